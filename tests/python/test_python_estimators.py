"""The estimators, against scikit-learn's checks and its own models."""

import crisp
import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, LogisticRegression
from sklearn.utils.estimator_checks import check_estimator

RANDOM = np.random.default_rng(0)
X = RANDOM.standard_normal((80, 10)) * np.arange(1, 11) + 5
Y = 2 * X[:, 0] - X[:, 3] + 7 + 0.3 * RANDOM.standard_normal(80)
NORMS = np.linalg.norm(X - X.mean(axis=0), axis=0)


@pytest.mark.parametrize("estimator", [crisp.SparseRegressor(), crisp.SparseClassifier(beta=0.01)], ids=repr)
def test_conventions(estimator):
    check_estimator(estimator)


@pytest.mark.parametrize("form", [np.asarray, sp.csc_matrix])
@pytest.mark.parametrize("weights", [None, np.linspace(0.5, 1.5, 80)], ids=["plain", "weighted"])
def test_regressor_is_the_lasso_on_columns_of_unit_norm(form, weights):
    own = crisp.SparseRegressor(beta=2, p=1).fit(form(X), Y, loss_weights=weights)
    peer = Lasso(alpha=2 / len(Y), tol=1e-12).fit(X / NORMS, Y, sample_weight=weights)
    assert own.coef_ * NORMS == pytest.approx(peer.coef_, abs=1e-4)
    assert own.predict(form(X)) == pytest.approx(peer.predict(X / NORMS), abs=1e-4)


def test_cross_validation_finds_the_support():
    model = crisp.SparseRegressor().fit(X, Y)
    assert model.coef_ == pytest.approx([2, 0, 0, -1, 0, 0, 0, 0, 0, 0], abs=0.1) and model.result_.cv_error < 0.2
    assert list(np.flatnonzero(crisp.SparseRegressor(nonzeros=2).fit(X, Y).coef_)) == [0, 3]


def test_two_values_are_still_a_regression():
    assert crisp.SparseRegressor(p=1).fit(X, np.median(Y) < Y).predict(X).mean() == pytest.approx(0.5)


def test_classifier_is_logistic_regression():
    labels = np.where(Y + 3 * np.random.default_rng(1).standard_normal(80) > np.median(Y), "yes", "no")
    own = crisp.SparseClassifier(beta=0.2, p=1).fit(X, labels)
    standard = (X - X.mean(axis=0)) / NORMS
    peer = LogisticRegression(penalty="l1", C=5, solver="saga", tol=1e-10, max_iter=10**5).fit(standard, labels)
    assert own.predict_proba(X) == pytest.approx(peer.predict_proba(standard), abs=1e-4)
    assert np.array_equal(own.predict(X), peer.predict(standard))


def test_three_classes_by_cross_validation():
    labels = np.arange(60) % 3
    points = np.random.default_rng(1).standard_normal((60, 4)) + 3 * np.eye(3, 4)[labels]
    model = crisp.SparseClassifier(cv_folds=3).fit(points, labels)
    assert model.score(points, labels) > 0.9 and list(model.coef_.argmax(axis=1)) == [0, 1, 2]


def test_a_table_too_large_to_be_dense():
    random = np.random.default_rng(1)
    rows, columns = np.arange(150_000) // 3, random.integers(0, 100_000, 150_000)
    columns[::30] = 7
    table = sp.csr_matrix((random.standard_normal(150_000), (rows, columns)), (50_000, 100_000))
    model = crisp.SparseRegressor(beta=10).fit(table, 4 * table[:, 7].toarray().ravel())
    assert list(np.flatnonzero(model.coef_)) == [7] and model.coef_[7] == pytest.approx(4, rel=0.01)


def test_a_fit_that_is_cut_short_warns():
    with pytest.warns(ConvergenceWarning):
        crisp.SparseRegressor(beta=0.01, options={"tao_type": "threshold", "tao_max_it": 1}).fit(X, Y)
