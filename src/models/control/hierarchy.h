/* Ever coarser grids on the domain, for multigrid. They need not be nested, so a side may have any number of nodes.

   A coarse node lives with the fine node that is nearest to it, so each rank only talks to its neighbours. Every rank
   holds all of the last few grids. */
#ifndef CRISP_MODELS_CONTROL_HIERARCHY_H
#define CRISP_MODELS_CONTROL_HIERARCHY_H

#include "models/control/domain.h"
#include <petscsf.h>

enum { CRISP_LEVEL_HALO = 4, CRISP_MOST_LEVELS = 64, CRISP_TRANSFER_TAPS = 4 };

/* What a field does beyond the last node of each axis. Before the first it is always zero. */
typedef enum { CRISP_FIXED_END, CRISP_FREE_END } CrispEnd;

/* One node of a transfer along an axis: the weights of the other grid's nodes from `from` on. */
typedef struct {
  PetscInt  from;
  PetscReal weight[CRISP_TRANSFER_TAPS];
} CrispTransferRow;

/* Local nodes count from this rank's first, so those of the halo before it are negative. */
typedef struct {
  PetscInt  size, first, count;
  PetscInt  ranks, *starts; /* of each rank's nodes, and their end */
  PetscReal step;
  PetscReal last_cell; /* its length in steps, if the end is free: that end stays where the finest grid has it */
  CrispTransferRow *down[2], *up[2]; /* from the finer grid to this one, and back, for each kind of end */
} CrispLevelAxis;

typedef struct {
  CrispLevelAxis axes[2];
  PetscBool      repeated;
  size_t         stride, plane;  /* of a row with its halo, and of a field */
  PetscReal     *rhs, *x, *work; /* each holds the fields one after another */
  PetscSF        sf;
} CrispLevel;

typedef struct {
  MPI_Comm     comm;
  PetscInt     fields, count;
  CrispLevel   levels[CRISP_MOST_LEVELS];
  PetscReal   *lines;  /* scratch: a row of the widest level for each field */
  CrispRiders *riders; /* NULL, or what goes along with the next sum onto the repeated grids */
} CrispHierarchy;

/* The local nodes from `first` up to `end` along each axis. */
typedef struct {
  PetscInt first[2], end[2];
} CrispWindow;

PetscErrorCode CrispHierarchyCreate(const CrispDomain *domain, PetscInt fields, CrispHierarchy **hierarchy);
PetscErrorCode CrispHierarchyDestroy(CrispHierarchy **hierarchy);

/* Not collective. This rank's nodes, and those within a margin of them. */
CrispWindow CrispLevelWindow(const CrispLevel *level, PetscInt margin);

static inline PetscReal *CrispLevelAt(const CrispLevel *level, PetscReal *array, PetscInt field, PetscInt row,
                                      PetscInt column)
{
  return array + field * level->plane + (row + CRISP_LEVEL_HALO) * level->stride + (column + CRISP_LEVEL_HALO);
}

PetscErrorCode CrispLevelFetchHalo(const CrispLevel *level, PetscReal *array);
/* The next level's rhs becomes the local mean of this one's `work`, which must be known two nodes beyond this rank's.
   The first field has the given end, and the others a fixed one. */
PetscErrorCode CrispLevelRestrict(const CrispHierarchy *hierarchy, const CrispLevel *fine, CrispEnd end);
/* Adds the next level's x to this one's, up to the halo's last node but one. */
PetscErrorCode CrispLevelProlong(const CrispHierarchy *hierarchy, const CrispLevel *fine, CrispEnd end);

#endif
