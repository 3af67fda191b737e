/* The problem in which parabolas stand in for the loss, with a solver of its own. It stays with the true problem while
   A, b and the loss do, so that a path over β builds it once. */
#ifndef CRISP_SOLVERS_CRISP_LOSSES_SURROGATE_H
#define CRISP_SOLVERS_CRISP_LOSSES_SURROGATE_H

#include "solvers/crisp/losses/inner.h"

typedef struct {
  CrispProblem whole, problem;
  Tao          tao;
  Mat          A;
  Vec          roots, targets; /* as in CrispLossModel() */
} CrispSurrogate;

/* The run's problem owns it. */
PetscErrorCode CrispSurrogateGet(CrispRun *run, CrispSurrogate **surrogate);
/* Makes the parabolas those at a = Ax, which may be NULL as in CrispLossModel(). */
PetscErrorCode CrispSurrogateFit(CrispSurrogate *surrogate, Vec a, CrispDamping damping);
/* Solves from x, to this tolerance, or to the run's if it is 0. `result` belongs to the surrogate. */
PetscErrorCode CrispSurrogateSolve(CrispSurrogate *surrogate, CrispRun *run, CrispHandDown hand_down, CrispReach reach,
                                   PetscReal tolerance, Vec x, const CrispRun **result);
/* The slopes of the parabolas at a. */
PetscErrorCode CrispSurrogateSlopes(CrispSurrogate *surrogate, Vec a, Vec slopes);
/* By how much they miss those of the loss, relative to their size. */
PetscErrorCode CrispSurrogateMismatch(CrispSurrogate *surrogate, Vec a, PetscReal *mismatch);

#endif
