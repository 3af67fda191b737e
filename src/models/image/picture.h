/* What the models of one image share. */
#ifndef CRISP_MODELS_IMAGE_PICTURE_H
#define CRISP_MODELS_IMAGE_PICTURE_H

#include "models/core/bounds.h"
#include "models/image/image_problem.h"

/* An image with its blur and mask, as the inputs give them. It points into itself, so do not copy it. */
typedef struct {
  CrispImage      image;
  CrispPsf        psf;
  CrispImageModel model;
} CrispPicture;

PetscErrorCode CrispPictureFetch(CrispModel model, CrispPrior prior, CrispPicture *picture);
PetscErrorCode CrispPictureDestroy(CrispPicture *picture);
/* Adds the outputs "x" and "y", and "alpha" if the image has it. */
PetscErrorCode CrispPictureAddOutputs(CrispModel model, const CrispPicture *picture, Vec pixels, Vec y);

#endif
