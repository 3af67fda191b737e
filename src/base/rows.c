/* A rank's rows of a matrix as plain arrays, and back. */
#include "base/matrices.h"

PetscErrorCode CrispRowsAllocate(PetscInt count, PetscInt entries, CrispRows *rows)
{
  PetscFunctionBegin;
  rows->count = count;
  PetscCall(PetscCalloc1(count + 1, &rows->start));
  PetscCall(PetscMalloc1(entries + 1, &rows->column));
  PetscCall(PetscMalloc1(entries + 1, &rows->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRowsDestroy(CrispRows *rows)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(rows->start));
  PetscCall(PetscFree(rows->column));
  PetscCall(PetscFree(rows->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRowsFromMat(Mat A, CrispRows *rows)
{
  PetscInt first, last, stored = 0;
  MatInfo  info;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  PetscCall(MatGetInfo(A, MAT_LOCAL, &info));
  PetscCall(CrispRowsAllocate(last - first, (PetscInt)info.nz_used, rows));
  for (PetscInt i = first; i < last; i++) {
    PetscInt         length;
    const PetscInt  *columns;
    const PetscReal *values;

    PetscCall(MatGetRow(A, i, &length, &columns, &values));
    for (PetscInt k = 0; k < length; k++) {
      rows->column[stored] = columns[k];
      rows->value[stored] = values[k];
      stored += values[k] != 0;
    }
    PetscCall(MatRestoreRow(A, i, &length, &columns, &values));
    rows->start[i - first + 1] = stored;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRowsToMat(MPI_Comm comm, const CrispRows *rows, PetscInt local_columns, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetSizes(*A, rows->count, local_columns, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(*A, rows->start, rows->column, rows->value));
  PetscCall(MatMPIAIJSetPreallocationCSR(*A, rows->start, rows->column, rows->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatCreateIdentity(MPI_Comm comm, PetscInt local_size, Mat *identity)
{
  PetscInt  last;
  CrispRows rows;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(&local_size, &last, 1, MPIU_INT, MPI_SUM, comm));
  PetscCall(CrispRowsAllocate(local_size, local_size, &rows));
  for (PetscInt i = 0; i < local_size; i++) {
    rows.start[i + 1] = i + 1;
    rows.column[i] = last - local_size + i;
    rows.value[i] = 1;
  }
  PetscCall(CrispRowsToMat(comm, &rows, local_size, identity));
  PetscCall(CrispRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
