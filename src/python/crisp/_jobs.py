"""The jobs of the command, as functions."""

import os
import warnings
from collections.abc import Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _petsc4py
from ._inputs import real_array
from ._model import run
from ._result import Result


class LinearOperator(Protocol):
    """A matrix that is known by its products, as in SciPy and PyLops."""

    @property
    def shape(self) -> Sequence[int]: ...
    def matvec(self, x: NDArray[np.float64], /) -> ArrayLike: ...
    def rmatvec(self, y: NDArray[np.float64], /) -> ArrayLike: ...


class SparseMatrix(Protocol):
    def tocsr(self) -> Any: ...


class PetscObject(Protocol):
    @property
    def handle(self) -> int: ...


Array: TypeAlias = ArrayLike | PetscObject | os.PathLike[str]
Matrix: TypeAlias = Array | SparseMatrix | LinearOperator

# Each of these gives beta, or a way to choose it.
BETA_RULES = ("beta", "choose", "delta", "noise", "nonzeros", "ebic_gamma", "path_count", "path_ratio", "path_betas")


def _require_beta(options: dict[str, Any]) -> None:
    if all(options.get(name) is None for name in (*BETA_RULES, "joint_rho", "options_file")):
        raise ValueError("beta is required, unless choose='cv', choose='ebic', delta, noise or nonzeros picks it")


def _is_array(value: object) -> bool:
    return not (value is None or isinstance(value, str | os.PathLike) or _petsc4py.is_object(value))


def _picture(name: str, value: Any) -> Any:
    """Scales integer pixels to [0, 1] by the range of their type, as the command does."""
    if not _is_array(value):
        return value
    pixels = real_array(name, value)
    if pixels.ndim < 2:
        raise ValueError(f"{name} must have rows and columns, but has the shape {pixels.shape}")
    if pixels.dtype.kind not in "iu":
        return pixels
    if pixels.itemsize == 8:
        warnings.warn(f"{name} is scaled by the range of {pixels.dtype}; did you mean uint8 or floats?", stacklevel=3)
    limits = np.iinfo(pixels.dtype)
    return (pixels.astype(np.float64) - float(limits.min)) / (float(limits.max) - float(limits.min))


def solve(
    A: Matrix, b: Array, L: Matrix | None = None, beta: float | None = None, p: Array | None = None, **options: Any
) -> Result:
    """Minimises ½‖Ax − b‖² + β Σ |Lx|ᵖ. L defaults to the identity, and p to ½.

    Give `beta`, or a rule such as `choose="cv"` or `nonzeros=10`. The other keywords are the options of `crisp solve`
    without the dash, such as `nonnegative=True`, `loss="huber"` or `penalty_weights=array`. The result has `x`, `y`,
    `objective`, `converged` and `beta`.
    """
    if A is None or b is None:
        raise ValueError("A and b are required")
    if isinstance(b, np.ndarray) and b.ndim > 2:
        raise ValueError(f"b must be a vector, or have a column for each channel, but has the shape {b.shape}")
    _require_beta({"beta": beta, **options})
    return run("solve", {"A": A, "b": b, "L": L, "beta": beta, "p": p, **options})


def restore(image: Array, beta: float | None = None, **options: Any) -> Result:
    """Removes noise and blur from a picture or, with `volume=True`, a volume. `x` has the shape of `image`.

    Without `beta` it is chosen from the noise. The keywords are the options of `crisp restore`, such as `psf_sigma`,
    `psf`, `mask` and `prior`. Integer pixels are scaled to [0, 1].
    """
    return run("restore", {"image": _picture("image", image), "beta": beta, **options})


def segment(image: Array, beta: float | None = None, **options: Any) -> Result:
    """Divides a picture into smooth or flat regions. The result has `x`, `edges`, `labels` and `regions`.

    The keywords are the options of `crisp segment`: give `penalty_r`, or `piecewise_constant=True`.
    """
    found = run("segment", {"image": _picture("image", image), "beta": beta, **options})
    if isinstance(found.labels, np.ndarray):
        vars(found).update(labels=found.labels.astype(np.intp), edges=found.edges != 0)
    return found


def control(target: Array | None = None, beta: float | None = None, **options: Any) -> Result:
    """Finds a piecewise constant control `x` whose `state` comes near the target.

    The equation is Poisson's on the grid of `target`, or your own, Ky = Bu + f, with the keywords `K`, `B`, `source`,
    `observe`, `mass` and `L`. The others are the options of `crisp control`.
    """
    _require_beta({"beta": beta, **options})
    return run("control", {"target": target, "beta": beta, **options})


def localize(stack: Array, **options: Any) -> Result:
    """Finds the emitters in frames × rows × columns of camera counts, or in one frame.

    The keywords are the options of `crisp localize`: give `pixel_size_nm`, and `psf_sigma_nm` or `psf`. The result's
    `table` has a row for each emitter, and `columns` names its columns. With `o=FILE` the table goes there instead.
    """
    found = run("localize", {"stack": stack, **options})
    if hasattr(found, "table"):
        widths = ["sigma [nm]"] if found.table.shape[1] == 9 else ["sigma1 [nm]", "sigma2 [nm]"]
        photons = ["intensity [photon]", "offset [photon]", "bkgstd [photon]"]
        vars(found)["columns"] = ("id", "frame", "x [nm]", "y [nm]", *widths, *photons, "uncertainty [nm]")
    return found


def colorize(gray: Array, color: Array, **options: Any) -> Result:
    """Gives a sharp grey picture the colours of a coarse one. `x` is RGB in [0, 1].

    The keywords are the options of `crisp colorize`. Integer pixels are scaled to [0, 1].
    """
    options["original"] = _picture("original", options.get("original"))
    return run("colorize", {"gray": _picture("gray", gray), "color": _picture("color", color), **options})
