/* Drawing curves. CrispDrawFields() in crisp/io.h draws images. */
#ifndef CRISP_DRAW_H
#define CRISP_DRAW_H

#include <crisp/library.h>
#include <petscvec.h>

/* Plots vectors against their index in a grey PNG file: `curves` consecutive ones in each panel, on one scale, from
   black to light grey, over a dotted line at 0. A NULL after the first is left out. Every rank holds a copy of each. */
CRISP_EXTERN PetscErrorCode CrispDrawCurves(PetscInt panels, PetscInt curves, const Vec *vectors, const char *path);

#endif
