/* Products with A. With Λ = I, x is sparse and A mostly wide, so both products go column by column. */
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

static PetscErrorCode AddColumns(Mat At, Vec x, Vec product)
{
  PetscInt         first, last;
  const PetscReal *factors;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(x, &first, &last));
  PetscCall(VecGetArrayRead(x, &factors));
  for (PetscInt j = first; j < last; j++) {
    PetscInt         length;
    const PetscInt  *rows;
    const PetscReal *values;
    PetscReal        scaled[64];

    if (factors[j - first] == 0) continue;
    PetscCall(MatGetRow(At, j, &length, &rows, &values));
    for (PetscInt done = 0; done < length; done += CrispCount(scaled)) {
      const PetscInt count = PetscMin(length - done, CrispCount(scaled));

      for (PetscInt k = 0; k < count; k++) scaled[k] = factors[j - first] * values[done + k];
      PetscCall(VecSetValues(product, count, rows + done, scaled, ADD_VALUES));
    }
    PetscCall(MatRestoreRow(At, j, &length, &rows, &values));
  }
  PetscCall(VecRestoreArrayRead(x, &factors));
  PetscCall(VecAssemblyBegin(product));
  PetscCall(VecAssemblyEnd(product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemApplyA(CrispProblem problem, Vec x, Vec product)
{
  PetscInt nonzeros = problem->n;

  PetscFunctionBegin;
  if (!problem->L && (problem->At || problem->a.kind == CRISP_MAT_DENSE))
    PetscCall(CrispVecCountNonzeros(x, &nonzeros));
  if (nonzeros > problem->n / (problem->At ? 4 * SPARSE_SHARE : SPARSE_SHARE))
    PetscCall(MatMult(problem->A, x, product));
  else {
    PetscCall(VecZeroEntries(product));
    PetscCall(problem->At ? AddColumns(problem->At, x, product) : DenseTimesSparseVector(problem->A, x, product));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemApplyAt(CrispProblem problem, Vec v, Vec product)
{
  return problem->At ? MatMult(problem->At, v, product) : MatMultTranspose(problem->A, v, product);
}
