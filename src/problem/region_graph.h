/* What is left of Λ and of the penalty when x is constant on regions. */
#ifndef CRISP_PROBLEM_REGION_GRAPH_H
#define CRISP_PROBLEM_REGION_GRAPH_H

#include "problem/problem.h"
#include "problem/regions.h"

/* Λ must be all links, and the penalty's terms must lie in place. L has a column for each region, and the rows of the
   terms that join different regions. Equal rows that are terms of their own become one, with the sum of their weights.
   The new penalty must not outlive the problem's. */
PetscErrorCode CrispRegionGraphCreate(CrispProblem problem, const CrispRegions *regions, Mat *L, CrispPenalty *penalty);

#endif
