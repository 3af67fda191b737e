/* JPEG rounds most high frequencies of its 8 × 8 blocks to zero. So along its grid they are far sparser than along any
   other, wherever a crop has moved that grid. Noise that came later fills the zeros in. */
#include "models/image/noise.h"
#include "models/image/patches.h"

enum { SIDE = 8, AREA = SIDE * SIDE, WIDE = 2 * SIDE, MOST_PATCHES = 150, LEAST_PATCHES = 30 };

static const PetscReal most_ratio = 0.75; /* of the typical high frequency on the grid to that beside it */

/* The mean logarithm of the high frequencies' sizes, in the block at this offset of each patch. */
static PetscReal MeasureAt(const CrispPatches *wide, const CrispPatches *block, PetscInt offset)
{
  PetscReal coefficients[AREA], sum = 0, count = 0;

  for (PetscInt k = 0; k < wide->count; k++) {
    const PetscReal *corner = CrispPatch(wide, k) + offset / SIDE * WIDE + offset % SIDE;

    for (PetscInt p = 0; p < AREA; p++) block->values[p] = corner[p / SIDE * WIDE + p % SIDE];
    if (CrispPatchTransform(block, 0, coefficients).flat) continue;
    for (PetscInt f = 0; f < AREA; f++) {
      if (f / SIDE + f % SIDE < SIDE) continue;
      sum += log(fabs(coefficients[f]) + 1e-4 * (wide->extremes[1] - wide->extremes[0]));
      count++;
    }
  }
  return count > 0 ? sum / count : 0;
}

PetscErrorCode CrispFindCompression(const CrispImageModel *model, CrispNoise *noise)
{
  PetscReal    values[AREA], sizes[AREA];
  CrispPatches wide, block = {SIDE, AREA, 1, 1, .values = values};

  PetscFunctionBegin;
  PetscCall(CrispPatchesCut(model, WIDE, WIDE, SIDE, MOST_PATCHES, &wide));
  CrispPatchesSetBasis(&block);
  for (PetscInt offset = 0; offset < AREA; offset++) sizes[offset] = MeasureAt(&wide, &block, offset);
  noise->compressed =
      wide.count >= LEAST_PATCHES && CrispQuantile(AREA, sizes, 0) < CrispQuantile(AREA, sizes, 0.1) + log(most_ratio);
  PetscCall(CrispPatchesDestroy(&wide));
  PetscFunctionReturn(PETSC_SUCCESS);
}
