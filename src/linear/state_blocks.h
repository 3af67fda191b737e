/* AᵀA = BᵀK⁻ᵀQK⁻¹B, with Q = OᵀMO, as a Schur complement of sparse blocks. With the state z and the adjoint p:

     [ Q/q   K̃ᵀ    0  ] [ z ]
     [ K̃     0    −B̃  ] [ p ]      K̃ = EK,  B̃ = √q·EB
     [ 0    −B̃ᵀ    X  ] [ u ]

   Eliminating z and p leaves AᵀA + X. The diagonal E gives the rows of K one size, and q does that for Q. */
#ifndef CRISP_LINEAR_STATE_BLOCKS_H
#define CRISP_LINEAR_STATE_BLOCKS_H

#include "base/matrices.h"
#include <petscksp.h>

typedef struct {
  Mat inverse;  /* K⁻¹; borrowed */
  Mat Q;        /* over q */
  Mat state;    /* the first two rows and columns, with z and p alternating */
  Mat coupling; /* the rest of the last row */
  Vec E, work[2];
} CrispStateBlocks;

/* For an A that offers its state equation. The coupling gets `rows` local rows; those after A's columns are empty. */
PetscErrorCode CrispStateBlocksCreate(Mat A, PetscInt rows, CrispStateBlocks *blocks);
PetscErrorCode CrispStateBlocksDestroy(CrispStateBlocks *blocks);
/* Solves with `state`, by one solve with K and one with its transpose. */
PetscErrorCode CrispStateBlocksInvert(const CrispStateBlocks *blocks, Vec r, Vec x);

/* The whole matrix for a sparse X, to be factorised. Start from {0}. */
typedef struct {
  CrispStateBlocks blocks;
  Mat              parts[4], nest, matrix;
  Vec              scales, rhs, solution;
} CrispCoupled;

/* Makes `matrix` stand for α·AᵀA + X. Each rank's first rows of X are those of u. X keeps its pattern. */
PetscErrorCode CrispCoupledUpdate(CrispCoupled *coupled, Mat A, PetscReal alpha, Mat X, PetscBool symmetric);
/* Solves with that sum, by a KSP for `matrix`; or with the KSP's own operator, if there is no `matrix`. */
PetscErrorCode CrispCoupledSolve(const CrispCoupled *coupled, KSP ksp, Vec r, Vec x);
PetscErrorCode CrispCoupledDestroy(CrispCoupled *coupled);
/* PCSetUp(). If the PC is a factorisation by MUMPS, it is tried again with more room where delayed pivots overflow it.
 */
PetscErrorCode CrispSetUpWithRoom(PC pc);

#endif
