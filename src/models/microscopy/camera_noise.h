/* Measures the camera's noise on the frames themselves. Nothing here is collective. */
#ifndef CRISP_MODELS_MICROSCOPY_CAMERA_NOISE_H
#define CRISP_MODELS_MICROSCOPY_CAMERA_NOISE_H

#include "models/microscopy/tile.h"

/* The local mean of a pixel, and an estimate of its variance from one degree of freedom. */
typedef struct {
  float mean, variance;
} CrispNoiseSample;

/* Writes at most tile->size samples, and returns their number. `solved` says that the tile's model may be used. */
PetscInt CrispSampleNoise(const CrispTile *tile, PetscBool solved, CrispNoiseSample *samples);
/* The line through the samples. `gain` and `offset` are NaN unless they are known. */
CrispNoise CrispFitNoise(size_t count, const CrispNoiseSample *samples, PetscReal gain, PetscReal offset);

#endif
