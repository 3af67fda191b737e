/* Colours the columns of an operator that has a grid, so that no row holds two of one colour. */
#ifndef CRISP_BASE_COLOURING_H
#define CRISP_BASE_COLOURING_H

#include "base/base.h"

/* Not collective. 0 without a grid, or if the colours would be too many to probe one by one. */
PetscErrorCode CrispMatCountColours(Mat M, PetscInt *colours);
/* x = 1 on the columns of this colour, and 0 elsewhere. */
PetscErrorCode CrispMatIndicateColour(Mat M, PetscInt colour, Vec x);

#endif
