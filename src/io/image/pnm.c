/* Netpbm's binary grey and colour maps, PGM and PPM. */
#include "io/image/codec.h"
#include <ctype.h>
#include <errno.h>

/* Skips blanks and comments, and takes the number with the one blank that ends it. −1 if there is none. */
static int64_t ReadNumber(FILE *file)
{
  int64_t number = -1;
  int     c = getc(file);

  for (PetscBool comment = c == '#'; c != EOF && (comment || isspace(c)); comment = c == '#' || (comment && c != '\n'))
    c = getc(file);
  for (; isdigit(c) && number < INT32_MAX; c = getc(file)) number = 10 * PetscMax(number, 0) + c - '0';
  return isspace(c) ? number : -1;
}

static PetscBool ReadRows(FILE *file, int64_t file_bytes, CrispDecoding *decoding)
{
  const CrispGrid *grid = &decoding->image.grid;
  const int        channels = fseeko(file, 1, SEEK_SET) == 0 && getc(file) == '6' ? 3 : 1;
  const int64_t    columns = ReadNumber(file), rows = ReadNumber(file), white = ReadNumber(file);
  const int        sample_bytes = white > 255 ? 2 : 1;
  const int64_t    length = columns * channels * sample_bytes;

  if (columns < 1 || rows < 1 || white < 1 || white > 65535)
    return CrispFaultSet(&decoding->fault, "the header of this PGM or PPM file is damaged");
  if ((file_bytes - ftello(file)) / length < rows) return CrispFaultSet(&decoding->fault, "the file is cut short");
  decoding->image.bits = 8 * sample_bytes;
  decoding->white = (PetscReal)white;
  if (!CrispDecodingBegin(decoding, rows, columns, channels, PETSC_FALSE)) return PETSC_FALSE;
  unsigned char *row = malloc(length);
  PetscBool      good = row && fseeko(file, grid->first * length, SEEK_CUR) == 0;

  for (PetscInt i = 0; good && i < grid->count; i++)
    if ((good = fread(row, length, 1, file) == 1)) CrispDecodingPut(decoding, grid->first + i, row, sample_bytes);
  free(row);
  return good || CrispFaultSet(&decoding->fault, "cannot read it: %s", strerror(errno));
}

PetscBool CrispDecodePNM(const CrispSource *source, CrispDecoding *decoding)
{
  FILE *file = fopen(source->path, "rb");

  if (!file) return CrispFaultSet(&decoding->fault, "cannot open it: %s", strerror(errno));
  const PetscBool good = ReadRows(file, source->bytes, decoding);

  fclose(file);
  return good;
}

PetscBool CrispEncodePNM(CrispEncoding *encoding)
{
  const CrispGrid *grid = &encoding->image->grid;
  const int        sample_bytes = encoding->image->bits > 8 ? 2 : 1;
  FILE            *file = fopen(encoding->path, "wb");
  PetscBool good = file && fprintf(file, "P%d\n%" PetscInt_FMT " %" PetscInt_FMT "\n%d\n", grid->channels == 3 ? 6 : 5,
                                   grid->columns, grid->rows, sample_bytes == 2 ? 65535 : 255) > 0;

  for (PetscInt i = 0; good && i < grid->rows; i++)
    good =
        fwrite(CrispEncodingBytes(encoding, sample_bytes), (size_t)CrispGridWidth(grid) * sample_bytes, 1, file) == 1;
  if (file && fclose(file) != 0) good = PETSC_FALSE;
  return good || CrispFaultSet(encoding->fault, "%s", strerror(errno));
}
