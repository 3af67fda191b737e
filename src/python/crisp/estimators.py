"""`crisp regress` as estimators for scikit-learn."""

import warnings
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

try:
    from scipy.special import expit, log_expit, softmax
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.utils import validation
    from sklearn.utils.multiclass import check_classification_targets
except ImportError as error:
    raise ImportError("Crisp's estimators need scikit-learn: pip install scikit-learn") from error

from ._model import run
from ._result import Result

Self = TypeVar("Self", bound="_SparseModel")


class _SparseModel(BaseEstimator):
    def __init__(
        self,
        beta: float | None = None,
        *,
        p: ArrayLike | None = None,
        penalty_type: str | None = None,
        penalty_r: float | None = None,
        eta: float | None = None,
        nonnegative: bool = False,
        choose: str | None = None,
        nonzeros: int | None = None,
        cv_folds: int | None = None,
        options: dict[str, Any] | None = None,
    ) -> None:
        self.beta = beta
        self.p = p
        self.penalty_type = penalty_type
        self.penalty_r = penalty_r
        self.eta = eta
        self.nonnegative = nonnegative
        self.choose = choose
        self.nonzeros = nonzeros
        self.cv_folds = cv_folds
        self.options = options

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _validate(self, *arrays: Any, **checks: Any) -> Any:
        checks.update(accept_sparse="csr", dtype=np.float64)
        if hasattr(validation, "validate_data"):  # since scikit-learn 1.6
            return validation.validate_data(self, *arrays, **checks)
        return self._validate_data(*arrays, **checks)

    def _regress(self, X: Any, response: NDArray[Any], loss: str, loss_weights: ArrayLike | None) -> Result:
        keywords = {name: getattr(self, name) for name in ("beta", "p", "penalty_type", "penalty_r", "eta")}
        keywords |= {name: getattr(self, name) for name in ("nonnegative", "choose", "nonzeros", "cv_folds")}
        keywords = {"loss": loss, **keywords, **(self.options or {})}
        # The command reports the held-out error under any rule. Here that is the business of scikit-learn.
        fixed = any(keywords.get(name) is not None for name in ("beta", "nonzeros", "delta", "noise", "ebic_gamma"))
        if keywords["cv_folds"] is None and keywords["choose"] != "cv" and (fixed or keywords["choose"]):
            keywords["cv_folds"] = 0
        if loss_weights is not None:
            keywords["loss_weights"] = loss_weights
        found = run("regress", {"A": X, "b": response, **keywords})
        if not found.converged:
            warnings.warn(f"The fit did not converge:\n{found.report}", ConvergenceWarning, stacklevel=3)
        return found

    def _scores(self, X: Any) -> NDArray[np.float64]:
        validation.check_is_fitted(self, "coef_")
        return self._validate(X, reset=False) @ self.coef_.T + self.intercept_


class SparseRegressor(RegressorMixin, _SparseModel):
    """A sparse linear model with an intercept.

    The parameters are the options of `crisp regress`, and the dictionary `options` takes any other. Without `beta`,
    cross-validation chooses it, and also the penalty if none is named. It applies to centred columns of unit norm.

    A fit leaves `coef_` and `intercept_` in the units of X, `beta_`, and all other outputs in `result_`.
    """

    def fit(self: Self, X: Any, y: ArrayLike, loss_weights: ArrayLike | None = None) -> Self:
        """`loss_weights` multiplies each row's loss. The scaling of the columns does not depend on it."""
        X, response = self._validate(X, y, y_numeric=True, ensure_min_samples=2)
        self.result_ = found = self._regress(X, response, "squared", loss_weights)
        self.coef_, self.intercept_, self.beta_ = found.x, found.intercept, found.beta
        return self

    def predict(self, X: Any) -> NDArray[np.float64]:
        return self._scores(X)


class SparseClassifier(ClassifierMixin, _SparseModel):
    """Sparse logistic regression, with the parameters of SparseRegressor.

    Two classes get one model, for the log odds of the second. More get one each, against the rest. A fit leaves
    `classes_`, and for each model a row of `coef_` and an entry of `intercept_`, `beta_` and `results_`.
    """

    def fit(self: Self, X: Any, y: ArrayLike, loss_weights: ArrayLike | None = None) -> Self:
        """`loss_weights` multiplies each row's loss. The scaling of the columns does not depend on it."""
        X, labels = self._validate(X, y, ensure_min_samples=2)
        check_classification_targets(labels)
        self.classes_ = classes = np.unique(labels)
        if len(classes) < 2:
            raise ValueError("A classifier needs two or more classes, but y has one class")
        modelled = classes[1:] if len(classes) == 2 else classes
        self.results_ = [self._regress(X, labels == label, "logistic", loss_weights) for label in modelled]
        self.coef_ = np.array([found.x for found in self.results_])
        self.intercept_ = np.array([found.intercept for found in self.results_])
        self.beta_ = np.array([found.beta for found in self.results_])
        return self

    def decision_function(self, X: Any) -> NDArray[np.float64]:
        scores = self._scores(X)
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: Any) -> NDArray[Any]:
        scores = self.decision_function(X)
        return self.classes_[(scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)]

    def predict_proba(self, X: Any) -> NDArray[np.float64]:
        scores = self.decision_function(X)
        return expit(np.column_stack([-scores, scores])) if scores.ndim == 1 else softmax(log_expit(scores), axis=1)
