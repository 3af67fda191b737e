/* Writes a vector as Matrix Market, plain text, NumPy or PETSc binary. The ranks append their parts in turn. */
#include "io/atomic_file.h"
#include <errno.h>

typedef enum { TEXT, MATRIX_MARKET, NUMPY, PETSC_BINARY } Format;

static void WriteBits(FILE *file, uint64_t bits, int width, PetscBool big_endian)
{
  for (int i = 0; i < width; i++) putc((int)(bits >> 8 * (big_endian ? width - 1 - i : i) & 0xFF), file);
}

static void WriteHeader(FILE *file, Format format, PetscInt n)
{
  enum { NUMPY_HEADER = 118 }; /* pads the whole preamble to 128 bytes */
  char dictionary[NUMPY_HEADER];

  if (format == MATRIX_MARKET) fprintf(file, "%%%%MatrixMarket matrix array real general\n%" PetscInt_FMT " 1\n", n);
  if (format == PETSC_BINARY) {
    WriteBits(file, VEC_FILE_CLASSID, sizeof(PetscInt), PETSC_TRUE);
    WriteBits(file, n, sizeof(PetscInt), PETSC_TRUE);
  }
  if (format != NUMPY) return;
  snprintf(dictionary, sizeof dictionary, "{'descr': '<f8', 'fortran_order': False, 'shape': (%" PetscInt_FMT ",), }",
           n);
  fprintf(file, "\x93NUMPY%c%c%c%c%-*s\n", 1, 0, NUMPY_HEADER, 0, NUMPY_HEADER - 1, dictionary);
}

static void Append(CrispAtomicFile *pending, Format format, PetscInt total, PetscInt n, const PetscReal *values)
{
  FILE *file = fopen(pending->path, "ab");

  if (file && pending->rank == 0) WriteHeader(file, format, total);
  for (PetscInt i = 0; file && i < n; i++) {
    const union {
      double   real;
      uint64_t bits;
    } number = {values[i]};

    if (format == TEXT || format == MATRIX_MARKET) fprintf(file, "%.17g\n", number.real);
    else WriteBits(file, number.bits, 8, format == PETSC_BINARY);
  }
  if (!file || ferror(file)) CrispFaultSet(&pending->fault, "%s", strerror(errno));
  if (file && fclose(file) != 0) CrispFaultSet(&pending->fault, "%s", strerror(errno));
}

PetscErrorCode CrispVecSave(Vec v, const char *path)
{
  const Format     format = CrispHasExtension(path, ".mtx")   ? MATRIX_MARKET
                            : CrispHasExtension(path, ".npy") ? NUMPY
                            : CrispHasExtension(path, ".bin") ? PETSC_BINARY
                                                              : TEXT;
  CrispAtomicFile  pending;
  PetscInt         total, n;
  const PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetSize(v, &total));
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(CrispAtomicFileBegin(CrispComm(v), path, &pending));
  PetscCall(VecGetArrayRead(v, &values));
  PetscCall(PetscSequentialPhaseBegin(pending.comm, 1));
  Append(&pending, format, total, n, values);
  PetscCall(PetscSequentialPhaseEnd(pending.comm, 1));
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscCall(CrispAtomicFileCommit(&pending));
  PetscFunctionReturn(PETSC_SUCCESS);
}
