"""`crisp regress` on two classes, weighted rows and sparse tables, and its choice of a penalty."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from scipy.special import expit
from support.programs import crisp, read_result, refusal
from support.tables import read_rows, regress, write_table


def two_classes(m=80, n=5):
    random = np.random.default_rng(4)
    X = (random.normal(size=(m, n)) + 3) * np.geomspace(0.01, 100, n)
    upper = 2 * (X[:, 0] / X[:, 0].std() - X[:, 2] / X[:, 2].std()) + random.logistic(size=m) > 1
    return X, upper, {f"c{j}": X[:, j] for j in range(n)}


def write_libsvm(path, X, y):
    with open(path, "w") as file:
        for label, row in zip(y, X, strict=True):
            print(label, *(f"{j + 1}:{v!r}" for j, v in zip(row.indices, row.data.tolist(), strict=True)), file=file)


def sparse_table(m, n, per_row=4):
    """The first column is full and has a large mean, and the last is constant."""
    random = np.random.default_rng(5)
    places = np.repeat(np.arange(m), per_row), random.integers(0, n - 2, m * per_row)
    X = scipy.sparse.coo_matrix((random.random(m * per_row) + 1, places), shape=(m, n - 2))
    X = scipy.sparse.hstack([1e6 + random.normal(size=(m, 1)), X, np.full((m, 1), 0.3)]).tocsr()
    X.sort_indices()
    return X, X[:, :40] @ np.r_[1, 3 * random.normal(size=39)] - 1e6 + 0.1 * random.normal(size=m)


def assert_is_lasso_minimum(X, slopes, x, beta):
    """The optimality conditions on centred columns of unit norm."""
    centred = X - X.mean(0)
    varies = np.ptp(X, axis=0) > 0
    pull = -(centred.T @ slopes)[varies] / np.linalg.norm(centred[:, varies], axis=0)
    kept = x[varies] != 0
    assert pull[kept] == pytest.approx(beta * np.sign(x[varies][kept]), rel=1e-4) and abs(pull).max() < beta * (
        1 + 1e-4
    )
    assert abs(slopes.mean()) < 1e-7 and kept.any() and not kept.all() and not x[~varies].any()


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.slow)])
def test_two_texts_give_a_logistic_model_with_probabilities(ranks):
    X, upper, columns = two_classes()
    columns["y"] = np.where(upper, "sick, badly", "healthy")
    fit = regress(columns, "-beta", 0.4, "-penalty_p", 1, ranks=ranks)
    chances = expit(X @ fit.x + fit.intercept)
    assert_is_lasso_minimum(X, chances - upper, fit.x, 0.4)
    printed = crisp("regress", "table.csv", "-predict", "model.h5", "-o", "p.csv", ranks=ranks).stdout
    _, classes, probabilities = zip(*read_rows("p.csv"), strict=True)
    assert Path("p.csv").read_text().startswith("row,prediction,probability\n")
    assert list(map(float, probabilities)) == pytest.approx(chances)
    assert list(classes) == list(np.where(chances > 0.5, "sick, badly", "healthy"))
    loss, accuracy = map(float, re.search(r"mean loss (\S+), accuracy (\S+)%", printed).groups())
    assert loss == pytest.approx(-np.log(np.where(upper, chances, 1 - chances)).mean(), rel=1e-5)
    assert accuracy == pytest.approx(100 * np.mean((chances > 0.5) == upper), rel=1e-3)


def test_two_numbers_are_classes_unless_beta_is_given():
    X, upper, columns = two_classes()
    columns["y"] = np.where(upper, 4, 2)
    fit = regress(columns, "-path_count", 10)
    assert fit.x[0] > 0 > fit.x[2] and fit.cv_error < 0.8 * np.log(2) and "loss       logistic" in fit.stdout
    crisp("regress", "table.csv", "-predict", "model.h5", "-o", "p.h5")
    predicted, scores = read_result("p.h5"), X @ fit.x + fit.intercept
    assert predicted.probability == pytest.approx(expit(scores)) and list(predicted.prediction) == list(
        2 + 2 * (scores > 0)
    )
    fit = regress(columns, "-beta", 1, "-penalty_p", 1)
    assert_is_lasso_minimum(X, X @ fit.x + fit.intercept - columns["y"], fit.x, 1)
    assert "add -loss logistic" in fit.stdout


def test_classes_that_a_column_separates_and_a_rare_class_are_fitted():
    X, _, columns = two_classes(m=40)
    for upper in (X[:, 1] > np.median(X[:, 1]), X[:, 1] >= np.sort(X[:, 1])[-2]):
        fit = regress(columns | {"y": upper.astype(int)}, "-path_count", 20)
        assert fit.converged and np.isfinite(fit.cv_error) and (fit.x[1] > 0 or upper.sum() == 2)


@pytest.mark.parametrize(
    ("y", "options", "words"),
    [
        (["a", "b", "c"] * 2, [], "3 different texts"),
        (["a", "b"] * 3, ["-loss", "squared"], "only the logistic"),
        (["a"] * 5 + ["b"], [], "5 and 1"),
        ([0, 1, 2] * 2, ["-loss", "logistic"], "third class"),
        ([0, 1, 2] * 2, ["-loss_weights", "y"], "named by two"),
    ],
)
def test_a_response_that_does_not_suit_is_refused(y, options, words):
    write_table("table.csv", {"x": range(6), "y": y})
    assert words in refusal("regress", "table.csv", "-response", "y", *options, ranks=2)


def test_weights_come_from_a_column_or_a_file_and_follow_their_rows():
    X, upper, columns = two_classes(m=20)
    y, v = X[:, 4] + 50 * upper, 1.0 + np.arange(20) % 3
    columns["y"] = ["" if i == 3 else value for i, value in enumerate(y)]
    np.save("v.npy", v)
    roots = np.sqrt(np.where(np.arange(20) == 3, 0, v))
    expected = np.linalg.lstsq(roots[:, None] * np.c_[np.ones(20), X], roots * y, rcond=None)[0]
    for table, weights in ((columns | {"v": v}, "v"), (columns, "v.npy")):
        fit = regress(table, "-beta", 1e-10, "-penalty_p", 1, "-loss_weights", weights, ranks=2)
        assert np.r_[fit.intercept, fit.x] == pytest.approx(expected, rel=1e-5)


def test_the_absolute_loss_ignores_wild_rows():
    X, _, columns = two_classes()
    y = 5 + 100 * X[:, 0] - X[:, 2] + 1e3 * (np.arange(80) % 10 == 0)
    fit = regress(columns | {"y": y}, "-loss", "absolute", "-beta", 0.01, "-cv_folds", 0)
    assert np.r_[fit.intercept, fit.x] == pytest.approx([5, 100, 0, -1, 0, 0], rel=1e-3)


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_a_sparse_table_gives_the_model_and_the_error_of_the_dense_one(loss, ranks):
    X, y = sparse_table(600, 2000)
    y = np.sign(y) if loss == "logistic" else y
    write_libsvm("t.svm", X, y)
    options = ["-response", "y", "-loss", loss, "-penalty_p", 1, "-beta", 1, "-cv_folds", 3]
    crisp("regress", "t.svm", *options, "-o", "sparse.h5", ranks=ranks)
    crisp("regress", "t.svm", *options, "-table_sparse", "false", "-o", "dense.h5")
    fit, dense = read_result("sparse.h5"), read_result("dense.h5")
    scores = X @ fit.x + fit.intercept
    assert_is_lasso_minimum(X.toarray(), expit(scores) - (y > 0) if loss == "logistic" else scores - y, fit.x, 1)
    assert fit.objective == pytest.approx(dense.objective, rel=1e-7)
    assert fit.cv_error == pytest.approx(dense.cv_error, rel=0.02)  # columns that share their one row tie
    crisp("regress", "t.svm", "-predict", "sparse.h5", "-o", "p.h5", ranks=ranks)
    predicted = read_result("p.h5")
    assert (predicted.probability if loss == "logistic" else predicted.prediction) == pytest.approx(
        expit(scores) if loss == "logistic" else scores, abs=1e-6
    )


@pytest.mark.slow
def test_a_table_with_more_cells_than_any_dense_one_can_have_is_fitted():
    X, y = sparse_table(20000, 200000)
    write_libsvm("t.svm", X, y)
    crisp("regress", "t.svm", "-response", "y", "-beta", 1, "-cv_folds", 0, "-tao_crisp_effort", 0, "-o", "o.h5")
    fit = read_result("o.h5")
    assert np.std(X @ fit.x + fit.intercept - y) < 0.15 and np.count_nonzero(fit.x) < 60
    assert "cells" in refusal("regress", "t.svm", "-response", "y", "-tao_type", "monotone")


@pytest.mark.slow
def test_a_long_table_ends_its_path_past_the_least_error():
    X, y = sparse_table(2000, 3000)
    write_libsvm("t.svm", X, y + np.random.default_rng(0).normal(size=2000))
    options = ["regress", "t.svm", "-response", "y", "-penalty_p", 1, "-cv_folds", 3]
    crisp(*options, "-o", "short.h5", ranks=2)
    crisp(*options, "-path_count", 100, "-o", "whole.h5")
    short, whole = read_result("short.h5"), read_result("whole.h5")
    assert short.path_points < whole.path_points == 100 and short.beta == pytest.approx(whole.beta)


def printed_options(text, after):
    return re.search(after + r"\s+(-.*)\n", text)[1].split()


@pytest.mark.parametrize("kind", ["few", "factors"])
def test_the_default_picks_a_penalty_that_suits_and_prints_options_that_repeat_it(kind):
    random = np.random.default_rng(6)
    X, factor = random.normal(size=(60, 100)), random.normal(size=60)
    X, y = (X, X[:, :6].sum(1)) if kind == "few" else (X + 0.4 * factor[:, None], 4 * factor)
    columns = {f"c{j}": X[:, j] for j in range(100)} | {"y": y + 0.3 * random.normal(size=60)}
    fit = regress(columns, "-path_count", 40, ranks=2)
    assert (fit.penalty_p, fit.eta > 0) == ((0.5, False) if kind == "few" else (1, True))
    assert fit.cv_error < regress(columns, "-path_count", 40, "-penalty_p", 1).cv_error
    assert regress(columns, *printed_options(fit.stdout, "repeat")).x == pytest.approx(fit.x, abs=1e-5)
    if kind == "factors":
        count = int(re.search(r"sparser\s+(\d+) nonzeros", fit.stdout)[1])
        sparser = regress(columns, *printed_options(fit.stdout, "For that model:"))
        assert np.count_nonzero(sparser.x) == count < np.count_nonzero(fit.x)
        assert sparser.cv_error <= (fit.cv_error + fit.cv_standard_error) * (1 + 1e-6)
