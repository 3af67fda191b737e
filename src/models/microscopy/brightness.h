/* Learns how bright one emitter is, from spots of which some hold several. Nothing here is collective. */
#ifndef CRISP_MODELS_MICROSCOPY_BRIGHTNESS_H
#define CRISP_MODELS_MICROSCOPY_BRIGHTNESS_H

#include "models/microscopy/fit.h"

/* `logs` holds log(counts) of the spots, ascending. No more than the share `most_multiple` of them hold several. */
CrispPrior CrispLearnBrightness(PetscInt count, const PetscReal *logs, PetscReal most_multiple);

#endif
