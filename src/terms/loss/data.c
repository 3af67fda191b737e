/* Checks a loss's data and weights, and finds their scales. */
#include "base/order.h"
#include "terms/loss/loss.h"

PetscErrorCode CrispLossGetRows(CrispLoss loss, CrispLossRows *rows)
{
  PetscFunctionBegin;
  *rows = (CrispLossRows){.ell = &loss->ell};
  PetscCall(VecGetLocalSize(loss->b, &rows->count));
  PetscCall(VecGetArrayRead(loss->b, &rows->b));
  if (loss->weights) PetscCall(VecGetArrayRead(loss->weights, &rows->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLossRestoreRows(CrispLoss loss, CrispLossRows *rows)
{
  PetscFunctionBegin;
  if (loss->weights) PetscCall(VecRestoreArrayRead(loss->weights, &rows->weights));
  PetscCall(VecRestoreArrayRead(loss->b, &rows->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LayOutWeights(CrispLoss loss)
{
  PetscInt count, m;

  PetscFunctionBegin;
  PetscCall(VecDestroy(&loss->weights));
  if (!loss->given_weights) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetSize(loss->given_weights, &count));
  PetscCall(VecGetSize(loss->b, &m));
  CrispRequire(count == m, CrispComm(loss),
               "The sizes disagree: %" PetscInt_FMT " entries in b, but %" PetscInt_FMT " weights for the loss", m,
               count);
  PetscCall(VecDuplicate(loss->b, &loss->weights));
  PetscCall(CrispVecRedistribute(loss->given_weights, loss->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row without weight may hold anything. */
static PetscErrorCode FindClasses(CrispLoss loss, const CrispLossRows *rows)
{
  PetscReal ends[2] = {-INFINITY, -INFINITY};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rows->count; i++) {
    if (CrispRowWeight(rows, i) == 0) continue;
    ends[0] = PetscMax(ends[0], -rows->b[i]);
    ends[1] = PetscMax(ends[1], rows->b[i]);
  }
  PetscCall(CrispMax(CrispComm(loss), 2, ends));
  loss->ell.classes[0] = -ends[0];
  loss->ell.classes[1] = ends[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CheckRows(CrispLoss loss, const CrispLossRows *rows, CrispFault *fault)
{
  const CrispEll *ell = rows->ell;
  CrispPlaces     places = CrispVecPlaces(loss->b);

  if (!ell->ops->value) CrispFaultSet(fault, "The loss shell gets its functions from CrispLossSetFunctions(), in C");
  for (PetscInt i = 0; i < rows->count && !CrispFaulted(fault); i++) {
    const PetscInt  place = CrispNextPlace(&places) + 1;
    const PetscReal weight = CrispRowWeight(rows, i);
    const char     *objection = ell->ops->objection && weight > 0 ? ell->ops->objection(ell, rows->b[i]) : NULL;

    if (!(weight >= 0 && isfinite(weight)))
      CrispFaultSet(fault, "The loss's weights must be finite and not negative, but number %" PetscInt_FMT " is %g",
                    place, weight);
    if (objection)
      CrispFaultSet(fault, "The loss %s cannot take entry %" PetscInt_FMT " (from 1) of the data, %g: %s",
                    loss->hdr.type_name, place, rows->b[i], objection);
  }
}

/* The stiffness is that of the secants from each row's fit to the mean fit. */
static PetscErrorCode Measure(CrispLoss loss, const CrispLossRows *rows)
{
  CrispEll *ell = &loss->ell;
  PetscReal sums[3] = {0}, spread = 0, pull[2] = {0};
  PetscInt  m;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rows->count; i++) {
    const PetscReal weight = CrispRowWeight(rows, i), fit = CrispEllFit(ell, rows->b[i]);

    sums[0] += weight;
    sums[1] += weight * fit;
    sums[2] += weight * fit * fit;
  }
  PetscCall(CrispSum(CrispComm(loss), 3, sums));
  loss->total_weight = sums[0];
  CrispRequire(sums[0] > 0, CrispComm(loss), "The loss's weights are all zero");
  loss->mean = sums[1] / sums[0];
  for (PetscInt i = 0; i < rows->count; i++)
    spread += CrispRowWeight(rows, i) * PetscSqr(CrispEllFit(ell, rows->b[i]) - loss->mean);
  PetscCall(CrispSum(CrispComm(loss), 1, &spread));
  const PetscBool varies = spread > 1e-24 * sums[2];

  ell->unit = varies ? sqrt(spread / sums[0]) : loss->mean != 0 ? fabs(loss->mean) : 1;
  if (!varies) loss->mean += ell->unit;
  for (PetscInt i = 0; i < rows->count; i++) {
    const PetscReal weight = CrispRowWeight(rows, i), offset = loss->mean - CrispEllFit(ell, rows->b[i]);

    if (weight > 0) pull[0] += weight * fabs(CrispEllSlope(ell, loss->mean, rows->b[i]) * offset);
    pull[1] += weight * offset * offset;
  }
  PetscCall(CrispSum(CrispComm(loss), 2, pull));
  PetscCall(VecGetSize(loss->b, &m));
  const PetscReal curvature = pull[0] > 0 && isfinite(pull[0]) ? pull[0] / pull[1] : 1;

  loss->stiffness = curvature * sums[0] / m;
  loss->size = curvature * sums[2];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLossSetUp(CrispLoss loss, Vec b)
{
  const PetscObjectState state = 1 + CrispState(b) + CrispState(loss->given_weights);
  CrispLossRows          rows;
  CrispFault             fault = {0};

  PetscFunctionBegin;
  if (loss->b == b && loss->state == state) PetscFunctionReturn(PETSC_SUCCESS);
  loss->state = 0;
  loss->shift = 0;
  PetscCall(PetscObjectStateIncrease((PetscObject)loss));
  PetscCall(CrispReplace(&loss->b, b));
  PetscCall(LayOutWeights(loss));
  PetscCall(CrispLossGetRows(loss, &rows));
  if (loss->ell.ops->classifies && !loss->borrowed) PetscCall(FindClasses(loss, &rows));
  CheckRows(loss, &rows, &fault);
  PetscErrorCode error = CrispFaultRaise(CrispComm(loss), &fault);

  if (!error) error = Measure(loss, &rows);
  PetscCall(CrispLossRestoreRows(loss, &rows));
  PetscCall(error);
  loss->state = 1 + CrispState(b) + CrispState(loss->given_weights);
  PetscFunctionReturn(PETSC_SUCCESS);
}
