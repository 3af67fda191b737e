/* A picture or a volume that is divided among a process grid, so that each rank holds a box of it.

   A field on it is laid out as the global vector of a DMDA is. Unlike a DMDA's, a box may be thinner than a stencil
   reaches, or empty. Axes go from the slowest to the fastest, and a picture has one slice. */
#ifndef CRISP_BASE_BOX_H
#define CRISP_BASE_BOX_H

#include "base/grid.h"

enum { CRISP_Z, CRISP_Y, CRISP_X, CRISP_AXES };

/* A plain value: copy it freely. */
typedef struct {
  MPI_Comm comm;
  PetscInt size[CRISP_AXES], channels;
  PetscInt ranks[CRISP_AXES];                    /* the process grid */
  PetscInt first[CRISP_AXES], count[CRISP_AXES]; /* this rank's box */
} CrispBox;

/* These are not collective. Where `ranks` is NULL or 0, the process grid is the one that cuts least; what it gives must
   divide the number of ranks. */
CrispBox CrispBoxMake(MPI_Comm comm, const PetscInt size[CRISP_AXES], PetscInt channels, const PetscInt *ranks);
/* The box whose fields are those of the grid. */
CrispBox CrispBoxOfRows(const CrispGrid *grid);
/* The grid of the same size. */
CrispGrid CrispRowsOfBox(const CrispBox *box);
/* Whether fields are in a file's order, since only the slowest axis is divided. */
PetscBool CrispBoxIsSlab(const CrispBox *box);
/* The global index of a point's first channel in a field. */
PetscInt CrispBoxIndex(const CrispBox *box, const PetscInt point[CRISP_AXES]);

#define CrispVolumeOf(sides) ((size_t)(sides)[CRISP_Z] * (sides)[CRISP_Y] * (sides)[CRISP_X])
/* This rank's lines along the fastest axis, the entries in one, and all its entries. */
#define CrispBoxLines(box) ((box)->count[CRISP_X] > 0 ? (box)->count[CRISP_Z] * (box)->count[CRISP_Y] : 0)
#define CrispBoxWidth(box) ((size_t)(box)->count[CRISP_X] * (box)->channels)
#define CrispBoxEntries(box) (CrispVolumeOf((box)->count) * (box)->channels)

/* Reads -da_processors_x and its kin from the object's options into `ranks`, with 0 for those that are not given. */
PetscErrorCode CrispReadProcessGrid(void *object, PetscInt ranks[CRISP_AXES]);
/* Gives a field's layout its order in files. */
PetscErrorCode CrispBoxSetOrder(const CrispBox *box, PetscLayout layout);
/* A zero field. */
PetscErrorCode CrispBoxCreateVec(const CrispBox *box, Vec *field);
/* Replaces a field in any layout, or NULL, by one on the box. */
PetscErrorCode CrispBoxAdopt(const CrispBox *box, Vec *field);
/* The DMDA with this layout, or NULL if there is none because a rank is empty. */
PetscErrorCode CrispBoxCreateDM(const CrispBox *box, DM *dm);

/* What the operators on fields share: a shell matrix whose products act on the local arrays. */
typedef struct {
  PetscErrorCode (*mult)(void *context, const PetscReal *x, PetscReal *y);
  PetscErrorCode (*transpose)(void *context, const PetscReal *y, PetscReal *x);
  PetscErrorCode (*squares)(void *context, PetscReal *squares); /* the diagonal of MᵀM */
  PetscErrorCode (*destroy)(void *context);
} CrispBoxOperator;

/* It has `local_rows` rows here, or maps fields to fields if that is PETSC_DECIDE. It takes the context over. */
PetscErrorCode CrispBoxCreateMat(const CrispBox *box, PetscInt local_rows, const CrispBoxOperator *operations,
                                 void *context, Mat *M);
/* Not collective. */
void *CrispBoxMatContext(Mat M);
/* CrispMatSetGrid() with the box's DMDA. */
PetscErrorCode CrispBoxDeclareGrid(const CrispBox *box, PetscInt reach, Mat M);

#endif
