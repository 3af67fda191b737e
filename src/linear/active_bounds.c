/* Sums over a region decide, so that entries which lie exactly on the bound count as there whatever the rounding. */
#include "linear/active_bounds.h"

static PetscErrorCode Read(Vec v, PetscInt n, PetscReal *copy)
{
  const PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(v, &values));
  PetscCall(PetscArraycpy(copy, values, n));
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRegionsGetBounds(CrispProblem problem, const CrispRegions *regions, PetscReal *lower,
                                     PetscReal *upper)
{
  PetscFunctionBegin;
  PetscCall(Read(problem->lower, problem->links.owned, lower));
  PetscCall(Read(problem->upper, problem->links.owned, upper));
  if (problem->nonnegative || !problem->L) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispRegionsCombine(&problem->links, regions, MPI_MAX, 1, &lower));
  PetscCall(CrispRegionsCombine(&problem->links, regions, MPI_MIN, 1, &upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFindRestingRegions(CrispProblem problem, Vec held, Vec x, Vec gradient, Vec *resting, Vec *offset)
{
  const PetscInt n = problem->links.owned;
  CrispRegions   regions;
  PetscReal     *lower, *upper, *above, *below, *slope, *flags, *levels, largest;

  PetscFunctionBegin;
  PetscCall(CrispRegionsFind(&problem->links, held, NULL, &regions));
  PetscCall(PetscCalloc5(n, &lower, n, &upper, n, &above, n, &below, n, &slope));
  PetscCall(CrispRegionsGetBounds(problem, &regions, lower, upper));
  PetscCall(Read(x, n, above));
  if (gradient) PetscCall(Read(gradient, n, slope));
  for (PetscInt i = 0; i < n; i++) {
    below[i] = upper[i] - above[i];
    above[i] -= lower[i];
  }
  if (problem->L)
    PetscCall(CrispRegionsCombine(&problem->links, &regions, MPI_SUM, gradient ? 3 : 2,
                                  (PetscReal *[]){above, below, slope}));
  PetscCall(CrispVecsDuplicate(x, resting, offset));
  PetscCall(VecGetArray(*resting, &flags));
  PetscCall(VecGetArray(*offset, &levels));
  for (PetscInt i = 0; i < n; i++) {
    const PetscBool on_lower = (above[i] <= 0 && slope[i] >= 0) || lower[i] >= upper[i];

    flags[i] = regions.number[i] != CRISP_GROUND && (on_lower || (below[i] <= 0 && slope[i] <= 0));
    if (flags[i] != 0) levels[i] = on_lower ? lower[i] : upper[i];
  }
  PetscCall(VecRestoreArray(*offset, &levels));
  PetscCall(VecRestoreArray(*resting, &flags));
  PetscCall(VecNorm(*offset, NORM_INFINITY, &largest));
  if (largest == 0) PetscCall(VecDestroy(offset));
  PetscCall(PetscFree5(lower, upper, above, below, slope));
  PetscCall(PetscFree(regions.number));
  PetscFunctionReturn(PETSC_SUCCESS);
}
