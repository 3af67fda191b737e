/* The root of a nondecreasing function of one variable. */
#ifndef CRISP_TERMS_LOSS_ROOT_H
#define CRISP_TERMS_LOSS_ROOT_H

#include "base/base.h"

/* It may set *slope, which starts as 0. */
typedef PetscReal (*CrispMonotone)(void *context, PetscReal t, PetscReal *slope);

/* Searches from `start`, in steps of about `scale` at first. Without a root it returns a far point on its side. */
PetscReal CrispFindRoot(CrispMonotone f, void *context, PetscReal start, PetscReal scale);

#endif
