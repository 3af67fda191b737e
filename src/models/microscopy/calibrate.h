/* What is learnt once, from a sample of the tiles, and then holds for the whole stack. */
#ifndef CRISP_MODELS_MICROSCOPY_CALIBRATE_H
#define CRISP_MODELS_MICROSCOPY_CALIBRATE_H

#include "models/microscopy/fit.h"
#include "models/microscopy/movie.h"

typedef struct {
  CrispNoise noise;
  CrispPrior prior;
  PetscReal  sigma; /* of the PSF, in pixels */
} CrispCalibration;

typedef struct {
  PetscReal gain, offset;     /* counts for each photon, and without light; NaN if they are unknown */
  PetscBool fit_sigma;        /* the PSF is a Gaussian whose width may be corrected */
  PetscBool learn_brightness; /* for the prior */
} CrispKnowledge;

/* Collective; the result does not depend on the number of ranks. Damaged frames are passed over. */
PetscErrorCode CrispCalibrateMovie(MPI_Comm comm, CrispMovie *movie, const CrispOptics *psf, CrispKnowledge known,
                                   CrispCalibration *calibration);

#endif
