/* What follows from a loss's value and slope, for the types that have no formula. */
#include "terms/loss/ell.h"
#include "terms/loss/root.h"

static const PetscReal distant = 1e9; /* in units of the data */

/* The equation ℓ'(a) + stiffness·(a − z) = slope. */
typedef struct {
  const CrispEll *ell;
  PetscReal       b, stiffness, z, slope;
} Balance;

static PetscReal Imbalance(void *context, PetscReal a, PetscReal *slope)
{
  const Balance *balance = context;

  *slope = CrispEllCurvature(balance->ell, a, balance->b) + balance->stiffness;
  return CrispEllSlope(balance->ell, a, balance->b) + balance->stiffness * (a - balance->z) - balance->slope;
}

PetscReal CrispEllSafeCurvature(const CrispEll *ell, PetscReal a, PetscReal b)
{
  if (ell->ops->safe_curvature) return ell->ops->safe_curvature(ell, a, b);
  const PetscReal secant = CrispEllSlope(ell, a, b) / (a - CrispEllFit(ell, b));

  return fmax(isfinite(secant) ? fabs(secant) : 0, CrispEllCurvature(ell, a, b));
}

PetscReal CrispEllProx(const CrispEll *ell, PetscReal z, PetscReal tau, PetscReal b)
{
  if (ell->ops->prox) return ell->ops->prox(ell, z, tau, b);
  return CrispFindRoot(Imbalance, &(Balance){ell, b, .stiffness = 1 / tau, .z = z}, z, ell->unit);
}

PetscReal CrispEllConjugate(const CrispEll *ell, PetscReal slope, PetscReal b)
{
  if (ell->ops->conjugate) return ell->ops->conjugate(ell, slope, b);
  const PetscReal a = CrispFindRoot(Imbalance, &(Balance){ell, b, .slope = slope}, CrispEllFit(ell, b), ell->unit);

  return slope * a - CrispEllValue(ell, a, b);
}

void CrispEllSlopes(const CrispEll *ell, PetscReal b, PetscReal range[2])
{
  if (ell->ops->slopes) {
    ell->ops->slopes(ell, b, range);
    return;
  }
  range[0] = fmin(CrispEllSlope(ell, b - distant * ell->unit, b), 0);
  range[1] = fmax(CrispEllSlope(ell, b + distant * ell->unit, b), 0);
}
