/* The global minimum on a chain, for the Potts and the Mumford–Shah penalty with a diagonal AᵀA. */
#ifndef CRISP_SOLVERS_CRISP_MOVES_CHAIN_H
#define CRISP_SOLVERS_CRISP_MOVES_CHAIN_H

#include "problem/problem.h"

/* Whether the penalty is one of those, and Λ links nodes to their successors only, or the two ends to the ground. */
PetscErrorCode CrispIsSolvableChain(CrispProblem problem, PetscInt channels, PetscBool *solvable);
/* Potts keeps the loosest of the bounds at every entry, and Mumford–Shah none. So x may break them; if it does not, it
   is the global minimiser. */
PetscErrorCode CrispSolveChain(CrispProblem problem, PetscInt channels, Vec x);

#endif
