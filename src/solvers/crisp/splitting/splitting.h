/* One step of the alternating direction method on z = Λx, with the bounds and Cx = d split off in the same way. */
#ifndef CRISP_SOLVERS_CRISP_SPLITTING_SPLITTING_H
#define CRISP_SOLVERS_CRISP_SPLITTING_SPLITTING_H

#include "solvers/crisp/splitting/coupling.h"
#include "solvers/crisp/splitting/schedule.h"

/* x is the caller's, and each step overwrites it. z and the multipliers start at zero. */
PetscErrorCode CrispSplittingCreate(CrispRun *run, const CrispSchedule *schedule, Vec x, CrispSplitting *split);
PetscErrorCode CrispSplittingDestroy(CrispSplitting *split);
/* Starts again from z = Mx, without multipliers. */
PetscErrorCode CrispSplittingRestart(CrispSplitting *split);
/* Leaves u as it is. */
PetscErrorCode CrispSplittingSetRho(CrispSplitting *split, PetscReal rho);
/* x = the minimiser with z = 0, which is that of a quadratic penalty. Call it first. */
PetscErrorCode CrispSplittingSmooth(CrispSplitting *split, PetscReal rho);
/* Each step updates z and the multipliers, and then x. A new ρ keeps the multipliers. Only the last `kept` steps store
   z, and a relaxed one must before ρ changes. Without relaxation `gap` and `size` hold in any case; the rest need two.
 */
PetscErrorCode CrispSplittingAdvance(CrispSplitting *split, PetscReal rho, PetscInt steps, PetscInt kept);
#endif
