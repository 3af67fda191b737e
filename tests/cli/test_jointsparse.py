"""crisp solve with several channels, against paper formulas written out in NumPy."""

import numpy as np
import pytest
import scipy.sparse
from support.programs import array_options, crisp, read_result, refusal

ORDERS = {"1": 1, "2": 2, "inf": np.inf}


def case(seed=0, rows=15, columns=25, channels=3, support=4):
    random = np.random.default_rng(seed)
    A = random.standard_normal((rows, columns)) / np.sqrt(rows)
    x = np.zeros((columns, channels))
    signs = random.choice([-1, 1], (support, channels))
    x[random.choice(columns, support, replace=False)] = signs * random.uniform(0.7, 1.3, signs.shape)
    return A, A @ x, x


def run(*options, ranks=1, status=0, **arrays):
    done = crisp("solve", *array_options(**arrays), "-o", "out.h5", *options, ranks=ranks, status=status)
    result = read_result("out.h5")
    result.stderr = done.stderr
    return result


def shrink(z, v, q):
    """S_v of Lemma 4.2, with the level for q = inf from sorted partial sums."""
    radius = v[:, None] / 2
    if q == 1:
        return np.sign(z) * np.maximum(abs(z) - radius, 0)
    if q == 2:
        return z * np.maximum(1 - radius / np.linalg.norm(z, axis=1, keepdims=True), 0)
    sums = np.cumsum(-np.sort(-abs(z), axis=1), axis=1)
    level = np.maximum(((sums - radius) / np.arange(1, z.shape[1] + 1)).max(axis=1, keepdims=True), 0)
    return np.clip(z, -level, level)


def indicators(x, rho, theta, q):
    return np.maximum(rho - np.linalg.norm(x, q, axis=1) / (2 * theta), 0)


@pytest.mark.parametrize(("q", "ranks"), [("1", 1), ("2", 3), ("inf", 2)])
def test_iterates_follow_algorithm_1(q, ranks):
    A, b, _ = case()
    A /= 1.1 * np.linalg.norm(A, 2)
    random = np.random.default_rng(1)
    rho, theta, omega = random.uniform(0.05, 0.2, 25), random.uniform(1, 3, 25), random.uniform(0.8, 1, 25)
    rho[3] = 0
    x = np.zeros((25, 3))
    for _ in range(3):
        v = indicators(x, rho, theta, ORDERS[q])
        for _ in range(2):
            x = shrink(x + A.T @ (b - A @ x), v, ORDERS[q]) / (1 + omega[:, None])
    v = indicators(x, rho, theta, ORDERS[q])
    terms = v * np.linalg.norm(x, ORDERS[q], axis=1) + omega * (x**2).sum(axis=1) + theta * (rho - v) ** 2
    options = f"-tao_type jointsparse -penalty_q {q} -tao_jointsparse_inner 2 -tao_jointsparse_outer 3".split()
    arrays = {"joint_rho": rho, "joint_theta": theta, "joint_omega": omega}
    matrix = scipy.sparse.csr_matrix(A) if q == "2" else A
    result = run(*options, "-tao_jointsparse_norm", 1, A=matrix, b=b, ranks=ranks, **arrays)
    np.testing.assert_allclose(result.x, x, atol=1e-13)
    np.testing.assert_allclose(result.v, v, atol=1e-13)
    assert 2 * result.objective == pytest.approx(((A @ x - b) ** 2).sum() + terms.sum(), rel=1e-12)
    assert "warning" not in result.stderr


@pytest.mark.slow
@pytest.mark.parametrize("q", ORDERS)
def test_default_solver_reaches_the_same_point_for_a_large_norm(q):
    A, b, _ = case()
    options = ["-joint_rho", 30, "-joint_theta", 0.2, "-joint_omega", 4, "-penalty_q", q]
    paper = run(*options, "-tao_type", "jointsparse", "-tao_jointsparse_inner", 0, A=10 * A, b=10 * b)
    default = run(*options, A=10 * A, b=10 * b, x0=np.ones((25, 3)))
    np.testing.assert_allclose(default.x, paper.x, atol=1e-5)
    np.testing.assert_allclose(default.v, paper.v, atol=1e-4)
    assert default.objective <= paper.objective * (1 + 1e-12)


def test_a_number_is_the_same_as_a_file_of_it():
    A, b, _ = case()
    numbers = run("-joint_rho", 0.3, "-joint_theta", 2, "-joint_omega", 0.2, A=A, b=b)
    files = run("-joint_rho", 0.3, A=A, b=b, joint_theta=np.full(25, 2), joint_omega=np.full(25, 0.2), ranks=2)
    np.testing.assert_allclose(files.x, numbers.x, atol=1e-6)
    np.testing.assert_allclose(files.v, indicators(numbers.x, 0.3, 2, 2), atol=1e-6)


@pytest.mark.parametrize(("q", "warned"), [("1", True), ("inf", False)])
def test_warning_follows_proposition_2_1(q, warned):
    A, b, _ = case()
    options = f"-tao_type jointsparse -joint_rho 0.2 -joint_theta 10 -joint_omega 0.05 -penalty_q {q}".split()
    assert run(*options, A=A, b=b).stderr.count("not convex") == warned


@pytest.mark.slow
def test_coupling_needs_fewer_measurements():
    """8 of 64 rows in 8 channels. 20 measurements are enough for q = 2 and inf, but not for q = 1."""

    def recovers(q, rows, seed):
        A, b, x = case(seed, rows, 64, 8, 8)
        sizes = np.linalg.norm(run("-joint_rho", 2e-3, "-penalty_q", q, A=A, b=b).x, axis=1)
        return np.array_equal(sizes > 0.1 * sizes.max(), x.any(axis=1))

    for seed in (0, 1):
        assert recovers("2", 20, seed) and recovers("inf", 20, seed)
        assert not recovers("1", 20, seed) and recovers("1", 40, seed)


@pytest.mark.slow
def test_transform_and_constraints_apply_to_each_channel():
    A, b, _ = case(rows=30)
    L, C, d = np.diff(np.eye(25), axis=0), np.ones((1, 25)), np.array([[1.0, 2.0, 3.0]])
    result = run("-beta", 0.1, "-penalty_p", 1, A=A, b=b, L=scipy.sparse.csr_matrix(L), C=C, d=d, ranks=2)
    np.testing.assert_allclose(C @ result.x, d, atol=1e-7)
    penalty = np.linalg.norm(L @ result.x, axis=1).sum()
    assert result.objective == pytest.approx(((A @ result.x - b) ** 2).sum() / 2 + 0.1 * penalty, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "arrays", "text"),
    [
        ("-beta 1", {"b": np.ones((14, 3))}, "14 rows and 3 columns"),
        ("-beta 1", {"x0": np.ones((25, 2))}, "has 2 columns, but b has 3"),
        ("-beta 1 -tao_type jointsparse", {}, "-tao_type crisp can"),
        ("-joint_rho -1", {}, "rho must be"),
        ("-joint_rho 1 -joint_theta 0", {}, "theta must be positive"),
        ("-joint_theta 1", {}, "-joint_rho is required"),
        ("-joint_rho 1 -penalty_p 0.5", {}, "leave out -penalty_p"),
        ("-joint_rho 1", {"joint_omega": np.ones(7)}, "7 values of omega for 25 indices"),
    ],
)
def test_bad_input_is_named(options, arrays, text):
    A, b, _ = case()
    assert text in refusal("solve", *array_options(**{"A": A, "b": b, **arrays}), "-o", "out.h5", *options.split())
