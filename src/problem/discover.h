/* Finds the entries of a matrix-free operator from far fewer products than it has columns. */
#ifndef CRISP_PROBLEM_DISCOVER_H
#define CRISP_PROBLEM_DISCOVER_H

#include "base/matrices.h"

/* An AIJ copy of M if its rows are short and have at most `limit` entries together; or, if it may be `structured`, if
   it has a grid and a short reach or its rows turn out to be links. Otherwise NULL. */
PetscErrorCode CrispMatDiscoverEntries(Mat M, PetscBool structured, PetscReal limit, Mat *stored);

#endif
