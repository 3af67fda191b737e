/* A regression in standard form: columns that have one length once they are centred, and no intercept in x.

   For the plain squared loss, dense columns and the response are centred here. Otherwise the loss finds the intercept,
   which has the same effect, and a sparse matrix stays sparse. */
#ifndef CRISP_PATH_STANDARD_H
#define CRISP_PATH_STANDARD_H

#include "base/base.h"
#include <crisp/problem.h>

typedef struct {
  Mat       A; /* (X − 1·meansᵀ)·diag(scales) */
  Vec       b;
  Vec       means, scales; /* a constant column has scale 0, and a sparse one the mean 0 */
  PetscReal mean;          /* that b has lost */
  Vec       lower, upper;  /* in the units of X; each may be NULL */
} CrispStandard;

/* X is dense or sparse. */
PetscErrorCode CrispStandardCreate(Mat X, Vec response, PetscReal length, CrispStandard *standard);
PetscErrorCode CrispStandardDestroy(CrispStandard *standard);
/* Completes the problem of this A and b, once it has its loss. The bounds are on the coefficients, and may be NULL. */
PetscErrorCode CrispStandardAdopt(CrispStandard *standard, Vec response, Vec lower, Vec upper, CrispProblem problem);
/* The model x in the units of X. */
PetscErrorCode CrispStandardRestore(const CrispStandard *standard, CrispProblem problem, Vec x, Vec coefficients,
                                    PetscReal *intercept);

#endif
