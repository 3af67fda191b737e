/* A regression in standard form: a centred response, and centred columns of one length. */
#ifndef CRISP_PATH_STANDARD_H
#define CRISP_PATH_STANDARD_H

#include "base/base.h"
#include <crisp/problem.h>

typedef struct {
  Mat       A; /* (X − 1·meansᵀ)·diag(scales) */
  Vec       b;
  Vec       means, scales; /* a constant column has scale 0 */
  PetscReal mean;          /* of the response */
  Vec       lower, upper;  /* in the units of X; each may be NULL */
} CrispStandard;

/* X is dense. */
PetscErrorCode CrispStandardCreate(Mat X, Vec response, PetscReal length, CrispStandard *standard);
PetscErrorCode CrispStandardDestroy(CrispStandard *standard);
/* Bounds the coefficients, and so the x of the standard form's problem. */
PetscErrorCode CrispStandardSetBounds(CrispStandard *standard, Vec lower, Vec upper, CrispProblem problem);
/* The model x in the units of X. */
PetscErrorCode CrispStandardRestore(const CrispStandard *standard, Vec x, Vec coefficients, PetscReal *intercept);

#endif
