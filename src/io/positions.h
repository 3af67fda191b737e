/* Lists of positions in frames. Nothing here is collective. */
#ifndef CRISP_IO_POSITIONS_H
#define CRISP_IO_POSITIONS_H

#include "base/matching.h"

/* From a table with columns for x and y in nm, and perhaps the frame. */
PetscErrorCode CrispPositionsLoad(const char *source, CrispPositions *positions);
void           CrispPositionsSort(CrispPositions *positions);
/* Keeps the frames from `first` to `last`. */
void CrispPositionsSelect(CrispPositions *positions, PetscReal first, PetscReal last);
/* Gives each frame's positions to the frame half the list further on. Returns false if there is only one. */
PetscErrorCode CrispPositionsShuffleFrames(CrispPositions *positions, PetscBool *shuffled);

#endif
