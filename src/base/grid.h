/* A rectangular grid that is divided among the ranks by whole rows.

   A field is a Vec in row-major order, rows × columns × channels, so its order is the same on any number of ranks, and
   the same as in a file. Files and global transforms use it; stencils use the boxes of box.h. The slices of a volume
   lie one below the other. */
#ifndef CRISP_BASE_GRID_H
#define CRISP_BASE_GRID_H

#include "base/matrices.h"

/* A plain value: copy it freely. */
typedef struct {
  MPI_Comm comm;
  PetscInt rows, columns, channels;
  PetscInt first, count; /* this rank's rows */
} CrispGrid;

/* Not collective. Rows are shared out as PETSC_DECIDE does it. */
CrispGrid CrispGridMake(MPI_Comm comm, PetscInt rows, PetscInt columns, PetscInt channels);
/* Not collective. The first of `total` items that this rank of `ranks` owns; `rank` may equal `ranks`. */
PetscInt CrispShareStart(PetscInt total, PetscInt ranks, PetscInt rank);
/* The entries in one row of a field. */
#define CrispGridWidth(grid) ((grid)->columns * (grid)->channels)
/* A zero field. */
PetscErrorCode CrispGridCreateVec(const CrispGrid *grid, Vec *field);
/* Not collective. Folds any index into 0 … n − 1, as a mirror does that stands half a step outside each end. */
PetscInt CrispReflect(PetscInt index, PetscInt n);

#endif
