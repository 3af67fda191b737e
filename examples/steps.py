"""Recovers a step signal from noise with petsc4py, which loads Crisp as a plugin.

    mpirun -n 2 python3 examples/steps.py -dll_append build/libcrisp.so [-beta B] [-penalty_p P] [-tao_type TYPE]

It writes steps.h5 and steps.png. On Debian, use /usr/bin/python3.
"""

import os
import sys

import h5py
import numpy as np
from matplotlib.figure import Figure

# Debian keeps petsc4py inside PETSc's own tree.
sys.path.append(os.environ.get("PETSC_DIR", "/usr/lib/petsc") + "/lib/python3/dist-packages")
import petsc4py  # noqa: E402

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402  (PETSc reads its options on import)

N = 200


def banded(rows: int, stencil: list[float]) -> PETSc.Mat:
    matrix = PETSc.Mat().createAIJ([rows, N], nnz=len(stencil))
    for i in range(*matrix.getOwnershipRange()):
        matrix.setValues([i], range(i, i + len(stencil)), stencil)
    matrix.assemble()
    return matrix


def main() -> int:
    signal = np.repeat([0.0, 2.0, 1.0, 3.0], N // 4)
    noisy = signal + 0.2 * np.random.default_rng(0).standard_normal(N)
    A = banded(N, [1.0])
    x, b = A.createVecs()
    b.setArray(noisy[slice(*b.getOwnershipRange())])

    def residual(tao: PETSc.TAO, x: PETSc.Vec, r: PETSc.Vec) -> None:
        A.mult(x, r)
        r.axpy(-1, b)

    tao = PETSc.TAO().create()
    tao.setType("crisp")
    tao.setSolution(x)
    tao.setResidual(residual, b.duplicate())
    tao.setJacobianResidual(lambda *unused: None, A, A)
    tao.compose("CrispTransform", banded(N - 1, [-1.0, 1.0]))
    tao.setFromOptions()
    tao.solve()

    scatter, whole = PETSc.Scatter.toZero(x)
    scatter.scatter(x, whole)
    if PETSc.COMM_WORLD.rank == 0:
        with h5py.File("steps.h5", "w") as file:
            file["x"], file["noisy"] = whole.array, noisy
            file.attrs["objective"] = tao.getObjectiveValue()
        figure = Figure()
        figure.subplots().plot(noisy, ".", whole.array, "-")
        figure.savefig("steps.png")
        print(f"J = {tao.getObjectiveValue():.10g}; wrote steps.h5 and steps.png")
    return 0 if tao.getConvergedReason() > 0 else 2


if __name__ == "__main__":
    sys.exit(main())
