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

/* Gives each pixel the least of the values in its region. */
static PetscErrorCode ShareLeast(PetscSF sf, const PetscInt *values, PetscInt *of_regions, PetscInt *least)
{
  PetscFunctionBegin;
  PetscCall(PetscSFReduceBegin(sf, MPIU_INT, values, of_regions, MPI_MIN));
  PetscCall(PetscSFReduceEnd(sf, MPIU_INT, values, of_regions, MPI_MIN));
  PetscCall(PetscSFBcastBegin(sf, MPIU_INT, of_regions, least, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, MPIU_INT, of_regions, least, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rank that holds a region's first place in the file numbers it, and the others fetch that number, which is never
   above the place. */
static PetscErrorCode NumberInFileOrder(CrispSegments *segments)
{
  PetscLayout layout, regions;
  PetscSF     sf;
  PetscInt   *label, *place, *first, *start, before = 0;
  PetscReal  *values;
  Vec         plain;

  PetscFunctionBegin;
  PetscCall(CrispVecInFileOrder(segments->labels, &plain));
  PetscCall(VecGetLayout(plain, &layout));
  PetscCall(PetscLayoutCreateFromSizes(layout->comm, PETSC_DECIDE, segments->count, 1, &regions));
  const PetscInt n = layout->n;

  PetscCall(PetscMalloc4(n + 1, &label, n + 1, &place, n + 1, &start, regions->n + 1, &first));
  PetscCall(VecGetArray(plain, &values));
  for (PetscInt k = 0; k < n; k++) {
    label[k] = (PetscInt)values[k];
    place[k] = layout->rstart + k;
  }
  for (PetscInt k = 0; k < regions->n; k++) first[k] = PETSC_MAX_INT;
  PetscCall(PetscSFCreate(layout->comm, &sf));
  PetscCall(PetscSFSetGraphLayout(sf, regions, n, NULL, PETSC_COPY_VALUES, label));
  PetscCall(ShareLeast(sf, place, first, start));
  PetscInt begun = 0;

  for (PetscInt k = 0; k < n; k++) begun += start[k] == place[k];
  PetscCallMPI(MPI_Scan(&begun, &before, 1, MPIU_INT, MPI_SUM, layout->comm));
  before -= begun;
  for (PetscInt k = 0; k < n; k++) place[k] = start[k] == place[k] ? before++ : PETSC_MAX_INT;
  PetscCall(ShareLeast(sf, place, first, label));
  for (PetscInt k = 0; k < n; k++) values[k] = label[k];
  PetscCall(VecRestoreArray(plain, &values));
  PetscCall(VecDestroy(&segments->labels));
  segments->labels = plain;
  PetscCall(PetscFree4(label, place, start, first));
  PetscCall(PetscSFDestroy(&sf));
  PetscCall(PetscLayoutDestroy(&regions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSegmentsFind(const CrispBox *box, CrispProblem problem, Vec y, PetscReal smooth,
                                 CrispSegments *segments)
{
  const CrispBox plane = CrispBoxMake(box->comm, box->size, 1, box->ranks);
  CrispRegions   regions;
  Vec            held;
  PetscReal     *labels, last;

  PetscFunctionBegin;
  PetscCall(CrispBoxCreateVec(&plane, &segments->edges));
  PetscCall(CrispBoxCreateVec(&plane, &segments->labels));
  PetscCall(VecDuplicate(y, &held));
  PetscCall(CrispPenaltyMagnitudes(problem->penalty, y, held));
  PetscCall(MarkJumps(&problem->links, box->channels, smooth, held, segments->edges));
  PetscCall(CrispRegionsFind(&problem->links, held, NULL, &regions));
  PetscCall(VecGetArray(segments->labels, &labels));
  /* The channels share their jumps, so each region comes once for each of them, in a row. */
  for (size_t k = 0; k < CrispBoxEntries(&plane); k++)
    labels[k] = floor((PetscReal)regions.number[k * box->channels] / box->channels);
  PetscCall(VecRestoreArray(segments->labels, &labels));
  PetscCall(VecMax(segments->labels, NULL, &last));
  segments->count = (PetscInt)last + 1;
  if (CrispVecOrder(segments->labels)) PetscCall(NumberInFileOrder(segments));
  PetscCall(PetscFree(regions.number));
  PetscCall(VecDestroy(&held));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSegmentsDestroy(CrispSegments *segments)
{
  return CrispVecsDestroy(&segments->edges, &segments->labels);
}
