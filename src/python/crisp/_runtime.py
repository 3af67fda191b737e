"""Starts PETSc at the first call, and lends the process to one call at a time."""

import atexit
import ctypes
import functools
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from ctypes import byref, c_void_p

from ._library import lib, libc

_lock = threading.RLock()


def _variable_names() -> set[bytes]:
    """Those of the C environment, whose changes os.environ does not see."""
    entries, names = ctypes.POINTER(ctypes.c_char_p).in_dll(libc, "environ"), set()
    for entry in iter(entries):
        if entry is None:
            break
        names.add(entry.partition(b"=")[0])
    return names


@contextmanager
def _as_lone_process() -> Iterator[None]:
    """Open MPI needs no daemon or session folder without mpirun. What it exports would mislead child processes."""
    before = _variable_names()
    if before & {b"PMIX_RANK", b"PMI_RANK", b"OMPI_COMM_WORLD_SIZE"}:
        yield
        return
    libc.setenv(b"OMPI_MCA_ess_singleton_isolated", b"1", 0)
    libc.setenv(b"OMPI_MCA_orte_create_session_dirs", b"0", 0)
    try:
        yield
    finally:
        for name in _variable_names() - before:
            libc.unsetenv(name)


@contextmanager
def _one_thread() -> Iterator[None]:
    """The command's limits on BLAS and OpenMP, for the length of a call, since NumPy may share those libraries."""
    limits = [
        ("openblas_{}_num_threads", 1, ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")),
        ("omp_{}_max_active_levels", 0, ("OMP_NUM_THREADS",)),
    ]
    with ExitStack() as stack:
        for name, limit, variables in limits:
            if hasattr(lib, name.format("set")) and not any(variable in os.environ for variable in variables):
                setter = getattr(lib, name.format("set"))
                stack.callback(setter, getattr(lib, name.format("get"))())
                setter(limit)
        yield


def _stop(process: int) -> None:
    """Stops only what this package started. A forked child, or a call on another thread, still needs it."""
    if os.getpid() == process and not lib.BridgeIsTooLate() and _lock.acquire(blocking=False):
        lib.CrispFinalize()
        _lock.release()


@functools.cache
def _start() -> None:
    with _as_lone_process():
        lib.BridgeStart()
    atexit.register(_stop, os.getpid())


@contextmanager
def new_options() -> Iterator[c_void_p]:
    options = c_void_p()
    lib.PetscOptionsCreate(byref(options))
    try:
        yield options
    finally:
        lib.PetscOptionsDestroy(byref(options))


@contextmanager
def running() -> Iterator[None]:
    """Within this, PETSc runs and its errors are silent."""
    with _lock, _one_thread():
        if lib.BridgeIsTooLate():
            raise RuntimeError("MPI or PETSc has been finalized, and cannot start again")
        _start()
        lib.BridgeCatchErrors()
        try:
            yield
        finally:
            lib.PetscPopErrorHandler()


@contextmanager
def private_options() -> Iterator[None]:
    """Puts an empty database in the place of PETSc's, which inner solvers read."""
    with new_options() as options:
        lib.PetscOptionsPush(options)
        try:
            yield
        finally:
            lib.PetscOptionsPop()
