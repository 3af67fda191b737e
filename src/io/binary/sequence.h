/* A run of numbers in a file, fetched a block at a time, and the arrays that are made of such runs. */
#ifndef CRISP_IO_BINARY_SEQUENCE_H
#define CRISP_IO_BINARY_SEQUENCE_H

#include "io/reader.h"

/* A format puts this first in a struct of its own. */
typedef struct CrispSequence CrispSequence;
struct CrispSequence {
  /* Fills the block with `count` numbers, the first of which is number `next`. */
  PetscBool (*fetch)(CrispSequence *sequence, size_t count, CrispFault *fault);
  int64_t   length, next;
  size_t    used, held;
  PetscReal block[2048];
};

PetscBool CrispSequenceNext(CrispSequence *sequence, PetscReal *value, CrispFault *fault);
/* Anything that is no count gives −1. */
PetscBool CrispSequenceNextIndex(CrispSequence *sequence, int64_t *index, CrispFault *fault);

/* Adds rows `first` to `last` − 1 of a dense array, which the sequence holds row by row or column by column. */
PetscBool CrispAddDense(CrispSequence *values, int64_t first, int64_t last, int64_t columns, PetscBool by_columns,
                        CrispBuilder *builder);

/* Compressed rows or columns. Each index stands for a block of entries, row by row. */
typedef struct {
  CrispSequence *starts, *indices, *values;
  PetscBool      by_columns;
  int64_t        rows, columns, block_rows, block_columns;
} CrispCompressed;

/* The builder has begun. */
PetscBool CrispAddCompressed(const CrispCompressed *array, CrispBuilder *builder);

typedef struct {
  char      kind; /* f, i or u */
  size_t    size;
  PetscBool swapped; /* the byte order is not this machine's */
} CrispElement;

PetscBool CrispElementIsKnown(CrispElement element);
PetscReal CrispElementValue(CrispElement element, const unsigned char *bytes);

/* A full array in a MATLAB file before version 7.3. Its first axis runs fastest. */
typedef struct {
  int            axes;
  int64_t        shape[4];
  CrispElement   element;
  PetscBool      logical;
  CrispSequence *values;
} CrispDenseVariable;

/* Hands the source's array to `visit`, which may set the fault. */
PetscBool CrispVisitMatlab(const CrispSource *source, void (*visit)(const CrispDenseVariable *, void *), void *context,
                           CrispFault *fault);

#endif
