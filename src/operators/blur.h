/* The operators that degrade a picture or a volume: a blur, and the loss of pixels. */
#ifndef CRISP_OPERATORS_BLUR_H
#define CRISP_OPERATORS_BLUR_H

#include "base/box.h"

/* A point spread function with odd sides, centred on its middle entry. Every rank holds it. */
typedef struct {
  PetscInt   reach[CRISP_AXES], sides[CRISP_AXES]; /* from the centre; and twice that, plus one */
  PetscReal *weights;
} CrispPsf;

/* These are not collective. The Gaussian is sampled out to 4σ and sums to 1, as in SciPy's gaussian_filter. */
PetscErrorCode CrispPsfCreateGaussian(const PetscReal sigma[CRISP_AXES], CrispPsf *psf);
/* The centre is entry sides/2. The weights are taken as they are. */
PetscErrorCode CrispPsfCreate(const PetscInt sides[CRISP_AXES], const PetscReal *weights, CrispPsf *psf);
PetscErrorCode CrispPsfDestroy(CrispPsf *psf);
/* The reach along an axis without the faint fringe: under 1% of the squared weights lies beyond it on either side. */
PetscInt CrispPsfCore(const CrispPsf *psf, PetscInt axis);
/* An entry's offset from the centre, and the weight at an offset. */
void CrispPsfOffset(const CrispPsf *psf, size_t entry, PetscInt offset[CRISP_AXES]);

static inline PetscReal CrispPsfWeight(const CrispPsf *psf, const PetscInt offset[CRISP_AXES])
{
  size_t entry = 0;

  for (PetscInt a = 0; a < CRISP_AXES; a++) entry = entry * psf->sides[a] + (offset[a] + psf->reach[a]);
  return psf->weights[entry];
}

/* Whether it is its own mirror image in each axis, so that the cosine transform diagonalises its blur. */
PetscBool CrispPsfIsSymmetric(const CrispPsf *psf);

/* The convolution of each channel with the PSF, reflecting at the border. `mask` may be NULL; otherwise it is a field
   that multiplies the result. */
PetscErrorCode CrispMatCreateBlur(const CrispBox *box, const CrispPsf *psf, Vec mask, Mat *M);
/* Multiplication by a field; NULL gives the identity. */
PetscErrorCode CrispMatCreateMask(const CrispBox *box, Vec mask, Mat *M);

#endif
