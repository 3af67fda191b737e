/* A search over the regions of a piecewise constant x, for a nonconvex penalty on a Λ whose rows are all links. */
#ifndef CRISP_SOLVERS_CRISP_BORDERS_BORDER_SEARCH_H
#define CRISP_SOLVERS_CRISP_BORDERS_BORDER_SEARCH_H

#include "solvers/tao/method.h"

typedef struct {
  PetscBool moved, exhausted, too_large;
} CrispBordersOutcome;

/* Moves borders, joins regions and starts new ones while J falls. A is stored, offers the
   entries of AᵀA, or smooths. The budget follows from `effort` and from the splitting's `work`. */
PetscErrorCode CrispMoveBorders(CrispRun *run, PetscReal effort, PetscReal work, Vec x, CrispBordersOutcome *outcome);

#endif
