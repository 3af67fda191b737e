/* The domain and its two sparse matrices. */
#include "models/control/domain.h"
#include "operators/cosine.h"

enum { FEW_RANKS = 8 }; /* up to which transposes cost little */

CrispDomain CrispDomainMake(MPI_Comm comm, PetscInt rows, PetscInt columns, PetscReal width, PetscReal height,
                            const PetscInt *ranks)
{
  PetscInt    given[] = {1, ranks ? ranks[CRISP_Y] : 0, ranks ? ranks[CRISP_X] : 0};
  PetscMPIInt total;

  MPI_Comm_size(comm, &total);
  if (total <= FEW_RANKS && !given[CRISP_Y] && !given[CRISP_X]) given[CRISP_X] = 1;
  const CrispBox box = CrispBoxMake(comm, (PetscInt[]){1, rows, columns}, 1, given);

  return (CrispDomain){CrispRowsOfBox(&box),
                       box,
                       {width / (columns + 1), height / (rows + 1)},
                       total > FEW_RANKS || !CrispBoxIsSlab(&box)};
}

void CrispDomainLocate(const CrispDomain *domain, PetscInt node, PetscInt *row, PetscInt *column)
{
  const CrispBox *box = &domain->box;

  *row = box->first[CRISP_Y] + node / box->count[CRISP_X];
  *column = box->first[CRISP_X] + node % box->count[CRISP_X];
}

PetscErrorCode CrispDomainEigenvalues(const CrispDomain *domain, PetscInt axis, PetscReal **eigenvalues)
{
  const PetscInt n = CrispDomainNodes(domain, axis);

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, eigenvalues));
  for (PetscInt k = 0; k < n; k++)
    (*eigenvalues)[k] = pow(2 * sin(CrispBasisAngle(CRISP_SINE, k, n) / 2) / domain->step[axis], 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends an entry to the row, which must be the last one begun, if the node (i, j) is in the grid. */
static void Put(const CrispDomain *domain, CrispRows *rows, PetscInt row, PetscInt i, PetscInt j, PetscReal value)
{
  PetscInt *end = &rows->start[row + 1];

  *end = PetscMax(*end, rows->start[row]);
  if (i < 0 || i >= domain->grid.rows || j < 0 || j >= domain->grid.columns) return;
  const PetscInt column = CrispBoxIndex(&domain->box, (PetscInt[]){0, i, j});
  PetscInt       at = (*end)++;

  for (; at > rows->start[row] && rows->column[at - 1] > column; at--) {
    rows->column[at] = rows->column[at - 1];
    rows->value[at] = rows->value[at - 1];
  }
  rows->column[at] = column;
  rows->value[at] = value;
}

/* The box of a vector with so many entries at each node. */
static CrispBox BoxWith(const CrispDomain *domain, PetscInt channels)
{
  CrispBox box = domain->box;

  box.channels = channels;
  return box;
}

/* It takes the rows over. */
static PetscErrorCode Assemble(const CrispDomain *domain, PetscInt rows_per_node, CrispRows *rows, Mat *M)
{
  const CrispBox image = BoxWith(domain, rows_per_node);
  PetscLayout    left, right;

  PetscFunctionBegin;
  PetscCall(CrispRowsToMat(image.comm, rows, (PetscInt)CrispBoxEntries(&domain->box), M));
  PetscCall(CrispRowsDestroy(rows));
  PetscCall(MatGetLayouts(*M, &left, &right));
  PetscCall(CrispBoxSetOrder(&image, left));
  PetscCall(CrispBoxSetOrder(&domain->box, right));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatCreateLaplacian(const CrispDomain *domain, Mat *K)
{
  const PetscInt  count = (PetscInt)CrispBoxEntries(&domain->box);
  const PetscReal across = pow(domain->step[CRISP_ACROSS], -2), down = pow(domain->step[CRISP_DOWN], -2);
  CrispRows       rows;

  PetscFunctionBegin;
  PetscCall(CrispRowsAllocate(count, 5 * count, &rows));
  for (PetscInt node = 0, i, j; node < count; node++) {
    CrispDomainLocate(domain, node, &i, &j);
    Put(domain, &rows, node, i - 1, j, -down);
    Put(domain, &rows, node, i, j - 1, -across);
    Put(domain, &rows, node, i, j, 2 * (across + down));
    Put(domain, &rows, node, i, j + 1, -across);
    Put(domain, &rows, node, i + 1, j, -down);
  }
  PetscCall(Assemble(domain, 1, &rows, K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatCreateBackwardGradient(const CrispDomain *domain, Mat *L)
{
  const PetscInt  count = (PetscInt)CrispBoxEntries(&domain->box);
  const PetscReal across = 1 / domain->step[CRISP_ACROSS], down = 1 / domain->step[CRISP_DOWN];
  CrispRows       rows;

  PetscFunctionBegin;
  PetscCall(CrispRowsAllocate(2 * count, 4 * count, &rows));
  for (PetscInt node = 0, i, j; node < count; node++) {
    CrispDomainLocate(domain, node, &i, &j);
    Put(domain, &rows, 2 * node, i, j - 1, -across);
    Put(domain, &rows, 2 * node, i, j, across);
    Put(domain, &rows, 2 * node + 1, i - 1, j, -down);
    Put(domain, &rows, 2 * node + 1, i, j, down);
  }
  PetscCall(Assemble(domain, 2, &rows, L));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispControlReorder(const CrispDomain *domain, ScatterMode mode, Vec from, Vec *to)
{
  const CrispGrid *grid = &domain->grid;
  const CrispBox   terms = BoxWith(domain, 2);
  const PetscInt   nodes = grid->rows * grid->columns, count = 2 * grid->count * grid->columns;
  PetscInt        *sources;
  PetscReal       *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count + 1, &sources));
  for (PetscInt i = 0, k = 2 * grid->first * grid->columns; i < count; i++, k++) {
    const PetscInt point[] = {0, k % nodes / grid->columns, k % grid->columns};

    sources[i] = mode == SCATTER_FORWARD ? CrispBoxIndex(&terms, point) + k / nodes : k % 2 * nodes + k / 2;
  }
  PetscCall(CrispVecCreate(grid->comm, count, 2 * nodes, to));
  PetscCall(VecGetArrayWrite(*to, &values));
  PetscCall(CrispVecFetch(from, count, sources, values));
  PetscCall(VecRestoreArrayWrite(*to, &values));
  PetscCall(PetscFree(sources));
  PetscFunctionReturn(PETSC_SUCCESS);
}
