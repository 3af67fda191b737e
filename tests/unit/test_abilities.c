/* An operator's abilities and the preconditioners change the road to a solution, and not the solution. */
#include "base/dense.h"
#include "support/check.h"

enum { N = 60 };

/* A smooths; Λ takes differences, with zeros beyond both ends. */
typedef struct {
  PetscReal    A[N * N], L[(N + 1) * N], b[N];
  PetscInt     products, inversions, gram_calls;
  Mat          stored, shell, differences;
  Vec          data;
  CrispProblem problem;
} Host;

static PetscErrorCode Multiply(Mat shell, Vec in, Vec out)
{
  Host *host;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &host));
  host->products++;
  PetscCall(MatMult(host->stored, in, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GramEntries(Mat shell, PetscInt row, PetscInt count, const PetscInt *columns, PetscReal *values)
{
  Host *host;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &host));
  host->gram_calls++;
  for (PetscInt k = 0; k < count; k++)
    values[k] = CrispDot(N, host->A + (size_t)row * N, host->A + (size_t)columns[k] * N);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Invert(void *context, PetscReal shift, PetscReal rho, Vec r, Vec x)
{
  Host     *host = context;
  PetscReal system[N * N], values[N];

  PetscFunctionBegin;
  host->inversions++;
  CrispGram(N, N, host->A, N, system, N);
  CrispGemm("N", "T", N, N, N + 1, rho, host->L, N, host->L, N, 1, system, N);
  for (size_t i = 0; i < N; i++) system[i * (N + 1)] += shift;
  Expect(CrispCholesky(N, system), "The system is singular");
  PetscCall(CrispVecToAll(r, values));
  CrispCholeskySolve(N, system, values);
  PetscCall(CrispVecFromAll(values, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The data are exact for three plateaus, whose J is 4β with p = 0. The shell is never turned into a stored matrix. */
static PetscErrorCode Begin(Host *host, PetscReal p)
{
  CrispPenalty penalty;
  PetscInt     local;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(host, 1));
  for (PetscInt i = 0; i < N; i++)
    for (PetscInt j = 0; j < N; j++) {
      host->A[i * N + j] = exp(-PetscSqr((i - j) / 6.0)) / 6;
      host->b[i] += host->A[i * N + j] * (j < 17 ? 1 : j < 38 ? 3 : -1);
      if (i == j) host->L[(i + 1) * N + j] = -(host->L[i * N + j] = 1);
    }
  PetscCall(MakeMat(CRISP_MAT_DENSE, N, N, host->A, &host->stored));
  PetscCall(MakeMat(CRISP_MAT_SPARSE, N + 1, N, host->L, &host->differences));
  PetscCall(MakeVec(N, host->b, &host->data));
  PetscCall(VecGetLocalSize(host->data, &local));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, local, local, N, N, host, &host->shell));
  PetscCall(MatShellSetOperation(host->shell, MATOP_MULT, (void (*)(void))Multiply));
  PetscCall(MatShellSetOperation(host->shell, MATOP_MULT_TRANSPOSE, (void (*)(void))Multiply));
  PetscCall(CrispProblemCreate(host->shell, host->data, &host->problem));
  PetscCall(CrispProblemSetTransform(host->problem, host->differences));
  PetscCall(CrispProblemSetBeta(host->problem, 0.01));
  PetscCall(CrispProblemGetPenalty(host->problem, &penalty));
  PetscCall(CrispPenaltySetExponent(penalty, p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Finish(Host *host, const char *type, const char *options, PetscReal *objective)
{
  char       all[256];
  Tao        tao;
  PetscInt64 products;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(all, sizeof all, "-problem_explicit_limit 0 %s", options));
  PetscCall(SolveWith(host->problem, type, all, &tao));
  PetscCall(TaoCrispGetResult(tao, NULL, objective));
  PetscCall(TaoCrispGetProducts(tao, &products));
  Expect(products == host->products, "%d products were counted, and %d taken", (int)products, (int)host->products);
  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispProblemDestroy(&host->problem));
  PetscCall(MatDestroy(&host->shell));
  PetscCall(MatDestroy(&host->stored));
  PetscCall(MatDestroy(&host->differences));
  PetscCall(VecDestroy(&host->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlateausAreFoundWithAndWithoutAbilities(void)
{
  Host      host;
  PetscReal objective;

  PetscFunctionBegin;
  for (PetscInt offers = 0; offers < 2; offers++) {
    PetscCall(Begin(&host, 0));
    if (offers) {
      PetscCall(CrispMatSetGramEntries(host.shell, GramEntries));
      PetscCall(
          CrispMatSetInverse(host.shell, host.differences, &(CrispInverse){Invert, NULL, &host, .exact = PETSC_TRUE}));
    }
    PetscCall(Finish(&host, TAOCRISP, "", &objective));
    ExpectClose(objective, 0.04, 1e-7);
    PetscCall(CrispReduce(PETSC_COMM_WORLD, 1, &host.gram_calls, MPIU_INT, MPI_SUM));
    Expect(!offers || (host.inversions > 0 && host.gram_calls > 0), "An ability went unused");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EveryPreconditionerLeadsToTheConvexMinimum(void)
{
  const char *const options[] = {"-split_pc_type operator", "-split_pc_type sketch", "-split_pc_type jacobi"};
  Host              host;
  PetscReal         least, objective;

  PetscFunctionBegin;
  PetscCall(Begin(&host, 1));
  PetscCall(Finish(&host, TAOCRISP, "", &least));
  for (PetscInt i = 0; i < CrispCount(options); i++) {
    PetscCall(Begin(&host, 1));
    PetscCall(
        CrispMatSetInverse(host.shell, host.differences, &(CrispInverse){Invert, NULL, &host, .exact = PETSC_TRUE}));
    PetscCall(Finish(&host, TAOSPLIT, options[i], &objective));
    ExpectClose(objective / least, 1.0, 1e-4);
    Expect(i > 0 || host.inversions > 0, "The operator's inverse went unused");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OperatorTypeNeedsAnInverse(void)
{
  Host      host;
  Tao       tao = NULL;
  PetscReal objective;

  PetscFunctionBegin;
  PetscCall(Begin(&host, 0));
  ExpectRefusal(SolveWith(host.problem, TAOCRISP, "-split_pc_type operator", &tao), "inverse");
  PetscCall(TaoDestroy(&tao));
  PetscCall(Finish(&host, TAOCRISP, "", &objective));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(PlateausAreFoundWithAndWithoutAbilities), TEST(EveryPreconditionerLeadsToTheConvexMinimum),
          TEST(OperatorTypeNeedsAnInverse))
