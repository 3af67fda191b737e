/* The super-resolved picture: the number of emitters in each pixel, lightly smoothed. */
#include "models/microscopy/localization.h"
#include "io/atomic_file.h"
#include <errno.h>

static const PetscReal spot_sigma = 0.7;    /* in the picture's pixels */
static const PetscReal white_share = 0.005; /* of the lit pixels, in a picture of 8 bits */

static void AddSpot(const CrispOptics *spot, PetscReal x, PetscReal y, const CrispGrid *grid, PetscReal *picture)
{
  enum { SPAN = 5 };
  const PetscInt left = (PetscInt)x - SPAN / 2, top = (PetscInt)y - SPAN / 2;
  float          across[SPAN], down[SPAN];

  CrispOpticsProfile(spot, 0, CRISP_X, x, 0, left, SPAN, PETSC_FALSE, across);
  CrispOpticsProfile(spot, 0, CRISP_Y, y, 0, top, SPAN, PETSC_FALSE, down);
  for (PetscInt i = PetscMax(top, 0); i < PetscMin(top + SPAN, grid->rows); i++)
    for (PetscInt j = PetscMax(left, 0); j < PetscMin(left + SPAN, grid->columns); j++)
      picture[(size_t)i * grid->columns + j] += down[i - top] * across[j - left];
}

/* Reads the table a line at a time, because it may be far larger than the picture. */
static PetscErrorCode AddRows(const char *table, PetscReal pixel_nm, const CrispGrid *grid, PetscReal *picture)
{
  FILE       *file = fopen(table, "r");
  CrispOptics spot;
  char        line[512];
  PetscReal   x, y;

  PetscFunctionBegin;
  CrispRequire(file, PETSC_COMM_SELF, "%s: cannot open it: %s", table, strerror(errno));
  PetscCall(CrispOpticsCreateGaussian(spot_sigma, &spot));
  while (fgets(line, sizeof line, file))
    if (sscanf(line, "%*d,%*d,%lf,%lf", &x, &y) == 2) AddSpot(&spot, x / pixel_nm, y / pixel_nm, grid, picture);
  fclose(file);
  PetscCall(CrispOpticsDestroy(&spot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A bead that is lit in every frame must not leave the rest black. */
static PetscReal WhiteLevel(size_t size, const PetscReal *picture)
{
  enum { BINS = 400, PER_OCTAVE = 8 };
  const PetscReal dimmest = 0.05;
  size_t          histogram[BINS] = {0}, lit = 0, above = 0;
  int             bin = BINS - 1;

  for (size_t k = 0; k < size; k++) {
    if (picture[k] < dimmest) continue;
    histogram[(int)PetscMin(PER_OCTAVE * log2(picture[k] / dimmest), BINS - 1)]++;
    lit++;
  }
  while (bin > 0 && (above += histogram[bin]) <= white_share * lit) bin--;
  return dimmest * exp2((bin + 1.0) / PER_OCTAVE);
}

PetscErrorCode CrispRenderTable(const char *table, PetscInt rows, PetscInt columns, PetscReal pixel_nm,
                                const char *path)
{
  const PetscBool exact = CrispHasExtension(path, ".tif .tiff");
  CrispImage      image = {.grid = CrispGridMake(PETSC_COMM_SELF, rows, columns, 1),
                           .bits = exact ? 32 : 8,
                           .kind = exact ? CRISP_FLOAT : CRISP_UNSIGNED};
  PetscReal      *picture;

  PetscFunctionBegin;
  PetscCall(CrispGridCreateVec(&image.grid, &image.pixels));
  PetscCall(VecGetArray(image.pixels, &picture));
  PetscCall(AddRows(table, pixel_nm, &image.grid, picture));
  const PetscReal white = exact ? 1 : WhiteLevel((size_t)rows * columns, picture);

  PetscCall(VecRestoreArray(image.pixels, &picture));
  PetscCall(VecScale(image.pixels, 1 / white));
  PetscCall(CrispImageSave(&image, path));
  PetscCall(CrispImageDestroy(&image));
  PetscFunctionReturn(PETSC_SUCCESS);
}
