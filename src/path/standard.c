/* Centres and scales the columns of a regression. */
#include "path/standard.h"

/* A sparse X stays sparse if it has more cells than this, and under a tenth of them filled. */
static const PetscReal dense_cells = 1 << 23;
/* Columns that vary by less than this, relative to their size, differ by rounding alone. */
static const PetscReal rounding = 4 * PETSC_MACHINE_EPSILON;

/* The stored entries of this rank's rows, in either form. */
typedef struct {
  PetscInt   m, n, rows; /* X is m × n */
  PetscInt   lda;
  PetscReal *dense;
  CrispRows  sparse;
} Cells;

/* Each has n entries, the same on every rank. */
typedef struct {
  PetscReal *mean, *count, *highest, *lowest, *scale;
} Columns;

static inline void Tally(Columns *columns, PetscInt j, PetscReal value)
{
  columns->mean[j] += value;
  columns->count[j]++;
  columns->highest[j] = PetscMax(columns->highest[j], value);
  columns->lowest[j] = PetscMax(columns->lowest[j], -value);
}

/* Leaves 1/range in the scale, in units of which the squares can neither overflow nor vanish. */
static PetscErrorCode FindMeans(MPI_Comm comm, const Cells *cells, Columns *columns)
{
  const PetscInt n = cells->n, stored = cells->sparse.start ? cells->sparse.start[cells->rows] : 0;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < n; j++) columns->highest[j] = columns->lowest[j] = -INFINITY;
  for (PetscInt j = 0; cells->dense && j < n; j++)
    for (PetscInt i = 0; i < cells->rows; i++) Tally(columns, j, cells->dense[(size_t)j * cells->lda + i]);
  for (PetscInt k = 0; k < stored; k++) Tally(columns, cells->sparse.column[k], cells->sparse.value[k]);
  PetscCall(CrispSum(comm, 2 * n, columns->mean));
  PetscCall(CrispMax(comm, 2 * n, columns->highest));
  for (PetscInt j = 0; j < n; j++) {
    const PetscReal unstored = columns->count[j] < cells->m ? 0 : -INFINITY;
    const PetscReal high = fmax(columns->highest[j], unstored), low = -fmax(columns->lowest[j], unstored);

    columns->mean[j] /= cells->m;
    columns->scale[j] = high - low > rounding * fabs(high) ? 1 / (high - low) : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindScales(MPI_Comm comm, const Cells *cells, PetscReal length, Columns *columns)
{
  const PetscInt   n = cells->n, stored = cells->sparse.start ? cells->sparse.start[cells->rows] : 0;
  const PetscReal *mean = columns->mean;
  PetscReal       *squares = columns->highest, *scale = columns->scale;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(squares, n));
  for (PetscInt j = 0; cells->dense && j < n; j++)
    for (PetscInt i = 0; i < cells->rows; i++)
      squares[j] += PetscSqr((cells->dense[(size_t)j * cells->lda + i] - mean[j]) * scale[j]);
  for (PetscInt k = 0; k < stored; k++) {
    const PetscInt j = cells->sparse.column[k];

    squares[j] += PetscSqr((cells->sparse.value[k] - mean[j]) * scale[j]);
  }
  PetscCall(CrispSum(comm, n, squares));
  for (PetscInt j = 0; j < n; j++)
    if (scale[j] > 0)
      scale[j] *= length / sqrt(squares[j] + (cells->m - columns->count[j]) * PetscSqr(mean[j] * scale[j]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The matrix-free form is (I − 11ᵀ/m)·S, with S = X·diag(scales). */
typedef struct {
  Mat       S;
  Vec       centred, scales;
  PetscReal length;
} Centring;

static PetscErrorCode Centre(Vec v, PetscReal *mean)
{
  PetscInt m;

  PetscFunctionBegin;
  PetscCall(VecGetSize(v, &m));
  PetscCall(VecSum(v, mean));
  *mean /= m;
  PetscCall(VecShift(v, -*mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mult(Mat A, Vec x, Vec y)
{
  Centring *centring;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &centring));
  PetscCall(MatMult(centring->S, x, y));
  PetscCall(Centre(y, &(PetscReal){0}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultTranspose(Mat A, Vec y, Vec x)
{
  Centring *centring;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &centring));
  PetscCall(VecCopy(y, centring->centred));
  PetscCall(Centre(centring->centred, &(PetscReal){0}));
  PetscCall(MatMultTranspose(centring->S, centring->centred, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ColumnNorms(Mat A, PetscInt type, PetscReal *norms)
{
  Centring *centring;
  PetscInt  n;

  PetscFunctionBegin;
  PetscCheck(type == NORM_2, CrispComm(A), PETSC_ERR_SUP, "Only the 2-norms of the columns are known");
  PetscCall(MatShellGetContext(A, &centring));
  PetscCall(MatGetSize(A, NULL, &n));
  PetscCall(CrispVecToAll(centring->scales, norms));
  for (PetscInt j = 0; j < n; j++) norms[j] = norms[j] > 0 ? centring->length : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Mat A)
{
  Centring *centring;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &centring));
  PetscCall(MatDestroy(&centring->S));
  PetscCall(CrispVecsDestroy(&centring->centred, &centring->scales));
  PetscCall(PetscFree(centring));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateCentring(Mat X, PetscReal length, CrispStandard *standard)
{
  Centring *centring;
  PetscInt  rows, columns;

  PetscFunctionBegin;
  PetscCall(PetscNew(&centring));
  centring->length = length;
  PetscCall(CrispReplace(&centring->scales, standard->scales));
  PetscCall(MatDuplicate(X, MAT_COPY_VALUES, &centring->S));
  PetscCall(MatDiagonalScale(centring->S, NULL, standard->scales));
  PetscCall(MatCreateVecs(X, NULL, &centring->centred));
  PetscCall(MatGetLocalSize(X, &rows, &columns));
  PetscCall(MatCreateShell(CrispComm(X), rows, columns, PETSC_DETERMINE, PETSC_DETERMINE, centring, &standard->A));
  PetscCall(MatShellSetOperation(standard->A, MATOP_MULT, (void (*)(void))Mult));
  PetscCall(MatShellSetOperation(standard->A, MATOP_MULT_TRANSPOSE, (void (*)(void))MultTranspose));
  PetscCall(MatShellSetOperation(standard->A, MATOP_GET_COLUMN_NORMS, (void (*)(void))ColumnNorms));
  PetscCall(MatShellSetOperation(standard->A, MATOP_DESTROY, (void (*)(void))Destroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies X into standard->A, unless it is to stay sparse. */
static PetscErrorCode OpenCells(Mat X, CrispStandard *standard, Cells *cells)
{
  CrispMatKind kind;
  MatInfo      info;

  PetscFunctionBegin;
  PetscCall(MatGetSize(X, &cells->m, &cells->n));
  PetscCall(MatGetLocalSize(X, &cells->rows, NULL));
  PetscCall(CrispMatGetKind(X, &kind));
  PetscCall(MatGetInfo(X, MAT_GLOBAL_SUM, &info));
  if (kind == CRISP_MAT_SPARSE && (PetscReal)cells->m * cells->n > fmax(dense_cells, 10 * info.nz_used)) {
    PetscCall(CrispRowsFromMat(X, &cells->sparse));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(kind == CRISP_MAT_DENSE ? MatDuplicate(X, MAT_COPY_VALUES, &standard->A)
                                    : CrispMatToDense(X, &standard->A));
  PetscCall(MatDenseGetLDA(standard->A, &cells->lda));
  PetscCall(MatDenseGetArray(standard->A, &cells->dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A constant response leaves exact zeros, not the rounding error of its mean. */
static PetscErrorCode CentreResponse(Vec response, CrispStandard *standard)
{
  PetscReal first, rest;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(response, &standard->b));
  PetscCall(VecCopy(response, standard->b));
  PetscCall(VecMin(response, NULL, &first));
  PetscCall(VecShift(standard->b, -first));
  PetscCall(Centre(standard->b, &rest));
  standard->mean = first + rest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispStandardCreate(Mat X, Vec response, PetscReal length, CrispStandard *standard)
{
  Cells      cells = {0};
  PetscReal *space;

  PetscFunctionBegin;
  *standard = (CrispStandard){0};
  PetscCall(OpenCells(X, standard, &cells));
  const size_t n = cells.n;

  PetscCall(PetscCalloc1(5 * n, &space));
  Columns columns = {space, space + n, space + 2 * n, space + 3 * n, space + 4 * n};

  PetscCall(FindMeans(CrispComm(X), &cells, &columns));
  PetscCall(FindScales(CrispComm(X), &cells, length, &columns));
  PetscCall(MatCreateVecs(X, &standard->means, NULL));
  PetscCall(VecDuplicate(standard->means, &standard->scales));
  PetscCall(CrispVecFromAll(columns.mean, standard->means));
  PetscCall(CrispVecFromAll(columns.scale, standard->scales));
  for (size_t j = 0; cells.dense && j < n; j++) {
    PetscReal *column = cells.dense + j * cells.lda;

    for (PetscInt i = 0; i < cells.rows; i++) column[i] = (column[i] - columns.mean[j]) * columns.scale[j];
  }
  PetscCall(standard->A ? MatDenseRestoreArray(standard->A, &cells.dense) : CreateCentring(X, length, standard));
  PetscCall(CrispRowsDestroy(&cells.sparse));
  PetscCall(PetscFree(space));
  PetscCall(CentreResponse(response, standard));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispStandardDestroy(CrispStandard *standard)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&standard->A));
  PetscCall(CrispVecsDestroy(&standard->b, &standard->means, &standard->scales));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispStandardRestore(const CrispStandard *standard, Vec x, Vec coefficients, PetscReal *intercept)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(coefficients, x, standard->scales));
  PetscCall(VecDot(coefficients, standard->means, intercept));
  *intercept = standard->mean - *intercept;
  PetscFunctionReturn(PETSC_SUCCESS);
}
