/* Builds the control problem and the paper's target. */
#include "models/control/control_problem.h"
#include "models/control/multigrid_inverse.h"

PetscErrorCode CrispControlCreateTarget(const CrispDomain *domain, Vec *target)
{
  const CrispGrid *grid = &domain->grid;
  PetscReal       *values;
  Vec              control;
  Mat              A;

  PetscFunctionBegin;
  PetscCall(CrispBoxCreateVec(&domain->box, &control));
  PetscCall(VecGetArrayWrite(control, &values));
  for (PetscInt k = 0, i, j; k < (PetscInt)CrispBoxEntries(&domain->box); k++) {
    CrispDomainLocate(domain, k, &i, &j);
    const PetscReal down = (i + 1.0) / (grid->rows + 1), across = (j + 1.0) / (grid->columns + 1);
    const PetscReal ramp = (0.3 - fmax(fabs(down - 0.5), fabs(across - 0.5))) / 0.1;

    values[k] = 1000 * PetscClipInterval(ramp, 0, 1);
  }
  PetscCall(VecRestoreArrayWrite(control, &values));
  PetscCall(VecDuplicate(control, target));
  PetscCall(CrispMatCreateInverseLaplacian(domain, &A));
  PetscCall(MatMult(A, control, *target));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&control));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispControlCreateProblem(const CrispDomain *domain, Vec target, CrispProblem *problem)
{
  CrispInverse inverse;
  Mat          A, L;

  PetscFunctionBegin;
  PetscCall(CrispMatCreateInverseLaplacian(domain, &A));
  PetscCall(CrispMatCreateBackwardGradient(domain, &L));
  PetscCall(domain->multigrid ? CrispMultigridInverseCreate(domain, A, &inverse)
                              : CrispSineInverseCreate(domain, &inverse));
  PetscCall(CrispProblemCreate(A, target, problem));
  (*problem)->trusted++;
  PetscCall(CrispProblemSetTransform(*problem, L));
  PetscCall(CrispMatSetInverse(A, L, &inverse));
  PetscCall(CrispPenaltySetExponent((*problem)->penalty, 0.1));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&L));
  PetscFunctionReturn(PETSC_SUCCESS);
}
