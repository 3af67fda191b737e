/* A noisy volume of cells, and the frames of a localisation microscope. */
#include "cli/samples/samples.h"

enum { SLICES = 32, SIDE = 64, CELLS = 14 };
enum { FRAMES = 100, CAMERA = 32, EMITTERS = 12 }; /* the last is for each frame */

static const PetscReal pixel_nm = 100, psf_sigma = 1.15, photons = 2000, background = 20, offset = 100;

static PetscReal Cells(PetscInt slice, PetscInt row, PetscInt column, PETSC_UNUSED PetscInt channel)
{
  PetscReal level = 0.25;

  for (PetscInt k = 0; k < CELLS; k++) {
    const PetscReal distance =
        sqrt(PetscSqr(slice - SLICES * CrispRandom(11, k)) + PetscSqr(row - SIDE * CrispRandom(12, k)) +
             PetscSqr(column - SIDE * CrispRandom(13, k))) /
        (8 + 6 * CrispRandom(14, k));

    if (distance < 1) level = distance < 0.45 ? 0.8 : 0.45 + 0.15 * CrispRandom(15, k);
  }
  return level + 0.15 * CrispRandomNormal(16, (slice * SIDE + row) * SIDE + column);
}

/* Emitters lie on three filaments that cross. The place is x and y, in pixels. */
static void PlaceEmitter(PetscInt index, PetscReal place[2])
{
  const PetscInt  filament = index % 3;
  const PetscReal along = 3 + (CAMERA - 6) * CrispRandom(17, index);
  const PetscReal across = CAMERA * (0.5 + 0.3 * sin((0.11 + 0.02 * filament) * along + 2.2 * filament));

  place[filament == 2] = along;
  place[filament != 2] = across;
}

/* The share of a spot's light that falls on a pixel, along one axis. */
static PetscReal Share(PetscInt pixel, PetscReal centre)
{
  return (erf((pixel + 1 - centre) / (psf_sigma * sqrt(2))) - erf((pixel - centre) / (psf_sigma * sqrt(2)))) / 2;
}

static PetscReal Frames(PetscInt frame, PetscInt row, PetscInt column, PETSC_UNUSED PetscInt channel)
{
  PetscReal mean = background, place[2];

  for (PetscInt k = frame * EMITTERS; k < (frame + 1) * EMITTERS; k++) {
    PlaceEmitter(k, place);
    mean += photons * exp(0.2 * CrispRandomNormal(18, k)) * Share(column, place[0]) * Share(row, place[1]);
  }
  return (offset + CrispSampleCount(19, (frame * CAMERA + row) * CAMERA + column, mean)) / 65535;
}

static void WriteTruth(FILE *file, PETSC_UNUSED const void *context)
{
  PetscReal place[2];

  fputs("frame,x,y\n", file);
  for (int k = 0; k < FRAMES * EMITTERS; k++) {
    PlaceEmitter(k, place);
    fprintf(file, "%d,%.2f,%.2f\n", k / EMITTERS + 1, pixel_nm * place[0], pixel_nm * place[1]);
  }
}

PetscErrorCode CrispSampleStacks(const char *folder)
{
  static const CrispSampleImage images[] = {{"cells.tif", SLICES, SIDE, SIDE, 1, 32, Cells},
                                            {"frames.tif", FRAMES, CAMERA, CAMERA, 1, 16, Frames}};

  PetscFunctionBegin;
  PetscCall(CrispSampleWriteImages(folder, CrispCount(images), images));
  PetscCall(CrispSampleText(folder, "truth.csv", WriteTruth, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
