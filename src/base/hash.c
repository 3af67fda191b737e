/* Hashes of bytes, vectors and matrices. */
#include "base/hash.h"
#include "base/matrices.h"

uint64_t CrispHash(uint64_t hash, const void *bytes, size_t length)
{
  const uint64_t basis = 0xcbf29ce484222325U;

  hash ^= basis;
  for (size_t i = 0; i < length; i++) hash = (hash ^ ((const unsigned char *)bytes)[i]) * 0x100000001b3U;
  return hash ^ basis;
}

static uint64_t HashNonzeros(uint64_t first, PetscInt count, const PetscReal *values)
{
  uint64_t hash = 0;

  for (PetscInt i = 0; i < count; i++) hash += values[i] != 0 ? CrispHashEntry(first + i, values[i]) : 0;
  return hash;
}

PetscErrorCode CrispVecHash(Vec v, uint64_t *hash)
{
  CrispPlaces      places = CrispVecPlaces(v);
  PetscInt         n;
  const PetscReal *values;

  PetscFunctionBegin;
  *hash = 0;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArrayRead(v, &values));
  for (PetscInt i = 0; i < n; i++) *hash += HashNonzeros(CrispNextPlace(&places), 1, &values[i]);
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, hash, 1, MPI_UINT64_T, MPI_SUM, CrispComm(v)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Places count column by column. */
PetscErrorCode CrispMatHash(Mat M, uint64_t *hash)
{
  CrispMatKind     kind;
  PetscInt         m, n, first, last, count, lda;
  const PetscInt  *columns;
  const PetscReal *values;

  PetscFunctionBegin;
  *hash = 0;
  PetscCall(CrispMatGetKind(M, &kind));
  PetscCall(MatGetSize(M, &m, &n));
  PetscCall(MatGetOwnershipRange(M, &first, &last));
  if (kind == CRISP_MAT_DENSE) {
    PetscCall(MatDenseGetLDA(M, &lda));
    PetscCall(MatDenseGetArrayRead(M, &values));
    for (PetscInt j = 0; j < n && first < last; j++)
      *hash += HashNonzeros((uint64_t)j * m + first, last - first, values + (size_t)j * lda);
    PetscCall(MatDenseRestoreArrayRead(M, &values));
  }
  for (PetscInt i = first; kind != CRISP_MAT_DENSE && i < last; i++) {
    PetscCall(MatGetRow(M, i, &count, &columns, &values));
    for (PetscInt k = 0; k < count; k++) *hash += HashNonzeros((uint64_t)columns[k] * m + i, 1, &values[k]);
    PetscCall(MatRestoreRow(M, i, &count, &columns, &values));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, hash, 1, MPI_UINT64_T, MPI_SUM, CrispComm(M)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
