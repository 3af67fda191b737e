/* The data term of the splitting. A loss is split off as r = Ax with a weight σ, and all of J is divided by σ. The
   system for x is then that of the squared loss, with data that move at each step. */
#ifndef CRISP_SOLVERS_CRISP_SPLITTING_DATA_COUPLING_H
#define CRISP_SOLVERS_CRISP_SPLITTING_DATA_COUPLING_H

#include "problem/problem.h"

typedef struct {
  PetscReal beta, eta; /* over σ */
  Vec       pull;      /* Aᵀ times the data */
  PetscReal sigma;
  Vec       u, image; /* the multiplier over σ, and scratch; NULL without a loss */
} CrispDataCoupling;

PetscErrorCode CrispDataCouplingCreate(CrispProblem problem, CrispDataCoupling *data);
PetscErrorCode CrispDataCouplingDestroy(CrispDataCoupling *data);
/* With a loss: makes σ suit the misfit of x. */
PetscErrorCode CrispDataCouplingWeigh(CrispProblem problem, Vec x, CrispDataCoupling *data);
/* Not collective. The multipliers stay as they are. */
void CrispDataCouplingSetSigma(CrispProblem problem, PetscReal sigma, CrispDataCoupling *data);
/* Once after an update: the loss at x, how far it lies above its tangent at r, and that tangent's gradient in x. */
PetscErrorCode CrispDataCouplingLinearise(CrispProblem problem, Vec x, CrispDataCoupling *data, PetscReal *value,
                                          PetscReal *gap, Vec gradient);
/* Does nothing without a loss. */
PetscErrorCode CrispDataCouplingUpdate(CrispProblem problem, Vec x, CrispDataCoupling *data);

#endif
