/* The penalty on a stretch of a local array, for a caller that fuses it with passes of its own. Not collective. */
#ifndef CRISP_TERMS_PENALTY_RUNS_H
#define CRISP_TERMS_PENALTY_RUNS_H

#include "terms/penalty/penalty.h"

/* Terms of `size` consecutive entries in the 2-norm, which share one φ that has array operations. */
typedef struct {
  CrispPhi phi;
  PetscInt size;
} CrispRuns;

/* Whether a penalty that is set up has that form. The answer is the same on every rank. */
PetscBool CrispPenaltyGetRuns(CrispPenalty penalty, CrispRuns *runs);
/* The n entries are whole terms. τ > 0, and z may be v. */
void      CrispRunsProx(const CrispRuns *runs, PetscInt n, const PetscReal *v, PetscReal tau, PetscReal *z);
PetscReal CrispRunsValue(const CrispRuns *runs, PetscInt n, const PetscReal *y);

#endif
