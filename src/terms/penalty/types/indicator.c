/* What Fornasier and Rauhut's indicator weight leaves when it is minimised out: φ(t) = min over v ≥ 0 of
   vt + ½p(1 − v)². That is mcp with the radius p, which unlike r may differ from term to term. For p = ∞ it is t. */
#include "terms/penalty/scalar.h"

static PetscBool Convex(const CrispPhi *phi)
{
  return isinf(phi->p) != 0;
}

static CrispPhi Equivalent(const CrispPhi *phi)
{
  return (CrispPhi){.ops = Convex(phi) ? &CrispPowerOps : &CrispScadOps, .p = 1, .r = phi->p, .shape = INFINITY};
}

static PetscReal Value(const CrispPhi *phi, PetscReal t)
{
  const CrispPhi same = Equivalent(phi);

  return same.ops->value(&same, t);
}

static PetscReal Slope(const CrispPhi *phi, PetscReal t)
{
  const CrispPhi same = Equivalent(phi);

  return same.ops->slope(&same, t);
}

static PetscReal Curvature(const CrispPhi *phi, PetscReal t)
{
  const CrispPhi same = Equivalent(phi);

  return same.ops->curvature(&same, t);
}

static PetscReal Prox(const CrispPhi *phi, PetscReal v, PetscReal tau)
{
  const CrispPhi same = Equivalent(phi);

  return same.ops->prox(&same, v, tau);
}

static PetscReal Threshold(const CrispPhi *phi, PetscReal tau)
{
  const CrispPhi same = Equivalent(phi);

  return same.ops->threshold(&same, tau);
}

static PetscReal Conjugate(PETSC_UNUSED const CrispPhi *phi, PETSC_UNUSED PetscReal s)
{
  return 0;
}

static PetscReal Concavity(const CrispPhi *phi)
{
  return 1 / phi->p;
}

static void Check(const CrispPhi *phi, CrispFault *fault)
{
  if (!(phi->p > 0)) CrispFaultSet(fault, "The indicator penalty needs p > 0, but p is %g", phi->p);
}

PetscErrorCode CrispPenaltyCreate_indicator(CrispPenalty penalty)
{
  static const CrispPhiOps ops = {.value = Value,
                                  .slope = Slope,
                                  .curvature = Curvature,
                                  .prox = Prox,
                                  .check = Check,
                                  .threshold = Threshold,
                                  .convex = Convex,
                                  .conjugate = Conjugate,
                                  .concavity = Concavity,
                                  .concave = CrispPhiAlways};

  penalty->phi.ops = &ops;
  return PETSC_SUCCESS;
}
