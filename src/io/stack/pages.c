/* The pages of a TIFF file. Above 4 GB, ImageJ writes one directory only, and the frames end to end behind it. */
#include "io/stack/file.h"
#include <tiffio.h>
#include <unistd.h>

typedef struct {
  TIFF     *tiff;
  uint64_t *offsets; /* of the pages' directories */
  int64_t   pages;
  PetscBool end_to_end;
  uint32_t  rows, columns;
  uint16_t  bits, format;
} Pages;

static void Close(CrispStackFile *file)
{
  Pages *pages = file->data;

  if (pages->tiff) TIFFClose(pages->tiff);
  free(pages->offsets);
  free(pages);
}

static PetscReal RawSample(const Pages *pages, const void *bytes, size_t k)
{
  if (pages->bits == 8) return ((const uint8_t *)bytes)[k];
  if (pages->bits == 32) return ((const float *)bytes)[k];
  return pages->format == SAMPLEFORMAT_INT ? ((const int16_t *)bytes)[k] : ((const uint16_t *)bytes)[k];
}

static PetscBool DecodeEndToEnd(const Pages *pages, int64_t frame, CrispDecoding *decoding)
{
  if (!CrispDecodingBegin(decoding, pages->rows, pages->columns, 1, PETSC_FALSE)) return PETSC_FALSE;
  const size_t    count = (size_t)pages->rows * pages->columns, length = count * (pages->bits / 8);
  const off_t     offset = (off_t)(TIFFGetStrileOffset(pages->tiff, 0) + frame * length);
  void           *bytes = malloc(length);
  const PetscBool whole = bytes && pread(TIFFFileno(pages->tiff), bytes, length, offset) == (ssize_t)length;

  if (whole && TIFFIsByteSwapped(pages->tiff)) {
    if (pages->bits == 16) TIFFSwabArrayOfShort(bytes, (tmsize_t)count);
    if (pages->bits == 32) TIFFSwabArrayOfLong(bytes, (tmsize_t)count);
  }
  for (size_t k = 0; whole && k < count; k++) decoding->values[k] = RawSample(pages, bytes, k);
  free(bytes);
  return whole || CrispFaultSet(&decoding->fault, "the file is cut short");
}

static PetscBool Decode(CrispStackFile *file, int64_t frame, CrispDecoding *decoding)
{
  const Pages *pages = file->data;
  uint16_t     photometric;

  if (pages->end_to_end) return DecodeEndToEnd(pages, frame, decoding);
  if (frame >= pages->pages || !TIFFSetSubDirectory(pages->tiff, pages->offsets[frame]))
    return CrispFaultSet(&decoding->fault, "its TIFF directory is damaged or missing; the file may be cut short");
  /* A palette is the look-up table that the stack was shown with. The counts are its indices. */
  if (TIFFGetField(pages->tiff, TIFFTAG_PHOTOMETRIC, &photometric) && photometric == PHOTOMETRIC_PALETTE)
    TIFFSetField(pages->tiff, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
  return CrispDecodeTIFFPage(pages->tiff, decoding);
}

/* A number in ImageJ's description of the file, or 0. */
static int64_t ImageJNumber(TIFF *tiff, const char *key)
{
  const char *description, *line;

  if (!TIFFGetField(tiff, TIFFTAG_IMAGEDESCRIPTION, &description) || strncmp(description, "ImageJ=", 7) != 0) return 0;
  line = strstr(description, key);
  return line ? strtoll(line + strlen(key), NULL, 10) : 0;
}

/* Whether the page at which the file stands is stored in a way that ImageJ would lay end to end. */
static PetscBool IsPlain(Pages *pages)
{
  uint16_t compression, samples;

  TIFFGetField(pages->tiff, TIFFTAG_IMAGELENGTH, &pages->rows);
  TIFFGetField(pages->tiff, TIFFTAG_IMAGEWIDTH, &pages->columns);
  TIFFGetFieldDefaulted(pages->tiff, TIFFTAG_BITSPERSAMPLE, &pages->bits);
  TIFFGetFieldDefaulted(pages->tiff, TIFFTAG_SAMPLEFORMAT, &pages->format);
  TIFFGetFieldDefaulted(pages->tiff, TIFFTAG_SAMPLESPERPIXEL, &samples);
  TIFFGetFieldDefaulted(pages->tiff, TIFFTAG_COMPRESSION, &compression);
  if (compression != COMPRESSION_NONE || samples != 1 || TIFFIsTiled(pages->tiff)) return PETSC_FALSE;
  if (pages->format == SAMPLEFORMAT_IEEEFP) return pages->bits == 32;
  return pages->bits == 16 || (pages->bits == 8 && pages->format == SAMPLEFORMAT_UINT);
}

/* Notes where each page is, thumbnails apart. *broken says that the chain of directories does not end properly. */
static PetscBool ListPages(Pages *pages, PetscBool *broken, CrispFault *fault)
{
  int64_t  room = 0;
  uint32_t kind;

  do {
    TIFFGetFieldDefaulted(pages->tiff, TIFFTAG_SUBFILETYPE, &kind);
    if (pages->pages == room && !CrispResize(&pages->offsets, (room = 2 * room + 64) * sizeof(uint64_t), fault))
      return PETSC_FALSE;
    pages->offsets[pages->pages] = TIFFCurrentDirOffset(pages->tiff);
    pages->pages += !(kind & (FILETYPE_REDUCEDIMAGE | FILETYPE_MASK));
    *broken = !TIFFLastDirectory(pages->tiff);
  } while (*broken && TIFFReadDirectory(pages->tiff));
  return pages->pages > 0 || CrispFaultSet(fault, "it holds thumbnails only");
}

/* Whether the frames of an ImageJ file that lacks directories lie end to end. They do unless a directory follows the
   first one's pixels, as in a file that was written page by page and cut short. */
static PetscBool LiesEndToEnd(Pages *pages, uint64_t second_directory)
{
  const uint64_t length = (uint64_t)pages->rows * pages->columns * (pages->bits / 8);

  return second_directory == 0 || second_directory >= TIFFGetStrileOffset(pages->tiff, 0) + 2 * length;
}

PetscBool CrispOpenTIFFStack(CrispStackFile *file, CrispFault *fault)
{
  Pages    *pages = file->data = calloc(1, sizeof *pages);
  PetscBool broken = PETSC_FALSE;

  if (!pages) return CrispFaultSet(fault, "out of memory");
  file->decode = Decode;
  file->close = Close;
  if (!(pages->tiff = CrispOpenTIFF(file->source.path, fault))) return PETSC_FALSE;
  const int64_t   images = ImageJNumber(pages->tiff, "\nimages=");
  const PetscBool plain = IsPlain(pages);

  file->axes = CrispReadPageAxes(pages->tiff);
  if (!ListPages(pages, &broken, fault)) return PETSC_FALSE;
  file->frames = pages->pages + (broken || images > pages->pages ? 1 : 0);
  if (images <= pages->pages || !plain) return PETSC_TRUE;
  /* After a failed read, libtiff's handle is in no state to go on. */
  TIFFClose(pages->tiff);
  if (!(pages->tiff = CrispOpenTIFF(file->source.path, fault))) return PETSC_FALSE;
  pages->end_to_end = LiesEndToEnd(pages, pages->pages > 1 ? pages->offsets[1] : 0);
  if (pages->end_to_end) file->frames = images;
  return PETSC_TRUE;
}
