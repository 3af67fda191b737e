/* crisp solve, with A and L hidden in MatShells that offer nothing but their two products. For convex.py. */
#include <crisp.h>

static PetscErrorCode Mult(Mat shell, Vec x, Vec y)
{
  Mat M;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &M));
  PetscCall(MatMult(M, x, y));
  PetscFunctionReturn(0);
}

static PetscErrorCode MultTranspose(Mat shell, Vec y, Vec x)
{
  Mat M;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &M));
  PetscCall(MatMultTranspose(M, y, x));
  PetscFunctionReturn(0);
}

/* These two leave NULL if the option is absent. */
static PetscErrorCode LoadMat(const char *option, PetscBool hidden, Mat *M)
{
  char      file[PETSC_MAX_PATH_LEN];
  PetscBool given;
  PetscInt  m, n;
  Mat       stored;

  PetscFunctionBegin;
  *M = NULL;
  PetscCall(PetscOptionsGetString(NULL, NULL, option, file, sizeof file, &given));
  if (given) PetscCall(CrispMatLoad(PETSC_COMM_WORLD, file, NULL, M));
  if (!given || !hidden) PetscFunctionReturn(0);
  stored = *M;
  PetscCall(MatGetLocalSize(stored, &m, &n));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, m, n, PETSC_DETERMINE, PETSC_DETERMINE, stored, M));
  PetscCall(MatShellSetOperation(*M, MATOP_MULT, (void (*)(void))Mult));
  PetscCall(MatShellSetOperation(*M, MATOP_MULT_TRANSPOSE, (void (*)(void))MultTranspose));
  PetscCall(PetscObjectCompose((PetscObject)*M, "stored", (PetscObject)stored));
  PetscCall(MatDestroy(&stored));
  PetscFunctionReturn(0);
}

static PetscErrorCode LoadVec(const char *option, Vec *v)
{
  char      file[PETSC_MAX_PATH_LEN];
  PetscBool given;

  PetscFunctionBegin;
  *v = NULL;
  PetscCall(PetscOptionsGetString(NULL, NULL, option, file, sizeof file, &given));
  if (given) PetscCall(CrispVecLoad(PETSC_COMM_WORLD, file, NULL, v));
  PetscFunctionReturn(0);
}

static PetscErrorCode LoadProblem(CrispProblem *problem)
{
  enum { B, D, LOWER, UPPER, WEIGHTS, VECTORS };
  static const char *const options[VECTORS] = {"-b", "-d", "-lower", "-upper", "-penalty_weights"};
  Mat                      A, L, C;
  Vec                      vectors[VECTORS];
  CrispPenalty             penalty;

  PetscFunctionBegin;
  PetscCall(LoadMat("-A", PETSC_TRUE, &A));
  PetscCall(LoadMat("-L", PETSC_TRUE, &L));
  PetscCall(LoadMat("-C", PETSC_FALSE, &C));
  for (int i = 0; i < VECTORS; i++) PetscCall(LoadVec(options[i], &vectors[i]));
  PetscCall(CrispProblemCreate(A, vectors[B], problem));
  PetscCall(CrispProblemSetTransform(*problem, L));
  PetscCall(CrispProblemSetConstraints(*problem, C, vectors[D]));
  PetscCall(CrispProblemSetBounds(*problem, vectors[LOWER], vectors[UPPER]));
  PetscCall(CrispProblemGetPenalty(*problem, &penalty));
  PetscCall(CrispPenaltySetWeights(penalty, vectors[WEIGHTS]));
  for (int i = 0; i < VECTORS; i++) {
    PetscCall(PetscOptionsClearValue(NULL, options[i]));
    PetscCall(VecDestroy(&vectors[i]));
  }
  PetscCall(CrispProblemSetFromOptions(*problem));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&L));
  PetscCall(MatDestroy(&C));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  char         output[PETSC_MAX_PATH_LEN] = "result.h5";
  CrispProblem problem;
  CrispResult  result;
  Tao          tao;

  PetscCall(CrispInitialize(&argc, &argv, NULL, NULL));
  PetscCall(LoadProblem(&problem));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetCrispProblem(tao, problem));
  PetscCall(TaoSetFromOptions(tao));
  PetscCall(TaoSolve(tao));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-o", output, sizeof output, NULL));
  PetscCall(CrispResultOpen(PETSC_COMM_WORLD, output, &result));
  PetscCall(CrispResultAddSolution(result, tao, 0, NULL));
  PetscCall(CrispResultCommit(&result));
  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispProblemDestroy(&problem));
  PetscCall(CrispFinalize());
  return 0;
}
