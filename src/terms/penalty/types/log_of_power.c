/* φ(t) = log(1 + t^p): family (2) of Ghilli, Lorenz and Resmerita. */
#include "terms/penalty/scalar.h"

static PetscReal Value(const CrispPhi *phi, PetscReal t)
{
  return log1p(CrispPowerOps.value(phi, t));
}

static PetscReal Slope(const CrispPhi *phi, PetscReal t)
{
  return CrispPowerOps.slope(phi, t) / (1 + CrispPowerOps.value(phi, t));
}

static PetscReal Curvature(const CrispPhi *phi, PetscReal t)
{
  const PetscReal slope = Slope(phi, t);

  return t > 0 ? slope * ((phi->p - 1) / t - slope) : 0;
}

PetscErrorCode CrispPenaltyCreate_log_of_power(CrispPenalty penalty)
{
  static const CrispPhiOps ops = {.value = Value,
                                  .slope = Slope,
                                  .curvature = Curvature,
                                  .prox = CrispConcaveProx,
                                  .threshold = CrispConcaveThreshold,
                                  .concave = CrispPhiAlways,
                                  .check = CrispPhiCheckExponent};

  penalty->phi.ops = &ops;
  return PETSC_SUCCESS;
}
