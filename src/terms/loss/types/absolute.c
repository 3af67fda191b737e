/* ℓ = |a − b|, for data with outliers. */
#include "terms/loss/loss.h"

static PetscReal Value(PETSC_UNUSED const CrispEll *ell, PetscReal a, PetscReal b)
{
  return fabs(a - b);
}

static PetscReal Slope(PETSC_UNUSED const CrispEll *ell, PetscReal a, PetscReal b)
{
  return (a > b) - (a < b);
}

static PetscReal Curvature(PETSC_UNUSED const CrispEll *ell, PETSC_UNUSED PetscReal a, PETSC_UNUSED PetscReal b)
{
  return 0;
}

static PetscReal Prox(PETSC_UNUSED const CrispEll *ell, PetscReal z, PetscReal tau, PetscReal b)
{
  return z > b + tau ? z - tau : z < b - tau ? z + tau : b;
}

static PetscReal Conjugate(PETSC_UNUSED const CrispEll *ell, PetscReal slope, PetscReal b)
{
  return slope * b;
}

static void Slopes(PETSC_UNUSED const CrispEll *ell, PETSC_UNUSED PetscReal b, PetscReal range[2])
{
  range[0] = -1;
  range[1] = 1;
}

PetscErrorCode CrispLossCreate_absolute(CrispLoss loss)
{
  static const CrispEllOps ops = {.value = Value,
                                  .slope = Slope,
                                  .curvature = Curvature,
                                  .prox = Prox,
                                  .conjugate = Conjugate,
                                  .slopes = Slopes,
                                  .kinked = PETSC_TRUE};

  loss->ell.ops = &ops;
  return PETSC_SUCCESS;
}
