/* Vec operations that PETSc lacks. */
#include "base/base.h"
#include <petscsf.h>

PetscErrorCode CrispVecCreate(MPI_Comm comm, PetscInt local_size, PetscInt size, Vec *v)
{
  PetscFunctionBegin;
  PetscCall(VecCreate(comm, v));
  PetscCall(VecSetSizes(*v, local_size, size));
  PetscCall(VecSetType(*v, VECSTANDARD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispVecFetch(Vec v, PetscInt n, const PetscInt *indices, PetscReal *values)
{
  PetscLayout      layout;
  PetscSF          sf;
  const PetscReal *owned;

  PetscFunctionBegin;
  PetscCall(VecGetLayout(v, &layout));
  PetscCall(PetscSFCreate(CrispComm(v), &sf));
  PetscCall(PetscSFSetGraphLayout(sf, layout, n, NULL, PETSC_COPY_VALUES, indices));
  PetscCall(VecGetArrayRead(v, &owned));
  PetscCall(PetscSFBcastBegin(sf, MPIU_REAL, owned, values, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, MPIU_REAL, owned, values, MPI_REPLACE));
  PetscCall(VecRestoreArrayRead(v, &owned));
  PetscCall(PetscSFDestroy(&sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

CRISP_VECTORISED static PetscInt CountNonzeros(PetscInt n, const PetscReal *values)
{
  int64_t count = 0;

#pragma omp simd reduction(+ : count)
  for (PetscInt i = 0; i < n; i++) count += values[i] != 0;
  return (PetscInt)count;
}

PetscErrorCode CrispVecCountNonzeros(Vec v, PetscInt *count)
{
  PetscInt         n;
  const PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArrayRead(v, &values));
  *count = CountNonzeros(n, values);
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, count, 1, MPIU_INT, MPI_SUM, CrispComm(v)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispVecIsFinite(Vec v, PetscBool *finite)
{
  PetscInt         n;
  PetscBool        bad = PETSC_FALSE;
  const PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArrayRead(v, &values));
  for (PetscInt i = 0; i < n && !bad; i++) bad = !isfinite(values[i]);
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscCall(CrispAny(CrispComm(v), &bad));
  *finite = !bad;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispVecListDuplicate(Vec model, Vec *const *list)
{
  PetscFunctionBegin;
  for (; *list; list++) {
    PetscCall(VecDuplicate(model, *list));
    PetscCall(CrispVecsRest(**list));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispVecListDestroy(Vec *const *list)
{
  PetscFunctionBegin;
  for (; *list; list++) PetscCall(VecDestroy(*list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispVecToAll(Vec v, PetscReal *whole)
{
  PetscInt         n;
  const PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArrayRead(v, &values));
  PetscCall(CrispGather(CrispComm(v), n, sizeof *values, values, whole));
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispVecFromAll(const PetscReal *whole, Vec v)
{
  PetscInt   first, last;
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(v, &first, &last));
  PetscCall(VecGetArrayWrite(v, &values));
  for (PetscInt i = first; i < last; i++) values[i - first] = whole[i];
  PetscCall(VecRestoreArrayWrite(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispVecClipNegative(Vec v)
{
  PetscInt   n;
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArray(v, &values));
  for (PetscInt i = 0; i < n; i++) values[i] = values[i] > 0 ? values[i] : 0;
  PetscCall(VecRestoreArray(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
