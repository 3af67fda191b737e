/* The inner loop of Ghilli and Kunisch's Algorithm 3: reweighting on the inactive entries, the nonzeros of y. */
#ifndef CRISP_SOLVERS_ACTIVESET_INACTIVE_H
#define CRISP_SOLVERS_ACTIVESET_INACTIVE_H

#include "solvers/activeset/pinned.h"

typedef struct {
  CrispRun        *run;
  CrispProblem     problem;
  CrispCoordinates coordinates;
  CrispPinned      pinned;
  PetscReal        beta, eps;
  PetscReal        scale, curvature; /* ‖Aᵀb‖∞; and ‖AᵀA + ηP‖, once it is needed */
  PetscBool        accelerate;       /* leave the paper's steps once an inner loop has reached its limit */
  Vec              x, y, lambda;     /* y has exact zeros, and λ solves (4.13) */
  Vec              weights, pull;    /* N of (5.2); and βNy, or λ where y is zero */
  PetscReal        damping;          /* 1 for the paper's steps; below 1, the share of N that a step keeps */
  Vec              gradient, step, before, old_y;
  PetscReal        objective, residual; /* J at this β, and the relative ℓ∞ residual of (5.2) */
} CrispInactive;

/* x is borrowed. */
PetscErrorCode CrispInactiveCreate(CrispRun *run, Vec x, CrispInactive *it);
PetscErrorCode CrispInactiveDestroy(CrispInactive *it);
/* Moves x to a new y, and makes its zeros the active set. */
PetscErrorCode CrispInactiveEnter(CrispInactive *it);
/* Steps until the run is satisfied, an inactive entry falls below ε, or the limit is reached. */
PetscErrorCode CrispInactiveSolve(CrispInactive *it, PetscInt limit);

#endif
