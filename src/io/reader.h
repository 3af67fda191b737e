/* What a file format provides: a reader that pours one array into a builder.

   Readers make no collective call. Every rank runs one, and keeps its own rows. A reader that fails says why in the
   builder's fault, without the file's name, and returns false. */
#ifndef CRISP_IO_READER_H
#define CRISP_IO_READER_H

#include "base/matrices.h"
#include "io/columns.h"
#include "io/memory.h"
#include <inttypes.h>

enum { CRISP_NAME_BYTES = 256 };

/* What the user has said of a text file. Zero leaves it to the reader, as does PETSC_BOOL3_UNKNOWN. */
typedef struct {
  char       delimiter, decimal, encoding[64];
  PetscBool3 header;
} CrispTextOptions;

typedef struct {
  char             path[PETSC_MAX_PATH_LEN];
  const char      *name;         /* after the colon, or NULL */
  const char      *default_name; /* may be NULL */
  int64_t          bytes;        /* the file's length */
  CrispTextOptions text;
  const char      *content; /* if not NULL, `bytes` of UTF-8 that stand for a text file */
} CrispSource;

/* Splits FILE:NAME, unless a file has that whole name, and checks that the file can be read. */
PetscBool CrispSourceOpen(const char *text, const char *default_name, CrispSource *source, CrispFault *fault);

/* The arrays in a file. Start from {0}. */
typedef struct {
  int count;
  char (*name)[CRISP_NAME_BYTES];
} CrispNames;

PetscBool CrispNamesAdd(CrispNames *names, const char *name, size_t length, CrispFault *fault);
void      CrispNamesDestroy(CrispNames *names);

typedef struct {
  PetscMPIInt rank, ranks;
  PetscReal   memory;  /* the bytes that this rank can hope for */
  PetscBool   vector;  /* one row or one column is wanted */
  PetscBool   table;   /* with NaN for a missing cell; dense, unless it is large and sparse */
  PetscBool   upright; /* a single row is taken as a column, as it is for a vector */
  CrispNames *several; /* if not NULL, gets the names when more than one array is meant, and nothing is read */
  CrispFault  fault;

  /* Set by CrispBuilderBegin(). */
  PetscInt   rows, columns;
  PetscInt   first, last; /* the file's rows that this rank keeps; a reader may skip the others */
  PetscBool  dense, transposed;
  PetscInt   stored_first, stored_rows;
  PetscReal *values;       /* column by column if dense */
  PetscInt  *row, *column; /* of each value otherwise */
  size_t     count, capacity;

  CrispColumns description; /* set by a format that names its columns */
} CrispBuilder;

/* `entries` is the most that a sparse array will add, or −1 for a dense one. Refuses what the index type or the memory
   cannot hold. */
PetscBool CrispBuilderBegin(CrispBuilder *builder, int64_t rows, int64_t columns, int64_t entries);
/* Indices count from 0. Repeated entries add up. Refuses an index out of range and a value that is not finite. */
PetscBool CrispBuilderAdd(CrispBuilder *builder, int64_t row, int64_t column, PetscReal value);
void      CrispBuilderDestroy(CrispBuilder *builder);
/* Sorts a sparse builder's entries by column and row, and adds up repeated ones. `start` has a place for each column
   and one more, and gets where their entries begin. */
PetscBool CrispBuilderSortByColumn(CrispBuilder *builder, PetscInt *start);
/* These two are collective. The first may leave a fault. */
PetscErrorCode CrispBuilderToMat(MPI_Comm comm, CrispBuilder *builder, Mat *A);
PetscErrorCode CrispBuilderToVec(MPI_Comm comm, CrispBuilder *builder, Vec *v);

/* Collective. Opens the source, reads the options for text, and tells the builder its share of the machine. */
PetscErrorCode CrispLoadBegin(MPI_Comm comm, const char *text, const char *default_name, CrispSource *source,
                              CrispBuilder *builder);
/* Runs the reader that the file's content calls for. */
PetscBool CrispRead(const CrispSource *source, CrispBuilder *builder);

PetscBool CrispReadDelimited(const CrispSource *source, CrispBuilder *builder);
PetscBool CrispReadHDF5(const CrispSource *source, CrispBuilder *builder);
PetscBool CrispReadLibsvm(const CrispSource *source, CrispBuilder *builder);
PetscBool CrispReadMatlab(const CrispSource *source, CrispBuilder *builder);
PetscBool CrispReadMatrixMarket(const CrispSource *source, CrispBuilder *builder);
PetscBool CrispReadNpy(const CrispSource *source, CrispBuilder *builder);
PetscBool CrispReadNpz(const CrispSource *source, CrispBuilder *builder);
PetscBool CrispReadPetscBinary(const CrispSource *source, CrispBuilder *builder);

PetscBool CrispReadWorkbook(const CrispSource *source, CrispBuilder *builder);

/* Whether the line is a label and index:value pairs. */
PetscBool CrispIsLibsvmLine(const char *line);

/* Which of a file's arrays is meant: its index, or −1 after a fault or after filling `builder->several`. */
int CrispChooseArray(const CrispSource *source, const CrispNames *names, CrispBuilder *builder);

/* Puts a place and a colon before the complaint, if there is one. Returns false. */
PetscBool CrispFaultPrefix(CrispFault *fault, const char *format, ...) __attribute__((format(printf, 2, 3)));

#endif
