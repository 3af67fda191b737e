/* The regions of a labelling within one rank, and the moves that shift or join them whole. Not collective. */
#ifndef CRISP_SOLVERS_CRISP_MOVES_LEVELS_H
#define CRISP_SOLVERS_CRISP_MOVES_LEVELS_H

#include "solvers/crisp/moves/labelling.h"

/* A region is a connected set of equal nodes that are free to move; without a kink in φ, a single node. */
typedef struct {
  PetscInt   count;
  PetscInt  *of;                  /* each node's region, or −1 if it is frozen */
  PetscInt  *start, *border;      /* the links that leave region r are border[start[r]] to border[start[r + 1]] */
  PetscReal *level, *mass, *mean; /* for each channel: the value, the sum of the stiffnesses, and the mean target */
  PetscReal *lower, *upper;       /* likewise, the tightest bounds; NULL if there are none */
} CrispLevels;

PetscErrorCode CrispLevelsCreate(CrispLabelling *l, CrispLevels *levels);
PetscErrorCode CrispLevelsDestroy(CrispLevels *levels);

/* Moves each level downhill, joins the neighbours that are better off equal, and writes the result to the nodes. The
   lists of borders stay as they were. */
PetscErrorCode CrispLevelsImprove(CrispLabelling *l, CrispLevels *levels);

#endif
