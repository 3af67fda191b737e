/* Iterative thresholding, (3.15) of Artina, Fornasier and Solombrino, for any penalty. The step 1/‖AᵀA + ηP‖ stands for
   their rescaling to ‖T‖ < 1. With momentum it is FISTA. Monitors see J, and the move over the step relative to ‖Aᵀb‖.
 */
#include "solvers/published/published.h"

typedef struct {
  PetscBool momentum, momentum_set, restart;
  PetscReal step, step_taken; /* 0 leaves the step to SLEPc */
} Settings;

static PetscErrorCode Smooth(void *problem, Vec x, PetscReal *f, Vec gradient)
{
  return CrispProblemSmoothPart(problem, x, f, gradient);
}

static PetscErrorCode Rough(void *context, Vec x, PetscReal *g)
{
  CrispProblem problem = context;

  PetscFunctionBegin;
  PetscCall(CrispPenaltyValue(problem->penalty, x, g));
  *g *= problem->beta;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prox(void *context, Vec x, PetscReal tau)
{
  CrispProblem problem = context;

  PetscFunctionBegin;
  if (problem->nonnegative) PetscCall(CrispVecClipNegative(x));
  PetscCall(CrispPenaltyProx(problem->penalty, x, tau * problem->beta, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(CrispRun *run, void *context, Vec x)
{
  Settings         *s = context;
  CrispProblem      problem = run->problem;
  CrispThresholding method = {.smooth = Smooth,
                              .rough = Rough,
                              .prox = Prox,
                              .context = problem,
                              .quadratic = PETSC_TRUE,
                              .restart = s->restart};
  PetscReal         scale, residual = 1;

  PetscFunctionBegin;
  method.momentum = s->momentum = s->momentum_set ? s->momentum : CrispProblemIsConvex(problem);
  if (s->step > 0) method.curvature = 1 / s->step;
  else PetscCall(CrispSmoothCurvature(run, "threshold_", &method.curvature));
  if (method.curvature == 0) method.curvature = 1;
  s->step_taken = 1 / method.curvature;
  PetscCall(VecNorm(problem->Atb, NORM_2, &scale));
  if (problem->nonnegative) PetscCall(CrispVecClipNegative(x));
  PetscCall(CrispThresholdingStart(&method, x));
  PetscCall(CrispRunStep(run, x, method.objective, residual));
  for (run->satisfied = PETSC_FALSE; !run->satisfied && !run->stopped;) {
    PetscCall(CrispThresholdingStep(&method));
    if (scale == 0) scale = method.residual;
    residual = scale > 0 ? method.residual / scale : 0;
    PetscCall(CrispRunStep(run, method.x, method.objective, residual));
  }
  PetscCall(CrispRunKeep(run, isfinite(method.objective) ? method.x : x, NULL, residual));
  if (!run->stopped) run->tao->reason = TAO_CONVERGED_GATOL;
  PetscCall(CrispThresholdingDestroy(&method));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(void *context, CrispOptionItems PetscOptionsObject)
{
  Settings *s = context;
  PetscBool set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsBool("-tao_threshold_momentum", "FISTA; the default for a convex problem", NULL, s->momentum,
                             &s->momentum, &set));
  s->momentum_set = s->momentum_set || set;
  PetscCall(PetscOptionsBool("-tao_threshold_restart", "Drop the momentum when it misleads", NULL, s->restart,
                             &s->restart, NULL));
  PetscCall(
      PetscOptionsReal("-tao_threshold_step", "The step; 0 takes 1/|A|^2 from SLEPc", NULL, s->step, &s->step, NULL));
  CrispRequire(s->step >= 0 && isfinite(s->step), PetscOptionsObject->comm,
               "-tao_threshold_step must be finite and not negative, but is %g", s->step);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(const void *context, PetscViewer viewer)
{
  const Settings *s = context;

  return PetscViewerASCIIPrintf(viewer, "step %g, %s\n", s->step_taken,
                                !s->momentum ? "no momentum"
                                : s->restart ? "momentum with restarts"
                                             : "momentum");
}

PetscErrorCode TaoCreate_threshold(Tao tao)
{
  static const Settings    defaults = {.restart = PETSC_TRUE};
  static const CrispMethod method = {.accepts = CRISP_PUBLISHED & ~(CRISP_TRANSFORM | CRISP_CONSTRAINTS),
                                     .max_it = 100000,
                                     .gatol = 1e-8,
                                     .settings_size = sizeof defaults,
                                     .defaults = &defaults,
                                     .solve = Solve,
                                     .set_from_options = SetFromOptions,
                                     .view = View};

  return CrispTaoCreate(tao, &method);
}
