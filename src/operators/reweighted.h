/* A matrix with scaled rows, and perhaps centred columns. */
#ifndef CRISP_OPERATORS_REWEIGHTED_H
#define CRISP_OPERATORS_REWEIGHTED_H

#include "base/matrices.h"

/* Makes *weighted = diag(roots)·A, or brings it up to date if it is there. If it `centres`, each column then loses its
   part along the roots. A sparse A stays sparse all the same, within an operator that has the ability `centred`. */
PetscErrorCode CrispMatReweight(Mat A, Vec roots, PetscBool centres, Mat *weighted);
/* v loses its part along the roots. */
PetscErrorCode CrispVecCentre(Vec roots, Vec v);

#endif
