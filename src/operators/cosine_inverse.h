/* The inverse of shift·I + HᵀH + ρΛᵀΛ for a picture on a few ranks, by cosine transforms of the whole of it. */
#ifndef CRISP_OPERATORS_COSINE_INVERSE_H
#define CRISP_OPERATORS_COSINE_INVERSE_H

#include "operators/tiles.h"

/* The arguments are those of CrispTilesCreate(). Only the rows are divided, and they are evenly spaced. */
PetscErrorCode CrispCosineInverseCreate(const CrispBox *box, const CrispSymbol *symbol, const CrispPsf *psf,
                                        PetscReal known, CrispInverse *fast);

#endif
