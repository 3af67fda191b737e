/* Paths and the rules that choose β, against closed forms and brute force. */
#include "support/check.h"
#include "base/dense.h"
#include "base/signals.h"
#include <crisp/path.h>
#include <signal.h>

enum { M = 24, N = 9 };

typedef struct {
  CrispProblem problem;
  Tao          tao;
  CrispPath    path;
} Case;

static PetscErrorCode Open(CrispMatKind kind, PetscInt m, PetscInt n, const PetscReal *a, const PetscReal *data,
                           const char *options, Case *c)
{
  Mat A;
  Vec b;

  PetscFunctionBegin;
  PetscCall(MakeMat(kind, m, n, a, &A));
  PetscCall(MakeVec(m, data, &b));
  PetscCall(CrispProblemCreate(A, b, &c->problem));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscCall(PetscOptionsInsertString(NULL, options));
  PetscCall(CrispProblemSetFromOptions(c->problem));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &c->tao));
  PetscCall(TaoSetCrispProblem(c->tao, c->problem));
  PetscCall(TaoSetFromOptions(c->tao));
  PetscCall(CrispPathCreate(c->tao, &c->path));
  PetscCall(CrispPathSetFromOptions(c->path));
  PetscCall(PetscOptionsClear(NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Close(Case *c)
{
  PetscFunctionBegin;
  PetscCall(CrispPathDestroy(&c->path));
  PetscCall(TaoDestroy(&c->tao));
  PetscCall(CrispProblemDestroy(&c->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Value(const Case *c, PetscInt index, CrispPathItem item)
{
  PetscReal value = NAN;

  (void)CrispPathGetValue(c->path, index, item, &value);
  return value;
}

/* Three of the N columns matter. */
static PetscErrorCode OpenRandom(CrispMatKind kind, uint64_t seed, const char *options, PetscReal *a, PetscReal *b,
                                 Case *c)
{
  FillNormal(seed, M * N, a);
  FillNormal(seed + 100, M, b);
  for (PetscInt i = 0; i < M; i++) b[i] = 0.3 * b[i] + 2 * a[i * N + 1] - 1.5 * a[i * N + 4] + a[i * N + 7];
  return Open(kind, M, N, a, b, options, c);
}

static const PetscReal identity[16] = {1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1}, steps[4] = {-4, 3, 2, 1};

/* With A = I the lasso path is soft thresholding. */
static PetscErrorCode LassoPathIsSoftThresholding(void)
{
  Case      c;
  Vec       x;
  PetscInt  count;
  PetscReal whole[4];

  PetscFunctionBegin;
  PetscCall(
      Open(CRISP_MAT_SPARSE, 4, 4, identity, steps, "-penalty_p 1 -path_count 7 -path_ratio 0.1 -path_solutions", &c));
  PetscCall(CrispPathSolve(c.path));
  PetscCall(CrispPathGetCount(c.path, &count));
  Expect(count == 7, "the path has %" PetscInt_FMT " points", count);
  PetscCall(CrispProblemCreateVecs(c.problem, &x, NULL));
  for (PetscInt k = 0; k < count; k++) {
    const PetscReal beta = 4 * pow(0.1, k / 6.0);

    ExpectClose(Value(&c, k, CRISP_PATH_BETA), beta, 1e-8);
    PetscCall(CrispPathGetSolution(c.path, k, x, NULL));
    PetscCall(CrispVecToAll(x, whole));
    for (PetscInt i = 0; i < 4; i++) ExpectClose(whole[i], copysign(fmax(fabs(steps[i]) - beta, 0), steps[i]), 1e-7);
  }
  PetscCall(VecDestroy(&x));
  PetscCall(Close(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LargestBetasMatchClosedForms(void)
{
  const struct {
    const char *options;
    PetscReal   beta;
  } cases[] = {{"-penalty_p 0", 8},
               {"-penalty_p 0.5", pow(4 / 1.5, 1.5)},
               {"-penalty_p 1 -nonnegative", 3},
               {"-penalty_p 1 -penalty_group_size 2", 5},
               {"-penalty_p 0 -eta 1", 4}};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < CrispCount(cases); i++) {
    Case c;

    PetscCall(Open(CRISP_MAT_DENSE, 4, 4, identity, steps, cases[i].options, &c));
    PetscCall(CrispPathSetGrid(c.path, 2, 0.99));
    PetscCall(CrispPathSolve(c.path));
    ExpectClose(Value(&c, 0, CRISP_PATH_BETA), cases[i].beta, 1e-7);
    Expect(Value(&c, 0, CRISP_PATH_NONZEROS) == 0 && Value(&c, 1, CRISP_PATH_NONZEROS) > 0, "%s", cases[i].options);
    PetscCall(Close(&c));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Total variation flattens b from the largest partial sum of b − mean on. */
static PetscErrorCode LargestBetaWithDifferences(void)
{
  const PetscReal differences[12] = {-1, 1, 0, 0, 0, -1, 1, 0, 0, 0, -1, 1};
  Case            c;
  Mat             L;

  PetscFunctionBegin;
  PetscCall(Open(CRISP_MAT_SPARSE, 4, 4, identity, steps, "-penalty_p 1 -path_count 1", &c));
  PetscCall(MakeMat(CRISP_MAT_SPARSE, 3, 4, differences, &L));
  PetscCall(CrispProblemSetTransform(c.problem, L));
  PetscCall(CrispPathSolve(c.path));
  const PetscReal top = Value(&c, 0, CRISP_PATH_BETA);

  Expect(top >= 4.5 * (1 - 1e-7) && top <= 4.5 * 1.1 && Value(&c, 0, CRISP_PATH_NONZEROS) == 0, "the top is %g", top);
  PetscCall(MatDestroy(&L));
  PetscCall(Close(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeEntriesAreFittedFirst(void)
{
  Case         c;
  CrispPenalty penalty;
  Vec          weights;

  PetscFunctionBegin;
  PetscCall(Open(CRISP_MAT_DENSE, 4, 4, identity, steps, "-penalty_p 1 -path_count 1", &c));
  PetscCall(MakeVec(4, (PetscReal[]){0, 2, 1, 1}, &weights));
  PetscCall(CrispProblemGetPenalty(c.problem, &penalty));
  PetscCall(CrispPenaltySetWeights(penalty, weights));
  PetscCall(CrispPathSolve(c.path));
  ExpectClose(Value(&c, 0, CRISP_PATH_BETA), 2.0, 1e-7);
  ExpectClose(Value(&c, 0, CRISP_PATH_MISFIT), sqrt(14), 1e-9);
  PetscCall(VecDestroy(&weights));
  PetscCall(Close(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The least-squares misfit on the columns in a bit mask. */
static PetscReal SubsetMisfit(const PetscReal *a, const PetscReal *b, unsigned mask)
{
  PetscReal S[M * N], gram[N * N], pull[N], x[N];
  PetscInt  k = 0;

  for (PetscInt j = 0; j < N; j++) {
    for (PetscInt i = 0; i < M; i++) S[k * M + i] = a[i * N + j];
    k += mask >> j & 1;
  }
  CrispGemm("T", "N", k, k, M, 1, S, M, S, M, 0, gram, k);
  for (PetscInt j = 0; j < k; j++) x[j] = pull[j] = CrispDot(M, S + j * M, b);
  CrispCholesky(k, gram);
  CrispCholeskySolve(k, gram, x);
  return sqrt(CrispDot(M, b, b) - CrispDot(k, pull, x));
}

static PetscReal BestMisfit(const PetscReal *a, const PetscReal *b, int size)
{
  PetscReal best = INFINITY;

  for (unsigned mask = 1; mask < 1 << N; mask++)
    if (__builtin_popcount(mask) == size) best = fmin(best, SubsetMisfit(a, b, mask));
  return best;
}

/* Whether some β makes the best subset of this size the minimiser for p = 0. */
static PetscBool IsOnPath(const PetscReal *squares, int size)
{
  for (int fewer = 0; fewer < size; fewer++)
    for (int more = size + 1; more <= N; more++)
      if ((squares[fewer] - squares[size]) / (size - fewer) < 1.1 * (squares[size] - squares[more]) / (more - size))
        return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscErrorCode NonzerosGiveTheBestSubset(void)
{
  PetscReal a[M * N], b[M];
  Case      c;

  PetscFunctionBegin;
  PetscCall(OpenRandom(CRISP_MAT_DENSE, 1, "-penalty_p 0", a, b, &c));
  PetscReal squares[N + 1] = {CrispDot(M, b, b)};
  int       compared = 0;

  for (int size = 1; size <= N; size++) squares[size] = PetscSqr(BestMisfit(a, b, size));
  for (int size = 1; size <= N; size++) {
    PetscCall(CrispPathSetRule(c.path, CRISP_CHOOSE_NONZEROS, size));
    PetscCall(CrispPathSolve(c.path));
    ExpectClose(Value(&c, CRISP_PATH_CHOSEN, CRISP_PATH_NONZEROS), (PetscReal)size, 0);
    if (!IsOnPath(squares, size)) continue;
    ExpectClose(Value(&c, CRISP_PATH_CHOSEN, CRISP_PATH_MISFIT), sqrt(squares[size]), 1e-8);
    compared++;
  }
  Expect(compared >= 4, "only %d sizes lie on the path", compared);
  PetscCall(Close(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two columns that help only together enter at the same β. */
static PetscErrorCode NonzerosThatThePathSkips(void)
{
  Case c;

  PetscFunctionBegin;
  PetscCall(Open(CRISP_MAT_DENSE, 2, 2, (PetscReal[]){1, -1, 0.3, 0.3}, (PetscReal[]){0.1, 1}, "-nonzeros 1", &c));
  PetscCall(CrispPathSolve(c.path));
  ExpectClose(Value(&c, CRISP_PATH_CHOSEN, CRISP_PATH_NONZEROS), 1.0, 0);
  PetscCall(Close(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExtendedBICIsLowestOfAllSubsets(void)
{
  PetscReal a[M * N], b[M];
  Case      c;

  PetscFunctionBegin;
  PetscCall(OpenRandom(CRISP_MAT_SPARSE, 2, "-penalty_p 0 -choose ebic -path_count 30", a, b, &c));
  PetscCall(CrispPathSolve(c.path));
  PetscReal lowest = INFINITY, subsets = 1;

  for (int size = 1; size <= N; size++) {
    subsets *= (N + 1.0 - size) / size;
    lowest = fmin(lowest, M * log(PetscSqr(BestMisfit(a, b, size)) / M) + size * log(M) + 2 * log(subsets));
  }
  ExpectClose(Value(&c, CRISP_PATH_CHOSEN, CRISP_PATH_EBIC), lowest, 1e-8);
  PetscCall(Close(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveWithin(const char *options, PetscReal delta, PetscReal *x, TaoConvergedReason *reason)
{
  Case c;

  PetscFunctionBegin;
  PetscCall(Open(CRISP_MAT_DENSE, 4, 4, identity, steps, options, &c));
  PetscCall(TaoCrispSolveConstrained(c.tao, delta));
  PetscCall(CrispVecToAll(c.tao->solution, x));
  PetscCall(TaoGetConvergedReason(c.tao, reason));
  PetscCall(Close(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConstrainedFormMatchesClosedForms(void)
{
  PetscReal          x[4];
  TaoConvergedReason reason;

  PetscFunctionBegin;
  /* Soft thresholding at 1.5 leaves this misfit. */
  PetscCall(SolveWithin("-penalty_p 1", sqrt(3 * 1.5 * 1.5 + 1), x, &reason));
  for (PetscInt i = 0; i < 4; i++) ExpectClose(x[i], ((PetscReal[]){-2.5, 1.5, 0.5, 0})[i], 1e-6);
  /* One entry is enough, and it shrinks until the bound holds with equality, which no global minimiser of J does. */
  PetscCall(SolveWithin("-penalty_p 0.5", sqrt(14.25), x, &reason));
  for (PetscInt i = 0; i < 4; i++) ExpectClose(x[i], i == 0 ? -3.5 : 0, 1e-5);
  Expect(reason > 0, "it did not converge");
  PetscCall(SolveWithin("-penalty_p 2", sqrt(30) / 4, x, &reason));
  for (PetscInt i = 0; i < 4; i++) ExpectClose(x[i], 0.75 * steps[i], 1e-6);
  PetscCall(SolveWithin("-penalty_p 0.5", 6, x, &reason));
  Expect(reason > 0 && CrispDot(4, x, x) == 0, "a loose bound gives zero");
  PetscCall(SolveWithin("-nonnegative", 3.9, x, &reason));
  Expect(reason < 0, "the misfit cannot fall below 4");
  ExpectClose(x[1], 3.0, 1e-6);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConstrainedFormFindsTheSparsest(void)
{
  PetscReal a[M * N], b[M];
  Case      c;

  PetscFunctionBegin;
  PetscCall(OpenRandom(CRISP_MAT_DENSE, 3, "-penalty_p 0", a, b, &c));
  for (int size = 1; size <= 4; size++) {
    PetscCall(CrispPathSetRule(c.path, CRISP_CHOOSE_DISCREPANCY, 1.0001 * BestMisfit(a, b, size)));
    PetscCall(CrispPathSolve(c.path));
    ExpectClose(Value(&c, CRISP_PATH_CHOSEN, CRISP_PATH_NONZEROS), (PetscReal)size, 0);
  }
  PetscCall(Close(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ridge regression has its leave-one-out errors in closed form: each residual over one less its leverage. */
static PetscReal LeaveOneOut(const PetscReal *a, const PetscReal *b, PetscReal ridge)
{
  PetscReal gram[N * N], x[N], row[N], sum = 0;

  CrispGemm("N", "T", N, N, M, 1, a, N, a, N, 0, gram, N);
  CrispGemm("N", "N", N, 1, M, 1, a, N, b, M, 0, x, N);
  for (PetscInt j = 0; j < N; j++) gram[j * N + j] += ridge;
  CrispCholesky(N, gram);
  CrispCholeskySolve(N, gram, x);
  for (PetscInt i = 0; i < M; i++) {
    memcpy(row, a + i * N, sizeof row);
    CrispCholeskySolve(N, gram, row);
    sum += PetscSqr((b[i] - CrispDot(N, a + i * N, x)) / (1 - CrispDot(N, a + i * N, row)));
  }
  return sum / M;
}

static PetscErrorCode CrossValidationMatchesLeaveOneOut(void)
{
  const PetscReal betas[] = {10, 0.1, 0.001};
  PetscReal       a[M * N], b[M];

  PetscFunctionBegin;
  for (int variant = 0; variant < 4; variant++) {
    const char *teams[] = {"-penalty_p 2", "-penalty_p 2", "-penalty_p 2 -problem_explicit_limit 0",
                           "-penalty_p 2 -cv_teams 2"};
    Case        c;
    PetscReal   lowest = INFINITY;

    PetscCall(OpenRandom((CrispMatKind)(variant % 3), 4, teams[variant], a, b, &c));
    PetscCall(CrispPathSetRule(c.path, CRISP_CHOOSE_CV, M));
    PetscCall(CrispPathSetBetas(c.path, 3, betas));
    PetscCall(CrispPathSolve(c.path));
    for (PetscInt k = 0; k < 3; k++) {
      const PetscReal expected = LeaveOneOut(a, b, 2 * betas[k] * (M - 1) / M);

      ExpectClose(Value(&c, k, CRISP_PATH_CV_ERROR), expected, 1e-6);
      lowest = fmin(lowest, expected);
    }
    ExpectClose(Value(&c, CRISP_PATH_CHOSEN, CRISP_PATH_CV_ERROR), lowest, 1e-6);
    PetscCall(Close(&c));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SignalOnLastRank(PETSC_UNUSED CrispPath path, PetscInt index, PETSC_UNUSED void *context)
{
  int rank, ranks;

  MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
  MPI_Comm_size(PETSC_COMM_WORLD, &ranks);
  if (index == 4 && rank == ranks - 1) raise(SIGTERM);
  return PETSC_SUCCESS;
}

static PetscErrorCode OneRanksSignalStopsAll(void)
{
  PetscReal a[M * N], b[M];
  PetscInt  count;
  Case      c;

  PetscFunctionBegin;
  PetscCall(OpenRandom(CRISP_MAT_DENSE, 5, "-choose ebic", a, b, &c));
  PetscCall(CrispPathSetMonitor(c.path, SignalOnLastRank, NULL));
  CrispCatchSignals();
  PetscCall(CrispPathSolve(c.path));
  CrispResetSignals();
  PetscCall(CrispPathGetCount(c.path, &count));
  Expect(count == 5 && c.tao->reason == TAO_DIVERGED_USER, "it went on to %" PetscInt_FMT " points", count);
  PetscCall(Close(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadSettingsAreRefused(void)
{
  Case c;

  PetscFunctionBegin;
  PetscCall(Open(CRISP_MAT_DENSE, 4, 4, identity, steps, "-penalty_p 2 -choose ebic", &c));
  ExpectRefusal(CrispPathSolve(c.path), "gives no zeros");
  ExpectRefusal(CrispPathSetGrid(c.path, 5, 1), "between 0 and 1");
  ExpectRefusal(CrispPathSetBetas(c.path, 2, ((PetscReal[]){1, -1})), "positive");
  ExpectRefusal(CrispPathSetRule(c.path, CRISP_CHOOSE_NONZEROS, 2.5), "whole number");
  ExpectRefusal(TaoCrispSolveConstrained(c.tao, 0), "positive");
  PetscCall(CrispPathSetRule(c.path, CRISP_CHOOSE_CV, 5));
  ExpectRefusal(CrispPathSolve(c.path), "too few for 5 folds");
  PetscCall(Close(&c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(LassoPathIsSoftThresholding), TEST(LargestBetasMatchClosedForms), TEST(LargestBetaWithDifferences),
          TEST(FreeEntriesAreFittedFirst), TEST(NonzerosGiveTheBestSubset), TEST(NonzerosThatThePathSkips),
          TEST(ExtendedBICIsLowestOfAllSubsets), TEST(ConstrainedFormMatchesClosedForms),
          TEST(ConstrainedFormFindsTheSparsest), TEST(CrossValidationMatchesLeaveOneOut), TEST(OneRanksSignalStopsAll),
          TEST(BadSettingsAreRefused))
