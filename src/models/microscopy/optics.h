/* The point spread function, as a sum of products of a profile along x and one along y.

   Positions are in camera pixels, with the centre of pixel j at j + 0.5. Nothing here is collective. */
#ifndef CRISP_MODELS_MICROSCOPY_OPTICS_H
#define CRISP_MODELS_MICROSCOPY_OPTICS_H

#include "base/base.h"

enum { CRISP_X, CRISP_Y, CRISP_PSF_MAX_RADIUS = 64 };

typedef struct {
  PetscInt  terms;          /* 1 if it is separable */
  PetscInt  radius;         /* an emitter lights this many pixels on each side of its own */
  PetscReal sigma;          /* of the Gaussian, or of one that has a measured PSF's peak sharpness */
  PetscReal stretch_spread; /* how much the spots are drawn out along x or y; 0 if they all have its shape */
  float    *table;
} CrispOptics;

/* A Gaussian of unit mass, integrated over each pixel. */
PetscErrorCode CrispOpticsCreateGaussian(PetscReal sigma, CrispOptics *psf);
/* From the picture of an emitter at its centre, row by row, with `zoom` samples to a camera pixel. */
PetscErrorCode CrispOpticsCreateMeasured(PetscInt rows, PetscInt columns, const PetscReal *samples, PetscInt zoom,
                                         CrispOptics *psf, CrispFault *fault);
PetscErrorCode CrispOpticsDestroy(CrispOptics *psf);

/* The radius for an emitter whose PSF is wider by this share, as it is out of focus. */
#define CrispOpticsRadius(psf, widening)                                                                               \
  PetscMin((PetscInt)((psf)->radius * (1 + PetscMax(widening, 0)) + 0.7), CRISP_PSF_MAX_RADIUS)

/* One profile of an emitter, on `count` pixels from `first` on. With `derivatives`, two more arrays of that length
   follow in `values`: by the position, and by the widening. */
void CrispOpticsProfile(const CrispOptics *psf, PetscInt term, int axis, PetscReal position, PetscReal widening,
                        PetscInt first, PetscInt count, PetscBool derivatives, float *values);

#endif
