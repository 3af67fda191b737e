/* φ(t) = r·log(1 + t/r), which has slope 1 at 0. */
#include "terms/penalty/scalar.h"

static PetscReal Value(const CrispPhi *phi, PetscReal t)
{
  return phi->r * log1p(t / phi->r);
}

static PetscReal Slope(const CrispPhi *phi, PetscReal t)
{
  return phi->r / (phi->r + t);
}

static PetscReal Curvature(const CrispPhi *phi, PetscReal t)
{
  return -phi->r / PetscSqr(phi->r + t);
}

/* The larger root of (t − v)(t + r) + τr, in a form without cancellation. */
static PetscReal Prox(const CrispPhi *phi, PetscReal v, PetscReal tau)
{
  const PetscReal r = phi->r, discriminant = PetscSqr(v - r) + 4 * r * (v - tau);

  if (discriminant < 0) return 0;
  const PetscReal t = v >= r ? (v - r + sqrt(discriminant)) / 2 : 2 * r * (v - tau) / (r - v + sqrt(discriminant));

  return t > 0 && (v > tau || CrispProxCost(phi, t, v, tau) < 0) ? t : 0;
}

static PetscReal Threshold(const CrispPhi *phi, PetscReal tau)
{
  const CrispPhi unit = {.ops = phi->ops, .r = 1};

  return tau <= phi->r ? tau : phi->r * CrispConcaveThreshold(&unit, tau / phi->r);
}

static PetscReal Concavity(const CrispPhi *phi)
{
  return 1 / phi->r;
}

PetscErrorCode CrispPenaltyCreate_log(CrispPenalty penalty)
{
  static const CrispPhiOps ops = {.value = Value,
                                  .slope = Slope,
                                  .curvature = Curvature,
                                  .prox = Prox,
                                  .threshold = Threshold,
                                  .concavity = Concavity,
                                  .concave = CrispPhiAlways};

  penalty->phi.ops = &ops;
  return PETSC_SUCCESS;
}
