/* The parabolas that stand in for a loss near a point. */
#include "terms/loss/loss.h"

static const PetscReal least_curvature = 1e-10; /* of a row, over the typical one */

/* The curvature of one row's parabola, which leaves its vertex in *a. */
static PetscReal ModelRow(const CrispEll *ell, CrispDamping damping, PetscReal least, PetscReal b, PetscReal *a)
{
  if (ell->ops->kinked) {
    const PetscReal curvature = 1 / fmax(fabs(*a - b), damping.width);

    *a = b;
    return curvature;
  }
  const PetscReal safe = damping.caution * CrispEllSafeCurvature(ell, *a, b);
  const PetscReal curvature = fmax(fmax(CrispEllCurvature(ell, *a, b), safe), least);

  *a -= CrispEllSlope(ell, *a, b) / curvature;
  return curvature;
}

PetscErrorCode CrispLossModel(CrispLoss loss, Vec a, CrispDamping damping, Vec roots, Vec targets)
{
  const CrispEll  *ell = &loss->ell;
  const PetscReal  least = least_curvature * loss->stiffness;
  CrispLossRows    rows;
  const PetscReal *entries = NULL;
  PetscReal       *root, *target;

  PetscFunctionBegin;
  if (a) PetscCall(CrispLossFindShift(loss, a, 0, NULL));
  PetscCall(CrispLossGetRows(loss, &rows));
  if (a) PetscCall(VecGetArrayRead(a, &entries));
  PetscCall(VecGetArray(roots, &root));
  PetscCall(VecGetArray(targets, &target));
  for (PetscInt i = 0; i < rows.count; i++) {
    const PetscReal weight = CrispRowWeight(&rows, i), b = rows.b[i];
    PetscReal       at = entries ? entries[i] + loss->shift : NAN;

    root[i] = target[i] = 0;
    if (weight == 0) continue;
    if (!entries || (at <= CrispEllWall(ell) && !isfinite(CrispEllValue(ell, at, b))))
      at = fmin((CrispEllFit(ell, b) + loss->mean) / 2, entries ? CrispEllWall(ell) + damping.width : INFINITY);
    if (ell->ops->quadratic) at = b;
    root[i] = sqrt(ell->ops->quadratic ? weight : weight * ModelRow(ell, damping, least / weight, b, &at));
    target[i] = root[i] * at;
  }
  PetscCall(VecRestoreArray(roots, &root));
  PetscCall(VecRestoreArray(targets, &target));
  if (a) PetscCall(VecRestoreArrayRead(a, &entries));
  PetscCall(CrispLossRestoreRows(loss, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
