/* The points around a rank's box, wherever they live. Beyond the border of the whole grid they are reflected. */
#ifndef CRISP_BASE_HALO_H
#define CRISP_BASE_HALO_H

#include "base/box.h"
#include <petscsf.h>

/* The box with its halo is the padded box. Of its lines, the box's own keep only their two ends among the ghosts. */
typedef struct {
  CrispBox   box;
  PetscInt   before[CRISP_AXES], padded[CRISP_AXES];
  PetscInt  *start; /* of each line's ghosts, and their end */
  PetscInt   lines;
  PetscSF    sf;
  PetscReal *ghosts;
} CrispHalo;

/* It reaches so far before and after the box along each axis. */
PetscErrorCode CrispHaloCreate(const CrispBox *box, const PetscInt *before, const PetscInt *after, CrispHalo *halo);
/* The same for so many rows around those of a grid. */
PetscErrorCode CrispHaloCreateForRows(const CrispGrid *grid, PetscInt reach, CrispHalo *halo);
PetscErrorCode CrispHaloDestroy(CrispHalo *halo);
/* Fills the ghosts from the field's local array. */
PetscErrorCode CrispHaloFetch(CrispHalo *halo, const PetscReal *own);
/* The adjoint: clear the ghosts, add to them, and then add them to their owners. Clearing is not collective. */
void           CrispHaloClear(CrispHalo *halo);
PetscErrorCode CrispHaloReturn(CrispHalo *halo, PetscReal *own);
/* Fetches, and copies the padded box into the corner of an array with these sides. Fold is its adjoint. */
PetscErrorCode CrispHaloPad(CrispHalo *halo, const PetscReal *own, const PetscInt *sides, PetscReal *array);
PetscErrorCode CrispHaloFold(CrispHalo *halo, const PetscInt *sides, const PetscReal *array, PetscReal *own);

/* The point (z, y, x), counted from the box's corner. Its line goes on from there to the end of the box. */
static inline PetscReal *CrispHaloAt(const CrispHalo *halo, const PetscReal *own, PetscInt z, PetscInt y, PetscInt x)
{
  const PetscInt *count = halo->box.count, *before = halo->before, channels = halo->box.channels;

  if (z >= 0 && z < count[CRISP_Z] && y >= 0 && y < count[CRISP_Y] && x >= 0) {
    if (x < count[CRISP_X])
      return (PetscReal *)own + (((size_t)z * count[CRISP_Y] + y) * count[CRISP_X] + x) * channels;
    x -= count[CRISP_X];
  }
  return halo->ghosts + halo->start[(z + before[CRISP_Z]) * halo->padded[CRISP_Y] + y + before[CRISP_Y]] +
         (x + before[CRISP_X]) * channels;
}

#define CrispHaloRow(halo, own, row) CrispHaloAt(halo, own, 0, row, 0)

#endif
