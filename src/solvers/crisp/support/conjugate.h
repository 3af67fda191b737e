/* Conjugate gradients for a Newton step on a support. KSP's cannot stop where signs change, beyond which the quadratic
   model does not hold. */
#ifndef CRISP_SOLVERS_CRISP_SUPPORT_CONJUGATE_H
#define CRISP_SOLVERS_CRISP_SUPPORT_CONJUGATE_H

#include "base/base.h"

enum { CRISP_CONJUGATE_ITERATIONS = 300 };

/* Each array has this rank's `count` entries. */
typedef struct {
  MPI_Comm         comm;
  PetscInt         count;
  const PetscReal *x, *diagonal; /* the second preconditions, and is infinite for an entry that is held */
  PetscReal        crossings;    /* this rank's share of the sign changes that a step may bring, beyond two */
  /* Sets product = (the Hessian)·direction. */
  PetscErrorCode (*multiply)(void *context, const PetscReal *direction, PetscReal *product);
  void      *context;
  PetscReal *remainder, *step, *direction, *product; /* the first starts as the negative gradient */

  PetscReal gained; /* by the step, in the quadratic model */
  PetscBool ended;  /* before it ran out of iterations */
} CrispConjugate;

/* Fills the step. It ends at negative curvature, once too many signs have changed, or once an iteration gains little
   beside `enough` and what the step has gained so far. */
PetscErrorCode CrispConjugateSolve(CrispConjugate *cg, PetscInt iterations, PetscReal enough);

#endif
