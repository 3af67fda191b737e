/* What the spots that stand alone say of the emitters' brightness and of the PSF's width. Nothing here is collective.
 */
#ifndef CRISP_MODELS_MICROSCOPY_SPOTS_H
#define CRISP_MODELS_MICROSCOPY_SPOTS_H

#include "models/microscopy/fit.h"

typedef struct {
  PetscReal log_counts, significance;
  PetscReal clearance;          /* the distance to the nearest other spot, in σ, up to CRISP_GROUP_REACH */
  PetscReal widening, variance; /* by the data alone */
  PetscReal stretch, stretch_variance;
  PetscReal joint_widening; /* of one wide spot that explains it and its neighbours as well as they do; else 0 */
} CrispSpot;

/* Writes a CrispSpot for each emitter that is clear of the edge. The context is not used. */
PetscErrorCode CrispMeasureSpots(const CrispTile *tile, const void *context, void *spots, PetscInt *count);
/* Finds the priors, the typical widening and the scale of the stretch. Too few spots give none of them. The spots are
 * overwritten. */
PetscErrorCode CrispStudySpots(PetscInt count, CrispSpot *spots, CrispPrior *prior, PetscReal *widening,
                               PetscReal *stretch_spread);

#endif
