/* Sums down the columns of an AIJ matrix: Aᵀv, and the columns' squares.

   Going row by row, a wide matrix scatters into a result that no cache holds. So the rows are walked once for each
   stripe of columns, each from where it left off. */
#include "base/matrices.h"

enum { STRIPE = 1 << 16, SHORTEST_RUN = 8, LOOK_AHEAD = 6 };

static const char scatter_key[] = "CrispColumnScatter";

typedef struct {
  PetscInt         rows, columns;
  const PetscInt  *start, *column;
  const PetscReal *value;
} Block;

static void AddStripe(const Block *block, const PetscReal *v, PetscInt limit, PetscInt *next, PetscReal *sums)
{
  const PetscInt  *column = block->column;
  const PetscReal *value = block->value;

  for (PetscInt i = 0; i < block->rows; i++) {
    const PetscInt end = block->start[i + 1], ahead = next[PetscMin(i + LOOK_AHEAD, block->rows - 1)];
    PetscInt       k = next[i];

    PetscPrefetchBlock(column + ahead, 32, 0, PETSC_PREFETCH_HINT_T0);
    PetscPrefetchBlock(value + ahead, 32, 0, PETSC_PREFETCH_HINT_T0);
    if (v)
      for (const PetscReal factor = v[i]; k < end && column[k] < limit; k++) sums[column[k]] += value[k] * factor;
    else
      for (; k < end && column[k] < limit; k++) sums[column[k]] += value[k] * value[k];
    next[i] = k;
  }
}

static PetscErrorCode AddBlock(Mat sequential, const PetscReal *v, PetscReal *sums)
{
  Block     block;
  PetscBool done;
  PetscInt *next;

  PetscFunctionBegin;
  PetscCall(MatGetSize(sequential, NULL, &block.columns));
  PetscCall(MatGetRowIJ(sequential, 0, PETSC_FALSE, PETSC_FALSE, &block.rows, &block.start, &block.column, &done));
  PetscCall(MatSeqAIJGetArrayRead(sequential, &block.value));
  PetscCall(PetscMalloc1(block.rows + 1, &next));
  PetscCall(PetscArraycpy(next, block.start, block.rows));
  const int64_t stripes =
      1 + PetscMin(block.columns / STRIPE, block.start[block.rows] / (block.rows + 1) / SHORTEST_RUN);

  for (int64_t stripe = 1; stripe <= stripes; stripe++)
    AddStripe(&block, v, (PetscInt)(block.columns * stripe / stripes), next, sums);
  PetscCall(PetscLogFlops(2.0 * block.start[block.rows]));
  PetscCall(PetscFree(next));
  PetscCall(MatSeqAIJRestoreArrayRead(sequential, &block.value));
  PetscCall(MatRestoreRowIJ(sequential, 0, PETSC_FALSE, PETSC_FALSE, &block.rows, &block.start, &block.column, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From other ranks' columns to their owners. It is kept with the block of those columns, which a new pattern replaces.
 */
static PetscErrorCode GetScatter(Mat A, Mat other, PetscInt count, const PetscInt *columns, PetscSF *sf)
{
  PetscLayout layout;
  PetscBool   missing;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)other, scatter_key, (PetscObject *)sf));
  missing = !*sf;
  PetscCall(CrispAny(CrispComm(A), &missing));
  if (!missing) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLayouts(A, NULL, &layout));
  PetscCall(PetscSFCreate(CrispComm(A), sf));
  PetscCall(PetscSFSetGraphLayout(*sf, layout, count, NULL, PETSC_COPY_VALUES, columns));
  PetscCall(PetscObjectCompose((PetscObject)other, scatter_key, (PetscObject)*sf));
  PetscCall(PetscObjectDereference((PetscObject)*sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddParallel(Mat A, const PetscReal *v, PetscReal *sums)
{
  Mat             own, other;
  PetscInt        count;
  PetscReal      *others;
  PetscSF         sf = NULL;
  const PetscInt *columns;

  PetscFunctionBegin;
  PetscCall(MatMPIAIJGetSeqAIJ(A, &own, &other, &columns));
  PetscCall(MatGetSize(other, NULL, &count));
  PetscCall(GetScatter(A, other, count, columns, &sf));
  PetscCall(PetscCalloc1(count + 1, &others));
  PetscCall(AddBlock(other, v, others));
  PetscCall(AddBlock(own, v, sums));
  PetscCall(PetscSFReduceBegin(sf, MPIU_REAL, others, sums, MPIU_SUM));
  PetscCall(PetscSFReduceEnd(sf, MPIU_REAL, others, sums, MPIU_SUM));
  PetscCall(PetscFree(others));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSparseColumnSums(Mat A, Vec v, Vec result)
{
  PetscBool        parallel;
  PetscReal       *sums;
  const PetscReal *factors = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  PetscCall(VecZeroEntries(result));
  PetscCall(VecGetArray(result, &sums));
  if (v) PetscCall(VecGetArrayRead(v, &factors));
  PetscCall(parallel ? AddParallel(A, factors, sums) : AddBlock(A, factors, sums));
  if (v) PetscCall(VecRestoreArrayRead(v, &factors));
  PetscCall(VecRestoreArray(result, &sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}
