/* Assembles a system's preconditioning matrix as one sparse product of its stacked terms. */
#include "linear/assembly.h"
#include "base/dense.h"
#include "base/events.h"

/* A dense term's Gram matrix is stored up to the first order, or up to the second if the term is tall. */
enum { SMALL_GRAM = 1024, TALL_GRAM = 4096 };

/* Keeps a factorisation alive where large weights swamp the other terms. The exact operator makes up for it. */
static const PetscReal relative_shift = 1e-14;

/* A block adds leftᵀ·diag(scales)·right. */
typedef struct {
  CrispRows left, right;
} Block;

static PetscErrorCode IdentityRows(Vec x, CrispRows *rows)
{
  PetscInt first, last;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(x, &first, &last));
  PetscCall(CrispRowsAllocate(last - first, last - first, rows));
  for (PetscInt i = 0; i < last - first; i++) {
    rows->start[i + 1] = i + 1;
    rows->column[i] = first + i;
    rows->value[i] = 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GramRows(Mat M, Vec x, CrispRows *rows)
{
  PetscInt   n, first, last;
  PetscReal *gram;

  PetscFunctionBegin;
  PetscCall(VecGetSize(x, &n));
  PetscCall(VecGetOwnershipRange(x, &first, &last));
  PetscCall(PetscMalloc1((size_t)n * n, &gram));
  PetscCall(CrispMatGram(M, gram));
  PetscCall(CrispRowsAllocate(last - first, (last - first) * n, rows));
  PetscCall(PetscArraycpy(rows->value, gram + (size_t)first * n, (size_t)rows->count * n));
  for (PetscInt k = 0; k < rows->count * n; k++) rows->column[k] = k % n;
  for (PetscInt i = 0; i <= rows->count; i++) rows->start[i] = i * n;
  PetscCall(PetscFree(gram));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sparse MᵀM must stay within a modest multiple of M's own storage. */
PetscErrorCode CrispAssemblyHolds(Mat M, PetscBool *holds)
{
  CrispMatKind kind;
  PetscInt     m, n, first, last, length;
  PetscReal    counts[2] = {0, 0};

  PetscFunctionBegin;
  PetscCall(CrispMatGetKind(M, &kind));
  PetscCall(MatGetSize(M, &m, &n));
  *holds = kind != CRISP_MAT_OPERATOR && n <= (kind == CRISP_MAT_DENSE && m >= n ? TALL_GRAM : SMALL_GRAM);
  if (*holds || kind != CRISP_MAT_SPARSE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetOwnershipRange(M, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    PetscCall(MatGetRow(M, i, &length, NULL, NULL));
    counts[0] += PetscSqr((PetscReal)length);
    counts[1] += length;
    PetscCall(MatRestoreRow(M, i, &length, NULL, NULL));
  }
  PetscCall(CrispSum(CrispComm(M), 2, counts));
  *holds = counts[0] <= 40 * (counts[1] + n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the block empty if the term cannot be stored. */
static PetscErrorCode BuildBlock(const CrispSystemTerm *term, Vec x, Block *block)
{
  CrispMatKind kind;
  PetscBool    storable = PETSC_TRUE;

  PetscFunctionBegin;
  if (!term->M) {
    PetscCall(IdentityRows(x, &block->right));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(CrispMatGetKind(term->M, &kind));
  if (kind != CRISP_MAT_SPARSE || !term->symmetric) PetscCall(CrispAssemblyHolds(term->M, &storable));
  if (!storable) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscBool as_gram = kind == CRISP_MAT_DENSE && !term->weights && !term->symmetric;

  PetscCall(as_gram ? GramRows(term->M, x, &block->right) : CrispRowsFromMat(term->M, &block->right));
  if (as_gram || term->symmetric) PetscCall(IdentityRows(x, &block->left));

  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StackRows(Vec x, PetscInt count, const CrispRows *const *parts, Mat *stacked)
{
  PetscInt  n, rows = 0, entries = 0;
  CrispRows all;

  PetscFunctionBegin;
  for (PetscInt b = 0; b < count; b++) {
    rows += parts[b]->count;
    entries += parts[b]->start[parts[b]->count];
  }
  PetscCall(CrispRowsAllocate(rows, entries, &all));
  rows = 0;
  for (PetscInt b = 0; b < count; b++) {
    const CrispRows *part = parts[b];
    const PetscInt   offset = all.start[rows];

    PetscCall(PetscArraycpy(all.column + offset, part->column, part->start[part->count]));
    PetscCall(PetscArraycpy(all.value + offset, part->value, part->start[part->count]));
    for (PetscInt i = 1; i <= part->count; i++) all.start[++rows] = offset + part->start[i];
  }
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(CrispRowsToMat(CrispComm(x), &all, n, stacked));
  PetscCall(CrispRowsDestroy(&all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An identity block comes first. It carries the diagonals, and keeps the whole diagonal in the pattern. */
static PetscErrorCode BuildFactors(CrispSystem *system)
{
  CrispAssembly   *assembly = &system->assembly;
  Block            blocks[CRISP_MAX_TERMS + 1] = {0};
  const CrispRows *left[CRISP_MAX_TERMS + 1] = {&blocks[0].right}, *right[CRISP_MAX_TERMS + 1] = {&blocks[0].right};
  PetscInt         count = 1, rows;

  PetscFunctionBegin;
  PetscCall(IdentityRows(system->work, &blocks[0].right));
  rows = blocks[0].right.count;
  assembly->complete = PETSC_TRUE;
  for (CrispSystemTerm *term = system->terms; term < system->terms + system->count; term++) {
    Block *block = &blocks[count];

    PetscCall(BuildBlock(term, system->work, block));
    if (!block->right.start) {
      PetscCall(CrispSystemMeasureTerm(system, term));
      term->first = -1;
      assembly->complete = PETSC_FALSE;
      continue;
    }
    term->first = rows;
    rows += term->rows = block->right.count;
    left[count] = block->left.start ? &block->left : &block->right;
    right[count++] = &block->right;
  }
  PetscCall(StackRows(system->work, count, left, &assembly->left));
  PetscCall(MatTranspose(assembly->left, MAT_INPLACE_MATRIX, &assembly->left));
  PetscCall(StackRows(system->work, count, right, &assembly->right));
  PetscCall(MatDuplicate(assembly->right, MAT_COPY_VALUES, &assembly->scaled));
  PetscCall(MatCreateVecs(assembly->right, NULL, &assembly->scales));
  for (PetscInt b = 0; b < count; b++) {
    PetscCall(CrispRowsDestroy(&blocks[b].left));
    PetscCall(CrispRowsDestroy(&blocks[b].right));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTermScales(const CrispSystemTerm *term, PetscReal *scales)
{
  const PetscBool  by_diagonal = term->first < 0;
  Vec              source = by_diagonal ? term->diagonal : term->weights;
  PetscInt         count = term->rows;
  PetscReal        scale = term->scale, mean = 1;
  const PetscReal *values = NULL;

  PetscFunctionBegin;
  if (by_diagonal && term->weights) PetscCall(VecMean(term->weights, &mean));
  if (by_diagonal) PetscCall(VecGetLocalSize(source, &count));
  else scales += term->first;
  if (source) PetscCall(VecGetArrayRead(source, &values));
  for (PetscInt i = 0; i < count; i++) scales[i] += scale * mean * (values ? values[i] : 1);
  if (source) PetscCall(VecRestoreArrayRead(source, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShiftDiagonal(Mat product, Vec diagonal)
{
  PetscInt  n;
  PetscReal largest, *values;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(product, diagonal));
  PetscCall(VecNorm(diagonal, NORM_INFINITY, &largest));
  PetscCall(VecGetLocalSize(diagonal, &n));
  PetscCall(VecGetArray(diagonal, &values));
  for (PetscInt i = 0; i < n; i++)
    values[i] = values[i] > 0 ? values[i] * (1 + relative_shift) : largest + (largest == 0);
  PetscCall(VecRestoreArray(diagonal, &values));
  PetscCall(MatDiagonalSet(product, diagonal, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispAssemblyUpdate(CrispSystem *system)
{
  CrispAssembly *assembly = &system->assembly;
  PetscReal     *scales;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispAssemble"));
  if (!assembly->right) PetscCall(BuildFactors(system));
  PetscCall(VecZeroEntries(assembly->scales));
  PetscCall(VecGetArray(assembly->scales, &scales));
  for (PetscInt i = 0; i < system->count; i++) PetscCall(AddTermScales(&system->terms[i], scales));
  PetscCall(VecRestoreArray(assembly->scales, &scales));
  PetscCall(MatCopy(assembly->right, assembly->scaled, SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalScale(assembly->scaled, assembly->scales, NULL));
  PetscCall(MatMatMult(assembly->left, assembly->scaled, assembly->product ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, 1.0,
                       &assembly->product));
  PetscCall(ShiftDiagonal(assembly->product, system->work));
  PetscCall(MatSetOption(assembly->product, MAT_SPD, PETSC_TRUE));
  PetscCall(CrispEventEnd("CrispAssemble"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
