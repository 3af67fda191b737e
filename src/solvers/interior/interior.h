/* The interior-point method as a stage of other solvers. */
#ifndef CRISP_SOLVERS_INTERIOR_INTERIOR_H
#define CRISP_SOLVERS_INTERIOR_INTERIOR_H

#include "solvers/interior/newton.h"
#include "solvers/tao/gap.h"

/* A usual number of iterations, for estimates of the whole cost. */
#define CRISP_INTERIOR_ITERATIONS 16

/* Whether it handles the loss and the penalty of this convex problem. */
PetscErrorCode CrispInteriorAccepts(CrispProblem problem, PetscBool *accepts);
/* Needs no start. Offers its result, which it also leaves in x, and judges the run's gap. */
PetscErrorCode CrispInteriorSolve(CrispRun *run, CrispNewton *newton, Vec x, PetscBool *proved);

#endif
