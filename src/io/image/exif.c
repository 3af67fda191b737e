/* The one Exif tag that an image must keep: without it a photograph comes back on its side. */
#include "io/image/codec.h"

enum { ORIENTATION_TAG = 274, ENTRY_BYTES = 12 };

static size_t Number(const unsigned char *exif, size_t at, int bytes)
{
  size_t number = 0;

  for (int k = 0; k < bytes; k++) number = number << 8 | exif[at + (exif[0] == 'M' ? k : bytes - 1 - k)];
  return number;
}

PetscInt CrispExifOrientation(const unsigned char *exif, size_t length)
{
  size_t at = length >= 8 ? Number(exif, 4, 4) + 2 : length;

  for (size_t left = at < length ? Number(exif, at - 2, 2) : 0; left > 0 && at + ENTRY_BYTES <= length;
       left--, at += ENTRY_BYTES)
    if (Number(exif, at, 2) == ORIENTATION_TAG && Number(exif, at + 8, 2) <= 8)
      return (PetscInt)Number(exif, at + 8, 2);
  return 0;
}

void CrispExifWrite(PetscInt orientation, unsigned char exif[CRISP_EXIF_BYTES])
{
  /* A big-endian TIFF header, and a directory with one entry of one short. */
  static const unsigned char form[CRISP_EXIF_BYTES] = {'M', 'M', 0, 42, 0, 0, 0, 8, 0, 1, 1, 18, 0, 3, 0, 0, 0, 1};

  memcpy(exif, form, sizeof form);
  exif[19] = (unsigned char)orientation;
}
