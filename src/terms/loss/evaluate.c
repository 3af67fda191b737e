/* Applies a loss to whole vectors. */
#include "terms/loss/loss.h"

/* What is done with one row of positive weight. It returns the row's new entry, and may add to two sums. */
typedef struct Pass Pass;
struct Pass {
  PetscReal (*visit)(Pass *pass, PetscInt i, PetscReal entry, PetscReal b, PetscReal weight);
  const CrispEll  *ell;
  PetscReal        shift, scale, sums[2];
  PetscBool        keeps; /* a row without weight keeps its entry; otherwise that becomes 0 */
  const PetscReal *metric;
};

/* `out` may be `in`, or NULL. */
static PetscErrorCode Visit(CrispLoss loss, Pass *pass, Vec in, Vec out)
{
  CrispLossRows    rows;
  const PetscReal *entries;
  PetscReal       *results = NULL;

  PetscFunctionBegin;
  pass->ell = &loss->ell;
  pass->shift = loss->shift;
  PetscCall(CrispLossGetRows(loss, &rows));
  if (out) PetscCall(VecGetArray(out, &results));
  if (out == in) entries = results;
  else PetscCall(VecGetArrayRead(in, &entries));
  for (PetscInt i = 0; entries && i < rows.count; i++) {
    const PetscReal weight = CrispRowWeight(&rows, i);
    const PetscReal result = weight > 0    ? pass->visit(pass, i, entries[i], rows.b[i], weight)
                             : pass->keeps ? entries[i]
                                           : 0;

    if (results) results[i] = result;
  }
  if (out != in) PetscCall(VecRestoreArrayRead(in, &entries));
  if (out) PetscCall(VecRestoreArray(out, &results));
  PetscCall(CrispLossRestoreRows(loss, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define ROW Pass *pass, PETSC_UNUSED PetscInt i, PetscReal entry, PetscReal b, PetscReal weight

static PetscReal AddValue(ROW)
{
  return pass->sums[0] += weight * CrispEllValue(pass->ell, entry + pass->shift, b);
}

static PetscReal Slope(ROW)
{
  return weight * CrispEllSlope(pass->ell, entry + pass->shift, b);
}

PetscErrorCode CrispLossEvaluate(CrispLoss loss, Vec a, PetscReal *value, Vec gradient)
{
  Pass pass = {.visit = AddValue};

  PetscFunctionBegin;
  PetscCall(CrispLossFindShift(loss, a, 0, NULL));
  if (value) {
    PetscCall(Visit(loss, &pass, a, NULL));
    PetscCall(CrispSum(CrispComm(loss), 1, pass.sums));
    *value = pass.sums[0];
  }
  if (gradient) PetscCall(Visit(loss, &(Pass){.visit = Slope}, a, gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLossValue(CrispLoss loss, Vec a, Vec b, PetscReal *value)
{
  PetscFunctionBegin;
  PetscCall(CrispLossSetUp(loss, b));
  PetscCall(CrispLossEvaluate(loss, a, value, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Curvature(ROW)
{
  return weight * CrispEllCurvature(pass->ell, entry + pass->shift, b);
}

PetscErrorCode CrispLossCurvatures(CrispLoss loss, Vec a)
{
  PetscFunctionBegin;
  PetscCall(CrispLossFindShift(loss, a, 0, NULL));
  PetscCall(Visit(loss, &(Pass){.visit = Curvature}, a, a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLossHessianMult(CrispLoss loss, Vec curvatures, Vec v)
{
  PetscReal total = 0, overlap;

  PetscFunctionBegin;
  if (loss->intercept) PetscCall(VecSum(curvatures, &total));
  if (total > 0) {
    PetscCall(VecDot(curvatures, v, &overlap));
    PetscCall(VecShift(v, -overlap / total));
  }
  PetscCall(VecPointwiseMult(v, v, curvatures));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal AddSecant(ROW)
{
  const PetscReal a = entry + pass->shift, slope = CrispEllSlope(pass->ell, a, b);

  if (!isfinite(slope) || a <= CrispEllWall(pass->ell)) return 0;
  pass->sums[0] += weight * weight * slope * slope;
  pass->sums[1] += weight * fabs(slope * (a - CrispEllFit(pass->ell, b)));
  return 0;
}

PetscErrorCode CrispLossSecant(CrispLoss loss, Vec a, PetscReal *curvature)
{
  Pass pass = {.visit = AddSecant};

  PetscFunctionBegin;
  PetscCall(CrispLossFindShift(loss, a, 0, NULL));
  PetscCall(Visit(loss, &pass, a, NULL));
  PetscCall(CrispSum(CrispComm(loss), 2, pass.sums));
  *curvature = pass.sums[1] > 0 ? fmin(pass.sums[0] / pass.sums[1], 1e6 * loss->stiffness) : loss->stiffness;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Prox(ROW)
{
  const PetscReal tau = weight / (pass->scale * (pass->metric ? pass->metric[i] : 1));

  return CrispEllProx(pass->ell, entry + pass->shift, tau, b) - pass->shift;
}

PetscErrorCode CrispLossProx(CrispLoss loss, PetscReal scale, Vec metric, Vec z)
{
  Pass pass = {.visit = Prox, .scale = scale, .keeps = PETSC_TRUE};

  PetscFunctionBegin;
  PetscCall(CrispLossFindShift(loss, z, scale, metric));
  if (metric) PetscCall(VecGetArrayRead(metric, &pass.metric));
  PetscCall(Visit(loss, &pass, z, z));
  if (metric) PetscCall(VecRestoreArrayRead(metric, &pass.metric));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Fit(Pass *pass, PETSC_UNUSED PetscInt i, PETSC_UNUSED PetscReal entry, PetscReal b,
                     PETSC_UNUSED PetscReal weight)
{
  return CrispEllFit(pass->ell, b);
}

PetscErrorCode CrispLossGetFits(CrispLoss loss, Vec fits)
{
  PetscFunctionBegin;
  PetscCall(VecSet(fits, loss->mean));
  PetscCall(Visit(loss, &(Pass){.visit = Fit, .keeps = PETSC_TRUE}, fits, fits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal ClipSlope(ROW)
{
  PetscReal range[2];

  CrispEllSlopes(pass->ell, b, range);
  return PetscClipInterval(entry, weight * range[0], weight * range[1]);
}

PetscErrorCode CrispLossClipSlopes(CrispLoss loss, Vec slopes)
{
  return Visit(loss, &(Pass){.visit = ClipSlope}, slopes, slopes);
}

static PetscReal AddConjugate(ROW)
{
  pass->sums[0] += weight * CrispEllConjugate(pass->ell, pass->scale * entry / weight, b);
  return pass->sums[1] += pass->scale * entry;
}

/* With an intercept the slopes must sum to zero. What is left is charged as if it could still move by its own size. */
PetscErrorCode CrispLossConjugate(CrispLoss loss, Vec slopes, PetscReal scale, PetscReal *value)
{
  Pass pass = {.visit = AddConjugate, .scale = scale};

  PetscFunctionBegin;
  PetscCall(Visit(loss, &pass, slopes, NULL));
  PetscCall(CrispSum(CrispComm(loss), 2, pass.sums));
  *value = pass.sums[0] + (loss->intercept ? fabs(pass.sums[1]) * (2 * fabs(loss->shift) + loss->ell.unit) : 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}
