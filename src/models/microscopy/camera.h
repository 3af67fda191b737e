/* A camera whose pixels each have their own offset, gain and read noise, as an sCMOS chip's do. Frames are converted to
   the counts of its typical pixel. */
#ifndef CRISP_MODELS_MICROSCOPY_CAMERA_H
#define CRISP_MODELS_MICROSCOPY_CAMERA_H

#include "models/core/inputs.h"

typedef struct {
  PetscReal gain, offset; /* of the typical pixel; NaN if they are unknown */
  /* Maps of a frame, or NULL. */
  float   *gains, *offsets;
  float   *excess; /* the variance of the read noise beyond the typical one, after the conversion */
  uint64_t hash;   /* of the maps; 0 without any */
} CrispCamera;

/* Collective. Reads -camera_gain, -camera_offset and -camera_variance for frames of this size. */
PetscErrorCode CrispCameraRead(CrispModel model, PetscInt height, PetscInt width, CrispCamera *camera);
/* Not collective. A pixel without gain becomes NaN. */
void           CrispCameraConvert(const CrispCamera *camera, size_t size, float *pixels);
PetscErrorCode CrispCameraDestroy(CrispCamera *camera);

#endif
