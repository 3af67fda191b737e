/* A low-rank sketch AᵀA ≈ UUᵀ, for an A that smooths. It is made once, and stays with the problem while A does. */
#ifndef CRISP_LINEAR_SKETCH_H
#define CRISP_LINEAR_SKETCH_H

#include "problem/problem.h"

typedef struct {
  PetscInt   rows, rank; /* this rank's rows of U, and its columns */
  PetscReal *U;          /* column by column */
  PetscReal  remainder;  /* the mean diagonal of AᵀA − UUᵀ */
} CrispSketch;

/* trace(AᵀA)²/‖AᵀA‖²: about how many singular values of A matter. The first call takes a few pairs of products. */
PetscErrorCode CrispEffectiveRank(CrispProblem problem, PetscReal *rank);
/* Whether that is so few, or the rows of A are, that a sketch holds nearly all of AᵀA. */
PetscErrorCode CrispSmooths(CrispProblem problem, PetscBool *smooths);
/* Borrowed. The first call takes three products for each column. */
PetscErrorCode CrispSketchGet(CrispProblem problem, const CrispSketch **sketch);

#endif
