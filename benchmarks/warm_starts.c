/* Solves for each β of a list, each from the solution before, and writes every x and the total time.

   warm_starts -A FILE -b FILE -betas FILE [-radius_per_beta G] -o OUT.h5 */
#include <crisp.h>

static PetscErrorCode GetPath(const char *option, char *path)
{
  path[0] = 0;
  return PetscOptionsGetString(NULL, NULL, option, path, PETSC_MAX_PATH_LEN, NULL);
}

static PetscErrorCode SolveAll(Tao tao, CrispProblem problem, Vec betas, CrispResult result)
{
  CrispPenalty     penalty;
  PetscInt         count;
  PetscReal        radius_per_beta = 1, total = 0;
  const PetscReal *beta;
  Vec              x;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-radius_per_beta", &radius_per_beta, NULL));
  PetscCall(CrispProblemGetPenalty(problem, &penalty));
  PetscCall(TaoGetSolution(tao, &x));
  PetscCall(VecGetSize(betas, &count));
  PetscCall(VecGetArrayRead(betas, &beta));
  for (PetscInt k = 0; k < count; k++) {
    const double start = MPI_Wtime();
    char         name[32];

    PetscCall(CrispProblemSetBeta(problem, beta[k]));
    PetscCall(CrispPenaltySetRadius(penalty, radius_per_beta * beta[k]));
    PetscCall(TaoSolve(tao));
    total += MPI_Wtime() - start;
    PetscCall(PetscSNPrintf(name, sizeof name, "x%" PetscInt_FMT, k));
    PetscCall(CrispResultAddVec(result, name, x, 0, NULL));
  }
  PetscCall(VecRestoreArrayRead(betas, &beta));
  PetscCall(CrispResultAddReal(result, "solve_seconds", total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char         path[PETSC_MAX_PATH_LEN];
  Mat          A;
  Vec          b, betas;
  CrispProblem problem;
  CrispResult  result;
  Tao          tao;

  PetscCall(CrispInitialize(&argc, &argv, NULL, NULL));
  PetscCall(GetPath("-A", path));
  PetscCall(CrispMatLoad(PETSC_COMM_WORLD, path, "A", &A));
  PetscCall(GetPath("-b", path));
  PetscCall(CrispVecLoad(PETSC_COMM_WORLD, path, "b", &b));
  PetscCall(GetPath("-betas", path));
  PetscCall(CrispVecLoad(PETSC_COMM_SELF, path, "betas", &betas));
  PetscCall(CrispProblemCreate(A, b, &problem));
  PetscCall(CrispProblemSetFromOptions(problem));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetCrispProblem(tao, problem));
  PetscCall(TaoSetFromOptions(tao));
  PetscCall(GetPath("-o", path));
  PetscCall(CrispResultOpen(PETSC_COMM_WORLD, path, &result));
  PetscCall(SolveAll(tao, problem, betas, result));
  PetscCall(CrispResultCommit(&result));
  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispProblemDestroy(&problem));
  PetscCall(VecDestroy(&betas));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(CrispFinalize());
  return 0;
}
