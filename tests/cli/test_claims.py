"""What a result says of itself is true, however the solve ended."""

import numpy as np
import pytest
from support.problems import differences, objective
from support.programs import solve


def noisy_steps(n=60):
    return np.repeat([0.0, 2, -1, 1], n // 4) + 0.2 * np.random.default_rng(3).standard_normal(n)


def test_slow_schedule_runs_to_its_end():
    A, b, L = np.eye(60), noisy_steps(), differences(60)
    usual = solve(A, b, 0.3, "-tao_type", "split", L=L)
    slow = solve(A, b, 0.3, "-tao_type", "split", "-tao_split_growth", 1.0005, "-tao_split_steps", 1, L=L)
    assert slow.objective <= 1.02 * usual.objective


def test_schedule_that_cannot_finish_says_so():
    options = ["-tao_split_growth", 1.000001, "-tao_split_steps", 1, "-tao_max_it", 3000]
    result = solve(np.eye(60), noisy_steps(), 0.3, "-tao_type", "split", *options, L=differences(60), status=2)
    assert "it reached -tao_max_it" in result.stdout


@pytest.mark.parametrize("solver", ["crisp", "split", "monotone", "activeset", "auglag", "irl1", "proxal"])
@pytest.mark.parametrize("limit", ["-tao_max_it", "-tao_max_funcs"])
def test_objective_of_a_stopped_solve_is_that_of_its_x(solver, limit):
    A, b, L = np.eye(60), noisy_steps(), differences(60)
    result = solve(A, b, 0.3, "-tao_type", solver, limit, 2, L=L, status=2)
    x = result.x.ravel()
    assert result.objective == pytest.approx(objective(A, b, 0.3, 0.5, x, L @ x), rel=1e-6)
    assert f"it reached {limit}" in result.stdout
