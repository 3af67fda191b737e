/* The default solver at work on a problem that stands in for the true one. */
#ifndef CRISP_SOLVERS_CRISP_LOSSES_INNER_H
#define CRISP_SOLVERS_CRISP_LOSSES_INNER_H

#include "solvers/tao/method.h"

/* How far the solve of a nonconvex problem may go from its start. A polish keeps the zeros. */
typedef enum { CRISP_REACH_SEARCH, CRISP_REACH_DESCENT, CRISP_REACH_POLISH } CrispReach;

/* Gives the inner solver the settings of the true one. */
typedef void (*CrispHandDown)(const void *settings, CrispReach reach, void *inner_settings);

/* Creates the Tao if it is NULL, and gives it the run's settings. */
PetscErrorCode CrispInnerPrepare(CrispRun *run, CrispProblem problem, CrispHandDown hand_down, CrispReach reach,
                                 Tao *tao);
/* Solves from the Tao's solution vector. `result` belongs to the Tao. A signal stops the true run too. */
PetscErrorCode CrispInnerSolve(CrispRun *run, Tao tao, const CrispRun **result);
/* Ends the run's stage with the inner run's point, given here in the true problem's terms. y may be NULL. */
PetscErrorCode CrispInnerAdopt(CrispRun *run, const CrispRun *inner, Vec x, Vec y);

#endif
