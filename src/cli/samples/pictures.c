/* A landscape, spoilt in several ways. */
#include "cli/samples/samples.h"

enum { ROWS = CRISP_SCENE_ROWS, COLUMNS = CRISP_SCENE_COLUMNS, COARSE = 4, REACH = 6 };

static const PetscReal blur = 2; /* the deviation of a Gaussian, in pixels */

#define PLACE PETSC_UNUSED PetscInt slice, PetscInt row, PetscInt column, PETSC_UNUSED PetscInt channel
#define INDEX (3 * (row * COLUMNS + column) + channel)

/* Two mountains and the sun above a house. */
const PetscReal *CrispSceneColour(PetscReal u, PetscReal v)
{
  static const PetscReal sky[] = {0.5, 0.75, 0.95}, sun[] = {1, 0.85, 0.2}, snow[] = {1, 1, 1},
                         rock[] = {0.3, 0.3, 0.5}, hill[] = {0.15, 0.5, 0.3}, field[] = {0.65, 0.8, 0.25},
                         roof[] = {0.75, 0.15, 0.1}, wall[] = {1, 0.95, 0.8}, door[] = {0.25, 0.15, 0.1};

  if (fabs(u - 1.12) < 0.035 && fabs(v - 0.84) < 0.06) return door;
  if (fabs(u - 0.99) < 0.035 && fabs(v - 0.8) < 0.03) return door;
  if (fabs(u - 1.06) < 0.15 && fabs(v - 0.81) < 0.09) return wall;
  if (v <= 0.72 && v > 0.56 + 0.8 * fabs(u - 1.06)) return roof;
  if (v > 0.82 - 0.06 * sin(3 * u)) return field;
  if (v > 0.42 + 0.55 * fabs(u - 0.98)) return hill;
  if (v > 0.12 + 1.1 * fabs(u - 0.45)) return v < 0.32 + 0.03 * cos(45 * (u - 0.45)) ? snow : rock;
  return hypot(u - 1.22, v - 0.2) < 0.12 ? sun : sky;
}

static const PetscReal *Pixel(PetscInt row, PetscInt column)
{
  return CrispSceneColour((CrispReflect(column, COLUMNS) + 0.5) / ROWS, (CrispReflect(row, ROWS) + 0.5) / ROWS);
}

static PetscReal Grey(PLACE)
{
  const PetscReal *colour = Pixel(row, column);

  return 0.299 * colour[0] + 0.587 * colour[1] + 0.114 * colour[2];
}

static PetscReal Noisy(PLACE)
{
  return Pixel(row, column)[channel] + 0.1 * CrispRandomNormal(1, INDEX);
}

/* The blurred scene around a place that may lie between pixels. */
static PetscReal Smear(PetscReal row, PetscReal column, PetscInt channel)
{
  PetscReal sum = 0, total = 0;

  for (PetscInt i = (PetscInt)ceil(row - REACH); i <= row + REACH; i++)
    for (PetscInt j = (PetscInt)ceil(column - REACH); j <= column + REACH; j++) {
      const PetscReal weight = exp(-(PetscSqr(i - row) + PetscSqr(j - column)) / (2 * blur * blur));

      sum += weight * Pixel(i, j)[channel];
      total += weight;
    }
  return sum / total;
}

static PetscReal Blurred(PLACE)
{
  return Smear(row, column, 1) + 0.01 * CrispRandomNormal(2, INDEX);
}

static PetscReal Coarse(PLACE)
{
  return Smear(COARSE * (row + 0.5) - 0.5, COARSE * (column + 0.5) - 0.5, channel);
}

/* Scratches run across the picture. */
static PetscReal Known(PLACE)
{
  return fabs(sin(0.07 * column + 0.045 * row + sin(0.05 * row))) > 0.16;
}

static PetscReal Scratched(PLACE)
{
  return Known(slice, row, column, channel) * Pixel(row, column)[channel];
}

/* Thirty photons at white, and one pixel in a hundred stuck. */
static PetscReal Photons(PLACE)
{
  return CrispRandom(3, INDEX) < 0.01
             ? 2
             : CrispSampleCount(4, INDEX, 30 * PetscSqr(Grey(slice, row, column, channel))) / 30;
}

PetscErrorCode CrispSamplePictures(const char *folder)
{
  static const CrispSampleImage images[] = {{"noisy.png", 1, ROWS, COLUMNS, 3, 8, Noisy},
                                            {"blurred.png", 1, ROWS, COLUMNS, 1, 8, Blurred},
                                            {"scratched.png", 1, ROWS, COLUMNS, 3, 8, Scratched},
                                            {"known.png", 1, ROWS, COLUMNS, 1, 8, Known},
                                            {"photons.tif", 1, ROWS, COLUMNS, 1, 32, Photons},
                                            {"gray.png", 1, ROWS, COLUMNS, 1, 8, Grey},
                                            {"coarse.png", 1, ROWS / COARSE, COLUMNS / COARSE, 3, 8, Coarse}};

  return CrispSampleWriteImages(folder, CrispCount(images), images);
}
