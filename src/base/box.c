/* The process grid, the fields on it, and its shell matrices. */
#include "base/box.h"
#include "base/fingerprint.h"
#include "base/options.h"
#include "base/order.h"
#include <petscdmda.h>

/* A DMDA's index tables take more memory than four fields, and only serve to find what these operators declare. */
enum { MOST_POINTS_FOR_DM = 1 << 16 };

/* The points and the surface of the largest box. Ties go to the slower axes, whose faces are contiguous. */
static PetscReal CostOf(const PetscInt *size, const PetscInt *ranks)
{
  PetscReal sides[CRISP_AXES], points = 1, cost = 0;

  for (PetscInt a = 0; a < CRISP_AXES; a++) points *= sides[a] = ceil((PetscReal)size[a] / ranks[a]);
  for (PetscInt a = 0; a < CRISP_AXES; a++) {
    const PetscReal faces = PetscMin(ranks[a] - 1, 2);

    cost += (8 + a) * faces * points / sides[a];
    if (ranks[a] > size[a]) cost += points * (a == CRISP_Y ? 100 : 200);
  }
  return points + cost;
}

static void ChooseRanks(PetscInt total, const PetscInt *given, CrispBox *box)
{
  PetscReal least = INFINITY;

  for (PetscInt z = 1; z <= total; z++) {
    for (PetscInt y = 1; total % z == 0 && y <= total / z; y++) {
      const PetscInt ranks[] = {z, y, total / z / y};
      PetscBool      allowed = (PetscInt)CrispVolumeOf(ranks) == total;

      for (PetscInt a = 0; given && a < CRISP_AXES; a++) allowed = allowed && (!given[a] || given[a] == ranks[a]);
      if (!allowed || CostOf(box->size, ranks) >= least) continue;
      least = CostOf(box->size, ranks);
      memcpy(box->ranks, ranks, sizeof ranks);
    }
  }
}

CrispBox CrispBoxMake(MPI_Comm comm, const PetscInt size[CRISP_AXES], PetscInt channels, const PetscInt *ranks)
{
  CrispBox    box = {comm, {size[0], size[1], size[2]}, channels, .ranks = {1, 1, 1}};
  PetscMPIInt rank, total;

  MPI_Comm_rank(comm, &rank);
  MPI_Comm_size(comm, &total);
  ChooseRanks(total, ranks, &box);
  for (PetscInt a = CRISP_X, rest = rank; a >= 0; rest /= box.ranks[a--]) {
    box.first[a] = CrispShareStart(size[a], box.ranks[a], rest % box.ranks[a]);
    box.count[a] = CrispShareStart(size[a], box.ranks[a], rest % box.ranks[a] + 1) - box.first[a];
  }
  return box;
}

CrispBox CrispBoxOfRows(const CrispGrid *grid)
{
  return CrispBoxMake(grid->comm, (PetscInt[]){1, grid->rows, grid->columns}, grid->channels, (PetscInt[]){1, 0, 1});
}

CrispGrid CrispRowsOfBox(const CrispBox *box)
{
  return CrispGridMake(box->comm, box->size[CRISP_Z] * box->size[CRISP_Y], box->size[CRISP_X], box->channels);
}

PetscBool CrispBoxIsSlab(const CrispBox *box)
{
  return box->ranks[CRISP_X] == 1 && (box->ranks[CRISP_Y] == 1 || box->size[CRISP_Z] == 1);
}

PetscInt CrispBoxIndex(const CrispBox *box, const PetscInt point[CRISP_AXES])
{
  PetscInt before = 0, within = 0, section = 1, behind = (PetscInt)CrispVolumeOf(box->size);

  for (PetscInt a = 0; a < CRISP_AXES; a++) {
    const PetscInt share = box->size[a] / box->ranks[a], in_wider = box->size[a] % box->ranks[a] * (share + 1);
    const PetscInt count = point[a] < in_wider ? share + 1 : share;
    const PetscInt offset = (point[a] < in_wider ? point[a] : point[a] - in_wider) % count;

    behind /= box->size[a];
    before += section * (point[a] - offset) * behind;
    within = within * count + offset;
    section *= count;
  }
  return (before + within) * box->channels;
}

PetscErrorCode CrispReadProcessGrid(void *object, PetscInt ranks[CRISP_AXES])
{
  static const char *const names[] = {"-da_processors_z", "-da_processors_y", "-da_processors_x"};
  PetscReal                product = 1;
  PetscBool                free_axis = PETSC_FALSE;
  PetscMPIInt              total;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(CrispComm(object), &total));
  for (PetscInt a = 0; a < CRISP_AXES; a++) {
    PetscBool given;

    PetscCall(PetscOptionsGetInt(CrispOptionsOf(object), names[a], &ranks[a], &given));
    if (given && ranks[a] == PETSC_DECIDE) ranks[a] = 0;
    else CrispRequire(!given || ranks[a] > 0, CrispComm(object), "%s must be positive", names[a]);
    product *= PetscMax(ranks[a], 1);
    free_axis = free_axis || ranks[a] == 0;
  }
  CrispRequire(free_axis ? fmod(total, product) == 0 : product == total, CrispComm(object),
               "-da_processors_x and its kin multiply to %g, which does not %s the %d rank(s)", product,
               free_axis ? "divide" : "equal", total);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBoxSetOrder(const CrispBox *box, PetscLayout layout)
{
  CrispStretch *lines;

  PetscFunctionBegin;
  if (CrispBoxIsSlab(box)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(CrispBoxLines(box) + 1, &lines));
  for (PetscInt l = 0; l < CrispBoxLines(box); l++) {
    const PetscInt slice = box->first[CRISP_Z] + l / box->count[CRISP_Y];
    const PetscInt row = slice * box->size[CRISP_Y] + box->first[CRISP_Y] + l % box->count[CRISP_Y];

    lines[l] =
        (CrispStretch){(row * box->size[CRISP_X] + box->first[CRISP_X]) * box->channels, (PetscInt)CrispBoxWidth(box)};
  }
  PetscCall(CrispLayoutSetOrder(layout, lines));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBoxCreateVec(const CrispBox *box, Vec *field)
{
  PetscLayout layout;

  PetscFunctionBegin;
  PetscCall(CrispVecCreate(box->comm, (PetscInt)CrispBoxEntries(box),
                           (PetscInt)CrispVolumeOf(box->size) * box->channels, field));
  PetscCall(VecGetLayout(*field, &layout));
  PetscCall(CrispBoxSetOrder(box, layout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBoxAdopt(const CrispBox *box, Vec *field)
{
  Vec moved;

  PetscFunctionBegin;
  if (!*field || CrispVolumeOf(box->ranks) == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispBoxCreateVec(box, &moved));
  PetscCall(CrispVecRedistribute(*field, moved));
  PetscCall(CrispInheritMark(*field, moved));
  PetscCall(VecDestroy(field));
  *field = moved;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBoxCreateDM(const CrispBox *box, DM *dm)
{
  const PetscInt *size = box->size, *ranks = box->ranks;

  PetscFunctionBegin;
  *dm = NULL;
  for (PetscInt a = 0; a < CRISP_AXES; a++)
    if (ranks[a] > size[a]) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DMDACreate(box->comm, dm));
  PetscCall(DMSetDimension(*dm, size[CRISP_Z] > 1 ? 3 : 2));
  PetscCall(DMDASetSizes(*dm, size[CRISP_X], size[CRISP_Y], size[CRISP_Z]));
  PetscCall(DMDASetNumProcs(*dm, ranks[CRISP_X], ranks[CRISP_Y], ranks[CRISP_Z]));
  PetscCall(DMDASetDof(*dm, box->channels));
  PetscCall(DMDASetStencilWidth(*dm, 0));
  PetscCall(DMSetUp(*dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBoxDeclareGrid(const CrispBox *box, PetscInt reach, Mat M)
{
  DM dm;

  PetscFunctionBegin;
  if (CrispVolumeOf(box->size) > MOST_POINTS_FOR_DM * CrispVolumeOf(box->ranks)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispBoxCreateDM(box, &dm));
  PetscCall(CrispMatSetGrid(M, dm, reach));
  PetscCall(DMDestroy(&dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const CrispBoxOperator *operations;
  void                   *context;
} Shell;

static Shell *ShellOf(Mat M)
{
  Shell *shell = NULL;

  (void)MatShellGetContext(M, &shell);
  return shell;
}

void *CrispBoxMatContext(Mat M)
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

PetscErrorCode CrispBoxCreateMat(const CrispBox *box, PetscInt local_rows, const CrispBoxOperator *operations,
                                 void *context, Mat *M)
{
  const PetscInt entries = (PetscInt)CrispBoxEntries(box);
  Shell         *shell;
  PetscLayout    rows, columns;

  PetscFunctionBegin;
  PetscCall(PetscNew(&shell));
  *shell = (Shell){operations, context};
  PetscCall(MatCreateShell(box->comm, local_rows == PETSC_DECIDE ? entries : local_rows, entries, PETSC_DETERMINE,
                           PETSC_DETERMINE, shell, M));
  PetscCall(MatGetLayouts(*M, &rows, &columns));
  PetscCall(CrispBoxSetOrder(box, columns));
  if (local_rows == PETSC_DECIDE) PetscCall(CrispBoxSetOrder(box, rows));
  PetscCall(MatShellSetOperation(*M, MATOP_MULT, (void (*)(void))Mult));
  PetscCall(MatShellSetOperation(*M, MATOP_MULT_TRANSPOSE, (void (*)(void))MultTranspose));
  PetscCall(MatShellSetOperation(*M, MATOP_DESTROY, (void (*)(void))Destroy));
  PetscCall(CrispMatSetColumnSquares(*M, ColumnSquares));
  PetscFunctionReturn(PETSC_SUCCESS);
}
