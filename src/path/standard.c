/* Centres and scales the columns of a regression. */
#include "path/standard.h"
#include "base/fingerprint.h"
#include "problem/problem.h"

/* Columns that vary by less than this, relative to their size, differ by rounding alone. */
static const PetscReal rounding = 4 * PETSC_MACHINE_EPSILON;

/* This rank's rows of m, column by column. */
typedef struct {
  PetscInt   m, n, rows, lda;
  PetscReal *values;
} Cells;

/* Maps each column onto [0, 1], where squares can neither overflow nor vanish. A constant one becomes exactly zero. */
static PetscErrorCode MapToUnitRange(MPI_Comm comm, const Cells *cells, PetscReal *shifts, PetscReal *scales)
{
  PetscFunctionBegin;
  for (PetscInt j = 0; j < cells->n; j++) {
    const PetscReal *column = cells->values + (size_t)j * cells->lda;
    PetscReal        low = INFINITY, high = -INFINITY;

    for (PetscInt i = 0; i < cells->rows; i++) {
      low = PetscMin(low, column[i]);
      high = PetscMax(high, column[i]);
    }
    shifts[j] = -low;
    scales[j] = high;
  }
  PetscCall(CrispMax(comm, cells->n, shifts));
  PetscCall(CrispMax(comm, cells->n, scales));
  for (PetscInt j = 0; j < cells->n; j++) {
    PetscReal      *column = cells->values + (size_t)j * cells->lda;
    const PetscReal low = -shifts[j], range = scales[j] - low;

    shifts[j] = low;
    scales[j] = range > fmax(rounding * fabs(low), 1e-300) ? 1 / range : 0;
    for (PetscInt i = 0; i < cells->rows; i++) column[i] = (column[i] - low) * scales[j];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Standardise(MPI_Comm comm, const Cells *cells, PetscReal length, PetscReal *shifts,
                                  PetscReal *scales)
{
  PetscReal *sums, *squares;

  PetscFunctionBegin;
  PetscCall(MapToUnitRange(comm, cells, shifts, scales));
  PetscCall(PetscCalloc2(cells->n, &sums, cells->n, &squares));
  for (PetscInt j = 0; j < cells->n; j++)
    for (PetscInt i = 0; i < cells->rows; i++) sums[j] += cells->values[(size_t)j * cells->lda + i];
  PetscCall(CrispSum(comm, cells->n, sums));
  for (PetscInt j = 0; j < cells->n; j++) {
    PetscReal *column = cells->values + (size_t)j * cells->lda;

    for (PetscInt i = 0; i < cells->rows; i++) column[i] -= sums[j] / cells->m;
    for (PetscInt i = 0; i < cells->rows; i++) squares[j] += column[i] * column[i];
  }
  PetscCall(CrispSum(comm, cells->n, squares));
  for (PetscInt j = 0; j < cells->n; j++) {
    if (scales[j] == 0) continue;
    const PetscReal factor = length / sqrt(squares[j]);

    for (PetscInt i = 0; i < cells->rows; i++) cells->values[(size_t)j * cells->lda + i] *= factor;
    shifts[j] += sums[j] / cells->m / scales[j];
    scales[j] *= factor;
  }
  PetscCall(PetscFree2(sums, squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StandardiseDense(Mat X, PetscReal length, PetscReal *means, PetscReal *scales, Mat *A)
{
  Cells cells;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(X, MAT_COPY_VALUES, A));
  PetscCall(MatGetSize(X, &cells.m, &cells.n));
  PetscCall(MatGetLocalSize(X, &cells.rows, NULL));
  PetscCall(MatDenseGetLDA(*A, &cells.lda));
  PetscCall(MatDenseGetArray(*A, &cells.values));
  if (cells.rows == 0) cells.lda = 0;
  PetscCall(Standardise(CrispComm(X), &cells, length, means, scales));
  PetscCall(MatDenseRestoreArray(*A, &cells.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Maps the entries into [−1, 1]. A column without a zero is also shifted, which costs no entries, and keeps a large
   mean from swamping its spread. Any other column spreads as far as it reaches. */
static PetscErrorCode MapEntries(MPI_Comm comm, PetscInt m, PetscInt n, CrispRows *rows, PetscReal *shifts,
                                 PetscReal *scales)
{
  const PetscInt entries = rows->start[rows->count];
  PetscReal     *counts;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n, &counts));
  for (PetscInt j = 0; j < n; j++) shifts[j] = scales[j] = -INFINITY;
  for (PetscInt k = 0; k < entries; k++) {
    const PetscInt j = rows->column[k];

    counts[j]++;
    shifts[j] = fmax(shifts[j], -rows->value[k]);
    scales[j] = fmax(scales[j], rows->value[k]);
  }
  PetscCall(CrispSum(comm, n, counts));
  PetscCall(CrispMax(comm, n, shifts));
  PetscCall(CrispMax(comm, n, scales));
  for (PetscInt j = 0; j < n; j++) {
    const PetscReal low = counts[j] == m ? -shifts[j] : 0;
    const PetscReal range = counts[j] == m ? scales[j] - low : fmax(scales[j], shifts[j]);

    shifts[j] = low;
    scales[j] = range > fmax(rounding * fabs(low), 1e-300) ? 1 / range : 0;
  }
  for (PetscInt k = 0; k < entries; k++)
    rows->value[k] = (rows->value[k] - shifts[rows->column[k]]) * scales[rows->column[k]];
  PetscCall(PetscFree(counts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StandardiseSparse(Mat X, PetscReal length, PetscReal *shifts, PetscReal *scales, Mat *A)
{
  CrispRows  rows;
  PetscInt   m, n, owned;
  PetscReal *sums;

  PetscFunctionBegin;
  PetscCall(MatGetSize(X, &m, &n));
  PetscCall(MatGetLocalSize(X, NULL, &owned));
  PetscCall(CrispRowsFromMat(X, &rows));
  PetscCall(MapEntries(CrispComm(X), m, n, &rows, shifts, scales));
  PetscCall(PetscCalloc1(2 * (size_t)n, &sums));
  PetscReal *squares = sums + n, *factors = sums;

  for (PetscInt k = 0; k < rows.start[rows.count]; k++) {
    sums[rows.column[k]] += rows.value[k];
    squares[rows.column[k]] += PetscSqr(rows.value[k]);
  }
  PetscCall(CrispSum(CrispComm(X), 2 * n, sums));
  for (PetscInt j = 0; j < n; j++) {
    factors[j] = scales[j] > 0 ? length / sqrt(squares[j] - PetscSqr(sums[j]) / m) : 0;
    scales[j] *= factors[j];
  }
  for (PetscInt k = 0; k < rows.start[rows.count]; k++) rows.value[k] *= factors[rows.column[k]];
  PetscCall(CrispRowsToMat(CrispComm(X), &rows, owned, A));
  PetscCall(CrispRowsDestroy(&rows));
  PetscCall(PetscFree(sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A constant response leaves exact zeros, not the rounding error of its mean. */
static PetscErrorCode CentreResponse(CrispStandard *standard)
{
  PetscReal low, sum;
  PetscInt  m;

  PetscFunctionBegin;
  PetscCall(VecGetSize(standard->b, &m));
  PetscCall(VecMin(standard->b, NULL, &low));
  PetscCall(VecShift(standard->b, -low));
  PetscCall(VecSum(standard->b, &sum));
  PetscCall(VecShift(standard->b, -sum / m));
  standard->mean = low + sum / m;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispStandardCreate(Mat X, Vec response, PetscReal length, CrispStandard *standard)
{
  PetscReal   *means, *scales;
  PetscInt     n;
  CrispMatKind kind;

  PetscFunctionBegin;
  *standard = (CrispStandard){0};
  PetscCall(MatGetSize(X, NULL, &n));
  PetscCall(CrispMatGetKind(X, &kind));
  PetscCall(PetscMalloc2(n, &means, n, &scales));
  PetscCall((kind == CRISP_MAT_DENSE ? StandardiseDense : StandardiseSparse)(X, length, means, scales, &standard->A));
  PetscCall(MatCreateVecs(X, &standard->means, NULL));
  PetscCall(VecDuplicate(standard->means, &standard->scales));
  PetscCall(CrispVecFromAll(means, standard->means));
  PetscCall(CrispVecFromAll(scales, standard->scales));
  PetscCall(PetscFree2(means, scales));
  PetscCall(VecDuplicate(response, &standard->b));
  PetscCall(VecCopy(response, standard->b));
  /* Tables that differ in their units alone have one standard form, but not one model. */
  PetscCall(CrispInheritMark(X, standard->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispStandardDestroy(CrispStandard *standard)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&standard->A));
  PetscCall(CrispVecsDestroy(&standard->b, &standard->means, &standard->scales, &standard->lower, &standard->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A constant column's entry of x counts for nothing, and is left free. */
static PetscErrorCode ScaleBound(const CrispStandard *standard, Vec given, PetscReal none, Vec *own, Vec *scaled)
{
  const PetscReal *scales;
  PetscReal       *values;
  PetscInt         count;

  PetscFunctionBegin;
  if (!given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispVecsDuplicate(standard->scales, own, scaled));
  PetscCall(CrispVecRedistribute(given, *own));
  PetscCall(VecCopy(*own, *scaled));
  PetscCall(VecGetLocalSize(*scaled, &count));
  PetscCall(VecGetArrayRead(standard->scales, &scales));
  PetscCall(VecGetArray(*scaled, &values));
  for (PetscInt j = 0; j < count; j++) values[j] = scales[j] > 0 ? values[j] / scales[j] : none;
  PetscCall(VecRestoreArray(*scaled, &values));
  PetscCall(VecRestoreArrayRead(standard->scales, &scales));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispStandardAdopt(CrispStandard *standard, Vec response, Vec lower, Vec upper, CrispProblem problem)
{
  Vec          low = NULL, high = NULL;
  CrispMatKind kind;

  PetscFunctionBegin;
  PetscCall(CrispMatGetKind(standard->A, &kind));
  if (kind != CRISP_MAT_DENSE || CrispProblemHasLoss(problem)) problem->loss->intercept = PETSC_TRUE;
  if (problem->loss->ell.ops->quadratic) PetscCall(CentreResponse(standard));
  PetscCall(CrispInheritMark(response, standard->b));
  PetscCall(ScaleBound(standard, lower, -INFINITY, &standard->lower, &low));
  PetscCall(ScaleBound(standard, upper, INFINITY, &standard->upper, &high));
  PetscCall(CrispProblemSetBounds(problem, low, high));
  PetscCall(CrispVecsDestroy(&low, &high));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispStandardRestore(const CrispStandard *standard, CrispProblem problem, Vec x, Vec coefficients,
                                    PetscReal *intercept)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(coefficients, x, standard->scales));
  /* For rounding, and for constant columns. */
  if (standard->lower) PetscCall(VecPointwiseMax(coefficients, coefficients, standard->lower));
  if (standard->upper) PetscCall(VecPointwiseMin(coefficients, coefficients, standard->upper));
  PetscCall(VecDot(coefficients, standard->means, intercept));
  if (problem->loss->intercept) PetscCall(CrispProblemDataTerm(problem, x, NULL, NULL));
  *intercept = standard->mean + problem->loss->shift - *intercept;
  PetscFunctionReturn(PETSC_SUCCESS);
}
