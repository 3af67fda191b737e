/* Small dense matrices that one rank holds, column by column, on BLAS and LAPACK. */
#ifndef CRISP_BASE_DENSE_H
#define CRISP_BASE_DENSE_H

#include "base/matrices.h"

/* BLAS may count in fewer bits than PetscInt has. Vectors can have any length, but the sides of a matrix must pass this
   test. `size` may differ among the ranks. */
PetscErrorCode CrispRequireBlasSize(MPI_Comm comm, PetscReal size, const char *what);

/* These are not collective. A transposition is "N" or "T". */
/* C (m × n) = alpha·op(A)·op(B) + beta·C, with k the inner size. */
void CrispGemm(const char *ta, const char *tb, PetscInt m, PetscInt n, PetscInt k, PetscReal alpha, const PetscReal *A,
               PetscInt lda, const PetscReal *B, PetscInt ldb, PetscReal beta, PetscReal *C, PetscInt ldc);
/* G (n × n) = AᵀA for an m × n matrix A. */
void CrispGram(PetscInt m, PetscInt n, const PetscReal *A, PetscInt lda, PetscReal *G, PetscInt ldg);
/* y += alpha·x. */
void      CrispAxpy(PetscInt n, PetscReal alpha, const PetscReal *x, PetscReal *y);
PetscReal CrispDot(PetscInt n, const PetscReal *x, const PetscReal *y);
/* Factorises in place, and returns whether the matrix is positive definite. */
PetscBool CrispCholesky(PetscInt n, PetscReal *S);
void      CrispCholeskySolve(PetscInt n, const PetscReal *factor, PetscReal *rhs);
/* Replaces the factor by the whole inverse. */
void CrispCholeskyInvert(PetscInt n, PetscReal *factor);

/* Replaces a symmetric matrix by its eigenvectors, in the order of falling eigenvalues. */
PetscErrorCode CrispEigenvectors(PetscInt n, PetscReal *S, PetscReal *eigenvalues);

/* These are collective, and give every rank the result. M is sparse or dense, with few columns. */
PetscErrorCode CrispMatGram(Mat M, PetscReal *gram);
PetscErrorCode CrispMatToAll(Mat M, PetscReal *entries);

#endif
