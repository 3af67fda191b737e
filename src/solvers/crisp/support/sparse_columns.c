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

/* The ranks' entries arrive in the order of their rows, which a stable sort by column keeps. */
static PetscErrorCode Share(MPI_Comm comm, size_t own, const Entry *mine, PetscInt count, CrispRows *columns)
{
  PetscInt64 total = (PetscInt64)own;
  PetscInt  *next;
  Entry     *all;

  PetscFunctionBegin;
  PetscCall(CrispReduce(comm, 1, &total, MPIU_INT64, MPI_SUM));
  PetscCall(PetscCalloc2(total + 1, &all, count, &next));
  PetscCall(CrispGather(comm, own, sizeof *mine, mine, all));
  PetscCall(CrispReallocate(&columns->start, columns->count + count + 1));
  PetscInt *start = columns->start + columns->count;

  if (columns->count == 0) start[0] = 0;
  for (PetscInt64 k = 0; k < total; k++) next[all[k].column]++;
  for (PetscInt j = 0; j < count; j++) {
    start[j + 1] = start[j] + next[j];
    next[j] = start[j];
  }
  PetscCall(CrispReallocate(&columns->column, start[count] + 1));
  PetscCall(CrispReallocate(&columns->value, start[count] + 1));
  for (PetscInt64 k = 0; k < total; k++) {
    columns->column[next[all[k].column]] = all[k].row;
    columns->value[next[all[k].column]++] = all[k].value;
  }
  columns->count += count;
  PetscCall(PetscFree2(all, next));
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
