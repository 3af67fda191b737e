/* Newton's method for a loss: it solves one problem after another with parabolas in the loss's place. */
#ifndef CRISP_SOLVERS_CRISP_LOSSES_REWEIGHTING_H
#define CRISP_SOLVERS_CRISP_LOSSES_REWEIGHTING_H

#include "solvers/crisp/losses/surrogate.h"

/* Each improves x and offers its result. */
/* For the squared loss with weights or an intercept, which one solve settles. */
PetscErrorCode CrispSolveWeighted(CrispRun *run, CrispHandDown hand_down, Vec x);
/* For a convex problem with a smooth loss. It judges the run's gap. */
PetscErrorCode CrispReweightConvex(CrispRun *run, CrispHandDown hand_down, Vec x);
/* For any other. It descends, and then searches for a lower minimum at most so many times. */
PetscErrorCode CrispReweightAndSearch(CrispRun *run, CrispHandDown hand_down, PetscInt searches, Vec x);

#endif
