/* The Gram matrix of a few regions, where A smooths so strongly that no diagonal preconditions it. */
#ifndef CRISP_LINEAR_REGION_GRAM_H
#define CRISP_LINEAR_REGION_GRAM_H

#include "problem/problem.h"

/* The dense matrix RᵀAᵀAR, or NULL if A is of another kind or the regions are many. R may be NULL. */
PetscErrorCode CrispRegionGram(CrispProblem problem, Mat R, Mat *gram);

#endif
