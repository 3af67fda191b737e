/* proxal, and the default solver, under Cx = d. */
#include "support/published.h"

enum { N = 8, ROWS = 3 };

static const PetscReal beta = 0.2, d[ROWS] = {1.5, -2000, 4.5};

/* The even entries have a given sum, and so have the odd ones, in other units. The third row repeats the first. */
static PetscErrorCode MakeConstraints(Mat *C, Vec *target)
{
  PetscReal entries[ROWS * N];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < ROWS * N; k++) entries[k] = (PetscReal[]){1, 1000, 3}[k / N] * (k % 2 == k / N % 2);
  PetscCall(MakeMat(CRISP_MAT_SPARSE, ROWS, N, entries, C));
  PetscCall(MakeVec(ROWS, d, target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeConstrained(uint64_t seed, Sample *s)
{
  Mat C;
  Vec target;

  PetscFunctionBegin;
  PetscCall(MakeSample(seed, 12, N, 0.2, s));
  PetscCall(MakeConstraints(&C, &target));
  PetscCall(CrispProblemSetConstraints(s->problem, C, target));
  PetscCall(CrispProblemSetBeta(s->problem, beta));
  PetscCall(MatDestroy(&C));
  PetscCall(VecDestroy(&target));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Critical means that one multiplier lies in the subdifferential of every even entry, and one in those of the odd. */
static PetscErrorCode ExpectFeasibleAndCritical(const Sample *s, const char *type, const char *options)
{
  PetscReal gradient[N];

  PetscFunctionBegin;
  Misfit(s, s->x, gradient);
  for (PetscInt parity = 0; parity < 2; parity++) {
    PetscReal sum = 0, low = -INFINITY, high = INFINITY;

    for (PetscInt j = parity; j < N; j += 2) {
      const PetscReal slope = beta * CrispPhiSlope(&s->problem->penalty->phi, fabs(s->x[j]));

      sum += s->x[j];
      low = fmax(low, gradient[j] + (s->x[j] > 0 ? slope : -slope));
      high = fmin(high, gradient[j] + (s->x[j] < 0 ? -slope : slope));
    }
    ExpectClose(sum, parity ? -2.0 : 1.5, 1e-9);
    Expect(low < high + 1e-5, "%s with %s is not critical, by %g", type, options, low - high);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectDefaultNoWorse(Sample *s, const char *options)
{
  const PetscReal published = s->objective;

  PetscFunctionBegin;
  PetscCall(SolveSample(s, TAOCRISP, options, NULL));
  PetscCall(ExpectFeasibleAndCritical(s, TAOCRISP, options));
  Expect(s->objective < published * (1 + 1e-8), "With %s the default ends at %.10g, above %.10g", options, s->objective,
         published);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EndsFeasibleAndCritical(void)
{
  static const char *const cases[] = {
      "-penalty_type truncated -penalty_p 2 -penalty_eps 0.2",
      "-penalty_type mcp",
      "-penalty_p 0.5",
      "-penalty_type truncated -penalty_p 1 -penalty_eps 0.2 -tao_proxal_inner surrogate",
      "-penalty_type truncated -penalty_p 2",
      "-penalty_p 1",
      "-penalty_type log"};
  PetscMPIInt size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  for (PetscInt k = size - 1; k < CrispCount(cases); k += size * size) {
    Sample s;

    PetscCall(MakeConstrained(k, &s));
    PetscCall(SolveSample(&s, TAOPROXAL, cases[k], NULL));
    PetscCall(ExpectFeasibleAndCritical(&s, TAOPROXAL, cases[k]));
    PetscCall(ExpectDefaultNoWorse(&s, cases[k]));
    PetscCall(CrispProblemDestroy(&s.problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal old[N], objective;
  PetscInt  checked;
} Watch;

/* The paper's (2.27), with ω = 1. A large α makes the iterates feasible, and so removes its error term. */
static PetscErrorCode CheckDescent(Tao tao, void *context)
{
  Watch    *w = context;
  PetscReal x[N], square = 0;

  PetscFunctionBegin;
  PetscCall(CrispVecToAll(tao->solution, x));
  for (PetscInt j = 0; j < N; j++) square += PetscSqr(x[j] - w->old[j]);
  if (tao->niter >= 3)
    Expect(tao->fc + square <= w->objective + 1e-9, "Iteration %" PetscInt_FMT " misses its descent", tao->niter);
  w->checked += tao->niter >= 3 && square > 1e-6;
  w->objective = tao->fc;
  PetscCall(PetscArraycpy(w->old, x, N));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OuterIterationsDescend(void)
{
  Watch  w = {0};
  Sample s;
  Tao    tao;

  PetscFunctionBegin;
  PetscCall(MakeConstrained(3, &s));
  PetscCall(PetscOptionsInsertString(
      NULL, "-tao_type proxal -tao_proxal_omega 1 -tao_proxal_alpha 40 -tao_max_it 7 -penalty_type mcp"));
  PetscCall(CrispProblemSetFromOptions(s.problem));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetCrispProblem(tao, s.problem));
  PetscCall(TaoSetFromOptions(tao));
  PetscCall(TaoMonitorSet(tao, CheckDescent, &w, NULL));
  PetscCall(TaoSolve(tao));
  Expect(w.checked >= 4, "Too few iterations were checked");
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispProblemDestroy(&s.problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Σ cos x_i + (x_i − i/4)²/4, whose second derivative is at least −1/2. */
static PetscErrorCode Ripples(Vec x, PetscReal *f, Vec gradient, PETSC_UNUSED void *context)
{
  PetscReal values[N], slopes[N];

  PetscFunctionBegin;
  PetscCall(CrispVecToAll(x, values));
  *f = 0;
  for (PetscInt i = 0; i < N; i++) {
    *f += cos(values[i]) + PetscSqr(values[i] - i / 4.0) / 4;
    slopes[i] = (values[i] - i / 4.0) / 2 - sin(values[i]);
  }
  PetscCall(CrispVecFromAll(slopes, gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Ridge(Vec x, PetscReal *g, PETSC_UNUSED void *context)
{
  PetscFunctionBegin;
  PetscCall(VecDot(x, x, g));
  *g /= 20;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RidgeProx(Vec x, PetscReal tau, PETSC_UNUSED void *context)
{
  return VecScale(x, 1 / (1 + tau / 10));
}

static PetscErrorCode TakesTheUsersObjective(void)
{
  PetscReal x[N], slopes[N], f, g, objective;
  Mat       C;
  Vec       target, gradient;
  Tao       tao;

  PetscFunctionBegin;
  PetscCall(MakeConstraints(&C, &target));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoProxalSetObjective(tao, &(TaoProxalObjective){Ripples, Ridge, RidgeProx, NULL, 0.25}, C, target));
  PetscCall(TaoSolve(tao));
  Expect(tao->reason > 0, "It did not converge");
  PetscCall(VecDuplicate(tao->solution, &gradient));
  PetscCall(Ripples(tao->solution, &f, gradient, NULL));
  PetscCall(Ridge(tao->solution, &g, NULL));
  PetscCall(TaoCrispGetResult(tao, NULL, &objective));
  ExpectClose(objective, f + g, 1e-13);
  PetscCall(VecAXPY(gradient, 0.1, tao->solution));
  PetscCall(CrispVecToAll(gradient, slopes));
  PetscCall(CrispVecToAll(tao->solution, x));
  for (PetscInt j = 2; j < N; j++) ExpectClose(slopes[j], slopes[j % 2], 1e-6);
  ExpectClose(x[0] + x[2] + x[4] + x[6], 1.5, 1e-9);
  ExpectClose(x[1] + x[3] + x[5] + x[7], -2.0, 1e-9);
  PetscCall(TaoDestroy(&tao));
  PetscCall(MatDestroy(&C));
  PetscCall(CrispVecsDestroy(&target, &gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InconsistentConstraintsAreNamed(void)
{
  Sample s;
  Tao    tao;

  PetscFunctionBegin;
  PetscCall(MakeConstrained(1, &s));
  PetscCall(VecShift(s.problem->d, 1));
  ExpectRefusal(SolveWith(s.problem, TAOPROXAL, NULL, &tao), "inconsistent");
  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispProblemDestroy(&s.problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(OuterIterationsDescend), TEST(TakesTheUsersObjective), TEST(InconsistentConstraintsAreNamed),
          TEST(EndsFeasibleAndCritical))
