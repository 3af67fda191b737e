/* A sequence of grey frames, read one at a time: a multi-page TIFF, an HDF5 dataset, or a folder of such files or of
   pictures. Values are as the camera wrote them. */
#ifndef CRISP_IO_STACK_STACK_H
#define CRISP_IO_STACK_STACK_H

#include "io/stack/file.h"

typedef struct {
  const char *source;
  PetscInt    frames, width, height; /* a damaged end counts as one frame, which cannot be read */
  /* The files, and the frame with which each begins. */
  PetscInt       files, *starts;
  char         **paths;
  PetscInt       current; /* the one that is open, or −1 */
  CrispStackFile file;
  float         *memory; /* all frames, if they are not in files */
  CrispPageAxes  axes;   /* of the first file */
  CrispDecoding  first;  /* the first frame, without its values */
} CrispStack;

/* Collective. `source` is FILE, FILE:NAME or a folder, and must outlive the stack. Fails unless the first frame can be
   read. */
PetscErrorCode CrispStackOpen(MPI_Comm comm, const char *source, CrispStack *stack);
/* Collective. The first half of that, for frames with any channels; CrispStackMeasure() is the second. */
PetscErrorCode CrispStackList(MPI_Comm comm, const char *source, CrispStack *stack);
/* Collective. Every rank gets a copy of the frames, which are row-major. */
PetscErrorCode CrispStackCreate(const char *name, Vec frames, PetscInt height, PetscInt width, CrispStack *stack);
/* The rest are not collective. */
PetscErrorCode CrispStackClose(CrispStack *stack);
/* Frames count from 0, in any order, and are stored row by row. The fault names the file and the frame, from 1. */
PetscBool CrispStackRead(CrispStack *stack, PetscInt frame, float *pixels, CrispFault *fault);
/* The same with all its channels. The caller frees decoding->values, whatever happens. */
PetscBool CrispStackDecode(CrispStack *stack, PetscInt frame, CrispDecoding *decoding, CrispFault *fault);
PetscBool CrispStackMeasure(CrispStack *stack, CrispFault *fault);

/* strcmp(), but runs of digits are compared as numbers, and letters regardless of their case. */
int CrispCompareNaturally(const char *a, const char *b);

#endif
