/* Light that has come through the optics spreads over the neighbouring pixels. A pixel is faulty if its usual value, or
   its jumps from frame to frame, stand out more sharply than that. */
#include "models/microscopy/series.h"

static const PetscReal deciles_apart = 2.56; /* in standard deviations */
static const PetscReal leeway = 2.5;         /* for a spot that is narrower than the PSF, or off the pixel's centre */

/* The median of the pixels at this distance along the axis on which they are further away. */
static float RingMedian(const CrispSeries *series, const float *picture, PetscInt pixel, PetscInt distance)
{
  const PetscInt x = pixel % series->width, y = pixel / series->width;
  float          values[16] = {0};
  PetscInt       count = 0;

  for (PetscInt i = PetscMax(y - distance, 0); i <= PetscMin(y + distance, series->height - 1); i++)
    for (PetscInt j = PetscMax(x - distance, 0); j <= PetscMin(x + distance, series->width - 1); j++) {
      if (PetscMax(PetscAbsInt(i - y), PetscAbsInt(j - x)) < distance) continue;
      const float value = picture[i * series->width + j];
      PetscInt    at = count++;

      for (; at > 0 && values[at - 1] > value; at--) values[at] = values[at - 1];
      values[at] = value;
    }
  return (values[(count - 1) / 2] + values[count / 2]) / 2;
}

/* An emitter's light on the next pixel, relative to that on its own. */
static PetscReal Fall(PetscReal sigma)
{
  return exp(-0.5 / (sigma * sigma + 1.0 / 12));
}

/* Whether the pixel is further from its neighbours than the bar and the light around them explain. */
static PetscBool StandsOut(const CrispSeries *series, const float *picture, PetscInt pixel, PetscReal bar)
{
  const float near = RingMedian(series, picture, pixel, 1), excess = picture[pixel] - near;

  if (fabsf(excess) <= bar) return PETSC_FALSE;
  const PetscReal fall = Fall(series->sigma), first = (fall + fall * fall) / 2, second = pow(fall, 5);
  const float     skirt = PetscSign(excess) * (near - RingMedian(series, picture, pixel, 2));

  return fabsf(excess) > bar + leeway * (1 - first) / (first - second) * PetscMax(skirt, 0);
}

/* Whether the pixel often leaves its usual value by more than the bar, and alone. One neighbour may be faulty too. */
static PetscBool Flickers(const CrispSeries *series, const float *median, PetscInt pixel, PetscReal bar)
{
  const PetscInt x = pixel % series->width, y = pixel / series->width;
  PetscInt       alone = 0;

  for (PetscInt t = 0; t < series->count; t++) {
    const float    *frame = series->frames + (size_t)t * series->size;
    const PetscReal jump = fabsf(frame[pixel] - median[pixel]), share = jump * Fall(series->sigma) / leeway;
    PetscInt        moved = 0; /* with the pixel itself */

    if (!(jump > bar)) continue;
    for (PetscInt i = PetscMax(y - 1, 0); i < PetscMin(y + 2, series->height); i++)
      for (PetscInt j = i * series->width + PetscMax(x - 1, 0); j < i * series->width + PetscMin(x + 2, series->width);
           j++)
        moved += fabsf(frame[j] - median[j]) > PetscMax(share, bar / 2);
    alone += moved <= 2;
  }
  return alone >= PetscMax(3, series->count / 12);
}

/* A quick test that most pixels pass: on both sides, a neighbour is much like it. */
static PetscBool IsOrdinary(const CrispSeries *series, const float *median, const float *scatter, PetscInt pixel)
{
  const PetscInt x = pixel % series->width;

  if (x == 0 || x == series->width - 1 || pixel < series->width || pixel + series->width >= series->size)
    return PETSC_FALSE;
  const PetscInt neighbours[] = {pixel - 1, pixel + 1, pixel - series->width, pixel + series->width};
  PetscInt       alike = 0;

  for (PetscInt k = 0; k < CrispCount(neighbours); k++) {
    const PetscInt other = neighbours[k];

    alike += fabsf(median[pixel] - median[other]) <= 2 * scatter[other] && scatter[pixel] <= 2 * scatter[other];
  }
  return alike > 2;
}

PetscErrorCode CrispFindFaultyPixels(const CrispSeries *series, const float *sorted, float *marks)
{
  const float    *median = CrispSeriesQuantile(series, sorted, 0.5);
  const float    *low = CrispSeriesQuantile(series, sorted, 0.1), *high = CrispSeriesQuantile(series, sorted, 0.9);
  const PetscReal doubt = 1 / sqrt(series->count);
  float          *scatter;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(series->size, &scatter));
  for (PetscInt i = 0; i < series->size; i++) scatter[i] = (float)((high[i] - low[i]) / deciles_apart);
  for (PetscInt i = 0; i < series->size; i++) {
    if (IsOrdinary(series, median, scatter, i)) continue;
    const PetscReal usual = RingMedian(series, scatter, i, 1), bar = (2 + 4 * doubt) * usual;

    if (usual == 0) continue; /* frames without noise give no measure */
    if (StandsOut(series, median, i, bar) || (scatter[i] > bar && Flickers(series, median, i, 4 * usual)))
      marks[i] = NAN;
  }
  PetscCall(PetscFree(scatter));
  PetscFunctionReturn(PETSC_SUCCESS);
}
