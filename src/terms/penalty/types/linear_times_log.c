/* φ(t) = t·log(1 + t)^p: family (6) of Ghilli, Lorenz and Resmerita. It is convex and, flat at 0, gives no zeros. */
#include "terms/penalty/scalar.h"

static PetscReal Value(const CrispPhi *phi, PetscReal t)
{
  return t * pow(log1p(t), phi->p);
}

static PetscReal Slope(const CrispPhi *phi, PetscReal t)
{
  const PetscReal level = log1p(t);

  return t == 0 || isinf(t) ? t : pow(level, phi->p) * (1 + phi->p * t / ((1 + t) * level));
}

static PetscReal Curvature(const CrispPhi *phi, PetscReal t)
{
  const PetscReal level = log1p(t), p = phi->p;

  if (t == 0) return p == 1 ? 2 : 0;
  return p * pow(level, p - 1) * (2 + t + (p - 1) * t / level) / PetscSqr(1 + t);
}

/* Bisects, on a logarithmic scale, for the t at which the slope is s. */
static PetscReal Conjugate(const CrispPhi *phi, PetscReal s)
{
  PetscReal low = 1e-150, high = 1e150;

  if (Slope(phi, high) < s) return INFINITY;
  while (high > (1 + 1e-9) * low) {
    const PetscReal t = sqrt(low * high);

    if (Slope(phi, t) < s) low = t;
    else high = t;
  }
  return s * low - Value(phi, low);
}

PetscErrorCode CrispPenaltyCreate_linear_times_log(CrispPenalty penalty)
{
  static const CrispPhiOps ops = {.value = Value,
                                  .slope = Slope,
                                  .curvature = Curvature,
                                  .prox = CrispConvexProx,
                                  .check = CrispPhiCheckExponent,
                                  .convex = CrispPhiAlways,
                                  .conjugate = Conjugate};

  penalty->phi.ops = &ops;
  return PETSC_SUCCESS;
}
