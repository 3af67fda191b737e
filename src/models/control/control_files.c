/* Reads a target, and writes a control with its state. */
#include "models/control/control_files.h"
#include "io/atomic_file.h"
#include "io/image/image.h"
#include "io/reader.h"
#include <crisp.h>

static const PetscReal outliers = 0.003; /* the fraction of the nodes that a picture may clip at each end */

static PetscErrorCode LoadImage(MPI_Comm comm, const char *source, CrispGrid *grid, Vec *field)
{
  CrispImage image;

  PetscFunctionBegin;
  PetscCall(CrispImageLoad(comm, source, &image));
  *grid = image.grid;
  if (grid->channels == 1) PetscCall(CrispReplace(field, image.pixels));
  PetscCall(CrispImageDestroy(&image));
  CrispRequire(grid->channels == 1, comm, "%s: the image has %" PetscInt_FMT " channels, but must be grey", source,
               grid->channels);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix is divided among the ranks as a grid is. */
static PetscErrorCode LoadArray(MPI_Comm comm, const char *source, const char *name, CrispGrid *grid, Vec *field)
{
  PetscInt   rows, columns;
  PetscReal *values;
  CrispRows  mine;
  Mat        array;

  PetscFunctionBegin;
  PetscCall(CrispMatLoad(comm, source, name, &array));
  PetscCall(MatGetSize(array, &rows, &columns));
  CrispRequire(rows > 0 && columns > 0 && (PetscReal)rows * columns <= CRISP_CONTROL_MAX_NODES, comm,
               "%s: a grid of %" PetscInt_FMT " x %" PetscInt_FMT " is empty or too large", source, rows, columns);
  *grid = CrispGridMake(comm, rows, columns, 1);
  PetscCall(CrispRowsFromMat(array, &mine));
  PetscCall(CrispGridCreateVec(grid, field));
  PetscCall(VecGetArray(*field, &values));
  for (PetscInt i = 0; i < mine.count; i++)
    for (PetscInt k = mine.start[i]; k < mine.start[i + 1]; k++) values[i * columns + mine.column[k]] = mine.value[k];
  PetscCall(VecRestoreArray(*field, &values));
  PetscCall(CrispRowsDestroy(&mine));
  PetscCall(MatDestroy(&array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispControlLoadField(MPI_Comm comm, const char *source, const char *name, CrispGrid *grid, Vec *field)
{
  PetscFunctionBegin;
  *field = NULL;
  if (CrispHasExtension(source, CRISP_PICTURE_EXTENSIONS)) PetscCall(LoadImage(comm, source, grid, field));
  else PetscCall(LoadArray(comm, source, name, grid, field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SaveResult(const CrispDomain *domain, Tao tao, Vec target, Vec state, const char *path)
{
  const PetscInt shape[] = {domain->grid.rows, domain->grid.columns};
  CrispResult    result;
  Vec            y, ordered;

  PetscFunctionBegin;
  PetscCall(TaoCrispGetResult(tao, &y, NULL));
  PetscCall(CrispControlReorder(domain, SCATTER_FORWARD, y, &ordered));
  PetscCall(CrispResultOpen(domain->grid.comm, path, &result));
  PetscCall(CrispResultAddVec(result, "x", tao->solution, 2, shape));
  PetscCall(CrispResultAddVec(result, "y", ordered, 0, NULL));
  PetscCall(CrispResultAddVec(result, "state", state, 2, shape));
  PetscCall(CrispResultAddVec(result, "target", target, 2, shape));
  PetscCall(CrispResultAddSummary(result, tao));
  PetscCall(CrispResultCommit(&result));
  PetscCall(VecDestroy(&ordered));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest of 0 and sign·field, but for a few outliers: point sources would leave the rest of a picture black. */
static PetscErrorCode Reach(Vec field, PetscReal sign, PetscReal *reach)
{
  const PetscReal *values;
  PetscInt         mine, all;
  PetscReal        low = 0;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(field, &mine));
  PetscCall(VecGetSize(field, &all));
  PetscCall(VecNorm(field, NORM_INFINITY, reach));
  PetscCall(VecGetArrayRead(field, &values));
  for (PetscInt halving = 0; halving < 30; halving++) {
    const PetscReal middle = (low + *reach) / 2;
    PetscReal       beyond = 0;

    for (PetscInt i = 0; i < mine; i++) beyond += sign * values[i] > middle;
    PetscCall(CrispSum(CrispComm(field), 1, &beyond));
    if (beyond > outliers * all) low = middle;
    else *reach = middle;
  }
  PetscCall(VecRestoreArrayRead(field, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A copy of the field, on the scale that takes the range of `model` to [0, 1]. */
static PetscErrorCode CreateShades(Vec field, Vec model, Vec *shades)
{
  PetscReal black, white;

  PetscFunctionBegin;
  PetscCall(Reach(model, -1, &black));
  PetscCall(Reach(model, 1, &white));
  black = -black;
  PetscCall(VecDuplicate(field, shades));
  PetscCall(VecCopy(field, *shades));
  PetscCall(VecShift(*shades, -black));
  if (white > black) PetscCall(VecScale(*shades, 1 / (white - black)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SavePicture(const CrispGrid *grid, Vec target, Vec state, Vec control, const char *path)
{
  Vec panels[3];

  PetscFunctionBegin;
  PetscCall(CreateShades(target, target, &panels[0]));
  PetscCall(CreateShades(state, target, &panels[1]));
  PetscCall(CreateShades(control, control, &panels[2]));
  PetscCall(CrispDrawFields(CrispCount(panels), panels, grid->rows, grid->columns, 0, 1, path));
  PetscCall(CrispVecsDestroy(&panels[0], &panels[1], &panels[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispControlSave(const CrispDomain *domain, Tao tao, const char *path)
{
  const CrispImage image = {.grid = domain->grid, .pixels = tao->solution, .bits = 64, .kind = CRISP_FLOAT};
  CrispProblem     problem;
  Vec              state;

  PetscFunctionBegin;
  PetscCall(TaoGetCrispProblem(tao, &problem));
  PetscCall(VecDuplicate(problem->b, &state));
  PetscCall(MatMult(problem->A, tao->solution, state));
  if (CrispHasExtension(path, ".png")) PetscCall(SavePicture(&domain->grid, problem->b, state, tao->solution, path));
  else if (CrispHasExtension(path, ".tif .tiff")) PetscCall(CrispImageSave(&image, path));
  else PetscCall(SaveResult(domain, tao, problem->b, state, path));
  PetscCall(VecDestroy(&state));
  PetscFunctionReturn(PETSC_SUCCESS);
}
