/* The x-step of an image problem. */
#ifndef CRISP_OPERATORS_IMAGE_INVERSE_H
#define CRISP_OPERATORS_IMAGE_INVERSE_H

#include "operators/blur.h"
#include "operators/stencils.h"

/* CrispMatSetInverse(), for an A that blurs by this PSF and then masks, and an L with this symbol. The PSF and the mask
   may be NULL. */
PetscErrorCode CrispOfferImageInverse(const CrispBox *box, const CrispSymbol *symbol, const CrispPsf *psf, Vec mask,
                                      Mat A, Mat L);

#endif
