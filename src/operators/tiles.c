/* The transforms go axis by axis. The slower axes are taken a few lines at a time, through a panel in the cache. */
#include "operators/tiles.h"
#include "base/dense.h"
#include "base/events.h"
#include "base/halo.h"
#include "operators/cosine.h"

enum { PANEL = 8, LEAST_MARGIN = 4, MOST_MARGIN = 64 };

struct CrispTiles {
  CrispHalo           halo;
  CrispSymbol         symbol;
  PetscInt            sides[CRISP_AXES]; /* of the padded box, and zeros up to a length that transforms quickly */
  CrispLineTransform *transforms[CRISP_AXES];
  PetscReal          *windows[CRISP_AXES], *eigenvalues[CRISP_AXES];
  PetscReal          *tile, *power, *panel, known;
};

/* out[o, k, i] = Σ_t wave(θ_k·(t − reach))·in[o, t, i], for `outer` values of o and `inner` of i. */
static PetscErrorCode Contract(size_t outer, PetscInt reach, size_t inner, const PetscInt modes[3],
                               double (*wave)(double), PetscReal **array)
{
  const PetscInt side = modes[0], first = modes[1], count = modes[2];
  PetscReal     *in = *array, *out;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(outer * count * inner + 1, &out));
  for (PetscInt k = 0; k < count; k++) {
    for (PetscInt t = 0; t <= 2 * reach; t++) {
      const PetscReal factor = wave(CrispBasisAngle(CRISP_COSINE, (first + k) % side, side) * (t - reach));

      for (size_t o = 0; o < outer; o++)
        CrispAxpy((PetscInt)inner, factor, in + (o * (2 * reach + 1) + t) * inner, out + (o * count + k) * inner);
    }
  }
  PetscCall(PetscFree(in));
  *array = out;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It is the sum of the squares of the transforms with a cosine or a sine along each axis. */
PetscErrorCode CrispPsfPower(const CrispPsf *psf, const PetscInt *sides, const PetscInt *first, const PetscInt *count,
                             PetscReal **power)
{
  const unsigned kinds = CrispPsfIsSymmetric(psf) ? 1 : psf->reach[CRISP_Z] > 0 ? 8 : 4;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(CrispVolumeOf(count) + 1, power));
  for (unsigned sines = 0; sines < kinds; sines++) {
    size_t     outer = CrispVolumeOf(psf->sides), inner = 1;
    PetscReal *array;

    PetscCall(PetscMalloc1(outer, &array));
    PetscCall(PetscArraycpy(array, psf->weights, outer));
    for (PetscInt a = CRISP_X; a >= 0; inner *= count[a--]) {
      outer /= psf->sides[a];
      PetscCall(Contract(outer, psf->reach[a], inner, (PetscInt[]){sides[a], first[a], count[a]},
                         sines >> (CRISP_X - a) & 1 ? sin : cos, &array));
    }
    for (size_t k = 0; k < inner; k++) (*power)[k] += PetscSqr(array[k]);
    PetscCall(PetscFree(array));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static size_t Width(const CrispTiles *t)
{
  return (size_t)t->sides[CRISP_X] * t->halo.box.channels;
}

static void ApplyWindows(const CrispTiles *t)
{
  const size_t channels = t->halo.box.channels;
  PetscReal   *line = t->tile;

  for (PetscInt z = 0; z < t->sides[CRISP_Z]; z++) {
    for (PetscInt y = 0; y < t->sides[CRISP_Y]; y++, line += Width(t)) {
      const PetscReal across = t->windows[CRISP_Z][z] * t->windows[CRISP_Y][y];

      for (size_t c = 0; c < channels; c++)
        for (PetscInt x = 0; x < t->sides[CRISP_X]; x++) line[x * channels + c] *= across * t->windows[CRISP_X][x];
    }
  }
}

static void TransformAcross(const CrispTiles *t, PetscInt axis, PetscBool back)
{
  const size_t n = t->sides[axis], stride = Width(t) * (axis == CRISP_Z ? t->sides[CRISP_Y] : 1);

  for (PetscInt z = 0; n > 1 && z < (axis == CRISP_Z ? 1 : t->sides[CRISP_Z]); z++) {
    for (size_t left = 0; left < stride; left += PANEL) {
      const size_t count = PetscMin(PANEL, stride - left);
      PetscReal   *corner = t->tile + z * n * stride + left;

      for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < count; j++) t->panel[j * n + i] = corner[i * stride + j];
      (back ? CrispLinesBack : CrispLinesForward)(t->transforms[axis], (PetscInt)count, t->panel, t->panel);
      for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < count; j++) corner[i * stride + j] = t->panel[j * n + i];
    }
  }
}

CRISP_VECTORISED static void DivideLine(const CrispTiles *t, PetscReal shift, PetscReal rho, size_t number)
{
  const CrispSymbol *s = &t->symbol;
  const size_t       n = t->sides[CRISP_X];
  const PetscReal    z = t->eigenvalues[CRISP_Z][number / t->sides[CRISP_Y]];
  const PetscReal    y = t->eigenvalues[CRISP_Y][number % t->sides[CRISP_Y]], *x = t->eigenvalues[CRISP_X];
  const PetscReal constant = shift + rho * (z * (s->first[CRISP_Z] + s->second[CRISP_Z] * z + s->mixed[CRISP_X] * y) +
                                            y * (s->first[CRISP_Y] + s->second[CRISP_Y] * y));
  const PetscReal linear = rho * (s->first[CRISP_X] + s->mixed[CRISP_Z] * y + s->mixed[CRISP_Y] * z);
  const PetscReal square = rho * s->second[CRISP_X], known = t->known, *power = t->power + number * n;

  for (PetscReal *line = t->tile + number * Width(t); line < t->tile + (number + 1) * Width(t); line += n) {
#pragma omp simd
    for (size_t k = 0; k < n; k++) line[k] /= known * power[k] + constant + x[k] * (linear + square * x[k]);
  }
}

static void SolveTile(const CrispTiles *t, PetscReal shift, PetscReal rho)
{
  const PetscInt  lines = t->sides[CRISP_Z] * t->sides[CRISP_Y];
  const PetscBool blends = CrispVolumeOf(t->halo.box.ranks) > 1;

  if (blends) ApplyWindows(t);
  CrispLinesForward(t->transforms[CRISP_X], lines, t->tile, t->tile);
  TransformAcross(t, CRISP_Y, PETSC_FALSE);
  TransformAcross(t, CRISP_Z, PETSC_FALSE);
  for (PetscInt l = 0; l < lines; l++) DivideLine(t, shift, rho, l);
  TransformAcross(t, CRISP_Z, PETSC_TRUE);
  TransformAcross(t, CRISP_Y, PETSC_TRUE);
  CrispLinesBack(t->transforms[CRISP_X], lines, t->tile, t->tile);
  if (blends) ApplyWindows(t);
}

PetscErrorCode CrispTilesSolve(CrispTiles *tiles, PetscReal shift, PetscReal rho, Vec r, Vec x)
{
  const PetscReal *from;
  PetscReal       *to;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispTiles"));
  if (CrispVolumeOf(tiles->sides) > CrispVolumeOf(tiles->halo.padded))
    PetscCall(PetscArrayzero(tiles->tile, CrispVolumeOf(tiles->sides) * tiles->halo.box.channels));
  PetscCall(VecGetArrayRead(r, &from));
  PetscCall(CrispHaloPad(&tiles->halo, from, tiles->sides, tiles->tile));
  PetscCall(VecRestoreArrayRead(r, &from));
  if (tiles->halo.lines > 0) SolveTile(tiles, shift, rho);
  PetscCall(VecGetArrayWrite(x, &to));
  PetscCall(CrispHaloFold(&tiles->halo, tiles->sides, tiles->tile, to));
  PetscCall(VecRestoreArrayWrite(x, &to));
  PetscCall(CrispEventEnd("CrispTiles"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The next length without a prime factor above 5. */
static PetscInt QuickLength(PetscInt n)
{
  for (;; n++) {
    PetscInt rest = n;

    for (PetscInt factor = 2; factor <= 5; factor++)
      while (rest % factor == 0) rest /= factor;
    if (rest == 1) return n;
  }
}

/* It rises over twice the margin, so that it is √½ at the box's face. */
static PetscReal Rise(PetscInt place, PetscInt margin)
{
  return place < 2 * margin ? sin(PETSC_PI * (place + 0.5) / (4 * margin)) : 1;
}

static PetscErrorCode PrepareAxis(CrispTiles *t, PetscInt a)
{
  const PetscInt margin = t->halo.before[a], padded = PetscMax(t->halo.padded[a], 1);
  const PetscInt n = t->sides[a] = margin > 0 ? QuickLength(padded) : padded;

  PetscFunctionBegin;
  PetscCall(CrispLineTransformCreate(CRISP_COSINE, n, a == CRISP_X ? t->halo.box.channels : 1, &t->transforms[a]));
  PetscCall(PetscCalloc2(n, &t->windows[a], n, &t->eigenvalues[a]));
  for (PetscInt k = 0; k < padded; k++) t->windows[a][k] = Rise(k, margin) * Rise(padded - 1 - k, margin);
  for (PetscInt k = 0; k < n; k++) t->eigenvalues[a][k] = 4 * PetscSqr(sin(CrispBasisAngle(CRISP_COSINE, k, n) / 2));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Three deviations of the PSF along the axis. */
static PetscInt Margin(const CrispPsf *psf, PetscInt a)
{
  PetscReal mass = 0, moment = 0;

  for (size_t k = 0; k < CrispVolumeOf(psf->sides); k++) {
    PetscInt offset[CRISP_AXES];

    CrispPsfOffset(psf, k, offset);
    mass += fabs(psf->weights[k]);
    moment += fabs(psf->weights[k]) * offset[a] * offset[a];
  }
  return (PetscInt)fmin(fmax(floor(3 * sqrt(moment / mass)), LEAST_MARGIN), MOST_MARGIN);
}

/* A window spreads each mode over its neighbours, so a tile cannot resolve a narrow zero of the PSF's transform. That
   transform's slope times the window's fills such zeros in. */
static PetscErrorCode AddLeakage(CrispTiles *t, const CrispPsf *psf, PetscInt a)
{
  const PetscReal slope = PETSC_PI / (4 * t->halo.before[a]);
  CrispPsf        moment;
  PetscReal      *leakage;

  PetscFunctionBegin;
  PetscCall(CrispPsfCreate(psf->sides, psf->weights, &moment));
  for (size_t k = 0; k < CrispVolumeOf(psf->sides); k++) {
    PetscInt offset[CRISP_AXES];

    CrispPsfOffset(psf, k, offset);
    moment.weights[k] *= slope * offset[a];
  }
  PetscCall(CrispPsfPower(&moment, t->sides, (PetscInt[]){0, 0, 0}, t->sides, &leakage));
  for (size_t k = 0; k < CrispVolumeOf(t->sides); k++) t->power[k] += leakage[k];
  PetscCall(PetscFree(leakage));
  PetscCall(CrispPsfDestroy(&moment));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispTilesCreate(const CrispBox *box, const CrispSymbol *symbol, const CrispPsf *psf, PetscReal known,
                                CrispTiles **tiles)
{
  const CrispPsf sharp = {.sides = {1, 1, 1}, .weights = (PetscReal[]){1}};
  PetscInt       margins[CRISP_AXES] = {0};
  CrispTiles    *t;

  PetscFunctionBegin;
  if (!psf) psf = &sharp;
  PetscCall(PetscNew(&t));
  t->symbol = *symbol;
  t->known = known;
  for (PetscInt a = 0; a < CRISP_AXES; a++) margins[a] = box->ranks[a] > 1 ? Margin(psf, a) : 0;
  PetscCall(CrispHaloCreate(box, margins, margins, &t->halo));
  for (PetscInt a = 0; a < CRISP_AXES; a++) PetscCall(PrepareAxis(t, a));
  PetscCall(CrispPsfPower(psf, t->sides, (PetscInt[]){0, 0, 0}, t->sides, &t->power));
  for (PetscInt a = 0; a < CRISP_AXES; a++)
    if (margins[a] > 0) PetscCall(AddLeakage(t, psf, a));
  PetscCall(PetscMalloc2(CrispVolumeOf(t->sides) * box->channels, &t->tile,
                         (size_t)PANEL * PetscMax(t->sides[CRISP_Z], t->sides[CRISP_Y]), &t->panel));
  *tiles = t;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispTilesDestroy(CrispTiles **tiles)
{
  CrispTiles *t = *tiles;

  PetscFunctionBegin;
  if (!t) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt a = 0; a < CRISP_AXES; a++) {
    PetscCall(CrispLineTransformDestroy(&t->transforms[a]));
    PetscCall(PetscFree2(t->windows[a], t->eigenvalues[a]));
  }
  PetscCall(CrispHaloDestroy(&t->halo));
  PetscCall(PetscFree2(t->tile, t->panel));
  PetscCall(PetscFree(t->power));
  PetscCall(PetscFree(*tiles));
  PetscFunctionReturn(PETSC_SUCCESS);
}
