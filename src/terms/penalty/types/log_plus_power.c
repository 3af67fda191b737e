/* φ(t) = log(1 + t) + t^p: family (3) of Ghilli, Lorenz and Resmerita. */
#include "terms/penalty/scalar.h"

static PetscReal Value(const CrispPhi *phi, PetscReal t)
{
  return log1p(t) + CrispPowerOps.value(phi, t);
}

static PetscReal Slope(const CrispPhi *phi, PetscReal t)
{
  return 1 / (1 + t) + CrispPowerOps.slope(phi, t);
}

static PetscReal Curvature(const CrispPhi *phi, PetscReal t)
{
  return CrispPowerOps.curvature(phi, t) - 1 / PetscSqr(1 + t);
}

PetscErrorCode CrispPenaltyCreate_log_plus_power(CrispPenalty penalty)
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
