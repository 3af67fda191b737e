/* A copy of a wide AIJ matrix in stripes of columns, for sums down its columns.

   Going row by row, such a matrix scatters into a result that no cache holds, and transposing it is slower still. A
   stripe's share of the result fits the cache, and its columns fit 16 bits. */
#ifndef CRISP_BASE_STRIPES_H
#define CRISP_BASE_STRIPES_H

#include "base/matrices.h"
#include <petscsf.h>

enum { CRISP_STRIPE_WIDTH = 1 << 15 };

typedef struct {
  PetscInt   rows, columns, stripes;
  PetscInt  *start;  /* of row i in stripe s, at s·rows + i */
  uint16_t  *column; /* within the stripe */
  PetscReal *value;
} CrispStripedBlock;

/* Start from {0}. */
typedef struct {
  CrispStripedBlock own, other; /* this rank's rows: in its own columns, and in those of others that they touch */
  PetscSF           sf;         /* from the columns' owners to the second block; NULL on one rank */
} CrispStripes;

PetscErrorCode CrispStripesCreate(Mat A, CrispStripes *stripes);
PetscErrorCode CrispStripesDestroy(CrispStripes *stripes);
/* Aᵀv, or with v = NULL the diagonal of AᵀA. */
PetscErrorCode CrispStripesSum(const CrispStripes *stripes, Vec v, Vec result);

#endif
