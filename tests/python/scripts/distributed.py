"""Solves the problem in problem.npz on all ranks in several ways, and prints its J. It asserts the rest itself."""

import signal

import crisp
import numpy as np
import pytest
import scipy.sparse as sp
from mpi4py import MPI
from petsc4py import PETSc
from scipy.sparse.linalg import LinearOperator, aslinearoperator

signal.signal(signal.SIGINT, signal.default_int_handler)
WORLD = MPI.COMM_WORLD
LAST = WORLD.rank == WORLD.size - 1
A, b, L = (np.load("problem.npz")[name] for name in "AbL")


def uneven(length):
    """The first rank has all but a few."""
    return (length - 3 * (WORLD.size - 1) if WORLD.rank == 0 else 3, length)


def distribute(matrix):
    mat = PETSc.Mat().createAIJ([uneven(length) for length in matrix.shape], nnz=matrix.shape[1])
    for i in range(*mat.getOwnershipRange()):
        mat.setValues([i], np.flatnonzero(matrix[i]).astype(PETSc.IntType), matrix[i][matrix[i] != 0])
    mat.assemble()
    return mat


class Context:
    """A matrix-free Mat, in whose twentieth product something happens on the last rank."""

    def __init__(self, event=lambda: None):
        self.event, self.products = event, 0

    def mult(self, _, x, y):
        mat.mult(x, y)
        self.products += 1
        if self.products == 20 and LAST:
            self.event()

    def multTranspose(self, _, x, y):
        mat.multTranspose(x, y)


def solve_without_entries(context):
    shell = PETSc.Mat().createPython(mat.getSizes(), context)
    shell.setUp()
    try:
        return crisp.solve(shell, vec, transform, beta=0.3, p=1, problem_explicit_limit=0)
    finally:
        shell.destroy()  # petsc4py 3.18 crashes at exit if a traceback still holds it


mat, transform = distribute(A), distribute(L)
vec = mat.createVecLeft()
vec.setArray(b[slice(*vec.getOwnershipRange())])
PETSc.Options()["tao_max_it"] = 1  # the program's own options are no concern of Crisp's
found = crisp.solve(mat, vec, transform, beta=0.3, p=1)
assert found.converged and PETSc.Options().getInt("tao_max_it") == 1 and not PETSc.Options().hasName("beta")
assert found.x.getSizes() == uneven(A.shape[1]) and found.y.getSizes() == uneven(len(L))
x = np.concatenate(WORLD.allgather(found.x.getArray()))
assert found.objective == pytest.approx(np.sum((A @ x - b) ** 2) / 2 + 0.3 * np.abs(L @ x).sum())

with pytest.raises(ZeroDivisionError):
    solve_without_entries(Context(lambda: 1 / 0))
with pytest.raises(KeyboardInterrupt):
    solve_without_entries(Context(lambda: signal.raise_signal(signal.SIGINT)))
with pytest.raises(KeyError, match="lost"):
    failing = LinearOperator(A.shape, lambda x: {}["lost"] if LAST else A @ x, A.T.dot, dtype=float)
    crisp.solve(failing, b, beta=0.3, comm=WORLD)
with pytest.raises(ValueError, match="real numbers"):
    crisp.solve(mat, b * 1j if LAST else b, beta=0.3)
with pytest.raises(ValueError, match="sizes disagree"):
    crisp.solve(mat, b[1:], beta=0.3)
with pytest.raises(ValueError, match="different communicators"):
    crisp.solve(mat, PETSc.Vec().createWithArray(b, comm=PETSc.COMM_SELF), beta=0.3)

for other in solve_without_entries(Context()), crisp.solve(mat, b, sp.csr_matrix(L), beta=0.3, p=1):
    assert (other.x - found.x).norm() < 1e-3
for form in np.asarray, aslinearoperator:
    assert crisp.solve(form(A), b, L, beta=0.3, p=1, comm=WORLD).x == pytest.approx(x, abs=1e-4)
assert crisp.solve([[1]], [2 + WORLD.rank], beta=1, p=1).x == pytest.approx([1 + WORLD.rank])  # each rank alone

picture = np.random.default_rng(0).random((8, 12))
grid = PETSc.DMDA().create([12, 8], proc_sizes=[WORLD.size, 1])
field = grid.createGlobalVec()
columns, rows = (slice(*ends) for ends in grid.getRanges())
field.setArray(picture[rows, columns].ravel())
alone = crisp.restore(picture, beta=0.05).x
assert crisp.restore(field, beta=0.05).x.getArray() == pytest.approx(alone[rows, columns].ravel(), abs=1e-2)
assert crisp.restore(picture, beta=0.05, comm=WORLD).x == pytest.approx(alone, abs=1e-2)

PETSc.Sys.Print(repr(found.objective))
