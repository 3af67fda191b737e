"""Turns Python's arrays and operators into PETSc's.

Each class checks and converts in its constructor, which involves no other rank and so may fail on one alone. It then
owns the memory that the object from `create` borrows.
"""

import ctypes
import sys
from ctypes import byref, c_void_p
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _petsc4py
from ._interrupts import Interrupts
from ._library import INDEX, MAX_DIMENSIONS, Product, lib
from ._ranks import Ranks

MATRICES = {"A", "L", "C", "P", "K", "B", "observe", "mass"}


def real_array(name: str, value: Any) -> NDArray[Any]:
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them first")
    array = np.asarray(value.toarray() if _is_sparse(value) else value)
    if array.dtype.kind == "O" and array.ndim > 0:
        try:
            return array.astype(np.float64)
        except (TypeError, ValueError):
            pass
    if array.dtype.kind not in "biuf":
        found = f"has the type {array.dtype}" if array.ndim else f"is a {type(value).__name__}"
        raise ValueError(f"{name} must be an array of real numbers, but {found}")
    return array


def _is_sparse(value: object) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(value)


def _require_indices(name: str, *counts: int) -> None:
    if max(counts) > np.iinfo(INDEX).max:
        raise ValueError(f"{name} is too large for a PETSc with {8 * INDEX.itemsize}-bit indices")


def _length(share: slice) -> int:
    return share.stop - share.start


class Input:
    shape: tuple[int, ...] = ()  # as the model is told
    failure: BaseException | None = None  # of an operator

    def create(self, comm: int) -> c_void_p:
        raise NotImplementedError


class Field(Input):
    def __init__(self, name: str, value: Any, ranks: Ranks) -> None:
        array = real_array(name, value)
        if not 1 <= array.ndim <= MAX_DIMENSIONS or array.size == 0:
            raise ValueError(
                f"{name} must have 1 to {MAX_DIMENSIONS} axes and some entries, but has the shape {array.shape}"
            )
        _require_indices(name, array.size)
        self.shape = array.shape
        self._values = np.require(array[ranks.share(len(array))], np.float64, ["C", "A"])

    def create(self, comm: int) -> c_void_p:
        return vector_over(self._values, comm)


def vector_over(values: NDArray[np.float64], comm: int) -> c_void_p:
    vector = c_void_p()
    lib.BridgeCreateVec(comm, values.size, values.ctypes.data, byref(vector))
    return vector


class Matrix(Input):
    def __init__(self, name: str, shape: tuple[int, ...], ranks: Ranks) -> None:
        if len(shape) != 2 or min(shape) < 1:
            raise ValueError(f"{name} must be a matrix with rows and columns, but has the shape {shape}")
        _require_indices(name, *shape)
        self._rows, self._columns = ranks.share(int(shape[0])), ranks.share(int(shape[1]), columns=True)

    def _create(self, function: Any, comm: int, *contents: Any) -> c_void_p:
        matrix = c_void_p()
        function(comm, _length(self._rows), _length(self._columns), *contents, byref(matrix))
        return matrix


class Dense(Matrix):
    def __init__(self, name: str, value: Any, ranks: Ranks) -> None:
        array = real_array(name, value)
        super().__init__(name, array.shape, ranks)
        self._values = np.require(array[self._rows], np.float64, ["F", "A"])

    def create(self, comm: int) -> c_void_p:
        return self._create(lib.BridgeCreateDense, comm, self._values.ctypes.data)


class Sparse(Matrix):
    def __init__(self, name: str, value: Any, ranks: Ranks) -> None:
        super().__init__(name, value.shape, ranks)
        rows = value.tocsr()
        values = real_array(name, rows.data).astype(np.float64, copy=False)
        # A matrix of our own over the same arrays, since the check may replace them.
        rows = type(rows)((values, rows.indices, rows.indptr), shape=rows.shape)
        rows.check_format()
        if ranks.size > 1:
            rows = rows[self._rows]
        if not rows.has_canonical_format:
            rows = rows.copy()
            rows.sum_duplicates()
        _require_indices(name, rows.nnz)
        # Assembly writes the starts of the rows again, and they may be read-only.
        starts = np.array(rows.indptr, INDEX)
        self._arrays = [
            starts,
            np.require(rows.indices, INDEX, ["C", "A"]),
            np.require(rows.data, np.float64, ["C", "A"]),
        ]

    def create(self, comm: int) -> c_void_p:
        return self._create(lib.BridgeCreateSparse, comm, *(array.ctypes.data for array in self._arrays))


def _view(address: int | None, share: slice) -> NDArray[np.float64]:
    if not address:
        return np.empty(0)
    return np.frombuffer(memoryview((ctypes.c_double * _length(share)).from_address(address)))


class Operator(Matrix):
    """Anything with `shape`, `matvec` and `rmatvec`. On several ranks, each applies all of it."""

    def __init__(self, name: str, value: Any, shape: tuple[int, ...], ranks: Ranks, interrupts: Interrupts) -> None:
        super().__init__(name, shape, ranks)
        self._name, self._operator, self._sizes, self._ranks, self._interrupts = name, value, shape, ranks, interrupts

    def create(self, comm: int) -> c_void_p:
        self._callback = Product(self._call)
        return self._create(lib.BridgeCreateOperator, comm, self._callback)

    def release(self) -> None:
        """Breaks the cycles through the callback and a traceback, which would keep the user's operator alive."""
        self._callback = self.failure = None  # type: ignore[assignment]

    def _call(self, transposed: int, x: int | None, y: int | None, done: Any) -> None:
        try:
            source, target = (self._rows, self._columns) if transposed else (self._columns, self._rows)
            argument = self._argument(transposed, _view(x, source), source)
            with self._ranks.together(), self._interrupts.in_operator():
                _view(y, target)[:] = self._product(transposed, argument, target)
            done[0] = 1
        except BaseException as error:
            self.failure = self.failure or error

    def _argument(self, transposed: int, own: NDArray[np.float64], share: slice) -> Any:
        """A copy, which the operator may keep or change."""
        whole = np.empty(self._sizes[not transposed])
        whole[share] = own
        self._ranks.gather(whole, share)
        return whole

    def _product(self, transposed: int, argument: Any, share: slice) -> NDArray[Any]:
        method = "rmatvec" if transposed else "matvec"
        name, size = f"The result of {self._name}.{method}", self._sizes[transposed]
        product = real_array(name, getattr(self._operator, method)(argument))
        if product.size != size:
            raise ValueError(f"{name} has {product.size} entries, but should have {size}")
        return product.reshape(-1)[share]


class PythonMat(Operator):
    """A petsc4py Mat with Python methods. Called directly, its exception would be lost, and reach one rank only."""

    def __init__(self, name: str, value: Any, ranks: Ranks, interrupts: Interrupts) -> None:
        super().__init__(name, value, value.getSize(), ranks, interrupts)
        self._rows, self._columns = slice(*value.getOwnershipRange()), slice(*value.getOwnershipRangeColumn())

    def create(self, comm: int) -> c_void_p:
        self._vectors = self._operator.createVecs()
        return super().create(comm)

    def _argument(self, transposed: int, own: NDArray[np.float64], share: slice) -> Any:
        self._vectors[transposed].setArray(own)
        return self._vectors[transposed]

    def _product(self, transposed: int, argument: Any, share: slice) -> NDArray[Any]:
        product = self._vectors[not transposed]
        (self._operator.multTranspose if transposed else self._operator.mult)(argument, product)
        return product.getArray(readonly=True)


class Borrowed(Input):
    """A petsc4py object, as it is."""

    def __init__(self, name: str, value: Any) -> None:
        if _petsc4py.is_object(value, "Mat") and not value.isAssembled():
            raise ValueError(f"{name} has not been assembled")
        self._object = value

    def create(self, comm: int) -> c_void_p:
        lib.PetscObjectReference(self._object.handle)
        return c_void_p(self._object.handle)


def convert(name: str, value: Any, ranks: Ranks, interrupts: Interrupts) -> Input:
    if _petsc4py.is_object(value, "Mat") and value.getType() == "python":
        return PythonMat(name, value, ranks, interrupts)
    if _petsc4py.is_object(value):
        return Borrowed(name, value)
    if name not in MATRICES:
        return Field(name, value, ranks)
    if _is_sparse(value):
        return Sparse(name, value, ranks)
    if not hasattr(value, "matvec"):
        return Dense(name, value, ranks)
    if not hasattr(value, "rmatvec") or not hasattr(value, "shape"):
        raise ValueError(f"The operator {name} needs shape, matvec and rmatvec")
    return Operator(name, value, tuple(value.shape), ranks, interrupts)
