/* The Mumford–Shah problem in the image's gradient v (Artina, Fornasier and Solombrino, section 3.1):

     minimise ½‖D⁺v − g‖² + β Σ min(v_i², r²)  subject to  curl v = 0.

   The sparse curl has the same kernel as the paper's dense I − DD⁺. D⁺ is a Neumann solve, never formed. */
#include <crisp.h>
#include <crisp/methods.h>

static const char help[] = "Mumford-Shah denoising under a curl constraint. Takes -beta, -penalty_*, -tao_*, and:\n"
                           "  -grid N          pixels along a side (25)\n"
                           "  -o, -picture     the files to write (mumford_shah.h5, mumford_shah.png)\n";

typedef struct {
  Mat D;
  KSP neumann;
  Vec pixels, work;
} Integrator;

/* The row of D for the difference that starts at a pixel and runs down, or to the right. */
static PetscInt Edge(PetscInt n, PetscInt i, PetscInt j, PetscBool down)
{
  return down ? i * n + j : n * (n - 1) + i * (n - 1) + j;
}

/* The rank that owns a pixel sets the rows that start there. */
static PetscErrorCode CreateDerivatives(PetscInt n, Mat *D, Mat *curl)
{
  const PetscReal slopes[] = {-n, n}, turns[] = {1, 1, -1, -1};
  PetscInt        first, last;

  PetscFunctionBeginUser;
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, 2 * n * (n - 1), n * n, 2, NULL, 2, NULL, D));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, (n - 1) * (n - 1), 2 * n * (n - 1), 4, NULL, 4,
                         NULL, curl));
  PetscCall(MatGetOwnershipRangeColumn(*D, &first, &last));
  for (PetscInt k = first; k < last; k++) {
    const PetscInt i = k / n, j = k % n, cell = i * (n - 1) + j;
    const PetscInt loop[] = {Edge(n, i, j, PETSC_TRUE), Edge(n, i + 1, j, PETSC_FALSE), Edge(n, i, j + 1, PETSC_TRUE),
                             Edge(n, i, j, PETSC_FALSE)};

    if (i < n - 1) PetscCall(MatSetValues(*D, 1, &loop[0], 2, (PetscInt[]){k, k + n}, slopes, INSERT_VALUES));
    if (j < n - 1) PetscCall(MatSetValues(*D, 1, &loop[3], 2, (PetscInt[]){k, k + 1}, slopes, INSERT_VALUES));
    if (i < n - 1 && j < n - 1) PetscCall(MatSetValues(*curl, 1, &cell, 4, loop, turns, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*D, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*D, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyBegin(*curl, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*curl, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RemoveMean(Vec u)
{
  PetscReal mean;

  PetscFunctionBeginUser;
  PetscCall(VecMean(u, &mean));
  PetscCall(VecShift(u, -mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Integrate(Mat A, Vec v, Vec u)
{
  Integrator *in;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &in));
  PetscCall(MatMultTranspose(in->D, v, in->pixels));
  PetscCall(KSPSolve(in->neumann, in->pixels, u));
  PetscCall(RemoveMean(u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IntegrateTranspose(Mat A, Vec u, Vec v)
{
  Integrator *in;

  PetscFunctionBeginUser;
  PetscCall(MatShellGetContext(A, &in));
  PetscCall(VecCopy(u, in->pixels));
  PetscCall(RemoveMean(in->pixels));
  PetscCall(KSPSolve(in->neumann, in->pixels, in->work));
  PetscCall(MatMult(in->D, in->work, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raising one diagonal entry of DᵀD fixes the free constant, and changes nothing else for a right side of mean 0. */
static PetscErrorCode CreateIntegrator(PetscInt n, Integrator *in, Mat *A)
{
  PetscInt edges, pixels;
  Mat      laplacian;
  PC       pc;

  PetscFunctionBeginUser;
  PetscCall(MatCreateVecs(in->D, &in->pixels, NULL));
  PetscCall(VecDuplicate(in->pixels, &in->work));
  PetscCall(MatTransposeMatMult(in->D, in->D, MAT_INITIAL_MATRIX, 2.0, &laplacian));
  PetscCall(MatSetValue(laplacian, 0, 0, n * n, ADD_VALUES));
  PetscCall(MatAssemblyBegin(laplacian, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(laplacian, MAT_FINAL_ASSEMBLY));
  PetscCall(KSPCreate(PETSC_COMM_WORLD, &in->neumann));
  PetscCall(KSPSetOperators(in->neumann, laplacian, laplacian));
  PetscCall(KSPSetType(in->neumann, KSPPREONLY));
  PetscCall(KSPGetPC(in->neumann, &pc));
  PetscCall(PCSetType(pc, PCREDUNDANT));
  PetscCall(MatDestroy(&laplacian));
  PetscCall(MatGetLocalSize(in->D, &edges, &pixels));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, pixels, edges, PETSC_DETERMINE, PETSC_DETERMINE, in, A));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, (void (*)(void))Integrate));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT_TRANSPOSE, (void (*)(void))IntegrateTranspose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A disc on a ramp, with up to 6% of noise that is the same on any number of ranks, less its mean. */
static PetscErrorCode FillImage(PetscInt n, Vec g)
{
  PetscInt   first, last;
  PetscReal *values;

  PetscFunctionBeginUser;
  PetscCall(VecGetOwnershipRange(g, &first, &last));
  PetscCall(VecGetArray(g, &values));
  for (PetscInt k = first; k < last; k++) {
    const PetscInt  i = k / n, j = k % n;
    const PetscReal down = (i + 0.5) / n, right = (j + 0.5) / n, noise = fmod(1e4 * sin(1.0 * k * k), 1);

    values[k - first] = 0.2 * right + 0.7 * (hypot(down - 0.5, right - 0.5) < 0.3) + 0.06 * noise;
  }
  PetscCall(VecRestoreArray(g, &values));
  PetscCall(RemoveMean(g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The picture shows the noisy image and the result. */
static PetscErrorCode Write(Tao tao, PetscInt n, Mat A, Vec g)
{
  char        output[PETSC_MAX_PATH_LEN] = "mumford_shah.h5", picture[PETSC_MAX_PATH_LEN] = "mumford_shah.png";
  CrispResult result;
  Vec         v, u;
  PetscReal   objective;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-o", output, sizeof output, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-picture", picture, sizeof picture, NULL));
  PetscCall(TaoGetSolution(tao, &v));
  PetscCall(VecDuplicate(g, &u));
  PetscCall(MatMult(A, v, u));
  PetscCall(CrispResultOpen(PETSC_COMM_WORLD, output, &result));
  PetscCall(CrispResultAddSolution(result, tao, 0, NULL));
  PetscCall(CrispResultAddVec(result, "noisy", g, 2, (PetscInt[]){n, n}));
  PetscCall(CrispResultAddVec(result, "image", u, 2, (PetscInt[]){n, n}));
  PetscCall(CrispResultCommit(&result));
  PetscCall(CrispDrawFields(2, (Vec[]){g, u}, n, n, -0.35, 0.65, picture));
  PetscCall(TaoCrispGetResult(tao, NULL, &objective));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "J = %.10g; wrote %s and %s\n", objective, output, picture));
  PetscCall(VecDestroy(&u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt           n = 25;
  Integrator         in;
  Mat                A, curl;
  Vec                g, v, zero;
  CrispProblem       problem;
  CrispPenalty       penalty;
  Tao                tao;
  TaoConvergedReason reason;

  PetscCall(CrispInitialize(&argc, &argv, NULL, help));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-grid", &n, NULL));
  PetscCheck(n >= 2, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-grid must be at least 2");
  PetscCall(PetscOptionsSetValue(NULL, "-problem_explicit_limit", "0"));
  PetscCall(CreateDerivatives(n, &in.D, &curl));
  PetscCall(CreateIntegrator(n, &in, &A));
  PetscCall(MatCreateVecs(A, &v, &g));
  PetscCall(MatCreateVecs(curl, NULL, &zero));
  PetscCall(FillImage(n, g));
  PetscCall(MatMult(in.D, g, v));

  PetscCall(CrispProblemCreate(A, g, &problem));
  PetscCall(CrispProblemSetConstraints(problem, curl, zero));
  PetscCall(CrispProblemSetBeta(problem, 0.17 / 2)); /* the paper's data term has no ½ */
  PetscCall(CrispProblemGetPenalty(problem, &penalty));
  PetscCall(CrispPenaltySetType(penalty, CRISP_PENALTY_TRUNCATED));
  PetscCall(CrispPenaltySetExponent(penalty, 2));
  PetscCall(CrispPenaltySetRadius(penalty, 3.5));
  PetscCall(CrispPenaltySetShape(penalty, 4.5e-3));
  PetscCall(CrispProblemSetFromOptions(problem));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetType(tao, TAOPROXAL));
  PetscCall(TaoSetSolution(tao, v));
  PetscCall(TaoSetCrispProblem(tao, problem));
  PetscCall(TaoSetFromOptions(tao));
  PetscCall(TaoSolve(tao));
  PetscCall(TaoGetConvergedReason(tao, &reason));
  PetscCall(Write(tao, n, A, g));

  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispProblemDestroy(&problem));
  PetscCall(KSPDestroy(&in.neumann));
  for (Mat *M = (Mat[]){A, curl, in.D, NULL}; *M; M++) PetscCall(MatDestroy(M));
  for (Vec *w = (Vec[]){g, v, zero, in.pixels, in.work, NULL}; *w; w++) PetscCall(VecDestroy(w));
  PetscCall(CrispFinalize());
  return reason > 0 ? 0 : 2;
}
