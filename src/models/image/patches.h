/* Squares cut evenly from all over an image. Every rank holds them all, so what they show is the same on any ranks. */
#ifndef CRISP_MODELS_IMAGE_PATCHES_H
#define CRISP_MODELS_IMAGE_PATCHES_H

#include "models/image/image_problem.h"

enum { CRISP_LARGEST_PATCH = 16 };

/* A patch holds one channel of one slice. The channels of a place follow each other. */
typedef struct {
  PetscInt   side, area, count, channels;
  PetscReal  overlap;     /* how many patches hold a pixel, if that is above 1 */
  PetscReal *values;      /* NaN where a pixel is lost */
  PetscReal  extremes[2]; /* of the known values */
  PetscReal  step;        /* the least gap between a value and the lowest one; that of photon counts is a photon */
  PetscReal  basis[CRISP_LARGEST_PATCH * CRISP_LARGEST_PATCH]; /* entry j·side + k is cosine k at pixel j */
} CrispPatches;

/* They lie at least `stride` apart, and further if they would be more than about `most`. Then the
   stride is a multiple of `unit`, or if that is 0 an odd number, which does not keep step with the blocks of JPEG. */
PetscErrorCode CrispPatchesCut(const CrispImageModel *model, PetscInt side, PetscInt stride, PetscInt unit,
                               PetscInt most, CrispPatches *patches);
PetscErrorCode CrispPatchesDestroy(CrispPatches *patches);

/* The rest is not collective. */
#define CrispPatch(patches, k) ((patches)->values + (size_t)(k) * (patches)->area)

void CrispPatchesSetBasis(CrispPatches *patches);

typedef struct {
  PetscReal mean;
  PetscInt  lost, extreme[2]; /* how many pixels are lost, and how many have the lowest and the highest value */
  PetscBool flat;             /* as a frame or a label is, which was not photographed */
} CrispPatchFacts;

/* The orthonormal cosine transform. A lost pixel counts as the mean of its neighbours. */
CrispPatchFacts CrispPatchTransform(const CrispPatches *patches, PetscInt k, PetscReal *coefficients);
/* The value that has this share of them before it. It reorders them. */
PetscReal CrispQuantile(PetscInt count, PetscReal *values, PetscReal share);

#endif
