/* All solver types on one lasso, with every penalty, and the descent inequalities of the papers. */
#include "registry.h"
#include "support/published.h"

#define QUOTE(name) #name,

static const PetscReal beta = 0.15;

/* Coordinate descent, run far beyond convergence. */
static PetscReal LassoMinimum(const Sample *s, PetscBool nonnegative)
{
  PetscReal y[MAX_ORDER] = {0}, gradient[MAX_ORDER], sum = 0;

  for (PetscInt k = 0; k < 500 * s->n; k++) {
    const PetscInt j = k % s->n;

    Misfit(s, y, gradient);
    const PetscReal B = ColumnSquare(s, j), v = y[j] - gradient[j] / B;

    y[j] = v < 0 && nonnegative ? 0 : copysign(fmax(fabs(v) - beta / B, 0), v);
  }
  for (PetscInt j = 0; j < s->n; j++) sum += fabs(y[j]);
  return Misfit(s, y, NULL) + beta * sum;
}

static PetscBool IsAmong(const char *type, const char *list)
{
  return strstr(list, type) != NULL;
}

static PetscErrorCode ExpectLasso(PetscBool transform, PetscBool nonnegative, const char *refusers)
{
  static const char *const types[] = {CRISP_SOLVERS(QUOTE)};
  const char              *options = nonnegative ? "-beta 0.15 -penalty_p 1 -nonnegative" : "-beta 0.15 -penalty_p 1";
  Sample                   s;

  PetscFunctionBegin;
  PetscCall(MakeSample(1, 8, 10, 0.3, &s));
  if (transform) PetscCall(AddTransform(&s));
  const PetscReal minimum = LassoMinimum(&s, nonnegative);

  for (PetscInt k = 0; k < CrispCount(types); k++) {
    Tao tao;

    if (IsAmong(types[k], "jointsparse")) continue; /* its functional is another */
    if (IsAmong(types[k], refusers)) {
      ExpectRefusal(SolveWith(s.problem, types[k], options, &tao), "-tao_type crisp can");
      PetscCall(TaoDestroy(&tao));
      continue;
    }
    PetscCall(SolveSample(&s, types[k], options, NULL));
    Expect(fabs(s.objective / minimum - 1) < 1e-6, "%s ends at %.10g, not %.10g", types[k], s.objective, minimum);
  }
  PetscCall(CrispProblemDestroy(&s.problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EverySolverReachesTheLassoMinimum(void)
{
  PetscFunctionBegin;
  PetscCall(ExpectLasso(PETSC_FALSE, PETSC_FALSE, ""));
  PetscCall(ExpectLasso(PETSC_FALSE, PETSC_TRUE, "monotone"));
  PetscCall(ExpectLasso(PETSC_TRUE, PETSC_FALSE, "threshold coordinate"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a monitor remembers, and the inequality that it checks between two iterates. */
typedef struct Watch {
  Sample *sample;
  PetscReal (*slack)(const struct Watch *, const PetscReal *y);
  PetscReal old[MAX_ORDER], p[MAX_ORDER], eps, step;
  PetscInt  checked;
} Watch;

static PetscErrorCode CheckStep(Tao tao, void *context)
{
  Watch    *w = context;
  PetscReal y[MAX_ORDER];

  PetscFunctionBegin;
  PetscCall(CrispVecToAll(tao->solution, y));
  for (PetscInt j = w->sample->n - 1; w->sample->problem->L && j >= 0; j--) y[j] = 2 * (y[j] - (j ? y[j - 1] : 0));
  if (tao->niter > 0)
    Expect(w->slack(w, y) > -1e-11, "Step %" PetscInt_FMT " misses its descent by %g", tao->niter, -w->slack(w, y));
  w->checked += tao->niter > 0;
  PetscCall(PetscArraycpy(w->old, y, w->sample->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ½‖A(y − old)‖². */
static PetscReal HalfImageSquare(const Watch *w, const PetscReal *y)
{
  PetscReal gradient[MAX_ORDER], sum = Misfit(w->sample, y, NULL) - Misfit(w->sample, w->old, gradient);

  for (PetscInt j = 0; j < w->sample->n; j++) sum -= gradient[j] * (y[j] - w->old[j]);
  return sum;
}

static PetscReal Psi(PetscReal y, PetscReal p, PetscReal eps)
{
  return fabs(y) >= eps ? pow(fabs(y), p) : p / 2 * y * y / pow(eps, 2 - p) + (1 - p / 2) * pow(eps, p);
}

/* Ghilli and Kunisch's (2.10); with varying exponents, Ghilli, Lorenz and Resmerita's (5.10). */
static PetscReal MonotoneSlack(const Watch *w, const PetscReal *y)
{
  PetscReal slack = Misfit(w->sample, w->old, NULL) - Misfit(w->sample, y, NULL) - HalfImageSquare(w, y);

  for (PetscInt j = 0; j < w->sample->n; j++) {
    const PetscReal p = w->p[j], weight = p / pow(fmax(w->eps, fabs(w->old[j])), 2 - p);

    slack += beta * (Psi(w->old[j], p, w->eps) - Psi(y[j], p, w->eps) - weight * PetscSqr(y[j] - w->old[j]) / 2);
  }
  return slack;
}

/* Ghilli, Lorenz and Resmerita's (6.5). φ cancels between F and the Bregman distance. */
static PetscReal ReweightedSlack(const Watch *w, const PetscReal *y)
{
  PetscReal slack = Misfit(w->sample, w->old, NULL) - Misfit(w->sample, y, NULL) - HalfImageSquare(w, y);

  for (PetscInt j = 0; j < w->sample->n; j++)
    slack += beta * w->p[j] * pow(fabs(w->old[j]) + w->eps, w->p[j] - 1) * (fabs(w->old[j]) - fabs(y[j]));
  return slack;
}

/* Artina, Fornasier and Solombrino's (3.7) and (3.8): the surrogate at the new point is at most J at the old. */
static PetscReal SurrogateSlack(const Watch *w, const PetscReal *y)
{
  PetscReal slack = Misfit(w->sample, w->old, NULL) - Misfit(w->sample, y, NULL) + HalfImageSquare(w, y);

  for (PetscInt j = 0; j < w->sample->n; j++)
    slack += beta * (pow(fmin(fabs(w->old[j]), 1), w->p[j]) - pow(fmin(fabs(y[j]), 1), w->p[j])) -
             PetscSqr(y[j] - w->old[j]) / (2 * w->step);
  return slack;
}

static PetscErrorCode ExpectDescent(uint64_t seed, PetscBool transform, const char *options, Watch w)
{
  Sample s;
  Tao    tao;
  Vec    exponents;

  PetscFunctionBegin;
  PetscCall(MakeSample(seed, 8, 10, 0.5, &s));
  if (transform) PetscCall(AddTransform(&s));
  w.sample = &s;
  for (PetscInt j = 0; j < s.n; j++) w.p[j] = (w.step > 0) + (seed % 2 ? 0.5 : 0.2 + 0.08 * j);
  PetscCall(MakeVec(s.n, w.p, &exponents));
  PetscCall(CrispPenaltySetExponents(s.problem->penalty, exponents));
  PetscCall(CrispProblemSetBeta(s.problem, beta));
  PetscCall(PetscOptionsInsertString(NULL, options));
  PetscCall(CrispProblemSetFromOptions(s.problem));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetCrispProblem(tao, s.problem));
  PetscCall(TaoSetFromOptions(tao));
  PetscCall(TaoSetMaximumIterations(tao, 25));
  PetscCall(TaoMonitorSet(tao, CheckStep, &w, NULL));
  PetscCall(TaoSolve(tao));
  Expect(w.checked >= 3, "Only %" PetscInt_FMT " steps were checked with %s", w.checked, options);
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(TaoDestroy(&tao));
  PetscCall(VecDestroy(&exponents));
  PetscCall(CrispProblemDestroy(&s.problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescentInequalitiesHold(void)
{
  PetscFunctionBegin;
  for (uint64_t seed = 1; seed <= 4; seed++) {
    PetscCall(ExpectDescent(seed, seed > 2, "-tao_type monotone -tao_monotone_eps 1e-4 -tao_gatol 1e-9",
                            (Watch){.slack = MonotoneSlack, .eps = 1e-4}));
    PetscCall(ExpectDescent(seed, PETSC_FALSE, "-tao_type irl1 -tao_irl1_eps 1e-2 -irl1_tao_gatol 1e-12",
                            (Watch){.slack = ReweightedSlack, .eps = 1e-2}));
    PetscCall(ExpectDescent(seed, PETSC_FALSE, "-tao_type threshold -tao_threshold_step 0.1 -penalty_type truncated",
                            (Watch){.slack = SurrogateSlack, .step = 0.1}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The gradient vanishes on the support, and no zero is pulled harder than its kink holds. */
static PetscErrorCode ExpectCritical(const Sample *s, const char *type, const char *options)
{
  PetscReal gradient[MAX_ORDER];

  PetscFunctionBegin;
  Misfit(s, s->y, gradient);
  for (PetscInt j = 0; j < s->n; j++) {
    const PetscReal slope = beta * CrispPhiSlope(&s->problem->penalty->phi, fabs(s->y[j]));
    const PetscReal error = s->y[j] != 0 ? fabs(gradient[j] + copysign(slope, s->y[j])) : fabs(gradient[j]) - slope;

    Expect(error < 1e-4, "%s with %s: entry %" PetscInt_FMT " is off by %g", type, options, j, error);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EveryPenaltyEndsCritical(void)
{
  static const char *const penalties[] = {"mcp",
                                          "scad",
                                          "log",
                                          "log_of_power",
                                          "log_plus_power",
                                          "power_of_sum",
                                          "truncated -penalty_p 1",
                                          "truncated -penalty_p 2",
                                          "power_times_log",
                                          "linear_times_log"};
  static const char *const types[] = {"crisp", "activeset", "threshold", "monotone", "irl1"};
  PetscMPIInt              size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  for (PetscInt k = size - 1; k < CrispCount(penalties); k += size * size) {
    char   options[128];
    Sample s;

    PetscCall(PetscSNPrintf(options, sizeof options, "-beta 0.15 -tao_gatol 1e-6 -penalty_type %s", penalties[k]));
    PetscCall(MakeSample(k, 14, 8, 0.2, &s));
    for (PetscInt t = 0; t < CrispCount(types); t++) {
      Tao tao;

      if (k >= 7 && IsAmong(types[t], "irl1")) {
        ExpectRefusal(SolveWith(s.problem, types[t], options, &tao), "concave");
        PetscCall(TaoDestroy(&tao));
        continue;
      }
      PetscCall(SolveSample(&s, types[t], options, NULL));
      PetscCall(ExpectCritical(&s, types[t], options));
    }
    PetscCall(CrispProblemDestroy(&s.problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* More entries pass r than A has rows, so the weights alone leave the linear systems singular. */
static PetscErrorCode FlatPenaltyOnWideMatrixConverges(void)
{
  Sample s;

  PetscFunctionBegin;
  PetscCall(MakeSample(1, 5, 20, 0.3, &s));
  for (PetscInt k = 0; k < 2; k++) {
    const char *type = k ? TAOACTIVESET : TAOMONOTONE,
               *options = "-beta 0.15 -penalty_type mcp -penalty_r 0.01 -tao_gatol 1e-7 -tao_max_it 100";

    PetscCall(SolveSample(&s, type, options, NULL));
    PetscCall(ExpectCritical(&s, type, options));
  }
  PetscCall(CrispProblemDestroy(&s.problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The groups are convex and span ranks, so all solvers must agree with plain thresholding. */
static PetscErrorCode SolversAgreeOnGroups(void)
{
  static const char *const norms[] = {"2", "1", "inf"}, *const types[] = {"threshold", "activeset", "auglag", "irl1",
                                                                          "proxal"};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < CrispCount(norms); k++) {
    char      options[128];
    Sample    s;
    PetscReal minimum = 0;

    PetscCall(PetscSNPrintf(options, sizeof options,
                            "-beta 0.6 -eta 0.1 -penalty_p 1 -penalty_group_size 2 -penalty_q %s", norms[k]));
    PetscCall(MakeSample(k, 14, 10, 0.2, &s));
    for (PetscInt t = 0; t < CrispCount(types); t++) {
      PetscCall(SolveSample(&s, types[t], options, NULL));
      if (t == 0) minimum = s.objective;
      Expect(fabs(s.objective / minimum - 1) < 1e-7, "%s with %s ends at %.10g, not %.10g", types[t], options,
             s.objective, minimum);
    }
    PetscCall(CrispProblemDestroy(&s.problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(EverySolverReachesTheLassoMinimum), TEST(DescentInequalitiesHold), TEST(EveryPenaltyEndsCritical),
          TEST(FlatPenaltyOnWideMatrixConverges), TEST(SolversAgreeOnGroups))
