/* The list of stages for a problem, and the reason for each. */
#ifndef CRISP_SOLVERS_CRISP_PLAN_H
#define CRISP_SOLVERS_CRISP_PLAN_H

#include "solvers/crisp/stages.h"

enum { CRISP_MAX_STAGES = 16 };

typedef struct {
  /* What the user asks for. */
  PetscReal     effort;
  CrispSchedule schedule;
  PetscBool     splits_only;
  CrispReach    reach;

  PetscInt          count;
  CrispStage        stages[CRISP_MAX_STAGES];
  CrispSubstitution substitution; /* during the solve, if a stage needs it */
  CrispConvexCosts  costs;        /* likewise */
} CrispPlan;

/* `warm` says that there is a start to improve on. */
PetscErrorCode CrispPlanMake(CrispRun *run, PetscBool warm, CrispPlan *plan);

#endif
