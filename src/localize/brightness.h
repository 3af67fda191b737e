/* Learns how bright one emitter is, from spots of which some hold several. Nothing here is collective. */
#ifndef CRISP_LOCALIZE_BRIGHTNESS_H
#define CRISP_LOCALIZE_BRIGHTNESS_H

#include "localize/fit.h"

/* `logs` holds log(counts) of the spots, ascending. No more than the share `most_multiple` of them hold several. */
CrispPrior CrispLearnBrightness(PetscInt count, const PetscReal *logs, PetscReal most_multiple);

#endif
