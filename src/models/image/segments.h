/* The edges and regions of a segmented image. */
#ifndef CRISP_MODELS_IMAGE_SEGMENTS_H
#define CRISP_MODELS_IMAGE_SEGMENTS_H

#include "base/box.h"
#include "problem/problem.h"

/* Fields with one channel. */
typedef struct {
  Vec      edges;  /* 1 where a jump parts the pixel from the one to its right, below or behind */
  Vec      labels; /* regions that no jump parts, from 0 in the order of their first pixels */
  PetscInt count;
} CrispSegments;

/* The problem is an image's with the anisotropic prior, and y = Λx. A jump is a term of y larger than `smooth`. */
PetscErrorCode CrispSegmentsFind(const CrispBox *box, CrispProblem problem, Vec y, PetscReal smooth,
                                 CrispSegments *segments);
PetscErrorCode CrispSegmentsDestroy(CrispSegments *segments);

#endif
