/* Algorithm 1 of Fornasier and Rauhut, "Recovery algorithms for vector valued data with joint sparsity constraints".

   The inner loop takes thresholded Landweber steps with fixed weights v, and the outer loop makes v the best for x. The
   paper needs ‖T‖ < 1. Dividing its functional by a bound on ‖T‖² gives that, and leaves the minimiser alone. */
#include "terms/penalty/group_prox.h"
#include "problem/joint.h"
#include "solvers/published/published.h"

typedef struct {
  PetscInt  inner, outer; /* counts; 0 for a tolerance */
  PetscReal inner_rtol;
  PetscReal norm; /* of T; 0 to compute it */
  PetscErrorCode (*outer_step)(Vec x, void *context);
  void *context;
} Settings;

typedef struct {
  CrispRun    *run;
  CrispProblem problem;
  Vec          x, next, gradient; /* the gradient leaves out what ω covers */
  PetscReal   *v, *omega;         /* for each of this rank's terms */
  PetscBool    separable;         /* ω covers the quadratic term; if not, that counts as part of T */
  PetscReal    bound;             /* on ‖T‖² */
  PetscReal    smooth, unit;      /* J's smooth part at x, and the size of its gradient at 0 */
} State;

static PetscErrorCode MultiplyNormal(void *context, Vec x, Vec y)
{
  const State *state = context;

  PetscFunctionBegin;
  if (!state->separable) PetscFunctionReturn(CrispProblemSmoothHessian(state->problem, x, y));
  PetscCall(CrispProblemApplyA(state->problem, x, state->problem->misfit));
  PetscCall(CrispProblemApplyAt(state->problem, state->problem->misfit, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Evaluate(State *state)
{
  CrispProblem problem = state->problem;

  PetscFunctionBegin;
  if (!state->separable)
    PetscFunctionReturn(CrispProblemSmoothPart(problem, state->x, &state->smooth, state->gradient));
  PetscCall(CrispProblemApplyA(problem, state->x, problem->misfit));
  PetscCall(VecAXPY(problem->misfit, -1, problem->b));
  PetscCall(VecDot(problem->misfit, problem->misfit, &state->smooth));
  state->smooth /= 2;
  PetscCall(CrispProblemApplyAt(problem, problem->misfit, state->gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator U of Lemma 4.1, on state->next. It adds up this rank's share of Σω‖x‖². */
static PetscErrorCode Threshold(State *state, PetscReal *ridge)
{
  const CrispPenalty penalty = state->problem->penalty;
  const CrispTerms  *terms = &penalty->terms;
  const PetscReal    step = 1 / state->bound;
  PetscReal         *values = terms->buffer;

  PetscFunctionBegin;
  PetscCall(terms->sf ? CrispPenaltyGather(penalty, state->next, values) : VecGetArray(state->next, &values));
  *ridge = 0;
  for (PetscInt k = 0; k < terms->count; k++) {
    const PetscInt  size = CrispTermStart(terms, k + 1) - CrispTermStart(terms, k);
    const PetscReal damping = 1 / (1 + step * state->omega[k]);
    PetscReal      *z = values + CrispTermStart(terms, k);

    CrispGroupShrink(penalty->norm, size, z, step * state->v[k] / 2);
    for (PetscInt i = 0; i < size; i++) {
      z[i] *= damping;
      *ridge += state->omega[k] * z[i] * z[i];
    }
  }
  PetscCall(terms->sf ? CrispPenaltyScatter(penalty, values, state->next) : VecRestoreArray(state->next, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `move` is the step's length, as a gradient relative to the first. */
static PetscErrorCode LandweberStep(State *state, PetscReal *move)
{
  const Vec old = state->x;
  PetscReal ridge;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(state->next, -1 / state->bound, state->gradient, state->x));
  if (state->problem->nonnegative) PetscCall(CrispVecClipNegative(state->next));
  PetscCall(Threshold(state, &ridge));
  PetscCall(VecAXPY(old, -1, state->next));
  PetscCall(VecNorm(old, NORM_2, move));
  *move *= state->bound / state->unit;
  state->x = state->next;
  state->next = old;
  PetscCall(Evaluate(state));
  PetscCall(CrispSum(CrispComm(old), 1, &ridge));
  state->smooth += ridge / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the first step has the best v for its x, so it alone measures how far x is from a stationary point of J. */
static PetscErrorCode InnerLoop(State *state, const Settings *settings, PetscReal *residual)
{
  CrispRun *run = state->run;
  PetscReal move, penalty = 0;

  PetscFunctionBegin;
  for (PetscInt m = 1; !run->stopped; m++) {
    PetscCall(LandweberStep(state, &move));
    if (m == 1) *residual = move;
    if (CrispRunIsWatched(run)) PetscCall(CrispPenaltyValue(state->problem->penalty, state->x, &penalty));
    PetscCall(CrispRunStep(run, state->x, state->smooth + state->problem->beta * penalty, *residual));
    if (run->satisfied && settings->outer == 0) break;
    if (settings->inner > 0 ? m == settings->inner : move <= PetscMax(settings->inner_rtol * *residual, 1e-15)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WarnIfNotConvex(CrispProblem problem)
{
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(CrispProblemCountNonconvexTerms(problem, &count));
  if (count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFPrintf(CrispComm(problem), PETSC_STDERR,
                         "crisp: warning: the sparsity measure is not convex: omega*theta is below %s at %" PetscInt_FMT
                         " indices, so jointsparse may end in a local minimum\n",
                         problem->penalty->norm == NORM_1 ? "M/4" : "1/4", count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(State *state, const Settings *settings)
{
  CrispRun *run = state->run;
  PetscReal residual = 1, objective = 0;

  PetscFunctionBegin;
  PetscCall(Evaluate(state));
  if (CrispRunIsWatched(run)) PetscCall(CrispProblemObjective(state->problem, state->x, state->x, &objective));
  PetscCall(CrispRunStep(run, state->x, objective, residual));
  for (PetscInt n = 0; !run->stopped && (settings->outer > 0 ? n < settings->outer : !run->satisfied); n++) {
    PetscCall(CrispProblemGetIndicators(state->problem, state->x, state->v));
    if (n > 0 && settings->outer_step) PetscCall(Evaluate(state));
    PetscCall(InnerLoop(state, settings, &residual));
    if (settings->outer_step) PetscCall(settings->outer_step(state->x, settings->context));
  }
  PetscCall(CrispRunKeep(run, state->x, NULL, residual));
  if (settings->outer > 0 && !run->stopped) run->tao->reason = TAO_CONVERGED_USER;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(CrispRun *run, void *context, Vec x)
{
  const Settings *settings = context;
  const PetscInt  terms = run->problem->penalty->terms.count;
  State           state = {.run = run, .problem = run->problem, .x = x, .bound = PetscSqr(settings->norm)};
  Vec             spare;

  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(x, &spare, &state.gradient));
  state.next = spare;
  PetscCall(PetscMalloc2(terms + 1, &state.v, terms + 1, &state.omega));
  PetscCall(CrispProblemGetRidges(run->problem, state.omega, &state.separable));
  if (settings->outer != 1) PetscCall(WarnIfNotConvex(run->problem));
  if (state.bound == 0)
    PetscCall(CrispLargestEigenvalue((PetscObject)run->tao, "norm_", x, MultiplyNormal, &state, &state.bound));
  if (state.bound == 0) state.bound = 1;
  PetscCall(VecNorm(run->problem->Atb, NORM_2, &state.unit));
  if (state.unit == 0) PetscCall(VecZeroEntries(x)); /* the minimiser */
  if (state.unit == 0) state.unit = 1;
  PetscCall(Iterate(&state, settings));
  PetscCall(PetscFree2(state.v, state.omega));
  PetscCall(CrispVecsDestroy(&spare, &state.gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The weights are φ's slopes, and minimising over them gives φ back only if it is concave. */
static PetscErrorCode Check(CrispProblem problem, PETSC_UNUSED const void *settings)
{
  const CrispTerms *terms = &problem->penalty->terms;
  PetscBool         unfit = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < (terms->weight || terms->exponent ? terms->count : 1) && !unfit; k++) {
    const CrispPhi phi = CrispPenaltyTerm(problem->penalty, k);

    unfit = phi.scale > 0 && !(phi.ops->concave && phi.ops->concave(&phi) && isfinite(CrispPhiConcavity(&phi)));
  }
  PetscCall(CrispAny(CrispComm(problem), &unfit));
  CrispRequire(!unfit, CrispComm(problem),
               "The solver jointsparse needs a concave penalty with a finite, continuous slope, as -joint_rho, "
               "-penalty_type mcp and -penalty_p 1 give; -tao_type crisp can handle this one");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(void *context, CrispOptionItems PetscOptionsObject)
{
  Settings *s = context;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInt("-tao_jointsparse_inner", "Steps for each v; 0 runs to the inner tolerance", NULL, s->inner,
                            &s->inner, NULL));
  PetscCall(PetscOptionsReal("-tao_jointsparse_inner_rtol", "The fall in the step's length that ends an inner loop",
                             NULL, s->inner_rtol, &s->inner_rtol, NULL));
  PetscCall(PetscOptionsInt("-tao_jointsparse_outer", "Values of v; 0 runs to TAO's tolerance", NULL, s->outer,
                            &s->outer, NULL));
  PetscCall(PetscOptionsReal("-tao_jointsparse_norm", "A bound on the norm of A; 0 asks SLEPc", NULL, s->norm, &s->norm,
                             NULL));
  CrispRequire(s->inner >= 0 && s->outer >= 0, PetscOptionsObject->comm,
               "-tao_jointsparse_inner and -tao_jointsparse_outer must not be negative");
  CrispRequire(s->inner_rtol > 0 && s->inner_rtol < 1, PetscOptionsObject->comm,
               "-tao_jointsparse_inner_rtol must lie between 0 and 1, but is %g", s->inner_rtol);
  CrispRequire(s->norm >= 0 && isfinite(s->norm), PetscOptionsObject->comm,
               "-tao_jointsparse_norm must be finite and not negative, but is %g", s->norm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(const void *context, PetscViewer viewer)
{
  const Settings *s = context;

  return PetscViewerASCIIPrintf(
      viewer, "inner steps %" PetscInt_FMT ", outer steps %" PetscInt_FMT " (0: to a tolerance)\n", s->inner, s->outer);
}

PetscErrorCode TaoJointSparseSetOuterStep(Tao tao, PetscErrorCode (*step)(Vec x, void *context), void *context)
{
  CrispSolver *solver;
  PetscBool    ours;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)tao, TAOJOINTSPARSE, &ours));
  if (!ours) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispTaoGetSolver(tao, PETSC_FALSE, &solver));
  ((Settings *)solver->settings)->outer_step = step;
  ((Settings *)solver->settings)->context = context;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoCreate_jointsparse(Tao tao)
{
  static const Settings    defaults = {.inner = 7, .inner_rtol = 0.1};
  static const CrispMethod method = {.accepts = CRISP_PUBLISHED & ~(CRISP_TRANSFORM | CRISP_CONSTRAINTS),
                                     .max_it = 1000000,
                                     .gatol = 1e-8,
                                     .settings_size = sizeof defaults,
                                     .defaults = &defaults,
                                     .solve = Solve,
                                     .set_from_options = SetFromOptions,
                                     .view = View,
                                     .check = Check};

  return CrispTaoCreate(tao, &method);
}
