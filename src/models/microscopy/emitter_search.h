/* Improves a tile's emitters off the grid. Nothing here is collective. */
#ifndef CRISP_MODELS_MICROSCOPY_EMITTER_SEARCH_H
#define CRISP_MODELS_MICROSCOPY_EMITTER_SEARCH_H

#include "models/microscopy/fit.h"
#include "models/microscopy/fine.h"

/* Refits positions and brightness. With `recount`, also adds, drops, merges and splits emitters while that lowers the
   objective, and keeps none whose significance is below the threshold. The prior's cost is set here. */
PetscErrorCode CrispTileSearch(CrispTile *tile, CrispPrior prior, PetscReal threshold, PetscBool recount);

#endif
