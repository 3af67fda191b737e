/* The state of the interior-point method. Vectors of rows are laid out as in newton.h. */
#ifndef CRISP_SOLVERS_INTERIOR_ITERATE_H
#define CRISP_SOLVERS_INTERIOR_ITERATE_H

#include "solvers/interior/cones.h"
#include "solvers/interior/interior.h"

typedef struct {
  CrispRun      *run;
  CrispNewton   *newton;
  CrispCones     cones;
  CrispDirection direction;
  Vec            x, lower, upper;
  Vec            gradient;                 /* of the Lagrangian */
  Vec            multipliers, rows, force; /* `rows` is Mx */
  PetscInt       first_constraint;         /* this rank's first row of C */
  Vec            nu, violation;            /* the multipliers of Cx = d, and Cx − d; NULL without constraints */
  PetscReal      degree, products;         /* the number of products s·z, and their sum */
  PetscReal      objective;                /* with t in place of the norms */
  PetscReal      error;                    /* the relative gap, with the residuals charged to it */
  PetscReal      infeasibility;            /* relative */
  PetscReal      unit;                     /* a residual of Newton's system that would add 1 to the error */
} CrispInteriorPoint;

PetscErrorCode CrispInteriorCreate(CrispRun *run, CrispNewton *newton, Vec x, CrispInteriorPoint *it);
PetscErrorCode CrispInteriorDestroy(CrispInteriorPoint *it);
/* Copies from the rows of C in a vector of rows, or back. */
PetscErrorCode CrispInteriorCopyConstraints(const CrispInteriorPoint *it, Vec rows, ScatterMode mode, Vec constraints);
/* Makes the rows and the violation those of x. */
PetscErrorCode CrispInteriorSetRows(CrispInteriorPoint *it, Vec x);
/* Brings everything from `gradient` on up to date. */
PetscErrorCode CrispInteriorMeasure(CrispInteriorPoint *it);
/* These start W and the force with the constraints' share. The cones add theirs, and the caller restores W. */
PetscErrorCode CrispInteriorGetWeights(CrispInteriorPoint *it, PetscReal **weights);
PetscErrorCode CrispInteriorPullOnConstraints(CrispInteriorPoint *it);

PetscErrorCode CrispInteriorStart(CrispInteriorPoint *it);
/* Offers a point near x on which the closing cones are closed, proves what it can, and leaves the iterate as it was.
   If this is the `last` attempt and that point is not proved, x is offered too. */
PetscErrorCode CrispInteriorFreeze(CrispInteriorPoint *it, PetscBool last, PetscBool *proved);

#endif
