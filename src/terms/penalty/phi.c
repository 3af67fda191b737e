/* The scalar function with its weight and its relaxation applied. */
#include "terms/penalty/phi.h"

PetscReal CrispPhiValue(const CrispPhi *phi, PetscReal t)
{
  return phi->scale * phi->ops->value(phi, t) + phi->linear * t;
}

PetscReal CrispPhiSlope(const CrispPhi *phi, PetscReal t)
{
  return (phi->scale > 0 ? phi->scale * phi->ops->slope(phi, t) : 0) + phi->linear;
}

PetscReal CrispPhiCurvature(const CrispPhi *phi, PetscReal t)
{
  return phi->scale > 0 ? phi->scale * phi->ops->curvature(phi, t) : 0;
}

PetscReal CrispPhiProx(const CrispPhi *phi, PetscReal v, PetscReal tau)
{
  PetscReal t = fabs(v) - tau * phi->linear;

  if (t <= 0) return 0;
  if (tau * phi->scale > 0) t = phi->ops->prox(phi, t, tau * phi->scale);
  return t > 0 ? copysign(t, v) : 0;
}

PetscReal CrispPhiThreshold(const CrispPhi *phi, PetscReal tau)
{
  const PetscBool known = phi->ops->threshold && tau * phi->scale > 0;

  return tau * phi->linear + (known ? phi->ops->threshold(phi, tau * phi->scale) : 0);
}

PetscBool CrispPhiIsConvex(const CrispPhi *phi)
{
  return phi->scale == 0 || (phi->ops->convex && phi->ops->convex(phi));
}

PetscReal CrispPhiConcavity(const CrispPhi *phi)
{
  if (CrispPhiIsConvex(phi)) return 0;
  return phi->ops->concavity ? phi->scale * phi->ops->concavity(phi) : INFINITY;
}

PetscReal CrispPhiSmoothed(const CrispPhi *phi, PetscReal t, PetscReal eps)
{
  if (t >= eps) return CrispPhiValue(phi, t);
  return CrispPhiValue(phi, eps) + CrispPhiSlope(phi, eps) * (t * t - eps * eps) / (2 * eps);
}

void CrispPhiWeigh(CrispPhi *phi, PetscReal weight)
{
  phi->scale *= weight;
  phi->linear *= weight;
}

void CrispPhiRelax(CrispPhi *phi, PetscReal theta, PetscReal typical)
{
  if (theta <= 0 || CrispPhiIsConvex(phi)) return;
  if (phi->ops->relax) {
    phi->ops->relax(phi, theta, typical);
    return;
  }
  /* A φ that has levelled off has no slope left to keep, so half its chord stands in. */
  phi->linear += theta * PetscMax(CrispPhiSlope(phi, typical), CrispPhiValue(phi, typical) / (2 * typical));
  phi->scale *= 1 - theta;
}
