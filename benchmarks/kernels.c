/* Prints the rate at which the main kernels move their data, beside that of a plain vector update. */

#include "problem/problem.h"

enum {
  LENGTH = 1 << 24,
  REPEATS = 5,
  DENSE_ROWS = 2000,
  SPARSE_ROWS = 20000,
  SPARSE_COLUMNS = 1000000,
  ROW_LENGTH = 500
};

#define LEAST_TIME(seconds, call)                                                                                      \
  do {                                                                                                                 \
    (seconds) = INFINITY;                                                                                              \
    for (PetscInt repeat = 0; repeat < REPEATS; repeat++) {                                                            \
      const double start = MPI_Wtime();                                                                                \
      PetscCall(call);                                                                                                 \
      (seconds) = fmin(seconds, MPI_Wtime() - start);                                                                  \
    }                                                                                                                  \
  } while (0)

static PetscErrorCode Report(const char *name, double bytes, double seconds, double bandwidth)
{
  return PetscPrintf(PETSC_COMM_SELF, "| %s | %.1f | %.0f%% |\n", name, bytes / seconds / 1e9,
                     100 * bytes / seconds / bandwidth);
}

/* A tenth of the entries pass the threshold. */
static PetscErrorCode TimeProx(const char *name, PetscReal p, Vec v, Vec z, double bandwidth)
{
  const PetscReal threshold = 1.645,
                  tau = p == 1 ? threshold : pow(threshold * 2 * (1 - p) / (2 - p), 2 - p) / (2 * (1 - p));
  CrispPenalty penalty;
  double       seconds;

  PetscFunctionBegin;
  PetscCall(CrispPenaltyCreate(PETSC_COMM_SELF, &penalty));
  PetscCall(CrispPenaltySetExponent(penalty, p));
  LEAST_TIME(seconds, CrispPenaltyProx(penalty, v, tau, z));
  PetscCall(Report(name, 16.0 * LENGTH, seconds, bandwidth));
  PetscCall(CrispPenaltyDestroy(&penalty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TimeGradient(const char *name, Mat *A, double bytes, double bandwidth)
{
  CrispProblem problem;
  Vec          x, b;
  double       seconds;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(*A, &x, &b));
  PetscCall(CrispVecSetRandomNormal(b, 1));
  PetscCall(CrispProblemCreate(*A, b, &problem));
  PetscCall(CrispProblemSetUp(problem));
  LEAST_TIME(seconds, CrispProblemApplyAt(problem, b, x));
  PetscCall(Report(name, bytes, seconds, bandwidth));
  PetscCall(CrispProblemDestroy(&problem));
  PetscCall(CrispVecsDestroy(&x, &b));
  PetscCall(MatDestroy(A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSparse(Mat *A)
{
  const PetscInt gap = SPARSE_COLUMNS / ROW_LENGTH;
  CrispRows      rows;

  PetscFunctionBegin;
  PetscCall(CrispRowsAllocate(SPARSE_ROWS, SPARSE_ROWS * ROW_LENGTH, &rows));
  for (PetscInt i = 0; i <= SPARSE_ROWS; i++) rows.start[i] = i * ROW_LENGTH;
  for (PetscInt k = 0; k < SPARSE_ROWS * ROW_LENGTH; k++) {
    rows.column[k] = k % ROW_LENGTH * gap + (PetscInt)(CrispRandom(2, k) * gap);
    rows.value[k] = 1;
  }
  PetscCall(CrispRowsToMat(PETSC_COMM_SELF, &rows, SPARSE_COLUMNS, A));
  PetscCall(CrispRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const PetscInt columns = LENGTH / DENSE_ROWS;
  Vec            v, z;
  Mat            A;
  PetscReal     *entries;
  double         seconds;

  PetscCall(CrispInitialize(&argc, &argv, NULL, NULL));
  PetscCall(CrispVecCreate(PETSC_COMM_SELF, LENGTH, LENGTH, &v));
  PetscCall(CrispVecsDuplicate(v, &z));
  PetscCall(CrispVecSetRandomNormal(v, 0));
  LEAST_TIME(seconds, VecAXPY(z, 0.5, v));
  const double bandwidth = 24.0 * LENGTH / seconds;

  PetscCall(PetscPrintf(PETSC_COMM_SELF, "\n### Kernels\n\n| Kernel | GB/s | Of the vector update |\n|---|---|---|\n"));
  PetscCall(Report("Vector update (`VecAXPY`)", 24.0 * LENGTH, seconds, bandwidth));
  PetscCall(TimeProx("Proximal map, p = 1", 1, v, z, bandwidth));
  PetscCall(TimeProx("Proximal map, p = 1/2", 0.5, v, z, bandwidth));
  PetscCall(TimeProx("Proximal map, p = 2/3", 2.0 / 3, v, z, bandwidth));
  PetscCall(TimeProx("Proximal map, p = 0.1", 0.1, v, z, bandwidth));
  PetscCall(VecGetArray(v, &entries));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, DENSE_ROWS, columns, entries, &A));
  PetscCall(TimeGradient("Aᵀr, dense", &A, 8.0 * DENSE_ROWS * columns, bandwidth));
  PetscCall(VecRestoreArray(v, &entries));
  PetscCall(CreateSparse(&A));
  PetscCall(
      TimeGradient("Aᵀr, wide and sparse", &A, 10.0 * SPARSE_ROWS * ROW_LENGTH + 8.0 * SPARSE_COLUMNS, bandwidth));
  PetscCall(CrispVecsDestroy(&v, &z));
  PetscCall(CrispFinalize());
  return 0;
}
