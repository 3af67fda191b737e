/* What is learnt once, from a sample of the tiles, and then holds for the whole stack. */
#ifndef CRISP_MODELS_MICROSCOPY_CALIBRATE_H
#define CRISP_MODELS_MICROSCOPY_CALIBRATE_H

#include "models/microscopy/fit.h"
#include "models/microscopy/scenery.h"

typedef struct {
  CrispNoise noise;
  CrispPrior prior;
  PetscReal  sigma;          /* of the PSF, in pixels */
  PetscReal  stretch_spread; /* for the PSF; if it is positive, the table has two widths */
  PetscReal  widening;       /* of the typical spot, that `sigma` has not taken up */
} CrispCalibration;

typedef enum { CRISP_SPOTS_UNKNOWN, CRISP_SPOTS_ROUND, CRISP_SPOTS_ELONGATED } CrispSpotShape;

typedef struct {
  CrispSpotShape shape;
  PetscBool      fit_sigma;        /* the PSF is a Gaussian whose width may be corrected */
  PetscBool      learn_brightness; /* for the prior */
} CrispKnowledge;

/* Collective; the result does not depend on the number of ranks. Damaged frames are passed over. */
PetscErrorCode CrispCalibrateMovie(MPI_Comm comm, CrispMovie *movie, CrispScenery *scenery, const CrispOptics *psf,
                                   CrispKnowledge known, CrispCalibration *calibration);

#endif
