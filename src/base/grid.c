/* The grid's layout. */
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
