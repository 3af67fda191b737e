/* The noise of an image, and how it is found from the image itself. */
#ifndef CRISP_MODELS_IMAGE_NOISE_H
#define CRISP_MODELS_IMAGE_NOISE_H

#include "models/image/image_problem.h"

enum { CRISP_NOISE_REACH = 8 };

typedef struct {
  PetscReal sigma;        /* the root of the mean variance */
  PetscReal gain, offset; /* if the gain is positive, the variance at brightness x is gain·(x − offset) */
  /* This share of the variance has these correlations by distance along each axis. The rest is white. */
  PetscReal shared, correlations[CRISP_NOISE_REACH + 1];
  PetscReal across;     /* the correlation between the channels of a pixel */
  PetscBool compressed; /* it has been through JPEG */
} CrispNoise;

/* Sets the deviation of white noise. It is 0 for an image that shows none. */
PetscErrorCode CrispEstimateNoiseLevel(const CrispImageModel *model, CrispNoise *noise);
/* Sets the gain and the offset, if the noise clearly grows with the brightness. */
PetscErrorCode CrispEstimateNoiseGain(const CrispImageModel *model, CrispNoise *noise);
/* Sets `compressed`. */
PetscErrorCode CrispFindCompression(const CrispImageModel *model, CrispNoise *noise);
/* If neighbours clearly share their noise, says how, and corrects the gain, or the deviation if there is no gain. */
PetscErrorCode CrispEstimateNoiseSpectrum(const CrispImageModel *model, CrispNoise *noise);

/* For noise with a gain: sets σ, and gives each pixel's deviation over σ. */
PetscErrorCode CrispNoiseMapDeviations(const CrispImageModel *model, CrispNoise *noise, Vec *deviations);
/* Multiplies a field by the noise's matrix of correlations. */
PetscErrorCode CrispNoiseCorrelate(const CrispNoise *noise, const CrispBox *box, Vec field);

#endif
