/* Tabulates the profiles of a point spread function. */
#include "models/microscopy/optics.h"
#include "base/dense.h"

enum { PHASES = 64, MAX_TERMS = 6, POWER_STEPS = 200 };

static const PetscReal gaussian_reach = 3.3;   /* in σ */
static const PetscReal negligible_term = 5e-3; /* relative to the first */

/* The light on a pixel whose centre lies `offset` from the emitter. */
typedef PetscReal (*Shape)(const void *context, PetscReal offset);

/* A profile is tabulated out to radius + 1 on each side, with a value and a slope for each step. */
static PetscInt Steps(const CrispOptics *psf)
{
  return 2 * (psf->radius + 1) * PHASES;
}

static float *Table(const CrispOptics *psf, PetscInt term, int axis)
{
  return psf->table + (size_t)(2 * term + axis) * 2 * (Steps(psf) + 1);
}

static PetscErrorCode Allocate(PetscInt terms, CrispOptics *psf)
{
  return PetscCalloc1((size_t)terms * 4 * (Steps(psf) + 1), &psf->table);
}

static void Tabulate(CrispOptics *psf, PetscInt term, int axis, Shape shape, const void *context)
{
  const PetscReal h = 1e-4;
  float          *table = Table(psf, term, axis);

  for (PetscInt k = 0; k <= Steps(psf); k++) {
    const PetscReal offset = (PetscReal)k / PHASES - psf->radius - 1, value = shape(context, offset);
    const PetscReal slope = (shape(context, offset + h) - shape(context, offset - h)) / (2 * h);

    /* Products of tiny tails would be subnormal, and slow. */
    if (fabs(value) + fabs(slope) < 1e-7) continue;
    table[2 * k] = (float)value;
    table[2 * k + 1] = (float)slope;
  }
}

static PetscReal Gaussian(const void *sigma, PetscReal offset)
{
  const PetscReal scale = 1 / (sqrt(2) * *(const PetscReal *)sigma);

  return 0.5 * (erf((offset + 0.5) * scale) - erf((offset - 0.5) * scale));
}

PetscErrorCode CrispOpticsCreateGaussian(PetscReal sigma, CrispOptics *psf)
{
  PetscFunctionBegin;
  *psf = (CrispOptics){.terms = 1, .radius = PetscMax(2, (PetscInt)ceil(gaussian_reach * sigma)), .sigma = sigma};
  psf->radius = PetscMin(psf->radius, CRISP_PSF_MAX_RADIUS);
  PetscCall(Allocate(1, psf));
  for (int axis = CRISP_X; axis <= CRISP_Y; axis++) Tabulate(psf, 0, axis, Gaussian, &sigma);
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscInt   count, zoom;
  PetscReal *values;
} Samples;

/* Lanczos interpolation: a cubic is too blunt for a PSF that the camera barely resolves. */
static PetscReal Interpolate(const void *context, PetscReal offset)
{
  const Samples  *samples = context;
  const PetscInt  lobes = 4;
  const PetscReal at = 0.5 * (samples->count - 1) + offset * samples->zoom;
  PetscReal       sum = 0, weights = 0;

  for (PetscInt i = (PetscInt)floor(at) - lobes + 1; i <= (PetscInt)floor(at) + lobes; i++) {
    const PetscReal t = PETSC_PI * (at - i), weight = fabs(t) < 1e-9 ? 1 : lobes * sin(t) * sin(t / lobes) / (t * t);

    weights += weight;
    if (i >= 0 && i < samples->count) sum += weight * samples->values[i];
  }
  return sum / weights;
}

/* Takes the best product y·xᵀ out of the picture, by power iteration, and returns its norm. */
static PetscReal Deflate(PetscReal *picture, Samples *x, Samples *y)
{
  PetscReal norm = 0;

  for (PetscInt j = 0; j < x->count; j++) x->values[j] = 1 + CrispRandom(1, j);
  for (PetscInt step = 0; step < POWER_STEPS; step++) {
    CrispGemm("T", "N", y->count, 1, x->count, 1, picture, x->count, x->values, x->count, 0, y->values, y->count);
    norm = sqrt(CrispDot(y->count, y->values, y->values));
    if (norm == 0) return 0;
    CrispGemm("N", "N", x->count, 1, y->count, 1 / norm, picture, x->count, y->values, y->count, 0, x->values,
              x->count);
    for (PetscInt i = 0; i < y->count; i++) y->values[i] /= norm;
  }
  for (PetscInt i = 0; i < y->count; i++) CrispAxpy(x->count, -y->values[i], x->values, picture + i * x->count);
  return sqrt(CrispDot(x->count, x->values, x->values));
}

/* Subtracts the median of the border, which is a bead's background, and returns the light that is left. */
static PetscErrorCode RemovePedestal(PetscInt rows, PetscInt columns, PetscReal *picture, PetscReal *light)
{
  PetscReal *border;
  PetscInt   count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(2 * (rows + columns), &border));
  for (PetscInt i = 0; i < rows; i++)
    for (PetscInt j = 0; j < columns; j++)
      if (i == 0 || j == 0 || i == rows - 1 || j == columns - 1) border[count++] = picture[i * columns + j];
  PetscCall(PetscSortReal(count, border));
  *light = 0;
  for (PetscInt k = 0; k < rows * columns; k++) *light += picture[k] -= border[count / 2];
  PetscCall(PetscFree(border));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Decompose(PetscReal *picture, PetscReal light, Samples *x, Samples *y, CrispOptics *psf)
{
  const PetscInt size = x->count * y->count, area = x->zoom * y->zoom;
  PetscReal      first = 0;

  for (PetscInt k = 0; k < size; k++) picture[k] *= area / light;
  /* A Gaussian's squares sum to 1/(4πσ²), and a pixel adds 1/12 to σ². */
  psf->sigma = sqrt(PetscMax(area / (4 * PETSC_PI * CrispDot(size, picture, picture)) - 1.0 / 12, 0.1));
  for (; psf->terms < MAX_TERMS; psf->terms++) {
    const PetscReal norm = Deflate(picture, x, y);

    if (norm <= negligible_term * first) break;
    first = PetscMax(first, norm);
    Tabulate(psf, psf->terms, CRISP_X, Interpolate, x);
    Tabulate(psf, psf->terms, CRISP_Y, Interpolate, y);
  }
}

PetscErrorCode CrispOpticsCreateMeasured(PetscInt rows, PetscInt columns, const PetscReal *samples, PetscInt zoom,
                                         CrispOptics *psf, CrispFault *fault)
{
  Samples    x = {columns, zoom, NULL}, y = {rows, zoom, NULL};
  PetscReal *picture, light = 0;

  PetscFunctionBegin;
  *psf = (CrispOptics){.radius = PetscMax(2, (PetscMax(rows, columns) + zoom) / (2 * zoom))};
  psf->radius = PetscMin(psf->radius, CRISP_PSF_MAX_RADIUS);
  PetscCall(PetscMalloc3(rows * columns, &picture, columns, &x.values, rows, &y.values));
  PetscCall(PetscArraycpy(picture, samples, rows * columns));
  PetscCall(RemovePedestal(rows, columns, picture, &light));
  if (light > 0) {
    PetscCall(Allocate(MAX_TERMS, psf));
    Decompose(picture, light, &x, &y, psf);
  } else CrispFaultSet(fault, "a PSF must be brighter in the middle than at its border");
  PetscCall(PetscFree3(picture, x.values, y.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispOpticsDestroy(CrispOptics *psf)
{
  return PetscFree(psf->table);
}

void CrispOpticsProfile(const CrispOptics *psf, PetscInt term, int axis, PetscReal position, PetscReal widening,
                        PetscInt first, PetscInt count, PetscBool derivatives, float *values)
{
  const PetscInt radius = CrispOpticsRadius(psf, widening), middle = (PetscInt)floor(position) - first;
  const float   *table = Table(psf, term, axis), shrink = (float)(1 / (1 + widening)), steps = (float)Steps(psf);
  const float    start = (float)(first + 0.5 - position);

  memset(values, 0, (derivatives ? 3 : 1) * count * sizeof *values);
  for (PetscInt i = PetscMax(middle - radius, 0); i < PetscMin(middle + radius + 1, count); i++) {
    const float offset = (start + (float)i) * shrink, at = offset * PHASES + steps / 2;

    if (at < 0 || at >= steps) continue;
    const float *entry = table + 2 * (int)at, share = at - (float)(int)at;
    const float  value = entry[0] + share * (entry[2] - entry[0]), slope = entry[1] + share * (entry[3] - entry[1]);

    values[i] = shrink * value;
    if (!derivatives) continue;
    values[count + i] = -shrink * shrink * slope;
    values[2 * count + i] = -shrink * shrink * (value + offset * slope);
  }
}
