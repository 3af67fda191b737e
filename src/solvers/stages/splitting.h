/* One step of the alternating direction method on z = Λx, with x ≥ 0 and Cx = d split off in the same way. */
#ifndef CRISP_SOLVERS_SPLITTING_H
#define CRISP_SOLVERS_SPLITTING_H

#include "solvers/stages/stages.h"

typedef enum { CRISP_SPLIT_PENALTY, CRISP_SPLIT_BOUND, CRISP_SPLIT_CONSTRAINTS } CrispSplitKind;

/* The coupling ½ρ·scale·‖Mx − z + u‖², with u the multiplier over ρ·scale. */
typedef struct {
  CrispSplitKind kind;
  Mat            M;
  PetscReal      scale;
  PetscInt       term;
  Vec            z, u, aim; /* aim is z − u, times ρ·scale */
} CrispCoupling;

typedef struct {
  CrispProblem  problem;
  CrispSystem  *system;
  PetscInt      count;
  CrispCoupling couplings[3]; /* the first is the penalty's */
  PetscReal     rho, relaxation;
  Vec           x, rhs, increment;
  /* Of the last step, over all couplings: ‖Mx − z‖, the change in z, ‖z‖ and ‖u‖. */
  PetscReal gap, move, size, multiplier;
} CrispSplitting;

/* x is the caller's, and each step overwrites it. z and the multipliers start at zero. */
PetscErrorCode CrispSplittingCreate(CrispRun *run, Vec x, CrispSplitting *split);
PetscErrorCode CrispSplittingDestroy(CrispSplitting *split);
/* Starts again from z = Mx, without multipliers. */
PetscErrorCode CrispSplittingRestart(CrispSplitting *split);
/* Keeps the multipliers. */
PetscErrorCode CrispSplittingSetRho(CrispSplitting *split, PetscReal rho);
PetscErrorCode CrispSplittingSolve(CrispSplitting *split);
PetscErrorCode CrispSplittingUpdate(CrispSplitting *split);

#endif
