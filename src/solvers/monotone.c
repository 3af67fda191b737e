/* Algorithm 1 of Ghilli and Kunisch, "On monotone and primal-dual active set schemes for ℓp-type problems, p ∈ (0, 1]".

   The penalty is rounded off by a parabola below ε. Each step minimises the quadratic that majorises this J_ε at the
   current point, so J_ε never rises. ε falls in stages. Monitors see J_ε and the ℓ∞ norm of its gradient. */
#include "solvers/published/published.h"
#include "solvers/published/wide.h"

enum { MAX_HALVINGS = 30, MAX_IDLE_STEPS = 10 };

typedef struct {
  CrispLadder ladder;
  PetscReal   convex_rtol;
  PetscBool   keep_small; /* return the last iterate, with what the smoothing leaves in place of zeros */
} Settings;

typedef struct {
  CrispRun    *run;
  CrispProblem problem;
  CrispSystem *system;
  CrispWide    wide;
  PetscInt     penalty_term;
  PetscReal    beta, eps, objective, residual;
  Vec          x, y, weights, gradient, step;
} Iteration;

static PetscErrorCode Evaluate(Iteration *it)
{
  CrispProblem problem = it->problem;
  PetscReal    penalty;

  PetscFunctionBegin;
  PetscCall(CrispPenaltySmoothedValue(problem->penalty, it->y, it->eps, &penalty));
  PetscCall(CrispPenaltyReweight(problem->penalty, it->y, it->eps, it->weights));
  PetscCall(CrispProblemSmoothPart(problem, it->x, &it->objective, it->gradient));
  PetscCall(VecPointwiseMult(problem->y, it->weights, it->y));
  PetscCall(CrispMatAddTranspose(problem->L, it->beta, problem->y, problem->work, it->gradient));
  PetscCall(VecNorm(it->gradient, NORM_INFINITY, &it->residual));
  it->objective += it->beta * penalty;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y takes the step too. Recomputed from x, its tiny entries would be rounding noise, which the weights magnify. */
static PetscErrorCode Move(Iteration *it, PetscReal length)
{
  PetscFunctionBegin;
  PetscCall(VecAXPY(it->x, -length, it->step));
  PetscCall(CrispMatApply(it->problem->L, it->step, it->problem->y));
  PetscCall(VecAXPY(it->y, -length, it->problem->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetWeights(Iteration *it)
{
  PetscFunctionBegin;
  PetscCall(CrispFloorWeights(it->problem, it->beta, it->weights));
  PetscCall(CrispSystemSetWeights(it->system, it->penalty_term, it->beta, it->weights));
  PetscCall(CrispWideSetWeights(&it->wide, it->beta, it->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves for the increment, which keeps its accuracy under huge weights. If rounding spoils the descent all the same,
   the step is shortened. */
static PetscErrorCode Step(Iteration *it, PetscBool *fell)
{
  const PetscReal before = it->objective;
  PetscReal       length = 1;

  PetscFunctionBegin;
  PetscCall(SetWeights(it));
  PetscCall(CrispSystemSolve(it->system, it->gradient, 1e-8, it->step, NULL));
  PetscCall(Move(it, length));
  for (PetscInt k = 0; k <= MAX_HALVINGS; k++) {
    PetscCall(Evaluate(it));
    *fell = it->objective <= before * (1 + 1e-13);
    if (*fell) break;
    length /= 2;
    PetscCall(Move(it, -length));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `goal` is a bound on the residual beside TAO's. A stage also ends once rounding stops both J_ε and the residual. */
static PetscErrorCode RunStage(Iteration *it, PetscReal goal)
{
  CrispRun *run = it->run;
  PetscBool fell = PETSC_TRUE;
  PetscReal least = INFINITY;

  PetscFunctionBegin;
  PetscCall(Evaluate(it));
  if (run->steps == 0) PetscCall(CrispRunStep(run, it->x, it->objective, it->residual));
  for (PetscInt idle = 0; fell && idle < MAX_IDLE_STEPS && !run->stopped;) {
    const PetscReal before = it->objective;

    PetscCall(Step(it, &fell));
    PetscCall(CrispRunStep(run, it->x, it->objective, it->residual));
    if (run->satisfied && it->residual <= goal) break;
    idle = it->residual < least || it->objective < before * (1 - 1e-14) ? 0 : idle + 1;
    least = fmin(least, it->residual);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The paper's (3.1), unless the user gave a start. */
static PetscErrorCode Start(Iteration *it)
{
  PetscBool given;

  PetscFunctionBegin;
  PetscCall(CrispStartIsGiven(it->x, &given));
  if (given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecSet(it->weights, 2));
  PetscCall(SetWeights(it));
  PetscCall(CrispSystemSolve(it->system, it->problem->Atb, 1e-10, it->x, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A convex problem has one answer, which the paper's absolute ε and tolerance may miss by far in other units. */
static PetscErrorCode TightenForConvex(Iteration *it, PetscReal rtol, CrispLadder *ladder, PetscReal *goal)
{
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(VecNorm(it->problem->Atb, NORM_INFINITY, goal));
  *goal *= rtol;
  PetscCall(VecNorm(it->y, NORM_INFINITY, &size));
  if (!ladder->end_is_given && size > 0) ladder->eps_end = fmin(ladder->eps_end, 1e-3 * rtol * size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Continue(Iteration *it, const Settings *settings)
{
  CrispLadder ladder = settings->ladder;
  CrispRung   rung = CrispLadderFirst(&ladder, it->problem->beta);
  PetscReal   goal = INFINITY;

  PetscFunctionBegin;
  PetscCall(CrispLadderTrack(it->run, &rung));
  it->beta = rung.beta;
  PetscCall(Start(it));
  PetscCall(CrispMatApply(it->problem->L, it->x, it->y));
  if (CrispProblemIsConvex(it->problem) && settings->convex_rtol > 0)
    PetscCall(TightenForConvex(it, settings->convex_rtol, &ladder, &goal));
  do {
    it->beta = rung.beta;
    it->eps = rung.eps;
    PetscCall(RunStage(it, rung.eps <= ladder.eps_end ? goal : INFINITY));
  } while (!it->run->stopped && CrispLadderNext(&ladder, it->problem->beta, &rung));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(CrispRun *run, void *settings, Vec x)
{
  Iteration it = {.run = run, .problem = run->problem, .x = x};

  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(x, &it.gradient, &it.step));
  PetscCall(CrispVecsDuplicate(run->y, &it.y, &it.weights));
  PetscCall(CrispSystemCreate((PetscObject)run->tao, "monotone_", x, &it.system));
  PetscCall(CrispSystemAddSmoothPart(it.system, it.problem, NULL));
  PetscCall(CrispSystemAddTerm(it.system, it.problem->L, &it.penalty_term));
  PetscCall(CrispWideCreate(it.problem, it.system, &it.wide));
  PetscCall(Continue(&it, settings));
  if (!((const Settings *)settings)->keep_small)
    PetscCall(CrispPenaltyTruncate(it.problem->penalty, it.y, it.eps, it.y));
  if (!it.problem->L) PetscCall(VecCopy(it.y, x));
  PetscCall(CrispRunConclude(run, x, it.y, it.residual, run->satisfied));
  PetscCall(CrispWideDestroy(&it.wide));
  PetscCall(CrispSystemDestroy(&it.system));
  PetscCall(CrispVecsDestroy(&it.gradient, &it.step, &it.y, &it.weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(void *context, CrispOptionItems PetscOptionsObject)
{
  Settings *s = context;

  PetscFunctionBegin;
  PetscCall(CrispLadderSetFromOptions(&s->ladder, TAOMONOTONE, PetscOptionsObject));
  PetscCall(PetscOptionsReal("-tao_monotone_convex_rtol",
                             "A convex problem's last residual, relative to A'b; 0 is none", NULL, s->convex_rtol,
                             &s->convex_rtol, NULL));
  PetscCall(PetscOptionsBool("-tao_monotone_keep_small", "Leave the entries of Lx below epsilon as they are", NULL,
                             s->keep_small, &s->keep_small, NULL));
  CrispRequire(s->convex_rtol >= 0, PetscOptionsObject->comm, "-tao_monotone_convex_rtol must not be negative");
  CrispRequire(s->ladder.eps_end > 0, PetscOptionsObject->comm, "-tao_monotone_eps_end must be positive");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(const void *settings, PetscViewer viewer)
{
  return CrispLadderView(&((const Settings *)settings)->ladder, viewer);
}

static PetscErrorCode Check(CrispProblem problem, PETSC_UNUSED const void *settings)
{
  PetscReal least, greatest;

  PetscFunctionBegin;
  PetscCall(CrispRequireSlope(problem, TAOMONOTONE));
  PetscCall(CrispExponentRange(problem->penalty, &least, &greatest));
  CrispRequire(greatest <= 2, CrispComm(problem),
               "The solver monotone cannot handle p > 2, which no parabola majorises; -tao_type crisp can");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoCreate_monotone(Tao tao)
{
  static const Settings defaults = {.ladder = {.eps_start = 1e-1, .eps_end = 1e-6, .eps_factor = 10, .beta_factor = 10},
                                    .convex_rtol = 1e-6};
  static const CrispMethod method = {.accepts = CRISP_TRANSFORM | CRISP_RIDGE | CRISP_QUADRATIC | CRISP_GROUPS,
                                     .max_it = 100000,
                                     .gatol = 1e-3,
                                     .settings_size = sizeof defaults,
                                     .defaults = &defaults,
                                     .solve = Solve,
                                     .set_from_options = SetFromOptions,
                                     .view = View,
                                     .check = Check};

  return CrispTaoCreate(tao, &method);
}
