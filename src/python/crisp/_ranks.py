"""The ranks that share a call: how they divide arrays, and how they fail together."""

import builtins
import ctypes
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from ctypes import byref, c_int
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _petsc4py
from ._library import lib


class Ranks:
    """Those of `comm`, else those of the petsc4py inputs, else this process alone."""

    def __init__(self, comm: Any, inputs: Mapping[str, Any]) -> None:
        objects = {name: value for name, value in inputs.items() if _petsc4py.is_object(value)}
        comms = {name: lib.BridgeCommOf(_petsc4py.handle(name, value)) for name, value in objects.items()}
        if comm is not None:
            comms = {"comm": _number_of(comm), **comms}
        first, self.comm = next(iter(comms.items()), ("", lib.BridgeCommOf(None)))
        for name, other in comms.items():
            if not lib.BridgeCommsMatch(self.comm, other):
                raise ValueError(f"{first} and {name} live on different communicators")
        rank, size = c_int(), c_int()
        lib.BridgeRanks(self.comm, byref(rank), byref(size))
        self.rank, self.size = rank.value, size.value
        self._rows, self._columns = _petsc4py.layouts(objects.values())

    def share(self, length: int, columns: bool = False) -> slice:
        """This rank's part of an axis: as the petsc4py inputs divide one of that length, or else evenly."""
        for known in (self._columns, self._rows) if columns else (self._rows, self._columns):
            if length in known:
                return known[length]
        each, extra = divmod(length, self.size)
        start = self.rank * each + min(self.rank, extra)
        return slice(start, start + each + (self.rank < extra))

    def largest(self, value: int) -> int:
        return lib.BridgeLargest(self.comm, value) if self.size > 1 else value

    def gather(self, whole: NDArray[np.float64], share: slice) -> None:
        """Fills in the shares of the other ranks."""
        if self.size > 1:
            lib.BridgeGather(self.comm, whole[share].size, whole.ctypes.data)

    @contextmanager
    def together(self) -> Iterator[None]:
        """An exception on any rank becomes one on all. The others get its text, and its nearest built-in type."""
        try:
            yield
        except BaseException as error:
            kind = next(kind for kind in type(error).__mro__ if kind.__module__ == "builtins")
            self._share_failure(f"{kind.__name__} {error} (on rank {self.rank})")
            raise
        name, _, text = self._share_failure("").partition(" ")
        if name:
            raise _exception(name, text)

    def _share_failure(self, failure: str) -> str:
        if self.size == 1:
            return failure
        root = self.largest(self.rank if failure else -1)
        if root < 0:
            return ""
        text = ctypes.create_string_buffer(failure.encode(errors="replace")[:1000], 1024)
        lib.BridgeBroadcast(self.comm, root, len(text), text)
        return text.value.decode(errors="replace")


def _exception(name: str, text: str) -> BaseException:
    try:
        return getattr(builtins, name)(text.strip())
    except TypeError:  # it takes more than a text
        return RuntimeError(f"{name}: {text}")


def _number_of(comm: Any) -> int:
    if hasattr(comm, "tompi4py"):
        comm = comm.tompi4py()
    if not hasattr(comm, "py2f") or not comm:
        raise ValueError(f"comm must be a communicator of mpi4py, but is {comm!r}")
    return comm.py2f()
