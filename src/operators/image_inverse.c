/* Chooses the inverse and the correction. Without blur the correction is a multigrid cycle on each box. With blur it
   is a step of conjugate gradients, preconditioned by transforms, that goes on from the last step's direction. */
#include "operators/image_inverse.h"
#include "operators/cosine_inverse.h"
#include "operators/multigrid.h"

enum { FEW_RANKS = 4 }; /* up to which transforms of the whole picture are quicker than more steps */

/* Transforms only know the mean of a mask, and of a lopsided PSF's mirror images. Then a correction goes on until a
   step adds no more than a share to its gain. A short step shows that the transforms miss even more, as tiles do with a
   PSF that has zeros. */
enum { MOST_STEPS = 30 };
static const PetscReal least_share = 0.1, short_step = 0.5, least_share_after_short = 0.003;
static const PetscReal least_share_with_mask = 0.02; /* a wide gap under a wide PSF makes looser steps oscillate */

/* A vector with its products by AᵀA and by ΛᵀΛ. */
typedef struct {
  Vec v, gram, stiff;
} Direction;

typedef struct {
  CrispInverse    whole; /* the first of these three that exists is the inverse */
  CrispTiles     *tiles;
  CrispMultigrid *cycle;

  Mat              A;         /* borrowed: it holds this */
  Mat              stiffness; /* ΛᵀΛ */
  PetscReal        share;     /* 1 if the transforms know AᵀA */
  Direction        fresh, last;
  Vec              gram_x, image;
  PetscObjectId    id; /* of the x that gram_x belongs to, as it then was */
  PetscObjectState state;
  CrispRiders     *riders; /* during a correction */
} Inverse;

static PetscErrorCode Apply(void *context, PetscReal shift, PetscReal rho, Vec r, Vec x)
{
  const Inverse *inverse = context;

  if (inverse->whole.apply) return inverse->whole.apply(inverse->whole.context, shift, rho, r, x);
  if (inverse->tiles) return CrispTilesSolve(inverse->tiles, shift, rho, r, x);
  return CrispMultigridApply(inverse->cycle, shift, rho, PETSC_FALSE, r, x);
}

static PetscErrorCode CorrectByCycle(void *context, PetscReal shift, PetscReal rho, Vec r, Vec x,
                                     PETSC_UNUSED CrispRiders *riders)
{
  return CrispMultigridApply(((Inverse *)context)->cycle, shift, rho, PETSC_TRUE, r, x);
}

/* The second difference along an axis, raised to a power of up to 2, at an offset. */
static PetscReal SecondDifference(PetscInt power, PetscInt offset)
{
  static const PetscReal taps[3][3] = {{1}, {2, -1}, {6, -4, 1}};

  return taps[power][PetscAbsInt(offset)];
}

static PetscReal Monomial(const PetscInt *offset, PetscInt a, PetscInt power_a, PetscInt power_of_others)
{
  PetscReal product = 1;

  for (PetscInt b = 0; b < CRISP_AXES; b++) product *= SecondDifference(b == a ? power_a : power_of_others, offset[b]);
  return product;
}

/* ΛᵀΛ is a convolution with reflecting borders, and much cheaper as one. */
static PetscErrorCode CreateStiffness(const CrispBox *box, const CrispSymbol *symbol, Mat *stiffness)
{
  PetscInt sides[CRISP_AXES], offset[CRISP_AXES];
  CrispPsf kernel;

  PetscFunctionBegin;
  for (PetscInt a = 0; a < CRISP_AXES; a++) sides[a] = symbol->second[a] > 0 ? 5 : symbol->first[a] > 0 ? 3 : 1;
  PetscCall(CrispPsfCreate(sides, NULL, &kernel));
  for (size_t k = 0; k < CrispVolumeOf(sides); k++) {
    CrispPsfOffset(&kernel, k, offset);
    for (PetscInt a = 0; a < CRISP_AXES; a++)
      kernel.weights[k] += symbol->first[a] * Monomial(offset, a, 1, 0) +
                           symbol->second[a] * Monomial(offset, a, 2, 0) + symbol->mixed[a] * Monomial(offset, a, 0, 1);
  }
  PetscCall(CrispMatCreateBlur(box, &kernel, NULL, stiffness));
  PetscCall(CrispPsfDestroy(&kernel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Starts again unless x is as the last correction left it. */
static PetscErrorCode Follow(Inverse *s, Vec x)
{
  PetscObjectId id;

  PetscFunctionBegin;
  PetscCall(PetscObjectGetId((PetscObject)x, &id));
  if (id == s->id && CrispState(x) == s->state) PetscFunctionReturn(PETSC_SUCCESS);
  s->id = id;
  if (!s->image) {
    PetscCall(CrispVecsDuplicate(x, &s->gram_x, &s->image, &s->fresh.v, &s->fresh.gram, &s->fresh.stiff, &s->last.v,
                                 &s->last.gram, &s->last.stiff));
  }
  PetscCall(CrispMatApplyGram(s->A, x, s->image, s->gram_x));
  PetscCall(VecZeroEntries(s->last.v));
  PetscCall(VecZeroEntries(s->last.gram));
  PetscCall(VecZeroEntries(s->last.stiff));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the fresh direction d, the last one p and the system S: d·r, p·r, d·Sd, d·Sp and p·Sp. */
CRISP_VECTORISED static void Project(PetscInt n, PetscReal shift, PetscReal rho, const PetscReal *const *arrays,
                                     PetscReal sums[5])
{
  const PetscReal *r = arrays[0], *d = arrays[1], *gram_d = arrays[2], *stiff_d = arrays[3];
  const PetscReal *p = arrays[4], *gram_p = arrays[5], *stiff_p = arrays[6];
  PetscReal        dr = 0, pr = 0, dd = 0, dp = 0, pp = 0;

#pragma omp simd reduction(+ : dr, pr, dd, dp, pp)
  for (PetscInt k = 0; k < n; k++) {
    const PetscReal along_p = shift * p[k] + gram_p[k] + rho * stiff_p[k];

    dr += d[k] * r[k];
    pr += p[k] * r[k];
    dd += d[k] * (shift * d[k] + gram_d[k] + rho * stiff_d[k]);
    dp += d[k] * along_p;
    pp += p[k] * along_p;
  }
  memcpy(sums, (PetscReal[]){dr, pr, dd, dp, pp}, 5 * sizeof *sums);
}

/* The multiples of the two directions that lower the system's quadratic most, from one reduction. */
static PetscErrorCode Search(const Inverse *s, PetscReal shift, PetscReal rho, Vec r, PetscReal steps[2],
                             PetscReal *gain)
{
  const Vec        vectors[] = {r, s->fresh.v, s->fresh.gram, s->fresh.stiff, s->last.v, s->last.gram, s->last.stiff};
  const PetscReal *arrays[CrispCount(vectors)];
  PetscReal        sums[5];
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(r, &n));
  for (PetscInt k = 0; k < CrispCount(vectors); k++) PetscCall(VecGetArrayRead(vectors[k], &arrays[k]));
  Project(n, shift, rho, arrays, sums);
  for (PetscInt k = 0; k < CrispCount(vectors); k++) PetscCall(VecRestoreArrayRead(vectors[k], &arrays[k]));
  PetscCall(CrispSumWithRiders(CrispComm(r), 5, sums, s->riders));
  steps[0] = steps[1] = *gain = 0;
  if (!(sums[2] > 0)) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal overlap = sums[3] / sums[2], apart = sums[4] - overlap * sums[3];

  if (apart > 1e-8 * sums[4]) steps[1] = (sums[1] - overlap * sums[0]) / apart;
  steps[0] = sums[0] / sums[2] - overlap * steps[1];
  *gain = steps[0] * sums[0] + steps[1] * sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

CRISP_VECTORISED static void BlendEntries(PetscInt n, const PetscReal steps[2], const PetscReal *fresh, PetscReal *last,
                                          PetscReal *total)
{
  const PetscReal a = steps[0], b = steps[1];

#pragma omp simd
  for (PetscInt k = 0; k < n; k++) total[k] += last[k] = a * fresh[k] + b * last[k];
}

/* last = steps[0]·fresh + steps[1]·last, which is added to `total` in the same pass. */
static PetscErrorCode Blend(const PetscReal steps[2], Vec fresh, Vec last, Vec total)
{
  const PetscReal *from;
  PetscReal       *to, *sums;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(total, &n));
  PetscCall(VecGetArrayRead(fresh, &from));
  PetscCall(VecGetArray(last, &to));
  PetscCall(VecGetArray(total, &sums));
  BlendEntries(n, steps, from, to, sums);
  PetscCall(VecRestoreArray(total, &sums));
  PetscCall(VecRestoreArray(last, &to));
  PetscCall(VecRestoreArrayRead(fresh, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(Inverse *s, PetscReal shift, PetscReal rho, Vec r, Vec x, PetscReal steps[2],
                           PetscReal *gain)
{
  PetscFunctionBegin;
  PetscCall(Apply(s, shift, rho, r, s->fresh.v));
  PetscCall(CrispMatApplyGram(s->A, s->fresh.v, s->image, s->fresh.gram));
  PetscCall(MatMult(s->stiffness, s->fresh.v, s->fresh.stiff));
  PetscCall(Search(s, shift, rho, r, steps, gain));
  PetscCall(Blend(steps, s->fresh.v, s->last.v, x));
  PetscCall(Blend(steps, s->fresh.gram, s->last.gram, s->gram_x));
  PetscCall(VecAXPBY(s->last.stiff, steps[0], steps[1], s->fresh.stiff));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CorrectByDescent(void *context, PetscReal shift, PetscReal rho, Vec r, Vec x, CrispRiders *riders)
{
  Inverse  *s = context;
  PetscReal steps[2] = {0, 0}, gain = 0, total = 0, share = s->share;

  PetscFunctionBegin;
  s->riders = riders;
  PetscCall(Follow(s, x));
  PetscCall(VecAXPBYPCZ(r, -1, -shift, 1, s->gram_x, x));
  for (PetscInt k = 0; k < MOST_STEPS && (k == 0 || gain > share * total); k++) {
    if (k > 0)
      PetscCall(VecMAXPY(r, 3, (PetscReal[]){-shift, -1, -rho}, (Vec[]){s->last.v, s->last.gram, s->last.stiff}));
    PetscCall(Step(s, shift, rho, r, x, steps, &gain));
    if (steps[0] < short_step) share = least_share_after_short;
    total += gain;
  }
  s->state = CrispState(x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *context)
{
  Inverse *s = context;

  PetscFunctionBegin;
  if (s->whole.destroy) PetscCall(s->whole.destroy(s->whole.context));
  PetscCall(CrispTilesDestroy(&s->tiles));
  PetscCall(MatDestroy(&s->stiffness));
  PetscCall(CrispMultigridDestroy(&s->cycle));
  PetscCall(CrispVecsDestroy(&s->gram_x, &s->image, &s->fresh.v, &s->fresh.gram, &s->fresh.stiff, &s->last.v,
                             &s->last.gram, &s->last.stiff));
  PetscCall(PetscFree(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispOfferImageInverse(const CrispBox *box, const CrispSymbol *symbol, const CrispPsf *psf, Vec mask,
                                      Mat A, Mat L)
{
  const size_t    ranks = CrispVolumeOf(box->ranks);
  const PetscBool whole = box->size[CRISP_Z] == 1 && ranks == (size_t)box->ranks[CRISP_Y] && ranks <= FEW_RANKS &&
                          symbol->first[CRISP_Y] == symbol->first[CRISP_X] && (psf || !mask);
  const PetscBool faithful = !mask && (!psf || CrispPsfIsSymmetric(psf)), exact = whole && faithful;
  PetscReal       known = 1;
  Inverse        *s;

  PetscFunctionBegin;
  PetscCall(PetscNew(&s));
  s->A = A;
  if (psf && !exact) PetscCall(CreateStiffness(box, symbol, &s->stiffness));
  s->share = faithful ? 1 : mask ? least_share_with_mask : least_share;
  if (mask) PetscCall(VecMean(mask, &known));
  if (whole) PetscCall(CrispCosineInverseCreate(box, symbol, psf, known, &s->whole));
  else if (psf) PetscCall(CrispTilesCreate(box, symbol, psf, known, &s->tiles));
  if (!psf) PetscCall(CrispMultigridCreate(box, symbol, mask, &s->cycle));
  PetscCall(CrispMatSetInverse(A, L,
                               &(CrispInverse){Apply, Destroy, s, exact,
                                               !psf    ? CorrectByCycle
                                               : exact ? NULL
                                                       : CorrectByDescent}));
  PetscFunctionReturn(PETSC_SUCCESS);
}
