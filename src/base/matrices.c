/* Conversions and products that work for sparse, dense and matrix-free matrices alike. */
#include "base/matrices.h"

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
    PetscCall(CrispMatApply(A, unit, column));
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

PetscErrorCode CrispMatToStored(Mat A, Mat *stored)
{
  PetscInt         rows, m, n, lda;
  PetscReal        nonzeros = 0;
  const PetscReal *entries;
  Mat              dense;

  PetscFunctionBegin;
  PetscCall(CrispMatToDense(A, &dense));
  PetscCall(MatGetSize(dense, &m, &n));
  PetscCall(MatGetLocalSize(dense, &rows, NULL));
  PetscCall(MatDenseGetLDA(dense, &lda));
  PetscCall(MatDenseGetArrayRead(dense, &entries));
  for (size_t j = 0; j < (size_t)n; j++)
    for (PetscInt i = 0; i < rows; i++) nonzeros += entries[j * lda + i] != 0;
  PetscCall(MatDenseRestoreArrayRead(dense, &entries));
  PetscCall(CrispSum(CrispComm(A), 1, &nonzeros));
  *stored = NULL;
  PetscCall(4 * nonzeros <= (PetscReal)m * n ? CrispMatToSparse(dense, stored) : CrispReplace(stored, dense));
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

typedef struct {
  Mat A, R;
  Vec between;
} Product;

static PetscErrorCode MultiplyProduct(Mat shell, Vec u, Vec y)
{
  Product *product;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &product));
  PetscCall(MatMult(product->R, u, product->between));
  PetscCall(CrispMatApply(product->A, product->between, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyProductTranspose(Mat shell, Vec y, Vec u)
{
  Product *product;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &product));
  PetscCall(CrispMatApplyTranspose(product->A, y, product->between));
  PetscCall(MatMultTranspose(product->R, product->between, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyProduct(Mat shell)
{
  Product *product;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &product));
  PetscCall(MatDestroy(&product->A));
  PetscCall(MatDestroy(&product->R));
  PetscCall(VecDestroy(&product->between));
  PetscCall(PetscFree(product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unlike MATCOMPOSITE, it counts its products with A. */
static PetscErrorCode CreateProductOperator(Mat A, Mat R, Mat *shell)
{
  Product *product;
  PetscInt m, n;

  PetscFunctionBegin;
  PetscCall(PetscNew(&product));
  PetscCall(CrispReplace(&product->A, A));
  PetscCall(CrispReplace(&product->R, R));
  PetscCall(MatCreateVecs(A, &product->between, NULL));
  PetscCall(MatGetLocalSize(A, &m, NULL));
  PetscCall(MatGetLocalSize(R, NULL, &n));
  PetscCall(MatCreateShell(CrispComm(A), m, n, PETSC_DETERMINE, PETSC_DETERMINE, product, shell));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (void (*)(void))MultiplyProduct));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT_TRANSPOSE, (void (*)(void))MultiplyProductTranspose));
  PetscCall(MatShellSetOperation(*shell, MATOP_DESTROY, (void (*)(void))DestroyProduct));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatTimesSparse(Mat A, Mat R, Mat *product)
{
  CrispMatKind kind;

  PetscFunctionBegin;
  PetscCall(CrispMatGetKind(A, &kind));
  if (kind == CRISP_MAT_DENSE) {
    PetscCall(DenseTimesSparse(A, R, product));
  } else if (kind == CRISP_MAT_SPARSE) {
    PetscCall(MatMatMult(A, R, MAT_INITIAL_MATRIX, 1.0, product));
    PetscCall(MatProductClear(*product));
  } else PetscCall(CreateProductOperator(A, R, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatApply(Mat A, Vec x, Vec y)
{
  PetscFunctionBegin;
  CrispMatCountProduct(A);
  if (A) PetscCall(MatMult(A, x, y));
  else PetscCall(VecCopy(x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatApplyTranspose(Mat A, Vec x, Vec y)
{
  PetscFunctionBegin;
  CrispMatCountProduct(A);
  if (A) PetscCall(MatMultTranspose(A, x, y));
  else PetscCall(VecCopy(x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatApplyGram(Mat A, Vec v, Vec work, Vec product)
{
  const CrispGramProductFunction own = CrispMatAbilities(A)->gram_product;

  PetscFunctionBegin;
  for (PetscInt k = 0; own && k < 2; k++) CrispMatCountProduct(A);
  if (own) PetscFunctionReturn(own(A, v, product));
  PetscCall(CrispMatApply(A, v, work));
  PetscCall(CrispMatApplyTranspose(A, work, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatAddTranspose(Mat A, PetscReal scale, Vec x, Vec work, Vec y)
{
  PetscFunctionBegin;
  if (A) PetscCall(CrispMatApplyTranspose(A, x, work));
  PetscCall(VecAXPY(y, scale, A ? work : x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
