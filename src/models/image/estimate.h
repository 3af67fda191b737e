/* What `restore` learns from the image itself: its noise, and a weight for the penalty. */
#ifndef CRISP_MODELS_IMAGE_ESTIMATE_H
#define CRISP_MODELS_IMAGE_ESTIMATE_H

#include "models/image/image_problem.h"

/* The standard deviation of white noise. It is 0 for an image that shows none. */
PetscErrorCode CrispEstimateNoise(const CrispImageModel *model, PetscReal *sigma);
/* A β for the model's problem, whose penalty is set, and noise σ > 0. */
PetscErrorCode CrispChooseImageBeta(const CrispImageModel *model, CrispProblem problem, PetscReal sigma,
                                    PetscReal *beta);

#endif
