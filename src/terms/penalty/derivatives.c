/* The penalty near a point, entry by entry: magnitudes, kinks, gradient and Hessian. */
#include "terms/penalty/runs.h"

static void Fill(PetscInt n, PetscReal *entries, PetscReal value)
{
  for (PetscInt i = 0; i < n; i++) entries[i] = value;
}

static void Magnitude(PETSC_UNUSED const CrispPhi *phi, NormType norm, PetscInt n, PetscReal *y,
                      PETSC_UNUSED void *context)
{
  Fill(n, y, CrispGroupNorm(norm, n, y));
}

PetscErrorCode CrispPenaltyMagnitudes(CrispPenalty penalty, Vec y, Vec magnitudes)
{
  return CrispPenaltyMap(penalty, y, Magnitude, NULL, magnitudes);
}

static void Total(PETSC_UNUSED const CrispPhi *phi, PETSC_UNUSED NormType norm, PetscInt n, PetscReal *y,
                  PETSC_UNUSED void *context)
{
  for (PetscInt i = 1; i < n; i++) y[0] += y[i];
  Fill(n, y, y[0]);
}

PetscErrorCode CrispPenaltyGroupSums(CrispPenalty penalty, Vec y, Vec sums)
{
  return CrispPenaltyMap(penalty, y, Total, NULL, sums);
}

static void TermValue(const CrispPhi *phi, NormType norm, PetscInt n, PetscReal *y, PETSC_UNUSED void *context)
{
  Fill(n, y, CrispPhiValue(phi, CrispGroupNorm(norm, n, y)));
}

PetscErrorCode CrispPenaltyTermValues(CrispPenalty penalty, Vec y, Vec values)
{
  return CrispPenaltyMap(penalty, y, TermValue, NULL, values);
}

/* A power just above 1 has no kink, but its slope only vanishes where t underflows. */
static PetscReal SlopeAtZero(const CrispPhi *phi)
{
  const PetscReal exact = CrispPhiSlope(phi, 0), near = exact > 0 || phi->p >= 1.1 ? 0 : CrispPhiSlope(phi, 1e-300);

  return near > 0 && near > 1e-9 * CrispPhiSlope(phi, 1) ? near : exact;
}

static void Kink(const CrispPhi *phi, NormType norm, PetscInt n, PetscReal *y, PETSC_UNUSED void *context)
{
  const PetscReal t = CrispGroupNorm(norm, n, y), slope = t == 0           ? SlopeAtZero(phi)
                                                          : norm == NORM_1 ? CrispPhiSlope(phi, t)
                                                                           : 0;

  for (PetscInt i = 0; i < n; i++) y[i] = y[i] == 0 ? slope : 0;
}

CRISP_VECTORISED static void MarkZeros(PetscInt n, const PetscReal *y, PetscReal mark, PetscReal *marks)
{
#pragma omp simd
  for (PetscInt i = 0; i < n; i++) marks[i] = y[i] == 0 ? mark : 0;
}

PetscErrorCode CrispPenaltyKinks(CrispPenalty penalty, Vec y, Vec slopes)
{
  const PetscReal *entries;
  PetscReal       *marks;
  CrispRuns        runs;

  PetscFunctionBegin;
  PetscCall(CrispPenaltySetUp(penalty, y));
  if (!CrispPenaltyGetRuns(penalty, &runs) || runs.size > 1 || y == slopes)
    PetscFunctionReturn(CrispPenaltyMap(penalty, y, Kink, NULL, slopes));
  PetscCall(VecGetArrayRead(y, &entries));
  PetscCall(VecGetArrayWrite(slopes, &marks));
  MarkZeros(penalty->terms.count, entries, SlopeAtZero(&runs.phi), marks);
  PetscCall(VecRestoreArrayWrite(slopes, &marks));
  PetscCall(VecRestoreArrayRead(y, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Truncate(const CrispPhi *phi, NormType norm, PetscInt n, PetscReal *y, void *eps)
{
  const PetscReal t = CrispGroupNorm(norm, n, y);

  if (!(CrispPhiSlope(phi, 0) > 0)) return;
  for (PetscInt i = 0; i < n; i++)
    if ((norm == NORM_1 ? fabs(y[i]) : t) < *(PetscReal *)eps) y[i] = 0;
}

PetscErrorCode CrispPenaltyTruncate(CrispPenalty penalty, Vec y, PetscReal eps, Vec truncated)
{
  return CrispPenaltyMap(penalty, y, Truncate, &eps, truncated);
}

/* At a zero without a kink the secant is the limit of φ'(t)/t. */
static void Secant(const CrispPhi *phi, NormType norm, PetscInt n, PetscReal *y, PETSC_UNUSED void *context)
{
  const PetscReal t = CrispGroupNorm(norm, n, y), slope = CrispPhiSlope(phi, t);

  if (t == 0) Fill(n, y, slope > 0 ? 0 : PetscMax(CrispPhiCurvature(phi, 0), 0));
  else if (norm == NORM_2) Fill(n, y, slope / t);
  else
    for (PetscInt i = 0; i < n; i++) y[i] = y[i] != 0 ? slope / fabs(y[i]) : 0;
}

static void Curvature(const CrispPhi *phi, NormType norm, PetscInt n, PetscReal *y, PETSC_UNUSED void *context)
{
  const PetscReal t = CrispGroupNorm(norm, n, y);

  Fill(n, y, t == 0 && CrispPhiSlope(phi, 0) > 0 ? 0 : CrispPhiCurvature(phi, t));
}

/* The gradient of the group's norm. */
static void Direction(PETSC_UNUSED const CrispPhi *phi, NormType norm, PetscInt n, PetscReal *y,
                      PETSC_UNUSED void *context)
{
  const PetscReal t = CrispGroupNorm(norm, n, y);

  for (PetscInt i = 0; i < n; i++) y[i] = y[i] == 0 ? 0 : norm == NORM_2 ? y[i] / t : PetscSign(y[i]);
}

/* Across its direction a group bends by the secant in the 2-norm, and not at all in the 1-norm. */
static PetscErrorCode CoupleGroups(CrispPenalty penalty, Vec y, CrispDerivatives *d)
{
  PetscFunctionBegin;
  if (!d->direction) PetscCall(VecDuplicate(y, &d->direction));
  if (!d->coupling) PetscCall(VecDuplicate(y, &d->coupling));
  PetscCall(CrispPenaltyMap(penalty, y, Direction, NULL, d->direction));
  PetscCall(VecCopy(d->diagonal, d->coupling));
  if (penalty->norm == NORM_2) PetscCall(VecCopy(d->secant, d->diagonal));
  else PetscCall(VecZeroEntries(d->diagonal));
  PetscCall(VecAXPY(d->coupling, -1, d->diagonal));
  PetscCall(VecPointwiseMult(d->coupling, d->coupling, d->direction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPenaltyDifferentiate(CrispPenalty penalty, Vec y, CrispDerivatives *d)
{
  PetscFunctionBegin;
  PetscCheck(CrispPenaltyHasDerivatives(penalty), CrispComm(y), PETSC_ERR_SUP, "The maximum norm has no derivatives");
  if (!d->gradient) {
    PetscCall(VecDuplicate(y, &d->gradient));
    PetscCall(VecDuplicate(y, &d->secant));
    PetscCall(VecDuplicate(y, &d->diagonal));
  }
  PetscCall(CrispPenaltyMap(penalty, y, Secant, NULL, d->secant));
  PetscCall(VecPointwiseMult(d->gradient, d->secant, y));
  PetscCall(CrispPenaltyMap(penalty, y, Curvature, NULL, d->diagonal));
  if (CrispPenaltyHasGroups(penalty)) PetscCall(CoupleGroups(penalty, y, d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPenaltyHessianMult(CrispPenalty penalty, const CrispDerivatives *d, Vec v, Vec product)
{
  PetscInt         n;
  PetscReal       *out;
  const PetscReal *in, *diagonal, *coupling;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(product, d->direction ? d->direction : d->diagonal, v));
  if (!d->direction) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispPenaltyGroupSums(penalty, product, product));
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArray(product, &out));
  PetscCall(VecGetArrayRead(v, &in));
  PetscCall(VecGetArrayRead(d->diagonal, &diagonal));
  PetscCall(VecGetArrayRead(d->coupling, &coupling));
  for (PetscInt i = 0; i < n; i++) out[i] = diagonal[i] * in[i] + coupling[i] * out[i];
  PetscCall(VecRestoreArrayRead(d->coupling, &coupling));
  PetscCall(VecRestoreArrayRead(d->diagonal, &diagonal));
  PetscCall(VecRestoreArrayRead(v, &in));
  PetscCall(VecRestoreArray(product, &out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispDerivativesDestroy(CrispDerivatives *d)
{
  return CrispVecsDestroy(&d->gradient, &d->secant, &d->diagonal, &d->coupling, &d->direction);
}
