/* The face of a point: all x that keep its zeros and meet Cx = d.

   Zeros in links, and entries at the bound x = 0, are built into the unknowns: x = Ru. Other zeros, and the
   constraints, are pins: rows that a stiff quadratic term holds in place, and that a projection then makes exact. */
#ifndef CRISP_LINEAR_FACE_H
#define CRISP_LINEAR_FACE_H

#include "linear/system.h"

enum { CRISP_PROJECTORS = 3 };

typedef struct {
  Mat M;       /* ΛR or CR */
  Vec weights; /* 1/‖row‖² where the row is pinned, else 0 */
  Vec target;  /* d, or NULL for 0 */
  Vec excess;
} CrispPins;

typedef struct {
  CrispProblem problem;
  PetscObject  parent;
  Mat          R;
  PetscInt     dimension; /* columns of R */
  Vec          u;         /* scratch shaped like the unknowns */
  PetscInt     pin_sets;
  CrispPins    pins[2];
  CrispSystem *projectors[CRISP_PROJECTORS]; /* ever stiffer, and made when they are needed */
} CrispFace;

/* New vectors that are nonzero on the rows of Λ that a kink holds, and on the entries at their bound (NULL if x has
 * none). */
PetscErrorCode CrispFaceFindHeld(CrispProblem problem, Vec x, Vec y, Vec *held, Vec *at_bound);
/* The zeros are those of y at which the penalty has a kink; y need not equal Λx. */
PetscErrorCode CrispFaceCreate(CrispProblem problem, PetscObject parent, Vec x, Vec y, CrispFace **face);
PetscErrorCode CrispFaceDestroy(CrispFace **face);
/* Moves x to the nearest point of the face. `reached` is false if the pins could not be met. */
PetscErrorCode CrispFaceProject(CrispFace *face, Vec x, PetscBool *reached);
/* The same for a face without pins, where each entry of x has a positive weight. */
PetscErrorCode CrispFaceAverage(CrispFace *face, Vec weights, Vec x);
/* Removes from a direction in the unknowns the part that would move a pin. */
PetscErrorCode CrispFaceProjectDirection(CrispFace *face, Vec direction);
/* Adds the pins to a system on the unknowns. */
PetscErrorCode CrispFaceAddPins(CrispFace *face, PetscReal stiffness, CrispSystem *system);

/* The gradient of J along the face, at x with y = Λx, in the unknowns; and its norm relative to the terms that cancel
   in it. It fills the derivatives. */
PetscErrorCode CrispFaceGradient(CrispFace *face, Vec x, Vec y, CrispDerivatives *derivatives, Vec gradient,
                                 PetscReal *residual);

#endif
