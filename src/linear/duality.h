/* Lower bounds on the minimum of a convex problem. */
#ifndef CRISP_LINEAR_DUALITY_H
#define CRISP_LINEAR_DUALITY_H

#include "problem/problem.h"

/* Estimates of the loss's slopes, of β times the penalty's subgradient at Λx, and of the multipliers of Cx = d, all at
   the solution. Any may be NULL, and is then guessed from x. */
typedef struct {
  Vec       data, penalty, constraints;
  Vec       quadratic; /* the point at which ηPx balances them */
  PetscReal settled;   /* x is known to within 1 − this of its size; 0 if nothing is known */
  PetscBool trusted;   /* they will improve anyway, so they are not worth a factorisation */
} CrispMultipliers;

/* A number that min J is not below, from a point x with y = Λx. It is 0 if nothing better can be proved. The
   work ends once it is `enough`. */
PetscErrorCode CrispLowerBound(CrispProblem problem, PetscObject parent, Vec x, Vec y,
                               const CrispMultipliers *multipliers, PetscReal enough, PetscReal *bound);
/* (J − bound)/J, in [0, 1]. A J that is lost in the rounding of ‖b‖² counts as that much. */
PetscErrorCode CrispRelativeGap(CrispProblem problem, PetscReal objective, PetscReal bound, PetscReal *gap);

/* New vectors with the bounds on x, infinite where there is none. */
PetscErrorCode CrispProblemCreateBox(CrispProblem problem, Vec *lower, Vec *upper);

#endif
