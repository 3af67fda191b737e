/* How a solve of a convex problem ends: with exact zeros, and with a duality gap that proves the point good. */
#ifndef CRISP_SOLVERS_TAO_GAP_H
#define CRISP_SOLVERS_TAO_GAP_H

#include "linear/duality.h"
#include "solvers/tao/method.h"

/* A relative gap of this times -tao_gatol counts as converged. */
#define CRISP_GAP_PER_RESIDUAL 100
#define CrispRunGapGoal(run) (CRISP_GAP_PER_RESIDUAL * fmax((run)->tao->gatol, 1e-15))

/* Refuses a problem that is not convex, in the name of this solver. */
PetscErrorCode CrispRequireConvex(CrispProblem problem, const char *solver);

/* Raises the run's lower bound to what these multipliers prove at x, with y = Λx, if need be until it proves
   this objective. */
PetscErrorCode CrispRunRaiseBound(CrispRun *run, Vec x, Vec y, PetscReal objective,
                                  const CrispMultipliers *multipliers);
/* Makes the run's residual stand for the gap of its point, and says whether that meets the goal. */
PetscErrorCode CrispRunJudgeGap(CrispRun *run, PetscBool *proved);

/* Moves x to where the zeros of y and the bounds that x touches hold exactly. Without `pins` it does so only for the
   zeros of links, which takes no solve. It leaves x within its bounds, and Λx in y. */
PetscErrorCode CrispRunSnap(CrispRun *run, PetscBool pins, Vec x, Vec y);

#endif
