/* Algorithm 1 of Ghilli and Kunisch, "On monotone and primal-dual active set schemes for ℓp-type problems, p ∈ (0, 1]".

   The penalty is rounded off by a parabola below ε. Each step minimises the quadratic that majorises this J_ε at the
   current point, so J_ε never rises. ε falls in stages. Monitors see J_ε and the ℓ∞ norm of its gradient. */
#include "solvers/stages/stages.h"

enum { MAX_HALVINGS = 30 };

typedef struct {
  PetscReal eps_start, eps_end, eps_factor;
  PetscReal beta_start, beta_factor; /* continuation up or down to β; 0 is none */
} Settings;

typedef struct {
  CrispRun    *run;
  CrispProblem problem;
  CrispSystem *system;
  PetscInt     penalty_term;
  PetscReal    beta, eps, objective, residual;
  Vec          x, y, weights, gradient, step;
} Iteration;

static PetscErrorCode Evaluate(Iteration *it)
{
  CrispProblem problem = it->problem;
  PetscReal    penalty;

  PetscFunctionBegin;
  PetscCall(CrispMatApply(problem->L, it->x, it->y));
  PetscCall(CrispPenaltySmoothedValue(problem->penalty, it->y, it->eps, &penalty));
  PetscCall(CrispPenaltyReweight(problem->penalty, it->y, it->eps, it->weights));
  PetscCall(CrispProblemSmoothPart(problem, it->x, &it->objective, it->gradient));
  PetscCall(VecPointwiseMult(problem->y, it->weights, it->y));
  PetscCall(CrispMatAddTranspose(problem->L, it->beta, problem->y, problem->work, it->gradient));
  PetscCall(VecNorm(it->gradient, NORM_INFINITY, &it->residual));
  it->objective += it->beta * penalty;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves for the increment, which keeps its accuracy under huge weights. If rounding spoils the descent all the same,
   the step is shortened. */
static PetscErrorCode Step(Iteration *it, PetscBool *fell)
{
  const PetscReal before = it->objective;
  PetscReal       length = 1;

  PetscFunctionBegin;
  PetscCall(CrispSystemSetWeights(it->system, it->penalty_term, it->beta, it->weights));
  PetscCall(CrispSystemSolve(it->system, it->gradient, 1e-8, it->step, NULL));
  PetscCall(VecAXPY(it->x, -1, it->step));
  for (PetscInt k = 0; k <= MAX_HALVINGS; k++) {
    PetscCall(Evaluate(it));
    *fell = it->objective <= before * (1 + 1e-13);
    if (*fell) break;
    length /= 2;
    PetscCall(VecAXPY(it->x, length, it->step));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stage also ends where rounding in the weighted term hides the residual: steps then change neither x nor J_ε. */
static PetscErrorCode RunStage(Iteration *it)
{
  CrispRun *run = it->run;
  PetscBool moving = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(Evaluate(it));
  if (run->steps == 0) PetscCall(CrispRunStep(run, it->x, it->objective, it->residual));
  for (run->satisfied = PETSC_FALSE; moving && !run->satisfied && !run->stopped;) {
    PetscReal step_norm, x_norm;

    PetscCall(Step(it, &moving));
    PetscCall(CrispRunStep(run, it->x, it->objective, it->residual));
    PetscCall(VecNorm(it->step, NORM_INFINITY, &step_norm));
    PetscCall(VecNorm(it->x, NORM_INFINITY, &x_norm));
    moving = moving && step_norm > 4 * PETSC_MACHINE_EPSILON * x_norm;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The paper's (3.1), unless the user gave a start. */
static PetscErrorCode Start(Iteration *it)
{
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(VecNorm(it->x, NORM_INFINITY, &norm));
  if (norm > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecSet(it->weights, 2));
  PetscCall(CrispSystemSetWeights(it->system, it->penalty_term, it->beta, it->weights));
  PetscCall(CrispSystemSolve(it->system, it->problem->Atb, 1e-10, it->x, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The next value on a geometric way that ends exactly at `last`. */
static PetscReal Towards(PetscReal value, PetscReal last, PetscReal factor)
{
  if (fabs(log(last / value)) <= fabs(log(factor)) * (1 + 1e-9)) return last;
  return (last > value) == (factor > 1) ? value * factor : value / factor;
}

static PetscErrorCode Continue(Iteration *it, const Settings *settings)
{
  PetscFunctionBegin;
  it->beta = settings->beta_start > 0 && it->problem->beta > 0 ? settings->beta_start : it->problem->beta;
  PetscCall(Start(it));
  for (it->eps = settings->eps_start; !it->run->stopped;) {
    PetscCall(RunStage(it));
    if (it->eps == settings->eps_end && it->beta == it->problem->beta) break;
    if (it->eps == settings->eps_end) it->beta = Towards(it->beta, it->problem->beta, settings->beta_factor);
    if (!it->run->stopped)
      it->eps = it->eps == settings->eps_end ? settings->eps_start
                                             : Towards(it->eps, settings->eps_end, settings->eps_factor);
  }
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
  PetscCall(Continue(&it, settings));
  PetscCall(CrispPenaltyTruncate(it.problem->penalty, it.y, it.eps, it.y));
  PetscCall(CrispRunKeep(run, x, it.y, it.residual));
  /* The last step has been reported, with J_ε. */
  if (!run->stopped) run->tao->reason = run->satisfied ? TAO_CONVERGED_GATOL : TAO_DIVERGED_LS_FAILURE;
  PetscCall(CrispSystemDestroy(&it.system));
  PetscCall(CrispVecsDestroy(&it.gradient, &it.step, &it.y, &it.weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(void *context, CrispOptionItems PetscOptionsObject)
{
  Settings *s = context;
  MPI_Comm  comm = PetscOptionsObject->comm;

  PetscFunctionBegin;
  PetscCall(PetscOptionsReal("-tao_monotone_eps_start", "The first smoothing width", NULL, s->eps_start, &s->eps_start,
                             NULL));
  PetscCall(PetscOptionsReal("-tao_monotone_eps_end", "The last one", NULL, s->eps_end, &s->eps_end, NULL));
  PetscCall(PetscOptionsReal("-tao_monotone_eps_factor", "The ratio of one to the next", NULL, s->eps_factor,
                             &s->eps_factor, NULL));
  PetscCall(PetscOptionsReal("-tao_monotone_beta_start", "Continue from this beta", NULL, s->beta_start, &s->beta_start,
                             NULL));
  PetscCall(PetscOptionsReal("-tao_monotone_beta_factor", "The ratio of one beta to the next", NULL, s->beta_factor,
                             &s->beta_factor, NULL));
  CrispRequire(s->eps_end > 0 && s->eps_start >= s->eps_end && isfinite(s->eps_start), comm,
               "-tao_monotone_eps_end (%g) must be positive and at most -tao_monotone_eps_start (%g)", s->eps_end,
               s->eps_start);
  CrispRequire(s->eps_factor > 1 && s->beta_factor > 1, comm,
               "-tao_monotone_eps_factor and -tao_monotone_beta_factor must exceed 1");
  CrispRequire(s->beta_start >= 0 && isfinite(s->beta_start), comm,
               "-tao_monotone_beta_start must be finite and not negative");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(const void *context, PetscViewer viewer)
{
  const Settings *s = context;

  PetscFunctionBegin;
  PetscCall(
      PetscViewerASCIIPrintf(viewer, "eps from %g to %g, by factors of %g\n", s->eps_start, s->eps_end, s->eps_factor));
  if (s->beta_start > 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "beta from %g, by factors of %g\n", s->beta_start, s->beta_factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(CrispProblem problem, PETSC_UNUSED const void *settings)
{
  CrispPenalty penalty = problem->penalty;
  PetscReal    p = penalty->phi.p;

  PetscFunctionBegin;
  if (penalty->exponents) PetscCall(VecMin(penalty->exponents, NULL, &p));
  CrispRequire(p > 0, CrispComm(problem),
               "The solver monotone cannot handle p = 0, which has no slope to weight by; -tao_type crisp can");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoCreate_monotone(Tao tao)
{
  static const Settings    defaults = {.eps_start = 1e-1, .eps_end = 1e-6, .eps_factor = 10, .beta_factor = 10};
  static const CrispMethod method = {.accepts = CRISP_TRANSFORM | CRISP_RIDGE | CRISP_QUADRATIC | CRISP_GROUPS,
                                     .max_it = 10000,
                                     .gatol = 1e-3,
                                     .settings_size = sizeof defaults,
                                     .defaults = &defaults,
                                     .solve = Solve,
                                     .set_from_options = SetFromOptions,
                                     .view = View,
                                     .check = Check};

  return CrispTaoCreate(tao, &method);
}
