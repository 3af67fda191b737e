/* The subspace of a point: all x that keep its zeros and meet Cx = d.

   Zeros in links, and regions that rest on a bound, are built into the unknowns: x = Ru + offset. Other zeros, and the
   constraints, are pins: rows that a stiff quadratic term holds in place, and that a projection then makes exact. */
#ifndef CRISP_LINEAR_SUBSPACE_H
#define CRISP_LINEAR_SUBSPACE_H

#include "linear/system.h"

enum { CRISP_PROJECTORS = 3 };

typedef struct {
  Mat M;       /* ΛR or CR */
  Vec weights; /* 1/‖row‖² where the row is pinned, else 0 */
  Vec target;  /* what Mu must be; NULL for 0 */
  Vec excess;
} CrispPins;

typedef struct {
  CrispProblem problem;
  PetscObject  parent;
  Mat          R;
  Vec          offset;    /* NULL for 0 */
  PetscInt     dimension; /* columns of R */
  Vec          u;         /* scratch shaped like the unknowns */
  PetscInt     pin_sets;
  CrispPins    pins[2];
  CrispSystem *projectors[CRISP_PROJECTORS]; /* ever stiffer, and made when they are needed */
} CrispSubspace;

/* A new vector that is nonzero on the rows of Λ that a kink holds. */
PetscErrorCode CrispSubspaceFindHeld(CrispProblem problem, Vec y, Vec *held);
/* The zeros are those of y at which the penalty has a kink; y need not equal Λx. */
PetscErrorCode CrispSubspaceCreate(CrispProblem problem, PetscObject parent, Vec x, Vec y, CrispSubspace **subspace);
/* Replaces the subspace of x, with y = Λx, by a larger one if the gradient lifts regions off their bounds. It does
   nothing where there are pins, whose multipliers are not known. */
PetscErrorCode CrispSubspaceRelease(CrispSubspace **subspace, Vec x, Vec y, PetscBool *released);
PetscErrorCode CrispSubspaceDestroy(CrispSubspace **subspace);
/* Moves x to the nearest point of the subspace. `reached` is false if the pins could not be met. */
PetscErrorCode CrispSubspaceProject(CrispSubspace *subspace, Vec x, PetscBool *reached);
/* The same for a subspace without pins, where each entry of x has a positive weight. */
PetscErrorCode CrispSubspaceAverage(CrispSubspace *subspace, Vec weights, Vec x);
/* Removes from a direction in the unknowns the part that would move a pin. */
PetscErrorCode CrispSubspaceProjectDirection(CrispSubspace *subspace, Vec direction);
/* Adds the pins to a system on the unknowns. */
PetscErrorCode CrispSubspaceAddPins(CrispSubspace *subspace, PetscReal stiffness, CrispSystem *system);

/* The gradient of J along the subspace, at x with y = Λx, in the unknowns; and its norm relative to the terms that
   cancel in it. It fills the derivatives. */
PetscErrorCode CrispSubspaceGradient(CrispSubspace *subspace, Vec x, Vec y, CrispDerivatives *derivatives, Vec gradient,
                                     PetscReal *residual);

#endif
