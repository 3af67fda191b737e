/* Compares found positions with true ones. Nothing here is collective. */
#ifndef CRISP_BASE_MATCHING_H
#define CRISP_BASE_MATCHING_H

#include "base/base.h"

typedef struct {
  PetscReal frame, x, y;
} CrispPosition;

/* Sorted by frame, and then by x. */
typedef struct {
  PetscInt       count;
  CrispPosition *at;
} CrispPositions;

typedef struct {
  PetscInt  matched, surplus, missed;
  PetscReal jaccard, rmse; /* in percent, and of the matched pairs; NaN if there is nothing to measure */
} CrispScore;

/* Pairs positions of one frame, one to one and no further apart than the radius: as many as possible, and among those
   pairings the one with the least sum of squared distances. */
PetscErrorCode CrispScorePositions(const CrispPositions *found, const CrispPositions *truth, PetscReal radius,
                                   CrispScore *score);

#endif
