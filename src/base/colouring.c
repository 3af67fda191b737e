/* A point's colour is its position modulo the reach plus one, along each axis, together with its component. */
#include "base/colouring.h"
#include "base/abilities.h"
#include <petscdmda.h>

enum { MOST_COLOURS = 128 };

/* Along each axis, and on a periodic one so long that the colours also differ across the seam. */
static PetscErrorCode FindPeriods(Mat M, DMDALocalInfo *box, PetscInt periods[3])
{
  const CrispAbilities *abilities = CrispMatAbilities(M);

  PetscFunctionBegin;
  PetscCall(DMDAGetLocalInfo(abilities->grid, box));
  const PetscInt       sizes[] = {box->mx, box->my, box->mz};
  const DMBoundaryType borders[] = {box->bx, box->by, box->bz};

  for (PetscInt axis = 0; axis < 3; axis++) {
    periods[axis] = PetscMin(abilities->reach, sizes[axis] - 1) + 1;
    while (borders[axis] == DM_BOUNDARY_PERIODIC && sizes[axis] % periods[axis] > 0 &&
           sizes[axis] % periods[axis] <= abilities->reach)
      periods[axis]++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatCountColours(Mat M, PetscInt *colours)
{
  DMDALocalInfo box;
  PetscInt      periods[3];

  PetscFunctionBegin;
  *colours = 0;
  if (!CrispMatAbilities(M)->grid) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindPeriods(M, &box, periods));
  const PetscReal count = (PetscReal)box.dof * periods[0] * periods[1] * periods[2];

  if (count <= MOST_COLOURS) *colours = (PetscInt)count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatIndicateColour(Mat M, PetscInt colour, Vec x)
{
  DMDALocalInfo box;
  PetscInt      periods[3], at = 0;
  PetscReal    *values;

  PetscFunctionBegin;
  PetscCall(FindPeriods(M, &box, periods));
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt k = box.zs; k < box.zs + box.zm; k++) {
    for (PetscInt j = box.ys; j < box.ys + box.ym; j++) {
      for (PetscInt i = box.xs; i < box.xs + box.xm; i++) {
        const PetscInt point = (k % periods[2] * periods[1] + j % periods[1]) * periods[0] + i % periods[0];

        for (PetscInt c = 0; c < box.dof; c++) values[at++] = point * box.dof + c == colour;
      }
    }
  }
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
