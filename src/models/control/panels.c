/* Draws the target, the state and the control. */
#include "models/control/panels.h"
#include "base/order.h"
#include <crisp/io.h>

static const PetscReal outliers = 0.003; /* the fraction of the nodes that a picture may clip at each end */

/* The largest of 0 and sign·field, but for a few outliers: point sources would leave the rest of a picture black. */
static PetscErrorCode Reach(Vec field, PetscReal sign, PetscReal *reach)
{
  const PetscReal *values;
  PetscInt         mine, all;
  PetscReal        low = 0;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(field, &mine));
  PetscCall(VecGetSize(field, &all));
  PetscCall(VecNorm(field, NORM_INFINITY, reach));
  PetscCall(VecGetArrayRead(field, &values));
  for (PetscInt halving = 0; halving < 30; halving++) {
    const PetscReal middle = (low + *reach) / 2;
    PetscReal       beyond = 0;

    for (PetscInt i = 0; i < mine; i++) beyond += sign * values[i] > middle;
    PetscCall(CrispSum(CrispComm(field), 1, &beyond));
    if (beyond > outliers * all) low = middle;
    else *reach = middle;
  }
  PetscCall(VecRestoreArrayRead(field, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A copy of the field in the order of a file, on the scale that takes the range of `model` to [0, 1]. */
static PetscErrorCode CreateShades(Vec field, Vec model, Vec *shades)
{
  PetscReal black, white;
  Vec       plain;

  PetscFunctionBegin;
  PetscCall(Reach(model, -1, &black));
  PetscCall(Reach(model, 1, &white));
  black = -black;
  PetscCall(CrispVecInFileOrder(field, &plain));
  PetscCall(VecDuplicate(plain, shades));
  PetscCall(VecCopy(plain, *shades));
  PetscCall(VecDestroy(&plain));
  PetscCall(VecShift(*shades, -black));
  if (white > black) PetscCall(VecScale(*shades, 1 / (white - black)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispControlDraw(const CrispGrid *grid, Vec target, Vec state, Vec control, const char *path)
{
  Vec panels[3];

  PetscFunctionBegin;
  PetscCall(CreateShades(target, target, &panels[0]));
  PetscCall(CreateShades(state, target, &panels[1]));
  PetscCall(CreateShades(control, control, &panels[2]));
  PetscCall(CrispDrawFields(CrispCount(panels), panels, grid->rows, grid->columns, 0, 1, path));
  PetscCall(CrispVecsDestroy(&panels[0], &panels[1], &panels[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
