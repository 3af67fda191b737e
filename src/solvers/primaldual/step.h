/* One step of the primal-dual iteration, and its restarts. */
#ifndef CRISP_SOLVERS_PRIMALDUAL_STEP_H
#define CRISP_SOLVERS_PRIMALDUAL_STEP_H

#include "solvers/primaldual/blocks.h"

enum { CRISP_DATA_BLOCK, CRISP_PENALTY_BLOCK, CRISP_CONSTRAINT_BLOCK, CRISP_BLOCKS };

typedef struct {
  CrispProblem  problem;
  PetscInt      count; /* of the blocks */
  CrispBlock    blocks[CRISP_BLOCKS];
  CrispVariable x;
  Vec           lower, upper;
  Vec           metric;    /* the reciprocal of x's steps */
  Vec           quadratic; /* what ηP adds to it; NULL without a P */
  Vec           gradient, extrapolated;
  Vec      z; /* the estimate of Λx, with exact zeros, at which the penalty's next multipliers are a subgradient */
  Vec      fitted; /* with a loss, the same for Ax; else NULL */
  PetscInt age;    /* steps since the last restart */
} CrispPrimalDual;

PetscErrorCode CrispPrimalDualCreate(CrispProblem problem, Vec x, CrispPrimalDual *pd);
PetscErrorCode CrispPrimalDualDestroy(CrispPrimalDual *pd);
/* Fills `next` in every variable, and z. */
PetscErrorCode CrispPrimalDualStep(CrispPrimalDual *pd);
/* How far that step went, in the iteration's own norm. */
PetscErrorCode CrispPrimalDualMeasureStep(CrispPrimalDual *pd, PetscReal *length);
/* These move on: beyond `next` and a little towards the anchor; or to `next` as a new anchor, with new weights. */
PetscErrorCode CrispPrimalDualAdvance(CrispPrimalDual *pd);
PetscErrorCode CrispPrimalDualRestart(CrispPrimalDual *pd);

#endif
