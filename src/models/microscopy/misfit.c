/* A wrong PSF shows under the emitters, and a wrong background in patches. */
#include "models/microscopy/misfit.h"

static const float lit_deviations = 2;

static void AddPatch(const CrispTile *tile, PetscInt corner, PetscInt side, CrispMisfit *misfit)
{
  PetscReal sum = 0, pixels = 0;

  for (PetscInt y = 0; y < side; y++)
    for (PetscInt i = corner + y * tile->width; i < corner + y * tile->width + side; i++) {
      const PetscReal residual = tile->weight[i] * CrispTileResidual(tile, i);

      sum += residual;
      pixels += tile->valid[i];
      misfit->squares += residual * residual;
      if (tile->weight[i] * tile->light[i] < lit_deviations) continue;
      misfit->lit++;
      misfit->lit_squares += residual * residual;
    }
  if (pixels == 0) return;
  misfit->pixels += pixels;
  misfit->patches++;
  misfit->patch_squares += sum * sum / pixels;
}

CrispMisfit CrispMeasureMisfit(const CrispTile *tile)
{
  const PetscInt side = PetscMax(2, lround(2.5 * tile->psf->sigma));
  CrispMisfit    misfit = {0};

  for (PetscInt y = 0; y + side <= tile->height; y += side)
    for (PetscInt x = 0; x + side <= tile->width; x += side) AddPatch(tile, y * tile->width + x, side, &misfit);
  return misfit;
}

void CrispMisfitAdd(CrispMisfit *sum, const CrispMisfit *term)
{
  sum->pixels += term->pixels;
  sum->squares += term->squares;
  sum->lit += term->lit;
  sum->lit_squares += term->lit_squares;
  sum->patches += term->patches;
  sum->patch_squares += term->patch_squares;
}

static PetscReal RootMeanSquare(PetscReal count, PetscReal squares)
{
  return count > 0 ? sqrt(squares / (count + 3 * sqrt(2 * count))) : 0;
}

PetscReal CrispMisfitRatio(const CrispMisfit *misfit)
{
  const PetscReal parts =
      fmax(RootMeanSquare(misfit->lit, misfit->lit_squares), RootMeanSquare(misfit->patches, misfit->patch_squares));

  return fmax(RootMeanSquare(misfit->pixels, misfit->squares), parts);
}
