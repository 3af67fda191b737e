"""Objects of petsc4py, which is never imported here: whoever has such an object has imported it already."""

import ctypes
import functools
import math
import sys
from collections.abc import Iterable
from typing import Any

from ._library import lib


def _module() -> Any:
    return sys.modules.get("petsc4py.PETSc")


def is_object(value: object, kind: str = "Object") -> bool:
    return isinstance(value, getattr(_module(), kind, ()))


@functools.cache
def _shares_our_petsc() -> bool:
    theirs = ctypes.CDLL(_module().__file__)
    return len({ctypes.cast(each.PetscInitialize, ctypes.c_void_p).value for each in (lib, theirs)}) == 1


def handle(name: str, value: Any) -> int:
    if not _shares_our_petsc():
        raise ValueError("petsc4py uses another PETSc than Crisp. Install Crisp again, with PETSC_DIR set to that one")
    if not value.handle or not value.getType():
        raise ValueError(f"{name} has not been set up, or has been destroyed")
    return value.handle


def layouts(objects: Iterable[Any]) -> tuple[dict[int, slice], dict[int, slice]]:
    """This rank's share of the rows and of the columns, by their number. The first object of a size decides."""
    rows: dict[int, slice] = {}
    columns: dict[int, slice] = {}
    for value in objects:
        if is_object(value, "KSP"):
            value = value.getOperators()[0]
        if is_object(value, "Mat"):
            rows.setdefault(value.getSize()[0], slice(*value.getOwnershipRange()))
            columns.setdefault(value.getSize()[1], slice(*value.getOwnershipRangeColumn()))
        elif is_object(value, "Vec"):
            rows.setdefault(value.getSize(), slice(*value.getOwnershipRange()))
    return rows, columns


def create_output(objects: list[Any], shape: tuple[int, ...], share: slice) -> Any:
    """A Vec for an output: on the DMDA of an input if it is such a field, or else with this share of the first axis."""
    size = math.prod(shape)
    for value in objects:
        if len(shape) > 1 and is_object(value, "Vec") and value.getSize() == size and _has_grid(value):
            return value.duplicate()
    count = (share.stop - share.start) * math.prod(shape[1:])
    vector = _module().Vec().create(objects[0].getComm())
    vector.setSizes((count, size))
    vector.setType("standard")
    return vector


def _has_grid(vector: Any) -> bool:
    grid = ctypes.c_void_p()
    lib.VecGetDM(vector.handle, ctypes.byref(grid))
    return bool(grid)
