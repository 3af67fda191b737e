/* Counts a factor's columns by walking the elimination tree; see Liu, "The role of elimination trees in sparse
   factorization". */
#include "linear/fill.h"

typedef struct {
  PetscInt        n;
  const PetscInt *start, *column, *order;
} Pattern;

/* Row k of the factor has an entry in each column on the paths from the entries of the matrix's row up to k. */
static PetscErrorCode CountColumns(const Pattern *pattern, PetscReal limit, PetscReal counts[2])
{
  const PetscInt n = pattern->n;
  PetscInt      *place, *parent, *visited, *height, k;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(n, &place, n, &parent, n, &visited, n, &height));
  for (k = 0; k < n; k++) place[pattern->order[k]] = k;
  for (k = 0; k < n && counts[0] <= limit; k++) {
    const PetscInt row = pattern->order[k];

    parent[k] = -1;
    visited[k] = k;
    for (PetscInt at = pattern->start[row]; at < pattern->start[row + 1]; at++)
      for (PetscInt j = place[pattern->column[at]]; j < k && visited[j] != k; j = parent[j]) {
        if (parent[j] < 0) parent[j] = k;
        visited[j] = k;
        counts[0]++;
        counts[1] += ++height[j];
      }
  }
  counts[0] += n + pow(n - k, 2) / 2;
  counts[1] += pow(n - k, 3) / 6;
  PetscCall(PetscFree4(place, parent, visited, height));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountSequential(Mat S, PetscReal limit, PetscReal counts[2])
{
  Pattern   pattern;
  IS        rows, columns;
  PetscBool done;

  PetscFunctionBegin;
  PetscCall(MatGetOrdering(S, PetscDefined(HAVE_SUITESPARSE) ? MATORDERINGAMD : MATORDERINGND, &rows, &columns));
  PetscCall(ISGetIndices(rows, &pattern.order));
  PetscCall(MatGetRowIJ(S, 0, PETSC_FALSE, PETSC_FALSE, &pattern.n, &pattern.start, &pattern.column, &done));
  PetscCall(CountColumns(&pattern, limit, counts));
  PetscCall(MatRestoreRowIJ(S, 0, PETSC_FALSE, PETSC_FALSE, &pattern.n, &pattern.start, &pattern.column, &done));
  PetscCall(ISRestoreIndices(rows, &pattern.order));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the matrix's own order, a row of the factor starts no further left than that of the matrix. */
static PetscErrorCode CountEnvelope(Mat S, CrispFill *fill)
{
  PetscReal counts[3] = {0, 0, 0};
  PetscInt  first, last;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(S, &first, &last));
  for (PetscInt i = first, length; i < last; i++) {
    const PetscInt *columns;

    PetscCall(MatGetRow(S, i, &length, &columns, NULL));
    const PetscReal width = length > 0 ? PetscMax(i - columns[0], 0) + 1 : 1;

    counts[0] += width;
    counts[1] += width * width / 2;
    counts[2] += (length + 1) / 2.0;
    PetscCall(MatRestoreRow(S, i, &length, &columns, NULL));
  }
  PetscCall(CrispSum(CrispComm(S), 3, counts));
  *fill = (CrispFill){counts[0], counts[1], counts[0] <= 1.3 * counts[2]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCountFill(Mat S, PetscReal limit, CrispFill *fill)
{
  PetscReal   counts[2] = {0, 0};
  PetscMPIInt size, rank;
  PetscInt    n;
  IS          all;
  Mat        *whole;

  PetscFunctionBegin;
  PetscCall(CountEnvelope(S, fill));
  if (fill->banded) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Comm_size(CrispComm(S), &size));
  PetscCallMPI(MPI_Comm_rank(CrispComm(S), &rank));
  if (size == 1) PetscCall(CountSequential(S, limit, counts));
  else {
    PetscCall(MatGetSize(S, &n, NULL));
    PetscCall(ISCreateStride(PETSC_COMM_SELF, rank == 0 ? n : 0, 0, 1, &all));
    PetscCall(MatCreateSubMatrices(S, 1, &all, &all, MAT_INITIAL_MATRIX, &whole));
    if (rank == 0) PetscCall(CountSequential(*whole, limit, counts));
    PetscCall(MatDestroySubMatrices(1, &whole));
    PetscCall(ISDestroy(&all));
    PetscCall(CrispSum(CrispComm(S), 2, counts));
  }
  fill->entries = counts[0];
  fill->multiplications = counts[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}
