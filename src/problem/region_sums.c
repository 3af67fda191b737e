/* Sums and extremes over regions. Only the regions that reach into another rank are exchanged. */
#include "problem/regions.h"

/* This rank's regions take the first slots, and the other ranks' that reach into it the rest. */
typedef struct {
  PetscInt   entries, own, foreign;
  PetscInt  *of; /* each entry's slot, or −1 for the ground */
  PetscReal *totals;
  PetscSF    sf; /* from the regions to the foreign slots */
} Slots;

static PetscErrorCode CreateSlots(const CrispLinks *links, const CrispRegions *regions, Slots *s)
{
  PetscLayout layout;
  PetscInt   *numbers;

  PetscFunctionBegin;
  *s = (Slots){.entries = links->owned, .own = regions->count};
  PetscCall(PetscLayoutCreateFromSizes(CrispComm(links->sf), s->own, PETSC_DECIDE, 1, &layout));
  PetscCall(PetscMalloc1(s->entries + 1, &numbers));
  for (PetscInt i = 0; i < s->entries; i++) {
    const PetscInt number = regions->number[i];

    if (number != CRISP_GROUND && number < layout->rstart && (s->foreign == 0 || numbers[s->foreign - 1] != number))
      numbers[s->foreign++] = number;
  }
  PetscCall(PetscSortRemoveDupsInt(&s->foreign, numbers));
  PetscCall(PetscMalloc2(s->entries + 1, &s->of, s->own + s->foreign + 1, &s->totals));
  for (PetscInt i = 0, found = 0; i < s->entries; i++) {
    const PetscInt number = regions->number[i];

    s->of[i] = number == CRISP_GROUND ? -1 : number - layout->rstart;
    if (s->of[i] >= 0 || number == CRISP_GROUND) continue;
    if (numbers[found] != number) PetscCall(PetscFindInt(number, s->foreign, numbers, &found));
    s->of[i] = s->own + found;
  }
  PetscCall(PetscSFCreate(layout->comm, &s->sf));
  PetscCall(PetscSFSetGraphLayout(s->sf, layout, s->foreign, NULL, PETSC_COPY_VALUES, numbers));
  PetscCall(PetscFree(numbers));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroySlots(Slots *s)
{
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&s->sf));
  PetscCall(PetscFree2(s->of, s->totals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscReal Combine(MPI_Op operation, PetscReal a, PetscReal b)
{
  return operation == MPI_SUM ? a + b : operation == MPI_MAX ? PetscMax(a, b) : PetscMin(a, b);
}

/* Into the totals of this rank's own regions. */
static PetscErrorCode Collect(Slots *s, MPI_Op operation, const PetscReal *values)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < s->own + s->foreign; k++)
    s->totals[k] = operation == MPI_SUM ? 0 : operation == MPI_MAX ? -INFINITY : INFINITY;
  for (PetscInt i = 0; i < s->entries;) {
    const PetscInt slot = s->of[i];
    PetscReal      total = values[i];

    while (++i < s->entries && s->of[i] == slot) total = Combine(operation, total, values[i]);
    if (slot >= 0) s->totals[slot] = Combine(operation, s->totals[slot], total);
  }
  PetscCall(PetscSFReduceBegin(s->sf, MPIU_REAL, s->totals + s->own, s->totals, operation));
  PetscCall(PetscSFReduceEnd(s->sf, MPIU_REAL, s->totals + s->own, s->totals, operation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From those totals to all entries but the ground's. */
static PetscErrorCode Spread(Slots *s, PetscReal *values)
{
  PetscFunctionBegin;
  PetscCall(PetscSFBcastBegin(s->sf, MPIU_REAL, s->totals, s->totals + s->own, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(s->sf, MPIU_REAL, s->totals, s->totals + s->own, MPI_REPLACE));
  for (PetscInt i = 0; i < s->entries; i++)
    if (s->of[i] >= 0) values[i] = s->totals[s->of[i]];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRegionsCombine(const CrispLinks *links, const CrispRegions *regions, MPI_Op operation,
                                   PetscInt count, PetscReal *const *arrays)
{
  Slots slots;

  PetscFunctionBegin;
  PetscCall(CreateSlots(links, regions, &slots));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(Collect(&slots, operation, arrays[k]));
    PetscCall(Spread(&slots, arrays[k]));
  }
  PetscCall(DestroySlots(&slots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mult(Mat R, Vec levels, Vec x)
{
  Slots           *s;
  const PetscReal *from;
  PetscReal       *to;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(R, &s));
  PetscCall(VecGetArrayRead(levels, &from));
  PetscCall(PetscArraycpy(s->totals, from, s->own));
  PetscCall(VecRestoreArrayRead(levels, &from));
  PetscCall(VecZeroEntries(x));
  PetscCall(VecGetArray(x, &to));
  PetscCall(Spread(s, to));
  PetscCall(VecRestoreArray(x, &to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultTranspose(Mat R, Vec x, Vec sums)
{
  Slots           *s;
  const PetscReal *from;
  PetscReal       *to;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(R, &s));
  PetscCall(VecGetArrayRead(x, &from));
  PetscCall(Collect(s, MPI_SUM, from));
  PetscCall(VecRestoreArrayRead(x, &from));
  PetscCall(VecGetArrayWrite(sums, &to));
  PetscCall(PetscArraycpy(to, s->totals, s->own));
  PetscCall(VecRestoreArrayWrite(sums, &to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Mat R)
{
  Slots *s;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(R, &s));
  PetscCall(DestroySlots(s));
  PetscCall(PetscFree(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRegionsIndicatorShell(const CrispLinks *links, const CrispRegions *regions, Mat *R)
{
  Slots *s;

  PetscFunctionBegin;
  PetscCall(PetscNew(&s));
  PetscCall(CreateSlots(links, regions, s));
  PetscCall(MatCreateShell(CrispComm(links->sf), s->entries, s->own, PETSC_DETERMINE, PETSC_DETERMINE, s, R));
  PetscCall(MatShellSetOperation(*R, MATOP_MULT, (void (*)(void))Mult));
  PetscCall(MatShellSetOperation(*R, MATOP_MULT_TRANSPOSE, (void (*)(void))MultTranspose));
  PetscCall(MatShellSetOperation(*R, MATOP_DESTROY, (void (*)(void))Destroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
