/* Each frame is level + scale·picture + emitters + noise, where the scale follows bleaching. The picture is the mean of
   the frames in which no emitter is near the pixel. Where there is nearly always one, the surroundings fill it in. */
#include "models/microscopy/camera_noise.h"
#include "models/microscopy/series.h"

enum { FIRST_STEPS = 4, ROUNDS = 4, NOISE_FRAMES = 4, FEWEST_NOISE_SAMPLES = 100, FILL_SWEEPS = 12 };

static const PetscReal low_share = 0.2, low_deviations = 0.84; /* a quantile, and where a normal law has it */
static const PetscReal least_dark_share = 0.08;
static const float     lit_deviations = 3.5F;
static const PetscReal even_deviations =
    1.5; /* of one frame: a pattern that a spot-sized patch shows less is dropped */

typedef struct {
  const CrispSeries *series;
  CrispTile          tile;   /* for the noise and the spline */
  PetscInt           radius; /* of a spot-sized patch */
  float              levels[CRISP_MOST_IN_SERIES], scales[CRISP_MOST_IN_SERIES];
  /* Pictures. */
  const float *marks; /* NaN at faulty pixels */
  float       *picture, *darks, *sums, *weights;
  float       *values, *precision, *lit, *scratch; /* of one frame; the precision is 0 where it does not count */
} Study;

CRISP_VECTORISED static void TakeFrame(Study *s, PetscInt t)
{
  const float *frame = s->series->frames + (size_t)t * s->series->size, *picture = s->picture, *marks = s->marks;
  const float  slope = (float)s->tile.noise.slope * s->scales[t], least = (float)s->tile.noise.floor;
  const float  base = (float)(s->tile.noise.slope * (s->levels[t] - s->tile.noise.zero));
  float       *values = s->values, *precision = s->precision;

#pragma omp simd
  for (PetscInt i = 0; i < s->series->size; i++) {
    const float value = frame[i], variance = base + slope * picture[i], inverse = 1 / PetscMax(variance, least);
    const int   lost = isnan(value + marks[i]);

    values[i] = lost ? 0 : value;
    precision[i] = lost ? 0 : inverse;
  }
}

/* Leaves out the pixels near a patch that is too bright, or also too dark. */
CRISP_VECTORISED static void LeaveOutLit(Study *s, PetscInt t, PetscBool both_ways)
{
  const float  level = s->levels[t], scale = s->scales[t], *values = s->values, *picture = s->picture;
  const float  high = PetscSqr(lit_deviations * (2 * s->radius + 1)), low = both_ways ? -high : -INFINITY;
  float *const lit = s->lit, *const precision = s->precision;

#pragma omp simd
  for (PetscInt i = 0; i < s->series->size; i++) lit[i] = precision[i] > 0 ? values[i] - level - scale * picture[i] : 0;
  CrispSeriesBoxSum(s->series, s->radius, lit, s->scratch);
#pragma omp simd
  for (PetscInt i = 0; i < s->series->size; i++) {
    const float signed_square = lit[i] * fabsf(lit[i]) * precision[i];

    lit[i] = ((signed_square > high) | (signed_square < low)) ? 1 : 0;
  }
  CrispSeriesBoxSum(s->series, s->radius, lit, s->scratch);
#pragma omp simd
  for (PetscInt i = 0; i < s->series->size; i++) precision[i] = lit[i] > 0 ? 0 : precision[i];
}

/* Corrects the frame's level and scale by regression. Where the picture is flat, the scale stays near 1. */
CRISP_VECTORISED static void Align(Study *s, PetscInt t, const float *weights)
{
  const float level = s->levels[t], scale = s->scales[t], origin = s->picture[s->series->size / 2], prior = 4;
  float       n = 0, x = 0, y = 0, xx = 0, xy = 0;

#pragma omp simd reduction(+ : n, x, y, xx, xy)
  for (PetscInt i = 0; i < s->series->size; i++) {
    const float shape = s->picture[i] - origin, rest = s->values[i] - level - scale * s->picture[i];

    n += weights[i];
    x += weights[i] * shape;
    y += weights[i] * rest;
    xx += weights[i] * shape * shape;
    xy += weights[i] * shape * rest;
  }
  if (!(n > 0)) return;
  const float change = (xy - x / n * y + prior * (1 - scale)) / (PetscMax(xx - x / n * x, 0) + prior);

  s->scales[t] = PetscClipInterval(scale + change, 0.1F, 10);
  s->levels[t] += y / n - (s->scales[t] - scale) * (origin + x / n);
}

/* Before the lit pixels are known, reweighting makes the regression one of least absolute deviations. */
CRISP_VECTORISED static void AlignRobustly(Study *s, PetscInt t)
{
  TakeFrame(s, t);
  for (PetscInt step = 0; step < FIRST_STEPS; step++) {
    const float level = s->levels[t], scale = s->scales[t];

#pragma omp simd
    for (PetscInt i = 0; i < s->series->size; i++) {
      const float rest = s->values[i] - level - scale * s->picture[i];

      s->lit[i] = s->precision[i] / sqrtf(1 + rest * rest * s->precision[i]);
    }
    Align(s, t, s->lit);
  }
}

static PetscErrorCode LearnNoise(Study *s, PetscBool dark_only)
{
  CrispTile        *tile = &s->tile;
  CrispNoiseSample *samples;
  PetscInt          count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(NOISE_FRAMES * tile->size, &samples));
  for (PetscInt k = 0; k < NOISE_FRAMES; k++) {
    const PetscInt t = (2 * k + 1) * s->series->count / (2 * NOISE_FRAMES);

    TakeFrame(s, t);
    if (dark_only) LeaveOutLit(s, t, PETSC_FALSE);
    for (PetscInt i = 0; i < tile->size; i++) {
      tile->data[i] = s->values[i];
      tile->valid[i] = s->precision[i] > 0;
      tile->background[i] = s->levels[t] + s->scales[t] * s->picture[i];
    }
    count += CrispSampleNoise(tile, PETSC_TRUE, samples + count);
  }
  if (!dark_only || count >= FEWEST_NOISE_SAMPLES) tile->noise = CrispFitNoise(count, samples, NAN, NAN);
  PetscCall(PetscFree(samples));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A low quantile is not raised by an emitter that is lit in most of the frames. */
static PetscErrorCode Start(Study *s)
{
  float *sorted;

  PetscFunctionBegin;
  for (PetscInt t = 0; t < s->series->count; t++) s->scales[t] = 1;
  PetscCall(LearnNoise(s, PETSC_FALSE));
  for (PetscInt t = 0; t < s->series->count; t++) AlignRobustly(s, t);
  PetscCall(CrispSeriesSort(s->series, s->levels, s->scales, &sorted));
  const float *low = CrispSeriesQuantile(s->series, sorted, low_share);

  for (PetscInt i = 0; i < s->series->size; i++)
    s->picture[i] = (float)(low[i] + low_deviations * sqrt(CrispNoiseVariance(&s->tile.noise, low[i])));
  PetscCall(PetscFree(sorted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

CRISP_VECTORISED static void AverageDarkFrames(Study *s, PetscBool both_ways)
{
  const PetscInt size = s->series->size;

  for (PetscInt i = 0; i < size; i++) s->darks[i] = s->sums[i] = s->weights[i] = 0;
  for (PetscInt t = 0; t < s->series->count; t++) {
    TakeFrame(s, t);
    LeaveOutLit(s, t, both_ways);
    Align(s, t, s->precision);
    const float level = s->levels[t], scale = s->scales[t];

#pragma omp simd
    for (PetscInt i = 0; i < size; i++) {
      s->darks[i] += s->precision[i] > 0 ? 1 : 0;
      s->sums[i] += s->precision[i] * scale * (s->values[i] - level - scale * s->picture[i]);
      s->weights[i] += s->precision[i] * scale * scale;
    }
  }
  for (PetscInt i = 0; i < size; i++)
    if (s->weights[i] > 0) s->picture[i] += s->sums[i] / s->weights[i];
}

/* A spline bridges the wide gaps. What it leaves spreads a little way into them, as if by diffusion. */
static PetscErrorCode FillGaps(Study *s)
{
  const PetscInt width = s->series->width, size = s->series->size;
  const float   *spline = s->tile.background;
  float         *detail = s->lit;

  PetscFunctionBegin;
  s->tile.stiffness = 1;
  PetscCall(CrispTileFitBackground(&s->tile, s->picture, s->weights, PETSC_TRUE));
  PetscCall(PetscArrayzero(detail, size));
  for (PetscInt sweep = 0; sweep < FILL_SWEEPS; sweep++)
    for (PetscInt row = 0; row < size; row += width)
      for (PetscInt i = row; i < row + width; i++) {
        const float around = detail[i > row ? i - 1 : i] + detail[i + 1 < row + width ? i + 1 : i] +
                             detail[row > 0 ? i - width : i] + detail[i + width < size ? i + width : i];

        detail[i] = (s->darks[i] * (s->picture[i] - spline[i]) + around / 2) / (s->darks[i] + 2.1F);
      }
  for (PetscInt i = 0; i < size; i++) s->picture[i] = spline[i] + detail[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Writes the picture less its mean, or zeros if no patch that is well known departs from that mean. */
static void WritePattern(Study *s, float *pattern)
{
  const PetscInt size = s->series->size;
  PetscReal      mean = 0, known = 0;
  PetscBool      uneven = PETSC_FALSE;

  for (PetscInt i = 0; i < size; i++) {
    mean += s->darks[i] * s->picture[i];
    known += s->darks[i];
  }
  mean /= PetscMax(known, 1);
  for (PetscInt i = 0; i < size; i++) s->lit[i] = s->darks[i] > 0 ? (float)(s->picture[i] - mean) : 0;
  CrispSeriesBoxSum(s->series, s->radius, s->lit, s->scratch);
  const PetscReal deviation = (2 * s->radius + 1) * sqrt(CrispNoiseVariance(&s->tile.noise, mean));

  for (PetscInt i = 0; i < size && !uneven; i++)
    uneven = 4 * s->darks[i] >= s->series->count &&
             fabsf(s->lit[i]) > (even_deviations + 4 / sqrtf(s->darks[i])) * deviation;
  for (PetscInt i = 0; i < size; i++)
    if (!isnan(pattern[i])) pattern[i] = uneven ? (float)(s->picture[i] - mean) : 0;
}

PetscErrorCode CrispFindPattern(const CrispSeries *series, const float *median, float *pattern)
{
  const PetscInt    size = series->size;
  const CrispOptics psf = {.sigma = series->sigma};
  Study             s = {.series = series, .radius = PetscMax(1, lround(series->sigma)), .marks = pattern};

  PetscFunctionBegin;
  PetscCall(CrispTileCreate(median, series->width, (CrispBox){0, 0, series->width, series->height}, &psf,
                            (CrispNoise){.floor = 1}, &s.tile));
  PetscCall(PetscMalloc4(size, &s.picture, size, &s.darks, size, &s.sums, size, &s.weights));
  PetscCall(PetscMalloc4(size, &s.values, size, &s.precision, size, &s.lit, size, &s.scratch));
  PetscCall(PetscArraycpy(s.picture, median, size));
  PetscCall(Start(&s));
  for (PetscInt round = 0; round < ROUNDS; round++) {
    if (round == 1) PetscCall(LearnNoise(&s, PETSC_TRUE));
    AverageDarkFrames(&s, round == ROUNDS - 1);
  }
  for (PetscInt i = 0; i < size; i++)
    if (s.darks[i] < PetscMax(3, least_dark_share * series->count)) s.darks[i] = s.weights[i] = 0;
  PetscCall(CrispRemoveSteadySpots(series, &s.tile.noise, s.darks, s.picture));
  PetscCall(FillGaps(&s));
  WritePattern(&s, pattern);
  PetscCall(PetscFree4(s.values, s.precision, s.lit, s.scratch));
  PetscCall(PetscFree4(s.picture, s.darks, s.sums, s.weights));
  PetscCall(CrispTileDestroy(&s.tile));
  PetscFunctionReturn(PETSC_SUCCESS);
}
