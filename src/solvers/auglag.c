/* The augmented Lagrangian iteration (4.10) of Ghilli and Kunisch, whose coupling weights are the curvatures B_i. Its
   fixed points satisfy their Theorem 4.1. It need not reach one unless the penalty is convex, and then returns the
   lowest point that it met. Monitors see J at y, and the larger of y's move and its gap to Λx. */
#include "solvers/published/coordinates.h"
#include "solvers/published/wide.h"

enum { FIRST_BALANCE = 20 };

typedef struct {
  PetscInt  patience;
  PetscBool balance;
} Settings;

typedef struct {
  CrispProblem     problem;
  CrispCoordinates coordinates;
  CrispSystem     *system;
  CrispWide        wide;
  PetscInt         coupling_term;
  Vec              x, gradient, step;
  Vec              y, lambda, image, change;
  PetscReal        scale, move, gap; /* ‖λ‖∞ at x = 0; and relative to it, B(y − y_old) and B(Λx − y) */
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

/* Leaves B(a − b) in `change`, and measures it. */
static PetscErrorCode Compare(Iteration *it, Vec a, Vec b, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(a, it->change));
  PetscCall(VecAXPY(it->change, -1, b));
  PetscCall(VecPointwiseMult(it->change, it->change, it->coordinates.curvatures));
  PetscCall(VecNorm(it->change, NORM_INFINITY, norm));
  *norm /= it->scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves in `step` the point nearest to x whose image is y. */
static PetscErrorCode Step(Iteration *it)
{
  PetscFunctionBegin;
  PetscCall(UpdateX(it));
  PetscCall(VecCopy(it->y, it->change));
  PetscCall(CrispCoordinatesThreshold(&it->coordinates, it->problem->beta, it->image, it->lambda, it->y));
  PetscCall(Compare(it, it->change, it->y, &it->move));
  PetscCall(Compare(it, it->image, it->y, &it->gap));
  PetscCall(VecAXPY(it->lambda, 1, it->change));
  PetscCall(VecCopy(it->x, it->step));
  PetscCall(CrispCoordinatesMove(&it->coordinates, it->y, it->step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScaleCoupling(Iteration *it, PetscReal factor)
{
  PetscFunctionBegin;
  PetscCall(VecScale(it->coordinates.curvatures, factor));
  PetscCall(CrispSystemSetWeights(it->system, it->coupling_term, 1, it->coordinates.curvatures));
  PetscCall(CrispWideSetWeights(&it->wide, 1, it->coordinates.curvatures));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a convex J every multiple of B has the same fixed points. This one gives By and λ the same pull along y. */
static PetscErrorCode Balance(Iteration *it)
{
  PetscReal primal, dual;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(it->change, it->image, it->coordinates.curvatures));
  PetscCall(VecDot(it->change, it->image, &primal));
  PetscCall(VecDot(it->lambda, it->image, &dual));
  if (primal > 0 && dual > 0) PetscCall(ScaleCoupling(it, PetscClipInterval(dual / primal, 0.1, 10)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The paper's (5.4), with λ⁰ from the first equation of (4.2). */
static PetscErrorCode Start(CrispRun *run, Iteration *it)
{
  CrispProblem problem = it->problem;

  PetscFunctionBegin;
  PetscCall(CrispCoordinatesCreate(problem, (PetscObject)run->tao, &it->coordinates));
  PetscCall(CrispSystemCreate((PetscObject)run->tao, "auglag_", it->x, &it->system));
  PetscCall(CrispSystemAddSmoothPart(it->system, problem, NULL));
  PetscCall(CrispSystemAddTerm(it->system, problem->L, &it->coupling_term));
  PetscCall(CrispWideCreate(problem, it->system, &it->wide));
  PetscCall(ScaleCoupling(it, 1));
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
  const Settings *s = settings;
  const PetscBool convex = CrispProblemIsConvex(run->problem);
  Iteration       it = {.problem = run->problem, .x = x};
  PetscReal       objective, residual = 1, least = INFINITY;

  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(x, &it.gradient, &it.step));
  PetscCall(CrispVecsDuplicate(run->y, &it.y, &it.lambda, &it.image, &it.change));
  PetscCall(Start(run, &it));
  for (PetscInt idle = 0, due = FIRST_BALANCE; (convex || idle < s->patience) && !run->satisfied && !run->stopped;) {
    PetscCall(Step(&it));
    residual = fmax(it.move, it.gap);
    PetscCall(CrispRunOffer(run, it.step, it.y, residual, &objective));
    PetscCall(CrispRunStep(run, it.step, objective, residual));
    idle = residual < 0.999 * least ? 0 : idle + 1;
    if (idle == 0) least = residual;
    if (!convex || !s->balance || run->steps != due) continue;
    PetscCall(Balance(&it));
    due *= 2;
  }
  PetscCall(CrispRunConclude(run, run->satisfied ? it.step : NULL, it.y, residual, run->satisfied));
  PetscCall(CrispWideDestroy(&it.wide));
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
  PetscCall(
      PetscOptionsBool("-tao_auglag_balance", "Scale B to suit a convex problem", NULL, s->balance, &s->balance, NULL));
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
  static const Settings    defaults = {.patience = 1000, .balance = PETSC_TRUE};
  static const CrispMethod method = {.accepts = CRISP_PUBLISHED & ~CRISP_CONSTRAINTS,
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
