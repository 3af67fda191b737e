/* What `restore` allows for besides white noise: impulses, noise that grows or is shared, and an open border. */
#ifndef CRISP_MODELS_IMAGE_FLAWS_H
#define CRISP_MODELS_IMAGE_FLAWS_H

#include "models/image/noise.h"
#include "models/image/picture.h"

typedef struct {
  PetscBool  automatic; /* there is no -beta, so what the options leave open is found from the image */
  CrispNoise noise;
  Vec        deviations; /* as from CrispNoiseMapDeviations(), or NULL */
  PetscInt   impulses;
  char       options[256]; /* that state what was found, each after a space */
} CrispFlaws;

/* Gives the picture's model the mask, the weights and the margin that the flaws ask for, and reports them. */
PetscErrorCode CrispFlawsFind(CrispModel model, CrispPicture *picture, CrispFlaws *flaws);
PetscErrorCode CrispFlawsAddOutputs(CrispModel model, const CrispFlaws *flaws);
/* Not collective. Rounds to the six digits that are printed, so that the printed options repeat a run exactly. */
PetscReal CrispAsPrinted(PetscReal value);

#endif
