/* The grid's layout, its ghost rows and its shell matrices. */
#include "base/grid.h"

PetscInt CrispShareStart(PetscInt total, PetscInt ranks, PetscInt rank)
{
  return rank * (total / ranks) + PetscMin(rank, total % ranks);
}

CrispGrid CrispGridMake(MPI_Comm comm, PetscInt rows, PetscInt columns, PetscInt channels)
{
  PetscMPIInt rank, ranks;

  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &ranks);
  const PetscInt first = CrispShareStart(rows, ranks, rank);

  return (CrispGrid){comm, rows, columns, channels, first, CrispShareStart(rows, ranks, rank + 1) - first};
}

PetscErrorCode CrispGridCreateVec(const CrispGrid *grid, Vec *field)
{
  return CrispVecCreate(grid->comm, grid->count * CrispGridWidth(grid), grid->rows * CrispGridWidth(grid), field);
}

PetscInt CrispReflect(PetscInt index, PetscInt n)
{
  index = (index < 0 ? -1 - index : index) % (2 * n);
  return index < n ? index : 2 * n - 1 - index;
}

PetscErrorCode CrispHaloCreate(const CrispGrid *grid, PetscInt reach, CrispHalo *halo)
{
  const PetscInt width = CrispGridWidth(grid), rows = grid->count > 0 ? 2 * reach : 0;
  PetscInt      *sources;
  PetscLayout    layout;

  PetscFunctionBegin;
  *halo = (CrispHalo){.reach = reach, .count = grid->count, .width = width};
  PetscCall(PetscCalloc1((size_t)rows * width + 1, &halo->ghosts));
  PetscCall(PetscMalloc1((size_t)rows * width + 1, &sources));
  for (PetscInt g = 0; g < rows; g++) {
    const PetscInt row = CrispReflect(grid->first - reach + g + (g < reach ? 0 : grid->count), grid->rows);

    for (PetscInt j = 0; j < width; j++) sources[(size_t)g * width + j] = row * width + j;
  }
  PetscCall(PetscLayoutCreateFromSizes(grid->comm, grid->count * width, grid->rows * width, 1, &layout));
  PetscCall(PetscSFCreate(grid->comm, &halo->sf));
  PetscCall(PetscSFSetGraphLayout(halo->sf, layout, rows * width, NULL, PETSC_COPY_VALUES, sources));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(PetscFree(sources));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispHaloDestroy(CrispHalo *halo)
{
  PetscFunctionBegin;
  PetscCall(PetscSFDestroy(&halo->sf));
  PetscCall(PetscFree(halo->ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispHaloFetch(CrispHalo *halo, const PetscReal *own)
{
  PetscFunctionBegin;
  PetscCall(PetscSFBcastBegin(halo->sf, MPIU_REAL, own, halo->ghosts, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(halo->sf, MPIU_REAL, own, halo->ghosts, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void CrispHaloClear(CrispHalo *halo)
{
  if (halo->count > 0) memset(halo->ghosts, 0, 2 * (size_t)halo->reach * halo->width * sizeof *halo->ghosts);
}

PetscErrorCode CrispHaloReturn(CrispHalo *halo, PetscReal *own)
{
  PetscFunctionBegin;
  PetscCall(PetscSFReduceBegin(halo->sf, MPIU_REAL, halo->ghosts, own, MPI_SUM));
  PetscCall(PetscSFReduceEnd(halo->sf, MPIU_REAL, halo->ghosts, own, MPI_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const CrispGridOperator *operations;
  void                    *context;
} Shell;

static Shell *ShellOf(Mat M)
{
  Shell *shell = NULL;

  (void)MatShellGetContext(M, &shell);
  return shell;
}

void *CrispGridMatContext(Mat M)
{
  return ShellOf(M)->context;
}

static PetscErrorCode Apply(PetscErrorCode (*product)(void *, const PetscReal *, PetscReal *), Mat M, Vec in, Vec out)
{
  const PetscReal *from;
  PetscReal       *to;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(in, &from));
  PetscCall(VecGetArrayWrite(out, &to));
  PetscCall(product(ShellOf(M)->context, from, to));
  PetscCall(VecRestoreArrayWrite(out, &to));
  PetscCall(VecRestoreArrayRead(in, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mult(Mat M, Vec x, Vec y)
{
  return Apply(ShellOf(M)->operations->mult, M, x, y);
}

static PetscErrorCode MultTranspose(Mat M, Vec y, Vec x)
{
  return Apply(ShellOf(M)->operations->transpose, M, y, x);
}

static PetscErrorCode ColumnSquares(Mat M, Vec squares)
{
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(squares, &values));
  PetscCall(ShellOf(M)->operations->squares(ShellOf(M)->context, values));
  PetscCall(VecRestoreArrayWrite(squares, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Mat M)
{
  Shell *shell = ShellOf(M);

  PetscFunctionBegin;
  PetscCall(shell->operations->destroy(shell->context));
  PetscCall(PetscFree(shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispGridCreateMat(const CrispGrid *grid, PetscInt local_rows, const CrispGridOperator *operations,
                                  void *context, Mat *M)
{
  Shell *shell;

  PetscFunctionBegin;
  PetscCall(PetscNew(&shell));
  *shell = (Shell){operations, context};
  PetscCall(MatCreateShell(grid->comm, local_rows, grid->count * CrispGridWidth(grid), PETSC_DETERMINE, PETSC_DETERMINE,
                           shell, M));
  PetscCall(MatShellSetOperation(*M, MATOP_MULT, (void (*)(void))Mult));
  PetscCall(MatShellSetOperation(*M, MATOP_MULT_TRANSPOSE, (void (*)(void))MultTranspose));
  PetscCall(MatShellSetOperation(*M, MATOP_DESTROY, (void (*)(void))Destroy));
  PetscCall(CrispMatSetColumnSquares(*M, ColumnSquares));
  PetscFunctionReturn(PETSC_SUCCESS);
}
