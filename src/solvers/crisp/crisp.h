/* What the TAO types `crisp` and `split` share. Their settings are a CrispPlan. */
#ifndef CRISP_SOLVERS_CRISP_CRISP_H
#define CRISP_SOLVERS_CRISP_CRISP_H

#include "solvers/crisp/plan.h"

PetscErrorCode CrispPlanAndSolve(CrispRun *run, void *settings, Vec x);
PetscErrorCode CrispPlanSetFromOptions(void *settings, CrispOptionItems PetscOptionsObject);
PetscErrorCode CrispPlanView(const void *settings, PetscViewer viewer);

#endif
