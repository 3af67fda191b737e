/* Algorithms 2 and 3 of Ghilli and Kunisch, "On monotone and primal-dual active set schemes for ℓp-type problems".

   An entry is active, and held at zero, where Φ of (4.9) is zero. For lp that is |B_i y_i + λ_i| ≤ μ_i; asking the
   proximal map makes it work for any penalty. An entry that turns inactive starts from its value of Φ.

   The paper proves convergence for a diagonally dominant A only. If the set cycles, the method says so and goes on from
   its lowest point, changing only the entries that gain most. One change alone always lowers J. */
#include "solvers/activeset/inactive.h"

enum { PATIENCE = 20 }; /* outer iterations without a new lowest J */

static const PetscReal rounding = 1e-14;

typedef struct {
  CrispLadder ladder;
  PetscInt    max_inner;
  PetscBool   recover, accelerate, dominance;
  PetscInt    outer, cycles; /* of the last solve */
} Settings;

typedef struct {
  CrispInactive inner;
  Settings     *settings;
  Vec           proposal, gains;
  Vec           best_x, best_y;
  PetscReal     lowest;
  PetscInt      idle;            /* outer iterations since the lowest point */
  PetscReal     marks[PATIENCE]; /* their active sets */
  PetscReal     bar;             /* 0, or after a cycle the share of the greatest gain that a change must reach */
} Iteration;

/* Leaves a positive gain where Φ changes the active set, or jumps to another branch of the proximal map. What remains
   between Φ and y is the inner loop's to settle. */
static PetscErrorCode FindChanges(Iteration *it, PetscReal *greatest, PetscInt *where)
{
  CrispInactive   *in = &it->inner;
  const Vec        inputs[] = {in->y, it->proposal, in->coordinates.curvatures, in->lambda, in->pull};
  const PetscReal *values[5];
  PetscReal       *gains;

  PetscFunctionBegin;
  PetscCall(CrispCoordinatesThreshold(&in->coordinates, in->beta, in->y, in->lambda, it->proposal));
  PetscCall(CrispCoordinatesGains(&in->coordinates, in->beta, in->y, in->lambda, it->proposal, it->gains));
  for (PetscInt k = 0; k < CrispCount(inputs); k++) PetscCall(VecGetArrayRead(inputs[k], &values[k]));
  PetscCall(VecGetArray(it->gains, &gains));
  for (PetscInt i = 0; i < in->problem->links.rows; i++) {
    const PetscReal y = values[0][i], z = values[1][i], imbalance = fabs(values[3][i] - values[4][i]);
    const PetscBool gainful = gains[i] > rounding * in->objective, smoothed = fmax(fabs(y), fabs(z)) < in->eps;
    const PetscBool jumps = !smoothed && (fabs(y) < in->eps || values[2][i] * fabs(z - y) > 10 * imbalance);

    if (y != 0 && z == 0) gains[i] = fmax(gains[i], PETSC_MACHINE_EPSILON * in->objective);
    else if (!gainful || !(y == 0 ? z != 0 : jumps)) gains[i] = 0;
  }
  PetscCall(VecRestoreArray(it->gains, &gains));
  for (PetscInt k = 0; k < CrispCount(inputs); k++) PetscCall(VecRestoreArrayRead(inputs[k], &values[k]));
  PetscCall(VecMax(it->gains, where, greatest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the terms whose gain clears the bar, and the one that has the greatest. */
static PetscErrorCode ApplyChanges(Iteration *it, PetscReal greatest, PetscInt where)
{
  CrispInactive   *in = &it->inner;
  PetscInt         first, last;
  PetscReal       *chosen, *y;
  const PetscReal *z;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(in->y, &first, &last));
  PetscCall(VecGetArray(it->gains, &chosen));
  for (PetscInt i = first; i < last; i++)
    chosen[i - first] = chosen[i - first] > it->bar * greatest || (i == where && greatest > 0);
  PetscCall(VecRestoreArray(it->gains, &chosen));
  PetscCall(CrispPenaltyGroupSums(in->problem->penalty, it->gains, it->gains));
  PetscCall(VecGetArray(it->gains, &chosen));
  PetscCall(VecGetArray(in->y, &y));
  PetscCall(VecGetArrayRead(it->proposal, &z));
  for (PetscInt i = 0; i < last - first; i++) y[i] = chosen[i] > 0 ? z[i] : y[i];
  PetscCall(VecRestoreArrayRead(it->proposal, &z));
  PetscCall(VecRestoreArray(in->y, &y));
  PetscCall(VecRestoreArray(it->gains, &chosen));
  PetscCall(CrispInactiveEnter(in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReturnToBest(Iteration *it)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(it->best_x, it->inner.x));
  PetscCall(VecCopy(it->best_y, it->inner.y));
  PetscCall(CrispInactiveEnter(&it->inner));
  it->inner.run->satisfied = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A set is known by the sum of random numbers over it. */
static PetscErrorCode WatchForCycle(Iteration *it)
{
  CrispRun *run = it->inner.run;
  PetscBool repeated = PETSC_FALSE;
  PetscReal mark;

  PetscFunctionBegin;
  PetscCall(CrispVecSetRandomNormal(it->gains, 0));
  PetscCall(VecDot(it->gains, it->inner.pinned.active, &mark));
  for (PetscInt k = 0; k < it->idle - 1; k++)
    repeated = repeated || (it->marks[k] == mark && it->marks[it->idle - 1] != mark);
  it->marks[it->idle++] = mark;
  if (!repeated && it->idle < PATIENCE) PetscFunctionReturn(PETSC_SUCCESS);
  if (it->settings->cycles++ == 0)
    PetscCall(PetscFPrintf(CrispComm(run->tao), PETSC_STDERR,
                           "activeset: the active set is %s at outer iteration %" PetscInt_FMT "; %s\n",
                           repeated ? "cycling" : "cycling or wandering", it->settings->outer,
                           it->settings->recover ? "going on with fewer changes at a time" : "stopping"));
  it->bar = 0.5;
  it->idle = 0;
  PetscCall(ReturnToBest(it));
  if (!it->settings->recover) run->stopped = PETSC_TRUE;
  if (!it->settings->recover) run->tao->reason = TAO_DIVERGED_LS_FAILURE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `stalled` is set when not even the most cautious iterations lower J or meet the tolerance. */
static PetscErrorCode Judge(Iteration *it, PetscBool changed, PetscBool *stalled)
{
  CrispInactive  *in = &it->inner;
  const PetscBool lower = in->objective < it->lowest * (1 - rounding);

  PetscFunctionBegin;
  if (lower || (it->bar > 0 && (!changed || it->bar == 1))) {
    PetscCall(VecCopy(in->x, it->best_x));
    PetscCall(VecCopy(in->y, it->best_y));
    it->lowest = fmin(it->lowest, in->objective);
    it->idle = lower ? 0 : it->idle + 1;
    *stalled = it->idle > 10 * PATIENCE;
    if (lower && changed && it->bar > 0) it->bar = fmax(0.7 * it->bar, 1e-3);
  } else if (it->bar > 0) {
    it->bar = fmin(2 * it->bar, 1);
    PetscCall(ReturnToBest(it));
  } else if (changed) PetscCall(WatchForCycle(it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The paper's ε for Λ = I is the bound of Corollary 4.2. Where that is 0, ε only guards the division. */
static PetscErrorCode ChooseEps(CrispInactive *in, PetscReal given)
{
  PetscReal size, curvature;

  PetscFunctionBegin;
  in->eps = given;
  if (given > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispCoordinatesLeastNonzero(&in->coordinates, in->beta, &in->eps));
  PetscCall(CrispCoordinatesMultiplier(&in->coordinates, in->problem->Atb, in->lambda));
  PetscCall(VecNorm(in->lambda, NORM_INFINITY, &size));
  PetscCall(VecMax(in->coordinates.curvatures, NULL, &curvature));
  in->eps = fmax(in->eps, size > 0 ? 1e-13 * size / curvature : 1e-100);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunStage(Iteration *it, CrispRung rung)
{
  CrispInactive *in = &it->inner;
  CrispRun      *run = in->run;
  PetscBool      stalled = PETSC_FALSE;

  PetscFunctionBegin;
  in->beta = rung.beta;
  PetscCall(ChooseEps(in, rung.eps));
  PetscCall(CrispInactiveEnter(in));
  if (run->steps == 0) PetscCall(CrispRunStep(run, in->x, in->objective, in->residual));
  it->lowest = INFINITY;
  it->idle = 0;
  it->bar = 0;
  for (run->satisfied = PETSC_FALSE; !run->stopped && !stalled; it->settings->outer++) {
    PetscReal greatest;
    PetscInt  where;

    PetscCall(FindChanges(it, &greatest, &where));
    if (run->satisfied && !(greatest > 0)) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(ApplyChanges(it, greatest, where));
    PetscCall(CrispInactiveSolve(in, it->settings->max_inner));
    PetscCall(Judge(it, greatest > 0, &stalled));
  }
  run->satisfied = PETSC_FALSE;
  if (it->lowest < in->objective) PetscCall(ReturnToBest(it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintDominance(Tao tao, CrispCoordinates *coordinates)
{
  PetscReal rho;

  PetscFunctionBegin;
  PetscCall(CrispCoordinatesDominance(coordinates, &rho));
  PetscCall(PetscPrintf(CrispComm(tao),
                        "activeset: diagonal dominance constant %.6g (the convergence proof needs it below 1)\n", rho));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(CrispRun *run, void *settings, Vec x)
{
  Iteration it = {.settings = settings};
  CrispRung rung = CrispLadderFirst(&it.settings->ladder, run->problem->beta);

  PetscFunctionBegin;
  it.settings->outer = it.settings->cycles = 0;
  PetscCall(CrispInactiveCreate(run, x, &it.inner));
  it.inner.accelerate = it.settings->accelerate && it.settings->ladder.eps_start == 0;
  PetscCall(CrispVecsDuplicate(run->y, &it.proposal, &it.gains, &it.best_y));
  PetscCall(VecDuplicate(x, &it.best_x));
  if (it.settings->dominance) PetscCall(PrintDominance(run->tao, &it.inner.coordinates));
  PetscCall(CrispLadderTrack(run, &rung));
  PetscCall(CrispRidgeStart(run, "activeset_start_", rung.beta, x));
  if (run->problem->nonnegative) PetscCall(CrispVecClipNegative(x));
  PetscCall(CrispProblemTransform(run->problem, x, it.inner.y));
  do PetscCall(RunStage(&it, rung));
  while (!run->stopped && CrispLadderNext(&it.settings->ladder, run->problem->beta, &rung));
  PetscCall(CrispRunConclude(run, x, it.inner.y, it.inner.residual, run->satisfied));
  PetscCall(CrispInactiveDestroy(&it.inner));
  PetscCall(CrispVecsDestroy(&it.proposal, &it.gains, &it.best_x, &it.best_y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(void *context, CrispOptionItems PetscOptionsObject)
{
  Settings *s = context;

  PetscFunctionBegin;
  PetscCall(CrispLadderSetFromOptions(&s->ladder, TAOACTIVESET, PetscOptionsObject));
  PetscCall(PetscOptionsInt("-tao_activeset_max_inner", "Inner iterations for one active set", NULL, s->max_inner,
                            &s->max_inner, NULL));
  PetscCall(PetscOptionsBool("-tao_activeset_recover", "Go on after a cycle, with fewer changes at a time", NULL,
                             s->recover, &s->recover, NULL));
  PetscCall(PetscOptionsBool("-tao_activeset_accelerate", "Take longer steps once an inner loop reaches its limit",
                             NULL, s->accelerate, &s->accelerate, NULL));
  PetscCall(PetscOptionsBool("-tao_activeset_dominance", "Print the diagonal dominance constant", NULL, s->dominance,
                             &s->dominance, NULL));
  CrispRequire(s->max_inner >= 1, PetscOptionsObject->comm, "-tao_activeset_max_inner must be at least 1");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(const void *context, PetscViewer viewer)
{
  const Settings *s = context;

  PetscFunctionBegin;
  PetscCall(CrispLadderView(&s->ladder, viewer));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%" PetscInt_FMT " outer iterations, %" PetscInt_FMT " cycles\n", s->outer,
                                   s->cycles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(CrispProblem problem, PETSC_UNUSED const void *settings)
{
  PetscFunctionBegin;
  CrispRequire(
      !problem->L || CrispPenaltyHasDerivatives(problem->penalty), CrispComm(problem),
      "The solver activeset cannot handle groups in the maximum norm together with a matrix L; -tao_type crisp can");
  PetscCall(CrispCoordinatesCheck(problem, TAOACTIVESET));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoActiveSetGetCounts(Tao tao, PetscInt *outer, PetscInt *cycles)
{
  const Settings *s;

  PetscFunctionBegin;
  PetscCall(CrispTaoGetSettings(tao, TAOACTIVESET, &s));
  if (outer) *outer = s->outer;
  if (cycles) *cycles = s->cycles;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoActiveSetGetDominance(Tao tao, PetscReal *rho)
{
  CrispProblem     problem;
  CrispCoordinates coordinates;

  PetscFunctionBegin;
  PetscCall(CrispTaoFindProblem(tao, &problem));
  PetscCall(CrispProblemSetUp(problem));
  PetscCall(CrispCoordinatesCheck(problem, TAOACTIVESET));
  PetscCall(CrispCoordinatesCreate(problem, (PetscObject)tao, &coordinates));
  PetscCall(CrispCoordinatesDominance(&coordinates, rho));
  PetscCall(CrispCoordinatesDestroy(&coordinates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoCreate_activeset(Tao tao)
{
  static const Settings    defaults = {.ladder = {.eps_factor = 10, .beta_factor = 10},
                                       .max_inner = 30,
                                       .recover = PETSC_TRUE,
                                       .accelerate = PETSC_TRUE};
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
