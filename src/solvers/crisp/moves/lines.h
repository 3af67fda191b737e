/* Moves in which a path of the graph takes its best labelling from the values near each of its nodes. Not collective.
 */
#ifndef CRISP_SOLVERS_CRISP_MOVES_LINES_H
#define CRISP_SOLVERS_CRISP_MOVES_LINES_H

#include "solvers/crisp/moves/labelling.h"

/* Covers the nodes that are due with paths, once for each direction: on a grid, its rows and then its columns. With
   one channel and a positive spacing, the nodes may also take the values origin + k·spacing. */
PetscErrorCode CrispMoveLines(CrispLabelling *l, PetscBool backwards, PetscReal spacing, PetscReal origin);

#endif
