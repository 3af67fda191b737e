"""The package in processes of its own: on several ranks, beside other packages, and installed."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import programs
from support.programs import BUILD, ROOT, run
from support.python import need_petsc4py, python

SOLVE = "import crisp; assert abs(crisp.solve([[1]], [3], beta=1, p=1).x[0] - 2) < 1e-6"
USE_PETSC4PY = "from petsc4py import PETSc; v = PETSc.Vec().createMPI(4); v.set(1); assert v.sum() == 4"
USE_MPI4PY = "from mpi4py import MPI; assert MPI.COMM_WORLD.allreduce(1) == 2"


@pytest.mark.parametrize("ranks", [2, 3])
def test_petsc4py_reaches_the_commands_objective(ranks):
    need_petsc4py()
    random = np.random.default_rng(0)
    A, L = random.standard_normal((40, 30)), np.diff(np.eye(30), axis=0)
    b = A @ np.repeat([0, 2, 1], 10) + 0.1 * random.standard_normal(40)
    np.savez("problem.npz", A=A, b=b, L=L)
    # That module ends all ranks if an assertion fails on one.
    done = python("-m", "mpi4py", Path(__file__).with_name("scripts") / "distributed.py", ranks=ranks)
    assert float(done.stdout) == pytest.approx(programs.solve(A, b, 0.3, "-penalty_p", 1, L=L).objective, rel=1e-6)


@pytest.mark.parametrize(
    "steps",
    [
        [SOLVE, USE_PETSC4PY, USE_MPI4PY, SOLVE],
        [USE_PETSC4PY, SOLVE, USE_MPI4PY, USE_PETSC4PY],
        [USE_MPI4PY, SOLVE, USE_PETSC4PY],
    ],
    ids=["crisp", "petsc4py", "mpi4py"],
)
def test_any_package_may_come_first(steps):
    need_petsc4py()
    assert python("-c", "\n".join(steps), ranks=2).stderr == ""


def test_a_child_process_can_solve_too():
    child = f"import subprocess, sys; subprocess.run([sys.executable, '-c', {SOLVE!r}], check=True)"
    assert python("-c", f"{SOLVE}\n{child}").stderr == ""


def test_only_numpy_is_needed():
    absent = "import sys; sys.modules.update(sklearn=None, scipy=None, mpi4py=None, petsc4py=None)"
    errors = python("-c", f"{absent}\n{SOLVE}\ncrisp.SparseRegressor", status=1).stderr
    assert errors.endswith("ImportError: Crisp's estimators need scikit-learn: pip install scikit-learn\n")


def test_solves_leave_nothing_of_petscs_behind():
    """That option lists, at the end, what PETSc has allocated and not freed."""
    program = f"import os; os.environ['PETSC_OPTIONS'] = '-malloc_debug -malloc_dump'\n{SOLVE}\n"
    program += "crisp.restore([[0.0, 1.0], [1.0, 0.0]], beta=0.1)\n"
    assert python("-c", program).stdout == ""
    leak = "import ctypes; crisp._library.lib.PetscStrallocpy(b'lost', ctypes.byref(ctypes.c_char_p()))"
    assert "PetscStrallocpy" in python("-c", program + leak).stdout


def test_a_missing_library_is_explained():
    shutil.copytree(BUILD / "python/crisp", "crisp", ignore=shutil.ignore_patterns("libcrisp.so*"))
    errors = python("-c", "import crisp", status=1).stderr
    assert "libcrisp.so.0" in errors and "apt install" in errors and "libpetsc-real-dev" in errors


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def promises(program):
    """The comment after a print says what it prints."""
    return re.findall(r"[Pp]rint\(.*\) +# (.*)", program)


def test_the_manuals_examples_run_from_a_wheel():
    pip = [sys.executable, "-m", "pip", "-q", "--disable-pip-version-check"]
    run("env", f"BUILD={BUILD}", *pip, "wheel", "--no-build-isolation", "--no-deps", "--no-index", ROOT)
    subprocess.run([sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", "new"], check=True)
    run("new/bin/python", *pip[1:], "install", "--no-index", *Path().glob("crisp-*-py3-none-*.whl"))
    assert run("new/bin/python", "-c", "import crisp; print(crisp.__file__)").stdout.startswith(str(Path.cwd()))
    for page in "README.md", "docs/python.md":
        program = "".join(block for block in examples(page) if "petsc4py" not in block)
        assert promises(program) and run("new/bin/python", "-c", program).stdout.splitlines() == promises(program)


def test_the_manuals_example_on_two_ranks():
    need_petsc4py()
    (block,) = (block for block in examples("docs/python.md") if "petsc4py" in block)
    assert python("-c", block, ranks=2).stdout.splitlines() == promises(block)


def tomography(*arguments):
    """The distances of the three pictures to the reference."""
    printed = python(ROOT / "examples/tomography.py", *arguments, "--beta", 0.5).stdout
    assert printed.count(", converged") == 2 and Path("tomography.png").stat().st_size > 0
    return [float(number) for number in re.findall(r"^  ([\d.]+)  ", printed, re.MULTILINE)]


def test_tomography_of_the_phantom():
    filtered, total_variation, half = tomography("--phantom", "--size", 40)
    assert max(total_variation, half) < filtered


def test_tomography_of_the_scan():
    assert max(tomography(programs.shared("tomography/tooth.h5"), "--size", 20)) < 0.4
