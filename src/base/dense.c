/* BLAS and LAPACK with plain arguments, and dense copies of distributed matrices. */
#include "base/dense.h"
#include <petscblaslapack.h>

enum { PIECE = 1 << 22 }; /* of a vector, for one call */

#define BLAS_INT(n) (&(PetscBLASInt){(PetscBLASInt)(n)})
#define LEADING(n) BLAS_INT(PetscMax(n, 1))

PetscErrorCode CrispRequireBlasSize(MPI_Comm comm, PetscReal size, const char *what)
{
  PetscFunctionBegin;
  PetscCall(CrispMax(comm, 1, &size));
  CrispRequire(size <= (PetscReal)PETSC_BLAS_INT_MAX, comm, "There are %.0f %s, more than this BLAS can count", size,
               what);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void CrispGemm(const char *ta, const char *tb, PetscInt m, PetscInt n, PetscInt k, PetscReal alpha, const PetscReal *A,
               PetscInt lda, const PetscReal *B, PetscInt ldb, PetscReal beta, PetscReal *C, PetscInt ldc)
{
  if (m == 0 || n == 0) return;
  if (n == 1 && k > 0 && *tb == 'N')
    BLASgemv_(ta, BLAS_INT(*ta == 'N' ? m : k), BLAS_INT(*ta == 'N' ? k : m), &alpha, A, LEADING(lda), B, BLAS_INT(1),
              &beta, C, BLAS_INT(1));
  else
    BLASgemm_(ta, tb, BLAS_INT(m), BLAS_INT(n), BLAS_INT(k), &alpha, A, LEADING(lda), B, LEADING(ldb), &beta, C,
              LEADING(ldc));
}

void CrispAxpy(PetscInt n, PetscReal alpha, const PetscReal *x, PetscReal *y)
{
  for (int64_t done = 0; done < n; done += PIECE)
    BLASaxpy_(BLAS_INT(PetscMin(n - done, PIECE)), &alpha, x + done, BLAS_INT(1), y + done, BLAS_INT(1));
}

PetscReal CrispDot(PetscInt n, const PetscReal *x, const PetscReal *y)
{
  PetscReal sum = 0;

  for (int64_t done = 0; done < n; done += PIECE)
    sum += BLASdot_(BLAS_INT(PetscMin(n - done, PIECE)), x + done, BLAS_INT(1), y + done, BLAS_INT(1));
  return sum;
}

PetscBool CrispCholesky(PetscInt n, PetscReal *S)
{
  PetscBLASInt info;

  LAPACKpotrf_("L", BLAS_INT(n), S, LEADING(n), &info);
  return info == 0;
}

void CrispCholeskySolve(PetscInt n, const PetscReal *factor, PetscReal *rhs)
{
  PetscBLASInt info;

  LAPACKpotrs_("L", BLAS_INT(n), BLAS_INT(1), (PetscReal *)factor, LEADING(n), rhs, LEADING(n), &info);
}

static void MirrorLowerTriangle(size_t n, PetscReal *S, size_t lds)
{
  for (size_t j = 0; j < n; j++)
    for (size_t i = j + 1; i < n; i++) S[i * lds + j] = S[j * lds + i];
}

void CrispGram(PetscInt m, PetscInt n, const PetscReal *A, PetscInt lda, PetscReal *G, PetscInt ldg)
{
  PetscReal one = 1, zero = 0;

  BLASsyrk_("L", "T", BLAS_INT(n), BLAS_INT(m), &one, A, LEADING(lda), &zero, G, LEADING(ldg));
  MirrorLowerTriangle(n, G, ldg);
}

void CrispCholeskyInvert(PetscInt n, PetscReal *factor)
{
  PetscBLASInt info;

  LAPACKpotri_("L", BLAS_INT(n), factor, LEADING(n), &info);
  MirrorLowerTriangle(n, factor, n);
}

static PetscErrorCode AddSparseGram(Mat M, size_t n, PetscReal *gram)
{
  CrispRows rows;

  PetscFunctionBegin;
  PetscCall(CrispRowsFromMat(M, &rows));
  for (PetscInt i = 0; i < rows.count; i++)
    for (PetscInt a = rows.start[i]; a < rows.start[i + 1]; a++)
      for (PetscInt b = a; b < rows.start[i + 1]; b++)
        gram[rows.column[a] * n + rows.column[b]] += rows.value[a] * rows.value[b];
  PetscCall(CrispRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatGram(Mat M, PetscReal *gram)
{
  CrispMatKind     kind;
  PetscInt         m, n, lda;
  const PetscReal *entries;

  PetscFunctionBegin;
  PetscCall(CrispMatGetKind(M, &kind));
  PetscCall(MatGetLocalSize(M, &m, NULL));
  PetscCall(MatGetSize(M, NULL, &n));
  PetscCall(PetscArrayzero(gram, (size_t)n * n));
  if (kind == CRISP_MAT_DENSE) {
    PetscCall(MatDenseGetLDA(M, &lda));
    PetscCall(MatDenseGetArrayRead(M, &entries));
    CrispGram(m, n, entries, lda, gram, n);
    PetscCall(MatDenseRestoreArrayRead(M, &entries));
  } else PetscCall(AddSparseGram(M, n, gram));
  PetscCall(CrispSum(CrispComm(M), (size_t)n * n, gram));
  MirrorLowerTriangle(n, gram, n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies an m × n block between arrays that are stored by columns. */
static void CopyBlock(size_t m, size_t n, const PetscReal *from, size_t from_lda, PetscReal *to, size_t to_lda)
{
  for (size_t j = 0; m > 0 && j < n; j++) memcpy(to + j * to_lda, from + j * from_lda, m * sizeof *to);
}

/* Some columns at a time, which arrive rank by rank. */
static PetscErrorCode GatherColumns(Mat M, const PetscReal *mine, size_t lda, PetscReal *entries)
{
  const PetscInt *starts;
  PetscInt        m, n, own;
  PetscMPIInt     ranks;
  PetscReal      *sent, *received;

  PetscFunctionBegin;
  PetscCall(MatGetSize(M, &m, &n));
  PetscCall(MatGetLocalSize(M, &own, NULL));
  PetscCall(MatGetOwnershipRanges(M, &starts));
  PetscCallMPI(MPI_Comm_size(CrispComm(M), &ranks));
  const size_t most = PetscMin(n, 1 + CRISP_MESSAGE_LENGTH / (m + 1));

  PetscCall(PetscMalloc2(own * most + 1, &sent, m * most + 1, &received));
  for (size_t left = 0; left < (size_t)n; left += most) {
    const size_t width = PetscMin(most, n - left);

    if (own > 0) CopyBlock(own, width, mine + left * lda, lda, sent, own);
    PetscCall(CrispGather(CrispComm(M), own * width, sizeof *sent, sent, received));
    for (PetscMPIInt r = 0; r < ranks; r++) {
      const size_t rows = starts[r + 1] - starts[r];

      CopyBlock(rows, width, received + starts[r] * width, rows, entries + left * m + starts[r], m);
    }
  }
  PetscCall(PetscFree2(sent, received));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatToAll(Mat M, PetscReal *entries)
{
  CrispMatKind     kind;
  PetscInt         m, n, lda;
  PetscMPIInt      ranks;
  Mat              copy = NULL;
  const PetscReal *mine;

  PetscFunctionBegin;
  PetscCall(CrispMatGetKind(M, &kind));
  if (kind != CRISP_MAT_DENSE) PetscCall(CrispMatToDense(M, &copy));
  if (copy) M = copy;
  PetscCallMPI(MPI_Comm_size(CrispComm(M), &ranks));
  PetscCall(MatGetSize(M, &m, &n));
  PetscCall(MatDenseGetLDA(M, &lda));
  PetscCall(MatDenseGetArrayRead(M, &mine));
  if (ranks == 1) CopyBlock(m, n, mine, lda, entries, m);
  else PetscCall(GatherColumns(M, mine, lda, entries));
  PetscCall(MatDenseRestoreArrayRead(M, &mine));
  PetscCall(MatDestroy(&copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispEigenvectors(PetscInt n, PetscReal *S, PetscReal *eigenvalues)
{
  PetscBLASInt order = (PetscBLASInt)n, length = 70 * order, info;
  PetscReal   *work;

  PetscFunctionBegin;
  if (n == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(length, &work));
  for (size_t k = 0; k < (size_t)n * n; k++) S[k] = -S[k];
  LAPACKsyev_("V", "L", &order, S, &order, eigenvalues, work, &length, &info);
  for (PetscInt k = 0; k < n; k++) eigenvalues[k] = info == 0 ? -eigenvalues[k] : 0;
  PetscCall(PetscFree(work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
