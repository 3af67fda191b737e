"""Losses other than the squared one, against SciPy's optimisers, brute force and closed forms."""

import itertools

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import linprog, minimize
from scipy.special import expit, xlogy
from support.programs import array_options, crisp, read_result, refusal, solve

DELTA, BACKGROUND = 0.4, 0.5
OPTIONS = {
    "squared": [],
    "huber": ["-loss_delta", DELTA],
    "poisson": ["-loss_background", BACKGROUND, "-nonnegative"],
    "logistic": [],
    "absolute": [],
}
slow = pytest.mark.slow


def ell(loss, a, b):
    """Each row's loss and slope."""
    r = a - b
    if loss == "huber":
        return np.where(abs(r) <= DELTA, r**2 / 2, DELTA * abs(r) - DELTA**2 / 2), np.clip(r, -DELTA, DELTA)
    if loss == "poisson":
        mu = a + BACKGROUND
        return mu - b + xlogy(b, b / mu), 1 - b / mu
    if loss == "logistic":
        s = np.where(b == 7, 1, -1)
        return np.logaddexp(0, -s * a), -s * expit(-s * a)
    return (abs(r), np.sign(r)) if loss == "absolute" else (r**2 / 2, r)


def sample(loss, m=40, n=8, seed=0):
    random = np.random.default_rng(seed)
    A = random.random((m, n)) * (random.random((m, n)) < 0.6) if loss == "poisson" else random.normal(size=(m, n))
    a = A[:, :3] @ [6, 3, 2] if loss == "poisson" else A[:, :3] @ [2, -1, 1]
    if loss == "poisson":
        return A, random.poisson(a + BACKGROUND).astype(float)
    return A, np.where(a + random.logistic(size=m) > 0, 7.0, 3.0) if loss == "logistic" else a + random.standard_t(
        2, m
    ) / 4


def objective(loss, A, b, v, beta, p, x):
    return v @ ell(loss, A @ x, b)[0] + beta * np.sum(abs(x[x != 0]) ** p)


def lasso_minimum(loss, A, b, v, beta):
    """x is the difference of two parts that are not negative."""
    m, n = A.shape
    signed = A if loss == "poisson" else np.c_[A, -A]
    if loss == "absolute":
        return linprog(np.r_[np.full(2 * n, beta), v, v], A_eq=np.c_[signed, np.eye(m), -np.eye(m)], b_eq=b).fun

    def work(z):
        values, slopes = ell(loss, signed @ z, b)
        return v @ values + beta * z.sum(), signed.T @ (v * slopes) + beta

    start = np.zeros(signed.shape[1])
    return minimize(work, start, jac=True, bounds=[(0, None)] * len(start), options={"ftol": 1e-15, "gtol": 1e-10}).fun


@pytest.mark.parametrize(("ranks", "form"), [(1, np.array), pytest.param(3, scipy.sparse.csr_matrix, marks=slow)])
@pytest.mark.parametrize("loss", OPTIONS)
def test_weighted_lasso_reaches_the_minimum_with_exact_zeros(loss, ranks, form):
    A, b = sample(loss)
    v = np.arange(40) % 4 / 2
    result = solve(form(A), b, 2.5, "-penalty_p", 1, "-loss", loss, *OPTIONS[loss], loss_weights=v, ranks=ranks)
    assert result.objective == pytest.approx(objective(loss, A, b, v, 2.5, 1, result.x), rel=1e-10)
    assert result.objective == pytest.approx(lasso_minimum(loss, A, b, v, 2.5), rel=1e-6)
    assert 0 < np.count_nonzero(result.x) < 8


@pytest.mark.parametrize("loss", OPTIONS)
def test_counting_penalty_finds_the_best_of_all_supports(loss):
    A, b = sample(loss, n=6, seed=1)
    v = np.ones(40)
    supports = [list(s) for k in range(1, 7) for s in itertools.combinations(range(6), k)]
    best = min(lasso_minimum(loss, A[:, s], b, v, 0) + 1.5 * len(s) for s in supports)
    result = solve(A, b, 1.5, "-penalty_p", 0, "-loss", loss, *OPTIONS[loss], ranks=2 if loss == "huber" else 1)
    assert result.objective == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("loss", ["absolute", "poisson"])
def test_a_large_beta_on_differences_leaves_the_median_or_the_mean(loss):
    b = np.random.default_rng(0).poisson(4, 31).astype(float)
    differences = scipy.sparse.diags([-1.0, 1.0], [0, 1], (30, 31))
    for p in (1, 0.5):
        result = solve(scipy.sparse.eye(31), b, 1e3, "-penalty_p", p, "-loss", loss, L=differences)
        assert result.x == pytest.approx(np.median(b) if loss == "absolute" else b.mean(), rel=1e-5)
        assert not result.y.any()


@pytest.mark.parametrize("p", [1, 0.5])
def test_poisson_without_bounds_keeps_the_means_of_zero_counts_from_going_negative(p):
    random = np.random.default_rng(3)
    A = random.random((60, 10)) ** 3
    b = random.poisson(A[:, 0] * 5 + A[:, 1]).astype(float)
    result = solve(A, b, 0.05, "-penalty_p", p, "-loss", "poisson")
    bounded = solve(A, b, 0.05, "-penalty_p", p, "-loss", "poisson", "-nonnegative")
    assert (A @ result.x).min() > -1e-6 and result.x.min() < 0 and result.objective < bounded.objective


@pytest.mark.parametrize("loss", ["logistic", "huber", pytest.param("poisson", marks=slow)])
def test_a_path_begins_at_the_steepest_slope_and_holds_rows_out_under_the_loss(loss):
    A, b = sample(loss, m=6, n=3)
    v = 1.0 + np.arange(6) % 3
    options = ["-loss", loss, *OPTIONS[loss], "-penalty_p", 1, "-path_count", 3, "-path_ratio", 0.1, "-cv_folds", 6]
    crisp("solve", *array_options(A=A, b=b, loss_weights=v), *options, "-path_table", "t.csv", "-o", "o.h5", ranks=2)
    table, result = np.genfromtxt("t.csv", delimiter=",", names=True), read_result("o.h5")
    assert table["beta"][0] == pytest.approx(abs(A.T @ (v * ell(loss, np.zeros(6), b)[1])).max(), rel=1e-6)
    assert table["nonzeros"][0] == 0 and result.misfit**2 / 2 == pytest.approx(v @ ell(loss, A @ result.x, b)[0])
    errors = []
    for i in range(6):
        others = np.where(np.arange(6) == i, 0, v)
        x = solve(A, b, result.beta * 5 / 6, *options[:-6], loss_weights=others).x
        errors.append(ell(loss, A[i] @ x, b[i])[0])
    assert result.cv_error == pytest.approx(v @ errors / v.sum(), rel=1e-4)


@pytest.mark.parametrize("rule", [["-choose", "ebic"], ["-nonzeros", 3]])
def test_rules_find_the_true_support_of_a_logistic_model(rule):
    A, b = sample("logistic", m=400, n=30)
    crisp(
        "solve",
        *array_options(A=A, b=b),
        "-loss",
        "logistic",
        *rule,
        "-path_count",
        12,
        "-path_ratio",
        1e-3,
        "-o",
        "o.h5",
    )
    assert list(np.flatnonzero(read_result("o.h5").x)) == [0, 1, 2]


@pytest.mark.parametrize(
    ("b", "options", "words"),
    [
        ([1, -2, 3], ["-loss", "poisson"], ["entry 2", "-2"]),
        ([0, 1, 2], ["-loss", "logistic"], ["entry 2", "third class"]),
        ([0, 1, 2], ["-loss", "huber", "-loss_delta", 0], ["delta"]),
        ([0, 1, 2], ["-loss", "hubber"], ["hubber", "huber"]),
        ([0, 1, 2], ["-loss", "absolute", "-tao_type", "monotone"], ["monotone", "loss"]),
        ([0, -1, 2], ["-loss_weights", "b.mtx"], ["number 2 is -1"]),
    ],
)
def test_bad_data_and_options_get_one_message(b, options, words):
    message = refusal("solve", *array_options(A=np.eye(3), b=b), "-beta", 1, "-o", "o.h5", *options, ranks=2)
    assert all(word in message for word in words), message


@pytest.mark.parametrize(
    ("loss", "options", "ranks"),
    [("poisson", ["-nonnegative", "-psf_sigma", 1], 1), pytest.param("absolute", [], 2, marks=slow)],
)
def test_the_splitting_of_a_picture_reaches_what_the_primal_dual_method_proves(loss, options, ranks):
    i, j = np.indices((72, 72))
    np.save("in.npy", np.random.default_rng(0).poisson(0.5 + 8 * (np.hypot(i - 30, j - 40) < 20)).astype(float))
    command = ["restore", "in.npy", "-prior", "anisotropic", "-penalty_p", 1, "-beta", 0.4, "-loss", loss, *options]
    assert "balanced splitting" in crisp(*command, "-o", "own.h5", "-tao_view", ranks=ranks).stdout
    crisp(*command, "-o", "proved.h5", "-tao_type", "primaldual")
    own = read_result("own.h5")
    assert own.objective == pytest.approx(read_result("proved.h5").objective, rel=1e-4)
    assert loss != "poisson" or own.x.min() >= 0


@pytest.mark.parametrize(("ranks", "form"), [(1, np.array), pytest.param(3, scipy.sparse.csr_matrix, marks=slow)])
@pytest.mark.parametrize("options", [[], ["-nonnegative", "-eta", 0.5], ["-penalty_p", 0.5, "-tao_crisp_effort", 0]])
def test_a_short_list_of_columns_ends_where_no_column_of_all_can_gain(options, ranks, form):
    A, b = sample("logistic", m=150, n=1500)
    p, eta = 0.5 if "-penalty_p" in options else 1, 0.5 * ("-eta" in options)
    options = ["-loss", "logistic", *(options if p < 1 else [*options, "-penalty_p", 1]), "-path_betas", "9,6,3"]
    done = crisp("solve", *array_options(A=form(A), b=b), *options, "-o", "o.h5", "-tao_view", ranks=ranks)
    x = read_result("o.h5").x
    pull, kept = -A.T @ ell("logistic", A @ x, b)[1] - eta * x, x != 0
    assert "list of columns" in done.stdout and "not run" in done.stdout and 2 < kept.sum() < 150
    assert pull[kept] == pytest.approx(3 * p * np.sign(x[kept]) * abs(x[kept]) ** (p - 1), rel=5e-3)
    if p == 1:
        assert (pull if eta else abs(pull))[~kept].max() < 3 * (1 + 1e-3)
