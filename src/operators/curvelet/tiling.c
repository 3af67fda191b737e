/* Concentric squares that double from scale to scale, cut into wedges whose number doubles at every second scale, which
   makes a curvelet's width go as the square of its length. Frequencies are in cycles per pixel. */
#include "operators/curvelet/tiling.h"

enum { COARSEST_WEDGES = 8 }; /* in a half turn */

/* The finest scale fades out across the Nyquist limit, where its periodic copy fades in. A cut would ring. */
static const PetscReal nyquist_fade = 1.0 / 16;

/* Falls smoothly from 1 at t = 0 to 0 at t = 1, with Fall(t)² + Fall(1 − t)² = 1. */
static PetscReal Fall(PetscReal t)
{
  if (t <= 0 || t >= 1) return t <= 0;
  return cos(PETSC_PI / 2 * t * t * (3 - 2 * t));
}

static PetscReal Lowpass(const PetscReal edge[2], PetscReal frequency)
{
  return Fall((fabs(frequency) - edge[0]) / (edge[1] - edge[0]));
}

/* A measure of angle that equals the slope up to the diagonal, and goes on as the next quadrant's does. */
static PetscReal Turn(PetscReal slope)
{
  return fabs(slope) <= 1 ? slope : copysign(2, slope) - 1 / slope;
}

static PetscReal Slope(PetscReal turn)
{
  return fabs(turn) <= 1 ? turn : 1 / (copysign(2, turn) - turn);
}

static PetscReal Window(const CrispBand *band, PetscReal along, PetscReal across)
{
  const PetscReal outer = Lowpass(band->outer, along) * Lowpass(band->outer, across);

  if (band->scale == 0) return outer;
  const PetscReal inner = Lowpass(band->inner, along) * Lowpass(band->inner, across);

  return sqrt(outer * outer - inner * inner) * Fall(fabs(Turn(across / along) - band->centre) / band->reach);
}

/* The whole numbers strictly between two frequencies on an axis of n pixels. */
static void Between(PetscReal low, PetscReal high, PetscInt n, PetscInt range[2])
{
  range[0] = (PetscInt)floor(low * n) + 1;
  range[1] = PetscMax((PetscInt)ceil(high * n), range[0]);
}

static void RangeAlong(const CrispBand *band, PetscInt range[2])
{
  const PetscReal steepest = PetscMax(1, Slope(fabs(band->centre) + band->reach));

  Between(band->scale > 0 ? band->inner[0] / steepest : -band->outer[1], band->outer[1], band->size[0], range);
}

static void RangeAcross(const CrispBand *band, PetscInt k, PetscInt range[2])
{
  const PetscReal along = (PetscReal)k / band->size[0];
  PetscReal       low = -band->outer[1], high = band->outer[1];

  if (band->scale > 0) {
    low = PetscMax(low, along * Slope(band->centre - band->reach));
    high = PetscMin(high, along * Slope(band->centre + band->reach));
  }
  Between(low, high, band->size[1], range);
}

PetscInt CrispFourierSize(PetscInt n)
{
  for (; n > 0; n++) {
    PetscInt rest = n;

    for (PetscInt factor = 2; factor <= 7; factor++)
      while (rest % factor == 0) rest /= factor;
    if (rest == 1) break;
  }
  return n;
}

static void MeasureBox(CrispBand *band)
{
  PetscInt along[2], across[2], widest = 0;

  RangeAlong(band, along);
  for (PetscInt k = along[0]; k < along[1]; k++) {
    RangeAcross(band, k, across);
    widest = PetscMax(widest, across[1] - across[0]);
  }
  band->box[0] = CrispFourierSize(along[1] - along[0]);
  band->box[1] = CrispFourierSize(widest);
}

static PetscInt Wedges(PetscInt scale)
{
  return scale == 0 ? 1 : COARSEST_WEDGES << (scale / 2);
}

static void SetEdge(PetscInt scale, PetscInt scales, PetscReal edge[2])
{
  const PetscBool finest = scale == scales - 1;

  edge[1] = finest ? 0.5 + nyquist_fade : ldexp(2.0 / 3, (int)(scale + 1 - scales));
  edge[0] = finest ? 0.5 - nyquist_fade : edge[1] / 2;
}

PetscErrorCode CrispTilingCreate(PetscInt rows, PetscInt columns, PetscInt scales, PetscInt *count, CrispBand **bands)
{
  PetscInt most = 0;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < scales; j++) most += Wedges(j);
  PetscCall(PetscMalloc1(most, bands));
  *count = 0;
  for (PetscInt j = 0; j < scales; j++)
    for (PetscInt l = 0, wedges = Wedges(j); l < wedges; l++) {
      CrispBand band = {.scale = j, .axis = 2 * l<wedges, .reach = j> 0 ? 4.0 / wedges : 0};

      band.centre = l * band.reach - (band.axis ? 1 : 3);
      band.size[0] = band.axis ? columns : rows;
      band.size[1] = band.axis ? rows : columns;
      SetEdge(j - 1, scales, band.inner);
      SetEdge(j, scales, band.outer);
      MeasureBox(&band);
      if (CrispBandArea(&band) > 0) (*bands)[(*count)++] = band;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt CrispBandPoints(const CrispBand *band, CrispBandPoint *points)
{
  const PetscInt *box = band->box;
  PetscInt        along[2], across[2], count = 0;

  RangeAlong(band, along);
  for (PetscInt k = along[0]; k < along[1]; k++) {
    RangeAcross(band, k, across);
    for (PetscInt l = across[0]; l < across[1]; l++) {
      const PetscReal weight = Window(band, (PetscReal)k / band->size[0], (PetscReal)l / band->size[1]);
      const PetscInt  slot = (k % box[0] + box[0]) % box[0] * box[1] + (l % box[1] + box[1]) % box[1];

      /* The wedges of axis 0 are those of axis 1 after a quarter turn. */
      if (weight > 0) points[count++] = (CrispBandPoint){{band->axis ? l : k, band->axis ? k : -l}, slot, weight};
    }
  }
  return count;
}

PetscReal CrispBandAngle(const CrispBand *band)
{
  return band->scale > 0 ? atan(band->centre) + (band->axis ? 0 : PETSC_PI / 2) : 0;
}
