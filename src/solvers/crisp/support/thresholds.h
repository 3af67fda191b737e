/* A fast lower bound on the pull |Aᵀ(b − Ax)|_j that it takes to move a zero x_j.

   With weight w and curvature B that pull is w·T(B/w) for one increasing function T. So T is tabulated as it is needed,
   at the leading bits of its argument, and a million columns cost a few powers in place of a million. */
#ifndef CRISP_SOLVERS_CRISP_SUPPORT_THRESHOLDS_H
#define CRISP_SOLVERS_CRISP_SUPPORT_THRESHOLDS_H

#include "problem/problem.h"

enum { CRISP_THRESHOLD_SLOTS = 512, CRISP_THRESHOLD_DROPPED_BITS = 47 }; /* 32 slots an octave */

typedef struct {
  CrispProblem problem;
  uint64_t     key[CRISP_THRESHOLD_SLOTS];
  PetscReal    value[CRISP_THRESHOLD_SLOTS];
} CrispThresholds;

static inline void CrispThresholdsInit(CrispProblem problem, CrispThresholds *table)
{
  table->problem = problem;
  memset(table->key, 0xFF, sizeof table->key);
}

static inline PetscReal CrispExactThreshold(CrispProblem problem, PetscReal curvature, PetscReal weight,
                                            PetscReal exponent)
{
  const CrispPhi phi = CrispPenaltyTermWith(problem->penalty, problem->beta * weight, exponent);

  return curvature * CrispPhiThreshold(&phi, 1 / curvature);
}

static inline PetscReal CrispThresholdOf(CrispThresholds *table, PetscReal curvature, PetscReal weight,
                                         PetscReal exponent)
{
  union {
    double   real;
    uint64_t bits;
  } argument = {weight == 1 ? curvature : curvature / weight};

  if (!(curvature > 0)) return INFINITY;
  if (weight == 0 || exponent != table->problem->penalty->phi.p)
    return CrispExactThreshold(table->problem, curvature, weight, exponent);
  const uint64_t key = argument.bits >> CRISP_THRESHOLD_DROPPED_BITS, slot = key % CRISP_THRESHOLD_SLOTS;

  if (table->key[slot] != key) {
    argument.bits = key << CRISP_THRESHOLD_DROPPED_BITS;
    table->key[slot] = key;
    table->value[slot] = argument.real > 0 ? CrispExactThreshold(table->problem, argument.real, 1, exponent) : 0;
  }
  return weight * table->value[slot];
}

#endif
