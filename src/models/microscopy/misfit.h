/* How far the residuals of solved tiles exceed the noise. Nothing here is collective. */
#ifndef CRISP_MODELS_MICROSCOPY_MISFIT_H
#define CRISP_MODELS_MICROSCOPY_MISFIT_H

#include "models/microscopy/tile.h"

/* Counts, and sums of squares of which each is 1 on average if the model is right. */
typedef struct {
  PetscReal pixels, squares;
  PetscReal lit, lit_squares;       /* of the pixels under the emitters */
  PetscReal patches, patch_squares; /* of sums over a few pixels, which show what neighbours have in common */
} CrispMisfit;

CrispMisfit CrispMeasureMisfit(const CrispTile *tile);
void        CrispMisfitAdd(CrispMisfit *sum, const CrispMisfit *term);
/* The largest of the three root mean squares, each less what chance may have added. */
PetscReal CrispMisfitRatio(const CrispMisfit *misfit);

#endif
