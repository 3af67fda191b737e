/* A piece of a frame that is solved on its own, and what is known of it so far. Light is in camera counts, and
   positions are in pixels from the tile's corner. Nothing here is collective. */
#ifndef CRISP_MODELS_MICROSCOPY_TILE_H
#define CRISP_MODELS_MICROSCOPY_TILE_H

#include "models/microscopy/optics.h"

typedef struct {
  PetscReal x, y, counts;
  PetscReal widening; /* of its PSF, relative */
  PetscReal stretch;  /* the PSF is wider by exp(stretch) along x, and narrower by as much along y */
} CrispEmitter;

static inline PetscReal CrispWideningAlong(const CrispEmitter *emitter, int axis)
{
  if (emitter->stretch == 0) return emitter->widening;
  return (1 + emitter->widening) * exp(axis == CRISP_X ? emitter->stretch : -emitter->stretch) - 1;
}

#define CrispSquaredDistance(a, b) (PetscSqr((a)->x - (b)->x) + PetscSqr((a)->y - (b)->y))

/* A pixel whose mean is m has the variance max(slope·(m − zero), floor). */
typedef struct {
  PetscReal slope, zero, floor;
} CrispNoise;

#define CrispNoiseVariance(noise, mean) PetscMax((noise)->slope *((mean) - (noise)->zero), (noise)->floor)

typedef struct {
  PetscInt left, top, width, height;
} CrispBox;

typedef struct {
  const CrispOptics *psf;
  CrispNoise         noise;
  PetscInt           width, height, size;
  /* Pictures, row by row. */
  float        *data;
  float        *valid;      /* 0 where the pixel is saturated, faulty or not a number, else 1 */
  float        *weight;     /* valid/(the noise's standard deviation) */
  float        *background; /* with the camera's offset */
  float        *light;      /* of the emitters */
  float        *excess;     /* the pixel's own variance beyond `noise` */
  float        *pattern;    /* if `patterned`, the background is a multiple of this and a spline */
  PetscBool     patterned;
  PetscReal     stiffness; /* of the background */
  PetscInt      count, capacity;
  CrispEmitter *emitters;
} CrispTile;

/* Cuts the box out of a frame in which unusable pixels are NaN. */
PetscErrorCode CrispTileCreate(const float *frame, PetscInt frame_width, CrispBox box, const CrispOptics *psf,
                               CrispNoise noise, CrispTile *tile);
PetscErrorCode CrispTileDestroy(CrispTile *tile);
/* Gives a new tile the pattern of its background, in which faulty pixels are NaN. */
void CrispTileSetScene(CrispTile *tile, const float *scene);

/* Of pixel i, if this is its mean. */
static inline PetscReal CrispTileVariance(const CrispTile *tile, PetscInt i, PetscReal mean)
{
  const PetscReal typical = CrispNoiseVariance(&tile->noise, mean);

  return PetscMax(typical + tile->excess[i], typical / 4);
}

#define CrispTileResidual(tile, i) ((tile)->data[i] - (tile)->background[i] - (tile)->light[i])
/* The pixels of the tile that the emitter lights. */
CrispBox CrispTileFootprint(const CrispTile *tile, const CrispEmitter *emitter);
/* Adds scale × the emitter's light to a picture. */
void CrispTileDraw(const CrispTile *tile, const CrispEmitter *emitter, float scale, float *picture);
/* Computes `light` from the emitters. */
void CrispTileRedraw(CrispTile *tile);

/* A first background and first weights, from the data alone. */
PetscErrorCode CrispTileStart(CrispTile *tile);
/* Both again, now that `light` explains the emitters. */
PetscErrorCode CrispTileUpdate(CrispTile *tile);
/* Fits the background to `values`, each with its inverse variance. With `adapt` the stiffness may change. */
PetscErrorCode CrispTileFitBackground(CrispTile *tile, const float *values, const float *precisions, PetscBool adapt);

#endif
