/* Scales and centres in a copy where A is stored, and in each product where that cannot be done. */
#include "operators/reweighted.h"

/* (I − uuᵀ)·diag(roots)·A, with u along `axis`. Either vector may be NULL. */
typedef struct {
  Mat A;
  Vec roots, axis, work;
} Reweighted;

PetscErrorCode CrispVecCentre(Vec roots, Vec v)
{
  PetscReal overlaps[2];

  PetscFunctionBegin;
  PetscCall(VecMDot(roots, 2, (Vec[]){v, roots}, overlaps));
  PetscCall(VecAXPY(v, -overlaps[0] / overlaps[1], roots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat shell, Vec x, Vec y)
{
  Reweighted *own;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &own));
  PetscCall(MatMult(own->A, x, y));
  if (own->roots) PetscCall(VecPointwiseMult(y, y, own->roots));
  if (own->axis) PetscCall(CrispVecCentre(own->axis, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyTranspose(Mat shell, Vec y, Vec x)
{
  Reweighted *own;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &own));
  PetscCall(VecCopy(y, own->work));
  if (own->axis) PetscCall(CrispVecCentre(own->axis, own->work));
  if (own->roots) PetscCall(VecPointwiseMult(own->work, own->work, own->roots));
  PetscCall(MatMultTranspose(own->A, own->work, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Mat shell)
{
  Reweighted *own;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &own));
  PetscCall(MatDestroy(&own->A));
  PetscCall(CrispVecsDestroy(&own->roots, &own->axis, &own->work));
  PetscCall(PetscFree(own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateShell(Mat A, Vec roots, Mat *shell)
{
  Reweighted *own;
  PetscInt    m, n;
  PetscReal   cost;

  PetscFunctionBegin;
  PetscCall(PetscNew(&own));
  PetscCall(VecDuplicate(roots, &own->work));
  PetscCall(MatGetLocalSize(A, &m, &n));
  PetscCall(MatCreateShell(CrispComm(A), m, n, PETSC_DETERMINE, PETSC_DETERMINE, own, shell));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT, (void (*)(void))Multiply));
  PetscCall(MatShellSetOperation(*shell, MATOP_MULT_TRANSPOSE, (void (*)(void))MultiplyTranspose));
  PetscCall(MatShellSetOperation(*shell, MATOP_DESTROY, (void (*)(void))Destroy));
  PetscCall(CrispMatCost(A, &cost));
  PetscCall(VecGetSize(roots, &m));
  PetscCall(CrispMatSetCost(*shell, cost + m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReweightOperator(Mat A, Vec roots, PetscBool centres, Mat *weighted)
{
  const CrispAbilities *abilities = CrispMatAbilities(A);
  Reweighted           *own;

  PetscFunctionBegin;
  if (!*weighted) PetscCall(CreateShell(A, roots, weighted));
  PetscCall(MatShellGetContext(*weighted, &own));
  PetscCall(CrispReplace(&own->A, A));
  PetscCall(CrispReplace(&own->roots, roots));
  PetscCall(CrispReplace(&own->axis, centres ? roots : NULL));
  if (abilities->grid && !centres) PetscCall(CrispMatSetGrid(*weighted, abilities->grid, abilities->reach));
  PetscCall(PetscObjectStateIncrease((PetscObject)*weighted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReweightSparse(Mat A, Vec roots, Mat *weighted)
{
  PetscFunctionBegin;
  PetscCall(*weighted ? MatCopy(A, *weighted, SAME_NONZERO_PATTERN) : MatDuplicate(A, MAT_COPY_VALUES, weighted));
  PetscCall(MatDiagonalScale(*weighted, roots, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CentredSquares(Mat shell, Vec squares)
{
  const CrispCentred *centred = &CrispMatAbilities(shell)->centred;
  const PetscReal    *means;
  PetscReal          *values;
  PetscInt            n;

  PetscFunctionBegin;
  PetscCall(CrispMatColumnSquares(centred->sparse, squares));
  PetscCall(VecGetLocalSize(squares, &n));
  PetscCall(VecGetArrayRead(centred->means, &means));
  PetscCall(VecGetArray(squares, &values));
  for (PetscInt j = 0; j < n; j++) values[j] = fmax(values[j] - means[j] * means[j], 0);
  PetscCall(VecRestoreArray(squares, &values));
  PetscCall(VecRestoreArrayRead(centred->means, &means));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CentreSparse(Mat A, Vec roots, Mat *weighted)
{
  Reweighted *own;
  PetscReal   length;
  Vec         means;

  PetscFunctionBegin;
  if (!*weighted) PetscCall(CreateShell(A, roots, weighted));
  PetscCall(MatShellGetContext(*weighted, &own));
  PetscCall(ReweightSparse(A, roots, &own->A));
  PetscCall(CrispReplace(&own->axis, roots));
  PetscCall(MatCreateVecs(A, &means, NULL));
  PetscCall(MatMultTranspose(own->A, roots, means));
  PetscCall(VecNorm(roots, NORM_2, &length));
  PetscCall(VecScale(means, 1 / length));
  PetscCall(CrispMatSetCentred(*weighted, &(CrispCentred){own->A, means}));
  PetscCall(CrispMatSetColumnSquares(*weighted, CentredSquares));
  PetscCall(VecDestroy(&means));
  PetscFunctionReturn(PETSC_SUCCESS);
}

CRISP_VECTORISED static void ScaleColumn(PetscInt m, const PetscReal *roots, const PetscReal *from, PetscReal mean,
                                         PetscReal *to)
{
#pragma omp simd
  for (PetscInt i = 0; i < m; i++) to[i] = roots[i] * (from[i] - mean);
}

/* Each column's mean under the weights roots², on every rank. */
static PetscErrorCode WeightedMeans(Mat A, Vec roots, PetscReal *means)
{
  PetscReal total;
  Vec       weights, sums;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &sums, &weights));
  PetscCall(VecPointwiseMult(weights, roots, roots));
  PetscCall(VecSum(weights, &total));
  PetscCall(MatMultTranspose(A, weights, sums));
  PetscCall(VecScale(sums, 1 / total));
  PetscCall(CrispVecToAll(sums, means));
  PetscCall(CrispVecsDestroy(&weights, &sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReweightDense(Mat A, Vec roots, PetscBool centres, Mat *weighted)
{
  const PetscReal *from, *scales;
  PetscReal       *to, *means;
  PetscInt         m, n, lda, ldw;

  PetscFunctionBegin;
  if (!*weighted) PetscCall(MatDuplicate(A, MAT_COPY_VALUES, weighted));
  PetscCall(MatGetLocalSize(A, &m, NULL));
  PetscCall(MatGetSize(A, NULL, &n));
  PetscCall(PetscCalloc1(n, &means));
  if (centres) PetscCall(WeightedMeans(A, roots, means));
  PetscCall(MatDenseGetLDA(A, &lda));
  PetscCall(MatDenseGetLDA(*weighted, &ldw));
  PetscCall(VecGetArrayRead(roots, &scales));
  PetscCall(MatDenseGetArrayRead(A, &from));
  PetscCall(MatDenseGetArray(*weighted, &to));
  for (size_t j = 0; m > 0 && j < (size_t)n; j++) ScaleColumn(m, scales, from + j * lda, means[j], to + j * ldw);
  PetscCall(MatDenseRestoreArray(*weighted, &to));
  PetscCall(MatDenseRestoreArrayRead(A, &from));
  PetscCall(VecRestoreArrayRead(roots, &scales));
  PetscCall(PetscFree(means));
  PetscCall(PetscObjectStateIncrease((PetscObject)*weighted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatReweight(Mat A, Vec roots, PetscBool centres, Mat *weighted)
{
  CrispMatKind kind;

  PetscFunctionBegin;
  PetscCall(CrispMatGetKind(A, &kind));
  if (kind == CRISP_MAT_OPERATOR) PetscCall(ReweightOperator(A, roots, centres, weighted));
  else if (kind == CRISP_MAT_DENSE) PetscCall(ReweightDense(A, roots, centres, weighted));
  else PetscCall((centres ? CentreSparse : ReweightSparse)(A, roots, weighted));
  PetscFunctionReturn(PETSC_SUCCESS);
}
