/* Finite differences of a field, as the matrix Λ of an image prior. No difference reaches across the border. */
#ifndef CRISP_OPERATORS_DIFFERENCES_H
#define CRISP_OPERATORS_DIFFERENCES_H

#include "operators/stencils.h"

/* An AIJ matrix if `stored` is set, and otherwise matrix-free. */
PetscErrorCode CrispMatCreateDifferences(const CrispBox *box, const CrispStencils *table, PetscBool stored, Mat *L);

#endif
