/* ℓ = μ − b + b·log(b/μ) with μ = a + the background, for counts. */
#include "terms/loss/loss.h"

/* Where the count is zero, a negative μ costs this much times its size. So the rounding errors of Ax leave J finite. */
static const PetscReal steepness = 100;
static const PetscReal rounding = 1e-12;

static PetscReal Value(const CrispEll *ell, PetscReal a, PetscReal b)
{
  const PetscReal mu = a + ell->background;

  if (b == 0) return mu >= 0 ? mu : -steepness * mu;
  if (!(mu > 0)) return INFINITY;
  const PetscReal excess = (mu - b) / b;

  return b * (excess - (excess > -0.5 ? log1p(excess) : log(mu / b)));
}

static PetscReal Slope(const CrispEll *ell, PetscReal a, PetscReal b)
{
  const PetscReal mu = a + ell->background;

  if (b == 0) return mu >= -rounding * ell->unit ? 1 : -steepness;
  return mu > 0 ? 1 - b / mu : -INFINITY;
}

static PetscReal Curvature(const CrispEll *ell, PetscReal a, PetscReal b)
{
  return b == 0 ? 0 : b / PetscSqr(a + ell->background);
}

/* Fisher's 1/μ, which for a count of zero is kept from growing without bound at the wall. */
static PetscReal SafeCurvature(const CrispEll *ell, PetscReal a, PetscReal b)
{
  const PetscReal mu = a + ell->background;

  if (b > 0) return fmax(1 / mu, b / (mu * mu));
  return mu >= -rounding * ell->unit ? 1 / fmax(mu, 0.1 * ell->unit) : -steepness / mu;
}

static PetscReal Prox(const CrispEll *ell, PetscReal z, PetscReal tau, PetscReal b)
{
  const PetscReal free = z + ell->background - tau, root = sqrt(free * free + 4 * tau * b);

  if (b == 0 && free + tau * (1 + steepness) < 0) return z + tau * steepness;
  return (free >= 0 ? (free + root) / 2 : 2 * tau * b / (root - free)) - ell->background;
}

static PetscReal Conjugate(const CrispEll *ell, PetscReal slope, PetscReal b)
{
  return (b == 0 ? 0 : -b * log1p(-slope)) - slope * ell->background;
}

static void Slopes(PETSC_UNUSED const CrispEll *ell, PetscReal b, PetscReal range[2])
{
  range[0] = b == 0 ? -steepness : -INFINITY;
  range[1] = b == 0 ? 1 : 1 - PETSC_MACHINE_EPSILON;
}

static PetscReal Fit(const CrispEll *ell, PetscReal b)
{
  return b - ell->background;
}

static PetscReal Wall(const CrispEll *ell)
{
  return -ell->background;
}

static const char *Objection(PETSC_UNUSED const CrispEll *ell, PetscReal b)
{
  return b < 0 ? "a count is never negative" : NULL;
}

PetscErrorCode CrispLossCreate_poisson(CrispLoss loss)
{
  static const CrispEllOps ops = {.value = Value,
                                  .slope = Slope,
                                  .curvature = Curvature,
                                  .safe_curvature = SafeCurvature,
                                  .prox = Prox,
                                  .conjugate = Conjugate,
                                  .slopes = Slopes,
                                  .fit = Fit,
                                  .wall = Wall,
                                  .objection = Objection,
                                  .likelihood = PETSC_TRUE};

  loss->ell.ops = &ops;
  return PETSC_SUCCESS;
}
