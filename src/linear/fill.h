/* What a Cholesky factorisation would cost, from the pattern alone. */
#ifndef CRISP_LINEAR_FILL_H
#define CRISP_LINEAR_FILL_H

#include "base/matrices.h"

typedef struct {
  PetscReal entries, multiplications;
  PetscBool banded; /* the matrix's own order is as good as any, and the figures are for that */
} CrispFill;

/* For a symmetric AIJ matrix, in a fill-reducing order. Beyond `limit` entries the count stops, and the rest of the
   factor is taken to be dense. */
PetscErrorCode CrispCountFill(Mat S, PetscReal limit, CrispFill *fill);

#endif
