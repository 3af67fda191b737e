/* The problem in which parabolas stand in for the loss, with a solver of its own. It stays with the true problem while
   A, b and the loss do, so that a path over β builds it once. */
#ifndef CRISP_SOLVERS_CRISP_LOSSES_SURROGATE_H
#define CRISP_SOLVERS_CRISP_LOSSES_SURROGATE_H

#include "solvers/tao/method.h"

/* How far the solve of a nonconvex problem may go from its start. A polish keeps the zeros. */
typedef enum { CRISP_REACH_SEARCH, CRISP_REACH_DESCENT, CRISP_REACH_POLISH } CrispReach;

/* Gives the surrogate's solver the settings of the true one. */
typedef void (*CrispHandDown)(const void *settings, CrispReach reach, void *inner_settings);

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
/* Solves from x. `result` belongs to the surrogate. A signal stops the true run too. */
PetscErrorCode CrispSurrogateSolve(CrispSurrogate *surrogate, CrispRun *run, CrispHandDown hand_down, CrispReach reach,
                                   Vec x, const CrispRun **result);
/* By how much the slopes of the parabolas miss those of the loss at a, relative to their size. */
PetscErrorCode CrispSurrogateMismatch(CrispSurrogate *surrogate, Vec a, PetscReal *mismatch);

#endif
