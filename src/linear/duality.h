/* The duality gap of a convex problem. */
#ifndef CRISP_LINEAR_DUALITY_H
#define CRISP_LINEAR_DUALITY_H

#include "linear/system.h"

/* A bound on (J − min J)/J at x with y = Λx, or NaN if none can be given. `dual` may be NULL. */
PetscErrorCode CrispDualityGap(CrispProblem problem, PetscObject parent, Vec x, Vec y, Vec dual, PetscReal *gap);

#endif
