/* Finds a piecewise constant heat source whose steady temperature is near a hill, and keeps checkpoints on the way.

     mpirun -n 2 build/examples/control -beta 1e-4 -picture control.png [-restart control.checkpoint.h5] */
#include <crisp.h>

enum { ROWS = 31, COLUMNS = 47 };

static PetscErrorCode CreateTarget(Vec *target)
{
  PetscInt     first, last;
  PetscScalar *values;

  PetscFunctionBeginUser;
  PetscCall(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, ROWS * COLUMNS, target));
  PetscCall(VecGetOwnershipRange(*target, &first, &last));
  PetscCall(VecGetArray(*target, &values));
  for (PetscInt k = first; k < last; k++) {
    const PetscInt row = k / COLUMNS, column = k % COLUMNS;

    values[k - first] = sin(PETSC_PI * (row + 1) / (ROWS + 1)) * sin(PETSC_PI * (column + 1) / (COLUMNS + 1));
  }
  PetscCall(VecRestoreArray(*target, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  CrispModel model;
  Tao        tao;
  Vec        target;
  PetscReal  objective;
  PetscBool  again;
  char       restart[PETSC_MAX_PATH_LEN];

  PetscCall(CrispInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-restart", restart, sizeof restart, &again));
  PetscCall(CreateTarget(&target));

  PetscCall(CrispModelCreate(PETSC_COMM_WORLD, CRISP_MODEL_CONTROL, &model));
  PetscCall(CrispModelSetInput(model, "target", (PetscObject)target));
  PetscCall(CrispModelSetShape(model, "target", 2, (PetscInt[]){ROWS, COLUMNS}));
  PetscCall(CrispModelSetOption(model, "-beta", "1e-3"));
  PetscCall(CrispModelSetOption(model, "-o", "control.h5"));
  PetscCall(CrispModelSetFromOptions(model));

  PetscCall(CrispModelGetTao(model, &tao));
  PetscCall(TaoCrispSetCheckpoint(tao, "control.checkpoint.h5", 60));
  if (again) PetscCall(TaoCrispSetRestart(tao, restart));
  PetscCall(CrispStopOnSignals(PETSC_TRUE));

  PetscCall(CrispModelSolve(model));
  PetscCall(CrispModelSave(model));
  PetscCall(CrispModelGetReal(model, "objective", &objective));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "J = %.10g\n", (double)objective));
  PetscCall(CrispModelDestroy(&model));
  PetscCall(VecDestroy(&target));
  PetscCall(CrispFinalize());
  return 0;
}
