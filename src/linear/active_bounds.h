/* The regions of x that rest on a bound. */
#ifndef CRISP_LINEAR_ACTIVE_BOUNDS_H
#define CRISP_LINEAR_ACTIVE_BOUNDS_H

#include "problem/problem.h"
#include "problem/regions.h"

/* The regions are those that the links with a nonzero `held` tie together. One rests on its tightest bound if its mean
   lies there or beyond, unless `gradient`, which may be NULL, pushes it back in. `resting` is a new vector that is 1 on
   those, and `offset` one that holds their bounds; the second is NULL if they are all 0. */
PetscErrorCode CrispFindRestingRegions(CrispProblem problem, Vec held, Vec x, Vec gradient, Vec *resting, Vec *offset);
/* Each entry's tightest bounds within its region. The arrays are local. */
PetscErrorCode CrispRegionsGetBounds(CrispProblem problem, const CrispRegions *regions, PetscReal *lower,
                                     PetscReal *upper);

#endif
