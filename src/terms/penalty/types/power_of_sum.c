/* φ(t) = (t + t^p)^q: family (4) of Ghilli, Lorenz and Resmerita. */
#include "terms/penalty/scalar.h"

static PetscReal Sum(const CrispPhi *phi, PetscReal t)
{
  return t + CrispPowerOps.value(phi, t);
}

static PetscReal Value(const CrispPhi *phi, PetscReal t)
{
  return pow(Sum(phi, t), phi->shape);
}

static PetscReal Slope(const CrispPhi *phi, PetscReal t)
{
  return phi->shape * pow(Sum(phi, t), phi->shape - 1) * (1 + CrispPowerOps.slope(phi, t));
}

static PetscReal Curvature(const CrispPhi *phi, PetscReal t)
{
  const PetscReal inner = 1 + CrispPowerOps.slope(phi, t);

  if (t == 0) return 0;
  return Slope(phi, t) * ((phi->shape - 1) * inner / Sum(phi, t) + CrispPowerOps.curvature(phi, t) / inner);
}

static void Check(const CrispPhi *phi, CrispFault *fault)
{
  CrispPhiCheckExponent(phi, fault);
  if (!(phi->shape > 0 && phi->shape <= 1))
    CrispFaultSet(fault, "-penalty_outer_p must lie in (0, 1], but is %g", phi->shape);
}

PetscErrorCode CrispPenaltyCreate_power_of_sum(CrispPenalty penalty)
{
  static const CrispPhiOps ops = {.value = Value,
                                  .slope = Slope,
                                  .curvature = Curvature,
                                  .prox = CrispConcaveProx,
                                  .threshold = CrispConcaveThreshold,
                                  .concave = CrispPhiAlways,
                                  .check = Check};

  penalty->phi.ops = &ops;
  penalty->phi.shape = 0.5;
  penalty->shape_option = "-penalty_outer_p";
  penalty->shape_help = "The q of (t + t^p)^q";
  return PETSC_SUCCESS;
}
