/* The weight of the penalty that suits an image and its noise, whose σ is positive. */
#ifndef CRISP_MODELS_IMAGE_BETA_H
#define CRISP_MODELS_IMAGE_BETA_H

#include "models/image/noise.h"

/* Not collective. The white noise that asks for about as much smoothing. */
PetscReal CrispNoiseAsWhite(const CrispNoise *noise);
/* A rule of scale for the squared loss and the problem's penalty. */
PetscErrorCode CrispGuessImageBeta(const CrispImageModel *model, CrispProblem problem, const CrispNoise *noise,
                                   PetscReal *beta);
/* The same, refined by trials where the penalty allows it. `deviations` is NULL, or from CrispNoiseMapDeviations(). */
PetscErrorCode CrispChooseImageBeta(const CrispImageModel *model, CrispProblem problem, const CrispNoise *noise,
                                    Vec deviations, PetscReal *beta);
/* What turns a β for the squared loss into one for this loss: its slope over the squared one's, at a misfit of σ. */
PetscErrorCode CrispImageLossPull(const CrispImageModel *model, CrispLoss loss, PetscReal sigma, PetscReal *pull);

#endif
