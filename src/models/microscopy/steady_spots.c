/* An emitter that never goes dark, such as a bead, differs from the background by its shape alone. Each peak is fitted
   by a Gaussian on a tilted plane, and is an emitter if that fits well and is about as narrow as the PSF. */
#include "base/dense.h"
#include "models/microscopy/series.h"

enum { STEPS = 10, PASSES = 2 };
enum { HEIGHT, CENTRE_X, CENTRE_Y, WIDTH, LEVEL, TILT_X, TILT_Y, UNKNOWNS };

static const PetscReal window = 3, narrowest = 0.6, widest = 1.35; /* in σ */
static const PetscReal least_significance = 3;                     /* in one frame */
static const PetscReal most_misfit = 0.12;                         /* of the spot's own squares */

typedef struct {
  const CrispSeries *series;
  const float       *known;
  float             *picture;
  PetscInt           x, y;          /* the peak */
  PetscReal          fit[UNKNOWNS]; /* positions are from the peak */
  PetscReal          pixels, squares, misfit, noise_share;
} Spot;

static CrispBox Around(const Spot *s, PetscInt radius)
{
  const PetscInt left = PetscMax(s->x - radius, 0), top = PetscMax(s->y - radius, 0);

  return (CrispBox){left, top, PetscMin(s->x + radius + 1, s->series->width) - left,
                    PetscMin(s->y + radius + 1, s->series->height) - top};
}

static PetscReal Bell(const PetscReal *fit, PetscReal x, PetscReal y)
{
  return exp(-0.5 * (PetscSqr(x - fit[CENTRE_X]) + PetscSqr(y - fit[CENTRE_Y])) / PetscSqr(fit[WIDTH]));
}

/* A Gauss–Newton step, which also sums the squares at the point that it leaves. */
static PetscBool Step(Spot *s, PetscReal sigma)
{
  const CrispBox box = Around(s, (PetscInt)ceil(window * sigma));
  PetscReal      normal[UNKNOWNS * UNKNOWNS] = {0}, step[UNKNOWNS] = {0}, *fit = s->fit;

  s->pixels = s->squares = s->misfit = s->noise_share = 0;
  for (PetscInt k = 0; k < box.width * box.height; k++) {
    const PetscInt row = box.top + k / box.width, column = box.left + k % box.width;
    const PetscInt i = row * s->series->width + column;

    if (s->known[i] == 0) continue;
    const PetscReal x = column - s->x, y = row - s->y, dx = x - fit[CENTRE_X], dy = y - fit[CENTRE_Y];
    const PetscReal bell = Bell(fit, x, y), light = fit[HEIGHT] * bell, pull = light / PetscSqr(fit[WIDTH]);
    const PetscReal slopes[UNKNOWNS] = {bell, pull * dx, pull * dy, pull * (dx * dx + dy * dy) / fit[WIDTH], 1, x, y};
    const PetscReal rest = s->picture[i] - light - fit[LEVEL] - fit[TILT_X] * x - fit[TILT_Y] * y;

    for (PetscInt a = 0; a < UNKNOWNS; a++) {
      step[a] += slopes[a] * rest;
      for (PetscInt b = 0; b < UNKNOWNS; b++) normal[a * UNKNOWNS + b] += slopes[a] * slopes[b];
    }
    s->pixels++;
    s->squares += light * light;
    s->misfit += rest * rest;
    s->noise_share += 1 / s->known[i];
  }
  if (2 * s->pixels < box.width * box.height || !CrispCholesky(UNKNOWNS, normal)) return PETSC_FALSE;
  CrispCholeskySolve(UNKNOWNS, normal, step);
  const PetscReal move = PetscMax(hypot(step[CENTRE_X], step[CENTRE_Y]), 2 * fabs(step[WIDTH])) / (0.5 * sigma);

  CrispAxpy(UNKNOWNS, 1 / PetscMax(move, 1), step, fit);
  return fit[HEIGHT] > 0 && fit[WIDTH] > 0.3 * sigma && fit[WIDTH] < 2 * widest * sigma;
}

static PetscBool IsEmitter(Spot *s, const CrispNoise *noise)
{
  const PetscReal sigma = sqrt(PetscSqr(s->series->sigma) + 1.0 / 12);
  const CrispBox  box = Around(s, (PetscInt)ceil(window * sigma));
  const float    *corner = s->picture + box.top * s->series->width + box.left;

  s->fit[LEVEL] = PetscMin(corner[0], corner[(box.height - 1) * s->series->width + box.width - 1]);
  s->fit[HEIGHT] = s->picture[s->y * s->series->width + s->x] - s->fit[LEVEL];
  s->fit[WIDTH] = sigma;
  for (PetscInt step = 0; step < STEPS; step++)
    if (!Step(s, sigma)) return PETSC_FALSE;
  const PetscReal variance = CrispNoiseVariance(noise, s->fit[LEVEL]);
  const PetscReal x = s->x + 0.5 + s->fit[CENTRE_X], y = s->y + 0.5 + s->fit[CENTRE_Y];

  /* The border may cut a tip off anything. */
  if (fmin(x, s->series->width - x) < sigma || fmin(y, s->series->height - y) < sigma) return PETSC_FALSE;
  return s->fit[WIDTH] > narrowest * sigma && s->fit[WIDTH] < widest * sigma &&
         hypot(s->fit[CENTRE_X], s->fit[CENTRE_Y]) < 2 * sigma &&
         s->squares > PetscSqr(least_significance) * variance &&
         s->misfit < most_misfit * s->squares + s->noise_share * variance;
}

static void Subtract(const Spot *s)
{
  const CrispBox box = Around(s, (PetscInt)ceil(6 * s->fit[WIDTH]));

  for (PetscInt y = box.top; y < box.top + box.height; y++)
    for (PetscInt x = box.left; x < box.left + box.width; x++)
      s->picture[y * s->series->width + x] -= (float)(s->fit[HEIGHT] * Bell(s->fit, x - s->x, y - s->y));
}

static PetscBool IsPeak(const Spot *s, const float *contrast)
{
  const CrispBox box = Around(s, 1);
  const PetscInt width = s->series->width;

  for (PetscInt y = box.top; y < box.top + box.height; y++)
    for (PetscInt x = box.left; x < box.left + box.width; x++)
      if (contrast[y * width + x] > contrast[s->y * width + s->x]) return PETSC_FALSE;
  return PETSC_TRUE;
}

static void Average(const CrispSeries *series, const float *picture, PetscInt radius, float *mean, float *scratch)
{
  memcpy(mean, picture, series->size * sizeof *mean);
  CrispSeriesBoxSum(series, radius, mean, scratch);
  for (PetscInt i = 0; i < series->size; i++) {
    const CrispBox box = Around(&(Spot){series, .x = i % series->width, .y = i / series->width}, radius);

    mean[i] /= (float)(box.width * box.height);
  }
}

PetscErrorCode CrispRemoveSteadySpots(const CrispSeries *series, const CrispNoise *noise, const float *known,
                                      float *picture)
{
  const PetscInt radius = PetscMax(1, lround(series->sigma));
  float         *contrast, *surround, *scratch;
  PetscBool      found = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(series->size, &contrast, series->size, &surround, series->size, &scratch));
  /* A spot may fit only once its brighter neighbour has gone. */
  for (PetscInt pass = 0; pass < PASSES && found; pass++) {
    found = PETSC_FALSE;
    Average(series, picture, radius, contrast, scratch);
    Average(series, picture, 2 * radius + 1, surround, scratch);
    for (PetscInt i = 0; i < series->size; i++) contrast[i] -= surround[i];
    for (PetscInt i = 0; i < series->size; i++) {
      Spot spot = {series, known, picture, .x = i % series->width, .y = i / series->width};

      if (PetscSqr(radius * contrast[i]) < 0.25 * CrispNoiseVariance(noise, surround[i]) || contrast[i] < 0) continue;
      if (!IsPeak(&spot, contrast) || !IsEmitter(&spot, noise)) continue;
      Subtract(&spot);
      found = PETSC_TRUE;
    }
  }
  PetscCall(PetscFree3(contrast, surround, scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}
