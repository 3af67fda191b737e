/* The default solver. It runs the stages of its plan, and returns the lowest point that any of them, the start or x = 0
   gives. docs/method.md describes it. */
#include "solvers/crisp/crisp.h"
#include "solvers/tao/checkpoint.h"

static PetscErrorCode RunStage(CrispRun *run, CrispStage *stage, CrispIterate *iterate)
{
  const double start = MPI_Wtime();

  PetscFunctionBegin;
  stage->ran = !run->stopped && !run->global;
  if (stage->ran && stage->needed) PetscCall(stage->needed(run, stage, &stage->ran));
  iterate->note = NULL;
  if (stage->ran) PetscCall(stage->type->run(run, stage, iterate));
  stage->note = iterate->note;
  stage->objective = run->objective;
  stage->seconds = MPI_Wtime() - start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPlanAndSolve(CrispRun *run, void *settings, Vec x)
{
  CrispPlan   *plan = settings;
  CrispIterate iterate = {.x = x};
  PetscReal    start_norm;
  PetscBool    splitting;

  PetscFunctionBegin;
  PetscCall(VecNorm(x, NORM_INFINITY, &start_norm));
  PetscCall(CrispProblemClip(run->problem, x));
  /* A loss's model holds near the start only, and may well be lower at zero. */
  const PetscBool tries_zero =
      start_norm == 0 || plan->reach == CRISP_REACH_SEARCH || CrispProblemHasLoss(run->problem);

  /* The run's own vectors are still zero, and take no memory. */
  if (run->problem->zero_is_feasible && tries_zero) PetscCall(CrispRunOffer(run, run->x, run->y, 1, NULL));
  if (start_norm > 0 || !run->problem->zero_is_feasible) PetscCall(CrispRunOffer(run, x, NULL, 1, NULL));
  /* A restart in mid-splitting has a dense start, which is not worth a polish. */
  PetscCall(CrispRunAwaits(run, "split/rho", &splitting));
  PetscCall(CrispPlanMake(run, start_norm > 0 && !splitting, plan));
  for (PetscInt k = 0; k < plan->count; k++) PetscCall(RunStage(run, &plan->stages[k], &iterate));
  PetscCall(CrispSubstitutionDestroy(&plan->substitution));
  PetscCall(CrispConvexCostsClear(&plan->costs));
  PetscCall(CrispFinishStages(run, &iterate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPlanSetFromOptions(void *settings, CrispOptionItems PetscOptionsObject)
{
  CrispPlan *plan = settings;

  PetscFunctionBegin;
  if (!plan->splits_only)
    PetscCall(PetscOptionsReal("-tao_crisp_effort", "Scales the work spent searching for a lower minimum", NULL,
                               plan->effort, &plan->effort, NULL));
  CrispRequire(plan->effort >= 0 && plan->effort <= 1e6, PetscOptionsObject->comm,
               "-tao_crisp_effort must lie in [0, 1e6], but is %g", plan->effort);
  PetscCall(CrispScheduleSetFromOptions(&plan->schedule, PetscOptionsObject));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPlanView(const void *settings, PetscViewer viewer)
{
  const CrispPlan *plan = settings;

  PetscFunctionBegin;
  if (!plan->splits_only) PetscCall(PetscViewerASCIIPrintf(viewer, "effort %g\n", plan->effort));
  PetscCall(CrispScheduleView(&plan->schedule, viewer));
  if (plan->count > 0) PetscCall(PetscViewerASCIIPrintf(viewer, "plan\n"));
  for (const CrispStage *stage = plan->stages; stage < plan->stages + plan->count; stage++) {
    PetscCall(PetscViewerASCIIPrintf(viewer, "  %d. %s: %s\n", (int)(stage - plan->stages) + 1, stage->type->name,
                                     stage->reason));
    PetscCall(stage->ran
                  ? PetscViewerASCIIPrintf(viewer, "     %.3g s, lowest J so far %.10g%s%s\n", stage->seconds,
                                           stage->objective, stage->note ? "; " : "", stage->note ? stage->note : "")
                  : PetscViewerASCIIPrintf(viewer, "     not run\n"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoCreate_crisp(Tao tao)
{
  static const CrispPlan   defaults = {.effort = 1};
  static const CrispMethod method = {.accepts = CRISP_EVERYTHING,
                                     .max_it = 100000,
                                     .gatol = 1e-8,
                                     .settings_size = sizeof defaults,
                                     .defaults = &defaults,
                                     .solve = CrispPlanAndSolve,
                                     .set_from_options = CrispPlanSetFromOptions,
                                     .view = CrispPlanView};

  return CrispTaoCreate(tao, &method);
}
