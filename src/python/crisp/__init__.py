"""Nonconvex sparse inverse problems on PETSc.

    found = crisp.solve(A, b, beta=0.1, p=0.5)
    found.x, found.objective, found.converged

Keywords are the options of the `crisp` command without the dash. Every function also takes `verbose=True`, and `comm`,
an mpi4py communicator whose ranks share the work. Bad input raises ValueError.
"""

from typing import TYPE_CHECKING, Any

from ._jobs import LinearOperator, colorize, control, localize, restore, segment, solve
from ._library import VERSION as __version__
from ._result import Result

# The estimators are left out, since they need scikit-learn.
__all__ = ["LinearOperator", "Result", "__version__", "colorize", "control", "localize", "restore", "segment", "solve"]

if TYPE_CHECKING:
    from .estimators import SparseClassifier as SparseClassifier
    from .estimators import SparseRegressor as SparseRegressor
else:

    def __getattr__(name: str) -> Any:
        if name not in ("SparseClassifier", "SparseRegressor"):
            raise AttributeError(f"module 'crisp' has no attribute '{name}'")
        from . import estimators

        return getattr(estimators, name)
