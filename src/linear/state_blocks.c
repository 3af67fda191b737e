/* Builds the blocks of a state equation, and joins them to a sparse matrix. */
#include "linear/state_blocks.h"

static PetscErrorCode CopyOrIdentity(Mat M, Mat K, Mat *copy)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(K, &n, NULL));
  PetscCall(M ? MatDuplicate(M, MAT_COPY_VALUES, copy) : CrispMatCreateIdentity(CrispComm(K), n, copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateQ(const CrispStateEquation *equation, Mat *Q, PetscReal *q)
{
  PetscFunctionBegin;
  if (!equation->O) PetscCall(CopyOrIdentity(equation->M, equation->K, Q));
  else if (equation->M) PetscCall(MatPtAP(equation->M, equation->O, MAT_INITIAL_MATRIX, 1.0, Q));
  else PetscCall(MatTransposeMatMult(equation->O, equation->O, MAT_INITIAL_MATRIX, 1.0, Q));
  PetscCall(MatNorm(*Q, NORM_INFINITY, q));
  if (*q == 0) *q = 1;
  PetscCall(MatScale(*Q, 1 / *q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds row i of `from`, times `weight`, to the last row of `to`, in the columns of z (0) or p (1). The other field gets
   zeros: with one pattern z and p stay together in any ordering, and so are there for a pivot of order 2. */
static void Spread(const CrispRows *from, PetscInt i, PetscInt field, PetscReal weight, CrispRows *to, PetscInt *stored)
{
  for (PetscInt e = from->start[i]; e < from->start[i + 1]; e++)
    for (PetscInt f = 0; f < 2; f++, ++*stored) {
      to->column[*stored] = 2 * from->column[e] + f;
      to->value[*stored] = f == field ? weight * from->value[e] : 0;
    }
}

/* Sorts the last row, which starts at `begin`, and sums its repeated entries. */
static PetscErrorCode Tidy(CrispRows *rows, PetscInt begin, PetscInt *stored)
{
  const PetscInt end = *stored;

  PetscFunctionBegin;
  PetscCall(PetscSortIntWithScalarArray(end - begin, rows->column + begin, rows->value + begin));
  *stored = begin;
  for (PetscInt e = begin; e < end; e++) {
    if (e > begin && rows->column[e] == rows->column[*stored - 1]) rows->value[*stored - 1] += rows->value[e];
    else {
      rows->column[*stored] = rows->column[e];
      rows->value[(*stored)++] = rows->value[e];
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The whole diagonal is stored, as factorisations want. */
static PetscErrorCode CreateState(Mat Q, Mat K, Mat *state)
{
  CrispRows q, k, t, rows;
  PetscInt  first, stored = 0;
  Mat       transposed;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(K, &first, NULL));
  PetscCall(MatTranspose(K, MAT_INITIAL_MATRIX, &transposed));
  PetscCall(CrispRowsFromMat(Q, &q));
  PetscCall(CrispRowsFromMat(K, &k));
  PetscCall(CrispRowsFromMat(transposed, &t));
  PetscCall(MatDestroy(&transposed));
  PetscCall(
      CrispRowsAllocate(2 * k.count, 4 * (q.start[k.count] + k.start[k.count] + t.start[k.count] + k.count), &rows));
  for (PetscInt row = 0; row < rows.count; row++) {
    const PetscInt i = row / 2, adjoint = row % 2, begin = stored;

    Spread(&q, i, 0, !adjoint, &rows, &stored);
    Spread(&t, i, 1, !adjoint, &rows, &stored);
    Spread(&k, i, 0, adjoint, &rows, &stored);
    rows.column[stored] = 2 * first + row;
    rows.value[stored++] = 0;
    PetscCall(Tidy(&rows, begin, &stored));
    rows.start[row + 1] = stored;
  }
  PetscCall(CrispRowsToMat(CrispComm(K), &rows, rows.count, state));
  CrispRows *all[] = {&q, &k, &t, &rows};

  for (PetscInt i = 0; i < CrispCount(all); i++) PetscCall(CrispRowsDestroy(all[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateCoupling(Mat B, PetscInt count, Mat *coupling)
{
  CrispRows b, rows;
  PetscInt  states, stored = 0;
  Mat       transposed;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(B, &states, NULL));
  PetscCall(MatTranspose(B, MAT_INITIAL_MATRIX, &transposed));
  PetscCall(CrispRowsFromMat(transposed, &b));
  PetscCall(MatDestroy(&transposed));
  PetscCall(CrispRowsAllocate(count, 2 * b.start[b.count], &rows));
  for (PetscInt i = 0; i < count; rows.start[++i] = stored)
    if (i < b.count) Spread(&b, i, 1, 1, &rows, &stored);
  PetscCall(CrispRowsToMat(CrispComm(B), &rows, 2 * states, coupling));
  PetscCall(CrispRowsDestroy(&rows));
  PetscCall(CrispRowsDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispStateBlocksCreate(Mat A, PetscInt rows, CrispStateBlocks *blocks)
{
  const CrispStateEquation *equation = &CrispMatAbilities(A)->state;
  PetscReal                 q;
  Mat                       K, B;

  PetscFunctionBegin;
  blocks->inverse = equation->inverse ? equation->inverse : A;
  PetscCall(MatCreateVecs(equation->K, NULL, &blocks->E));
  PetscCall(CrispVecsDuplicate(blocks->E, &blocks->work[0], &blocks->work[1]));
  PetscCall(MatGetRowMaxAbs(equation->K, blocks->E, NULL));
  PetscCall(VecReciprocal(blocks->E));
  PetscCall(CreateQ(equation, &blocks->Q, &q));
  PetscCall(MatDuplicate(equation->K, MAT_COPY_VALUES, &K));
  PetscCall(MatDiagonalScale(K, blocks->E, NULL));
  PetscCall(CreateState(blocks->Q, K, &blocks->state));
  PetscCall(CopyOrIdentity(equation->B, K, &B));
  PetscCall(MatDiagonalScale(B, blocks->E, NULL));
  PetscCall(MatScale(B, -sqrt(q)));
  PetscCall(CreateCoupling(B, rows, &blocks->coupling));
  PetscCall(MatDestroy(&K));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispStateBlocksDestroy(CrispStateBlocks *blocks)
{
  PetscFunctionBegin;
  PetscCall(MatDestroy(&blocks->Q));
  PetscCall(MatDestroy(&blocks->state));
  PetscCall(MatDestroy(&blocks->coupling));
  PetscCall(CrispVecsDestroy(&blocks->E, &blocks->work[0], &blocks->work[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the entries z (0) or p (1) of an interleaved vector out of it, or into it. */
static PetscErrorCode CopyField(PetscInt field, ScatterMode mode, Vec from, Vec to)
{
  const PetscReal *source;
  PetscReal       *target;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(mode == SCATTER_FORWARD ? to : from, &n));
  PetscCall(VecGetArrayRead(from, &source));
  PetscCall(VecGetArray(to, &target));
  if (mode == SCATTER_FORWARD)
    for (PetscInt i = 0; i < n; i++) target[i] = source[2 * i + field];
  else
    for (PetscInt i = 0; i < n; i++) target[2 * i + field] = source[i];
  PetscCall(VecRestoreArray(to, &target));
  PetscCall(VecRestoreArrayRead(from, &source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The block is triangular once its rows are swapped. */
PetscErrorCode CrispStateBlocksInvert(const CrispStateBlocks *blocks, Vec r, Vec x)
{
  Vec in = blocks->work[0], out = blocks->work[1];

  PetscFunctionBegin;
  PetscCall(CopyField(1, SCATTER_FORWARD, r, in));
  PetscCall(VecPointwiseDivide(in, in, blocks->E));
  PetscCall(MatMult(blocks->inverse, in, out));
  PetscCall(CopyField(0, SCATTER_REVERSE, out, x));
  PetscCall(MatMult(blocks->Q, out, in));
  PetscCall(CopyField(0, SCATTER_FORWARD, r, out));
  PetscCall(VecAYPX(in, -1, out));
  PetscCall(MatMultTranspose(blocks->inverse, in, out));
  PetscCall(VecPointwiseDivide(out, out, blocks->E));
  PetscCall(CopyField(1, SCATTER_REVERSE, out, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Levels the diagonal of X, whose entries may span twenty decades, but lets no entry of the coupling pass 1. */
static PetscErrorCode ChooseScales(CrispCoupled *c, Mat X)
{
  Vec pull;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(c->scales, &pull));
  PetscCall(MatGetRowMaxAbs(c->blocks.coupling, pull, NULL));
  PetscCall(MatGetDiagonal(X, c->scales));
  PetscCall(VecSqrtAbs(c->scales));
  PetscCall(VecAXPY(c->scales, 1, pull));
  PetscCall(VecReciprocal(c->scales));
  PetscCall(VecDestroy(&pull));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCoupledUpdate(CrispCoupled *c, Mat A, PetscReal alpha, Mat X, PetscBool symmetric)
{
  const MatReuse reuse = c->matrix ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX;
  PetscInt       rows;

  PetscFunctionBegin;
  if (!c->matrix) {
    PetscCall(MatGetLocalSize(X, &rows, NULL));
    PetscCall(CrispStateBlocksCreate(A, rows, &c->blocks));
    PetscCall(CrispReplace(&c->parts[0], c->blocks.state));
    PetscCall(MatDuplicate(c->blocks.coupling, MAT_COPY_VALUES, &c->parts[2]));
    PetscCall(MatDuplicate(X, MAT_COPY_VALUES, &c->parts[3]));
    PetscCall(MatCreateVecs(X, NULL, &c->scales));
  }
  PetscCall(symmetric ? ChooseScales(c, X) : VecSet(c->scales, 1));
  PetscCall(MatCopy(X, c->parts[3], SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalScale(c->parts[3], c->scales, c->scales));
  PetscCall(MatCopy(c->blocks.coupling, c->parts[2], SAME_NONZERO_PATTERN));
  PetscCall(MatScale(c->parts[2], sqrt(alpha)));
  PetscCall(MatDiagonalScale(c->parts[2], c->scales, NULL));
  PetscCall(MatTranspose(c->parts[2], reuse, &c->parts[1]));
  if (!c->nest) PetscCall(MatCreateNest(CrispComm(X), 2, NULL, 2, NULL, c->parts, &c->nest));
  PetscCall(MatConvert(c->nest, MATAIJ, reuse, &c->matrix));
  PetscCall(MatSetOption(c->matrix, MAT_SYMMETRIC, symmetric));
  if (!c->rhs) PetscCall(MatCreateVecs(c->matrix, &c->solution, &c->rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCoupledSolve(const CrispCoupled *c, KSP ksp, Vec r, Vec x)
{
  IS fields[2];

  PetscFunctionBegin;
  if (!c->matrix) PetscFunctionReturn(KSPSolve(ksp, r, x));
  PetscCall(MatNestGetISs(c->nest, fields, NULL));
  PetscCall(VecPointwiseMult(x, c->scales, r));
  PetscCall(VecZeroEntries(c->rhs));
  PetscCall(VecISCopy(c->rhs, fields[1], SCATTER_FORWARD, x));
  PetscCall(KSPSolve(ksp, c->rhs, c->solution));
  PetscCall(VecISCopy(c->solution, fields[1], SCATTER_REVERSE, x));
  PetscCall(VecPointwiseMult(x, c->scales, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCoupledDestroy(CrispCoupled *c)
{
  PetscFunctionBegin;
  PetscCall(CrispStateBlocksDestroy(&c->blocks));
  for (PetscInt i = 0; i < CrispCount(c->parts); i++) PetscCall(MatDestroy(&c->parts[i]));
  PetscCall(MatDestroy(&c->nest));
  PetscCall(MatDestroy(&c->matrix));
  PetscCall(CrispVecsDestroy(&c->scales, &c->rhs, &c->solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#if defined(PETSC_HAVE_MUMPS)
/* A factor that has failed stays so. The caller still holds the matrix that it was made from. */
static PetscErrorCode DropFactor(PC pc)
{
  Mat exact, matrix;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(pc, &exact, &matrix));
  PetscCall(PetscObjectReference((PetscObject)exact));
  PetscCall(PCReset(pc));
  PetscCall(PCSetOperators(pc, exact, matrix));
  PetscCall(MatDestroy(&exact));
  PetscCall(PCSetFailedReason(pc, PC_NOERROR));
  PetscFunctionReturn(PETSC_SUCCESS);
}
#endif

PetscErrorCode CrispSetUpWithRoom(PC pc)
{
  PetscFunctionBegin;
#if defined(PETSC_HAVE_MUMPS)
  enum { ERROR_STREAM = 1, EXTRA_PERCENT = 14, ATTEMPTS = 5 };
  PCFailedReason reason = PC_FACTOR_OUTMEMORY;
  MatSolverType  package;
  PetscBool      mumps;
  PetscInt       room = 0;
  Mat            factor;

  PetscCall(PCFactorGetMatSolverType(pc, &package));
  PetscCall(PetscStrcmp(package, MATSOLVERMUMPS, &mumps));
  for (PetscInt attempt = 0; mumps && attempt < ATTEMPTS && reason == PC_FACTOR_OUTMEMORY; attempt++) {
    if (attempt > 0) PetscCall(DropFactor(pc));
    PetscCall(PCFactorSetUpMatSolverType(pc));
    PetscCall(PCFactorGetMatrix(pc, &factor));
    if (attempt == 0) PetscCall(MatMumpsGetIcntl(factor, EXTRA_PERCENT, &room));
    room = attempt > 0 ? 5 * room : PetscMax(room, 100);
    PetscCall(MatMumpsSetIcntl(factor, EXTRA_PERCENT, room));
    PetscCall(MatMumpsSetIcntl(factor, ERROR_STREAM, 0));
    PetscCall(PCSetUp(pc));
    PetscCall(PCGetFailedReason(pc, &reason));
  }
#endif
  PetscCall(PCSetUp(pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}
