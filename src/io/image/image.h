/* Image files: PNG, JPEG, TIFF, PGM, PPM, HDF5, NumPy and MATLAB. Each rank holds its own rows only. */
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
  /* The grid holds the slices of a volume one below the other. A picture has 0 or 1. */
  PetscInt       slices, times;  /* the slices make up so many volumes in a row, if that is above 1 */
  PetscReal      spacing[3];     /* between slices, rows and columns, as far as the file gives it; else 0 */
  char           unit[32];       /* of those lengths, or empty */
  PetscBool      paged_channels; /* each channel has TIFF pages of its own */
  unsigned char *profile;        /* NULL, or the ICC colour profile */
  size_t         profile_bytes;
} CrispImage;

#define CrispImageSlices(image) PetscMax((image)->slices, 1)
#define CrispImageRows(image) ((image)->grid.rows / CrispImageSlices(image))
#define CrispImageHasPixelSize(image) ((image)->spacing[1] > 0 && (image)->spacing[2] > 0)
/* The units in which files give a resolution for printing. */
#define CrispImageHasPrintUnit(image) (strcmp((image)->unit, "inch") == 0 || strcmp((image)->unit, "cm") == 0)

typedef enum {
  CRISP_IMAGE_PLAIN,
  CRISP_IMAGE_WITH_GAPS, /* values that are not finite pass */
  CRISP_IMAGE_UNSCALED   /* integers stay as they are */
} CrispImageReading;

typedef struct {
  CrispImageReading reading;
  PetscBool         volume;  /* the first of an array's three or four axes counts slices */
  PetscBool         profile; /* keep a picture's colour profile */
  /* The bytes that the job will need for each sample of a picture and of a volume, and that a rank has. An image that
     does not fit is refused before it is read. */
  PetscReal needs[2], memory;
} CrispImageWish;

/* The source is FILE, or FILE:NAME in an HDF5 or MATLAB file, where the name defaults to the only one, or x. The format
   is told from the content. A palette becomes RGB. */
PetscErrorCode CrispImageLoadAs(MPI_Comm comm, const char *source_text, CrispImageWish wish, CrispImage *image);
PetscErrorCode CrispImageDestroy(CrispImage *image);

/* Not collective. For messages; the row is the grid's. */
typedef struct {
  char text[128];
} CrispPixelName;
CrispPixelName CrispNamePixel(const CrispImage *image, PetscInt row, PetscInt column);

/* Not collective. Refuses an image that the format of `path` cannot hold. Call it before the long work. */
PetscErrorCode CrispImageCheckFormat(const CrispImage *image, const char *path);
/* Writes one of CRISP_PICTURE_EXTENSIONS, at the depth nearest to the image's that the format has. Integers are clipped
   to their range. Rows pass through rank 0 one at a time. The file appears whole or not at all. */
PetscErrorCode CrispImageSave(const CrispImage *image, const char *path);

#endif
