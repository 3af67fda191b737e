/* φ(t) = t^p·log(1 + t): family (5) of Ghilli, Lorenz and Resmerita. Flat at 0, it gives no zeros. */
#include "terms/penalty/scalar.h"

static PetscReal Value(const CrispPhi *phi, PetscReal t)
{
  return pow(t, phi->p) * log1p(t);
}

static PetscReal Slope(const CrispPhi *phi, PetscReal t)
{
  if (t == 0 || isinf(t)) return t > 0 && phi->p == 1 ? INFINITY : 0;
  return pow(t, phi->p) * (phi->p * log1p(t) / t + 1 / (1 + t));
}

static PetscReal Curvature(const CrispPhi *phi, PetscReal t)
{
  const PetscReal p = phi->p;

  if (t == 0) return p == 1 ? 2 : 0;
  return pow(t, p - 1) * (p * (p - 1) * log1p(t) / t + (2 * p - t / (1 + t)) / (1 + t));
}

static PetscReal Concavity(PETSC_UNUSED const CrispPhi *phi)
{
  return 1; /* approached as p and t tend to 0 */
}

static PetscReal Prox(const CrispPhi *phi, PetscReal v, PetscReal tau)
{
  return tau * Concavity(phi) <= 1 ? CrispConvexProx(phi, v, tau) : CrispSearchProx(phi, v, tau);
}

PetscErrorCode CrispPenaltyCreate_power_times_log(CrispPenalty penalty)
{
  static const CrispPhiOps ops = {.value = Value,
                                  .slope = Slope,
                                  .curvature = Curvature,
                                  .prox = Prox,
                                  .check = CrispPhiCheckExponent,
                                  .concavity = Concavity};

  penalty->phi.ops = &ops;
  return PETSC_SUCCESS;
}
