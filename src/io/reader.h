/* What a file format provides: a reader that pours one array into a builder.

   Readers make no collective call. Every rank runs one, and keeps its own rows. A reader that fails says why in the
   builder's fault, without the file's name, and returns false. */
#ifndef CRISP_IO_READER_H
#define CRISP_IO_READER_H

#include "base/matrices.h"

typedef struct {
  char        path[PETSC_MAX_PATH_LEN];
  const char *name;         /* after the colon, or NULL */
  const char *default_name; /* may be NULL */
  int64_t     bytes;        /* the file's length */
} CrispSource;

typedef struct {
  PetscMPIInt rank, ranks;
  PetscBool   vector; /* one row or one column is wanted */
  CrispFault  fault;

  /* Set by CrispBuilderBegin(). A vector is stored as a column, whichever way the file has it. */
  PetscInt   rows, columns;
  PetscInt   first, last; /* the file's rows that this rank keeps; a reader may skip the others */
  PetscBool  dense, transposed;
  PetscInt   stored_first, stored_rows;
  PetscReal *values;       /* column by column if dense */
  PetscInt  *row, *column; /* of each value otherwise */
  size_t     count, capacity;
} CrispBuilder;

/* `entries` is the most that a sparse array will add, or −1 for a dense one. Refuses what the index type or the memory
   cannot hold. */
PetscBool CrispBuilderBegin(CrispBuilder *builder, int64_t rows, int64_t columns, int64_t entries);
/* Indices count from 0. Repeated entries add up. Refuses an index out of range and a value that is not finite. */
PetscBool CrispBuilderAdd(CrispBuilder *builder, int64_t row, int64_t column, PetscReal value);
void      CrispBuilderDestroy(CrispBuilder *builder);
/* These two are collective. */
PetscErrorCode CrispBuilderToMat(MPI_Comm comm, CrispBuilder *builder, Mat *A);
PetscErrorCode CrispBuilderToVec(MPI_Comm comm, CrispBuilder *builder, Vec *v);

PetscBool CrispReadMatrixMarket(const CrispSource *source, CrispBuilder *builder);
PetscBool CrispReadHDF5(const CrispSource *source, CrispBuilder *builder);
PetscBool CrispReadPetscBinary(const CrispSource *source, CrispBuilder *builder);

/* Splits FILE:NAME, unless a file has that whole name, and checks that the file can be read. */
PetscBool CrispSourceOpen(const char *text, const char *default_name, CrispSource *source, CrispFault *fault);

#endif
