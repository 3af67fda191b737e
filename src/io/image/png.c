/* PNG, through libpng. Samples are taken as they are stored: no gamma is applied. */
#include "io/image/codec.h"
#include <errno.h>
#include <png.h>

static void Fail(png_structp png, const char *message)
{
  CrispFaultSet(png_get_error_ptr(png), "the PNG data is damaged or cut short (%s)", message);
  png_longjmp(png, 1);
}

static void FailToWrite(png_structp png, const char *message)
{
  CrispFaultSet(png_get_error_ptr(png), "%s", errno ? strerror(errno) : message);
  png_longjmp(png, 1);
}

static void Ignore(PETSC_UNUSED png_structp png, PETSC_UNUSED const char *message)
{
}

static void ReadTags(png_structp png, png_infop info, CrispDecoding *decoding)
{
  png_uint_32 length, across, down;
  png_bytep   bytes;
  png_charp   name;
  int         compression, unit;

  if (png_get_eXIf_1(png, info, &length, &bytes)) decoding->image.orientation = CrispExifOrientation(bytes, length);
  if (png_get_iCCP(png, info, &name, &compression, &bytes, &length)) CrispDecodingKeepProfile(decoding, bytes, length);
  if (png_get_pHYs(png, info, &across, &down, &unit) && unit == PNG_RESOLUTION_METER)
    CrispDecodingSetDensity(decoding, across / 100.0, down / 100.0, PETSC_FALSE);
}

/* An interlaced file fills each row over several passes, so this rank's rows are kept, and one more for the rest. */
static void ReadRows(png_structp png, png_infop info, CrispDecoding *decoding, unsigned char **kept)
{
  const CrispGrid *grid = &decoding->image.grid;

  if (setjmp(png_jmpbuf(png))) return;
  png_read_info(png, info);
  ReadTags(png, info, decoding);
  png_set_expand(png);
  const int passes = png_set_interlace_handling(png);

  png_read_update_info(png, info);
  const int    samples = png_get_channels(png, info), bits = png_get_bit_depth(png, info);
  const size_t length = png_get_rowbytes(png, info);

  decoding->image.bits = bits;
  if (!CrispDecodingBegin(decoding, png_get_image_height(png, info), png_get_image_width(png, info),
                          samples < 3 ? 1 : 3, samples % 2 == 0))
    return;
  if (!(*kept = calloc(grid->count + 1, length))) png_error(png, "out of memory");
  for (int pass = 0; pass < passes; pass++)
    for (PetscInt i = 0; i < grid->rows; i++)
      png_read_row(png, *kept + length * (CrispDecodingRow(decoding, i) ? i - grid->first : grid->count), NULL);
  png_read_end(png, NULL);
  for (PetscInt i = 0; i < grid->count; i++) CrispDecodingPut(decoding, grid->first + i, *kept + length * i, bits / 8);
}

PetscBool CrispDecodePNG(const CrispSource *source, CrispDecoding *decoding)
{
  FILE          *file = fopen(source->path, "rb");
  unsigned char *kept = NULL;

  if (!file) return CrispFaultSet(&decoding->fault, "cannot open it: %s", strerror(errno));
  png_structp png = png_create_read_struct(PNG_LIBPNG_VER_STRING, &decoding->fault, Fail, Ignore);
  png_infop   info = png_create_info_struct(png);

  png_init_io(png, file);
  if (info) ReadRows(png, info, decoding, &kept);
  else CrispFaultSet(&decoding->fault, "libpng cannot start");
  png_destroy_read_struct(&png, &info, NULL);
  free(kept);
  fclose(file);
  return !CrispFaulted(&decoding->fault);
}

static void WriteTags(png_structp png, png_infop info, const CrispImage *image)
{
  unsigned char exif[CRISP_EXIF_BYTES];
  PetscReal     density[2];

  CrispExifWrite(image->orientation, exif);
  if (image->orientation > 1) png_set_eXIf_1(png, info, sizeof exif, exif);
  if (CrispImageDensity(image, 1, PNG_UINT_31_MAX, density))
    png_set_pHYs(png, info, (png_uint_32)density[0], (png_uint_32)density[1], PNG_RESOLUTION_METER);
  /* libpng leaves out a profile that PNG forbids, such as one for RGB on a grey picture. That must not cost the result.
   */
  png_set_benign_errors(png, 1);
  png_set_option(png, PNG_SKIP_sRGB_CHECK_PROFILE, PNG_OPTION_ON);
  if (image->profile)
    png_set_iCCP(png, info, "ICC profile", PNG_COMPRESSION_TYPE_BASE, image->profile,
                 (png_uint_32)image->profile_bytes);
  png_set_benign_errors(png, 0);
}

static void WriteRows(png_structp png, png_infop info, CrispEncoding *encoding)
{
  static const int  types[] = {PNG_COLOR_TYPE_GRAY, PNG_COLOR_TYPE_GRAY_ALPHA, PNG_COLOR_TYPE_RGB, PNG_COLOR_TYPE_RGBA};
  const CrispImage *image = encoding->image;

  if (setjmp(png_jmpbuf(png))) return;
  const int sample_bytes = image->bits > 8 ? 2 : 1;

  png_set_IHDR(png, info, image->grid.columns, image->grid.rows, 8 * sample_bytes, types[encoding->samples - 1],
               PNG_INTERLACE_NONE, PNG_COMPRESSION_TYPE_DEFAULT, PNG_FILTER_TYPE_DEFAULT);
  WriteTags(png, info, image);
  png_write_info(png, info);
  for (PetscInt i = 0; i < image->grid.rows; i++) png_write_row(png, CrispEncodingBytes(encoding, sample_bytes));
  png_write_end(png, NULL);
}

PetscBool CrispEncodePNG(CrispEncoding *encoding)
{
  FILE *file = fopen(encoding->path, "wb");

  if (!file) return CrispFaultSet(encoding->fault, "%s", strerror(errno));
  png_structp png = png_create_write_struct(PNG_LIBPNG_VER_STRING, encoding->fault, FailToWrite, Ignore);
  png_infop   info = png_create_info_struct(png);

  png_init_io(png, file);
  errno = 0;
  if (info) WriteRows(png, info, encoding);
  else CrispFaultSet(encoding->fault, "libpng cannot start");
  png_destroy_write_struct(&png, &info);
  if (fclose(file) != 0) CrispFaultSet(encoding->fault, "%s", strerror(errno));
  return !CrispFaulted(encoding->fault);
}
