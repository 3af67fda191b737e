/* The operators that degrade an image: a blur, and the loss of pixels. */
#ifndef CRISP_OPERATORS_BLUR_H
#define CRISP_OPERATORS_BLUR_H

#include "base/grid.h"

/* A point spread function with odd sides, centred on its middle entry. Every rank holds it. */
typedef struct {
  PetscInt   down, across; /* its reach from the centre */
  PetscReal *weights;      /* (2·down + 1) × (2·across + 1) */
} CrispPsf;

/* These are not collective. The Gaussian is sampled out to 4σ and sums to 1, as in SciPy's gaussian_filter. */
PetscErrorCode CrispPsfCreateGaussian(PetscReal sigma, CrispPsf *psf);
/* The centre is entry (rows/2, columns/2). The weights are taken as they are. */
PetscErrorCode CrispPsfCreate(PetscInt rows, PetscInt columns, const PetscReal *weights, CrispPsf *psf);
PetscErrorCode CrispPsfDestroy(CrispPsf *psf);
#define CrispPsfWeight(psf, i, j) ((psf)->weights[((i) + (psf)->down) * (2 * (psf)->across + 1) + (j) + (psf)->across])
/* Whether it is its own mirror image in both axes, so that the cosine transform diagonalises its blur. */
PetscBool CrispPsfIsSymmetric(const CrispPsf *psf);

/* The convolution of each channel with the PSF, reflecting at the border. A separable PSF is applied as such. `mask`
   may be NULL; otherwise it is a field that multiplies the result. */
PetscErrorCode CrispMatCreateBlur(const CrispGrid *grid, const CrispPsf *psf, Vec mask, Mat *M);
/* Multiplication by a field; NULL gives the identity. */
PetscErrorCode CrispMatCreateMask(const CrispGrid *grid, Vec mask, Mat *M);

#endif
