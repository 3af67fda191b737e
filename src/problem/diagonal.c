/* A problem whose AᵀA is diagonal, as in denoising and inpainting. */
#include "problem/problem.h"

PetscErrorCode CrispProblemHasDiagonalGram(CrispProblem problem, PetscBool *diagonal)
{
  Vec       probe;
  PetscReal error;

  PetscFunctionBegin;
  if (problem->diagonal_gram == PETSC_BOOL3_UNKNOWN) {
    PetscCall(VecDuplicate(problem->work, &probe));
    PetscCall(CrispVecSetRandomSigns(probe, 1));
    PetscCall(CrispProblemApplyA(problem, probe, problem->misfit));
    PetscCall(CrispProblemApplyAt(problem, problem->misfit, problem->work));
    PetscCall(VecPointwiseMult(probe, probe, problem->squares));
    PetscCall(VecAXPY(probe, -1, problem->work));
    PetscCall(VecNorm(probe, NORM_1, &error));
    PetscCall(VecDestroy(&probe));
    problem->diagonal_gram = error <= 1e-14 * problem->a.trace ? PETSC_BOOL3_TRUE : PETSC_BOOL3_FALSE;
  }
  *diagonal = problem->diagonal_gram == PETSC_BOOL3_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemGetDiagonalForm(CrispProblem problem, PetscReal *stiffness, PetscReal *target)
{
  const PetscReal *squares, *pull;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(problem->squares, &squares));
  PetscCall(VecGetArrayRead(problem->Atb, &pull));
  for (PetscInt i = 0; i < problem->links.owned; i++) {
    const PetscReal sum = squares[i] + problem->eta;

    if (stiffness) stiffness[i] = sum;
    target[i] = sum > 0 ? pull[i] / sum : 0;
  }
  PetscCall(VecRestoreArrayRead(problem->Atb, &pull));
  PetscCall(VecRestoreArrayRead(problem->squares, &squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}
