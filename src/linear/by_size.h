/* The default PC for an assembled symmetric positive definite matrix. */
#ifndef CRISP_LINEAR_BY_SIZE_H
#define CRISP_LINEAR_BY_SIZE_H

#include "base/matrices.h"
#include <petscksp.h>

/* A factorisation if the assembled matrix is small enough, and otherwise multigrid. */
PetscErrorCode CrispChooseForMatrix(PC pc, Mat assembled, PetscBool *direct);

#endif
