/* The stages from which the default solver is made, as the rows of a plan.

   Each works on the iterate, reports its steps to the run, and returns early when the run is stopped. None asks which
   model it serves, or calls the plan. */
#ifndef CRISP_SOLVERS_CRISP_STAGES_H
#define CRISP_SOLVERS_CRISP_STAGES_H

#include "problem/substitution.h"
#include "solvers/crisp/convex.h"
#include "solvers/crisp/losses/surrogate.h"
#include "solvers/crisp/splitting/grow.h"

typedef struct CrispStage CrispStage;

typedef struct {
  const char *name;
  PetscErrorCode (*run)(CrispRun *run, const CrispStage *stage, CrispIterate *iterate);
} CrispStageType;

struct CrispStage {
  const CrispStageType *type;
  char                  reason[320];
  /* NULL, or whether the stage is still needed when its turn comes. */
  PetscErrorCode (*needed)(const CrispRun *run, const CrispStage *stage, PetscBool *needed);

  /* What the plan has chosen for it. */
  CrispSchedule            schedule;
  PetscReal                effort;
  PetscInt                 passes, channels;
  PetscBool                alone;
  const CrispSubstitution *substitution;
  CrispConvexCosts        *costs;
  CrispHandDown            hand_down;

  /* What came of it. */
  PetscBool   ran;
  const char *note;
  PetscReal   objective, seconds; /* the first is the run's lowest afterwards */
};

/* These start from the iterate. */
extern const char           CrispTooManyRegions[]; /* the note of a search on a block that did not fit */
extern const CrispStageType CrispPolishStage, CrispSupportStage, CrispDescentStage;
/* These start afresh. */
extern const CrispStageType CrispChainStage, CrispSplitStage, CrispFurtherSplitStage, CrispConvexSplitStage;
/* These start from the iterate if that has yet to meet its zeros, and otherwise from the run's lowest point. */
extern const CrispStageType CrispMovesStage, CrispBordersStage, CrispSubstitutionStage;
/* For convex problems. The first only proves what it can of the lowest point, and the last starts afresh. */
extern const CrispStageType CrispGapStage, CrispPrimalDualStage, CrispProductsStage, CrispInteriorStage;

/* For a loss other than the plain squared one. They start from the iterate, and end with a polish of their own. */
extern const CrispStageType CrispWeightedStage, CrispShortlistStage, CrispReweightConvexStage, CrispReweightStage;

/* Polishes the iterate if it needs that, and the run's lowest point if that was offered without a residual. */
PetscErrorCode CrispFinishStages(CrispRun *run, CrispIterate *iterate);

#endif
