/* What a format of stacks provides. Nothing here is collective. A function that fails sets the fault, without the
   file's name, and returns false. */
#ifndef CRISP_IO_STACK_FILE_H
#define CRISP_IO_STACK_FILE_H

#include "io/image/codec.h"
#include "io/stack/axes.h"

typedef struct CrispStackFile CrispStackFile;

struct CrispStackFile {
  CrispSource   source;
  int64_t       frames;
  CrispPageAxes axes;
  void         *data; /* the format's own */
  /* The fault is the decoding's. */
  PetscBool (*decode)(CrispStackFile *file, int64_t frame, CrispDecoding *decoding);
  void (*close)(CrispStackFile *file); /* may be NULL; is also called after a failure to open */
};

/* Each finds `source` set, and sets the rest. */
PetscBool CrispOpenTIFFStack(CrispStackFile *file, CrispFault *fault);
PetscBool CrispOpenHDF5Stack(CrispStackFile *file, CrispFault *fault);

#endif
