/* A φ from the user's functions. Missing derivatives come from differences, and a missing proximal map from a search.
 */
#include "terms/penalty/scalar.h"

static const PetscReal relative_step = 1e-5, near_zero = 1e-10; /* the second is relative to r */

static PetscReal Value(const CrispPhi *phi, PetscReal t)
{
  const CrispPenaltyFunctions *user = phi->data;

  return user->value(t, phi->p, phi->r, user->context);
}

/* Chords from 0 that steepen, or flatten, as they shorten mark a slope that is infinite, or zero. */
static PetscReal SlopeAtZero(const CrispPhi *phi)
{
  const PetscReal t = near_zero * phi->r, chord = Value(phi, t) / t, longer = Value(phi, 100 * t) / (100 * t);

  return chord > 1.001 * longer ? INFINITY : chord < 0.999 * longer ? 0 : chord;
}

static PetscReal Slope(const CrispPhi *phi, PetscReal t)
{
  const CrispPenaltyFunctions *user = phi->data;
  const PetscReal              h = relative_step * t;

  if (user->slope) return user->slope(t, phi->p, phi->r, user->context);
  return h > 0 ? (Value(phi, t + h) - Value(phi, t - h)) / (2 * h) : SlopeAtZero(phi);
}

static PetscReal Curvature(const CrispPhi *phi, PetscReal t)
{
  const CrispPenaltyFunctions *user = phi->data;
  const PetscReal              at = t > 0 ? t : near_zero * phi->r, h = 10 * relative_step * at;

  if (user->curvature) return user->curvature(at, phi->p, phi->r, user->context);
  return (Slope(phi, at + h) - Slope(phi, at - h)) / (2 * h);
}

static PetscReal Concavity(const CrispPhi *phi)
{
  const CrispPenaltyFunctions *user = phi->data;

  return user->concavity > 0 ? user->concavity : INFINITY;
}

static PetscReal Prox(const CrispPhi *phi, PetscReal v, PetscReal tau)
{
  const CrispPenaltyFunctions *user = phi->data;

  if (user->prox) return user->prox(v, tau, phi->p, phi->r, user->context);
  return tau * Concavity(phi) <= 1 ? CrispConvexProx(phi, v, tau) : CrispSearchProx(phi, v, tau);
}

static PetscBool Concave(const CrispPhi *phi)
{
  return ((const CrispPenaltyFunctions *)phi->data)->concave;
}

static void Check(const CrispPhi *phi, CrispFault *fault)
{
  if (!phi->data) CrispFaultSet(fault, "The penalty shell gets its functions from CrispPenaltySetFunctions(), in C");
  else if (Value(phi, 0) != 0) CrispFaultSet(fault, "A penalty must be 0 at 0, but this one is %g", Value(phi, 0));
}

static PetscErrorCode Destroy(CrispPenalty penalty)
{
  return PetscFree(penalty->phi.data);
}

PetscErrorCode CrispPenaltyCreate_shell(CrispPenalty penalty)
{
  static const CrispPhiOps ops = {.value = Value,
                                  .slope = Slope,
                                  .curvature = Curvature,
                                  .prox = Prox,
                                  .check = Check,
                                  .concavity = Concavity,
                                  .concave = Concave};

  penalty->phi.ops = &ops;
  penalty->ops->destroy = Destroy;
  return PETSC_SUCCESS;
}

PetscErrorCode CrispPenaltySetFunctions(CrispPenalty penalty, const CrispPenaltyFunctions *functions)
{
  CrispPenaltyFunctions *copy;

  PetscFunctionBegin;
  CrispRequire(functions && functions->value, CrispComm(penalty), "A penalty needs a function for its value");
  PetscCall(CrispPenaltySetType(penalty, CRISP_PENALTY_SHELL));
  PetscCall(CrispPenaltyCreate_shell(penalty)); /* within a registered create function, the name may be shell already */
  PetscCall(Destroy(penalty));
  PetscCall(PetscNew(&copy));
  *copy = *functions;
  penalty->phi.data = copy;
  PetscCall(CrispTermsDestroy(&penalty->terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}
