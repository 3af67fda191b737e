/* φ(t) = min(t, r)^p, from Artina, Fornasier and Solombrino, "Linearly constrained nonsmooth and nonconvex
   minimization". Its proximal map is their thresholding function H_p.

   With ε > 0 the corner gives way to their cubic (3.21) on [r − ε, r + ε]. That makes φ semi-convex, and the map is
   their S_p. It is a global minimiser also where their (3.32) fails. */
#include "terms/penalty/scalar.h"

/* r^p + Bu² + Au³ in u = t − (r + ε). */
typedef struct {
  PetscReal A, B;
} Cubic;

static CrispPhi PowerOf(const CrispPhi *phi)
{
  return (CrispPhi){.ops = &CrispPowerOps, .p = phi->p, .scale = 1};
}

static PetscReal Power(const CrispPhi *phi, PetscReal t)
{
  return phi->p == 2 ? t * t : CrispPowerOps.value(phi, t);
}

static Cubic Corner(const CrispPhi *phi)
{
  const PetscReal eps = phi->shape, slope = CrispPowerOps.slope(phi, phi->r - eps);
  const PetscReal rise = -Power(phi, phi->r) * expm1(phi->p * log1p(-eps / phi->r));
  const PetscReal B = slope / (2 * eps) - 3 * rise / (4 * eps * eps);

  return (Cubic){slope / (12 * eps * eps) + B / (3 * eps), B};
}

static PetscReal Value(const CrispPhi *phi, PetscReal t)
{
  const PetscReal u = t - (phi->r + phi->shape);

  if (u >= 0 || t <= phi->r - phi->shape) return Power(phi, PetscMin(t, phi->r));
  const Cubic c = Corner(phi);

  return Power(phi, phi->r) + u * u * (c.B + c.A * u);
}

static PetscReal Slope(const CrispPhi *phi, PetscReal t)
{
  const PetscReal u = t - (phi->r + phi->shape);

  if (u >= 0) return 0;
  if (t <= phi->r - phi->shape) return phi->p == 2 ? 2 * t : CrispPowerOps.slope(phi, t);
  const Cubic c = Corner(phi);

  return u * (2 * c.B + 3 * c.A * u);
}

static PetscReal Curvature(const CrispPhi *phi, PetscReal t)
{
  const PetscReal u = t - (phi->r + phi->shape);

  if (u >= 0) return 0;
  if (t <= phi->r - phi->shape) return phi->p == 2 ? 2 : CrispPowerOps.curvature(phi, t);
  const Cubic c = Corner(phi);

  return 2 * c.B + 6 * c.A * u;
}

static PetscReal PowerProx(const CrispPhi *phi, PetscReal v, PetscReal tau)
{
  const CrispPhi power = PowerOf(phi);

  return phi->p <= 2 ? CrispPowerOps.prox(&power, v, tau) : CrispConvexProx(&power, v, tau);
}

/* The local minimum that the cost would have if the cubic held everywhere, or NaN. */
static PetscReal CornerProx(const CrispPhi *phi, PetscReal v, PetscReal tau)
{
  const Cubic     cubic = Corner(phi);
  const PetscReal end = phi->r + phi->shape, a = 3 * tau * cubic.A, b = 1 + 2 * tau * cubic.B, c = end - v;
  const PetscReal root = sqrt(b * b - 4 * a * c);

  return end + (b > 0 ? -2 * c / (b + root) : (root - b) / (2 * a));
}

/* The cheapest of the three pieces' minimisers that lie in their pieces, give or take rounding. */
static PetscReal Prox(const CrispPhi *phi, PetscReal v, PetscReal tau)
{
  const PetscReal start = phi->r - phi->shape, end = phi->r + phi->shape, slack = 1e-13 * phi->r;
  const PetscReal candidates[] = {PowerProx(phi, v, tau), phi->shape > 0 ? CornerProx(phi, v, tau) : NAN, v};
  const PetscReal bounds[] = {0, start, end, INFINITY};
  PetscReal       best = PetscMin(v, end), lowest = INFINITY;

  for (PetscInt k = 0; k < 3; k++) {
    const PetscReal t = candidates[k];

    if (!(t >= bounds[k] - slack && t <= bounds[k + 1] + slack)) continue;
    const PetscReal cost = PetscSqr(t - v) / 2 + tau * Value(phi, t);

    if (cost >= lowest) continue;
    lowest = cost;
    best = t;
  }
  return best;
}

static PetscReal Threshold(const CrispPhi *phi, PetscReal tau)
{
  return fmin(CrispPowerOps.threshold(phi, tau), sqrt(2 * tau * Power(phi, phi->r - phi->shape)));
}

CRISP_VECTORISED static void ShrinkBelow(PetscInt n, const PetscReal *v, PetscReal jump, PetscReal factor, PetscReal *z)
{
#pragma omp simd
  for (PetscInt i = 0; i < n; i++) z[i] = fabs(v[i]) <= jump ? factor * v[i] : v[i];
}

static void ProxArray(const CrispPhi *phi, PetscInt n, const PetscReal *v, PetscReal tau, PetscReal *z)
{
  const PetscReal threshold = Threshold(phi, tau);

  if (phi->p == 2 && phi->shape == 0) ShrinkBelow(n, v, phi->r * sqrt(1 + 2 * tau), 1 / (1 + 2 * tau), z);
  else
    for (PetscInt i = 0; i < n; i++)
      z[i] = fabs(v[i]) > threshold ? copysign(Prox(phi, fabs(v[i]), tau), v[i]) + 0.0 : 0;
}

static PetscReal Sum(const CrispPhi *phi, PetscInt n, const PetscReal *y)
{
  const PetscReal r = phi->r;
  PetscReal       sum = 0;

  if (phi->p == 2 && phi->shape == 0) {
#pragma omp simd reduction(+ : sum)
    for (PetscInt i = 0; i < n; i++) sum += PetscMin(y[i] * y[i], r * r);
  } else
    for (PetscInt i = 0; i < n; i++) sum += Value(phi, fabs(y[i]));
  return sum;
}

/* Lemma 3.14: the cubic bends most at r + ε. */
static PetscReal Concavity(const CrispPhi *phi)
{
  return phi->shape > 0 ? -2 * Corner(phi).B : INFINITY;
}

static PetscBool Concave(const CrispPhi *phi)
{
  return phi->p <= 1;
}

static void Check(const CrispPhi *phi, CrispFault *fault)
{
  if (!(phi->p >= 0 && isfinite(phi->p)))
    CrispFaultSet(fault, "The exponent p of truncated must be finite and not negative, but is %g", phi->p);
  if (!(phi->shape >= 0 && phi->shape < phi->r))
    CrispFaultSet(fault, "-penalty_eps must lie in [0, r), but is %g, and r is %g", phi->shape, phi->r);
  if (phi->shape > 0 && phi->p < 1) CrispFaultSet(fault, "-penalty_eps needs p >= 1, but p is %g", phi->p);
}

PetscErrorCode CrispPenaltyCreate_truncated(CrispPenalty penalty)
{
  static const CrispPhiOps ops = {.value = Value,
                                  .slope = Slope,
                                  .curvature = Curvature,
                                  .prox = Prox,
                                  .check = Check,
                                  .threshold = Threshold,
                                  .prox_array = ProxArray,
                                  .sum = Sum,
                                  .concavity = Concavity,
                                  .concave = Concave};

  penalty->phi.ops = &ops;
  penalty->phi.shape = 0;
  penalty->shape_option = "-penalty_eps";
  penalty->shape_help = "Rounds the corner off from r - eps to r + eps";
  return PETSC_SUCCESS;
}
