/* Descent for Λ = I where no working set can be held. */
#ifndef CRISP_SOLVERS_CRISP_SUPPORT_PROXIMAL_H
#define CRISP_SOLVERS_CRISP_SUPPORT_PROXIMAL_H

#include "solvers/tao/method.h"

/* Accelerated proximal gradient steps, until one moves x by less than this relative tolerance. */
PetscErrorCode CrispProximalDescent(CrispRun *run, CrispProblem problem, PetscReal tolerance, Vec x);

#endif
