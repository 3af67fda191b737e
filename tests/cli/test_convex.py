"""Convex problems: the solvers `interior` and `primaldual`, the default's use of them, and the duality gap."""

import re

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from support import convex
from support.problems import differences, gradient, l1_minimum, objective
from support.programs import array_options, refusal, solve

slow = pytest.mark.slow
L1 = ["-penalty_p", 1]


def gap(result):
    return float(re.search(r"relative duality gap +(\S+)", result.stdout)[1])


@pytest.mark.parametrize("seed", [pytest.param(seed, marks=[slow] * (seed >= 7)) for seed in range(21)])
def test_random_problems_meet_the_optimality_conditions(seed):
    problem = convex.draw(seed)
    results = [
        convex.run(problem, "-tao_type", ["crisp", "interior"][seed % 2], ranks=2 + seed % 2 if seed % 4 < 2 else 1),
        convex.run(problem, "-tao_type", "primaldual", "-tao_gatol", 1e-10, ranks=3 if seed % 8 == 2 else 1),
    ]
    for result in results:
        x, y = result.x.ravel(), result.y.ravel()
        convex.check_feasible(problem, x, y)
        assert convex.stationarity(problem, x, y) < 1e-3
        assert gap(result) <= 1e-6
    assert results[0].objective == pytest.approx(results[1].objective, rel=1e-6)


def test_the_check_of_optimality_rejects_the_solution_for_another_beta():
    problem = convex.draw(10)
    result = convex.run(problem)
    problem.beta *= 1.2
    assert convex.stationarity(problem, result.x.ravel(), result.y.ravel()) > 1e-3


@pytest.mark.parametrize("solver, steps", [("interior", 3), ("primaldual", 0), ("split", 20), ("proxal", 1)])
def test_gap_of_an_unfinished_solve_bounds_its_error(solver, steps):
    rng = np.random.default_rng(5)
    A, b, L = convex.blur(30, 2), rng.standard_normal(30) + 0.3, differences(30)
    C, d = np.ones((1, 30)), np.array([8.0])
    least = l1_minimum(A.toarray(), b, 0.02, L, nonnegative=True, C=C, d=d)
    options = [*L1, "-nonnegative", "-tao_type", solver]
    early = solve(A, b, 0.02, *options, "-tao_max_it", steps, L=L, C=C, d=d, status=2)
    assert 1.05 * gap(early) >= 1 - least / early.objective
    finished = solve(A, b, 0.02, *options, L=L, C=C, d=d)
    assert finished.objective == pytest.approx(least, rel=1e-6) and gap(finished) < 1e-4


@pytest.mark.parametrize("n, ranks", [(800, 1), (800, 2), pytest.param(6000, 1, marks=slow)])
def test_third_differences_with_a_bound(n, ranks):
    """b is made from a solution and its multipliers, so the minimum is known."""
    t, beta = np.arange(n) / n, (n / 40) ** 2
    knots = (n * np.array([0.3, 0.5, 0.8])).astype(int)
    y, signs = np.zeros(n - 3), np.array([1, -1, 1])
    y[knots] = signs * np.array([8, 16, 12]) / n**2
    x = np.r_[0, 0, 0, y].cumsum().cumsum().cumsum()
    places = np.r_[-1, knots, n - 3]
    piece = np.searchsorted(places, np.arange(n - 3)) - 1
    share = (np.arange(n - 3) - places[piece]) / np.diff(places)[piece]
    levels = np.r_[0, signs, 0]
    slopes = levels[piece] + np.diff(levels)[piece] * share**3 * (10 - 15 * share + 6 * share**2)
    L = scipy.sparse.diags([-1.0, 3, -3, 1], range(4), (n - 3, n)).tocsr()
    b = x + beta * (L.T @ slopes) - 0.3 * (t < 0.25)
    A = scipy.sparse.identity(n).tocsr()
    result = solve(A, b, beta, *L1, "-nonnegative", L=L, ranks=ranks)
    assert result.objective == pytest.approx(objective(A, b, beta, 1, x, y), rel=1e-6)
    assert result.x.min() == 0 and np.count_nonzero(result.y) < n / 10


def test_nonnegative_spikes_under_a_wide_blur():
    rng, A = np.random.default_rng(2), convex.blur(400, 6)
    b = A @ ((rng.random(400) < 0.03) * rng.uniform(1, 2, 400)) + 1e-3 * rng.standard_normal(400)
    result = solve(A, b, 1e-4, *L1, "-nonnegative")
    # On x ≥ 0 the penalty is linear, and a heavy extra row makes it part of a least-squares problem.
    x = scipy.optimize.nnls(np.vstack([A.toarray(), np.full(400, 1e-7)]), np.r_[b, -1e3], maxiter=10**5)[0]
    assert result.objective == pytest.approx(objective(A, b, 1e-4, 1, x, x), rel=1e-6)
    assert result.x.min() == 0 and np.count_nonzero(result.x) < 60


@slow
def test_few_view_tomography_by_both_methods():
    n = 20
    rows, columns = np.indices((n, n)).reshape(2, -1) - (n - 1) / 2
    bins = [np.rint(columns * np.cos(a) + rows * np.sin(a)).astype(int) + n for a in np.arange(7) * np.pi / 7]
    A = scipy.sparse.vstack([scipy.sparse.identity(2 * n).tocsc()[:, view] for view in bins]).tocsr()
    truth = 1.0 * (np.hypot(rows, columns) < 7) - 0.5 * (np.hypot(rows - 2, columns) < 3)
    b, L = A @ truth + 0.1 * np.random.default_rng(0).standard_normal(A.shape[0]), gradient(n, n)
    interior, products = (solve(A, b, 0.3, *L1, "-tao_type", name, L=L) for name in ("interior", "primaldual"))
    assert products.objective == pytest.approx(interior.objective, rel=1e-6)
    assert interior.objective < objective(A, b, 0.3, 1, truth, L @ truth)
    for result in interior, products:
        assert np.count_nonzero(L @ result.x.ravel()) == np.count_nonzero(result.y) < 0.6 * L.shape[0]


@pytest.mark.parametrize("ranks", [1, 3])
def test_long_rows_of_a_wide_problem_stay_out_of_the_factor(ranks):
    """Without a penalty on the one direction that A sees, the fit is a constant's projection on the constraint."""
    n = 3000
    A, C = np.vstack([np.ones(n), np.linspace(0, 2, n)]) / n, np.ones((1, n)) / n
    result = solve(
        A, np.array([3.0, 3.0]), 50.0, *L1, "-tao_type", "interior", L=differences(n), C=C, d=[2.0], ranks=ranks
    )
    assert result.x.ravel() == pytest.approx(2, abs=1e-8) and not result.y.any()


@pytest.mark.parametrize("ranks", [1, 2])
def test_constraints_in_place_of_data(ranks):
    """With A next to nothing, the problem is a linear programme."""
    n, rng = 200, np.random.default_rng(4)
    C, L = rng.standard_normal((15, n)), differences(n)
    d = C @ np.repeat(rng.standard_normal(10), n // 10)
    result = solve(1e-7 * scipy.sparse.identity(n), np.zeros(n), 1.0, *L1, L=L, C=C, d=d, ranks=ranks)
    jumps = (C @ np.tri(n))[:, 1:]
    rows = np.c_[C.sum(1), -C.sum(1), jumps, -jumps]
    least = scipy.optimize.linprog(np.r_[0, 0, np.ones(2 * n - 2)], A_eq=rows, b_eq=d).fun
    assert result.objective == pytest.approx(least, rel=1e-6) and np.count_nonzero(result.y) < 15


def test_huge_beta_leaves_a_parabola():
    t = np.linspace(0, 1, 500)
    b = np.sin(7 * t)
    result = solve(scipy.sparse.identity(500), b, 1e9, *L1, L=differences(500, 3))
    assert result.x.ravel() == pytest.approx(np.polyval(np.polyfit(t, b, 2), t), abs=1e-4) and not result.y.any()


@pytest.mark.parametrize("solver", ["interior", "primaldual"])
def test_degenerate_problems(solver):
    eye, b = np.eye(2), np.array([3.0, -1.0])
    options = [*L1, "-tao_type", solver]
    assert not solve(eye, 0 * b, 1.0, *options).x.any()
    assert solve(eye, b, 0.0, *options, "-nonnegative", ranks=3).x.ravel() == pytest.approx([3, 0], abs=1e-3)
    fixed = solve(eye, b, 2.0, *options, lower=[0.5, -9], upper=[0.5, 9])
    assert list(fixed.x.ravel()) == [0.5, 0]
    solve(eye, b, 1.0, *options, "-nonnegative", "-tao_max_it", 100, C=np.ones((1, 2)), d=[-1.0], status=2)


def test_penalties_that_they_cannot_handle_are_refused_by_name():
    command = ["solve", *array_options(A=np.eye(4), b=np.ones(4)), "-beta", 1, "-o", "out.h5", "-tao_type"]
    assert "penalty mcp" in refusal(*command, "interior", "-penalty_type", "mcp")
    assert "penalty lp" in refusal(*command, "primaldual")
    assert "1-norm" in refusal(*command, "interior", "-penalty_p", 2, "-penalty_group_size", 2, "-penalty_q", 1)
