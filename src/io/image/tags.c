/* What an image's file says besides the pixels: their size, and the colour profile. */
#include "io/image/codec.h"

void CrispDecodingKeepProfile(CrispDecoding *decoding, const void *profile, size_t length)
{
  CrispImage *image = &decoding->image;

  if (!decoding->wish.profile || length == 0) return;
  if (!(image->profile = malloc(length))) {
    CrispFaultSet(&decoding->fault, "its colour profile does not fit in memory");
    return;
  }
  memcpy(image->profile, profile, length);
  image->profile_bytes = length;
}

void CrispDecodingSetDensity(CrispDecoding *decoding, PetscReal across, PetscReal down, PetscBool per_inch)
{
  CrispImage *image = &decoding->image;

  if (!(across > 0 && down > 0 && isfinite(across + down))) return;
  image->spacing[1] = 1 / down;
  image->spacing[2] = 1 / across;
  snprintf(image->unit, sizeof image->unit, "%s", per_inch ? "inch" : "cm");
}

PetscBool CrispImageDensity(const CrispImage *image, PetscReal metres, PetscReal most, PetscReal density[2])
{
  /* ImageJ writes the micro sign as an escape. */
  static const struct {
    const char *name;
    PetscReal   metres;
  } units[] = {{"inch", CRISP_INCH}, {"m", 1},          {"meter", 1}, {"cm", 1e-2},       {"mm", 1e-3},
               {"micron", 1e-6},     {"microns", 1e-6}, {"um", 1e-6}, {"\\u00B5m", 1e-6}, {"\xc2\xb5m", 1e-6},
               {"\xb5m", 1e-6},      {"nm", 1e-9}};

  for (PetscInt k = 0; k < CrispCount(units) && CrispImageHasPixelSize(image); k++) {
    if (strcmp(image->unit, units[k].name) != 0) continue;
    for (PetscInt a = 0; a < 2; a++) density[a] = round(metres / units[k].metres / image->spacing[2 - a]);
    return fmin(density[0], density[1]) >= 1 && fmax(density[0], density[1]) <= most;
  }
  return PETSC_FALSE;
}
