/* The inverse of AᵀA + ηI + βW, for a dense A with few rows and a diagonal W, by Woodbury's identity. */
#ifndef CRISP_SOLVERS_PUBLISHED_WIDE_H
#define CRISP_SOLVERS_PUBLISHED_WIDE_H

#include "linear/system.h"

typedef struct {
  CrispProblem problem;
  PetscReal   *columns;        /* this rank's, of A; NULL if the problem is of another kind */
  PetscReal   *scaled, *roots; /* AD^(−1/2) and D^(−1/2), for D = ηI + βW */
  PetscReal   *factor, *image; /* of I + AD⁻¹Aᵀ; and m reals */
} CrispWide;

/* Becomes the system's preconditioner if the problem suits. If not, these functions do nothing. */
PetscErrorCode CrispWideCreate(CrispProblem problem, CrispSystem *system, CrispWide *wide);
PetscErrorCode CrispWideSetWeights(CrispWide *wide, PetscReal beta, Vec weights);
PetscErrorCode CrispWideDestroy(CrispWide *wide);

#endif
