/* Each row's b becomes its index, by which the operations find its datum and its multiplier. */
#include "terms/loss/envelope.h"

static const PetscReal first_coupling = 1e2, last_coupling = 1e7, growth = 8; /* the first two against the stiffness */
static const PetscReal probe = 1e-3;                                          /* of the width of a rounded kink */

/* The t that goes with a, and its distance from the shifted a. */
static PetscReal Nearest(const CrispEnvelope *envelope, PetscReal a, PetscReal row, PetscReal *distance)
{
  const PetscReal z = a + envelope->multipliers[(PetscInt)row] / envelope->coupling;
  const PetscReal t = CrispEllProx(&envelope->ell, z, 1 / envelope->coupling, envelope->data[(PetscInt)row]);

  *distance = z - t;
  return t;
}

static PetscReal Value(const CrispEll *ell, PetscReal a, PetscReal row)
{
  const CrispEnvelope *envelope = ell->data;
  PetscReal            distance;
  const PetscReal      t = Nearest(envelope, a, row, &distance);

  return CrispEllValue(&envelope->ell, t, envelope->data[(PetscInt)row]) + envelope->coupling * distance * distance / 2;
}

static PetscReal Slope(const CrispEll *ell, PetscReal a, PetscReal row)
{
  const CrispEnvelope *envelope = ell->data;
  PetscReal            distance;

  Nearest(envelope, a, row, &distance);
  return envelope->coupling * distance;
}

/* A t that does not follow a sits on a kink. Elsewhere the coupling and ℓ are springs in series. */
static PetscReal InSeries(const CrispEnvelope *envelope, PetscReal a, PetscReal row, CrispEllFunction curvature)
{
  PetscReal       distance;
  const PetscReal t = Nearest(envelope, a, row, &distance), coupling = envelope->coupling;

  if (Nearest(envelope, a + probe / coupling, row, &distance) == t ||
      Nearest(envelope, a - probe / coupling, row, &distance) == t)
    return coupling;
  return 1 / (1 / coupling + 1 / curvature(&envelope->ell, t, envelope->data[(PetscInt)row]));
}

static PetscReal Curvature(const CrispEll *ell, PetscReal a, PetscReal row)
{
  const CrispEnvelope *envelope = ell->data;

  return InSeries(envelope, a, row, envelope->ell.ops->curvature);
}

static PetscReal SafeCurvature(const CrispEll *ell, PetscReal a, PetscReal row)
{
  return InSeries(ell->data, a, row, CrispEllSafeCurvature);
}

PetscErrorCode CrispEnvelopeUpdate(CrispEnvelope *envelope, Vec a, PetscReal *gap)
{
  CrispLoss        loss = envelope->loss;
  CrispLossRows    rows;
  const PetscReal *entries;

  PetscFunctionBegin;
  *gap = 0;
  PetscCall(CrispLossFindShift(loss, a, 0, NULL));
  PetscCall(CrispLossGetRows(loss, &rows));
  PetscCall(VecGetArrayRead(a, &entries));
  for (PetscInt i = 0; i < rows.count; i++) {
    if (CrispRowWeight(&rows, i) == 0) continue;
    const PetscReal slope = Slope(&loss->ell, entries[i] + loss->shift, i);

    *gap = fmax(*gap, fabs(slope - envelope->multipliers[i]) / (envelope->coupling * loss->ell.unit));
    envelope->multipliers[i] = slope;
  }
  PetscCall(VecRestoreArrayRead(a, &entries));
  PetscCall(CrispLossRestoreRows(loss, &rows));
  PetscCall(CrispMax(CrispComm(loss), 1, gap));
  if (*gap > envelope->gap / growth)
    envelope->coupling = fmin(growth * envelope->coupling, last_coupling * loss->stiffness);
  envelope->gap = *gap;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispEnvelopeBegin(CrispLoss loss, Vec a, CrispEnvelope *envelope)
{
  static const CrispEllOps ops = {
      .value = Value, .slope = Slope, .curvature = Curvature, .safe_curvature = SafeCurvature};
  PetscReal *rows;
  PetscInt   count;

  PetscFunctionBegin;
  *envelope = (CrispEnvelope){loss, loss->ell, loss->b, .coupling = first_coupling * loss->stiffness, .gap = INFINITY};
  PetscCall(VecGetLocalSize(loss->b, &count));
  PetscCall(PetscCalloc2(count, &envelope->data, count, &envelope->multipliers));
  PetscCall(VecDuplicate(envelope->b, &loss->b));
  PetscCall(VecCopy(envelope->b, loss->b));
  PetscCall(VecGetArray(loss->b, &rows));
  for (PetscInt i = 0; i < count; i++) {
    envelope->data[i] = rows[i];
    rows[i] = i;
  }
  PetscCall(VecRestoreArray(loss->b, &rows));
  loss->ell.ops = &ops;
  loss->ell.data = envelope;
  PetscCall(CrispEnvelopeUpdate(envelope, a, &(PetscReal){0}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispEnvelopeEnd(CrispEnvelope *envelope)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&envelope->loss->b));
  envelope->loss->b = envelope->b;
  envelope->loss->ell = envelope->ell;
  PetscCall(PetscFree2(envelope->data, envelope->multipliers));
  PetscFunctionReturn(PETSC_SUCCESS);
}
