/* The search for a lower minimum where Λ is a graph. */
#ifndef CRISP_SOLVERS_CRISP_MOVES_MOVES_H
#define CRISP_SOLVERS_CRISP_MOVES_MOVES_H

#include "solvers/tao/method.h"

/* Moves along lines, by cuts and on whole regions, within about this many operations on all ranks together. It offers x
   first, and says whether it has lowered J, and whether the budget ended it. `effort` scales its patience. */
PetscErrorCode CrispMoveOnGraph(CrispRun *run, PetscInt channels, PetscReal effort, PetscReal budget, Vec x,
                                PetscBool *moved, PetscBool *exhausted);

#endif
