/* Restores a noisy field on the program's own DMDA, with any process grid.

     mpirun -n 4 build/examples/restore -da_processors_x 2 -beta 0.05 */
#include <crisp.h>
#include <petscdmda.h>

/* A disc, under uniform noise. */
static PetscErrorCode Measure(DM grid, Vec truth, Vec data)
{
  DMDALocalInfo box;
  PetscScalar **field;

  PetscFunctionBeginUser;
  PetscCall(DMDAGetLocalInfo(grid, &box));
  PetscCall(DMDAVecGetArray(grid, truth, &field));
  for (PetscInt i = box.ys; i < box.ys + box.ym; i++)
    for (PetscInt j = box.xs; j < box.xs + box.xm; j++)
      field[i][j] = hypot(i - 0.4 * box.my, j - 0.6 * box.mx) < 0.3 * box.my;
  PetscCall(DMDAVecRestoreArray(grid, truth, &field));
  PetscCall(VecSetRandom(data, NULL));
  PetscCall(VecShift(data, -0.5));
  PetscCall(VecAYPX(data, 0.5, truth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restore(Vec data, Vec x)
{
  CrispModel model;

  PetscFunctionBeginUser;
  PetscCall(CrispModelCreate(PETSC_COMM_WORLD, CRISP_MODEL_RESTORE, &model));
  PetscCall(CrispModelSetInput(model, "image", (PetscObject)data));
  PetscCall(CrispModelSetOption(model, "-prior", "anisotropic"));
  PetscCall(CrispModelSetFromOptions(model));
  PetscCall(CrispModelSolve(model));
  PetscCall(CrispModelGetOutput(model, "x", x));
  PetscCall(CrispModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  DM        grid;
  Vec       truth, data, x;
  PetscReal before, after;

  PetscCall(CrispInitialize(&argc, &argv, NULL, NULL));
  PetscCall(DMDACreate2d(PETSC_COMM_WORLD, DM_BOUNDARY_NONE, DM_BOUNDARY_NONE, DMDA_STENCIL_STAR, 64, 48, PETSC_DECIDE,
                         PETSC_DECIDE, 1, 1, NULL, NULL, &grid));
  PetscCall(DMSetFromOptions(grid));
  PetscCall(DMSetUp(grid));
  PetscCall(DMCreateGlobalVector(grid, &truth));
  PetscCall(VecDuplicate(truth, &data));
  PetscCall(VecDuplicate(truth, &x));
  PetscCall(Measure(grid, truth, data));
  PetscCall(Restore(data, x));

  PetscCall(VecAXPY(data, -1, truth));
  PetscCall(VecAXPY(x, -1, truth));
  PetscCall(VecNorm(data, NORM_2, &before));
  PetscCall(VecNorm(x, NORM_2, &after));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "error %g before, %g after\n", (double)before, (double)after));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&data));
  PetscCall(VecDestroy(&truth));
  PetscCall(DMDestroy(&grid));
  PetscCall(CrispFinalize());
  return 0;
}
