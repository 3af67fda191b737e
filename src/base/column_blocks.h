/* A copy of a wide AIJ matrix in blocks of columns, for sums down its columns.

   Going row by row, such a matrix scatters into a result that no cache holds, and transposing it is slower still. A
   block's share of the result fits the cache, and its columns fit 16 bits. */
#ifndef CRISP_BASE_COLUMN_BLOCKS_H
#define CRISP_BASE_COLUMN_BLOCKS_H

#include "base/matrices.h"
#include <petscsf.h>

enum { CRISP_BLOCK_COLUMNS = 1 << 15 };

typedef struct {
  PetscInt   rows, columns, blocks;
  PetscInt  *start;  /* of row i in block s, at s·rows + i */
  uint16_t  *column; /* within the block */
  PetscReal *value;
} CrispBlockedRows;

/* Start from {0}. */
typedef struct {
  CrispBlockedRows own, other; /* this rank's rows: in its own columns, and in those of others that they touch */
  PetscSF          sf;         /* from the columns' owners to the second block; NULL on one rank */
} CrispColumnBlocks;

PetscErrorCode CrispColumnBlocksCreate(Mat A, CrispColumnBlocks *blocks);
PetscErrorCode CrispColumnBlocksDestroy(CrispColumnBlocks *blocks);
/* Aᵀv, or with v = NULL the diagonal of AᵀA. */
PetscErrorCode CrispColumnBlocksSum(const CrispColumnBlocks *blocks, Vec v, Vec result);

#endif
