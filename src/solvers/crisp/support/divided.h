/* Descent for Λ = I on a support that is too large to repeat on every rank. Each rank holds only its own columns. */
#ifndef CRISP_SOLVERS_CRISP_SUPPORT_DIVIDED_H
#define CRISP_SOLVERS_CRISP_SUPPORT_DIVIDED_H

#include "solvers/tao/method.h"

/* Ends at a point that no single entry improves, to a relative tolerance on J. A is stored, and the penalty has no
   groups. `residual` is the gradient on the support, relative to Aᵀb. */
PetscErrorCode CrispDividedDescent(CrispRun *run, CrispProblem problem, PetscReal tolerance, Vec x,
                                   PetscReal *objective, PetscReal *residual);

#endif
