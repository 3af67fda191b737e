/* Compares found positions with true ones. Nothing here is collective. */
#ifndef CRISP_MODELS_MICROSCOPY_JACCARD_H
#define CRISP_MODELS_MICROSCOPY_JACCARD_H

#include "base/base.h"

typedef struct {
  PetscReal frame, x, y;
} CrispPosition;

/* Sorted by frame, and then by x. */
typedef struct {
  PetscInt       count;
  CrispPosition *at;
} CrispPositions;

/* From a table with columns for x and y in nm, and perhaps the frame. */
PetscErrorCode CrispPositionsLoad(const char *source, CrispPositions *positions);
void           CrispPositionsSort(CrispPositions *positions);
/* Keeps the frames from `first` to `last`. */
void CrispPositionsSelect(CrispPositions *positions, PetscReal first, PetscReal last);
/* Gives each frame's positions to the frame half the list further on. Returns false if there is only one. */
PetscErrorCode CrispPositionsShuffleFrames(CrispPositions *positions, PetscBool *shuffled);

typedef struct {
  PetscInt  matched, surplus, missed;
  PetscReal jaccard, rmse; /* in percent, and of the matched pairs; NaN if there is nothing to measure */
} CrispScore;

/* Pairs positions of one frame, one to one and no further apart than the radius: as many as possible, and among those
   pairings the one with the least sum of squared distances. */
PetscErrorCode CrispScorePositions(const CrispPositions *found, const CrispPositions *truth, PetscReal radius,
                                   CrispScore *score);

#endif
