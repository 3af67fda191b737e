/* What the solvers need to know of a matrix: the lengths of its columns, and the cost of a product. */
#include "base/colouring.h"
#include "base/dense.h"

enum { COLUMN_PROBES = 24, UNKNOWN_COST = 50 /* for each row and each column */ };

/* E (Aᵀz)² is the diagonal of AᵀA when z holds independent signs. */
static PetscErrorCode ProbeColumnSquares(Mat A, Vec squares)
{
  Vec signs, image;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &image, &signs));
  PetscCall(VecZeroEntries(squares));
  for (PetscInt probe = 0; probe < COLUMN_PROBES; probe++) {
    PetscCall(CrispVecSetRandomSigns(signs, probe));
    PetscCall(CrispMatApplyTranspose(A, signs, image));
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
  for (size_t j = 0; m > 0 && j < (size_t)n; j++) sums[j] = CrispDot(m, entries + j * lda, entries + j * lda);
  PetscCall(MatDenseRestoreArrayRead(A, &entries));
  PetscCall(CrispSum(CrispComm(A), n, sums));
  PetscCall(CrispVecFromAll(sums, squares));
  PetscCall(PetscFree(sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Columns of one colour are orthogonal. */
static PetscErrorCode ColourColumnSquares(Mat A, PetscInt colours, Vec squares)
{
  Vec indicator, image, back;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &indicator, &image));
  PetscCall(VecDuplicate(indicator, &back));
  PetscCall(VecZeroEntries(squares));
  for (PetscInt colour = 0; colour < colours; colour++) {
    PetscCall(CrispMatIndicateColour(A, colour, indicator));
    PetscCall(CrispMatApply(A, indicator, image));
    PetscCall(CrispMatApplyTranspose(A, image, back));
    PetscCall(VecPointwiseMult(back, back, indicator));
    PetscCall(VecAXPY(squares, 1, back));
  }
  PetscCall(VecAbs(squares));
  PetscCall(CrispVecsDestroy(&indicator, &image, &back));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatColumnSquares(Mat A, Vec squares)
{
  const CrispColumnSquaresFunction own = CrispMatAbilities(A)->column_squares;
  CrispMatKind                     kind;
  PetscBool                        has_norms;
  PetscInt                         colours;

  PetscFunctionBegin;
  PetscCall(CrispMatGetKind(A, &kind));
  PetscCall(MatHasOperation(A, MATOP_GET_COLUMN_NORMS, &has_norms));
  PetscCall(CrispMatCountColours(A, &colours));
  if (own) PetscCall(own(A, squares));
  else if (kind == CRISP_MAT_SPARSE) PetscCall(SparseColumnSquares(A, squares));
  else if (kind == CRISP_MAT_DENSE) PetscCall(DenseColumnSquares(A, squares));
  else if (has_norms) PetscCall(SquareColumnNorms(A, squares));
  else PetscCall(colours > 0 ? ColourColumnSquares(A, colours, squares) : ProbeColumnSquares(A, squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountLoggedFlops(Mat A, PetscReal *flops)
{
  PetscLogDouble before = 0, after = 0;
  Vec            x, y;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(CrispVecSetRandomSigns(x, 0));
  PetscCall(PetscGetFlops(&before));
  PetscCall(CrispMatApply(A, x, y));
  PetscCall(PetscGetFlops(&after));
  *flops = after - before;
  PetscCall(CrispSum(CrispComm(A), 1, flops));
  PetscCall(CrispVecsDestroy(&x, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatCost(Mat A, PetscReal *flops)
{
  CrispMatKind kind;
  PetscInt     m, n;
  MatInfo      info;

  PetscFunctionBegin;
  *flops = CrispMatAbilities(A)->cost;
  if (*flops > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispMatGetKind(A, &kind));
  PetscCall(MatGetSize(A, &m, &n));
  if (kind == CRISP_MAT_OPERATOR) {
    PetscCall(CountLoggedFlops(A, flops));
    *flops = fmax(*flops, UNKNOWN_COST * ((PetscReal)m + n));
  } else {
    PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
    *flops = 2 * info.nz_used;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
