"""`crisp solve` against enumeration, closed forms and a general-purpose optimiser."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from support.petsc import need_petsc_package
from support.problems import differences, enumerated_minimum, gradient, l1_minimum, objective, sparse_regression
from support.programs import ROOT, solve

slow = pytest.mark.slow


def certificate(result, item):
    return next(line for line in result.stdout.splitlines() if item in line).split()[-1]


def assert_zeros_hold(result, L):
    L = scipy.sparse.csr_matrix(L)
    assert np.all(np.abs(L @ result.x - result.y) <= 1e-10 * (abs(L) @ np.abs(result.x)))


TRANSFORMS = {
    "identity": lambda: None,
    "differences": lambda: differences(8),
    "second differences": lambda: differences(8, 2),
    "redundant links": lambda: gradient(2, 4),
    "dense and tall": lambda: np.random.default_rng(5).standard_normal((9, 8)),
    "rank-deficient": lambda: scipy.sparse.vstack([differences(8)[:4], 2 * differences(8)[:4]]),
}


@pytest.mark.parametrize("p", [pytest.param(0, marks=slow), 0.5])
@pytest.mark.parametrize("index, name", list(enumerate(TRANSFORMS)))
def test_small_problems_reach_the_enumerated_minimum(index, name, p):
    A, b = sparse_regression(index, 12, 8, 3, noise=0.2)
    L = TRANSFORMS[name]()
    result = solve(A, b, 0.1, "-penalty_p", p, L=L, ranks=1 + index % 3)
    assert_zeros_hold(result, np.eye(8) if L is None else L)
    assert result.objective == pytest.approx(objective(A, b, 0.1, p, result.x, result.y), rel=1e-12)
    # Only a transform of full row rank gets the search over supports.
    assert result.objective <= enumerated_minimum(A, b, 0.1, p, L) * (1 + 1e-9 if index < 3 else 1.02)


@pytest.mark.parametrize("solver, ranks", [("crisp", 1), ("coordinate", 2), ("split", 3)])
def test_lasso_closes_its_duality_gap(solver, ranks):
    A, b = sparse_regression(1, 30, 80, 5)
    result = solve(A, b, 0.05, "-penalty_p", 1, "-tao_type", solver, ranks=ranks)
    dual = (b - A @ result.x) * min(1, 0.05 / np.abs(A.T @ (b - A @ result.x)).max())
    assert result.objective - (dual @ b - dual @ dual / 2) <= 1e-6 * result.objective
    assert float(certificate(result, "duality gap")) <= 1e-6


@pytest.mark.parametrize(
    "name, nonnegative, constrained, ranks",
    [
        ("identity", True, False, 2),
        ("redundant links", False, False, 3),
        ("redundant links", True, False, 1),
        pytest.param("identity", False, True, 3, marks=slow),
        pytest.param("differences", False, False, 1, marks=slow),
        ("dense and tall", False, True, 2),
        pytest.param("differences", True, True, 1, marks=slow),
    ],
)
def test_convex_problems_match_a_quadratic_programme(name, nonnegative, constrained, ranks):
    A, b = sparse_regression(2, 12, 8, 4)
    L = TRANSFORMS[name]()
    C, d = (np.vstack([np.ones(8), np.arange(8)]), np.array([1.0, 3.0])) if constrained else (None, None)
    weights = np.arange(8 if L is None else L.shape[0]) % 3
    options = ["-penalty_p", 1, "-nonnegative", nonnegative]
    result = solve(A, b, 0.1, *options, L=L, C=C, d=d, penalty_weights=weights, ranks=ranks)
    assert result.objective == pytest.approx(l1_minimum(A, b, 0.1, L, weights, nonnegative, C, d), rel=1e-7)
    assert not nonnegative or result.x.min() >= 0
    assert not constrained or np.allclose(C @ result.x, d, atol=1e-10, rtol=0)


@pytest.mark.parametrize("solver", ["crisp", "split", "monotone"])
def test_quadratic_penalty_is_a_linear_solve(solver):
    A, b = sparse_regression(3, 10, 12, 3)
    L, P = gradient(3, 4), np.diag(np.arange(1.0, 13))
    result = solve(A, b, 0.3, "-penalty_p", 2, "-eta", 0.2, "-tao_type", solver, L=L, P=P, ranks=2)
    assert result.x == pytest.approx(np.linalg.solve(A.T @ A + 0.6 * (L.T @ L).toarray() + 0.2 * P, A.T @ b), abs=1e-7)


def test_zero_beta_with_the_bound_is_nonnegative_least_squares():
    A, b = sparse_regression(4, 15, 10, 6)
    assert solve(A, b, 0.0, "-nonnegative").x == pytest.approx(scipy.optimize.nnls(A, b)[0], abs=1e-8)


def test_zero_and_duplicate_columns_change_nothing():
    A, b = sparse_regression(5, 12, 6, 3)
    result = solve(np.hstack([np.zeros((12, 1)), A, A]), b, 0.1, ranks=2)
    assert result.objective == pytest.approx(enumerated_minimum(A, b, 0.1, 0.5), rel=1e-9)
    assert result.x[0] == 0 and not np.any(result.x[1:7] * result.x[7:])


@pytest.mark.parametrize("solver", ["crisp", "split", "monotone"])
def test_zero_data_gives_zero(solver):
    result = solve(np.eye(6), np.zeros(6), 0.1, "-tao_type", solver, L=gradient(2, 3))
    assert result.objective == 0 and not result.x.any()


@pytest.mark.parametrize("L", [None, [[2.0]], [[1.0], [1.0]]])
def test_ranks_without_rows(L):
    result = solve([[2.0]], [6.0], 0.5, "-penalty_p", 1, L=L, ranks=3)
    assert result.x == pytest.approx([2.875 if L is None else 2.75])


def test_regions_that_wind_through_the_ranks_merge_exactly():
    rng = np.random.default_rng(6)
    clean = np.zeros((13, 13))
    clean[1:-1, 1::2] = clean[1, 1::4] = clean[-2, :-1] = 1
    order, L = rng.permutation(169), gradient(13, 13)
    b = (clean.ravel() + 0.02 * rng.standard_normal(169))[order]
    result = solve(scipy.sparse.identity(169), b, 0.02, "-penalty_p", 0, L=L[:, order], ranks=3)
    assert np.array_equal(L[:, order] @ result.x != 0, L @ clean.ravel() != 0)
    assert certificate(result, "strict local") == "yes"


def test_certificate_eigenvalue_is_that_of_the_hessian():
    A, b = sparse_regression(7, 20, 30, 4)
    result = solve(A, b, 0.05, ranks=2)
    on = result.x != 0
    hessian = A[:, on].T @ A[:, on] - np.diag(0.05 * 0.25 * np.abs(result.x[on]) ** -1.5)
    assert float(certificate(result, "eigenvalue")) == pytest.approx(np.linalg.eigvalsh(hessian)[0], rel=1e-2)
    assert certificate(result, "could improve") == "0"


def test_iteration_limit_writes_a_marked_point_no_worse_than_the_start():
    A, b = sparse_regression(8, 20, 30, 4)
    best = solve(A, b, 0.05)
    result = solve(A, b, 0.05, "-tao_max_it", 1, x0=best.x, status=2, ranks=2)
    assert result.converged == 0 and result.objective <= best.objective * (1 + 1e-12)


def test_tao_and_inner_options_are_honoured():
    A, b = sparse_regression(9, 20, 12, 4)
    options = ["-tao_monitor", "-tao_view", "-log_view", "-split_ksp_type", "minres", "-split_pc_type", "jacobi"]
    text = solve(A, b, 0.05, *options, L=gradient(3, 4), ranks=2).stdout
    assert all(part in text for part in ["Function value", "type: minres", "(newton_)", "CrispPolish"])


@slow
@pytest.mark.parametrize("L", [None, differences(12), differences(12, 2), gradient(3, 4)])
def test_nothing_leaks(L):
    A, b = sparse_regression(9, 20, 12, 4)
    assert "bytes" not in solve(A, b, 0.05, "-malloc_dump", L=L).stdout


@slow
@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize("p", [1, 0.5])
def test_large_sparse_problem_is_coordinatewise_minimal(p, ranks):
    rng = np.random.default_rng(10)
    places = rng.integers(0, 3000, 200000), rng.integers(0, 150000, 200000)
    A = scipy.sparse.csr_matrix((rng.standard_normal(200000), places))
    b = A @ (rng.random(A.shape[1]) < 0.002) + 0.05 * rng.standard_normal(3000)
    x = solve(A, b, 0.3, "-penalty_p", p, ranks=ranks).x
    squares, pull = np.asarray(A.power(2).sum(0)).ravel(), A.T @ (b - A @ x)
    threshold = 0.3 if p == 1 else 1.5 * 0.3 ** (2 / 3) * squares[x == 0] ** (1 / 3)
    assert np.all(np.abs(pull[x == 0]) <= threshold * (1 + 1e-6))
    assert pull[x != 0] == pytest.approx(0.3 * p * np.sign(x[x != 0]) * np.abs(x[x != 0]) ** (p - 1), abs=1e-6)


@slow
@pytest.mark.parametrize("name, package", [("direct", "mumps"), ("multigrid", "BoomerAMG")])
def test_option_files_change_the_inner_solver_and_not_the_answer(name, package):
    need_petsc_package("mumps" if name == "direct" else "hypre")
    b, L = np.random.default_rng(11).random(400), gradient(20, 20)
    options = ["-penalty_p", 1.5, "-tao_view", "-options_file", ROOT / f"petsc-options/{name}.opts"]
    result = solve(scipy.sparse.identity(400), b, 0.2, *options, L=L, ranks=2)
    slope = 0.2 * 1.5 * np.sign(L @ result.x) * np.abs(L @ result.x) ** 0.5
    assert np.abs(result.x - b + L.T @ slope).max() < 1e-5 and package in result.stdout


@slow
def test_default_is_no_higher_than_monotone_on_a_large_smooth_support():
    A = gradient(42, 42)[:, np.pad(np.ones((40, 40), bool), 1).ravel()] * 41
    wave = np.sin(np.pi * np.arange(1, 41) / 41)
    b = A @ np.outer(wave, wave).ravel()
    published = solve(A, b, 0.3, "-penalty_p", 0.1, "-tao_type", "monotone")
    assert solve(A, b, 0.3, "-penalty_p", 0.1, ranks=2).objective <= published.objective
