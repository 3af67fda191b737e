/* An image that may come in pages: a TIFF file of several, or a folder of pictures. */
#ifndef CRISP_IO_STACK_SLICES_H
#define CRISP_IO_STACK_SLICES_H

#include "io/image/image.h"

/* As CrispImageLoadAs(). Pages are slices, unless the file says that they are channels or times. Each rank decodes
   only the pages that hold its rows. */
PetscErrorCode CrispVolumeLoad(MPI_Comm comm, const char *source, CrispImageWish wish, CrispImage *image);

#endif
