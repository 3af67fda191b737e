/* The augmented Lagrangian iteration (4.10) of Ghilli and Kunisch, whose coupling weights are the curvatures B_i. Its
   fixed points satisfy their Theorem 4.1. It need not reach one unless the penalty is convex, and then returns the
   lowest point that it met. Monitors see J at y, and the larger of y's move and its gap to Λx. */
#include "solvers/published/coordinates.h"

typedef struct {
  PetscInt patience;
} Settings;

typedef struct {
  CrispProblem     problem;
  CrispCoordinates coordinates;
  CrispSystem     *system;
  Vec              x, gradient, step;
  Vec              y, lambda, image, change;
  PetscReal        scale, residual;
} Iteration;

static PetscErrorCode UpdateX(Iteration *it)
{
  CrispProblem problem = it->problem;

  PetscFunctionBegin;
  PetscCall(CrispProblemSmoothPart(problem, it->x, NULL, it->gradient));
  PetscCall(VecWAXPY(it->change, -1, it->y, it->image));
  PetscCall(VecPointwiseMult(it->change, it->change, it->coordinates.curvatures));
  PetscCall(VecAXPY(it->change, 1, it->lambda));
  PetscCall(CrispMatAddTranspose(problem->L, 1, it->change, problem->work, it->gradient));
  PetscCall(CrispSystemSolve(it->system, it->gradient, 1e-6, it->step, NULL));
  PetscCall(VecAXPY(it->x, -1, it->step));
  PetscCall(CrispMatApply(problem->L, it->x, it->image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves B(a − b) in `change`, and raises the residual to its relative size. */
static PetscErrorCode Compare(Iteration *it, Vec a, Vec b)
{
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(VecCopy(a, it->change));
  PetscCall(VecAXPY(it->change, -1, b));
  PetscCall(VecPointwiseMult(it->change, it->change, it->coordinates.curvatures));
  PetscCall(VecNorm(it->change, NORM_INFINITY, &norm));
  it->residual = fmax(it->residual, norm / it->scale);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves in `step` the point nearest to x whose image is y. */
static PetscErrorCode Step(Iteration *it)
{
  PetscFunctionBegin;
  it->residual = 0;
  PetscCall(UpdateX(it));
  PetscCall(VecCopy(it->y, it->change));
  PetscCall(CrispCoordinatesThreshold(&it->coordinates, it->problem->beta, it->image, it->lambda, it->y));
  PetscCall(Compare(it, it->change, it->y));
  PetscCall(Compare(it, it->image, it->y));
  PetscCall(VecAXPY(it->lambda, 1, it->change));
  PetscCall(VecCopy(it->x, it->step));
  PetscCall(CrispCoordinatesMove(&it->coordinates, it->y, it->step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The paper's (5.4), with λ⁰ from the first equation of (4.2). */
static PetscErrorCode Start(CrispRun *run, Iteration *it)
{
  CrispProblem problem = it->problem;
  PetscInt     term;

  PetscFunctionBegin;
  PetscCall(CrispCoordinatesCreate(problem, (PetscObject)run->tao, &it->coordinates));
  PetscCall(CrispSystemCreate((PetscObject)run->tao, "auglag_", it->x, &it->system));
  PetscCall(CrispSystemAddSmoothPart(it->system, problem, NULL));
  PetscCall(CrispSystemAddTerm(it->system, problem->L, &term));
  PetscCall(CrispSystemSetWeights(it->system, term, 1, it->coordinates.curvatures));
  PetscCall(CrispCoordinatesMultiplier(&it->coordinates, problem->Atb, it->lambda));
  PetscCall(VecNorm(it->lambda, NORM_INFINITY, &it->scale));
  if (it->scale == 0) it->scale = 1;
  PetscCall(CrispRidgeStart(run, "auglag_", problem->beta, it->x));
  PetscCall(CrispMatApply(problem->L, it->x, it->image));
  PetscCall(CrispProblemSmoothPart(problem, it->x, NULL, it->gradient));
  PetscCall(CrispCoordinatesMultiplier(&it->coordinates, it->gradient, it->lambda));
  PetscCall(VecCopy(it->image, it->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(CrispRun *run, void *settings, Vec x)
{
  const PetscInt patience = CrispProblemIsConvex(run->problem) ? PETSC_MAX_INT : ((Settings *)settings)->patience;
  Iteration      it = {.problem = run->problem, .x = x};
  PetscReal      objective, least = INFINITY;

  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(x, &it.gradient, &it.step));
  PetscCall(CrispVecsDuplicate(run->y, &it.y, &it.lambda, &it.image, &it.change));
  PetscCall(Start(run, &it));
  for (PetscInt idle = 0; idle < patience && !run->satisfied && !run->stopped;) {
    PetscCall(Step(&it));
    PetscCall(CrispRunOffer(run, it.step, it.y, it.residual, &objective));
    PetscCall(CrispRunStep(run, it.step, objective, it.residual));
    idle = it.residual < 0.999 * least ? 0 : idle + 1;
    if (idle == 0) least = it.residual;
  }
  if (run->satisfied) PetscCall(CrispRunKeep(run, it.step, it.y, it.residual));
  if (!run->stopped) run->tao->reason = run->satisfied ? TAO_CONVERGED_GATOL : TAO_DIVERGED_LS_FAILURE;
  PetscCall(CrispSystemDestroy(&it.system));
  PetscCall(CrispCoordinatesDestroy(&it.coordinates));
  PetscCall(CrispVecsDestroy(&it.gradient, &it.step, &it.y, &it.lambda, &it.image, &it.change));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(void *context, CrispOptionItems PetscOptionsObject)
{
  Settings *s = context;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInt("-tao_auglag_patience", "Give up after so many iterations without a lower residual", NULL,
                            s->patience, &s->patience, NULL));
  CrispRequire(s->patience >= 1, PetscOptionsObject->comm, "-tao_auglag_patience must be at least 1");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(const void *context, PetscViewer viewer)
{
  return PetscViewerASCIIPrintf(viewer, "patience %" PetscInt_FMT "\n", ((const Settings *)context)->patience);
}

static PetscErrorCode Check(CrispProblem problem, PETSC_UNUSED const void *settings)
{
  return CrispCoordinatesCheck(problem, TAOAUGLAG);
}

PetscErrorCode TaoCreate_auglag(Tao tao)
{
  static const Settings    defaults = {.patience = 1000};
  static const CrispMethod method = {.accepts = CRISP_EVERYTHING & ~CRISP_CONSTRAINTS,
                                     .max_it = 100000,
                                     .gatol = 1e-8,
                                     .settings_size = sizeof defaults,
                                     .defaults = &defaults,
                                     .solve = Solve,
                                     .set_from_options = SetFromOptions,
                                     .view = View,
                                     .check = Check};

  return CrispTaoCreate(tao, &method);
}
