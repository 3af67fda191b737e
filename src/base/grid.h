/* A rectangular grid that is divided among the ranks by whole rows.

   A field is a Vec in row-major order, rows × columns × channels, so its order is the same on any number of ranks, and
   the same as in a file. This is the layout of a DMDA on 1 × ranks processes, except that a rank may own fewer rows
   than a stencil reaches, or none. */
#ifndef CRISP_BASE_GRID_H
#define CRISP_BASE_GRID_H

#include "base/matrices.h"
#include <petscsf.h>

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

/* The `reach` rows before and after this rank's own, reflected at the grid's border. */
typedef struct {
  PetscInt   reach, count, width;
  PetscSF    sf;
  PetscReal *ghosts;
} CrispHalo;

PetscErrorCode CrispHaloCreate(const CrispGrid *grid, PetscInt reach, CrispHalo *halo);
PetscErrorCode CrispHaloDestroy(CrispHalo *halo);
/* Fills the ghosts from the field's local array. */
PetscErrorCode CrispHaloFetch(CrispHalo *halo, const PetscReal *own);
/* The adjoint: clear the ghosts, add to them, and then add them to their owners. Clearing is not collective. */
void           CrispHaloClear(CrispHalo *halo);
PetscErrorCode CrispHaloReturn(CrispHalo *halo, PetscReal *own);

/* Local row i, for −reach ≤ i < count + reach. */
static inline PetscReal *CrispHaloRow(const CrispHalo *halo, const PetscReal *own, PetscInt i)
{
  if (i >= 0 && i < halo->count) return (PetscReal *)own + (size_t)i * halo->width;
  return halo->ghosts + (size_t)(halo->reach + (i < 0 ? i : i - halo->count)) * halo->width;
}

/* What the operators on a grid share: a shell matrix from fields to `local_rows` entries, whose products act on the
   local arrays. It takes the context over. */
typedef struct {
  PetscErrorCode (*mult)(void *context, const PetscReal *x, PetscReal *y);
  PetscErrorCode (*transpose)(void *context, const PetscReal *y, PetscReal *x);
  PetscErrorCode (*squares)(void *context, PetscReal *squares); /* the diagonal of MᵀM */
  PetscErrorCode (*destroy)(void *context);
} CrispGridOperator;

PetscErrorCode CrispGridCreateMat(const CrispGrid *grid, PetscInt local_rows, const CrispGridOperator *operations,
                                  void *context, Mat *M);
/* Not collective. */
void *CrispGridMatContext(Mat M);

#endif
