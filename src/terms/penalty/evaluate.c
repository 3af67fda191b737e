/* The penalty's value, proximal map and conjugate on a whole vector. */
#include "terms/penalty/runs.h"
#include "base/events.h"

enum { BATCH = 256 };

/* Whether all terms share one φ and lie in place, so that a type's array operations apply. */
static PetscBool IsUniform(CrispPenalty penalty, CrispPhi *phi)
{
  const CrispTerms *terms = &penalty->terms;

  *phi = CrispPenaltyTermWith(penalty, 1, penalty->phi.p);
  return !terms->weight && !terms->exponent && !terms->sf && phi->linear == 0 && phi->scale > 0;
}

static void AddValue(const CrispPhi *phi, NormType norm, PetscInt n, PetscReal *y, void *sum)
{
  const PetscReal t = CrispGroupNorm(norm, n, y);

  if (t > 0) *(PetscReal *)sum += CrispPhiValue(phi, t);
}

PetscErrorCode CrispPenaltyValue(CrispPenalty penalty, Vec y, PetscReal *value)
{
  CrispRuns        runs;
  const PetscReal *values;

  PetscFunctionBegin;
  PetscCall(CrispPenaltySetUp(penalty, y));
  *value = 0;
  if (CrispPenaltyGetRuns(penalty, &runs)) {
    PetscCall(VecGetArrayRead(y, &values));
    *value = CrispRunsValue(&runs, penalty->terms.size, values);
    PetscCall(VecRestoreArrayRead(y, &values));
  } else PetscCall(CrispPenaltyMap(penalty, y, AddValue, value, NULL));
  PetscCall(CrispSum(CrispComm(y), 1, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal parameter, sum;
} Tally;

static void AddSmoothed(const CrispPhi *phi, NormType norm, PetscInt n, PetscReal *y, void *context)
{
  Tally          *tally = context;
  const PetscReal eps = tally->parameter;

  /* In the 1-norm each entry has a kink of its own to round off. */
  for (PetscInt i = 0; norm == NORM_1 && i < n; i++)
    if (fabs(y[i]) < eps) y[i] = (y[i] * y[i] + eps * eps) / (2 * eps);
  tally->sum += CrispPhiSmoothed(phi, CrispGroupNorm(norm, n, y), norm == NORM_1 ? 0 : eps);
}

PetscErrorCode CrispPenaltySmoothedValue(CrispPenalty penalty, Vec y, PetscReal eps, PetscReal *value)
{
  Tally            tally = {eps, 0};
  CrispPhi         phi;
  const PetscReal *values;

  PetscFunctionBegin;
  PetscCall(CrispPenaltySetUp(penalty, y));
  if (IsUniform(penalty, &phi) && phi.ops->sum && !penalty->terms.start) {
    const PetscReal weight = CrispPhiSlope(&phi, eps) / (2 * eps);
    PetscReal       t[BATCH];

    PetscCall(VecGetArrayRead(y, &values));
    for (PetscInt first = 0; first < penalty->terms.count; first += BATCH) {
      const PetscInt n = PetscMin(BATCH, penalty->terms.count - first);

      for (PetscInt i = 0; i < n; i++) t[i] = PetscMax(fabs(values[first + i]), eps);
      for (PetscInt i = 0; i < n; i++) tally.sum += weight * (PetscSqr(values[first + i]) - t[i] * t[i]);
      tally.sum += phi.scale * phi.ops->sum(&phi, n, t);
    }
    PetscCall(VecRestoreArrayRead(y, &values));
  } else PetscCall(CrispPenaltyMap(penalty, y, AddSmoothed, &tally, NULL));
  *value = tally.sum;
  PetscCall(CrispSum(CrispComm(y), 1, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal tau, *work;
} ProxContext;

static void ProxTerm(const CrispPhi *phi, NormType norm, PetscInt n, PetscReal *z, void *context)
{
  const ProxContext *prox = context;

  if (n == 1) z[0] = CrispPhiProx(phi, z[0], prox->tau);
  else CrispPhiGroupProx(phi, norm, n, z, prox->tau, prox->work);
}

typedef struct {
  ProxContext      prox;
  const PetscReal *metric; /* at the next term */
} MetricContext;

static void ProxTermInMetric(const CrispPhi *phi, NormType norm, PetscInt n, PetscReal *z, void *context)
{
  MetricContext *c = context;

  ProxTerm(phi, norm, n, z, &(ProxContext){c->prox.tau / c->metric[0], c->prox.work});
  c->metric += n;
}

PetscErrorCode CrispPenaltyProxInMetric(CrispPenalty penalty, Vec v, PetscReal tau, Vec metric, Vec z)
{
  PetscReal *ordered;

  PetscFunctionBegin;
  PetscCall(CrispPenaltySetUp(penalty, v));
  PetscCall(PetscMalloc1(penalty->terms.size + 1, &ordered));
  PetscCall(CrispPenaltyGather(penalty, metric, ordered));
  PetscCall(CrispPenaltyMap(penalty, v, ProxTermInMetric, &(MetricContext){{tau, penalty->terms.work}, ordered}, z));
  PetscCall(PetscFree(ordered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPenaltyProx(CrispPenalty penalty, Vec v, PetscReal tau, Vec z)
{
  CrispRuns        runs;
  const PetscReal *from;
  PetscReal       *to;

  PetscFunctionBegin;
  CrispRequire(tau >= 0, CrispComm(v), "The proximal step must not be negative, but is %g", tau);
  PetscCall(CrispPenaltySetUp(penalty, v));
  PetscCall(CrispEventBegin("CrispProx"));
  if (CrispPenaltyGetRuns(penalty, &runs) && tau > 0) {
    PetscCall(VecGetArrayRead(v, &from));
    PetscCall(VecGetArray(z, &to));
    CrispRunsProx(&runs, penalty->terms.size, from, tau, to);
    PetscCall(VecRestoreArray(z, &to));
    PetscCall(VecRestoreArrayRead(v, &from));
  } else PetscCall(CrispPenaltyMap(penalty, v, ProxTerm, &(ProxContext){tau, penalty->terms.work}, z));
  PetscCall(CrispEventEnd("CrispProx"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ReweightTerm(const CrispPhi *phi, NormType norm, PetscInt n, PetscReal *y, void *context)
{
  const PetscReal eps = *(PetscReal *)context;
  PetscReal       t = 0, slope;

  for (PetscInt i = 0; norm == NORM_1 && i < n; i++)
    t += fabs(y[i]) < eps ? (y[i] * y[i] + eps * eps) / (2 * eps) : fabs(y[i]);
  if (norm != NORM_1) t = PetscMax(CrispGroupNorm(norm, n, y), eps);
  slope = CrispPhiSlope(phi, t);
  for (PetscInt i = 0; i < n; i++) y[i] = slope / (norm == NORM_1 ? PetscMax(fabs(y[i]), eps) : t);
}

PetscErrorCode CrispPenaltyReweight(CrispPenalty penalty, Vec y, PetscReal eps, Vec weights)
{
  CrispPhi   phi;
  PetscReal *w, slopes[BATCH];

  PetscFunctionBegin;
  PetscCall(CrispPenaltySetUp(penalty, y));
  if (!IsUniform(penalty, &phi) || !phi.ops->slope_array || penalty->terms.start) {
    PetscCall(CrispPenaltyMap(penalty, y, ReweightTerm, &eps, weights));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecCopy(y, weights));
  PetscCall(VecGetArray(weights, &w));
  for (PetscInt first = 0; first < penalty->terms.count; first += BATCH) {
    const PetscInt n = PetscMin(BATCH, penalty->terms.count - first);
    PetscReal     *t = w + first;

    for (PetscInt i = 0; i < n; i++) t[i] = PetscMax(fabs(t[i]), eps);
    phi.ops->slope_array(&phi, n, t, slopes);
    for (PetscInt i = 0; i < n; i++) t[i] = phi.scale * slopes[i] / t[i];
  }
  PetscCall(VecRestoreArray(weights, &w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal DualNorm(NormType norm, PetscInt n, const PetscReal *s)
{
  return CrispGroupNorm(norm == NORM_2 ? NORM_2 : norm == NORM_1 ? NORM_INFINITY : NORM_1, n, s);
}

/* The conjugate is finite up to φ's slope at infinity. A term without weight bounds nothing here: its dual entries
   vanish at a solution, and the caller judges that by the first-order residual. */
static void FindExcess(const CrispPhi *phi, NormType norm, PetscInt n, PetscReal *s, void *excess)
{
  const PetscReal bound = CrispPhiSlope(phi, INFINITY);

  if (bound > 0) *(PetscReal *)excess = PetscMax(*(PetscReal *)excess, DualNorm(norm, n, s) / bound);
}

static void AddConjugate(const CrispPhi *phi, NormType norm, PetscInt n, PetscReal *s, void *context)
{
  Tally          *tally = context;
  const PetscReal beyond = tally->parameter * DualNorm(norm, n, s) - phi->linear;

  if (phi->scale == 0 || beyond <= 0) return;
  tally->sum += phi->ops->conjugate ? phi->scale * phi->ops->conjugate(phi, beyond / phi->scale) : NAN;
}

PetscErrorCode CrispPenaltyConjugate(CrispPenalty penalty, Vec s, PetscReal *scale, PetscReal *value)
{
  PetscReal excess = 1;
  Tally     tally = {0};

  PetscFunctionBegin;
  PetscCall(CrispPenaltyMap(penalty, s, FindExcess, &excess, NULL));
  PetscCall(CrispMax(CrispComm(s), 1, &excess));
  *scale = tally.parameter = 1 / excess;
  PetscCall(CrispPenaltyMap(penalty, s, AddConjugate, &tally, NULL));
  *value = tally.sum;
  PetscCall(CrispSum(CrispComm(s), 1, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}
