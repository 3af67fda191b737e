/* Tells an image's format from its content, and turns the decoded rows into a field. */
#include "io/image/codec.h"
#include <errno.h>
#include <unistd.h>

enum { HEAD_BYTES = 1032 };

typedef struct {
  const char *magic;
  size_t      offset, length;
  PetscBool (*decode)(const CrispSource *, CrispDecoding *);
} Format;

static const Format formats[] = {
    {"\x89PNG", 0, 4, CrispDecodePNG},
    {"\xff\xd8\xff", 0, 3, CrispDecodeJPEG},
    {"II*\0", 0, 4, CrispDecodeTIFF},
    {"MM\0*", 0, 4, CrispDecodeTIFF},
    {"II+\0", 0, 4, CrispDecodeTIFF},
    {"MM\0+", 0, 4, CrispDecodeTIFF},
    {"P5", 0, 2, CrispDecodePNM},
    {"P6", 0, 2, CrispDecodePNM},
    {"\x89HDF\r\n\x1a\n", 0, 8, CrispDecodeHDF5},
    {"\x89HDF\r\n\x1a\n", 512, 8, CrispDecodeHDF5},
    {"\x89HDF\r\n\x1a\n", 1024, 8, CrispDecodeHDF5},
    {"\x93NUMPY", 0, 6, CrispDecodeNpy},
    {"MATLAB 5", 0, 8, CrispDecodeMatlab},
};

static PetscBool Fits(CrispDecoding *decoding, double samples)
{
  const CrispImageWish *wish = &decoding->wish;
  const double          bytes = samples * wish->needs[decoding->image.slices > 1];
  PetscMPIInt           ranks;

  if (bytes == 0) return PETSC_TRUE;
  MPI_Comm_size(decoding->image.grid.comm, &ranks);
  return bytes <= ranks * wish->memory ||
         CrispFaultSet(&decoding->fault,
                       "its %.3g samples need about %.3g GB, and do not fit in memory on %d rank(s) with %.3g GB each; "
                       "%.0f such ranks would do",
                       samples, bytes / 1e9, ranks, wish->memory / 1e9, ceil(bytes / wish->memory));
}

PetscBool CrispDecodingBegin(CrispDecoding *decoding, int64_t rows, int64_t columns, int64_t channels, PetscBool alpha)
{
  CrispGrid   *grid = &decoding->image.grid;
  const double entries = (double)rows * (double)columns * ((double)channels + 1);
  const double memory = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);

  if (rows < 1 || columns < 1 || channels < 1) return CrispFaultSet(&decoding->fault, "the image is empty");
  if (channels > CRISP_MAX_CHANNELS)
    return CrispFaultSet(
        &decoding->fault,
        "it has %lld channels; an image is rows x columns x at most %d channels, and a volume needs -volume",
        (long long)channels, CRISP_MAX_CHANNELS);
  if (!Fits(decoding, (double)rows * (double)columns * (double)channels)) return PETSC_FALSE;
  if (entries > (double)PETSC_MAX_INT)
    return CrispFaultSet(&decoding->fault, "%lld x %lld pixels are too many for PETSc's %d-bit indices",
                         (long long)rows, (long long)columns, (int)(8 * sizeof(PetscInt)));
  *grid = CrispGridMake(grid->comm, (PetscInt)rows, (PetscInt)columns, (PetscInt)channels);
  decoding->samples = grid->channels + (alpha ? 1 : 0);
  const size_t count = (size_t)grid->count * grid->columns * decoding->samples;

  if (2.0 * (double)count * sizeof(PetscReal) < memory) decoding->values = calloc(count + 1, sizeof(PetscReal));
  return decoding->values || CrispFaultSet(&decoding->fault, "%lld x %lld pixels do not fit in memory", (long long)rows,
                                           (long long)columns);
}

PetscBool CrispDecodingBeginVolume(CrispDecoding *decoding, int64_t slices, int64_t rows, int64_t columns,
                                   int64_t channels, PetscBool alpha)
{
  decoding->image.slices = (PetscInt)PetscMin(slices, PETSC_MAX_INT);
  return CrispDecodingBegin(decoding, (int64_t)fmin((double)slices * (double)rows, 1e18), columns, channels, alpha);
}

PetscReal *CrispDecodingRow(const CrispDecoding *decoding, int64_t row)
{
  const CrispGrid *grid = &decoding->image.grid;

  if (row < grid->first || row >= grid->first + grid->count) return NULL;
  return decoding->values + (size_t)(row - grid->first) * grid->columns * decoding->samples;
}

void CrispDecodingPut(CrispDecoding *decoding, int64_t row, const unsigned char *bytes, int sample_bytes)
{
  PetscReal *values = CrispDecodingRow(decoding, row);

  for (size_t k = 0; values && k < (size_t)decoding->image.grid.columns * decoding->samples; k++)
    values[k] = sample_bytes == 1 ? bytes[k] : 256 * bytes[2 * k] + bytes[2 * k + 1];
}

PetscBool CrispDecodeImage(const CrispSource *source, CrispDecoding *decoding)
{
  char  head[HEAD_BYTES] = {0};
  FILE *file = fopen(source->path, "rb");

  if (!file) return CrispFaultSet(&decoding->fault, "cannot open it: %s", strerror(errno));
  const size_t length = fread(head, 1, sizeof head, file);

  fclose(file);
  for (const Format *format = formats; format < formats + CrispCount(formats); format++) {
    if (format->offset + format->length > length || memcmp(head + format->offset, format->magic, format->length) != 0)
      continue;
    if (source->name && format->decode != CrispDecodeHDF5 && format->decode != CrispDecodeMatlab)
      return CrispFaultSet(&decoding->fault, "this file holds one image without a name; leave out ':%s'", source->name);
    return format->decode(source, decoding);
  }
  return CrispFaultSet(&decoding->fault, "it is not a PNG, JPEG, TIFF, binary PGM or PPM, HDF5, NumPy or MATLAB image");
}

CrispPixelName CrispNamePixel(const CrispImage *image, PetscInt row, PetscInt column)
{
  CrispPixelName name;
  char           slice[32] = "";

  if (image->slices > 1) snprintf(slice, sizeof slice, "slice %" PetscInt_FMT ", ", row / CrispImageRows(image));
  snprintf(name.text, sizeof name.text, "the pixel in %srow %" PetscInt_FMT ", column %" PetscInt_FMT " (from 0)",
           slice, row % CrispImageRows(image), column);
  return name;
}

static void Scale(CrispDecoding *decoding)
{
  const CrispImageReading reading = decoding->wish.reading;
  const CrispImage       *image = &decoding->image;
  const size_t            width = (size_t)image->grid.columns * decoding->samples;
  const PetscReal         range = ldexp(1, (int)image->bits), black = image->kind == CRISP_SIGNED ? -range / 2 : 0;
  const PetscReal         span = decoding->white > 0 ? decoding->white : range - 1;

  for (size_t k = 0; k < image->grid.count * width; k++) {
    if (image->kind != CRISP_FLOAT && reading != CRISP_IMAGE_UNSCALED)
      decoding->values[k] = (decoding->values[k] - black) / span;
    if (!isfinite(decoding->values[k]) && reading != CRISP_IMAGE_WITH_GAPS && !CrispFaulted(&decoding->fault))
      CrispFaultSet(
          &decoding->fault, "%s is not finite",
          CrispNamePixel(image, image->grid.first + (PetscInt)(k / width), (PetscInt)(k % width / decoding->samples))
              .text);
  }
}

static PetscErrorCode TakeChannels(const CrispDecoding *decoding, PetscInt first, PetscInt channels, Vec *field)
{
  CrispGrid  grid = decoding->image.grid;
  PetscReal *values;

  PetscFunctionBegin;
  grid.channels = channels;
  PetscCall(CrispGridCreateVec(&grid, field));
  PetscCall(VecGetArrayWrite(*field, &values));
  for (size_t k = 0; k < (size_t)grid.count * grid.columns; k++)
    for (PetscInt c = 0; c < channels; c++)
      values[k * channels + c] = decoding->values[k * decoding->samples + first + c];
  PetscCall(VecRestoreArrayWrite(*field, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispDecodingFinish(const char *source, CrispDecoding *decoding, CrispImage *image)
{
  const MPI_Comm comm = decoding->image.grid.comm;
  const char    *cause = decoding->fault.text;

  PetscFunctionBegin;
  if (!CrispFaulted(&decoding->fault)) Scale(decoding);
  PetscCall(CrispFaultShare(comm, &decoding->fault));
  if (CrispFaulted(&decoding->fault)) {
    free(decoding->values);
    free(decoding->image.profile);
  }
  /* A page's fault names its file. */
  CrispRequire(strncmp(cause, source, strlen(source)) != 0 || !strchr(":/", cause[strlen(source)]), comm, "%s", cause);
  CrispRequire(!CrispFaulted(&decoding->fault), comm, "%s: %s", source, cause);
  *image = decoding->image;
  PetscCall(TakeChannels(decoding, 0, image->grid.channels, &image->pixels));
  if (decoding->samples > image->grid.channels)
    PetscCall(TakeChannels(decoding, image->grid.channels, 1, &image->alpha));
  free(decoding->values);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispImageLoadAs(MPI_Comm comm, const char *source_text, CrispImageWish wish, CrispImage *image)
{
  CrispDecoding decoding = {.image.grid.comm = comm, .wish = wish};
  CrispSource   source;

  if (CrispSourceOpen(source_text, "x", &source, &decoding.fault)) CrispDecodeImage(&source, &decoding);
  return CrispDecodingFinish(source_text, &decoding, image);
}

PetscErrorCode CrispImageDestroy(CrispImage *image)
{
  free(image->profile);
  image->profile = NULL;
  return CrispVecsDestroy(&image->pixels, &image->alpha);
}
