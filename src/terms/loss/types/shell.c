/* An ℓ from the user's functions. Missing derivatives come from differences. */
#include "terms/loss/loss.h"

static const PetscReal relative_step = 1e-5;

static PetscReal Value(const CrispEll *ell, PetscReal a, PetscReal b)
{
  const CrispLossFunctions *user = ell->data;

  return user->value(a, b, user->context);
}

static PetscReal Difference(const CrispEll *ell, CrispEllFunction f, PetscReal step, PetscReal a, PetscReal b)
{
  const PetscReal h = step * (fabs(a - b) + 0.01 * ell->unit);

  return (f(ell, a + h, b) - f(ell, a - h, b)) / ((a + h) - (a - h));
}

static PetscReal Slope(const CrispEll *ell, PetscReal a, PetscReal b)
{
  const CrispLossFunctions *user = ell->data;

  return user->slope ? user->slope(a, b, user->context) : Difference(ell, Value, relative_step, a, b);
}

static PetscReal Curvature(const CrispEll *ell, PetscReal a, PetscReal b)
{
  const CrispLossFunctions *user = ell->data;

  return user->curvature ? user->curvature(a, b, user->context) : Difference(ell, Slope, 100 * relative_step, a, b);
}

static PetscReal Prox(const CrispEll *ell, PetscReal z, PetscReal tau, PetscReal b)
{
  const CrispLossFunctions *user = ell->data;

  return user->prox(z, tau, b, user->context);
}

PetscErrorCode CrispLossCreate_shell(CrispLoss loss)
{
  static const CrispEllOps none;

  loss->ell.ops = &none;
  return PETSC_SUCCESS;
}

PetscErrorCode CrispLossSetFunctions(CrispLoss loss, const CrispLossFunctions *functions)
{
  static const CrispEllOps plain = {.value = Value, .slope = Slope, .curvature = Curvature};
  static const CrispEllOps with_prox = {.value = Value, .slope = Slope, .curvature = Curvature, .prox = Prox};
  CrispLossFunctions      *copy;

  PetscFunctionBegin;
  CrispRequire(functions && functions->value, CrispComm(loss), "A loss needs a function for its value");
  PetscCall(CrispLossSetType(loss, CRISP_LOSS_SHELL));
  PetscCall(PetscFree(loss->ell.data));
  PetscCall(PetscNew(&copy));
  *copy = *functions;
  loss->ell.data = copy;
  loss->ell.ops = functions->prox ? &with_prox : &plain;
  loss->ell.convex = functions->convex;
  loss->state = 0;
  PetscCall(PetscObjectStateIncrease((PetscObject)loss));
  PetscFunctionReturn(PETSC_SUCCESS);
}
