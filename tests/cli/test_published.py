"""The published methods through `crisp solve`."""

import numpy as np
import pytest
from support.problems import differences, sparse_regression
from support.programs import ROOT, array_options, refusal, solve

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("solver, ranks", [("monotone", 2), ("auglag", 1)])
def test_wide_lasso_in_small_units(solver, ranks):
    """This shape takes the Woodbury preconditioner. The duality gap bounds the distance from the minimum."""
    A, b = sparse_regression(0, 12, 200, 3)
    A, b = 1e3 * A, 1e-3 * b
    beta = 0.3 * np.abs(A.T @ b).max()
    result = solve(A, b, beta, "-penalty_p", 1, "-tao_type", solver, ranks=ranks)
    dual = b - A @ result.x
    dual /= max(1, np.abs(A.T @ dual).max() / beta)
    assert result.objective - (b @ dual - dual @ dual / 2) < 1e-5 * result.objective


def test_activeset_reports_and_takes_minres():
    A, b = sparse_regression(1, 30, 12, 3)
    options = ["-options_file", ROOT / "petsc-options" / "activeset-minres.opts", "-tao_activeset_dominance"]
    split = solve(A, b, 0.05, *options, "-tao_view", L=differences(12), ranks=2)
    direct = solve(A, b, 0.05, "-tao_type", "activeset", L=differences(12))
    assert split.x == pytest.approx(direct.x, abs=1e-6) and 0 < np.count_nonzero(split.y) < 11
    assert "dominance constant" in split.stdout and "minres" in split.stdout


def test_ladder_that_climbs_is_refused():
    files = array_options(A=np.eye(2), b=np.ones(2))
    options = ["-tao_type", "irl1", "-tao_irl1_eps_start", 1e-6, "-tao_irl1_eps_end", 1]
    assert "-tao_irl1_eps_end" in refusal("solve", *files, "-beta", 1, "-o", "out.h5", *options)
