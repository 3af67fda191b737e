/* ℓ = ½(a − b)² up to δ, and linear beyond, for Gaussian noise with outliers. */
#include "terms/loss/loss.h"

static PetscReal Value(const CrispEll *ell, PetscReal a, PetscReal b)
{
  const PetscReal distance = fabs(a - b);

  return distance <= ell->delta ? distance * distance / 2 : ell->delta * (distance - ell->delta / 2);
}

static PetscReal Slope(const CrispEll *ell, PetscReal a, PetscReal b)
{
  return PetscClipInterval(a - b, -ell->delta, ell->delta);
}

static PetscReal Curvature(const CrispEll *ell, PetscReal a, PetscReal b)
{
  return fabs(a - b) <= ell->delta;
}

static PetscReal Prox(const CrispEll *ell, PetscReal z, PetscReal tau, PetscReal b)
{
  return z - tau * PetscClipInterval((z - b) / (1 + tau), -ell->delta, ell->delta);
}

static PetscReal Conjugate(PETSC_UNUSED const CrispEll *ell, PetscReal slope, PetscReal b)
{
  return slope * (b + slope / 2);
}

static void Slopes(const CrispEll *ell, PETSC_UNUSED PetscReal b, PetscReal range[2])
{
  range[0] = -ell->delta;
  range[1] = ell->delta;
}

PetscErrorCode CrispLossCreate_huber(CrispLoss loss)
{
  static const CrispEllOps ops = {
      .value = Value, .slope = Slope, .curvature = Curvature, .prox = Prox, .conjugate = Conjugate, .slopes = Slopes};

  loss->ell.ops = &ops;
  return PETSC_SUCCESS;
}
