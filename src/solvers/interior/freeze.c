/* From an interior point to one with exact zeros. The closing cones become stiff rows that pull their values to zero,
   and one Newton step without a barrier polishes the rest. */
#include "solvers/interior/iterate.h"

enum { MAX_PULLS = 6 };

/* The declines from which a cone counts as closing. One whose slack and multiplier both vanish has about ½. It is first
   taken for a zero, and left open if that costs too much. */
static const PetscReal declines[] = {0.35, 0.7, 0.97};
static const PetscReal stiffer = 1e3;                                 /* than a row's own weight */
static const PetscReal least_stiffness = 1e10, most_stiffness = 1e22; /* over the data's curvature */
static const PetscReal closed = 1e-13; /* a row's value, over its length times ‖x‖∞ */

static PetscErrorCode Stiffen(CrispInteriorPoint *it)
{
  const PetscReal  curvature = it->newton->curvature;
  const PetscReal *squares;
  PetscReal       *weights;

  PetscFunctionBegin;
  PetscCall(CrispInteriorGetWeights(it, &weights));
  PetscCall(VecGetArrayRead(it->newton->row_squares, &squares));
  for (CrispCone *cone = it->cones.list; cone < it->cones.list + it->cones.count; cone++) {
    PetscReal *block = weights + cone->block;

    cone->ops->weigh(cone, block);
    for (size_t i = 0; cone->closing && i < (size_t)cone->size; i++) {
      PetscReal      *diagonal = &block[i * (cone->size + 1)];
      const PetscReal unit = curvature / squares[cone->row + i];

      if (isfinite(unit))
        *diagonal =
            fmax(*diagonal, PetscClipInterval(stiffer * *diagonal, least_stiffness * unit, most_stiffness * unit));
    }
  }
  PetscCall(VecRestoreArrayRead(it->newton->row_squares, &squares));
  PetscCall(CrispNewtonRestoreWeights(it->newton, &weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The force that closes the cones at x and meets the constraints, and the longest way that a closing row has to go. */
static PetscErrorCode Pull(CrispInteriorPoint *it, Vec x, PetscReal *distance)
{
  const PetscReal *rows, *squares;
  PetscReal       *open;

  PetscFunctionBegin;
  *distance = 0;
  PetscCall(CrispInteriorSetRows(it, x));
  PetscCall(VecZeroEntries(it->direction.u));
  if (it->nu) PetscCall(CrispInteriorCopyConstraints(it, it->direction.u, SCATTER_REVERSE, it->violation));
  PetscCall(VecGetArrayRead(it->rows, &rows));
  PetscCall(VecGetArrayRead(it->newton->row_squares, &squares));
  PetscCall(VecGetArray(it->direction.u, &open));
  for (CrispCone *cone = it->cones.list; cone < it->cones.list + it->cones.count; cone++)
    for (PetscInt i = cone->row; cone->closing && i < cone->row + cone->size; i++) {
      open[i] = rows[i] - cone->bound;
      if (squares[i] > 0) *distance = PetscMax(*distance, open[i] * open[i] / squares[i]);
    }
  PetscCall(VecRestoreArray(it->direction.u, &open));
  PetscCall(VecRestoreArrayRead(it->newton->row_squares, &squares));
  PetscCall(VecRestoreArrayRead(it->rows, &rows));
  PetscCall(MatMult(it->newton->W, it->direction.u, it->force));
  PetscCall(CrispMax(CrispComm(x), 1, distance));
  *distance = sqrt(*distance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Close(CrispInteriorPoint *it, PetscBool polishes, Vec x)
{
  PetscReal *force, distance, size;
  Vec        none, last;

  PetscFunctionBegin;
  PetscCall(Stiffen(it));
  PetscCall(Pull(it, x, &distance));
  PetscCall(VecGetArray(it->force, &force));
  for (CrispCone *cone = it->cones.list; cone < it->cones.list + it->cones.count; cone++)
    if (polishes && !cone->closing) cone->ops->aim(cone, 0, 0, force + cone->row);
  PetscCall(VecRestoreArray(it->force, &force));
  PetscCall(VecNorm(x, NORM_INFINITY, &size));
  PetscCall(CrispVecsDuplicate(x, &none, &last));
  for (PetscInt k = 0; k < MAX_PULLS && (k == 0 || distance > closed * size); k++) {
    const PetscReal before = distance;

    PetscCall(CrispNewtonSolve(it->newton, polishes && k == 0 ? it->gradient : none, it->force, 1e-6 * it->unit,
                               &it->direction));
    PetscCall(VecCopy(x, last));
    PetscCall(VecAXPY(x, 1, it->direction.dx));
    PetscCall(Pull(it, x, &distance));
    if (distance < before / 2 || (k == 0 && distance <= before)) continue;
    /* Rows that repeat each other turn their rounding into huge steps. */
    if (!(distance <= fmax(before, closed * size))) PetscCall(VecCopy(last, x));
    break;
  }
  PetscCall(CrispVecsDestroy(&none, &last));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Closed rows may force entries to zero. Noise left there would count as a nonzero in the rows that hold only them. */
static PetscErrorCode DropNoise(Vec x, PetscReal noise)
{
  PetscInt   n;
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArray(x, &values));
  for (PetscInt j = 0; j < n; j++) values[j] = fabs(values[j]) <= noise ? 0 : values[j];
  PetscCall(VecRestoreArray(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Puts x on its closing bounds and within the others, and makes y zero on the closing rows of Λ and 1 elsewhere. */
static PetscErrorCode MarkClosed(CrispInteriorPoint *it, Vec x, Vec y)
{
  const PetscInt first_entry = it->first_constraint + it->newton->constraints;
  PetscReal     *values, *marks, size;

  PetscFunctionBegin;
  PetscCall(VecNorm(it->x, NORM_INFINITY, &size));
  PetscCall(DropNoise(x, closed * size));
  PetscCall(VecMedian(it->lower, x, it->upper, x));
  PetscCall(VecSet(it->force, 1));
  PetscCall(VecGetArray(x, &values));
  PetscCall(VecGetArray(it->force, &marks));
  for (PetscInt k = 0; k < it->cones.count; k++) {
    const CrispCone *cone = &it->cones.list[k];

    if (k < it->cones.penalised) {
      if (cone->closing) PetscCall(PetscArrayzero(marks + cone->row, cone->size));
    } else if (cone->closing || fabs(values[cone->row - first_entry] - cone->bound) <= closed * size)
      values[cone->row - first_entry] = cone->bound;
  }
  PetscCall(CrispPenaltyScatter(it->run->problem->penalty, marks, y));
  PetscCall(VecRestoreArray(it->force, &marks));
  PetscCall(VecRestoreArray(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The iterate's own multipliers are strictly feasible, and balance to within the error of its last solve. */
static PetscErrorCode Prove(CrispInteriorPoint *it, Vec x, Vec y)
{
  CrispMultipliers multipliers = {.data = it->newton->misfit, .constraints = it->nu};
  const PetscReal *values;
  PetscReal        value, *own;
  Vec              slopes = NULL;

  PetscFunctionBegin;
  PetscCall(CrispNewtonSmoothPart(it->newton, it->x, &value, it->direction.dx));
  PetscCall(VecDuplicate(y, &multipliers.penalty));
  PetscCall(VecGetArrayRead(it->multipliers, &values));
  PetscCall(CrispPenaltyScatter(it->run->problem->penalty, values, multipliers.penalty));
  if (CrispProblemHasLoss(it->run->problem)) {
    PetscCall(VecDuplicate(it->run->problem->b, &slopes));
    PetscCall(VecGetArrayWrite(slopes, &own));
    PetscCall(PetscArraycpy(own, values + it->first_constraint - it->newton->data_rows, it->newton->data_rows));
    PetscCall(VecRestoreArrayWrite(slopes, &own));
    multipliers.data = slopes;
  }
  PetscCall(VecRestoreArrayRead(it->multipliers, &values));
  multipliers.quadratic = it->x;
  PetscCall(CrispRunRaiseBound(it->run, x, y, fmin(it->objective, it->run->objective), &multipliers));
  PetscCall(CrispVecsDestroy(&multipliers.penalty, &slopes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInteriorFreeze(CrispInteriorPoint *it, PetscBool last, PetscBool *proved)
{
  CrispRun *run = it->run;
  Vec       x, y;

  PetscFunctionBegin;
  PetscCall(CrispProblemCreateVecs(run->problem, &x, &y));
  *proved = PETSC_FALSE;
  for (PetscInt k = 0; k < (last ? CrispCount(declines) : 1) && !*proved && !run->stopped; k++) {
    for (CrispCone *cone = it->cones.list; cone < it->cones.list + it->cones.count; cone++)
      cone->closing = cone->holds && cone->decline > declines[k];
    PetscCall(VecCopy(it->x, x));
    PetscCall(Close(it, k == 0, x));
    PetscCall(MarkClosed(it, x, y));
    PetscCall(CrispRunSnap(run, PETSC_FALSE, x, y));
    PetscCall(CrispRunOffer(run, x, y, 1, NULL));
    PetscCall(Prove(it, x, y));
    PetscCall(CrispRunJudgeGap(run, proved));
    PetscCall(PetscInfo(run->tao, "With cones closed from a decline of %g, the gap is %.1e\n", declines[k],
                        CRISP_GAP_PER_RESIDUAL * run->residual));
  }
  if (last && !*proved) {
    PetscCall(VecMedian(it->lower, it->x, it->upper, x));
    PetscCall(CrispRunOffer(run, x, NULL, 1, NULL));
    PetscCall(CrispRunJudgeGap(run, proved));
  }
  if (it->nu) PetscCall(CrispInteriorSetRows(it, it->x));
  PetscCall(CrispVecsDestroy(&x, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
