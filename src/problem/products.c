/* Products with A that make use of a sparse x and a wide A. */
#include "base/dense.h"
#include "problem/problem.h"

enum { SPARSE_SHARE = 6 }; /* x counts as sparse with at most one nonzero in this many entries */

/* Each rank learns all of x, as it would in MatMult(), but reads only the columns that count. */
static PetscErrorCode DenseTimesSparseVector(Mat A, Vec x, Vec product)
{
  PetscInt         m, n, lda;
  PetscReal       *whole, *out;
  const PetscReal *entries;

  PetscFunctionBegin;
  PetscCall(VecGetSize(x, &n));
  PetscCall(VecGetLocalSize(product, &m));
  PetscCall(PetscMalloc1(n, &whole));
  PetscCall(CrispVecToAll(x, whole));
  PetscCall(MatDenseGetLDA(A, &lda));
  PetscCall(MatDenseGetArrayRead(A, &entries));
  PetscCall(VecGetArray(product, &out));
  for (size_t j = 0; m > 0 && j < (size_t)n; j++)
    if (whole[j] != 0) CrispAxpy(m, whole[j], entries + j * lda, out);
  PetscCall(VecRestoreArray(product, &out));
  PetscCall(MatDenseRestoreArrayRead(A, &entries));
  PetscCall(PetscFree(whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemApplyA(CrispProblem problem, Vec x, Vec product)
{
  PetscInt  nonzeros = problem->n;
  PetscBool done = PETSC_FALSE;

  PetscFunctionBegin;
  if (!problem->L && problem->a.kind != CRISP_MAT_OPERATOR) PetscCall(CrispVecCountNonzeros(x, &nonzeros));
  if (nonzeros <= problem->n / SPARSE_SHARE) {
    PetscCall(VecZeroEntries(product));
    done = nonzeros == 0 || problem->a.kind == CRISP_MAT_DENSE;
    if (done && nonzeros > 0) PetscCall(DenseTimesSparseVector(problem->A, x, product));
    if (!done && problem->memory.apply)
      PetscCall(problem->memory.apply(problem->memory.context, x, nonzeros, product, &done));
  }
  if (done) CrispMatCountProduct(problem->A);
  else PetscCall(CrispMatApply(problem->A, x, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemApplyAt(CrispProblem problem, Vec v, Vec product)
{
  if (!problem->column_blocks.own.start) return CrispMatApplyTranspose(problem->A, v, product);
  CrispMatCountProduct(problem->A);
  return CrispColumnBlocksSum(&problem->column_blocks, v, product);
}

PetscErrorCode CrispProblemStudyDense(CrispProblem problem)
{
  const size_t     n = problem->n;
  PetscInt         m, lda;
  PetscReal       *sums;
  const PetscReal *entries, *b;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(problem->b, &m));
  PetscCall(MatDenseGetLDA(problem->A, &lda));
  PetscCall(PetscCalloc1(2 * n, &sums));
  PetscCall(MatDenseGetArrayRead(problem->A, &entries));
  PetscCall(VecGetArrayRead(problem->b, &b));
  for (size_t j = 0; m > 0 && j < n; j++) {
    sums[j] = CrispDot(m, entries + j * lda, entries + j * lda);
    sums[n + j] = CrispDot(m, entries + j * lda, b);
  }
  PetscCall(VecRestoreArrayRead(problem->b, &b));
  PetscCall(MatDenseRestoreArrayRead(problem->A, &entries));
  PetscCall(CrispSum(CrispComm(problem), 2 * n, sums));
  PetscCall(CrispVecFromAll(sums, problem->squares));
  PetscCall(CrispVecFromAll(sums + n, problem->Atb));
  PetscCall(PetscFree(sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemApplyGram(CrispProblem problem, Vec v, Vec product)
{
  PetscFunctionBegin;
  if (CrispMatAbilities(problem->A)->gram_product)
    PetscFunctionReturn(CrispMatApplyGram(problem->A, v, problem->misfit, product));
  PetscCall(CrispProblemApplyA(problem, v, problem->misfit));
  PetscCall(CrispProblemApplyAt(problem, problem->misfit, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}
