/* One NumPy array, in a file of its own or in an .npz archive. */
#ifndef CRISP_IO_BINARY_NPY_H
#define CRISP_IO_BINARY_NPY_H

#include "io/binary/sequence.h"
#include <zip.h>
#include <zlib.h>

/* Start from {0} and one of the two files, which the array then owns. */
typedef struct {
  CrispSequence values; /* a record gives one for each field; a string, its characters */
  gzFile        file;
  zip_file_t   *member;
  int           dimensions;
  int64_t       shape[4];
  PetscBool     fortran, text, records, logical;
  CrispNames    fields;  /* one without a name, if the array has no records */
  CrispElement *element; /* of each field */
} CrispNpy;

/* Reads the header. Close the array even if this fails. */
PetscBool CrispNpyOpen(CrispNpy *array, CrispFault *fault);
PetscBool CrispNpyReadDense(CrispNpy *array, CrispBuilder *builder);
void      CrispNpyClose(CrispNpy *array);

#endif
