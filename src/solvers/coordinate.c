/* Coordinate descent with the exact proximal map, on a working set. It ends at a point that no single entry improves.
 */
#include "solvers/crisp/support/support.h"

static PetscErrorCode Solve(CrispRun *run, PETSC_UNUSED void *settings, Vec x)
{
  PetscFunctionBegin;
  PetscCall(CrispProblemClip(run->problem, x));
  PetscCall(CrispCoordinateDescent(run, run->problem, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoCreate_coordinate(Tao tao)
{
  static const CrispMethod method = {
      .accepts = CRISP_NONNEGATIVE | CRISP_BOUNDS | CRISP_RIDGE, .max_it = 100000, .gatol = 1e-8, .solve = Solve};

  return CrispTaoCreate(tao, &method);
}
