/* The linear systems of the active set method: (AᵀA + ηP + ΛᵀWΛ)s = g, with the active rows of Λs held at zero.

   For Λ = I that is Ghilli and Kunisch's reduced system (5.6), on the inactive entries alone. Otherwise it is their
   block system (5.5). Either KSP has the prefix activeset_. */
#ifndef CRISP_SOLVERS_ACTIVESET_PINNED_H
#define CRISP_SOLVERS_ACTIVESET_PINNED_H

#include "solvers/published/coordinates.h"

typedef struct {
  CrispProblem problem;
  PetscObject  parent;
  CrispSystem *system;
  PetscInt     penalty_term;
  Vec          rhs, solution;
  Vec          active, weights; /* shaped like y; the first is 1 or 0 */
  Mat          R;               /* for Λ = I: a column for each inactive entry */
  /* The rest is for the block system. */
  KSP       ksp;
  Mat       L, blocks;
  IS        fields[2];
  PetscReal stiffness;
  PetscBool split;
} CrispPinned;

PetscErrorCode CrispPinnedCreate(const CrispCoordinates *coordinates, PetscObject parent, CrispPinned *pinned);
/* Call it after changing `active`. */
PetscErrorCode CrispPinnedUpdate(CrispPinned *pinned);
/* W = β·weights, which it may raise. g must vanish at the solution, so it includes the active rows' multipliers. */
PetscErrorCode CrispPinnedSolve(CrispPinned *pinned, PetscReal beta, Vec weights, Vec g, Vec s);
PetscErrorCode CrispPinnedDestroy(CrispPinned *pinned);

#endif
