/* Gives every rank chosen columns of a sparse A. One pass over the column indices finds them, which costs far less than
   transposing A would. */
#include "solvers/crisp/support/subproblem.h"

typedef struct {
  PetscInt  column, row; /* the first counts among the chosen columns */
  PetscReal value;
} Entry;

typedef struct {
  unsigned char  *marks; /* a bit for each column of A */
  PetscInt        count;
  const PetscInt *chosen; /* ascending */
  PetscSegBuffer  found;
  size_t          total;
} Sieve;

static PetscErrorCode Keep(Sieve *sieve, PetscInt row, PetscInt column, PetscReal value)
{
  Entry *entry;

  PetscFunctionBegin;
  PetscCall(PetscSegBufferGet(sieve->found, 1, &entry));
  sieve->total++;
  *entry = (Entry){.row = row, .value = value};
  PetscCall(PetscFindInt(column, sieve->count, sieve->chosen, &entry->column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sift(Mat A, Sieve *sieve)
{
  const unsigned char *marks = sieve->marks;
  PetscInt             first, last;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(A, &first, &last));
  for (PetscInt i = first; i < last; i++) {
    PetscInt         length;
    const PetscInt  *columns;
    const PetscReal *values;

    PetscCall(MatGetRow(A, i, &length, &columns, &values));
    for (PetscInt k = 0, end = length; k < end; k++)
      if (PetscUnlikely(marks[(size_t)columns[k] / 8] >> (size_t)columns[k] % 8 & 1))
        PetscCall(Keep(sieve, i, columns[k], values[k]));
    PetscCall(MatRestoreRow(A, i, &length, &columns, &values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Within a column the ranks' entries follow each other. Each rank fills its own places, and a sum shares them. */
static PetscErrorCode Share(MPI_Comm comm, size_t total, const Entry *entries, PetscInt count, CrispRows *columns)
{
  const PetscInt old = columns->count;
  PetscInt      *mine, *end;
  PetscMPIInt    length;

  PetscFunctionBegin;
  PetscCall(PetscMPIIntCast(count, &length));
  PetscCall(PetscCalloc2(count, &mine, count, &end));
  for (size_t k = 0; k < total; k++) mine[entries[k].column]++;
  PetscCall(CrispReallocate(&columns->start, old + count + 1));
  PetscInt *start = columns->start + old;

  if (old == 0) start[0] = 0;
  PetscCallMPI(MPI_Scan(mine, end, length, MPIU_INT, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(mine, start + 1, length, MPIU_INT, MPI_SUM, comm));
  for (PetscInt j = 0; j < count; j++) start[j + 1] += start[j];
  const PetscInt added = start[count] - start[0];

  PetscCall(CrispReallocate(&columns->column, start[count] + 1));
  PetscCall(CrispReallocate(&columns->value, start[count] + 1));
  PetscCall(PetscArrayzero(columns->column + start[0], added));
  PetscCall(PetscArrayzero(columns->value + start[0], added));
  for (size_t k = 0; k < total; k++) {
    const PetscInt j = entries[k].column, place = start[j] + end[j] - mine[j]--;

    columns->column[place] = entries[k].row;
    columns->value[place] = entries[k].value;
  }
  PetscCall(CrispReduce(comm, added, columns->column + start[0], MPIU_INT, MPI_SUM));
  PetscCall(CrispSum(comm, added, columns->value + start[0]));
  columns->count += count;
  PetscCall(PetscFree2(mine, end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispAppendSparseColumns(Mat A, PetscInt count, const PetscInt *chosen, CrispRows *columns)
{
  Sieve    sieve = {.count = count, .chosen = chosen};
  PetscInt n;

  Entry *entries;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, NULL, &n));
  PetscCall(PetscCalloc1(n / 8 + 1, &sieve.marks));
  for (PetscInt j = 0; j < count; j++) sieve.marks[chosen[j] / 8] |= 1 << chosen[j] % 8;
  PetscCall(PetscSegBufferCreate(sizeof(Entry), 4096, &sieve.found));
  PetscCall(Sift(A, &sieve));

  PetscCall(PetscSegBufferExtractInPlace(sieve.found, &entries));
  PetscCall(Share(CrispComm(A), sieve.total, entries, count, columns));
  PetscCall(PetscSegBufferDestroy(&sieve.found));
  PetscCall(PetscFree(sieve.marks));
  PetscFunctionReturn(PETSC_SUCCESS);
}
