/* One box of a sample of neighbouring frames, and what stays the same in it. Nothing here is collective. */
#ifndef CRISP_MODELS_MICROSCOPY_SERIES_H
#define CRISP_MODELS_MICROSCOPY_SERIES_H

#include "models/microscopy/tile.h"

enum { CRISP_FEWEST_IN_SERIES = 8, CRISP_MOST_IN_SERIES = 64 };

typedef struct {
  PetscInt  width, height, size, count;
  PetscReal sigma;  /* of the PSF */
  float    *frames; /* one after the other, with NaN for unusable pixels */
} CrispSeries;

/* Appends the box of a frame, unless it is blank. There must be room. */
void CrispSeriesAppend(CrispSeries *series, const float *frame, PetscInt frame_width, CrispBox box);
/* A new array like `frames`, in which each pixel's values rise. Unusable ones count as the highest of all. With
   `levels` and `scales`, one for each frame, it is (value − level)/scale that is sorted. */
PetscErrorCode CrispSeriesSort(const CrispSeries *series, const float *levels, const float *scales, float **sorted);
#define CrispSeriesQuantile(series, sorted, share) ((sorted) + (size_t)((share) * (series)->count) * (series)->size)
/* Replaces a picture by its sums over the square of this radius around each pixel. */
void CrispSeriesBoxSum(const CrispSeries *series, PetscInt radius, float *picture, float *scratch);

/* Sets `marks` to NaN at the pixels that are hot, dead or flickering. */
PetscErrorCode CrispFindFaultyPixels(const CrispSeries *series, const float *sorted, float *marks);
/* Writes the shape of the background, with a mean of zero, to the pixels of `pattern` that are not NaN. They become
   zero if the background is even. */
PetscErrorCode CrispFindPattern(const CrispSeries *series, const float *median, float *pattern);
/* Takes what looks like an emitter out of a picture, whose pixels are known where `known` is positive. */
PetscErrorCode CrispRemoveSteadySpots(const CrispSeries *series, const CrispNoise *noise, const float *known,
                                      float *picture);

#endif
