/* ℓ = ½(a − b)², for Gaussian noise. */
#include "terms/loss/loss.h"

static PetscReal Value(PETSC_UNUSED const CrispEll *ell, PetscReal a, PetscReal b)
{
  return (a - b) * (a - b) / 2;
}

static PetscReal Slope(PETSC_UNUSED const CrispEll *ell, PetscReal a, PetscReal b)
{
  return a - b;
}

static PetscReal Curvature(PETSC_UNUSED const CrispEll *ell, PETSC_UNUSED PetscReal a, PETSC_UNUSED PetscReal b)
{
  return 1;
}

static PetscReal Prox(PETSC_UNUSED const CrispEll *ell, PetscReal z, PetscReal tau, PetscReal b)
{
  return (z + tau * b) / (1 + tau);
}

static PetscReal Conjugate(PETSC_UNUSED const CrispEll *ell, PetscReal slope, PetscReal b)
{
  return slope * (b + slope / 2);
}

static void Slopes(PETSC_UNUSED const CrispEll *ell, PETSC_UNUSED PetscReal b, PetscReal range[2])
{
  range[0] = -INFINITY;
  range[1] = INFINITY;
}

PetscErrorCode CrispLossCreate_squared(CrispLoss loss)
{
  static const CrispEllOps ops = {.value = Value,
                                  .slope = Slope,
                                  .curvature = Curvature,
                                  .prox = Prox,
                                  .conjugate = Conjugate,
                                  .slopes = Slopes,
                                  .quadratic = PETSC_TRUE};

  loss->ell.ops = &ops;
  return PETSC_SUCCESS;
}
