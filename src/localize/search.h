/* Improves a tile's emitters off the grid. Nothing here is collective. */
#ifndef CRISP_LOCALIZE_SEARCH_H
#define CRISP_LOCALIZE_SEARCH_H

#include "localize/fit.h"
#include "localize/fine.h"

/* Refits positions and brightness. With `recount`, also adds, drops, merges and splits emitters while that lowers the
   objective, and keeps none whose significance is below the threshold. The prior's cost is set here. */
PetscErrorCode CrispTileSearch(CrispTile *tile, CrispPrior prior, PetscReal threshold, PetscBool recount);

#endif
