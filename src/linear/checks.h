/* What set-up checks by linear solves. */
#ifndef CRISP_LINEAR_CHECKS_H
#define CRISP_LINEAR_CHECKS_H

#include "linear/system.h"

/* Fails if some x ≠ 0 is invisible to A, Λ, C and P together. */
PetscErrorCode CrispProblemCheckKernel(CrispProblem problem, PetscObject parent);

/* Fails if no x meets Cx = d. */
PetscErrorCode CrispProblemCheckConstraints(CrispProblem problem, PetscObject parent);

#endif
