"""Runs the built programs as a user would."""

import os
import shlex
import subprocess
import tempfile
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / os.environ.get("CRISP_BUILD", "build")
CRISP = BUILD / "crisp"
SANITIZED = bool(os.environ.get("CRISP_SANITIZE"))
# Open MPI's lone runs share one session folder, which those of another test process must not remove.
SESSIONS = tempfile.TemporaryDirectory()
ENVIRONMENT = {
    "OMPI_MCA_orte_tmpdir_base": SESSIONS.name,
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    # These three shorten starting and stopping on one machine.
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    # MPI's own leaks would hide ours. PETSc's -malloc_dump finds those.
    "ASAN_OPTIONS": "detect_leaks=0",
    **os.environ,
}


def shared(name):
    """The path of a file in ../shared/data. Skips the test if that folder is absent."""
    data = ROOT.parent / "shared" / "data"
    if not data.is_dir():
        pytest.skip("../shared/data is absent")
    return data / name


def command_line(program, *arguments, ranks=1):
    launcher = [*shlex.split(os.environ.get("MPIEXEC", "mpirun")), "-n", ranks] if ranks > 1 else []
    return [str(word) for word in [*launcher, program, *arguments]]


def run(program, *arguments, ranks=1, status=0):
    """Runs a program, and checks its exit code unless `status` is None."""
    line = command_line(program, *arguments, ranks=ranks)
    done = subprocess.run(line, env=ENVIRONMENT, capture_output=True, text=True, errors="replace", timeout=600)
    assert status in (None, done.returncode), f"{' '.join(line)}\n{done.stdout}\n{done.stderr}"
    assert "Sanitizer" not in done.stderr and "runtime error" not in done.stderr, done.stderr
    return done


def crisp(*arguments, ranks=1, status=0):
    return run(CRISP, *arguments, ranks=ranks, status=status)


def refusal(*arguments, ranks=1):
    """The one message with which crisp refuses these arguments."""
    errors = crisp(*arguments, ranks=ranks, status=1).stderr
    messages = [line for line in errors.splitlines() if line.startswith("crisp: ")]
    assert len(messages) == 1 and "PETSC ERROR" not in errors and "MPI_ABORT" not in errors, errors
    return messages[0]


def read_result(path):
    """The datasets and attributes of a result file, as fields."""
    with h5py.File(path) as file:
        datasets = {name: item[()] for name, item in file.items() if isinstance(item, h5py.Dataset)}
        return SimpleNamespace(**{**file.attrs, **datasets})


def array_options(**arrays):
    """Writes each array to NAME.mtx, and returns the options -NAME NAME.mtx."""
    options = []
    for name, array in arrays.items():
        if array is not None:
            matrix = array if scipy.sparse.issparse(array) else np.asarray(array, float).reshape(len(array), -1)
            scipy.io.mmwrite(f"{name}.mtx", matrix, precision=17, symmetry="general")
            options += [f"-{name}", f"{name}.mtx"]
    return options


def solve(A, b, beta, *options, ranks=1, status=0, **arrays):
    """Runs `crisp solve` on arrays. The result has the printed text in `stdout`."""
    files = array_options(A=A, b=b, **arrays)
    done = crisp("solve", *files, "-beta", repr(beta), "-o", "out.h5", *options, ranks=ranks, status=status)
    result = read_result("out.h5")
    result.stdout = done.stdout
    return result
