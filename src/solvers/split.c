/* Splitting z = Λx with a growing coupling weight, then Newton's method with the zeros frozen. */
#include "solvers/crisp/stages.h"

static PetscErrorCode Solve(CrispRun *run, void *schedule, Vec x)
{
  PetscReal start_norm;

  PetscFunctionBegin;
  PetscCall(VecNorm(x, NORM_INFINITY, &start_norm));
  PetscCall(start_norm > 0 ? CrispPolishPoint(run, x) : CrispRunOffer(run, x, NULL, 1, NULL));
  PetscCall(CrispSplitAndPolish(run, schedule, 0, x));
  PetscCall(CrispMeasureBest(run, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(void *schedule, CrispOptionItems PetscOptionsObject)
{
  return CrispScheduleSetFromOptions(schedule, PetscOptionsObject);
}

static PetscErrorCode View(const void *schedule, PetscViewer viewer)
{
  return CrispScheduleView(schedule, viewer);
}

PetscErrorCode TaoCreate_split(Tao tao)
{
  static const CrispSchedule automatic;
  static const CrispMethod   method = {.accepts = CRISP_EVERYTHING,
                                       .max_it = 100000,
                                       .gatol = 1e-8,
                                       .settings_size = sizeof automatic,
                                       .defaults = &automatic,
                                       .solve = Solve,
                                       .set_from_options = SetFromOptions,
                                       .view = View};

  return CrispTaoCreate(tao, &method);
}
