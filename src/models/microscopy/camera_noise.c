/* The optics pass next to nothing of the finest pattern that the pixels can hold, so what is found there is noise. */
#include "models/microscopy/camera_noise.h"

enum { SPAN = 5, STEPS = 8 };

static const float     stencil[SPAN] = {1, -4, 6, -4, 1}, stencil_squares = 70;
static const PetscReal outlier = 12; /* a sample counts as at most this many variances */

/* Returns false where the stencil meets an unusable pixel, or a constant patch such as a padded border. */
static PetscBool SampleAt(const CrispTile *tile, PetscInt corner, PetscBool solved, CrispNoiseSample *sample)
{
  PetscReal detail = 0, mean = 0, excess = 0;
  PetscBool varies = PETSC_FALSE;

  for (PetscInt a = 0; a < SPAN; a++)
    for (PetscInt b = 0; b < SPAN; b++) {
      const PetscInt i = corner + a * tile->width + b;
      const float    share = stencil[a] * stencil[b] / stencil_squares;

      if (tile->valid[i] == 0) return PETSC_FALSE;
      varies = varies || tile->data[i] != tile->data[corner];
      detail += share * ((solved ? CrispTileResidual(tile, i) : tile->data[i] - tile->data[corner]));
      mean += share * share * (solved ? tile->background[i] + tile->light[i] : tile->data[i]);
      excess += share * share * tile->excess[i];
    }
  /* The sample is to speak for the typical pixel. */
  if (solved && excess != 0) detail /= sqrt(PetscMax(1 + excess / CrispNoiseVariance(&tile->noise, mean), 0.25));
  *sample = (CrispNoiseSample){(float)mean, (float)(detail * detail)};
  return varies;
}

PetscInt CrispSampleNoise(const CrispTile *tile, PetscBool solved, CrispNoiseSample *samples)
{
  PetscInt count = 0;

  /* Neighbours share most of their noise, so every other one will do. */
  for (PetscInt y = 0; y + SPAN <= tile->height; y++)
    for (PetscInt x = y % 2; x + SPAN <= tile->width; x += 2)
      count += SampleAt(tile, y * tile->width + x, solved, &samples[count]);
  return count;
}

typedef struct {
  PetscReal mean, variance; /* a point on it */
  PetscReal slope, error;
} Line;

/* One step of weighted regression. The variance of a sample is twice the square of its expectation. */
static Line Regress(size_t count, const CrispNoiseSample *samples, const CrispNoise *noise)
{
  const PetscReal origin = samples[0].mean, overlap = 5; /* so many samples are worth one that is independent */
  PetscReal       n = 0, x = 0, y = 0, xx = 0, xy = 0;

  for (size_t i = 0; i < count; i++) {
    const PetscReal expected = CrispNoiseVariance(noise, samples[i].mean), weight = 0.5 / (expected * expected);
    const PetscReal mean = samples[i].mean - origin, variance = PetscMin(samples[i].variance, outlier * expected);

    n += weight;
    x += weight * mean;
    y += weight * variance;
    xx += weight * mean * mean;
    xy += weight * mean * variance;
  }
  const PetscReal spread = xx - x * x / n;

  if (!(spread > 1e-12 * xx)) return (Line){origin + x / n, y / n, 0, INFINITY};
  return (Line){origin + x / n, y / n, (xy - x * y / n) / spread, sqrt(overlap / spread)};
}

/* Frames without contrast do not show the slope. Then the offset or the gain does; failing those, a count is a photon,
   unless that would put the offset below zero. */
static PetscReal ChooseSlope(Line line, PetscReal gain, PetscReal offset)
{
  PetscReal guess = line.mean > 0 ? PetscMax(1, line.variance / line.mean) : 1;

  if (gain > 0) guess = gain;
  else if (line.mean > offset) guess = line.variance / (line.mean - offset);
  if (line.slope > 2.5 * line.error) return line.slope;
  return line.slope + 4 * line.error < guess ? 0 : guess;
}

CrispNoise CrispFitNoise(size_t count, const CrispNoiseSample *samples, PetscReal gain, PetscReal offset)
{
  PetscReal lowest = INFINITY, highest = -INFINITY, total = 0;

  for (size_t i = 0; i < count; i++) {
    lowest = PetscMin(lowest, samples[i].mean);
    highest = PetscMax(highest, samples[i].mean);
    total += samples[i].variance;
  }
  if (total == 0) return (CrispNoise){gain > 0 ? gain : 1, isnan(offset) ? 0 : offset, gain > 0 ? gain * gain : 1};
  /* Even frames without noise are not fitted more finely than this. */
  const PetscReal least = PetscSqr(5e-4 * (highest - lowest)) + 1e-12 * highest * highest + 1e-9 * total / count;
  CrispNoise      noise = {0, 0, total / count + least};

  for (PetscInt step = 0; step < STEPS; step++) {
    const Line line = Regress(count, samples, &noise);

    noise.slope = ChooseSlope(line, gain, offset);
    noise.zero = noise.slope > 0 ? line.mean - line.variance / noise.slope : 0;
    /* Below a photon or two, shot noise is not Gaussian. */
    noise.floor = PetscMax(line.variance + noise.slope * (lowest - line.mean), 2 * noise.slope * noise.slope);
    noise.floor = PetscMax(noise.floor, PetscMax(least, 0.1 * line.variance));
  }
  /* Read noise and an EMCCD's excess noise add to the shot noise that the user's figures imply. Nothing takes from it.
   */
  if (noise.slope < gain / 2 && !isnan(offset)) return (CrispNoise){gain, offset, PetscMax(noise.floor, gain * gain)};
  return noise;
}
