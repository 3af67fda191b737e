"""What the PETSc under test was built with."""

import os
from pathlib import Path

import pytest


def need_petsc_package(name):
    """Skips the test if the PETSc in PETSC_DIR lacks this external package. Debian's has those that we use."""
    if os.environ.get("PETSC_DIR"):
        settings = Path(os.environ["PETSC_DIR"], os.environ.get("PETSC_ARCH", ""), "include/petscconf.h")
        if f"#define PETSC_HAVE_{name.upper()} " not in settings.read_text():
            pytest.skip(f"this PETSc has no {name}")
