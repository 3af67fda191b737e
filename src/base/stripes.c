/* Builds the striped copy of a matrix, and sums down its columns. */
#include "base/stripes.h"

static void Distribute(const PetscInt *start, const PetscInt *column, const PetscReal *value, PetscInt *next,
                       CrispStripedBlock *block)
{
  const size_t rows = block->rows;

  for (PetscInt k = 0; k < start[rows]; k++) next[(size_t)column[k] / CRISP_STRIPE_WIDTH + 1]++;
  for (PetscInt s = 0; s < block->stripes; s++) next[s + 1] += next[s];
  for (size_t i = 0; i < rows; i++) {
    for (PetscInt s = 0, k = start[i]; s < block->stripes; s++) {
      PetscInt place = block->start[s * rows + i] = next[s];

      for (; k < start[i + 1] && (size_t)column[k] / CRISP_STRIPE_WIDTH == (size_t)s; k++, place++) {
        block->column[place] = (uint16_t)((size_t)column[k] % CRISP_STRIPE_WIDTH);
        block->value[place] = value[k];
      }
      next[s] = place;
    }
  }
  block->start[block->stripes * rows] = start[rows];
}

static PetscErrorCode CopyBlock(Mat sequential, CrispStripedBlock *block)
{
  PetscBool        done;
  PetscInt        *next, rows;
  const PetscInt  *start, *column;
  const PetscReal *value;

  PetscFunctionBegin;
  PetscCall(MatGetSize(sequential, &block->rows, &block->columns));
  block->stripes = block->columns / CRISP_STRIPE_WIDTH + 1;
  PetscCall(MatGetRowIJ(sequential, 0, PETSC_FALSE, PETSC_FALSE, &rows, &start, &column, &done));
  PetscCall(MatSeqAIJGetArrayRead(sequential, &value));
  PetscCall(PetscMalloc3((size_t)block->stripes * rows + 1, &block->start, start[rows] + 1, &block->column,
                         start[rows] + 1, &block->value));
  PetscCall(PetscCalloc1(block->stripes + 1, &next));
  Distribute(start, column, value, next, block);
  PetscCall(PetscFree(next));
  PetscCall(MatSeqAIJRestoreArrayRead(sequential, &value));
  PetscCall(MatRestoreRowIJ(sequential, 0, PETSC_FALSE, PETSC_FALSE, &rows, &start, &column, &done));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispStripesCreate(Mat A, CrispStripes *stripes)
{
  Mat             own = A, other;
  PetscBool       parallel;
  PetscLayout     layout;
  const PetscInt *columns;

  PetscFunctionBegin;
  PetscCall(PetscObjectBaseTypeCompare((PetscObject)A, MATMPIAIJ, &parallel));
  if (parallel) PetscCall(MatMPIAIJGetSeqAIJ(A, &own, &other, &columns));
  PetscCall(CopyBlock(own, &stripes->own));
  if (!parallel) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CopyBlock(other, &stripes->other));
  PetscCall(MatGetLayouts(A, NULL, &layout));
  PetscCall(PetscSFCreate(CrispComm(A), &stripes->sf));
  PetscCall(PetscSFSetGraphLayout(stripes->sf, layout, stripes->other.columns, NULL, PETSC_COPY_VALUES, columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispStripesDestroy(CrispStripes *stripes)
{
  PetscFunctionBegin;
  PetscCall(PetscFree3(stripes->own.start, stripes->own.column, stripes->own.value));
  PetscCall(PetscFree3(stripes->other.start, stripes->other.column, stripes->other.value));
  PetscCall(PetscSFDestroy(&stripes->sf));
  *stripes = (CrispStripes){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SumBlock(const CrispStripedBlock *block, const PetscReal *v, PetscReal *result)
{
  const uint16_t  *column = block->column;
  const PetscReal *value = block->value;

  for (PetscInt s = 0; s < block->stripes; s++) {
    const PetscInt *start = block->start + (size_t)s * block->rows, first = s * CRISP_STRIPE_WIDTH;
    PetscReal      *sums = result + first;

    memset(sums, 0, PetscMin(CRISP_STRIPE_WIDTH, block->columns - first) * sizeof *sums);
    for (PetscInt k = start[0]; !v && k < start[block->rows]; k++) sums[column[k]] += value[k] * value[k];
    for (PetscInt i = 0; v && i < block->rows; i++) {
      const PetscReal factor = v[i];

      for (PetscInt k = start[i]; k < start[i + 1]; k++) sums[column[k]] += value[k] * factor;
    }
  }
}

PetscErrorCode CrispStripesSum(const CrispStripes *stripes, Vec v, Vec result)
{
  PetscReal       *sums, *others;
  const PetscReal *factors = NULL;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(result, &sums));
  if (v) PetscCall(VecGetArrayRead(v, &factors));
  if (stripes->own.columns > 0) SumBlock(&stripes->own, factors, sums);
  if (stripes->sf) {
    PetscCall(PetscCalloc1(stripes->other.columns + 1, &others));
    SumBlock(&stripes->other, factors, others);
    PetscCall(PetscSFReduceBegin(stripes->sf, MPIU_REAL, others, sums, MPIU_SUM));
    PetscCall(PetscSFReduceEnd(stripes->sf, MPIU_REAL, others, sums, MPIU_SUM));
    PetscCall(PetscFree(others));
  }
  if (v) PetscCall(VecRestoreArrayRead(v, &factors));
  PetscCall(VecRestoreArrayWrite(result, &sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}
