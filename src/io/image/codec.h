/* What an image format provides. Nothing here is collective. A function that fails sets the fault and returns false. */
#ifndef CRISP_IO_IMAGE_CODEC_H
#define CRISP_IO_IMAGE_CODEC_H

#include "io/image/image.h"
#include "io/reader.h"

enum { CRISP_MAX_CHANNELS = 64 };
#define CRISP_INCH 0.0254 /* metres */

/* Every rank decodes the file, and keeps the rows of its grid. */
typedef struct {
  CrispImage     image;   /* without its Vecs; the reader sets bits, kind and orientation */
  PetscInt       samples; /* of one pixel: its channels, and then perhaps alpha */
  PetscReal     *values;  /* as the file has them; integers are not yet scaled */
  PetscReal      white;   /* the integer that means 1, if not the largest of its type */
  CrispFault     fault;
  CrispImageWish wish;
} CrispDecoding;

/* Refuses what the index type or the memory cannot hold. */
PetscBool CrispDecodingBegin(CrispDecoding *decoding, int64_t rows, int64_t columns, int64_t channels, PetscBool alpha);
PetscBool CrispDecodingBeginVolume(CrispDecoding *decoding, int64_t slices, int64_t rows, int64_t columns,
                                   int64_t channels, PetscBool alpha);
/* Collective. Raises the fault, or makes the image. It frees the values. */
PetscErrorCode CrispDecodingFinish(const char *source, CrispDecoding *decoding, CrispImage *image);
/* Where that row goes, or NULL if it is another rank's. */
PetscReal *CrispDecodingRow(const CrispDecoding *decoding, int64_t row);
/* A row of samples of one byte, or two with the high one first. */
void CrispDecodingPut(CrispDecoding *decoding, int64_t row, const unsigned char *bytes, int sample_bytes);
/* Copies it, if that is wished. */
void CrispDecodingKeepProfile(CrispDecoding *decoding, const void *profile, size_t length);
/* The pixel size from the pixels to an inch or a centimetre, unless those make no sense. */
void CrispDecodingSetDensity(CrispDecoding *decoding, PetscReal across, PetscReal down, PetscBool per_inch);

PetscBool CrispDecodePNG(const CrispSource *source, CrispDecoding *decoding);
PetscBool CrispDecodeJPEG(const CrispSource *source, CrispDecoding *decoding);
PetscBool CrispDecodeTIFF(const CrispSource *source, CrispDecoding *decoding);
PetscBool CrispDecodePNM(const CrispSource *source, CrispDecoding *decoding);
PetscBool CrispDecodeHDF5(const CrispSource *source, CrispDecoding *decoding);
PetscBool CrispDecodeNpy(const CrispSource *source, CrispDecoding *decoding);
PetscBool CrispDecodeMatlab(const CrispSource *source, CrispDecoding *decoding);

typedef struct {
  int            axes;
  const int64_t *shape;
  PetscBool      first_fastest, matlab;
  /* So many of the numbers as they are stored. Each call after the first goes on where the last one ended. */
  PetscBool (*read)(void *context, int64_t first, int64_t count, PetscReal *values, CrispFault *fault);
  void *context;
} CrispArray;

PetscBool CrispDecodeArray(const CrispArray *array, CrispDecoding *decoding);

/* Calls the decoder that the file's content asks for. */
PetscBool CrispDecodeImage(const CrispSource *source, CrispDecoding *decoding);
/* For files of many pages: TIFFOpen() for reading, and the page at which the file stands. */
struct tiff;
struct tiff *CrispOpenTIFF(const char *path, CrispFault *fault);
PetscBool    CrispDecodeTIFFPage(struct tiff *tiff, CrispDecoding *decoding);

/* Rank 0 encodes. */
typedef struct {
  const CrispImage *image;
  const char       *path;
  PetscInt          samples; /* of one pixel, with alpha if the format has it */
  PetscInt          next;    /* row */
  PetscReal        *row;
  unsigned char    *bytes; /* room for a row of any depth */
  CrispFault       *fault;
} CrispEncoding;

/* The next row, fetched from its owner. */
const PetscReal *CrispEncodingRow(CrispEncoding *encoding);
/* The same as samples of one byte, or two with the high one first. */
unsigned char *CrispEncodingBytes(CrispEncoding *encoding, int sample_bytes);
/* Rounds a value in [0, 1] to 0 … white, and clips any other. */
#define CrispQuantise(value, white) ((value) > 0 ? floor(PetscMin(value, 1) * (white) + 0.5) : 0)
/* The whole pixels to so many metres, across and down. False if the size is unknown, or they lie outside 1 … most. */
PetscBool CrispImageDensity(const CrispImage *image, PetscReal metres, PetscReal most, PetscReal density[2]);

PetscBool CrispEncodePNG(CrispEncoding *encoding);
PetscBool CrispEncodeJPEG(CrispEncoding *encoding);
PetscBool CrispEncodeTIFF(CrispEncoding *encoding);
PetscBool CrispEncodePNM(CrispEncoding *encoding);

/* Exif data, from its byte-order mark on. The first returns 0 if it holds no orientation. */
enum { CRISP_EXIF_BYTES = 26 };
PetscInt CrispExifOrientation(const unsigned char *exif, size_t length);
void     CrispExifWrite(PetscInt orientation, unsigned char exif[CRISP_EXIF_BYTES]);

#endif
