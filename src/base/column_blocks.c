/* Builds the blocked copy of a matrix, and sums down its columns. */
#include "base/column_blocks.h"

static void Distribute(const PetscInt *start, const PetscInt *column, const PetscReal *value, PetscInt *next,
                       CrispBlockedRows *block)
{
  const size_t rows = block->rows;

  for (PetscInt k = 0; k < start[rows]; k++) next[(size_t)column[k] / CRISP_BLOCK_COLUMNS + 1]++;
  for (PetscInt s = 0; s < block->blocks; s++) next[s + 1] += next[s];
  for (size_t i = 0; i < rows; i++) {
    for (PetscInt s = 0, k = start[i]; s < block->blocks; s++) {
      PetscInt place = block->start[s * rows + i] = next[s];

      for (; k < start[i + 1] && (size_t)column[k] / CRISP_BLOCK_COLUMNS == (size_t)s; k++, place++) {
        block->column[place] = (uint16_t)((size_t)column[k] % CRISP_BLOCK_COLUMNS);
        block->value[place] = value[k];
      }
      next[s] = place;
    }
  }
  block->start[block->blocks * rows] = start[rows];
}

static PetscErrorCode CopyBlock(Mat sequential, CrispBlockedRows *block)
{
  PetscBool        done;
  PetscInt        *next, rows;
  const PetscInt  *start, *column;
  const PetscReal *value;

  PetscFunctionBegin;
  PetscCall(MatGetSize(sequential, &block->rows, &block->columns));
  block->blocks = block->columns / CRISP_BLOCK_COLUMNS + 1;
  PetscCall(MatGetRowIJ(sequential, 0, PETSC_FALSE, PETSC_FALSE, &rows, &start, &column, &done));
  PetscCall(MatSeqAIJGetArrayRead(sequential, &value));
  PetscCall(PetscMalloc3((size_t)block->blocks * rows + 1, &block->start, start[rows] + 1, &block->column,
                         start[rows] + 1, &block->value));
  PetscCall(PetscCalloc1(block->blocks + 1, &next));
  Distribute(start, column, value, next, block);
  PetscCall(PetscFree(next));
  PetscCall(MatSeqAIJRestoreArrayRead(sequential, &value));
  PetscCall(MatRestoreRowIJ(sequential, 0, PETSC_FALSE, PETSC_FALSE, &rows, &start, &column, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispColumnBlocksCreate(Mat A, CrispColumnBlocks *blocks)
{
  Mat             own = A, other;
  PetscBool       parallel;
  PetscLayout     layout;
  const PetscInt *columns;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(A, &own, &other, &columns));
  PetscCall(CopyBlock(own, &blocks->own));
  if (!parallel) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CopyBlock(other, &blocks->other));
  PetscCall(MatGetLayouts(A, NULL, &layout));
  PetscCall(PetscSFCreate(CrispComm(A), &blocks->sf));
  PetscCall(PetscSFSetGraphLayout(blocks->sf, layout, blocks->other.columns, NULL, PETSC_COPY_VALUES, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispColumnBlocksDestroy(CrispColumnBlocks *blocks)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(blocks->own.start, blocks->own.column, blocks->own.value));
  PetscCall(PetscFree3(blocks->other.start, blocks->other.column, blocks->other.value));
  PetscCall(PetscSFDestroy(&blocks->sf));
  *blocks = (CrispColumnBlocks){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SumBlock(const CrispBlockedRows *block, const PetscReal *v, PetscReal *result)
{
  const uint16_t  *column = block->column;
  const PetscReal *value = block->value;

  for (PetscInt s = 0; s < block->blocks; s++) {
    const PetscInt *start = block->start + (size_t)s * block->rows, first = s * CRISP_BLOCK_COLUMNS;
    PetscReal      *sums = result + first;

    memset(sums, 0, PetscMin(CRISP_BLOCK_COLUMNS, block->columns - first) * sizeof *sums);
    for (PetscInt k = start[0]; !v && k < start[block->rows]; k++) sums[column[k]] += value[k] * value[k];
    for (PetscInt i = 0; v && i < block->rows; i++) {
      const PetscReal factor = v[i];

      for (PetscInt k = start[i]; k < start[i + 1]; k++) sums[column[k]] += value[k] * factor;
    }
  }
}

PetscErrorCode CrispColumnBlocksSum(const CrispColumnBlocks *blocks, Vec v, Vec result)
{
  PetscReal       *sums, *others;
  const PetscReal *factors = NULL;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(result, &sums));
  if (v) PetscCall(VecGetArrayRead(v, &factors));
  if (blocks->own.columns > 0) SumBlock(&blocks->own, factors, sums);
  if (blocks->sf) {
    PetscCall(PetscCalloc1(blocks->other.columns + 1, &others));
    SumBlock(&blocks->other, factors, others);
    PetscCall(PetscSFReduceBegin(blocks->sf, MPIU_REAL, others, sums, MPIU_SUM));
    PetscCall(PetscSFReduceEnd(blocks->sf, MPIU_REAL, others, sums, MPIU_SUM));
    PetscCall(PetscFree(others));
  }
  if (v) PetscCall(VecRestoreArrayRead(v, &factors));
  PetscCall(VecRestoreArrayWrite(result, &sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}
