/* TIFF, through libtiff: strips or tiles, interleaved or planar, at any depth. Each rank decodes the blocks it needs.
 */
#include "io/image/codec.h"
#include <errno.h>
#include <tiffio.h>

typedef struct {
  TIFF     *tiff;
  uint32_t  rows, columns, block_rows, block_columns;
  uint16_t  bits, samples, format, photometric, planes;
  uint16_t *palette[3];
} Page;

/* libtiff before 4.5 has one error handler for the whole program. */
static char complaint[256];

static void Complain(PETSC_UNUSED const char *module, const char *format, va_list arguments)
{
  if (!complaint[0]) vsnprintf(complaint, sizeof complaint, format, arguments);
}

static TIFF *Open(const char *path, const char *mode)
{
  complaint[0] = 0;
  TIFFSetErrorHandler(Complain);
  TIFFSetWarningHandler(NULL);
  return TIFFOpen(path, mode);
}

static PetscBool Damaged(CrispFault *fault)
{
  return CrispFaultSet(fault, "the TIFF data is damaged, cut short or of a kind that libtiff lacks (%s)", complaint);
}

/* Thumbnails and the levels of a pyramid do not count. */
static PetscBool SelectOnlyPage(TIFF *tiff, CrispFault *fault)
{
  int      pages = 0, index = 0, chosen = 0;
  uint32_t kind;

  do {
    TIFFGetFieldDefaulted(tiff, TIFFTAG_SUBFILETYPE, &kind);
    if (!(kind & (FILETYPE_REDUCEDIMAGE | FILETYPE_MASK)) && pages++ == 0) chosen = index;
    index++;
  } while (TIFFReadDirectory(tiff));
  if (pages > 1) return CrispFaultSet(fault, "it is a stack of %d pages, not one image", pages);
  return TIFFSetDirectory(tiff, chosen) || Damaged(fault);
}

static PetscBool ReadTags(Page *page, CrispFault *fault)
{
  TIFF    *tiff = page->tiff;
  uint16_t planar, compression;

  TIFFGetField(tiff, TIFFTAG_IMAGELENGTH, &page->rows);
  TIFFGetField(tiff, TIFFTAG_IMAGEWIDTH, &page->columns);
  TIFFGetFieldDefaulted(tiff, TIFFTAG_BITSPERSAMPLE, &page->bits);
  TIFFGetFieldDefaulted(tiff, TIFFTAG_SAMPLESPERPIXEL, &page->samples);
  TIFFGetFieldDefaulted(tiff, TIFFTAG_SAMPLEFORMAT, &page->format);
  TIFFGetFieldDefaulted(tiff, TIFFTAG_PLANARCONFIG, &planar);
  TIFFGetFieldDefaulted(tiff, TIFFTAG_COMPRESSION, &compression);
  if (!TIFFGetField(tiff, TIFFTAG_PHOTOMETRIC, &page->photometric)) page->photometric = PHOTOMETRIC_MINISBLACK;
  if (page->photometric == PHOTOMETRIC_YCBCR && compression == COMPRESSION_JPEG && planar == PLANARCONFIG_CONTIG &&
      TIFFSetField(tiff, TIFFTAG_JPEGCOLORMODE, JPEGCOLORMODE_RGB))
    page->photometric = PHOTOMETRIC_RGB;
  page->planes = planar == PLANARCONFIG_SEPARATE ? page->samples : 1;
  if (!TIFFGetField(tiff, TIFFTAG_TILEWIDTH, &page->block_columns)) page->block_columns = page->columns;
  if (!TIFFGetField(tiff, TIFFTAG_TILELENGTH, &page->block_rows))
    TIFFGetFieldDefaulted(tiff, TIFFTAG_ROWSPERSTRIP, &page->block_rows);
  if (page->photometric > PHOTOMETRIC_PALETTE)
    return CrispFaultSet(fault, "it is a %s image; convert it to grey or RGB",
                         page->photometric == PHOTOMETRIC_SEPARATED ? "CMYK" : "YCbCr, Lab or camera raw");
  if (page->photometric == PHOTOMETRIC_PALETTE &&
      (page->samples != 1 || page->bits > 16 || page->format != SAMPLEFORMAT_UINT ||
       !TIFFGetField(tiff, TIFFTAG_COLORMAP, &page->palette[0], &page->palette[1], &page->palette[2])))
    return CrispFaultSet(fault, "its palette is missing, or of an unusual kind");
  const PetscBool whole_word = page->bits == 16 || page->bits == 32 || page->bits == 64;

  if (page->format > SAMPLEFORMAT_IEEEFP || !(whole_word || (page->format != SAMPLEFORMAT_IEEEFP && page->bits < 16)))
    return CrispFaultSet(fault, "its samples (%d bits, format %d) are not ordinary real numbers", page->bits,
                         page->format);
  /* A tile may overhang a small picture, but not by gigabytes. */
  const PetscReal tile = (PetscReal)page->block_rows * page->block_columns;

  if (TIFFIsTiled(tiff) && tile * page->samples > 1 << 26 && tile > 4.0 * page->rows * page->columns)
    return CrispFaultSet(fault, "its tiles of %u x %u pixels are far larger than the picture", page->block_columns,
                         page->block_rows);
  return tile > 0 || Damaged(fault);
}

static PetscReal HalfFloat(uint16_t half)
{
  const int       exponent = half >> 10 & 31, fraction = half & 1023;
  const PetscReal size = exponent == 0 ? ldexp(fraction, -24) : ldexp(1024 + fraction, exponent - 25);

  return exponent == 31 ? NAN : half >> 15 ? -size : size;
}

/* libtiff hands over whole words in this machine's byte order, and other depths packed from the high bit down. */
static PetscReal Sample(const Page *page, const void *row, size_t k)
{
  uint64_t word = 0;

  if (page->format == SAMPLEFORMAT_IEEEFP && page->bits > 16)
    return page->bits == 32 ? ((const float *)row)[k] : ((const double *)row)[k];
  if (page->bits == 8) word = ((const uint8_t *)row)[k];
  else if (page->bits == 16) word = ((const uint16_t *)row)[k];
  else if (page->bits == 32) word = ((const uint32_t *)row)[k];
  else if (page->bits == 64) word = ((const uint64_t *)row)[k];
  else
    for (size_t bit = k * page->bits; bit < (k + 1) * page->bits; bit++)
      word = word << 1 | (((const uint8_t *)row)[bit / 8] >> (7 - bit % 8) & 1);
  if (page->format == SAMPLEFORMAT_IEEEFP) return HalfFloat((uint16_t)word);
  const PetscBool negative = page->format == SAMPLEFORMAT_INT && word >> (page->bits - 1);

  return (PetscReal)word - (negative ? ldexp(1, page->bits) : 0);
}

static void PutRow(const Page *page, const void *bytes, uint32_t left, uint16_t plane, const CrispDecoding *decoding,
                   PetscReal *row)
{
  const size_t    together = page->samples / page->planes;
  const PetscBool inverted = page->photometric == PHOTOMETRIC_MINISWHITE && page->format != SAMPLEFORMAT_IEEEFP;
  const PetscReal extremes = page->format == SAMPLEFORMAT_INT ? -1 : ldexp(1, page->bits) - 1;

  for (size_t j = 0; j < PetscMin(page->block_columns, page->columns - left); j++) {
    PetscReal *pixel = row + (left + j) * decoding->samples;

    for (size_t s = 0; s < together; s++) pixel[plane + s] = Sample(page, bytes, j * together + s);
    if (inverted && plane == 0) pixel[0] = extremes - pixel[0];
    for (int c = 2; page->palette[0] && c >= 0; c--) pixel[c] = page->palette[c][(size_t)pixel[0]] >> 8;
  }
}

static PetscBool ReadBlock(const Page *page, uint32_t top, uint32_t left, uint16_t plane, unsigned char *block,
                           CrispDecoding *decoding)
{
  TIFF          *tiff = page->tiff;
  const tmsize_t length = TIFFIsTiled(tiff) ? TIFFTileRowSize(tiff) : TIFFScanlineSize(tiff);
  const uint32_t rows = PetscMin(page->block_rows, page->rows - top);
  const tmsize_t got = TIFFIsTiled(tiff) ? TIFFReadTile(tiff, block, left, top, 0, plane)
                                         : TIFFReadEncodedStrip(tiff, TIFFComputeStrip(tiff, top, plane), block, -1);

  if (got < rows * length) return Damaged(&decoding->fault);
  for (uint32_t i = 0; i < rows; i++) {
    PetscReal *row = CrispDecodingRow(decoding, top + i);

    if (row) PutRow(page, block + i * length, left, plane, decoding, row);
  }
  return PETSC_TRUE;
}

static void ReadSizeAndProfile(TIFF *tiff, CrispDecoding *decoding)
{
  float    across, down;
  uint16_t unit;
  uint32_t length;
  void    *profile;

  TIFFGetFieldDefaulted(tiff, TIFFTAG_RESOLUTIONUNIT, &unit);
  if (unit != RESUNIT_NONE && TIFFGetField(tiff, TIFFTAG_XRESOLUTION, &across) &&
      TIFFGetField(tiff, TIFFTAG_YRESOLUTION, &down))
    CrispDecodingSetDensity(decoding, across, down, unit == RESUNIT_INCH);
  if (TIFFGetField(tiff, TIFFTAG_ICCPROFILE, &length, &profile)) CrispDecodingKeepProfile(decoding, profile, length);
}

static PetscBool Describe(const Page *page, CrispDecoding *decoding)
{
  static const CrispSampleKind kinds[] = {CRISP_UNSIGNED, CRISP_UNSIGNED, CRISP_SIGNED, CRISP_FLOAT};
  uint16_t                     extras = 0, *meanings, orientation = 0;

  TIFFGetField(page->tiff, TIFFTAG_EXTRASAMPLES, &extras, &meanings);
  TIFFGetField(page->tiff, TIFFTAG_ORIENTATION, &orientation);
  const PetscBool alpha = (page->photometric == PHOTOMETRIC_RGB && page->samples == 4) ||
                          (page->samples > 1 && extras > 0 && meanings[extras - 1] != EXTRASAMPLE_UNSPECIFIED);

  decoding->image.bits = page->palette[0] ? 8 : page->bits;
  decoding->image.kind = kinds[page->format];
  decoding->image.orientation = orientation;
  ReadSizeAndProfile(page->tiff, decoding);
  return CrispDecodingBegin(decoding, page->rows, page->columns, page->palette[0] ? 3 : page->samples - (int)alpha,
                            alpha);
}

static void ReadPage(const Page *page, CrispDecoding *decoding)
{
  const CrispGrid *grid = &decoding->image.grid;
  const tmsize_t   size = TIFFIsTiled(page->tiff) ? TIFFTileSize(page->tiff) : TIFFStripSize(page->tiff);
  unsigned char   *block = size > 0 ? malloc(size) : NULL;
  PetscBool        good = block || Damaged(&decoding->fault);

  for (int64_t top = grid->first - grid->first % page->block_rows;
       good && grid->count && top < grid->first + grid->count; top += page->block_rows)
    for (uint64_t left = 0; good && left < page->columns; left += page->block_columns)
      for (uint16_t plane = 0; good && plane < page->planes; plane++)
        good = ReadBlock(page, top, left, plane, block, decoding);
  free(block);
}

TIFF *CrispOpenTIFF(const char *path, CrispFault *fault)
{
  TIFF *tiff = Open(path, "rm");

  if (!tiff) Damaged(fault);
  return tiff;
}

PetscBool CrispDecodeTIFFPage(TIFF *tiff, CrispDecoding *decoding)
{
  Page page = {.tiff = tiff};

  complaint[0] = 0;
  if (ReadTags(&page, &decoding->fault) && Describe(&page, decoding)) ReadPage(&page, decoding);
  return !CrispFaulted(&decoding->fault);
}

PetscBool CrispDecodeTIFF(const CrispSource *source, CrispDecoding *decoding)
{
  TIFF *tiff = CrispOpenTIFF(source->path, &decoding->fault);

  if (!tiff) return PETSC_FALSE;
  if (SelectOnlyPage(tiff, &decoding->fault)) CrispDecodeTIFFPage(tiff, decoding);
  TIFFClose(tiff);
  return !CrispFaulted(&decoding->fault);
}

/* So many samples, `stride` apart. */
static void *Pack(CrispEncoding *encoding, int bits, const PetscReal *row, size_t count, size_t stride)
{
  const CrispSampleKind kind = encoding->image->kind;
  const PetscReal       range = ldexp(1, bits);
  void                 *bytes = encoding->bytes;

  for (size_t k = 0; k < count; k++) {
    if (kind == CRISP_FLOAT) {
      if (bits == 32) ((float *)bytes)[k] = (float)row[k * stride];
      else ((double *)bytes)[k] = row[k * stride];
      continue;
    }
    const int64_t level = (int64_t)(CrispQuantise(row[k * stride], range - 1) - (kind == CRISP_SIGNED ? range / 2 : 0));

    if (bits == 8) ((uint8_t *)bytes)[k] = (uint8_t)level;
    else if (bits == 16) ((uint16_t *)bytes)[k] = (uint16_t)level;
    else ((uint32_t *)bytes)[k] = (uint32_t)level;
  }
  return bytes;
}

static void WriteTags(TIFF *tiff, const CrispEncoding *encoding, int bits, int samples)
{
  static const int  formats[] = {SAMPLEFORMAT_UINT, SAMPLEFORMAT_INT, SAMPLEFORMAT_IEEEFP};
  const CrispImage *image = encoding->image;
  const PetscBool   colour = image->grid.channels == 3 && samples >= 3;
  const int         extras = samples - (colour ? 3 : 1);
  uint16_t          meanings[CRISP_MAX_CHANNELS + 1] = {EXTRASAMPLE_UNSPECIFIED};

  TIFFSetField(tiff, TIFFTAG_IMAGELENGTH, (uint32_t)CrispImageRows(image));
  TIFFSetField(tiff, TIFFTAG_IMAGEWIDTH, (uint32_t)image->grid.columns);
  TIFFSetField(tiff, TIFFTAG_BITSPERSAMPLE, bits);
  TIFFSetField(tiff, TIFFTAG_SAMPLESPERPIXEL, samples);
  TIFFSetField(tiff, TIFFTAG_SAMPLEFORMAT, formats[image->kind]);
  TIFFSetField(tiff, TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG);
  TIFFSetField(tiff, TIFFTAG_PHOTOMETRIC, colour ? PHOTOMETRIC_RGB : PHOTOMETRIC_MINISBLACK);
  TIFFSetField(tiff, TIFFTAG_ROWSPERSTRIP, TIFFDefaultStripSize(tiff, 0));
  if (image->alpha) meanings[extras - 1] = EXTRASAMPLE_UNASSALPHA;
  if (extras > 0) TIFFSetField(tiff, TIFFTAG_EXTRASAMPLES, extras, meanings);
  if (image->orientation > 1) TIFFSetField(tiff, TIFFTAG_ORIENTATION, (int)image->orientation);
  if (image->profile) TIFFSetField(tiff, TIFFTAG_ICCPROFILE, (uint32_t)image->profile_bytes, image->profile);
  if (!CrispImageHasPixelSize(image)) return;
  const int print_unit = strcmp(image->unit, "inch") == 0 ? RESUNIT_INCH : RESUNIT_CENTIMETER;

  TIFFSetField(tiff, TIFFTAG_RESOLUTIONUNIT, CrispImageHasPrintUnit(image) ? print_unit : RESUNIT_NONE);
  TIFFSetField(tiff, TIFFTAG_YRESOLUTION, 1 / image->spacing[1]);
  TIFFSetField(tiff, TIFFTAG_XRESOLUTION, 1 / image->spacing[2]);
}

/* In ImageJ's words, which know pages of grey or RGB only. A picture needs them for a unit that TIFF lacks. */
static void DescribeAxes(TIFF *tiff, const CrispImage *image)
{
  const int       slices = (int)CrispImageSlices(image), times = (int)PetscMax(image->times, 1);
  const int       channels = image->paged_channels ? (int)image->grid.channels : 1;
  const PetscBool measured = CrispImageHasPixelSize(image) && (image->spacing[0] > 0 || !CrispImageHasPrintUnit(image));
  char            text[320], lengths[128] = "";

  if ((channels * slices == 1 && !measured) || (image->alpha && slices > 1) ||
      (channels == 1 && image->grid.channels != 1 && image->grid.channels != 3))
    return;
  if (measured)
    snprintf(lengths, sizeof lengths, image->spacing[0] > 0 ? "unit=%s\nspacing=%.9g\n" : "unit=%s\n",
             image->unit[0] ? image->unit : "pixel", image->spacing[0]);
  snprintf(text, sizeof text, "ImageJ=1.11a\nimages=%d\nchannels=%d\nslices=%d\nframes=%d\nhyperstack=true\n%s",
           channels * slices, channels, slices / times, times, lengths);
  TIFFSetField(tiff, TIFFTAG_IMAGEDESCRIPTION, text);
}

/* One page, or one for each channel. Those need the slice to be held. */
static PetscBool WriteSlice(TIFF *tiff, CrispEncoding *encoding, int bits)
{
  const CrispImage *image = encoding->image;
  const size_t      rows = CrispImageRows(image), width = (size_t)image->grid.columns * encoding->samples;
  const size_t      pages = image->paged_channels ? encoding->samples : 1;
  PetscReal        *held = pages > 1 ? malloc(rows * width * sizeof *held) : NULL;
  PetscBool         good = pages == 1 || held;

  for (size_t i = 0; held && i < rows; i++) memcpy(held + i * width, CrispEncodingRow(encoding), width * sizeof *held);
  for (size_t page = 0; good && page < pages; page++) {
    WriteTags(tiff, encoding, bits, (int)(encoding->samples / pages));
    for (size_t i = 0; good && i < rows; i++) {
      const PetscReal *row = held ? held + i * width + page : CrispEncodingRow(encoding);

      good = TIFFWriteScanline(tiff, Pack(encoding, bits, row, width / pages, pages), i, 0) == 1;
    }
    good = good && TIFFWriteDirectory(tiff);
  }
  free(held);
  return good;
}

PetscBool CrispEncodeTIFF(CrispEncoding *encoding)
{
  const CrispImage *image = encoding->image;
  const int         integer_bits = image->bits <= 8 ? 8 : image->bits <= 16 ? 16 : 32;
  const int         bits = image->kind != CRISP_FLOAT ? integer_bits : image->bits <= 32 ? 32 : 64;
  const double      bytes = (double)image->grid.rows * image->grid.columns * encoding->samples * bits / 8;
  TIFF             *tiff = Open(encoding->path, bytes > 4e9 ? "w8" : "w");
  PetscBool         good = tiff != NULL;

  if (good) DescribeAxes(tiff, image);
  for (PetscInt slice = 0; good && slice < CrispImageSlices(image); slice++) good = WriteSlice(tiff, encoding, bits);
  if (!good) CrispFaultSet(encoding->fault, "%s (%s)", strerror(errno), complaint);
  if (tiff) TIFFClose(tiff);
  return !CrispFaulted(encoding->fault);
}
