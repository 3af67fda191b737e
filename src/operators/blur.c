/* Blur and mask. One row of the blur is a sum of filters along the rows around it; a separable PSF needs one filter. */
#include "operators/blur.h"

typedef struct {
  CrispGrid  grid;
  CrispPsf   psf;
  Vec        mask;
  CrispHalo  halo;
  PetscInt   peak_row;  /* of a separable PSF, whose other rows are multiples of it */
  PetscReal *multiples; /* those factors, from row −down; NULL if it is not separable */
  PetscReal *line, *padded, *sum;
} Blur;

CRISP_VECTORISED static void AddMultiple(size_t n, PetscReal factor, const PetscReal *x, PetscReal *y)
{
  if (factor == 0) return;
#pragma omp simd
  for (size_t k = 0; k < n; k++) y[k] += factor * x[k];
}

/* out += row i of the PSF convolved with `in`. */
static void AddFiltered(const Blur *blur, PetscInt i, const PetscReal *in, PetscReal *out)
{
  const PetscInt reach = blur->psf.across, channels = blur->grid.channels, n = blur->grid.columns;
  PetscReal     *middle = blur->padded + reach * channels;

  memcpy(middle, in, (size_t)n * channels * sizeof *in);
  for (PetscInt j = -reach; j < n + reach; j += j == -1 ? n + 1 : 1)
    for (PetscInt c = 0; (j < 0 || j >= n) && c < channels; c++)
      middle[j * channels + c] = in[CrispReflect(j, n) * channels + c];
  for (PetscInt j = -reach; j <= reach; j++)
    AddMultiple((size_t)n * channels, CrispPsfWeight(&blur->psf, i, j), middle - j * channels, out);
}

static void AddFilteredTranspose(const Blur *blur, PetscInt i, const PetscReal *in, PetscReal *out)
{
  const PetscInt reach = blur->psf.across, channels = blur->grid.channels, n = blur->grid.columns;
  PetscReal     *middle = blur->padded + reach * channels;

  memset(blur->padded, 0, (size_t)(n + 2 * reach) * channels * sizeof *in);
  for (PetscInt j = -reach; j <= reach; j++)
    AddMultiple((size_t)n * channels, CrispPsfWeight(&blur->psf, i, j), in, middle - j * channels);
  AddMultiple((size_t)n * channels, 1, middle, out);
  for (PetscInt j = -reach; j < n + reach; j += j == -1 ? n + 1 : 1)
    for (PetscInt c = 0; (j < 0 || j >= n) && c < channels; c++)
      out[CrispReflect(j, n) * channels + c] += middle[j * channels + c];
}

/* out = mask·in, on n entries from `first`. `out` may be `in`. */
static PetscErrorCode ApplyMask(Vec mask, size_t first, size_t n, const PetscReal *in, PetscReal *out)
{
  const PetscReal *factors;

  PetscFunctionBegin;
  if (!mask && in != out) PetscCall(PetscArraycpy(out, in, n));
  if (!mask) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(mask, &factors));
  for (size_t k = 0; k < n; k++) out[k] = factors[first + k] * in[k];
  PetscCall(VecRestoreArrayRead(mask, &factors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mult(void *context, const PetscReal *x, PetscReal *y)
{
  Blur          *blur = context;
  const size_t   width = CrispGridWidth(&blur->grid);
  const PetscInt down = blur->psf.down;

  PetscFunctionBegin;
  PetscCall(CrispHaloFetch(&blur->halo, x));
  for (PetscInt row = 0; row < blur->grid.count; row++, y += width) {
    memset(y, 0, width * sizeof *y);
    memset(blur->sum, 0, width * sizeof *y);
    for (PetscInt i = -down; i <= down; i++) {
      const PetscReal *source = CrispHaloRow(&blur->halo, x, row - i);

      if (blur->multiples) AddMultiple(width, blur->multiples[i + down], source, blur->sum);
      else AddFiltered(blur, i, source, y);
    }
    if (blur->multiples) AddFiltered(blur, blur->peak_row, blur->sum, y);
    PetscCall(ApplyMask(blur->mask, row * width, width, y, y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultTranspose(void *context, const PetscReal *y, PetscReal *x)
{
  Blur          *blur = context;
  const size_t   width = CrispGridWidth(&blur->grid);
  const PetscInt down = blur->psf.down;

  PetscFunctionBegin;
  CrispHaloClear(&blur->halo);
  PetscCall(PetscArrayzero(x, blur->grid.count * width));
  for (PetscInt row = 0; row < blur->grid.count; row++, y += width) {
    PetscCall(ApplyMask(blur->mask, row * width, width, y, blur->line));
    memset(blur->sum, 0, width * sizeof *y);
    if (blur->multiples) AddFilteredTranspose(blur, blur->peak_row, blur->line, blur->sum);
    for (PetscInt i = -down; i <= down; i++) {
      PetscReal *target = CrispHaloRow(&blur->halo, x, row - i);

      if (blur->multiples) AddMultiple(width, blur->multiples[i + down], blur->sum, target);
      else AddFilteredTranspose(blur, i, blur->line, target);
    }
  }
  PetscCall(CrispHaloReturn(&blur->halo, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static size_t LocalSize(const Blur *blur)
{
  return (size_t)blur->grid.count * CrispGridWidth(&blur->grid);
}

/* Exact away from the border if there is no mask. With one it is the mean. */
static PetscErrorCode Squares(void *context, PetscReal *squares)
{
  const Blur *blur = context;
  PetscReal   sum = 0, kept = 1;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < (2 * blur->psf.down + 1) * (2 * blur->psf.across + 1); k++)
    sum += PetscSqr(blur->psf.weights[k]);
  if (blur->mask) PetscCall(VecMean(blur->mask, &kept));
  for (size_t k = 0; k < LocalSize(blur); k++) squares[k] = sum * kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *context)
{
  Blur *blur = context;

  PetscFunctionBegin;
  PetscCall(CrispPsfDestroy(&blur->psf));
  PetscCall(VecDestroy(&blur->mask));
  PetscCall(CrispHaloDestroy(&blur->halo));
  PetscCall(PetscFree(blur->multiples));
  PetscCall(PetscFree3(blur->line, blur->padded, blur->sum));
  PetscCall(PetscFree(blur));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Separate(Blur *blur)
{
  const CrispPsf *psf = &blur->psf;
  const PetscInt  columns = 2 * psf->across + 1, count = (2 * psf->down + 1) * columns;
  PetscInt        peak = 0;
  PetscReal       error = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) peak = fabs(psf->weights[k]) > fabs(psf->weights[peak]) ? k : peak;
  blur->peak_row = peak / columns - psf->down;
  PetscCall(PetscMalloc1(count / columns, &blur->multiples));
  for (PetscInt k = 0; k < count; k++) {
    blur->multiples[k / columns] = psf->weights[k - k % columns + peak % columns] / psf->weights[peak];
    error += fabs(psf->weights[k] - blur->multiples[k / columns] * psf->weights[peak - peak % columns + k % columns]);
  }
  if (!(error <= 1e-15 * count * fabs(psf->weights[peak]))) PetscCall(PetscFree(blur->multiples));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatCreateBlur(const CrispGrid *grid, const CrispPsf *psf, Vec mask, Mat *M)
{
  static const CrispGridOperator operations = {Mult, MultTranspose, Squares, Destroy};
  const size_t                   width = CrispGridWidth(grid);
  Blur                          *blur;

  PetscFunctionBegin;
  PetscCall(PetscNew(&blur));
  blur->grid = *grid;
  PetscCall(CrispPsfCreate(2 * psf->down + 1, 2 * psf->across + 1, psf->weights, &blur->psf));
  PetscCall(CrispReplace(&blur->mask, mask));
  PetscCall(CrispHaloCreate(grid, psf->down, &blur->halo));
  PetscCall(
      PetscMalloc3(width, &blur->line, width + 2 * psf->across * grid->channels, &blur->padded, width, &blur->sum));
  PetscCall(Separate(blur));
  PetscCall(CrispGridCreateMat(grid, (PetscInt)LocalSize(blur), &operations, blur, M));
  const PetscReal height = 2 * psf->down + 1, breadth = 2 * psf->across + 1;

  PetscCall(CrispMatSetCost(*M, 2.0 * grid->rows * width * (blur->multiples ? height + breadth : height * breadth)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MaskMult(void *context, const PetscReal *x, PetscReal *y)
{
  return ApplyMask(((Blur *)context)->mask, 0, LocalSize(context), x, y);
}

static PetscErrorCode MaskSquares(void *context, PetscReal *squares)
{
  PetscFunctionBegin;
  for (size_t k = 0; k < LocalSize(context); k++) squares[k] = 1;
  PetscCall(MaskMult(context, squares, squares));
  PetscCall(MaskMult(context, squares, squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatCreateMask(const CrispGrid *grid, Vec mask, Mat *M)
{
  static const CrispGridOperator operations = {MaskMult, MaskMult, MaskSquares, Destroy};
  Blur                          *blur;

  PetscFunctionBegin;
  PetscCall(PetscNew(&blur));
  blur->grid = *grid;
  PetscCall(CrispReplace(&blur->mask, mask));
  PetscCall(CrispGridCreateMat(grid, (PetscInt)LocalSize(blur), &operations, blur, M));
  PetscCall(CrispMatSetCost(*M, (PetscReal)grid->rows * CrispGridWidth(grid)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
