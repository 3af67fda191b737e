/* What a caller hands in: matrix-free operators, and the callbacks of a TAO program that knows nothing of Crisp. */
#include "base/dense.h"
#include "support/check.h"

enum { N = 24, HISTORY = 400 };

static const PetscReal beta = 0.5;

/* gain·I, with faults to order. */
typedef struct {
  PetscReal gain, transpose_gain, noise, bend;
  uint64_t  calls;
  Vec       b;
} Model;

static PetscErrorCode Apply(Model *model, PetscReal gain, Vec x, Vec y)
{
  PetscReal length;

  PetscFunctionBegin;
  PetscCall(VecNorm(x, NORM_2, &length));
  PetscCall(CrispVecSetRandomNormal(y, ++model->calls));
  PetscCall(VecAXPBY(y, gain, model->noise * length / sqrt(N), x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mult(Mat A, Vec x, Vec y)
{
  Model *model;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &model));
  PetscCall(Apply(model, model->gain, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultTranspose(Mat A, Vec x, Vec y)
{
  Model *model;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &model));
  PetscCall(Apply(model, model->transpose_gain, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateOperator(Model *model, Mat *A)
{
  PetscReal b[N];

  PetscFunctionBegin;
  FillNormal(1, N, b);
  PetscCall(MakeVec(N, b, &model->b));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, N, N, model, A));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, (void (*)(void))Mult));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT_TRANSPOSE, (void (*)(void))MultTranspose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateProblem(Model *model, CrispProblem *problem)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(CreateOperator(model, &A));
  PetscCall(CrispProblemCreate(A, model->b, problem));
  PetscCall(CrispProblemSetBeta(*problem, beta));
  PetscCall(VecDestroy(&model->b));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The lasso's solution for A = gain·I. */
static PetscErrorCode ExpectSoftThreshold(Tao tao, PetscReal gain, PetscReal tolerance)
{
  PetscReal b[N], x[N];

  PetscFunctionBegin;
  FillNormal(1, N, b);
  PetscCall(CrispVecToAll(tao->solution, x));
  Expect(tao->reason > 0, "The solve ended with %s", TaoConvergedReasons[tao->reason]);
  for (PetscInt i = 0; i < N; i++)
    ExpectClose(x[i], copysign(fmax(fabs(gain * b[i]) - beta, 0), b[i]) / (gain * gain), tolerance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChangedContextIsNoticed(void)
{
  static const char *const options[] = {"-penalty_p 1 -problem_explicit_limit 2e7",
                                        "-penalty_p 1 -problem_explicit_limit 0"};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < CrispCount(options); k++) {
    Model        model = {.gain = 1, .transpose_gain = 1};
    CrispProblem problem;
    Tao          tao;

    PetscCall(CreateProblem(&model, &problem));
    PetscCall(SolveWith(problem, "crisp", options[k], &tao));
    PetscCall(ExpectSoftThreshold(tao, 1, 1e-7));
    model.gain = model.transpose_gain = 3;
    PetscCall(TaoSolve(tao));
    PetscCall(ExpectSoftThreshold(tao, 3, 1e-7));
    PetscCall(TaoDestroy(&tao));
    PetscCall(CrispProblemDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WrongTransposeIsRefused(void)
{
  static const PetscReal gains[] = {0, -1, 2};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < CrispCount(gains); k++) {
    Model        model = {.gain = 1, .transpose_gain = gains[k]};
    CrispProblem problem;
    Tao          tao;

    PetscCall(CreateProblem(&model, &problem));
    ExpectRefusal(SolveWith(problem, "crisp", "-problem_explicit_limit 0", &tao), "The transpose of A is wrong");
    PetscCall(TaoDestroy(&tao));
    PetscCall(CrispProblemDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode InexactOperatorsRun(void)
{
  Model models[] = {{.gain = 1, .transpose_gain = 1 + 1e-5}, {.gain = 1, .transpose_gain = 1, .noise = 1e-7}};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < CrispCount(models); k++) {
    CrispProblem problem;
    Tao          tao;

    PetscCall(CreateProblem(&models[k], &problem));
    PetscCall(SolveWith(problem, "crisp", "-penalty_p 1 -problem_explicit_limit 0", &tao));
    PetscCall(ExpectSoftThreshold(tao, 1, 1e-3));
    PetscCall(TaoDestroy(&tao));
    PetscCall(CrispProblemDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Residual(PETSC_UNUSED Tao tao, Vec x, Vec residual, void *context)
{
  Model    *model = context;
  PetscReal square;

  PetscFunctionBegin;
  PetscCall(VecDot(x, x, &square));
  PetscCall(Apply(model, model->gain + model->bend * square, x, residual));
  PetscCall(VecAXPY(residual, -1, model->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepJacobian(PETSC_UNUSED Tao tao, PETSC_UNUSED Vec x, PETSC_UNUSED Mat J, PETSC_UNUSED Mat pre,
                                   PETSC_UNUSED void *context)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode CreateHost(Model *model, const char *type, Tao *tao)
{
  Mat A;
  Vec x, residual;

  PetscFunctionBegin;
  PetscCall(CreateOperator(model, &A));
  PetscCall(MatCreateVecs(A, &x, &residual));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, tao));
  PetscCall(TaoSetType(*tao, type));
  PetscCall(TaoSetSolution(*tao, x));
  PetscCall(TaoSetResidualRoutine(*tao, residual, Residual, model));
  PetscCall(TaoSetJacobianResidualRoutine(*tao, A, A, KeepJacobian, NULL));
  PetscCall(CrispVecsDestroy(&x, &residual));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveHost(Tao tao, const char *options)
{
  PetscFunctionBegin;
  PetscCall(PetscOptionsInsertString(NULL, options));
  PetscCall(TaoSetFromOptions(tao));
  const PetscErrorCode error = TaoSolve(tao);

  PetscCall(PetscOptionsClear(NULL));
  PetscFunctionReturn(error);
}

static PetscErrorCode DestroyHost(Model *model, Tao *tao)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&model->b));
  PetscCall(TaoDestroy(tao));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoisyResidualIsLinearAndBentOneIsNot(void)
{
  Model noisy = {.gain = 1, .transpose_gain = 1, .noise = 1e-6}, bent = {.gain = 1, .transpose_gain = 1, .bend = 0.01};
  Tao   tao;

  PetscFunctionBegin;
  PetscCall(CreateHost(&noisy, "crisp", &tao));
  PetscCall(SolveHost(tao, "-beta 0.5 -penalty_p 1"));
  PetscCall(ExpectSoftThreshold(tao, 1, 1e-4));
  PetscCall(DestroyHost(&noisy, &tao));
  PetscCall(CreateHost(&bent, "crisp", &tao));
  ExpectRefusal(SolveHost(tao, "-beta 0.5"), "need a linear residual");
  PetscCall(DestroyHost(&bent, &tao));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SumIsFive(PETSC_UNUSED Tao tao, Vec x, Vec excess, PETSC_UNUSED void *context)
{
  PetscReal sum;

  PetscFunctionBegin;
  PetscCall(VecSum(x, &sum));
  PetscCall(VecSet(excess, sum - 5));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the penalty t², x = (b + λ)/(1 + 2β) for the λ that meets the constraint. */
static PetscErrorCode EqualitiesAreHonouredAndInequalitiesRefused(void)
{
  Model     model = {.gain = 1, .transpose_gain = 1};
  PetscReal ones[N], b[N], x[N], sum;
  Mat       C;
  Vec       excess;
  Tao       tao;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < N; i++) ones[i] = 1;
  PetscCall(MakeMat(CRISP_MAT_SPARSE, 1, N, ones, &C));
  PetscCall(MatCreateVecs(C, NULL, &excess));
  PetscCall(CreateHost(&model, "crisp", &tao));
  PetscCall(TaoSetEqualityConstraintsRoutine(tao, excess, SumIsFive, NULL));
  PetscCall(TaoSetJacobianEqualityRoutine(tao, C, C, KeepJacobian, NULL));
  PetscCall(SolveHost(tao, "-beta 0.5 -penalty_p 2"));
  PetscCall(CrispVecToAll(tao->solution, x));
  PetscCall(CrispVecToAll(model.b, b));
  PetscCall(VecSum(model.b, &sum));
  for (PetscInt i = 0; i < N; i++) ExpectClose(x[i], (b[i] + (10 - sum) / N) / 2, 1e-6);
  PetscCall(TaoSetInequalityConstraintsRoutine(tao, excess, SumIsFive, NULL));
  ExpectRefusal(SolveHost(tao, "-beta 0.5"), "TaoSetInequalityConstraintsRoutine");
  PetscCall(DestroyHost(&model, &tao));
  PetscCall(VecDestroy(&excess));
  PetscCall(MatDestroy(&C));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TaoKeepsItsAccounts(void)
{
  Model     model = {.gain = 1, .transpose_gain = 1};
  PetscReal objectives[HISTORY], residuals[HISTORY];
  PetscInt  count, linear, changes = 0;
  Tao       tao;

  PetscFunctionBegin;
  PetscCall(CreateHost(&model, "split", &tao));
  PetscCall(TaoSetConvergenceHistory(tao, objectives, residuals, NULL, NULL, HISTORY, PETSC_TRUE));
  PetscCall(SolveHost(tao, "-beta 0.5"));
  PetscCall(TaoGetConvergenceHistory(tao, NULL, NULL, NULL, NULL, &count));
  for (PetscInt k = 1; k < count; k++) changes += objectives[k] != objectives[k - 1];
  Expect(2 * changes > count, "J changes %d times in %d iterations", (int)changes, (int)count);
  PetscCall(TaoGetLinearSolveIterations(tao, &linear));
  Expect(linear >= count / 2, "%d linear iterations in %d steps", (int)linear, (int)count);
  PetscCall(VecZeroEntries(tao->solution));
  PetscCall(SolveHost(tao, "-beta 0.5 -tao_max_funcs 3"));
  Expect(tao->reason == TAO_DIVERGED_MAXFCN, "The solve ended with %s", TaoConvergedReasons[tao->reason]);
  PetscCall(DestroyHost(&model, &tao));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LongArraysGoInPieces(void)
{
  const size_t n = CRISP_MESSAGE_LENGTH + 5;
  PetscReal   *values;
  PetscMPIInt  size;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &size));
  PetscCall(PetscCalloc1(n, &values));
  values[0] = 1;
  values[n - 1] = 2;
  PetscCall(CrispSum(PETSC_COMM_WORLD, n, values));
  ExpectClose(CrispDot((PetscInt)n, values, values), 5.0 * size * size, 0);
  PetscCall(PetscFree(values));
  ExpectRefusal(CrispRequireBlasSize(PETSC_COMM_WORLD, 1e20, "rows"), "more than this BLAS can count");
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(ChangedContextIsNoticed), TEST(WrongTransposeIsRefused), TEST(InexactOperatorsRun),
          TEST(NoisyResidualIsLinearAndBentOneIsNot), TEST(EqualitiesAreHonouredAndInequalitiesRefused),
          TEST(TaoKeepsItsAccounts), TEST(LongArraysGoInPieces))
