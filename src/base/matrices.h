/* Mat operations that PETSc lacks, or has for some formats only. */
#ifndef CRISP_BASE_MATRICES_H
#define CRISP_BASE_MATRICES_H

#include "base/abilities.h"
#include "base/order.h"

typedef enum { CRISP_MAT_SPARSE, CRISP_MAT_DENSE, CRISP_MAT_OPERATOR } CrispMatKind;

/* Not collective. Whatever is neither AIJ nor dense is an operator, known by its products alone. */
PetscErrorCode CrispMatGetKind(Mat A, CrispMatKind *kind);

/* Whether a table is large and empty enough to be quicker in sparse form. */
#define CrispIsWorthSparse(cells, entries) ((cells) > 1e6 && (entries) < 0.15 * (cells))

/* This rank's rows in compressed form, with global, ascending column indices. */
typedef struct {
  PetscInt   count, *start, *column;
  PetscReal *value;
} CrispRows;

/* Not collective. A is sparse or dense; its stored zeros are left out. */
PetscErrorCode CrispRowsFromMat(Mat A, CrispRows *rows);
PetscErrorCode CrispRowsAllocate(PetscInt count, PetscInt entries, CrispRows *rows);
PetscErrorCode CrispRowsDestroy(CrispRows *rows);
/* An AIJ matrix of these rows, of whose columns this rank owns `local_columns`. */
PetscErrorCode CrispRowsToMat(MPI_Comm comm, const CrispRows *rows, PetscInt local_columns, Mat *A);

PetscErrorCode CrispMatCreateIdentity(MPI_Comm comm, PetscInt local_size, Mat *identity);
/* A dense or sparse copy of any matrix. An operator is applied once for each column. */
PetscErrorCode CrispMatToDense(Mat A, Mat *dense);
PetscErrorCode CrispMatToSparse(Mat A, Mat *sparse);
/* The sparse copy if at most a quarter of the entries are nonzero, and otherwise the dense one. */
PetscErrorCode CrispMatToStored(Mat A, Mat *stored);
/* A·R for a sparse R, of A's kind. */
PetscErrorCode CrispMatTimesSparse(Mat A, Mat R, Mat *product);
/* The diagonal of AᵀA. For an operator that offers it neither as an ability nor by MatGetColumnNorms(), and that has no
   grid, it is estimated from random probes. */
PetscErrorCode CrispMatColumnSquares(Mat A, Vec squares);
/* The operations of one product: as declared, or from the entries. An operator that logs too few is taken to be dear.
 */
PetscErrorCode CrispMatCost(Mat A, PetscReal *flops);
/* y = Ax and y = Aᵀx, where a NULL matrix is the identity. These count the products. */
PetscErrorCode CrispMatApply(Mat A, Vec x, Vec y);
PetscErrorCode CrispMatApplyTranspose(Mat A, Vec x, Vec y);
/* product = AᵀAv. `work` is shaped like Av. */
PetscErrorCode CrispMatApplyGram(Mat A, Vec v, Vec work, Vec product);
/* y += scale·Aᵀx. `work` is shaped like y. */
PetscErrorCode CrispMatAddTranspose(Mat A, PetscReal scale, Vec x, Vec work, Vec y);

#endif
