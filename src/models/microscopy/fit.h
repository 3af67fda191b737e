/* Fits a few neighbouring emitters off the grid, while the others stay as they are. Nothing here is collective. */
#ifndef CRISP_MODELS_MICROSCOPY_FIT_H
#define CRISP_MODELS_MICROSCOPY_FIT_H

#include "models/microscopy/tile.h"

/* The most emitters in a group, and how near they are to its first, in σ. */
enum { CRISP_GROUP_SIZE = 6, CRISP_GROUP_REACH = 3 };

/* What an emitter costs, in units of log-likelihood: `cost`, and more the further its brightness and width are from the
 * usual. */
typedef struct {
  PetscReal cost;
  PetscReal log_counts, spread; /* the centre and scale of log(counts); a spread of 0 means that nothing is known */
  PetscReal width_spread;       /* the scale of the widening; 0 means that there is none */
} CrispPrior;

typedef enum { CRISP_BY_COUNTS, CRISP_BY_X, CRISP_BY_Y, CRISP_BY_WIDTH, CRISP_BY_STRETCH, CRISP_UNKNOWNS } CrispUnknown;

typedef struct {
  PetscInt     count;
  CrispEmitter emitters[CRISP_GROUP_SIZE];
  /* Set by a fit. */
  PetscReal objective;                      /* ½χ² in the window, and the emitters' costs */
  PetscReal significance[CRISP_GROUP_SIZE]; /* the norm of each one's weighted light */
} CrispGroup;

typedef struct {
  const CrispTile *tile;
  PetscInt         unknowns; /* of one emitter */
  CrispPrior       prior;
  PetscReal        stretch_spread; /* that of the tile's PSF, unless the caller has changed it */
  CrispBox         box;            /* the window */
  PetscInt         stride;         /* of its pictures */
  float           *weight, *target, *residual, *columns, *profiles;
} CrispFit;

/* The emitters nearest to a point, nearest first, with room for one more; and their places in the tile. Those without
   counts are passed over. */
void CrispTileGather(const CrispTile *tile, CrispEmitter centre, CrispGroup *group, PetscInt *places);

PetscErrorCode CrispFitCreate(const CrispTile *tile, CrispPrior prior, CrispFit *fit);
/* Lets the widths go where the data take them, to measure them. */
void           CrispFitLoosen(CrispFit *fit);
PetscErrorCode CrispFitDestroy(CrispFit *fit);
/* Chooses the window around a group, of which the first `drawn` emitters are part of the tile's light. */
void CrispFitOpen(CrispFit *fit, const CrispGroup *group, PetscInt drawn);
/* Lowers the objective of any group in that window. Gives up once it is unlikely to get below `bar`. */
void CrispFitMinimise(CrispFit *fit, PetscReal bar, CrispGroup *group);
/* One wide emitter with the moments of the whole group, as one that is far out of focus looks. */
CrispGroup CrispFitBlur(const CrispFit *fit, CrispGroup group);
/* The variance of one of the first emitter's unknowns, with all others free to move. */
PetscReal CrispFitVariance(CrispFit *fit, CrispGroup *group, CrispUnknown unknown);

#endif
