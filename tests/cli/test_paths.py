"""Choosing beta in `crisp solve`."""

import xml.etree.ElementTree as ElementTree

import h5py
import numpy as np
import pytest
import scipy.optimize
from support.programs import array_options, crisp, read_result, refusal


def sparse_problem(m=40, n=60, noise=0.05):
    random = np.random.default_rng(1)
    A = random.normal(size=(m, n))
    x = np.zeros(n)
    x[[3, 11, 17, 19]] = [2, -1.5, 1, 1.2]
    return A, A @ x + noise * random.normal(size=m), x


def choose(A, b, *options, ranks=1, status=0, **arrays):
    done = crisp("solve", *array_options(A=A, b=b, **arrays), "-o", "out.h5", *options, ranks=ranks, status=status)
    result = read_result("out.h5")
    result.stdout = done.stdout
    with h5py.File("out.h5") as file:
        result.path = {name: item[()] for name, item in file["path"].items()}
    return result


def test_path_has_the_values_asked_for_and_every_point_is_optimal():
    A, b, _ = sparse_problem()
    options = ["-path_count", 17, "-path_solutions", "-path_table", "path.csv", "-plot", "path.svg", "-path_view"]
    result = choose(A, b, "-penalty_p", 1, *options, ranks=2)
    path = result.path
    assert path["beta"] == pytest.approx(abs(A.T @ b).max() * np.geomspace(1, 0.01, 17), rel=1e-8)
    assert path["nonzeros"][0] == 0 < path["nonzeros"][1]
    for beta, x, objective, misfit in zip(path["beta"], path["x"], path["objective"], path["misfit"], strict=True):
        pull = A.T @ (b - A @ x) / beta
        assert abs(pull).max() <= 1 + 1e-6 and pull[x != 0] == pytest.approx(np.sign(x[x != 0]), abs=1e-6)
        assert misfit == pytest.approx(np.linalg.norm(A @ x - b))
        assert objective == pytest.approx(misfit**2 / 2 + beta * abs(x).sum())
    assert np.array_equal(result.x, path["x"][-1]) and "17 points" in result.stdout
    assert np.array_equal(np.genfromtxt("path.csv", delimiter=",", names=True)["beta"], path["beta"])
    plot = ElementTree.parse("path.svg")
    assert len(plot.findall(".//{*}circle")) == 17
    assert len(plot.findall(".//{*}polyline")) == np.any(path["x"], axis=0).sum()


@pytest.mark.slow
@pytest.mark.parametrize("rule", [["-choose", "ebic", "-path_count", 12], ["-noise", 0.06], ["-nonzeros", 4]], ids=str)
def test_each_rule_finds_the_true_support(rule):
    A, b, truth = sparse_problem(m=60)
    result = choose(A, b, *rule, "-tao_crisp_effort", 0.01)
    assert np.array_equal(result.x != 0, truth != 0) and result.converged == 1
    assert result.objective == pytest.approx(result.misfit**2 / 2 + result.beta * np.sqrt(abs(result.x)).sum())


@pytest.mark.slow
def test_extended_bic_does_not_run_to_interpolation():
    A, b, truth = sparse_problem(n=400, noise=0.3)
    result = choose(A, b, "-choose", "ebic", "-tao_crisp_effort", 0, "-path_ratio", 1e-6)
    assert np.all(result.x[truth != 0]) and np.count_nonzero(result.x) <= 6 < 20 < result.path["nonzeros"].max()


@pytest.mark.slow
def test_cross_validation_does_not_depend_on_the_ranks():
    A, b, truth = sparse_problem()
    options = ["-choose", "cv", "-cv_folds", 4, "-path_count", 15, "-penalty_p", 1]
    alone, spread = choose(A, b, *options), choose(A, b, *options, "-cv_one_se", ranks=3)
    errors, margins = alone.path["cv_error"], alone.path["cv_standard_error"]
    assert spread.path["cv_error"] == pytest.approx(errors, rel=1e-6)
    assert alone.beta == alone.path["beta"][errors.argmin()] and alone.x == pytest.approx(truth, abs=0.1)
    assert spread.beta == pytest.approx(alone.path["beta"][errors <= errors.min() + margins[errors.argmin()]][0])


@pytest.mark.slow
def test_constrained_total_variation_matches_scipy():
    n, delta = 12, 0.5
    b = np.repeat([0, 2, 1], 4) + 0.15 * np.random.default_rng(0).normal(size=n)
    L = np.diff(np.eye(n), axis=0)
    limits = [
        {"type": "ineq", "fun": lambda v: np.r_[v[n:] - L @ v[:n], v[n:] + L @ v[:n]]},
        {"type": "ineq", "fun": lambda v: delta**2 - ((v[:n] - b) ** 2).sum()},
    ]
    least = scipy.optimize.minimize(lambda v: v[n:].sum(), np.r_[b, abs(L @ b)], constraints=limits, tol=1e-12).fun
    result = choose(np.eye(n), b, "-penalty_p", 1, "-delta", delta, L=L, ranks=2)
    assert np.linalg.norm(result.x - b) <= delta == result.delta
    assert abs(L @ result.x).sum() == pytest.approx(least, rel=1e-5)


def test_bound_out_of_reach_gives_the_closest_point_and_status_2():
    A, b, _ = sparse_problem(n=20)
    result = choose(A, b, "-delta", 1e-3, "-penalty_p", 1, status=2)
    assert result.converged == 0 and "no beta meets the bound" in result.stdout
    assert result.x == pytest.approx(np.linalg.lstsq(A, b, rcond=None)[0], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-beta", 1, "-delta", 1], "Give -beta or -delta"),
        (["-choose", "discrepancy"], "needs -noise"),
        (["-choose", "cv", "-nonzeros", 3], "does not go with"),
        (["-choose", "cv", "-plot", "missing/path.svg"], "cannot write"),
    ],
)
def test_contradictions_are_refused(options, message):
    assert message in refusal("solve", *array_options(A=np.eye(3), b=[1, 2, 3]), "-o", "out.h5", *options)
