/* Without blur or second differences, only the rows are transformed. */
#include "operators/cosine_inverse.h"
#include "operators/cosine.h"
#include "operators/screened.h"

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
  const PetscReal  constant = inverse->shift + inverse->rho * b * (s.first[CRISP_X] + s.second[CRISP_X] * b),
                  known = inverse->known;
  const PetscReal linear = inverse->rho * (s.first[CRISP_X] + s.mixed[CRISP_Z] * b),
                  square = inverse->rho * s.second[CRISP_X];

#pragma omp simd
  for (PetscInt i = 0; i < rows; i++) coefficients[i] /= known * power[i] + constant + a[i] * (linear + square * a[i]);
}

static PetscErrorCode Apply(void *context, PetscReal shift, PetscReal rho, Vec r, Vec x)
{
  Inverse *inverse = context;

  inverse->shift = shift;
  inverse->rho = rho;
  if (inverse->spectrum) return CrispSpectrumApply(inverse->spectrum, Divide, inverse, r, x);
  return CrispScreenedSolve(inverse->screened, shift + inverse->known, rho * inverse->symbol.first[CRISP_X], r, x);
}

static PetscErrorCode Destroy(void *context)
{
  Inverse *inverse = context;

  PetscFunctionBegin;
  PetscCall(CrispScreenedDestroy(&inverse->screened));
  PetscCall(CrispSpectrumDestroy(&inverse->spectrum));
  PetscCall(PetscFree(inverse->down));
  PetscCall(PetscFree(inverse->power));
  PetscCall(PetscFree(inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Column by column, as the spectrum holds its modes. */
static PetscErrorCode TabulatePower(const CrispBox *box, const CrispPsf *psf, PetscInt count, Inverse *inverse)
{
  const size_t rows = box->size[CRISP_Y];
  PetscReal   *by_rows;

  PetscFunctionBegin;
  PetscCall(CrispPsfPower(psf, box->size, (PetscInt[]){0, 0, inverse->first},
                          (PetscInt[]){1, box->size[CRISP_Y], count}, &by_rows));
  for (size_t i = 0; i < rows; i++)
    for (PetscInt j = 0; j < count; j++) inverse->power[j * rows + i] = by_rows[i * count + j];
  PetscCall(PetscFree(by_rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrepareSpectrum(const CrispBox *box, const CrispPsf *psf, Inverse *inverse)
{
  const CrispGrid grid = CrispRowsOfBox(box);
  PetscInt        count;

  PetscFunctionBegin;
  PetscCall(CrispSpectrumCreate(&grid, CRISP_COSINE, &inverse->spectrum));
  CrispSpectrumColumns(inverse->spectrum, &inverse->first, &count);
  inverse->first %= inverse->columns;
  count = psf ? PetscMin(count, inverse->columns) : 1;
  PetscCall(PetscMalloc1(grid.rows, &inverse->down));
  PetscCall(PetscMalloc1((size_t)count * grid.rows + 1, &inverse->power));
  for (PetscInt i = 0; i < grid.rows; i++) inverse->down[i] = Eigenvalue(i, grid.rows);
  for (PetscInt i = 0; !psf && i < grid.rows; i++) inverse->power[i] = 1;
  if (psf) PetscCall(TabulatePower(box, psf, count, inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCosineInverseCreate(const CrispBox *box, const CrispSymbol *symbol, const CrispPsf *psf,
                                        PetscReal known, CrispInverse *fast)
{
  const CrispGrid grid = CrispRowsOfBox(box);
  Inverse        *inverse;

  PetscFunctionBegin;
  PetscCall(PetscNew(&inverse));
  *inverse = (Inverse){.columns = grid.columns, .symbol = *symbol, .known = known, .blurred = psf != NULL};
  if (psf || symbol->second[CRISP_X] != 0 || symbol->mixed[CRISP_Z] != 0) PetscCall(PrepareSpectrum(box, psf, inverse));
  else PetscCall(CrispScreenedCreate(&grid, &inverse->screened));
  *fast = (CrispInverse){.apply = Apply, .destroy = Destroy, .context = inverse};
  PetscFunctionReturn(PETSC_SUCCESS);
}
