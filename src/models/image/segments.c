/* Finds them from the links of Λ. */
#include "models/image/segments.h"
#include "problem/regions.h"

/* Turns the terms' magnitudes into 1 where they hold their pixels together. A link starts at the pixel above or left.
 */
static PetscErrorCode MarkJumps(const CrispLinks *links, PetscInt channels, PetscReal smooth, Vec held, Vec edges)
{
  PetscReal *flags, *marks;

  PetscFunctionBegin;
  PetscCall(VecGetArray(held, &flags));
  PetscCall(VecGetArray(edges, &marks));
  for (size_t k = 0; k < (size_t)links->rows; k++) {
    flags[k] = flags[k] <= smooth;
    if (flags[k] == 0) marks[links->endpoints[2 * k] / channels] = 1;
  }
  PetscCall(VecRestoreArray(edges, &marks));
  PetscCall(VecRestoreArray(held, &flags));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSegmentsFind(const CrispGrid *grid, CrispProblem problem, Vec y, PetscReal smooth,
                                 CrispSegments *segments)
{
  const CrispGrid plane = CrispGridMake(grid->comm, grid->rows, grid->columns, 1);
  CrispRegions    regions;
  Vec             held;
  PetscReal      *labels, last;

  PetscFunctionBegin;
  PetscCall(CrispGridCreateVec(&plane, &segments->edges));
  PetscCall(CrispGridCreateVec(&plane, &segments->labels));
  PetscCall(VecDuplicate(y, &held));
  PetscCall(CrispPenaltyMagnitudes(problem->penalty, y, held));
  PetscCall(MarkJumps(&problem->links, grid->channels, smooth, held, segments->edges));
  PetscCall(CrispRegionsFind(&problem->links, held, NULL, &regions));
  PetscCall(VecGetArray(segments->labels, &labels));
  /* The channels share their jumps, so each region comes once for each of them, in a row. */
  for (size_t k = 0; k < (size_t)plane.count * plane.columns; k++)
    labels[k] = floor((PetscReal)regions.number[k * grid->channels] / grid->channels);
  PetscCall(VecRestoreArray(segments->labels, &labels));
  PetscCall(VecMax(segments->labels, NULL, &last));
  segments->count = (PetscInt)last + 1;
  PetscCall(PetscFree(regions.number));
  PetscCall(VecDestroy(&held));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSegmentsDestroy(CrispSegments *segments)
{
  return CrispVecsDestroy(&segments->edges, &segments->labels);
}
