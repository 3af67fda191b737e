/* A tile's pictures, and the weights that shot noise gives its pixels. */
#include "models/microscopy/tile.h"

enum { ENVELOPE_STEPS = 6 };

/* Relative errors of the emitters' light: the one that no PSF escapes, and the one that is allowed for when the
   background is fitted, which therefore rests on the dark pixels. */
static const float     psf_error = 0.01F, light_error = 1;
static const PetscReal first_stiffness = 0.2;

PetscErrorCode CrispTileCreate(const float *frame, PetscInt frame_width, CrispBox box, const CrispOptics *psf,
                               CrispNoise noise, CrispTile *tile)
{
  const PetscInt size = box.width * box.height;
  PetscReal      sum = 0, valid = 0;

  PetscFunctionBegin;
  *tile = (CrispTile){.psf = psf, .noise = noise, .width = box.width, .height = box.height, .size = size};
  tile->capacity = size / 2 + 1;
  PetscCall(PetscCalloc6(size, &tile->data, size, &tile->valid, size, &tile->weight, size, &tile->background, size,
                         &tile->light, tile->capacity, &tile->emitters));
  PetscCall(PetscCalloc2(size, &tile->excess, size, &tile->pattern));
  for (PetscInt i = 0; i < size; i++) {
    const float value = frame[(size_t)(box.top + i / box.width) * frame_width + box.left + i % box.width];

    if (isnan(value)) continue;
    tile->data[i] = value;
    tile->valid[i] = 1;
    sum += value;
    valid++;
  }
  for (PetscInt i = 0; i < size; i++) {
    tile->background[i] = (float)(sum / PetscMax(valid, 1));
    if (tile->valid[i] == 0) tile->data[i] = tile->background[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispTileDestroy(CrispTile *tile)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(tile->excess, tile->pattern));
  PetscCall(PetscFree6(tile->data, tile->valid, tile->weight, tile->background, tile->light, tile->emitters));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void CrispTileSetScene(CrispTile *tile, const float *scene)
{
  for (PetscInt i = 0; i < tile->size; i++) {
    if (isnan(scene[i])) tile->valid[i] = 0;
    else tile->pattern[i] = scene[i];
    tile->patterned = tile->patterned || tile->pattern[i] != 0;
    tile->background[i] += tile->pattern[i];
    if (tile->valid[i] == 0) tile->data[i] = tile->background[i];
  }
}

CrispBox CrispTileFootprint(const CrispTile *tile, const CrispEmitter *emitter)
{
  const PetscInt across = CrispOpticsRadius(tile->psf, CrispWideningAlong(emitter, CRISP_X));
  const PetscInt down = CrispOpticsRadius(tile->psf, CrispWideningAlong(emitter, CRISP_Y));
  const PetscInt x = (PetscInt)floor(emitter->x), y = (PetscInt)floor(emitter->y);
  const PetscInt left = PetscMax(x - across, 0), top = PetscMax(y - down, 0);

  return (CrispBox){left, top, PetscMax(PetscMin(x + across + 1, tile->width) - left, 0),
                    PetscMax(PetscMin(y + down + 1, tile->height) - top, 0)};
}

void CrispTileDraw(const CrispTile *tile, const CrispEmitter *emitter, float scale, float *picture)
{
  const CrispBox box = CrispTileFootprint(tile, emitter);
  float          across[2 * CRISP_PSF_MAX_RADIUS + 1], down[2 * CRISP_PSF_MAX_RADIUS + 1];

  for (PetscInt term = 0; term < tile->psf->terms; term++) {
    CrispOpticsProfile(tile->psf, term, CRISP_X, emitter->x, CrispWideningAlong(emitter, CRISP_X), box.left, box.width,
                       PETSC_FALSE, across);
    CrispOpticsProfile(tile->psf, term, CRISP_Y, emitter->y, CrispWideningAlong(emitter, CRISP_Y), box.top, box.height,
                       PETSC_FALSE, down);
    for (PetscInt i = 0; i < box.height; i++) {
      const float factor = scale * (float)emitter->counts * down[i];
      float      *row = picture + (box.top + i) * tile->width + box.left;

#pragma omp simd
      for (PetscInt j = 0; j < box.width; j++) row[j] += factor * across[j];
    }
  }
}

void CrispTileRedraw(CrispTile *tile)
{
  memset(tile->light, 0, tile->size * sizeof *tile->light);
  for (PetscInt k = 0; k < tile->count; k++) CrispTileDraw(tile, &tile->emitters[k], 1, tile->light);
}

static float Variance(const CrispTile *tile, PetscInt i, float mean, float light, float error)
{
  return (float)CrispTileVariance(tile, i, mean) + error * light * error * light;
}

static void Weigh(CrispTile *tile, const float *light)
{
  for (PetscInt i = 0; i < tile->size; i++)
    tile->weight[i] = tile->valid[i] / sqrtf(Variance(tile, i, tile->background[i] + light[i], light[i], psf_error));
}

/* The mean of the valid pixels among the 3 × 3 around each. */
static void Smooth(const CrispTile *tile, float *smooth)
{
  for (PetscInt y = 0; y < tile->height; y++)
    for (PetscInt x = 0; x < tile->width; x++) {
      float sum = 0, count = 0;

      for (PetscInt i = PetscMax(y - 1, 0); i < PetscMin(y + 2, tile->height); i++)
        for (PetscInt j = PetscMax(x - 1, 0); j < PetscMin(x + 2, tile->width); j++) {
          sum += tile->valid[i * tile->width + j] * tile->data[i * tile->width + j];
          count += tile->valid[i * tile->width + j];
        }
      smooth[y * tile->width + x] = count > 0 ? sum / count : tile->data[y * tile->width + x];
    }
}

/* The background sinks to the lower envelope of the data, because what stands above it counts ever less. */
PetscErrorCode CrispTileStart(CrispTile *tile)
{
  float *smooth, *precisions;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(tile->size, &smooth, tile->size, &precisions));
  Smooth(tile, smooth);
  tile->stiffness = first_stiffness;
  for (PetscInt step = 0; step < ENVELOPE_STEPS; step++) {
    for (PetscInt i = 0; i < tile->size; i++) {
      const float variance = Variance(tile, i, PetscMin(smooth[i], tile->background[i]), 0, 0);
      const float excess = PetscMax(smooth[i] - tile->background[i], 0), doubt = 1 + excess * excess / variance;

      precisions[i] = tile->valid[i] / (variance * doubt * doubt);
    }
    PetscCall(CrispTileFitBackground(tile, tile->data, precisions, step >= ENVELOPE_STEPS - 2));
  }
  for (PetscInt i = 0; i < tile->size; i++) smooth[i] = PetscMax(smooth[i] - tile->background[i], 0);
  Weigh(tile, smooth);
  PetscCall(PetscFree2(smooth, precisions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispTileUpdate(CrispTile *tile)
{
  float *rest, *precisions;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(tile->size, &rest, tile->size, &precisions));
  for (PetscInt i = 0; i < tile->size; i++) {
    rest[i] = tile->data[i] - tile->light[i];
    precisions[i] =
        tile->valid[i] / Variance(tile, i, tile->background[i] + tile->light[i], tile->light[i], light_error);
  }
  PetscCall(CrispTileFitBackground(tile, rest, precisions, PETSC_TRUE));
  Weigh(tile, tile->light);
  PetscCall(PetscFree2(rest, precisions));
  PetscFunctionReturn(PETSC_SUCCESS);
}
