/* The scalar function φ on t ≥ 0. A penalty type is one table of these operations. Nothing here is collective. */
#ifndef CRISP_TERMS_PENALTY_PHI_H
#define CRISP_TERMS_PENALTY_PHI_H

#include "base/base.h"

typedef struct CrispPhi CrispPhi;

/* The operations describe φ itself, and leave scale and linear to the wrappers below. */
typedef struct {
  PetscReal (*value)(const CrispPhi *, PetscReal t);
  PetscReal (*slope)(const CrispPhi *, PetscReal t); /* from the right; may be infinite at 0 */
  PetscReal (*curvature)(const CrispPhi *, PetscReal t);
  PetscReal (*prox)(const CrispPhi *, PetscReal v, PetscReal tau); /* argmin ½(t − v)² + τφ(t), for v, τ > 0 */
  /* The rest may be NULL. */
  void (*check)(const CrispPhi *, CrispFault *);           /* complains of p or r */
  PetscReal (*threshold)(const CrispPhi *, PetscReal tau); /* prox is 0 up to this v */
  PetscBool (*convex)(const CrispPhi *);
  PetscReal (*conjugate)(const CrispPhi *, PetscReal s);         /* of a convex φ; 0 where φ is linear */
  void (*relax)(CrispPhi *, PetscReal theta, PetscReal typical); /* see CrispPhiRelax() */
  /* Faster forms over signed arrays. The first two may work in place. */
  void (*prox_array)(const CrispPhi *, PetscInt n, const PetscReal *v, PetscReal tau, PetscReal *z);
  void (*slope_array)(const CrispPhi *, PetscInt n, const PetscReal *t, PetscReal *slopes); /* t > 0 */
  PetscReal (*sum)(const CrispPhi *, PetscInt n, const PetscReal *y);
  PetscReal (*concavity)(const CrispPhi *); /* see CrispPhiConcavity(); infinite if NULL */
  PetscBool (*concave)(const CrispPhi *);   /* on t ≥ 0 */
} CrispPhiOps;

/* The function scale·φ(t) + linear·t. */
struct CrispPhi {
  const CrispPhiOps *ops;
  PetscReal          p, r, scale, linear;
  void              *data;
  PetscReal          shape; /* a parameter of the type's own */
};

PetscReal CrispPhiValue(const CrispPhi *phi, PetscReal t);
PetscReal CrispPhiSlope(const CrispPhi *phi, PetscReal t);
PetscReal CrispPhiCurvature(const CrispPhi *phi, PetscReal t);
/* The proximal map of φ(|·|), for v of either sign. */
PetscReal CrispPhiProx(const CrispPhi *phi, PetscReal v, PetscReal tau);
/* A bound on |v| up to which the proximal map is certainly zero. */
PetscReal CrispPhiThreshold(const CrispPhi *phi, PetscReal tau);
PetscBool CrispPhiIsConvex(const CrispPhi *phi);
/* A c ≥ 0 that makes φ(|t|) + ct²/2 convex; infinite if none does. */
PetscReal CrispPhiConcavity(const CrispPhi *phi);
/* φ(t) for t ≥ ε, and below ε the parabola that joins it smoothly. */
PetscReal CrispPhiSmoothed(const CrispPhi *phi, PetscReal t, PetscReal eps);

/* Multiplies the function by a weight ≥ 0. */
void CrispPhiWeigh(CrispPhi *phi, PetscReal weight);
/* Bends the function from itself (θ = 0) to a multiple of t (θ = 1), keeping its pull at a typical magnitude. */
void CrispPhiRelax(CrispPhi *phi, PetscReal theta, PetscReal typical);

/* The proximal map of φ(‖·‖) on one group, in place. `work` holds n reals. */
void CrispPhiGroupProx(const CrispPhi *phi, NormType norm, PetscInt n, PetscReal *z, PetscReal tau, PetscReal *work);
PetscReal CrispGroupNorm(NormType norm, PetscInt n, const PetscReal *y);

#endif
