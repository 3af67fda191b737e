/* φ(t) = t^p for 0 ≤ p ≤ 2, with 0^0 = 0.

   For p < 1 the proximal map jumps from 0 at a known threshold. Above it, u = prox/v is the larger root of
   u − 1 + c·u^(p−1) with c = τp·v^(p−2). That function is convex, so Newton's method from 1 − c falls straight to it.
 */
#include "terms/penalty/scalar.h"

enum { BATCH = 256, MAX_NEWTON_STEPS = 100, POLYNOMIAL_STEPS = 5, SERIES_TERMS = 10 };

static const PetscReal newton_tolerance = 1e-8; /* on a step; the error that it leaves is about its square */

static PetscReal Power(PetscReal t, PetscReal exponent)
{
  if (exponent == 0.5) return sqrt(t);
  if (exponent == -0.5) return 1 / sqrt(t);
  return exponent == 1 ? t : exponent == 0 ? 1 : pow(t, exponent);
}

static PetscReal Value(const CrispPhi *phi, PetscReal t)
{
  return t > 0 ? Power(t, phi->p) : 0;
}

static PetscReal Slope(const CrispPhi *phi, PetscReal t)
{
  if (t > 0) return phi->p * Power(t, phi->p - 1);
  return phi->p < 1 ? INFINITY : phi->p == 1;
}

static PetscReal Curvature(const CrispPhi *phi, PetscReal t)
{
  if (t > 0) return (phi->p - 1) * Slope(phi, t) / t;
  return phi->p == 2 ? 2 : 0;
}

static PetscReal Threshold(const CrispPhi *phi, PetscReal tau)
{
  const PetscReal p = phi->p;

  if (p >= 1) return p == 1 ? tau : 0;
  return pow(2 * tau * (1 - p), 1 / (2 - p)) * (2 - p) / (2 * (1 - p));
}

/* 1 < p < 2: in s = t^(p−1) the equation t + τp·t^(p−1) = v is convex, and both starts lie above its root. */
static PetscReal SmoothProx(PetscReal p, PetscReal v, PetscReal tau)
{
  PetscReal s = PetscMin(pow(v, p - 1), v / (tau * p));

  for (PetscInt k = 0; k < MAX_NEWTON_STEPS && s > 0; k++) {
    const PetscReal t = pow(s, 1 / (p - 1)), step = (t + tau * p * s - v) / (t / (s * (p - 1)) + tau * p);

    s -= step;
    if (step <= PETSC_MACHINE_EPSILON * s) break;
  }
  return pow(s, 1 / (p - 1));
}

static PetscReal Prox(const CrispPhi *phi, PetscReal v, PetscReal tau)
{
  const PetscReal p = phi->p;
  PetscReal       c, u, step = 1;

  if (p == 1) return PetscMax(v - tau, 0);
  if (p == 2) return v / (1 + 2 * tau);
  if (p > 1) return SmoothProx(p, v, tau);
  if (v <= Threshold(phi, tau)) return 0;
  c = tau * p * Power(v, p - 1) / v;
  u = 1 - c;
  for (PetscInt k = 0; k < MAX_NEWTON_STEPS && step > newton_tolerance * u; k++) {
    const PetscReal pull = c * Power(u, p - 1);

    step = (u - 1 + pull) / (1 - (1 - p) * pull / u);
    u -= step;
  }
  return u * v;
}

/* p = 1/2: √u solves the cubic s³ − s + c = 0. */
CRISP_VECTORISED static void ShrinkHalf(PetscInt n, PetscReal tau, PetscReal *t)
{
#pragma omp simd
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal c = tau / (2 * t[i] * sqrt(t[i]));
    PetscReal       s = 1 - c * (0.5 + c * (0.375 + c * 0.95));

    s -= (s * s * s - s + c) / (3 * s * s - 1);
    s -= (s * s * s - s + c) / (3 * s * s - 1);
    s -= (s * s * s - s + c) / (3 * s * s - 1);
    t[i] *= s * s;
  }
}

/* p = 2/3: the cube root of u solves the quartic s⁴ − s + c = 0. */
CRISP_VECTORISED static void SolveQuartics(PetscInt n, const PetscReal *c, PetscReal *u)
{
  for (PetscInt i = 0; i < n; i++) u[i] = 1 - c[i] * (1 + c[i]) / 3;
  for (PetscInt k = 0; k < POLYNOMIAL_STEPS; k++) {
#pragma omp simd
    for (PetscInt i = 0; i < n; i++) {
      const PetscReal cube = u[i] * u[i] * u[i];

      u[i] -= (cube * u[i] - u[i] + c[i]) / (4 * cube - 1);
    }
  }
  for (PetscInt i = 0; i < n; i++) u[i] *= u[i] * u[i];
}

/* Lagrange's inversion gives 1 − u as a series in c with positive terms, so its start lies just above the root. */
CRISP_VECTORISED static void StartFromSeries(PetscInt n, PetscReal p, const PetscReal *c, PetscReal *u)
{
  for (PetscInt i = 0; i < n; i++) u[i] = 0;
  for (PetscInt k = SERIES_TERMS; k > 0; k--) {
    PetscReal coefficient = 1;

    for (PetscInt j = 0; j < k - 1; j++) coefficient *= (k * (1 - p) + j) / (j + 2);
#pragma omp simd
    for (PetscInt i = 0; i < n; i++) u[i] = (u[i] + coefficient) * c[i];
  }
#pragma omp simd
  for (PetscInt i = 0; i < n; i++) u[i] = 1 - u[i];
}

CRISP_VECTORISED static void SolveRatios(PetscInt n, PetscReal p, const PetscReal *c, PetscReal *u)
{
  PetscReal powers[BATCH];
  PetscInt  moving = n;

  StartFromSeries(n, p, c, u);
  for (PetscInt k = 0; k < MAX_NEWTON_STEPS && moving; k++) {
    CrispPowers(n, u, p - 1, powers);
    moving = 0;
#pragma omp simd reduction(+ : moving)
    for (PetscInt i = 0; i < n; i++) {
      const PetscReal pull = c[i] * powers[i], step = u[i] * (u[i] - 1 + pull) / (u[i] - (1 - p) * pull);

      u[i] -= step;
      moving += step > newton_tolerance * u[i];
    }
  }
}

/* Replaces up to BATCH magnitudes above the threshold by their proximal values. */
static void Shrink(PetscReal p, PetscInt n, PetscReal tau, PetscReal *t)
{
  PetscReal c[BATCH], u[BATCH];

  if (p == 0.5) {
    ShrinkHalf(n, tau, t);
    return;
  }
  CrispPowers(n, t, p - 2, c);
  for (PetscInt i = 0; i < n; i++) c[i] *= tau * p;
  if (fabs(p - 2.0 / 3) < 1e-15) SolveQuartics(n, c, u);
  else SolveRatios(n, p, c, u);
  for (PetscInt i = 0; i < n; i++) t[i] *= u[i];
}

CRISP_VECTORISED static void SoftThreshold(PetscInt n, const PetscReal *v, PetscReal tau, PetscReal *z)
{
#pragma omp simd
  for (PetscInt i = 0; i < n; i++) z[i] = v[i] - (v[i] > tau ? tau : v[i] < -tau ? -tau : v[i]);
}

CRISP_VECTORISED static void HardThreshold(PetscInt n, const PetscReal *v, PetscReal threshold, PetscReal *z)
{
#pragma omp simd
  for (PetscInt i = 0; i < n; i++) z[i] = fabs(v[i]) > threshold ? v[i] : 0;
}

/* Lists the magnitudes above the threshold. Which these are is unpredictable, so they go through a mask of bits. */
CRISP_VECTORISED static PetscInt PackAbove(PetscInt n, const PetscReal *v, PetscReal threshold, PetscInt *where)
{
  PetscInt count = 0;

  for (PetscInt first = 0; first < n; first += 64) {
    const uint64_t length = PetscMin(64, n - first);
    uint64_t       mask = 0;

#pragma omp simd reduction(| : mask)
    for (uint64_t i = 0; i < length; i++) mask |= (uint64_t)(fabs(v[first + i]) > threshold) << i;
    for (; mask; mask &= mask - 1) where[count++] = first + __builtin_ctzll(mask);
  }
  return count;
}

static void ProxArray(const CrispPhi *phi, PetscInt n, const PetscReal *v, PetscReal tau, PetscReal *z)
{
  const PetscReal threshold = Threshold(phi, tau);

  if (phi->p == 0) HardThreshold(n, v, threshold, z);
  if (phi->p == 1) SoftThreshold(n, v, tau, z);
  for (PetscInt i = 0; phi->p > 1 && i < n; i++) z[i] = v[i] != 0 ? copysign(Prox(phi, fabs(v[i]), tau), v[i]) : 0;
  for (PetscInt first = 0; phi->p > 0 && phi->p < 1 && first < n; first += BATCH) {
    const PetscInt length = PetscMin(BATCH, n - first);
    PetscInt       where[BATCH];
    PetscReal      t[BATCH], kept[BATCH];
    const PetscInt count = PackAbove(length, v + first, threshold, where);

    for (PetscInt i = 0; i < count; i++) t[i] = fabs(kept[i] = v[first + where[i]]);
    Shrink(phi->p, count, tau, t);
    memset(z + first, 0, length * sizeof *z);
    for (PetscInt i = 0; i < count; i++) z[first + where[i]] = copysign(t[i], kept[i]);
  }
}

static void RaiseAll(PetscInt n, const PetscReal *t, PetscReal exponent, PetscReal *powers)
{
  if (fabs(exponent) == 0.5 || exponent == 0 || exponent == 1)
    for (PetscInt i = 0; i < n; i++) powers[i] = Power(t[i], exponent);
  else CrispPowers(n, t, exponent, powers);
}

static void SlopeArray(const CrispPhi *phi, PetscInt n, const PetscReal *t, PetscReal *slopes)
{
  RaiseAll(n, t, phi->p - 1, slopes);
  for (PetscInt i = 0; i < n; i++) slopes[i] *= phi->p;
}

static PetscReal Sum(const CrispPhi *phi, PetscInt n, const PetscReal *y)
{
  PetscReal sum = 0;

  for (PetscInt first = 0; first < n; first += BATCH) {
    PetscInt       where[BATCH];
    PetscReal      t[BATCH];
    const PetscInt count = PackAbove(PetscMin(BATCH, n - first), y + first, 0, where);

    for (PetscInt i = 0; i < count; i++) t[i] = fabs(y[first + where[i]]);
    RaiseAll(count, t, phi->p, t);
    for (PetscInt i = 0; i < count; i++) sum += t[i];
  }
  return sum;
}

static void Check(const CrispPhi *phi, CrispFault *fault)
{
  if (!(phi->p >= 0 && phi->p <= 2)) CrispFaultSet(fault, "The exponent p of lp must lie in [0, 2], but is %g", phi->p);
}

static PetscBool Convex(const CrispPhi *phi)
{
  return phi->p >= 1;
}

static PetscReal Conjugate(const CrispPhi *phi, PetscReal s)
{
  return phi->p == 1 ? 0 : (phi->p - 1) * pow(s / phi->p, phi->p / (phi->p - 1));
}

/* Raises the exponent towards 1. Near p = 0 there is no slope to keep, so that of p = 0.1 stands in. */
static void Relax(CrispPhi *phi, PetscReal theta, PetscReal typical)
{
  const PetscReal q = theta >= 1 ? 1 : phi->p + theta * (1 - phi->p), slope = PetscMax(phi->p, 0.1);

  phi->scale *= slope / PetscMax(q, slope) * pow(typical, phi->p - q);
  phi->p = q;
}

static PetscBool Concave(const CrispPhi *phi)
{
  return phi->p <= 1;
}

const CrispPhiOps CrispPowerOps = {.value = Value,
                                   .slope = Slope,
                                   .curvature = Curvature,
                                   .prox = Prox,
                                   .check = Check,
                                   .threshold = Threshold,
                                   .convex = Convex,
                                   .conjugate = Conjugate,
                                   .relax = Relax,
                                   .prox_array = ProxArray,
                                   .slope_array = SlopeArray,
                                   .sum = Sum,
                                   .concave = Concave};

PetscErrorCode CrispPenaltyCreate_lp(CrispPenalty penalty)
{
  penalty->phi.ops = &CrispPowerOps;
  return PETSC_SUCCESS;
}
