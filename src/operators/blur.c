/* Blur and mask. A blur filters the padded box with the PSF's nonzero taps, or with those along each axis in turn if
   the PSF is their product. Each filter shrinks the array by its reach, until the box is left. */
#include "operators/blur.h"
#include "base/halo.h"

enum { CHUNK = 32 }; /* sums that stay in registers over all the taps */

typedef struct {
  PetscInt   in[CRISP_AXES], out[CRISP_AXES]; /* the sides of its two arrays */
  PetscInt   count;
  size_t    *offsets, span; /* the second is the largest of them */
  PetscReal *weights;
} Filter;

typedef struct {
  CrispBox   box;
  Vec        mask;
  PetscReal  energy; /* of the PSF */
  CrispHalo  halo;
  PetscInt   count;
  Filter     filters[CRISP_AXES];
  PetscReal *arrays[2]; /* filter k reads array k % 2 */
  PetscReal *spaced;    /* for an adjoint: a span of zeros, and then its argument among more */
} Blur;

/* out = Σ weights[t]·in[sign·offsets[t] + ·]. */
CRISP_VECTORISED static void Gather(const Filter *f, ptrdiff_t sign, size_t n, const PetscReal *in, PetscReal *out)
{
  for (size_t next = 0; n >= CHUNK && next < n; next += CHUNK) {
    const size_t first = PetscMin(next, n - CHUNK);
    PetscReal    sums[CHUNK] = {0};

    for (PetscInt t = 0; t < f->count; t++) {
      const PetscReal *from = in + first + sign * (ptrdiff_t)f->offsets[t], weight = f->weights[t];

#pragma GCC unroll 32
      for (size_t k = 0; k < CHUNK; k++) sums[k] += weight * from[k];
    }
    memcpy(out + first, sums, sizeof sums);
  }
  for (size_t k = 0; n < CHUNK && k < n; k++) {
    out[k] = 0;
    for (PetscInt t = 0; t < f->count; t++) out[k] += f->weights[t] * (in + k)[sign * (ptrdiff_t)f->offsets[t]];
  }
}

/* From `in` to `out`, or its adjoint from `out` to `in`. With the lines of `out` as far apart as those of `in`, the
   adjoint is the mirrored filter on one long line. */
static void ApplyFilter(const Blur *blur, const Filter *f, PetscBool adjoint, PetscReal *in, PetscReal *out)
{
  const size_t channels = blur->box.channels, width = f->out[CRISP_X] * channels, all = CrispVolumeOf(f->in) * channels;

  if (adjoint) memset(blur->spaced, 0, (f->span + all) * sizeof *in);
  for (size_t z = 0; z < (size_t)f->out[CRISP_Z]; z++) {
    for (size_t y = 0; y < (size_t)f->out[CRISP_Y]; y++, out += width) {
      const size_t corner = (z * f->in[CRISP_Y] + y) * f->in[CRISP_X] * channels;

      if (adjoint) memcpy(blur->spaced + f->span + corner, out, width * sizeof *out);
      else Gather(f, 1, width, in + corner, out);
    }
  }
  if (adjoint) Gather(f, -1, all, blur->spaced + f->span, in);
}

/* out = mask·in. `out` may be `in`. */
static PetscErrorCode ApplyMask(void *context, const PetscReal *in, PetscReal *out)
{
  const Blur      *blur = context;
  const size_t     n = CrispBoxEntries(&blur->box);
  const PetscReal *factors;

  PetscFunctionBegin;
  if (!blur->mask && in != out) PetscCall(PetscArraycpy(out, in, n));
  if (!blur->mask) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(blur->mask, &factors));
  for (size_t k = 0; k < n; k++) out[k] = factors[k] * in[k];
  PetscCall(VecRestoreArrayRead(blur->mask, &factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mult(void *context, const PetscReal *x, PetscReal *y)
{
  Blur *blur = context;

  PetscFunctionBegin;
  PetscCall(CrispHaloPad(&blur->halo, x, blur->halo.padded, blur->arrays[0]));
  for (PetscInt k = 0; k < blur->count && CrispBoxEntries(&blur->box) > 0; k++)
    ApplyFilter(blur, &blur->filters[k], PETSC_FALSE, blur->arrays[k % 2],
                k + 1 < blur->count ? blur->arrays[(k + 1) % 2] : y);
  PetscCall(ApplyMask(blur, y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultTranspose(void *context, const PetscReal *y, PetscReal *x)
{
  Blur      *blur = context;
  PetscReal *seen = blur->mask ? x : (PetscReal *)y;

  PetscFunctionBegin;
  PetscCall(ApplyMask(blur, y, seen));
  for (PetscInt k = blur->count - 1; k >= 0 && CrispBoxEntries(&blur->box) > 0; k--)
    ApplyFilter(blur, &blur->filters[k], PETSC_TRUE, blur->arrays[k % 2],
                k + 1 < blur->count ? blur->arrays[(k + 1) % 2] : seen);
  PetscCall(CrispHaloFold(&blur->halo, blur->halo.padded, blur->arrays[0], x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Exact away from the border if there is no mask. With one it is the mean. */
static PetscErrorCode Squares(void *context, PetscReal *squares)
{
  const Blur *blur = context;
  PetscReal   kept = 1;

  PetscFunctionBegin;
  if (blur->mask) {
    PetscCall(VecDot(blur->mask, blur->mask, &kept));
    kept /= (PetscReal)CrispVolumeOf(blur->box.size) * blur->box.channels;
  }
  for (size_t k = 0; k < CrispBoxEntries(&blur->box); k++) squares[k] = blur->energy * kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *context)
{
  Blur *blur = context;

  PetscFunctionBegin;
  PetscCall(VecDestroy(&blur->mask));
  PetscCall(CrispHaloDestroy(&blur->halo));
  for (PetscInt k = 0; k < blur->count; k++) PetscCall(PetscFree2(blur->filters[k].offsets, blur->filters[k].weights));
  PetscCall(PetscFree3(blur->arrays[0], blur->arrays[1], blur->spaced));
  PetscCall(PetscFree(blur));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddFilter(Blur *blur, const CrispPsf *psf)
{
  const PetscInt *in = blur->count > 0 ? blur->filters[blur->count - 1].out : blur->halo.padded;
  const size_t    room = CrispVolumeOf(psf->sides);
  Filter         *f = &blur->filters[blur->count++];

  PetscFunctionBegin;
  for (PetscInt a = 0; a < CRISP_AXES; a++) {
    f->in[a] = in[a];
    f->out[a] = in[a] - 2 * psf->reach[a];
  }
  PetscCall(PetscCalloc2(room, &f->offsets, room, &f->weights));
  for (size_t k = 0; k < CrispVolumeOf(psf->sides); k++) {
    PetscInt offset[CRISP_AXES];
    size_t   at = 0;

    if (psf->weights[k] == 0) continue;
    CrispPsfOffset(psf, k, offset);
    for (PetscInt a = 0; a < CRISP_AXES; a++) at = at * in[a] + (psf->reach[a] - offset[a]);
    f->offsets[f->count] = at * blur->box.channels;
    f->span = PetscMax(f->span, f->offsets[f->count]);
    f->weights[f->count++] = psf->weights[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The PSF along one axis through its peak, relative to the peak. */
static PetscReal Profile(const CrispPsf *psf, const PetscInt *peak, PetscInt axis, PetscInt offset)
{
  PetscInt at[] = {peak[0], peak[1], peak[2]};

  at[axis] = offset;
  return CrispPsfWeight(psf, at) / CrispPsfWeight(psf, peak);
}

static PetscBool IsSeparable(const CrispPsf *psf, PetscInt peak[CRISP_AXES])
{
  const size_t count = CrispVolumeOf(psf->sides);
  size_t       largest = 0;
  PetscReal    error = 0;

  for (size_t k = 0; k < count; k++) largest = fabs(psf->weights[k]) > fabs(psf->weights[largest]) ? k : largest;
  CrispPsfOffset(psf, largest, peak);
  for (size_t k = 0; k < count; k++) {
    PetscInt  offset[CRISP_AXES];
    PetscReal product = psf->weights[largest];

    CrispPsfOffset(psf, k, offset);
    for (PetscInt a = 0; a < CRISP_AXES; a++) product *= Profile(psf, peak, a, offset[a]);
    error += fabs(psf->weights[k] - product);
  }
  return error <= 1e-15 * (PetscReal)count * fabs(psf->weights[largest]);
}

static PetscErrorCode AddFilters(Blur *blur, const CrispPsf *psf)
{
  PetscInt peak[CRISP_AXES];

  PetscFunctionBegin;
  if (!IsSeparable(psf, peak)) PetscFunctionReturn(AddFilter(blur, psf));
  for (PetscInt a = 0; a < CRISP_AXES; a++) {
    PetscInt sides[] = {1, 1, 1};
    CrispPsf line;

    if (psf->reach[a] == 0 && a < CRISP_X) continue;
    sides[a] = psf->sides[a];
    PetscCall(CrispPsfCreate(sides, NULL, &line));
    for (PetscInt k = 0; k < sides[a]; k++)
      line.weights[k] = Profile(psf, peak, a, k - psf->reach[a]) * (a == CRISP_X ? CrispPsfWeight(psf, peak) : 1);
    PetscCall(AddFilter(blur, &line));
    PetscCall(CrispPsfDestroy(&line));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatCreateBlur(const CrispBox *box, const CrispPsf *psf, Vec mask, Mat *M)
{
  static const CrispBoxOperator operations = {Mult, MultTranspose, Squares, Destroy};
  Blur                         *blur;
  PetscReal                     taps = 0;

  PetscFunctionBegin;
  PetscCall(PetscNew(&blur));
  blur->box = *box;
  for (size_t k = 0; k < CrispVolumeOf(psf->sides); k++) blur->energy += PetscSqr(psf->weights[k]);
  PetscCall(CrispReplace(&blur->mask, mask));
  PetscCall(CrispHaloCreate(box, psf->reach, psf->reach, &blur->halo));
  PetscCall(AddFilters(blur, psf));
  const size_t room = CrispVolumeOf(blur->halo.padded) * box->channels + 1;

  PetscCall(
      PetscMalloc3(room, &blur->arrays[0], blur->count > 1 ? room : 1, &blur->arrays[1], 2 * room, &blur->spaced));
  PetscCall(CrispBoxCreateMat(box, PETSC_DECIDE, &operations, blur, M));
  for (PetscInt k = 0; k < blur->count; k++) taps += blur->filters[k].count;
  PetscCall(CrispMatSetCost(*M, 2 * taps * (PetscReal)CrispVolumeOf(box->size) * box->channels));
  PetscCall(CrispBoxDeclareGrid(box, 2 * PetscMax(psf->reach[0], PetscMax(psf->reach[1], psf->reach[2])), *M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MaskSquares(void *context, PetscReal *squares)
{
  const Blur *blur = context;

  PetscFunctionBegin;
  for (size_t k = 0; k < CrispBoxEntries(&blur->box); k++) squares[k] = 1;
  PetscCall(ApplyMask(context, squares, squares));
  PetscCall(ApplyMask(context, squares, squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatCreateMask(const CrispBox *box, Vec mask, Mat *M)
{
  static const CrispBoxOperator operations = {ApplyMask, ApplyMask, MaskSquares, Destroy};
  Blur                         *blur;

  PetscFunctionBegin;
  PetscCall(PetscNew(&blur));
  blur->box = *box;
  PetscCall(CrispReplace(&blur->mask, mask));
  PetscCall(CrispBoxCreateMat(box, PETSC_DECIDE, &operations, blur, M));
  PetscCall(CrispMatSetCost(*M, (PetscReal)CrispVolumeOf(box->size) * box->channels));
  PetscCall(CrispBoxDeclareGrid(box, 0, *M));
  PetscFunctionReturn(PETSC_SUCCESS);
}
