/* The domain and its two sparse matrices. */
#include "models/control/control_problem.h"
#include "operators/cosine.h"

CrispDomain CrispDomainMake(MPI_Comm comm, PetscInt rows, PetscInt columns, PetscReal width, PetscReal height)
{
  return (CrispDomain){CrispGridMake(comm, rows, columns, 1), {width / (columns + 1), height / (rows + 1)}};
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

/* Appends an entry to the row, which must be the last one begun, if its node is in the grid. */
static void Put(CrispRows *rows, PetscInt row, PetscBool inside, PetscInt column, PetscReal value)
{
  PetscInt *end = &rows->start[row + 1];

  *end = PetscMax(*end, rows->start[row]);
  if (!inside) return;
  rows->column[*end] = column;
  rows->value[(*end)++] = value;
}

PetscErrorCode CrispMatCreateLaplacian(const CrispDomain *domain, Mat *K)
{
  const CrispGrid *grid = &domain->grid;
  const PetscInt   width = grid->columns, count = grid->count * width;
  const PetscReal  across = pow(domain->step[CRISP_ACROSS], -2), down = pow(domain->step[CRISP_DOWN], -2);
  CrispRows        rows;

  PetscFunctionBegin;
  PetscCall(CrispRowsAllocate(count, 5 * count, &rows));
  for (PetscInt i = 0, node = grid->first * width; i < count; i++, node++) {
    Put(&rows, i, node >= width, node - width, -down);
    Put(&rows, i, i % width > 0, node - 1, -across);
    Put(&rows, i, PETSC_TRUE, node, 2 * (across + down));
    Put(&rows, i, i % width < width - 1, node + 1, -across);
    Put(&rows, i, node / width < grid->rows - 1, node + width, -down);
  }
  PetscCall(CrispRowsToMat(grid->comm, &rows, count, K));
  PetscCall(CrispRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatCreateBackwardGradient(const CrispDomain *domain, Mat *L)
{
  const CrispGrid *grid = &domain->grid;
  const PetscInt   width = grid->columns, count = grid->count * width;
  const PetscReal  across = 1 / domain->step[CRISP_ACROSS], down = 1 / domain->step[CRISP_DOWN];
  CrispRows        rows;

  PetscFunctionBegin;
  PetscCall(CrispRowsAllocate(2 * count, 4 * count, &rows));
  for (PetscInt i = 0, node = grid->first * width; i < count; i++, node++) {
    Put(&rows, 2 * i, i % width > 0, node - 1, -across);
    Put(&rows, 2 * i, PETSC_TRUE, node, across);
    Put(&rows, 2 * i + 1, node >= width, node - width, -down);
    Put(&rows, 2 * i + 1, PETSC_TRUE, node, down);
  }
  PetscCall(CrispRowsToMat(grid->comm, &rows, count, L));
  PetscCall(CrispRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispControlReorder(const CrispDomain *domain, ScatterMode mode, Vec from, Vec *to)
{
  const CrispGrid *grid = &domain->grid;
  const PetscInt   nodes = grid->rows * grid->columns, count = 2 * grid->count * grid->columns;
  PetscInt        *sources;
  PetscReal       *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count + 1, &sources));
  for (PetscInt i = 0, k = 2 * grid->first * grid->columns; i < count; i++, k++)
    sources[i] = mode == SCATTER_FORWARD ? 2 * (k % nodes) + k / nodes : k % 2 * nodes + k / 2;
  PetscCall(CrispVecCreate(grid->comm, count, 2 * nodes, to));
  PetscCall(VecGetArrayWrite(*to, &values));
  PetscCall(CrispVecFetch(from, count, sources, values));
  PetscCall(VecRestoreArrayWrite(*to, &values));
  PetscCall(PetscFree(sources));
  PetscFunctionReturn(PETSC_SUCCESS);
}
