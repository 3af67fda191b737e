/* The x-step of an image problem. A mask counts as its mean, and a lopsided PSF as the mean of its mirror images. */
#include "base/dense.h"
#include "operators/cosine.h"
#include "operators/screened.h"
#include "models/image/image_problem.h"

typedef struct {
  PetscInt       columns, first; /* of the grid, and the first column of modes here */
  CrispSymbol    symbol;
  PetscReal      known; /* the share of the pixels */
  PetscReal      shift, rho;
  CrispScreened *screened; /* one of these two */
  CrispSpectrum *spectrum;
  PetscReal     *down;  /* the eigenvalues of the second difference */
  PetscReal     *power; /* of the PSF, for each mode here; without one, a single column of ones */
  PetscBool      blurred;
} Inverse;

static PetscReal Eigenvalue(PetscInt mode, PetscInt n)
{
  return 4 * PetscSqr(sin(CrispBasisAngle(CRISP_COSINE, mode, n) / 2));
}

CRISP_VECTORISED static void Divide(void *context, PetscInt across, PetscInt rows, PetscReal *coefficients)
{
  const Inverse    *inverse = context;
  const CrispSymbol s = inverse->symbol;
  const size_t      column = inverse->blurred ? (across + inverse->columns - inverse->first) % inverse->columns : 0;
  const PetscReal *a = inverse->down, *power = inverse->power + column * rows, b = Eigenvalue(across, inverse->columns);
  const PetscReal  constant = inverse->shift + inverse->rho * b * (s.first + s.second * b), known = inverse->known;
  const PetscReal  linear = inverse->rho * (s.first + s.mixed * b), square = inverse->rho * s.second;

#pragma omp simd
  for (PetscInt i = 0; i < rows; i++) coefficients[i] /= known * power[i] + constant + a[i] * (linear + square * a[i]);
}

static PetscErrorCode Apply(void *context, PetscReal shift, PetscReal rho, Vec r, Vec x)
{
  Inverse *inverse = context;

  inverse->shift = shift;
  inverse->rho = rho;
  if (inverse->spectrum) return CrispSpectrumApply(inverse->spectrum, Divide, inverse, r, x);
  return CrispScreenedSolve(inverse->screened, shift + inverse->known, rho * inverse->symbol.first, r, x);
}

static PetscErrorCode Destroy(void *context)
{
  Inverse *inverse = context;

  PetscFunctionBegin;
  PetscCall(CrispScreenedDestroy(&inverse->screened));
  PetscCall(CrispSpectrumDestroy(&inverse->spectrum));
  PetscCall(PetscFree2(inverse->down, inverse->power));
  PetscCall(PetscFree(inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* cos(θ·offset) for each of `count` modes from `first` and each offset within the reach, and then the sines. */
static PetscErrorCode TabulateWaves(PetscInt n, PetscInt first, PetscInt count, PetscInt reach, PetscReal **waves)
{
  const size_t taps = 2 * reach + 1;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(2 * count * taps + 1, waves));
  for (size_t k = 0; k < count * taps; k++) {
    const PetscReal angle =
        CrispBasisAngle(CRISP_COSINE, (first + (PetscInt)(k / taps)) % n, n) * ((PetscInt)(k % taps) - reach);

    (*waves)[k] = cos(angle);
    (*waves)[count * taps + k] = sin(angle);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean of |PSF^(θ, ±φ)|² is the sum of the squares of its four transforms with a cosine or a sine in each axis. */
static PetscErrorCode TabulatePower(const CrispImageModel *model, PetscInt count, Inverse *inverse)
{
  const CrispPsf *psf = model->psf;
  const PetscInt  rows = model->grid.rows, height = 2 * psf->down + 1, width = 2 * psf->across + 1;
  const PetscInt  kinds = CrispPsfIsSymmetric(psf) ? 1 : 2;
  PetscReal      *down, *along, *half, *whole;

  PetscFunctionBegin;
  PetscCall(TabulateWaves(rows, 0, rows, psf->down, &down));
  PetscCall(TabulateWaves(inverse->columns, inverse->first, count, psf->across, &along));
  PetscCall(PetscMalloc2(height, &half, kinds * rows, &whole));
  for (size_t j = 0; j < (size_t)kinds * count; j++) {
    CrispGemm("T", "N", height, 1, width, 1, psf->weights, width, along + j * width, width, 0, half, height);
    CrispGemm("T", "N", kinds * rows, 1, height, 1, down, height, half, height, 0, whole, kinds * rows);
    for (PetscInt kind = 0; kind < kinds; kind++)
      for (PetscInt i = 0; i < rows; i++) inverse->power[j % count * rows + i] += PetscSqr(whole[kind * rows + i]);
  }
  PetscCall(PetscFree2(half, whole));
  PetscCall(PetscFree(down));
  PetscCall(PetscFree(along));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrepareSpectrum(const CrispImageModel *model, Inverse *inverse)
{
  const PetscInt rows = model->grid.rows;
  PetscInt       count;

  PetscFunctionBegin;
  PetscCall(CrispSpectrumCreate(&model->grid, CRISP_COSINE, &inverse->spectrum));
  CrispSpectrumColumns(inverse->spectrum, &inverse->first, &count);
  inverse->first %= inverse->columns;
  count = model->psf ? PetscMin(count, inverse->columns) : 1;
  PetscCall(PetscCalloc2(rows, &inverse->down, (size_t)count * rows, &inverse->power));
  for (PetscInt i = 0; i < rows; i++) inverse->down[i] = Eigenvalue(i, rows);
  for (PetscInt i = 0; !model->psf && i < rows; i++) inverse->power[i] = 1;
  if (model->psf) PetscCall(TabulatePower(model, count, inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispImageInverseCreate(const CrispImageModel *model, CrispSymbol symbol, CrispInverse *fast)
{
  Inverse *inverse;

  PetscFunctionBegin;
  PetscCall(PetscNew(&inverse));
  *inverse = (Inverse){.columns = model->grid.columns, .symbol = symbol, .known = 1, .blurred = model->psf != NULL};
  if (model->mask) PetscCall(VecMean(model->mask, &inverse->known));
  if (model->psf || symbol.second != 0 || symbol.mixed != 0) PetscCall(PrepareSpectrum(model, inverse));
  else PetscCall(CrispScreenedCreate(&model->grid, &inverse->screened));
  *fast = (CrispInverse){.apply = Apply,
                         .destroy = Destroy,
                         .context = inverse,
                         .exact = !model->mask && (!model->psf || CrispPsfIsSymmetric(model->psf))};
  PetscFunctionReturn(PETSC_SUCCESS);
}
