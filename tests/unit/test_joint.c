/* The group thresholding maps against brute force, and jointsparse against the theory. */
#include "terms/penalty/group_prox.h"
#include "terms/penalty/penalty.h"
#include "support/check.h"
#include <crisp/joint.h>

enum { M = 3, ROWS = 14, N = 22, GRID = 24 };

static const NormType norms[] = {NORM_1, NORM_2, NORM_INFINITY};

static PetscReal Cost(const CrispPhi *phi, NormType norm, const PetscReal *z, const PetscReal *v, PetscReal tau)
{
  const PetscReal t = CrispGroupNorm(norm, M, z);

  return (PetscSqr(z[0] - v[0]) + PetscSqr(z[1] - v[1]) + PetscSqr(z[2] - v[2])) / 2 +
         (t > 0 ? tau * CrispPhiValue(phi, t) : 0);
}

/* No point of a grid between 0 and v is lower, nor any of a fine grid around z. */
static PetscErrorCode ExpectLowest(const CrispPhi *phi, NormType norm, const PetscReal *z, const PetscReal *v,
                                   PetscReal tau)
{
  const PetscReal cost = Cost(phi, norm, z, v, tau);

  PetscFunctionBegin;
  for (PetscInt k = 0; k < GRID * GRID * GRID; k++) {
    const PetscInt digits[M] = {k % GRID, k / GRID % GRID, k / GRID / GRID};
    PetscReal      far[M], near[M];

    for (PetscInt i = 0; i < M; i++) {
      far[i] = v[i] * digits[i] / (GRID - 1);
      near[i] = z[i] + 1e-5 * (digits[i] % 3 - 1);
    }
    Expect(cost <= Cost(phi, norm, far, v, tau) + 1e-13, "norm %d: (%g, %g, %g) is beaten", norm, z[0], z[1], z[2]);
    if (digits[0] < 3 && digits[1] < 3 && digits[2] < 3)
      Expect(cost <= Cost(phi, norm, near, v, tau) + 1e-13, "norm %d: (%g, %g, %g) is off", norm, z[0], z[1], z[2]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectGroupProx(const char *type, PetscReal p)
{
  CrispPenalty penalty;

  PetscFunctionBegin;
  PetscCall(CrispPenaltyCreate(PETSC_COMM_WORLD, &penalty));
  PetscCall(CrispPenaltySetType(penalty, type));
  const CrispPhi phi = CrispPenaltyTermWith(penalty, 1, p);

  for (PetscInt trial = 0; trial < 24; trial++) {
    const NormType  norm = norms[trial % 3];
    const PetscReal tau = 2 * CrispRandom(9, trial);
    PetscReal       v[M], z[M], work[M];

    FillNormal(trial, M, v);
    if (trial % 5 == 0) v[1] = -v[0];
    if (trial % 7 == 0) v[2] = 0;
    memcpy(z, v, sizeof z);
    CrispPhiGroupProx(&phi, norm, M, z, tau, work);
    PetscCall(ExpectLowest(&phi, norm, z, v, tau));
    if (p != 1 || strcmp(type, "lp") != 0) continue;
    memcpy(z, v, sizeof z);
    CrispGroupShrink(norm, M, z, tau);
    PetscCall(ExpectLowest(&phi, norm, z, v, tau));
  }
  PetscCall(CrispPenaltyDestroy(&penalty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ThresholdingIsExact(void)
{
  PetscFunctionBegin;
  PetscCall(ExpectGroupProx("lp", 1));
  PetscCall(ExpectGroupProx("lp", 0.5));
  PetscCall(ExpectGroupProx("lp", 0));
  PetscCall(ExpectGroupProx("lp", 2));
  PetscCall(ExpectGroupProx("indicator", 0.7));
  PetscCall(ExpectGroupProx("indicator", 4));
  PetscCall(ExpectGroupProx("scad", 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChannelsRepeatTheMatrix(void)
{
  PetscReal a[2 * N], x[N * M], y[2 * M], product[N * M];

  PetscFunctionBegin;
  FillNormal(1, 2 * N, a);
  FillNormal(2, N * M, x);
  for (CrispMatKind kind = CRISP_MAT_SPARSE; kind <= CRISP_MAT_OPERATOR; kind++) {
    Mat A, each;
    Vec in, out;

    PetscCall(MakeMat(kind, 2, N, a, &A));
    PetscCall(CrispMatCreateChannels(A, M, &each));
    PetscCall(MatCreateVecs(each, &in, &out));
    PetscCall(CrispVecFromAll(x, in));
    PetscCall(MatMult(each, in, out));
    PetscCall(CrispVecToAll(out, y));
    for (PetscInt i = 0; i < 2 * M; i++) {
      PetscReal sum = 0;

      for (PetscInt j = 0; j < N; j++) sum += a[i / M * N + j] * x[j * M + i % M];
      ExpectClose(y[i], sum, 1e-13);
    }
    PetscCall(MatMultTranspose(each, out, in));
    PetscCall(CrispVecToAll(in, product));
    for (PetscInt i = 0; i < N * M; i++)
      ExpectClose(product[i], a[i / M] * y[i % M] + a[N + i / M] * y[M + i % M], 1e-13);
    PetscCall(CrispVecsDestroy(&in, &out));
    PetscCall(MatDestroy(&each));
    PetscCall(MatDestroy(&A));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ωθ is above M/4, so the problem is strictly convex for each q. */
static const PetscReal rho = 0.8, theta = 4, omega = 0.5;

/* T has a Frobenius norm of 1, so ‖T‖ < 1 as the paper's bounds need. */
static PetscErrorCode MakeProblem(NormType norm, CrispProblem *problem)
{
  PetscReal    a[ROWS * N], size;
  CrispPenalty penalty;
  Mat          A, T;
  Vec          b;

  PetscFunctionBegin;
  FillNormal(3, ROWS * N, a);
  PetscCall(MakeMat(CRISP_MAT_DENSE, ROWS, N, a, &A));
  PetscCall(MatNorm(A, NORM_FROBENIUS, &size));
  PetscCall(MatScale(A, 1 / size));
  PetscCall(CrispMatCreateChannels(A, M, &T));
  PetscCall(MatCreateVecs(T, NULL, &b));
  PetscCall(CrispVecSetRandomNormal(b, 4));
  PetscCall(VecScale(b, 1.5));
  PetscCall(CrispProblemCreate(T, b, problem));
  PetscCall(CrispProblemSetJointSparsity(*problem, M, (CrispParameter){.all = rho}, (CrispParameter){.all = theta},
                                         (CrispParameter){.all = omega}));
  PetscCall(CrispProblemGetPenalty(*problem, &penalty));
  PetscCall(CrispPenaltySetGroupNorm(penalty, norm));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&T));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Records the distance to the minimiser after each inner loop. */
typedef struct {
  Vec       minimiser, difference;
  PetscInt  count;
  PetscReal distances[64];
} History;

static PetscErrorCode Record(Vec x, void *context)
{
  History *history = context;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(history->difference, -1, history->minimiser, x));
  PetscCall(VecNorm(history->difference, NORM_2, &history->distances[history->count++]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunFromRandomStart(CrispProblem problem, uint64_t seed, History *history)
{
  Tao tao;
  Vec x;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(history->minimiser, &x));
  PetscCall(CrispVecSetRandomNormal(x, seed));
  PetscCall(VecScale(x, 3.0 * (PetscReal)seed));
  history->count = 0;
  PetscCall(Record(x, history));
  PetscCall(
      PetscOptionsInsertString(NULL, "-tao_jointsparse_inner 4 -tao_jointsparse_outer 40 -tao_jointsparse_norm 1"));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetType(tao, TAOJOINTSPARSE));
  PetscCall(TaoSetSolution(tao, x));
  PetscCall(TaoSetCrispProblem(tao, problem));
  PetscCall(TaoSetFromOptions(tao));
  PetscCall(TaoJointSparseSetOuterStep(tao, Record, history));
  PetscCall(TaoSolve(tao));
  PetscCall(PetscOptionsClear(NULL));
  PetscCall(TaoDestroy(&tao));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Theorem 5.5 with L = 4 inner steps. T has a kernel, so ‖I − TᵀT‖ = 1. */
static PetscErrorCode ConvergesAsTheTheoremSays(void)
{
  PetscFunctionBegin;
  for (PetscInt q = 0; q < CrispCount(norms); q++) {
    const PetscReal phi[] = {M, 1, sqrt(M)}, alpha = 1 / (1 + omega), beta = phi[q] / (4 * theta * omega);
    const PetscReal delta = pow(alpha, 4) * (1 + beta) + beta;
    CrispProblem    problem;
    Tao             tao;
    History         history;

    PetscCall(MakeProblem(norms[q], &problem));
    PetscCall(SolveWith(problem, TAOJOINTSPARSE, "-tao_gatol 1e-14", &tao));
    PetscCall(TaoGetSolution(tao, &history.minimiser));
    PetscCall(VecDuplicate(history.minimiser, &history.difference));
    for (uint64_t seed = 1; seed <= 2; seed++) {
      PetscCall(RunFromRandomStart(problem, seed, &history));
      Expect(history.count == 41 && delta < 1, "%" PetscInt_FMT " outer steps, delta %g", history.count - 1, delta);
      for (PetscInt n = 1; n < history.count; n++)
        Expect(history.distances[n] <= delta * history.distances[n - 1] + 1e-12, "Step %" PetscInt_FMT " is slow", n);
      Expect(history.distances[40] < 1e-11, "Another start ends %g away", history.distances[40]);
    }
    PetscCall(VecDestroy(&history.difference));
    PetscCall(TaoDestroy(&tao));
    PetscCall(CrispProblemDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveAsGroupMcp(CrispProblem problem, Tao *tao)
{
  CrispPenalty penalty;

  PetscFunctionBegin;
  PetscCall(CrispProblemGetPenalty(problem, &penalty));
  PetscCall(CrispPenaltySetExponents(penalty, NULL));
  PetscCall(CrispPenaltySetWeights(penalty, NULL));
  PetscCall(CrispPenaltySetType(penalty, "mcp"));
  PetscCall(CrispPenaltySetRadius(penalty, 2 * theta * rho));
  PetscCall(CrispProblemSetBeta(problem, rho / 2));
  PetscCall(SolveWith(problem, TAOCRISP, "-tao_gatol 1e-11", tao));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AgreesWithGroupMcp(void)
{
  PetscFunctionBegin;
  for (PetscInt q = 0; q < CrispCount(norms); q++) {
    CrispProblem problem;
    Tao          tao[2];
    PetscReal    x[2][N * M];
    PetscInt     zeros = 0;

    PetscCall(MakeProblem(norms[q], &problem));
    PetscCall(SolveWith(problem, TAOJOINTSPARSE, "-tao_gatol 1e-12", &tao[0]));
    PetscCall(SolveAsGroupMcp(problem, &tao[1]));
    for (PetscInt k = 0; k < 2; k++) {
      Expect(tao[k]->reason > 0, "Solver %" PetscInt_FMT " did not converge", k);
      PetscCall(CrispVecToAll(tao[k]->solution, x[k]));
      PetscCall(TaoDestroy(&tao[k]));
    }
    for (PetscInt i = 0; i < N * M; i++) {
      ExpectClose(x[0][i], x[1][i], 1e-8);
      zeros += x[0][i] == 0;
    }
    Expect(zeros > 0 && zeros < N * M, "The case is trivial, with %" PetscInt_FMT " zeros", zeros);
    PetscCall(CrispProblemDestroy(&problem));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(ThresholdingIsExact), TEST(ChannelsRepeatTheMatrix), TEST(ConvergesAsTheTheoremSays),
          TEST(AgreesWithGroupMcp))
