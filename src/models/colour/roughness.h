/* A quadratic form cᵀLc that says how far the chroma c is, in each 3 × 3 window, from a constant plus a multiple of the
   grey plus a ramp across the window's edge. */
#ifndef CRISP_MODELS_COLOUR_ROUGHNESS_H
#define CRISP_MODELS_COLOUR_ROUGHNESS_H

#include "base/halo.h"

/* Planes hold this rank's rows inside a reflected frame of one pixel. */
typedef struct {
  CrispGrid  grid; /* of two channels */
  CrispHalo  halo;
  PetscInt   pitch, size; /* of a plane, whose size includes a margin of zeros at each end */
  Vec        guide;       /* the smoothed grey, twice */
  PetscReal *planes;      /* for I, Q and their products; or the guide */
  float     *links;       /* a plane for each later pixel that a pixel shares a window with */
  PetscReal  stiffness;   /* the mean of L's diagonal */
} CrispRoughness;

PetscErrorCode CrispRoughnessCreate(const CrispGrid *fine, Vec grey, CrispRoughness *r);
PetscErrorCode CrispRoughnessDestroy(CrispRoughness *r);
/* Makes L, giving way where this estimate of the chroma has edges. It may be zero. */
PetscErrorCode CrispRoughnessAdapt(CrispRoughness *r, Vec chroma);
/* product = scale·L·chroma, on this rank's rows. */
PetscErrorCode CrispRoughnessApply(CrispRoughness *r, PetscReal scale, const PetscReal *chroma, PetscReal *product);

#endif
