/* Runs a whole solve model many times on data in memory, and prints the least seconds of one run and its objective.

   call_cost -matrix FILE -data FILE -beta B [-calls N] */
#include <crisp.h>

static PetscErrorCode Call(Mat A, Vec b, Vec x, PetscReal *objective)
{
  CrispModel model;

  PetscFunctionBegin;
  PetscCall(CrispModelCreate(PETSC_COMM_WORLD, CRISP_MODEL_SOLVE, &model));
  PetscCall(CrispModelSetFromOptions(model));
  PetscCall(CrispModelSetInput(model, "A", (PetscObject)A));
  PetscCall(CrispModelSetInput(model, "b", (PetscObject)b));
  PetscCall(CrispModelSolve(model));
  PetscCall(CrispModelGetOutput(model, "x", x));
  PetscCall(CrispModelGetReal(model, "objective", objective));
  PetscCall(CrispModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char      path[PETSC_MAX_PATH_LEN] = "";
  PetscInt  calls = 100;
  PetscReal least = INFINITY, objective = NAN;
  Mat       A;
  Vec       b, x;

  PetscCall(CrispInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-calls", &calls, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-matrix", path, sizeof path, NULL));
  PetscCall(CrispMatLoad(PETSC_COMM_WORLD, path, "A", &A));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-data", path, sizeof path, NULL));
  PetscCall(CrispVecLoad(PETSC_COMM_WORLD, path, "b", &b));
  PetscCall(MatCreateVecs(A, &x, NULL));
  for (PetscInt k = 0; k < calls; k++) {
    const double start = MPI_Wtime();

    PetscCall(Call(A, b, x, &objective));
    least = fmin(least, MPI_Wtime() - start);
  }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%g %.17g\n", least, objective));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&b));
  PetscCall(MatDestroy(&A));
  PetscCall(CrispFinalize());
  return 0;
}
