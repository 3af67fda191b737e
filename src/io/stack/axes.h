/* What the pages of a TIFF file are, by ImageJ's or OME's description of it. Nothing here is collective. */
#ifndef CRISP_IO_STACK_AXES_H
#define CRISP_IO_STACK_AXES_H

#include "base/base.h"

enum { CRISP_CHANNELS, CRISP_DEPTH, CRISP_TIMES, CRISP_PAGE_AXES };

typedef struct {
  int64_t   count[CRISP_PAGE_AXES], stride[CRISP_PAGE_AXES]; /* in pages; the counts are 0 without a description */
  PetscReal spacing[3]; /* between slices, rows and columns; 0 if it is not given */
  char      unit[32];
} CrispPageAxes;

struct tiff;
/* The file stands at its first page. */
CrispPageAxes CrispReadPageAxes(struct tiff *tiff);

#endif
