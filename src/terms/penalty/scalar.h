/* What penalty types are built from. Like a type's operations, these ignore φ's scale and linear part. */
#ifndef CRISP_TERMS_PENALTY_SCALAR_H
#define CRISP_TERMS_PENALTY_SCALAR_H

#include "terms/penalty/penalty.h"

extern const CrispPhiOps CrispPowerOps, CrispScadOps;

/* The proximal map of any continuous, nondecreasing φ, and the same with t confined to an interval. */
PetscReal CrispSearchProx(const CrispPhi *phi, PetscReal v, PetscReal tau);
PetscReal CrispSearchProxBetween(const CrispPhi *phi, PetscReal v, PetscReal tau, PetscReal low, PetscReal high);
/* The same, far faster, where ½t² + τφ(t) is convex. */
PetscReal CrispConvexProx(const CrispPhi *phi, PetscReal v, PetscReal tau);
/* The proximal map and threshold of a concave φ whose slope is convex. */
PetscReal CrispConcaveProx(const CrispPhi *phi, PetscReal v, PetscReal tau);
PetscReal CrispConcaveThreshold(const CrispPhi *phi, PetscReal tau);

/* CrispPhiProx() with its result confined to an interval. Unlike the rest, it takes φ's scale and linear part. */
PetscReal CrispPhiProxWithin(const CrispPhi *phi, PetscReal v, PetscReal tau, PetscReal lower, PetscReal upper);

/* ½(t − v)² + τφ(t), less its value at t = 0. */
PetscReal CrispProxCost(const CrispPhi *phi, PetscReal t, PetscReal v, PetscReal tau);

/* Operations for a type that is always convex or concave, and for one that needs 0 < p ≤ 1. */
PetscBool CrispPhiAlways(const CrispPhi *phi);
void      CrispPhiCheckExponent(const CrispPhi *phi, CrispFault *fault);

#endif
