/* Conversions and products that work for sparse, dense and matrix-free matrices alike. */
#include "base/matrices.h"

enum { COLUMN_PROBES = 24 };

PetscErrorCode CrispMatGetKind(Mat A, CrispMatKind *kind)
{
  PetscBool sparse, dense;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &sparse, MATSEQAIJ, MATMPIAIJ, ""));
  PetscCall(PetscObjectBaseTypeCompareAny((PetscObject)A, &dense, MATSEQDENSE, MATMPIDENSE, ""));
  *kind = sparse ? CRISP_MAT_SPARSE : dense ? CRISP_MAT_DENSE : CRISP_MAT_OPERATOR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A zero dense matrix with the rows of `left` and the columns of `right`. */
static PetscErrorCode CreateDense(Mat left, Mat right, Mat *dense)
{
  PetscInt m, n;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(left, &m, NULL));
  PetscCall(MatGetLocalSize(right, NULL, &n));
  PetscCall(MatCreateDense(CrispComm(left), m, n, PETSC_DETERMINE, PETSC_DETERMINE, NULL, dense));
  PetscCall(MatAssemblyBegin(*dense, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*dense, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillFromProducts(Mat A, PetscReal *entries, PetscInt lda)
{
  PetscInt m, columns, first, last;
  Vec      unit, column;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &unit, &column));
  PetscCall(MatGetLocalSize(A, &m, NULL));
  PetscCall(MatGetSize(A, NULL, &columns));
  PetscCall(VecGetOwnershipRange(unit, &first, &last));
  for (PetscInt j = 0; j < columns; j++) {
    PetscReal       *one;
    const PetscReal *values;

    PetscCall(VecGetArrayWrite(unit, &one));
    for (PetscInt i = first; i < last; i++) one[i - first] = i == j;
    PetscCall(VecRestoreArrayWrite(unit, &one));
    PetscCall(MatMult(A, unit, column));
    PetscCall(VecGetArrayRead(column, &values));
    for (PetscInt i = 0; i < m; i++) entries[(size_t)j * lda + i] = values[i];
    PetscCall(VecRestoreArrayRead(column, &values));
  }
  PetscCall(VecDestroy(&unit));
  PetscCall(VecDestroy(&column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillFromRows(Mat A, PetscReal *entries, PetscInt lda)
{
  CrispRows rows;

  PetscFunctionBegin;
  PetscCall(CrispRowsFromMat(A, &rows));
  for (PetscInt i = 0; i < rows.count; i++)
    for (PetscInt k = rows.start[i]; k < rows.start[i + 1]; k++)
      entries[(size_t)rows.column[k] * lda + i] = rows.value[k];
  PetscCall(CrispRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatToDense(Mat A, Mat *dense)
{
  CrispMatKind kind;
  PetscInt     lda;
  PetscReal   *entries;

  PetscFunctionBegin;
  PetscCall(CrispMatGetKind(A, &kind));
  if (kind == CRISP_MAT_DENSE) {
    PetscCall(MatDuplicate(A, MAT_COPY_VALUES, dense));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(CreateDense(A, A, dense));
  PetscCall(MatDenseGetLDA(*dense, &lda));
  PetscCall(MatDenseGetArray(*dense, &entries));
  if (kind == CRISP_MAT_SPARSE) PetscCall(FillFromRows(A, entries, lda));
  else PetscCall(FillFromProducts(A, entries, lda));
  PetscCall(MatDenseRestoreArray(*dense, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatToSparse(Mat A, Mat *sparse)
{
  CrispMatKind kind;
  CrispRows    rows;
  PetscInt     n;
  Mat          dense = NULL;

  PetscFunctionBegin;
  PetscCall(CrispMatGetKind(A, &kind));
  if (kind == CRISP_MAT_OPERATOR) PetscCall(CrispMatToDense(A, &dense));
  PetscCall(CrispRowsFromMat(dense ? dense : A, &rows));
  PetscCall(MatGetLocalSize(A, NULL, &n));
  PetscCall(CrispRowsToMat(CrispComm(A), &rows, n, sparse));
  PetscCall(CrispRowsDestroy(&rows));
  PetscCall(MatDestroy(&dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rank's dense rows meet every row of R, so each rank takes a copy of R, which is no larger than one of them. */
static PetscErrorCode DenseTimesSparse(Mat A, Mat R, Mat *product)
{
  PetscInt         m, lda, ldp;
  PetscMPIInt      size;
  Mat              whole;
  CrispRows        rows;
  const PetscReal *a;
  PetscReal       *p;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(CrispComm(A), &size));
  PetscCall(MatCreateRedundantMatrix(R, size, PETSC_COMM_SELF, MAT_INITIAL_MATRIX, &whole));
  PetscCall(CrispRowsFromMat(whole, &rows));
  PetscCall(CreateDense(A, R, product));
  PetscCall(MatGetLocalSize(A, &m, NULL));
  PetscCall(MatDenseGetLDA(A, &lda));
  PetscCall(MatDenseGetLDA(*product, &ldp));
  PetscCall(MatDenseGetArrayRead(A, &a));
  PetscCall(MatDenseGetArray(*product, &p));
  for (PetscInt j = 0; j < rows.count; j++)
    for (PetscInt k = rows.start[j]; k < rows.start[j + 1]; k++)
      for (PetscInt i = 0; i < m; i++) p[(size_t)rows.column[k] * ldp + i] += rows.value[k] * a[(size_t)j * lda + i];
  PetscCall(MatDenseRestoreArray(*product, &p));
  PetscCall(MatDenseRestoreArrayRead(A, &a));
  PetscCall(CrispRowsDestroy(&rows));
  PetscCall(MatDestroy(&whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatTimesSparse(Mat A, Mat R, Mat *product)
{
  CrispMatKind kind;
  Mat          factors[] = {R, A};

  PetscFunctionBegin;
  PetscCall(CrispMatGetKind(A, &kind));
  if (kind == CRISP_MAT_DENSE) {
    PetscCall(DenseTimesSparse(A, R, product));
  } else if (kind == CRISP_MAT_SPARSE) {
    PetscCall(MatMatMult(A, R, MAT_INITIAL_MATRIX, 1.0, product));
    PetscCall(MatProductClear(*product));
  } else {
    Vec x, y;

    PetscCall(MatCreateComposite(CrispComm(A), 2, factors, product));
    PetscCall(MatCompositeSetType(*product, MAT_COMPOSITE_MULTIPLICATIVE));
    /* PETSc 3.18 gives its work vector the wrong length if the transpose is applied first. */
    PetscCall(MatCreateVecs(*product, &x, &y));
    PetscCall(VecZeroEntries(x));
    PetscCall(MatMult(*product, x, y));
    PetscCall(CrispVecsDestroy(&x, &y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* E (Aᵀz)² is the diagonal of AᵀA when z holds independent signs. */
static PetscErrorCode ProbeColumnSquares(Mat A, Vec squares)
{
  Vec signs, image;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &image, &signs));
  PetscCall(VecZeroEntries(squares));
  for (PetscInt probe = 0; probe < COLUMN_PROBES; probe++) {
    PetscCall(CrispVecSetRandomSigns(signs, probe));
    PetscCall(MatMultTranspose(A, signs, image));
    PetscCall(VecPointwiseMult(image, image, image));
    PetscCall(VecAXPY(squares, 1.0 / COLUMN_PROBES, image));
  }
  PetscCall(VecDestroy(&signs));
  PetscCall(VecDestroy(&image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MatGetColumnNorms() would put all n norms on every rank. */
static PetscErrorCode SparseColumnSquares(Mat A, Vec squares)
{
  PetscInt first, last;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  PetscCall(VecZeroEntries(squares));
  for (PetscInt i = first; i < last; i++) {
    PetscInt         length;
    const PetscInt  *columns;
    const PetscReal *values;
    PetscReal        batch[64];

    PetscCall(MatGetRow(A, i, &length, &columns, &values));
    for (PetscInt done = 0; done < length; done += CrispCount(batch)) {
      const PetscInt count = PetscMin(length - done, CrispCount(batch));

      for (PetscInt k = 0; k < count; k++) batch[k] = PetscSqr(values[done + k]);
      PetscCall(VecSetValues(squares, count, columns + done, batch, ADD_VALUES));
    }
    PetscCall(MatRestoreRow(A, i, &length, &columns, &values));
  }
  PetscCall(VecAssemblyBegin(squares));
  PetscCall(VecAssemblyEnd(squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SquareColumnNorms(Mat A, Vec squares)
{
  PetscInt   n, first, last;
  PetscReal *norms, *values;

  PetscFunctionBegin;
  PetscCall(VecGetSize(squares, &n));
  PetscCall(VecGetOwnershipRange(squares, &first, &last));
  PetscCall(PetscMalloc1(n + 1, &norms));
  PetscCall(MatGetColumnNorms(A, NORM_2, norms));
  PetscCall(VecGetArrayWrite(squares, &values));
  for (PetscInt j = first; j < last; j++) values[j - first] = norms[j] * norms[j];
  PetscCall(VecRestoreArrayWrite(squares, &values));
  PetscCall(PetscFree(norms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

CRISP_VECTORISED static PetscReal SumOfSquares(PetscInt n, const PetscReal *x)
{
  PetscReal sum = 0;

#pragma omp simd reduction(+ : sum)
  for (PetscInt i = 0; i < n; i++) sum += x[i] * x[i];
  return sum;
}

static PetscErrorCode DenseColumnSquares(Mat A, Vec squares)
{
  PetscInt         m, n, lda;
  PetscReal       *sums;
  const PetscReal *entries;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(A, &m, NULL));
  PetscCall(MatGetSize(A, NULL, &n));
  PetscCall(MatDenseGetLDA(A, &lda));
  PetscCall(PetscCalloc1(n + 1, &sums));
  PetscCall(MatDenseGetArrayRead(A, &entries));
  for (size_t j = 0; m > 0 && j < (size_t)n; j++) sums[j] = SumOfSquares(m, entries + j * lda);
  PetscCall(MatDenseRestoreArrayRead(A, &entries));
  PetscCall(CrispSum(CrispComm(A), n, sums));
  PetscCall(CrispVecFromAll(sums, squares));
  PetscCall(PetscFree(sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatColumnSquares(Mat A, Vec squares)
{
  CrispMatKind kind;
  PetscBool    has_norms;
  PetscErrorCode (*own)(Mat, Vec);

  PetscFunctionBegin;
  PetscCall(CrispMatGetKind(A, &kind));
  PetscCall(MatHasOperation(A, MATOP_GET_COLUMN_NORMS, &has_norms));
  PetscCall(PetscObjectQueryFunction((PetscObject)A, CRISP_SQUARES_FUNCTION, &own));
  if (own) PetscCall(own(A, squares));
  else if (kind == CRISP_MAT_SPARSE) PetscCall(SparseColumnSquares(A, squares));
  else if (kind == CRISP_MAT_DENSE) PetscCall(DenseColumnSquares(A, squares));
  else if (has_norms) PetscCall(SquareColumnNorms(A, squares));
  else PetscCall(ProbeColumnSquares(A, squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatApply(Mat A, Vec x, Vec y)
{
  PetscFunctionBegin;
  if (A) PetscCall(MatMult(A, x, y));
  else PetscCall(VecCopy(x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatApplyTranspose(Mat A, Vec x, Vec y)
{
  PetscFunctionBegin;
  if (A) PetscCall(MatMultTranspose(A, x, y));
  else PetscCall(VecCopy(x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatAddTranspose(Mat A, PetscReal scale, Vec x, Vec work, Vec y)
{
  PetscFunctionBegin;
  if (A) PetscCall(MatMultTranspose(A, x, work));
  PetscCall(VecAXPY(y, scale, A ? work : x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
