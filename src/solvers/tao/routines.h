/* The callbacks that a host program has given its Tao. */
#ifndef CRISP_SOLVERS_TAO_ROUTINES_H
#define CRISP_SOLVERS_TAO_ROUTINES_H

#include "solvers/tao/method.h"

/* The host's residual is Ax − b, and its equality constraints are Cx − d. */
typedef enum { CRISP_HOST_RESIDUAL, CRISP_HOST_EQUALITIES } CrispHostFunction;

/* Evaluates the Jacobian, which is borrowed, and makes the right-hand side. Refuses a function that is not linear. */
PetscErrorCode CrispHostLinearise(Tao tao, CrispHostFunction function, Mat *M, Vec *rhs);
/* Leaves the host's vector at the solution, and checks that the function is still the problem's there. */
PetscErrorCode CrispHostEvaluateSolution(Tao tao, CrispHostFunction function, CrispProblem problem);
/* Refuses by name whatever the host has set that no solver would use. */
PetscErrorCode CrispHostRefuseUnused(Tao tao);
/* For a host with a residual: refuses an objective other than the residual's square, or half of that. */
PetscErrorCode CrispHostCheckObjective(Tao tao);

#endif
