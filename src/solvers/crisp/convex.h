/* The default solver's stages for convex problems, and what they would cost. */
#ifndef CRISP_SOLVERS_CRISP_CONVEX_H
#define CRISP_SOLVERS_CRISP_CONVEX_H

#include "solvers/interior/interior.h"

/* Start from {0}. */
typedef struct {
  CrispNewton *newton; /* NULL if the interior-point method does not take the penalty */
  PetscReal    steps;  /* of the primal-dual iteration that cost as much as it does; infinite if it cannot run */
} CrispConvexCosts;

/* Not collective. For Λ = I, about what the interior-point method costs if it treats A as dense; 0 if it cannot. */
PetscReal CrispConvexDenseCost(CrispProblem problem);
/* Does nothing if they are known. */
PetscErrorCode CrispConvexEstimate(CrispRun *run, CrispConvexCosts *costs);
PetscErrorCode CrispConvexCostsClear(CrispConvexCosts *costs);
/* Whether the primal-dual iteration is worth trying before the interior-point method. */
PetscBool CrispConvexTriesProducts(const CrispConvexCosts *costs);

/* Each does nothing if the costs speak against it. */
PetscErrorCode CrispConvexIterate(CrispRun *run, CrispConvexCosts *costs, Vec x);
PetscErrorCode CrispConvexFactorise(CrispRun *run, CrispConvexCosts *costs, Vec x);

#endif
