/* Proximal maps for a φ that has no closed form. A positive minimiser solves t + τφ'(t) = v. */
#include "terms/penalty/scalar.h"

enum { MAX_STEPS = 200, THRESHOLD_STEPS = 12 };

static const PetscReal finest_cell = 1.0 / 64; /* of its distance from 0 */
static const PetscReal innermost_cell = 1e-9;  /* of v */

PetscReal CrispProxCost(const CrispPhi *phi, PetscReal t, PetscReal v, PetscReal tau)
{
  return t * (t / 2 - v) + tau * phi->ops->value(phi, t);
}

static PetscReal CostSlope(const CrispPhi *phi, PetscReal t, PetscReal v, PetscReal tau)
{
  return t - v + tau * phi->ops->slope(phi, t);
}

/* The cost falls at `low` and does not at `high`. Newton steps that leave the bracket give way to bisection, which
   shrinks geometrically while the bracket reaches down to 0. */
static PetscReal FindRoot(const CrispPhi *phi, PetscReal v, PetscReal tau, PetscReal low, PetscReal high)
{
  PetscReal t = high;

  for (PetscInt k = 0; k < MAX_STEPS && high - low > PETSC_MACHINE_EPSILON * high; k++) {
    const PetscReal slope = CostSlope(phi, t, v, tau), step = slope / (1 + tau * phi->ops->curvature(phi, t));

    if (fabs(slope) <= 2 * PETSC_MACHINE_EPSILON * v) break;
    if (slope < 0) low = t;
    else high = t;
    t -= step;
    if (!(t > low && t < high) || k % 8 == 7) t = low > 0 ? sqrt(low) * sqrt(high) : high / 16;
  }
  return t;
}

PetscReal CrispConvexProx(const CrispPhi *phi, PetscReal v, PetscReal tau)
{
  return CostSlope(phi, 0, v, tau) >= 0 ? 0 : FindRoot(phi, v, tau, 0, v);
}

typedef struct {
  const CrispPhi *phi;
  PetscReal       v, tau;
  PetscReal       root, root_cost;     /* the best stationary point */
  PetscReal       sample, sample_cost; /* the best point seen at all */
} Search;

/* Returns φ(t). */
static PetscReal Sample(Search *s, PetscReal t)
{
  const PetscReal value = s->phi->ops->value(s->phi, t), cost = t * (t / 2 - s->v) + s->tau * value;

  if (cost < s->sample_cost) {
    s->sample = t;
    s->sample_cost = cost;
  }
  return value;
}

static void Refine(Search *s, PetscReal low, PetscReal high)
{
  if (!(CostSlope(s->phi, low, s->v, s->tau) < 0 && CostSlope(s->phi, high, s->v, s->tau) >= 0)) return;
  const PetscReal t = FindRoot(s->phi, s->v, s->tau, low, high);
  const PetscReal cost = t * (t / 2 - s->v) + s->tau * Sample(s, t);

  if (cost >= s->root_cost) return;
  s->root = t;
  s->root_cost = cost;
}

/* Branch and bound: on a cell, φ is least at the lower end and the parabola at the upper. */
static void SearchCell(Search *s, PetscReal low, PetscReal high, PetscReal value_at_low)
{
  const PetscReal middle = (low + high) / 2;

  if (high * (high / 2 - s->v) + s->tau * value_at_low > s->sample_cost) return;
  if (high - low <= finest_cell * low || high <= innermost_cell * s->v) {
    Refine(s, low, high);
    return;
  }
  SearchCell(s, middle, high, Sample(s, middle));
  SearchCell(s, low, middle, value_at_low);
}

PetscReal CrispSearchProxBetween(const CrispPhi *phi, PetscReal v, PetscReal tau, PetscReal low, PetscReal high)
{
  const PetscReal cost = CrispProxCost(phi, low, v, tau);
  Search          s = {phi, v, tau, low, cost, low, cost};

  high = PetscMin(high, v);
  if (!(high > low && isfinite(high))) return PetscMax(high, low);
  Sample(&s, high);
  SearchCell(&s, low, high, phi->ops->value(phi, low));
  /* A sample wins only at the upper end, or if a dip was too narrow for its cell's ends to show. */
  return s.sample_cost < s.root_cost - 1e-14 * v * s.sample ? s.sample : s.root;
}

PetscReal CrispPhiProxWithin(const CrispPhi *phi, PetscReal v, PetscReal tau, PetscReal lower, PetscReal upper)
{
  if (v < 0) return 0 - CrispPhiProxWithin(phi, -v, tau, -upper, -lower);
  if (upper <= 0) return upper;
  const PetscReal t = CrispPhiProx(phi, v, tau);

  if ((t >= lower && t <= upper) || CrispPhiIsConvex(phi)) return PetscClipInterval(t, lower, upper);
  return CrispSearchProxBetween(phi, v - tau * phi->linear, tau * phi->scale, PetscMax(lower, 0), upper);
}

PetscReal CrispSearchProx(const CrispPhi *phi, PetscReal v, PetscReal tau)
{
  return CrispSearchProxBetween(phi, v, tau, 0, v);
}

/* t + τφ'(t) is convex, so Newton's method falls from v to its largest root, or shows that there is none. */
PetscReal CrispConcaveProx(const CrispPhi *phi, PetscReal v, PetscReal tau)
{
  PetscReal t = v, step = v;

  for (PetscInt k = 0; k < MAX_STEPS && step > 1e-9 * t; k++) {
    const PetscReal curvature = 1 + tau * phi->ops->curvature(phi, t);

    step = CostSlope(phi, t, v, tau) / curvature;
    t -= step;
    if (!(curvature > 0 && t > 0)) return 0;
  }
  return CrispProxCost(phi, t, v, tau) < 0 ? t : 0;
}

/* The threshold is the least value of the convex function t/2 + τφ(t)/t, which is taken at this map's fixed point. */
static PetscReal Jump(const CrispPhi *phi, PetscReal t, PetscReal tau)
{
  return sqrt(2 * tau * fmax(phi->ops->value(phi, t) - t * phi->ops->slope(phi, t), 0));
}

/* The tangent at any t beyond that point meets the axis below the least value. */
PetscReal CrispConcaveThreshold(const CrispPhi *phi, PetscReal tau)
{
  PetscReal t = 1, next = Jump(phi, t, tau);

  while (next > t) {
    t = 2 * next;
    next = Jump(phi, t, tau);
  }
  for (PetscInt k = 0; k < THRESHOLD_STEPS && next > 0 && next < 0.999 * t; k++) {
    t = next;
    next = Jump(phi, t, tau);
  }
  return (1 - 1e-12) * tau * (2 * phi->ops->value(phi, t) / t - phi->ops->slope(phi, t));
}

PetscBool CrispPhiAlways(PETSC_UNUSED const CrispPhi *phi)
{
  return PETSC_TRUE;
}

void CrispPhiCheckExponent(const CrispPhi *phi, CrispFault *fault)
{
  if (!(phi->p > 0 && phi->p <= 1))
    CrispFaultSet(fault, "The exponent p of this penalty must lie in (0, 1], but is %g", phi->p);
}
