/* Centres and scales the columns of a regression. */
#include "path/standard.h"
#include "base/fingerprint.h"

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

/* A constant response leaves exact zeros, not the rounding error of its mean. */
static PetscErrorCode CentreResponse(Vec response, PetscInt m, CrispStandard *standard)
{
  PetscReal low, sum;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(response, &standard->b));
  PetscCall(VecCopy(response, standard->b));
  PetscCall(VecMin(response, NULL, &low));
  PetscCall(VecShift(standard->b, -low));
  PetscCall(VecSum(standard->b, &sum));
  PetscCall(VecShift(standard->b, -sum / m));
  standard->mean = low + sum / m;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispStandardCreate(Mat X, Vec response, PetscReal length, CrispStandard *standard)
{
  Cells      cells;
  PetscReal *means, *scales;

  PetscFunctionBegin;
  *standard = (CrispStandard){0};
  PetscCall(MatDuplicate(X, MAT_COPY_VALUES, &standard->A));
  PetscCall(MatGetSize(X, &cells.m, &cells.n));
  PetscCall(MatGetLocalSize(X, &cells.rows, NULL));
  PetscCall(MatDenseGetLDA(standard->A, &cells.lda));
  PetscCall(PetscMalloc2(cells.n, &means, cells.n, &scales));
  PetscCall(MatDenseGetArray(standard->A, &cells.values));
  if (cells.rows == 0) cells.lda = 0;
  PetscCall(Standardise(CrispComm(X), &cells, length, means, scales));
  PetscCall(MatDenseRestoreArray(standard->A, &cells.values));
  PetscCall(MatCreateVecs(X, &standard->means, NULL));
  PetscCall(VecDuplicate(standard->means, &standard->scales));
  PetscCall(CrispVecFromAll(means, standard->means));
  PetscCall(CrispVecFromAll(scales, standard->scales));
  PetscCall(PetscFree2(means, scales));
  PetscCall(CentreResponse(response, cells.m, standard));
  /* Tables that differ in their units alone have one standard form, but not one model. */
  PetscCall(CrispInheritMark(X, standard->A));
  PetscCall(CrispInheritMark(response, standard->b));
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

PetscErrorCode CrispStandardSetBounds(CrispStandard *standard, Vec lower, Vec upper, CrispProblem problem)
{
  Vec low = NULL, high = NULL;

  PetscFunctionBegin;
  PetscCall(ScaleBound(standard, lower, -INFINITY, &standard->lower, &low));
  PetscCall(ScaleBound(standard, upper, INFINITY, &standard->upper, &high));
  PetscCall(CrispProblemSetBounds(problem, low, high));
  PetscCall(CrispVecsDestroy(&low, &high));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispStandardRestore(const CrispStandard *standard, Vec x, Vec coefficients, PetscReal *intercept)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(coefficients, x, standard->scales));
  /* For rounding, and for constant columns. */
  if (standard->lower) PetscCall(VecPointwiseMax(coefficients, coefficients, standard->lower));
  if (standard->upper) PetscCall(VecPointwiseMin(coefficients, coefficients, standard->upper));
  PetscCall(VecDot(coefficients, standard->means, intercept));
  *intercept = standard->mean - *intercept;
  PetscFunctionReturn(PETSC_SUCCESS);
}
