/* Whether a blurred image was cut from a larger scene. */
#ifndef CRISP_MODELS_IMAGE_BORDER_H
#define CRISP_MODELS_IMAGE_BORDER_H

#include "models/image/noise.h"

/* Whether a blur that reflects at the border fails to explain the pixels near it. `deviations` may be NULL. */
PetscErrorCode CrispBorderLooksOpen(const CrispImageModel *model, const CrispNoise *noise, Vec deviations,
                                    PetscBool *open);

#endif
