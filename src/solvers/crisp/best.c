/* The last step of a solver that chains stages. */
#include "solvers/crisp/stages.h"

PetscErrorCode CrispMeasureBest(CrispRun *run, Vec x)
{
  PetscFunctionBegin;
  if (run->residual < 1 || run->stopped || !isfinite(run->objective)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(run->x, x));
  PetscCall(CrispPolishPoint(run, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
