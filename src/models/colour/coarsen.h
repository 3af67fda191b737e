/* How the coarse image comes from the fine one: a Gaussian blur that reflects at the border, and then the mean over
   each coarse pixel. Both images cover the same frame, so the ratio of their sizes need not be a whole number. */
#ifndef CRISP_MODELS_COLOUR_COARSEN_H
#define CRISP_MODELS_COLOUR_COARSEN_H

#include "base/grid.h"

typedef struct {
  CrispGrid fine, coarse; /* with the same channels, one or two */
  PetscReal sigma;        /* in fine pixels */
  CrispRows across;       /* the weights of each coarse column */
  Mat       down;
  Vec       narrow; /* fine rows of coarse columns */
} CrispCoarsener;

PetscErrorCode CrispCoarsenerCreate(const CrispGrid *fine, const CrispGrid *coarse, PetscInt channels, PetscReal sigma,
                                    CrispCoarsener *c);
PetscErrorCode CrispCoarsenerDestroy(CrispCoarsener *c);
/* `fine` is this rank's rows. Its pixels are `stride` entries apart, and their first channels count. */
PetscErrorCode CrispCoarsen(const CrispCoarsener *c, const PetscReal *fine, PetscInt stride, Vec coarse);
PetscErrorCode CrispCoarsenAddTranspose(const CrispCoarsener *c, Vec coarse, PetscInt stride, PetscReal *fine);

/* Not collective. Fine pixels to a coarse one, which is about 1/‖A‖². */
#define CrispCoarsenerArea(c) ((PetscReal)(c)->fine.rows / (c)->coarse.rows * (c)->fine.columns / (c)->coarse.columns)
/* Not collective. The squared gain of cosine mode k along an axis of n fine and m coarse pixels. */
PetscReal CrispCoarsenerResponse(const CrispCoarsener *c, PetscInt k, PetscInt n, PetscInt m);

#endif
