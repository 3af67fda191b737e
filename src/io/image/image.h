/* Image files: PNG, JPEG, TIFF, PGM, PPM and HDF5. Each rank holds its own rows only. */
#ifndef CRISP_IO_IMAGE_IMAGE_H
#define CRISP_IO_IMAGE_IMAGE_H

#include "base/grid.h"

#define CRISP_PICTURE_EXTENSIONS ".png .tif .tiff .jpg .jpeg .pgm .ppm"

typedef enum { CRISP_UNSIGNED, CRISP_SIGNED, CRISP_FLOAT } CrispSampleKind;

/* To write a field of your own: (CrispImage){.grid = grid, .pixels = field, .bits = 8}. */
typedef struct {
  CrispGrid       grid;
  Vec             pixels; /* integers are scaled to [0, 1] by the range of their type; floats are as they were */
  Vec             alpha;  /* NULL, or one opacity for each pixel */
  PetscInt        bits;   /* of a sample in the file */
  CrispSampleKind kind;
  PetscInt        orientation; /* the TIFF and Exif tag, or 0; rows stay as they are stored */
} CrispImage;

typedef enum {
  CRISP_IMAGE_PLAIN,
  CRISP_IMAGE_WITH_GAPS, /* values that are not finite pass */
  CRISP_IMAGE_UNSCALED   /* integers stay as they are */
} CrispImageReading;

/* The source is FILE, or FILE:NAME in an HDF5 file, where the name defaults to the only one, or x. The format is told
   from the content. A palette becomes RGB. */
PetscErrorCode CrispImageLoadAs(MPI_Comm comm, const char *source_text, CrispImageReading reading, CrispImage *image);
PetscErrorCode CrispImageDestroy(CrispImage *image);

/* Not collective. Refuses an image that the format of `path` cannot hold. Call it before the long work. */
PetscErrorCode CrispImageCheckFormat(const CrispImage *image, const char *path);
/* Writes one of CRISP_PICTURE_EXTENSIONS, at the depth nearest to the image's that the format has. Integers are clipped
   to their range. Rows pass through rank 0 one at a time. The file appears whole or not at all. */
PetscErrorCode CrispImageSave(const CrispImage *image, const char *path);

#endif
