/* Finds noise that neighbours share, from the mean spectrum of the flattest 16 × 16 patches. Such noise falls off
   towards the highest frequencies, as a texture does. But unlike a texture it levels off towards the lowest, and is
   equally strong in all patches.

   The odd frequencies choose the patches and the even ones measure them. In noise the two are independent, so the
   choice brings no bias. */
#include "models/image/noise.h"
#include "models/image/patches.h"

enum { SIDE = 16, AREA = SIDE * SIDE, MOST_PATCHES = 5000, LEAST_PATCHES = 60, WIDTHS = 24, STEEPNESSES = 3 };
typedef enum { LOWEST, LOW, MIDDLE, HIGH, ODD, BANDS } Band;

static const PetscReal flattest_share = 0.08;
static const PetscReal least_width = 0.3, width_factor = 1.08;
static const PetscReal most_energy = 2.2; /* of a chosen patch, over their median */
static const PetscReal least_fall = 2.5;  /* from the low band to the high one */
static const PetscReal clear_fall = 4.5;  /* a picture's fine texture under white noise can fall nearly as far */
/* What blurred noise stays below. A spectrum that holds this share of its fall in the middle band is like no texture's,
   and may scatter more. */
static const PetscReal most_rise = 1.3, most_scatter = 1.4, sharp_share = 0.55, most_scatter_if_sharp = 2;

typedef struct {
  PetscReal power[AREA], bands[BANDS]; /* mean squares */
  PetscReal scatter;                   /* of the patches' energies, over what Gaussian noise would have */
  PetscReal known, across;
} Spectrum;

static PetscInt SquaredFrequency(PetscInt f)
{
  return PetscSqr(f / SIDE) + PetscSqr(f % SIDE);
}

static Band BandOf(PetscInt f)
{
  const PetscInt square = SquaredFrequency(f);

  if ((f / SIDE + f % SIDE) % 2) return ODD;
  return square <= 10 ? LOWEST : square <= 32 ? LOW : square <= 128 ? MIDDLE : HIGH;
}

/* Transforms a patch, in units of the deviation that a gain gives it. Returns how rough it is, or
   infinity if it is of no use. */
static PetscReal Transform(const CrispPatches *patches, PetscInt k, const CrispNoise *noise, PetscReal *coefficients,
                           PetscInt *lost)
{
  const CrispPatchFacts facts = CrispPatchTransform(patches, k, coefficients);
  const PetscReal       variance = noise->gain > 0 ? noise->gain * (facts.mean - noise->offset) : 1;
  PetscReal             energy = 0;

  *lost = facts.lost;
  if (facts.flat || facts.lost > AREA / 5 || facts.extreme[0] + facts.extreme[1] > AREA / 16 || variance <= 0)
    return INFINITY;
  for (PetscInt f = 1; f < AREA; f++) {
    coefficients[f] /= sqrt(variance);
    if (BandOf(f) == ODD) energy += PetscSqr(coefficients[f]) / sqrt(SquaredFrequency(f) + 9);
  }
  return energy;
}

static PetscReal MeasuredEnergy(const PetscReal *coefficients)
{
  PetscReal energy = 0;

  for (PetscInt f = 1; f < AREA; f++)
    if (BandOf(f) == LOW || BandOf(f) == MIDDLE) energy += PetscSqr(coefficients[f]);
  return energy;
}

/* A line through the middle of a patch has no odd frequencies. */
static void DropRough(const CrispPatches *patches, const CrispNoise *noise, PetscInt *count, PetscInt *chosen,
                      PetscReal *energies, PetscReal *spare)
{
  PetscReal coefficients[AREA];
  PetscInt  kept = 0, lost;

  for (PetscInt k = 0; k < *count; k++) {
    Transform(patches, chosen[k], noise, coefficients, &lost);
    spare[k] = energies[k] = MeasuredEnergy(coefficients);
  }
  const PetscReal limit = most_energy * CrispQuantile(*count, spare, 0.5);

  for (PetscInt k = 0; k < *count; k++)
    if (energies[k] <= limit) chosen[kept++] = chosen[k];
  *count = kept;
}

/* Leaves the indices of the flattest patches. There are none if too few can be used. */
static PetscErrorCode ChooseFlattest(const CrispPatches *patches, const CrispNoise *noise, PetscInt *count,
                                     PetscInt *chosen)
{
  PetscReal *keys, *usable, coefficients[AREA];
  PetscInt   n = 0, lost;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(patches->count + 1, &keys, patches->count + 1, &usable));
  for (PetscInt k = 0; k < patches->count; k++) {
    usable[n] = keys[k] = Transform(patches, k, noise, coefficients, &lost);
    n += isfinite(keys[k]) != 0;
  }
  const PetscReal limit =
      n >= LEAST_PATCHES ? CrispQuantile(n, usable, fmax(flattest_share, 0.4 * LEAST_PATCHES / n)) : -1;

  *count = 0;
  for (PetscInt k = 0; k < patches->count; k++)
    if (keys[k] <= limit) chosen[(*count)++] = k;
  DropRough(patches, noise, count, chosen, keys, usable);
  PetscCall(PetscFree2(keys, usable));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the products of a patch with the next channel's, and their squares, in the bands that matter most. */
static void AddAcross(const CrispPatches *patches, PetscInt k, const PetscReal *own, const CrispNoise *noise,
                      PetscReal sums[3])
{
  const PetscInt channel = k % patches->channels;
  PetscReal      other[AREA];
  PetscInt       lost;

  if (isinf(Transform(patches, k - channel + (channel + 1) % patches->channels, noise, other, &lost))) return;
  for (PetscInt f = 1; f < AREA; f++) {
    if (BandOf(f) != LOW && BandOf(f) != MIDDLE) continue;
    sums[0] += own[f] * other[f];
    sums[1] += own[f] * own[f];
    sums[2] += other[f] * other[f];
  }
}

static Spectrum Average(const CrispPatches *patches, PetscInt count, const PetscInt *chosen, const CrispNoise *noise)
{
  Spectrum  s = {.known = 1};
  PetscReal coefficients[AREA], sizes[BANDS] = {0}, products[3] = {0}, squares = 0, expected = 0;
  PetscInt  lost;

  for (PetscInt k = 0; k < count; k++) {
    Transform(patches, chosen[k], noise, coefficients, &lost);
    for (PetscInt f = 1; f < AREA; f++) s.power[f] += PetscSqr(coefficients[f]) / count;
    squares += PetscSqr(MeasuredEnergy(coefficients)) / count;
    s.known -= (PetscReal)lost / AREA / count;
    if (patches->channels > 1) AddAcross(patches, chosen[k], coefficients, noise, products);
  }
  for (PetscInt f = 1; f < AREA; f++) {
    if (f == 2 || f == 2 * SIDE || f == SIDE + 1) continue; /* any curved shading has these */
    s.bands[BandOf(f)] += s.power[f];
    sizes[BandOf(f)]++;
    if (BandOf(f) == LOW || BandOf(f) == MIDDLE) expected += 2 * PetscSqr(s.power[f]);
  }
  s.scatter = sqrt(fmax(squares - PetscSqr(s.bands[LOW] + s.bands[MIDDLE]), 0) / expected);
  s.across = products[0] > 0 ? products[0] / sqrt(products[1] * products[2]) : 0;
  for (PetscInt b = 0; b < BANDS; b++) s.bands[b] /= sizes[b];
  return s;
}

/* The correlations of noise whose power along an axis is exp(−(width·ω)^steepness). A steepness of 2 is that of a
   Gaussian blur. Resampling and JPEG cut off more sharply. */
static void Correlate(PetscReal width, PetscInt steepness, PetscReal *correlations)
{
  for (PetscInt d = 0; d <= CRISP_NOISE_REACH; d++) {
    correlations[d] = 0;
    for (PetscInt k = 0; k < 2 * SIDE; k++) {
      const PetscReal omega = PETSC_PI * (k + 0.5) / (2 * SIDE);

      correlations[d] += exp(-pow(width * omega, steepness)) * cos(d * omega);
    }
  }
  for (PetscInt d = CRISP_NOISE_REACH; d >= 0; d--) correlations[d] /= correlations[0];
}

/* The spectrum of such noise of variance 1. */
static void ExpectSpectrum(const PetscReal *basis, const PetscReal *correlations, PetscReal *power)
{
  PetscReal line[SIDE] = {0};

  for (PetscInt p = 0; p < AREA; p++) {
    const PetscInt  i = p / SIDE, j = p % SIDE;
    const PetscReal correlation = abs((int)(i - j)) <= CRISP_NOISE_REACH ? correlations[abs((int)(i - j))] : 0;

    for (PetscInt k = 0; k < SIDE; k++) line[k] += basis[i * SIDE + k] * correlation * basis[j * SIDE + k];
  }
  for (PetscInt f = 0; f < AREA; f++) power[f] = line[f / SIDE] * line[f % SIDE];
}

/* Least squares for the blurred and the white variance, neither of them negative. Returns the misfit. */
static PetscReal FitVariances(const Spectrum *s, const PetscReal *shape, PetscReal variances[2])
{
  PetscReal n = 0, x = 0, y = 0, xx = 0, xy = 0, yy = 0;

  for (PetscInt f = 1; f < AREA; f++) {
    if (BandOf(f) == LOWEST || BandOf(f) == ODD) continue;
    const PetscReal weight = 1 / s->bands[BandOf(f)];

    n += weight;
    x += weight * shape[f];
    y += weight * s->power[f];
    xx += weight * shape[f] * shape[f];
    xy += weight * shape[f] * s->power[f];
    yy += weight * s->power[f] * s->power[f];
  }
  variances[1] = PetscClipInterval((xx * y - x * xy) / (n * xx - x * x), 0, y / n);
  variances[0] = (xy - variances[1] * x) / xx;
  return yy - variances[0] * xy - variances[1] * y;
}

static void Fit(const Spectrum *s, const PetscReal *basis, CrispNoise *noise)
{
  PetscReal least = INFINITY, total = 0, shape[AREA], variances[2], correlations[CRISP_NOISE_REACH + 1];

  for (PetscInt k = 0; k < WIDTHS * STEEPNESSES; k++) {
    Correlate(least_width * pow(width_factor, k % WIDTHS), 2 + k / WIDTHS, correlations);
    ExpectSpectrum(basis, correlations, shape);
    const PetscReal misfit = FitVariances(s, shape, variances);

    if (misfit >= least) continue;
    least = misfit;
    total = variances[0] + variances[1];
    memcpy(noise->correlations, correlations, sizeof correlations);
    noise->shared = variances[0] / total;
  }
  noise->across = s->across;
  if (noise->gain > 0) noise->gain *= total;
  else noise->sigma = sqrt(total);
}

/* Filling lost pixels in makes white noise fall off too. */
static PetscBool IsShared(const Spectrum *s, PetscBool compressed)
{
  const PetscReal low = s->bands[LOW], middle = s->bands[MIDDLE], high = s->bands[HIGH];
  const PetscBool sharp = middle - high > sharp_share * (low - high);
  const PetscReal fall = high > 0 ? low * PetscSqr(s->known) / high : 0, rise = s->bands[LOWEST] / low;

  if (!compressed && fall < clear_fall) return fall > least_fall && rise < most_rise && s->scatter < most_scatter;
  /* Blurred noise still rises towards the lowest band, by about this power of its rise from the middle one. */
  return fall > 1 && rise < most_rise * pow(low / middle, 0.3) &&
         s->scatter < (sharp || compressed ? most_scatter_if_sharp : most_scatter);
}

PetscErrorCode CrispEstimateNoiseSpectrum(const CrispImageModel *model, CrispNoise *noise)
{
  CrispPatches patches;
  PetscInt     count = 0, *chosen;

  PetscFunctionBegin;
  PetscCall(CrispPatchesCut(model, SIDE, 3, 0, MOST_PATCHES, &patches));
  PetscCall(PetscMalloc1(patches.count + 1, &chosen));
  PetscCall(ChooseFlattest(&patches, noise, &count, chosen));
  if (count > 0) {
    const Spectrum spectrum = Average(&patches, count, chosen, noise);

    if (IsShared(&spectrum, noise->compressed) || noise->shared > 0) Fit(&spectrum, patches.basis, noise);
  }
  PetscCall(PetscFree(chosen));
  PetscCall(CrispPatchesDestroy(&patches));
  PetscFunctionReturn(PETSC_SUCCESS);
}
