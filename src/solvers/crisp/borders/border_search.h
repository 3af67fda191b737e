/* A search over the regions of a piecewise constant x, for a nonconvex penalty on a Λ whose rows are all links. */
#ifndef CRISP_SOLVERS_CRISP_BORDERS_BORDER_SEARCH_H
#define CRISP_SOLVERS_CRISP_BORDERS_BORDER_SEARCH_H

#include "solvers/crisp/stages.h"

/* Not collective. Whether the problem is of that kind, and its A is stored or offers the entries of AᵀA. */
PetscErrorCode CrispBordersCanMove(CrispProblem problem, PetscBool *applies);

/* Moves borders, joins regions and starts new ones while J falls, and then polishes x and offers it. It leaves x alone
   if the problem is of another kind, if x has too many regions, or if `effort` is 0. */
PetscErrorCode CrispMoveBorders(CrispRun *run, PetscReal effort, Vec x);

#endif
