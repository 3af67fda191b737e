/* Diagonal scaling by sums of magnitudes, after Pock and Chambolle, "Diagonal preconditioning for first order
   primal-dual algorithms in convex optimization". Where signs cancel or the entries are unknown, a power iteration
   finds the norm. */
#include "solvers/primaldual/blocks.h"

enum { POWER_STEPS = 20 };

static const PetscReal norm_margin = 1.12; /* the power iteration approaches the squared norm from below */
static const PetscReal least_share = 1e-8; /* of the mean scale, for an empty row or column */

/* The sums of |M| over rows and columns, without a copy of M. `tight` says that they leave a norm close to 1. */
static PetscErrorCode SumMagnitudes(CrispBlock *block, PetscBool *tight)
{
  PetscInt   first, last, n;
  PetscReal *rows, *columns;
  PetscBool  cancels = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(block->M, &first, &last));
  PetscCall(MatGetSize(block->M, NULL, &n));
  PetscCall(PetscCalloc1(n, &columns));
  PetscCall(VecGetArray(block->rows, &rows));
  for (PetscInt i = first; i < last; i++) {
    PetscInt         length;
    const PetscInt  *index;
    const PetscReal *values;

    PetscCall(MatGetRow(block->M, i, &length, &index, &values));
    for (PetscInt k = 0; k < length; k++) {
      rows[i - first] += fabs(values[k]);
      columns[index[k]] += fabs(values[k]);
      cancels = cancels || (values[k] < 0 && length > 2);
    }
    PetscCall(MatRestoreRow(block->M, i, &length, &index, &values));
  }
  PetscCall(VecRestoreArray(block->rows, &rows));
  PetscCall(CrispSum(CrispComm(block->M), n, columns));
  PetscCall(CrispVecFromAll(columns, block->columns));
  PetscCall(PetscFree(columns));
  PetscCall(CrispAny(CrispComm(block->M), &cancels));
  *tight = !cancels;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepPositive(Vec scales, PetscReal share)
{
  PetscReal mean;
  Vec       floor;

  PetscFunctionBegin;
  PetscCall(VecMean(scales, &mean));
  PetscCall(VecDuplicate(scales, &floor));
  PetscCall(VecSet(floor, mean > 0 ? share * mean : 1));
  PetscCall(VecPointwiseMax(scales, scales, floor));
  PetscCall(VecDestroy(&floor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Largest(PETSC_UNUSED const CrispPhi *phi, PETSC_UNUSED NormType norm, PetscInt n, PetscReal *rows,
                    PETSC_UNUSED void *context)
{
  const PetscReal largest = CrispGroupNorm(NORM_INFINITY, n, rows);

  for (PetscInt i = 0; i < n; i++) rows[i] = largest;
}

static PetscErrorCode EstimateSquaredNorm(CrispBlock *block, PetscReal *square)
{
  Vec v, product;

  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(block->columns, &v, &product));
  PetscCall(CrispVecSetRandomNormal(v, 1));
  PetscCall(VecShift(v, 1));
  *square = 1;
  for (PetscInt k = 0; k < POWER_STEPS; k++) {
    PetscCall(CrispMatApply(block->M, v, block->image));
    PetscCall(VecPointwiseDivide(block->image, block->image, block->rows));
    PetscCall(CrispMatApplyTranspose(block->M, block->image, product));
    PetscCall(VecPointwiseDivide(v, product, block->columns));
    PetscCall(VecDot(v, product, square));
    *square = sqrt(*square);
    if (*square == 0) break;
    PetscCall(VecScale(v, 1 / *square));
  }
  PetscCall(CrispVecsDestroy(&v, &product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Scale(CrispBlock *block, CrispPenalty penalty)
{
  CrispMatKind kind;
  PetscBool    tight = PETSC_FALSE;
  PetscReal    square;

  PetscFunctionBegin;
  PetscCall(CrispMatGetKind(block->M, &kind));
  PetscCall(kind == CRISP_MAT_OPERATOR ? CrispMatColumnSquares(block->M, block->columns)
                                       : SumMagnitudes(block, &tight));
  PetscCall(KeepPositive(block->rows, least_share));
  PetscCall(KeepPositive(block->columns, kind == CRISP_MAT_OPERATOR ? 1e-3 : least_share));
  if (penalty && CrispPenaltyHasGroups(penalty))
    PetscCall(CrispPenaltyMap(penalty, block->rows, Largest, NULL, block->rows));
  if (tight) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EstimateSquaredNorm(block, &square));
  if (square > 0) PetscCall(VecScale(block->columns, norm_margin * square));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBlockCreate(Mat M, CrispPenalty penalty, Vec x, CrispBlock *block)
{
  PetscFunctionBegin;
  *block = (CrispBlock){.M = M};
  PetscCall(M ? MatCreateVecs(M, NULL, &block->image) : VecDuplicate(x, &block->image));
  PetscCall(CrispVecsDuplicate(block->image, &block->rows, &block->steps, &block->dual.now, &block->dual.next,
                               &block->dual.anchor));
  PetscCall(CrispVecsDuplicate(x, &block->columns));
  if (M) PetscCall(Scale(block, penalty));
  else {
    PetscCall(VecSet(block->rows, 1));
    PetscCall(VecSet(block->columns, 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBlockSetWeight(CrispBlock *block, PetscReal weight)
{
  PetscReal least, greatest;

  PetscFunctionBegin;
  block->weight = weight;
  PetscCall(VecSet(block->steps, weight));
  PetscCall(VecPointwiseDivide(block->steps, block->steps, block->rows));
  PetscCall(VecMin(block->steps, NULL, &least));
  PetscCall(VecMax(block->steps, NULL, &greatest));
  block->even_step = least == greatest ? least : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBlockDestroy(CrispBlock *block)
{
  return CrispVecsDestroy(&block->rows, &block->columns, &block->steps, &block->image, &block->dual.now,
                          &block->dual.next, &block->dual.anchor);
}
