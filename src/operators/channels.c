/* One matrix applied to several interleaved channels: the Kronecker product A ⊗ I. */
#include "base/dense.h"
#include <crisp/joint.h>

typedef struct {
  Mat        A;
  PetscInt   channels;
  Vec        in, out; /* one channel of x and of Ax, for an operator */
  PetscReal *whole;   /* all of x, for a dense A */
} Channels;

/* Each rank has whole rows of a dense A, so all channels take one matrix product. */
static PetscErrorCode DenseProduct(const Channels *c, PetscBool transpose, const PetscReal *in, PetscReal *out)
{
  const PetscReal *entries;
  PetscInt         rows, columns, lda;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(c->A, &rows, NULL));
  PetscCall(MatGetSize(c->A, NULL, &columns));
  PetscCall(MatDenseGetLDA(c->A, &lda));
  PetscCall(MatDenseGetArrayRead(c->A, &entries));
  if (rows > 0)
    CrispGemm("N", transpose ? "N" : "T", c->channels, transpose ? columns : rows, transpose ? rows : columns, 1, in,
              c->channels, entries, lda, 0, out, c->channels);
  else if (transpose) PetscCall(PetscArrayzero(out, columns * c->channels));
  PetscCall(MatDenseRestoreArrayRead(c->A, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ByChannel(const Channels *c, PetscBool transpose, Vec x, Vec y)
{
  const Vec        from = transpose ? c->out : c->in, to = transpose ? c->in : c->out;
  const PetscReal *all, *result;
  PetscReal       *one, *results;
  PetscInt         n, m;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(from, &n));
  PetscCall(VecGetLocalSize(to, &m));
  PetscCall(VecGetArrayRead(x, &all));
  PetscCall(VecGetArrayWrite(y, &results));
  for (PetscInt l = 0; l < c->channels; l++) {
    PetscCall(VecGetArrayWrite(from, &one));
    for (PetscInt i = 0; i < n; i++) one[i] = all[i * c->channels + l];
    PetscCall(VecRestoreArrayWrite(from, &one));
    PetscCall((transpose ? MatMultTranspose : MatMult)(c->A, from, to));
    PetscCall(VecGetArrayRead(to, &result));
    for (PetscInt i = 0; i < m; i++) results[i * c->channels + l] = result[i];
    PetscCall(VecRestoreArrayRead(to, &result));
  }
  PetscCall(VecRestoreArrayWrite(y, &results));
  PetscCall(VecRestoreArrayRead(x, &all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat each, Vec x, Vec y)
{
  Channels  *c;
  PetscReal *out;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(each, &c));
  if (!c->whole) PetscFunctionReturn(ByChannel(c, PETSC_FALSE, x, y));
  PetscCall(CrispVecToAll(x, c->whole));
  PetscCall(VecGetArrayWrite(y, &out));
  PetscCall(DenseProduct(c, PETSC_FALSE, c->whole, out));
  PetscCall(VecRestoreArrayWrite(y, &out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyTranspose(Mat each, Vec y, Vec x)
{
  Channels        *c;
  const PetscReal *in;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(each, &c));
  if (!c->whole) PetscFunctionReturn(ByChannel(c, PETSC_TRUE, y, x));
  PetscCall(VecGetArrayRead(y, &in));
  PetscCall(DenseProduct(c, PETSC_TRUE, in, c->whole));
  PetscCall(VecRestoreArrayRead(y, &in));
  PetscCall(VecGetSize(x, &n));
  PetscCall(CrispSum(CrispComm(x), n, c->whole));
  PetscCall(CrispVecFromAll(c->whole, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ColumnNorms(Mat each, PetscInt type, PetscReal *norms)
{
  Channels *c;
  PetscInt  n;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(each, &c));
  PetscCall(MatGetSize(c->A, NULL, &n));
  PetscCall(MatGetColumnReductions(c->A, type, norms));
  for (PetscInt i = n * c->channels - 1; i >= 0; i--) norms[i] = norms[i / c->channels];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Mat each)
{
  Channels *c;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(each, &c));
  PetscCall(MatDestroy(&c->A));
  PetscCall(CrispVecsDestroy(&c->in, &c->out));
  PetscCall(PetscFree(c->whole));
  PetscCall(PetscFree(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sparse matrix is written out, so that solvers can factorise it and find its differences. */
static PetscErrorCode RepeatEntries(Mat A, PetscInt channels, Mat *each)
{
  CrispRows rows, wide;
  PetscInt  columns, next = 0;

  PetscFunctionBegin;
  PetscCall(CrispRowsFromMat(A, &rows));
  PetscBool too_many = rows.start[rows.count] > PETSC_MAX_INT / channels;

  PetscCall(CrispAny(CrispComm(A), &too_many));
  CrispRequire(!too_many, CrispComm(A), "So many channels of this matrix need more ranks, or 64-bit indices");
  PetscCall(CrispRowsAllocate(rows.count * channels, rows.start[rows.count] * channels, &wide));
  wide.start[0] = 0;
  for (PetscInt i = 0; i < wide.count; wide.start[++i] = next)
    for (PetscInt k = rows.start[i / channels]; k < rows.start[i / channels + 1]; k++, next++) {
      wide.column[next] = rows.column[k] * channels + i % channels;
      wide.value[next] = rows.value[k];
    }
  PetscCall(MatGetLocalSize(A, NULL, &columns));
  PetscCall(CrispRowsToMat(CrispComm(A), &wide, columns * channels, each));
  PetscCall(CrispRowsDestroy(&wide));
  PetscCall(CrispRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatCreateChannels(Mat A, PetscInt channels, Mat *each)
{
  Channels    *c;
  CrispMatKind kind;
  PetscInt     m, n;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &m, &n));
  CrispRequire(channels >= 1, CrispComm(A), "There must be at least one channel, not %" PetscInt_FMT, channels);
  CrispRequire(PetscMax(m, n) <= PETSC_MAX_INT / channels, CrispComm(A),
               "%" PetscInt_FMT " channels of this matrix need a PETSc with 64-bit indices", channels);
  PetscCall(CrispMatGetKind(A, &kind));
  *each = NULL;
  if (channels == 1) PetscFunctionReturn(CrispReplace(each, A));
  if (kind == CRISP_MAT_SPARSE) PetscFunctionReturn(RepeatEntries(A, channels, each));
  PetscCall(PetscNew(&c));
  c->channels = channels;
  PetscCall(CrispReplace(&c->A, A));
  if (kind == CRISP_MAT_DENSE) PetscCall(PetscMalloc1(n * channels + 1, &c->whole));
  else PetscCall(MatCreateVecs(A, &c->in, &c->out));
  PetscCall(MatGetLocalSize(A, &m, &n));
  PetscCall(MatCreateShell(CrispComm(A), m * channels, n * channels, PETSC_DETERMINE, PETSC_DETERMINE, c, each));
  PetscCall(MatShellSetOperation(*each, MATOP_MULT, (void (*)(void))Multiply));
  PetscCall(MatShellSetOperation(*each, MATOP_MULT_TRANSPOSE, (void (*)(void))MultiplyTranspose));
  PetscCall(MatShellSetOperation(*each, MATOP_DESTROY, (void (*)(void))Destroy));
  if (c->whole) PetscCall(MatShellSetOperation(*each, MATOP_GET_COLUMN_NORMS, (void (*)(void))ColumnNorms));
  PetscFunctionReturn(PETSC_SUCCESS);
}
