#include "check.h"

void FillNormal(uint64_t seed, PetscInt n, PetscReal *values)
{
  for (PetscInt i = 0; i < n; i++) values[i] = CrispRandomNormal(seed, i);
}

PetscErrorCode MakeVec(PetscInt n, const PetscReal *values, Vec *v)
{
  PetscFunctionBegin;
  PetscCall(CrispVecCreate(PETSC_COMM_WORLD, PETSC_DECIDE, n, v));
  PetscCall(CrispVecFromAll(values, *v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MakeMat(CrispMatKind kind, PetscInt m, PetscInt n, const PetscReal *values, Mat *A)
{
  PetscInt first, last;
  Mat      dense;

  PetscFunctionBegin;
  PetscCall(MatCreateDense(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, m, n, NULL, &dense));
  PetscCall(MatGetOwnershipRange(dense, &first, &last));
  for (PetscInt i = first; i < last; i++)
    for (PetscInt j = 0; j < n; j++) PetscCall(MatSetValue(dense, i, j, values[i * n + j], INSERT_VALUES));
  PetscCall(MatAssemblyBegin(dense, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(dense, MAT_FINAL_ASSEMBLY));
  if (kind == CRISP_MAT_SPARSE) PetscCall(CrispMatToSparse(dense, A));
  else if (kind == CRISP_MAT_DENSE) PetscCall(CrispMatToDense(dense, A));
  else PetscCall(MatCreateComposite(PETSC_COMM_WORLD, 1, &dense, A));
  PetscCall(MatDestroy(&dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolveWith(CrispProblem problem, const char *type, const char *options, Tao *tao)
{
  PetscFunctionBegin;
  if (options) PetscCall(PetscOptionsInsertString(NULL, options));
  PetscCall(CrispProblemSetFromOptions(problem));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, tao));
  PetscCall(TaoSetType(*tao, type));
  PetscCall(TaoSetCrispProblem(*tao, problem));
  PetscCall(TaoSetFromOptions(*tao));
  const PetscErrorCode error = TaoSolve(*tao);

  PetscCall(PetscOptionsClear(NULL));
  PetscFunctionReturn(error);
}
