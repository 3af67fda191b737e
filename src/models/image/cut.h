/* Fields made of tiles of another field: a sample of it, or the whole with a margin added or taken off. */
#ifndef CRISP_MODELS_IMAGE_CUT_H
#define CRISP_MODELS_IMAGE_CUT_H

#include "base/box.h"

/* Along one axis, tile t starts at first + t·pitch. */
typedef struct {
  PetscInt  tile, count;
  PetscReal first, pitch;
  PetscInt  rim; /* left out at each end of a tile, unless the field ends there too */
} CrispTiling;

/* Not collective. The box of the tiles, on the same process grid. */
CrispBox CrispCutBox(const CrispBox *box, const CrispTiling tilings[CRISP_AXES]);
/* A NULL field is 1 everywhere. What lies in a rim, or outside the field, is `fill`. */
PetscErrorCode CrispCutField(const CrispBox *box, const CrispTiling tilings[CRISP_AXES], Vec field, PetscReal fill,
                             Vec *cut);

#endif
