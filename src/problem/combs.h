/* Guesses the entries of a matrix-free operator with short rows, wherever they lie. */
#ifndef CRISP_PROBLEM_COMBS_H
#define CRISP_PROBLEM_COMBS_H

#include "base/matrices.h"

/* This rank's rows, which the caller should confirm. It gives up, and leaves them {0}, as soon as M shows more than
   `limit` entries or would take more products than a fraction of its columns. */
PetscErrorCode CrispGuessByCombs(Mat M, PetscReal limit, CrispRows *rows);

#endif
