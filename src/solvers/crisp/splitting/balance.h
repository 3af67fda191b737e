/* The splitting for a convex penalty. */
#ifndef CRISP_SOLVERS_CRISP_SPLITTING_BALANCE_H
#define CRISP_SOLVERS_CRISP_SPLITTING_BALANCE_H

#include "solvers/crisp/splitting/schedule.h"

/* It alternates with the polish, unless it is to work `alone`, which needs an inverse and no
   constraints. Offers its result. */
PetscErrorCode CrispSplitConvex(CrispRun *run, const CrispSchedule *schedule, PetscBool alone, Vec x);

#endif
