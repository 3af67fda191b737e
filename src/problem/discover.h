/* Finds the entries of a matrix-free operator from far fewer products than it has columns. */
#ifndef CRISP_PROBLEM_DISCOVER_H
#define CRISP_PROBLEM_DISCOVER_H

#include "base/matrices.h"

/* An AIJ copy of M if it has a grid and a short reach, or if its rows turn out to be links; otherwise NULL. */
PetscErrorCode CrispMatDiscoverEntries(Mat M, Mat *stored);

#endif
