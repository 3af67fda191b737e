"""Runs Python programs that import the built package."""

import os
import sys
from pathlib import Path

import pytest

from support.programs import BUILD, run

# Debian keeps petsc4py inside PETSc's own tree.
PETSC4PY = Path(os.environ.get("PETSC_DIR", "/usr/lib/petsc"), "lib/python3/dist-packages")


def python(*arguments, ranks=1, status=0):
    path = f"PYTHONPATH={BUILD / 'python'}:{PETSC4PY}"
    return run("env", path, sys.executable, "-B", *arguments, ranks=ranks, status=status)


def need_petsc4py():
    if not (PETSC4PY / "petsc4py").is_dir():
        pytest.skip("this PETSc has no petsc4py")
