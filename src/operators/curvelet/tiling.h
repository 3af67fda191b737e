/* The smooth windows that tile the frequency plane into scales and wedges. Nothing here is collective. */
#ifndef CRISP_OPERATORS_CURVELET_TILING_H
#define CRISP_OPERATORS_CURVELET_TILING_H

#include "base/base.h"

/* A wedge and its mirror image through the origin, or the square of the lowest frequencies. Axis 0 runs down a column.
   A frequency is `along` the band's axis and `across` it. */
typedef struct {
  PetscInt  scale, axis;
  PetscReal centre, reach;      /* the wedge's slope, and the distance to the next wedge's */
  PetscReal inner[2], outer[2]; /* where the lowpass windows below and above the band start and end their fall */
  PetscInt  size[2];            /* of the image: along, across */
  PetscInt  box[2];             /* the rectangle into which the window wraps without overlap: along, across */
} CrispBand;

/* One frequency under a window. */
typedef struct {
  PetscInt  frequency[2]; /* on the image's axes; signed, and perhaps a little beyond the Nyquist limit */
  PetscInt  slot;         /* in the box */
  PetscReal weight;
} CrispBandPoint;

/* The caller frees *bands. Over all of them and their mirror images, the squared windows add up to 1. */
PetscErrorCode CrispTilingCreate(PetscInt rows, PetscInt columns, PetscInt scales, PetscInt *count, CrispBand **bands);
/* Fills `points`, which has room for the box, and returns how many there are. */
PetscInt  CrispBandPoints(const CrispBand *band, CrispBandPoint *points);
PetscReal CrispBandAngle(const CrispBand *band);

#define CrispBandArea(band) ((band)->box[0] * (band)->box[1])
/* A wedge keeps the real and imaginary parts of its box. The lowest band is symmetric, so its box is real. */
#define CrispBandParts(band) ((band)->scale > 0 ? 2 : 1)

/* The least size from n up that has no prime factor above 7. */
PetscInt CrispFourierSize(PetscInt n);

#endif
