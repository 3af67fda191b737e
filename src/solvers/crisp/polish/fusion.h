/* Finds neighbours that would be better off equal, though no small step leads there. */
#ifndef CRISP_SOLVERS_CRISP_POLISH_FUSION_H
#define CRISP_SOLVERS_CRISP_POLISH_FUSION_H

#include "problem/problem.h"

/* The problem is a contracted one with a diagonal AᵀA, and y = Λx at a nearly stationary x. Zeroes the terms of y whose
   two regions should be joined, and counts them. */
PetscErrorCode CrispProposeFusions(CrispProblem problem, Vec y, PetscReal *count);

#endif
