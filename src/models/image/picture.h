/* What the models of one image share. */
#ifndef CRISP_MODELS_IMAGE_PICTURE_H
#define CRISP_MODELS_IMAGE_PICTURE_H

#include "models/core/bounds.h"
#include "models/image/image_problem.h"

/* A picture or a volume with its blur and mask, as the inputs give them. It points into itself, so do not copy it. */
typedef struct {
  CrispImage      image; /* its pixels lie on the model's box */
  CrispPsf        psf;
  PetscReal       spacing[CRISP_AXES];
  CrispImageModel model;
} CrispPicture;

/* The two priors are for a picture and for a volume. `by_rows` keeps to a process grid that only divides the rows. */
PetscErrorCode CrispPictureFetch(CrispModel model, const CrispPrior priors[2], PetscBool by_rows,
                                 CrispPicture *picture);
PetscErrorCode CrispPictureDestroy(CrispPicture *picture);
/* Reads -lower and -upper. */
PetscErrorCode CrispPictureSetBounds(CrispModel model, const CrispPicture *picture);
/* Adds an output in the picture's shape, with so many channels. */
PetscErrorCode CrispPictureAddField(CrispModel model, const CrispPicture *picture, const char *name, Vec field,
                                    PetscInt channels);
/* Adds the outputs "x" and "y", and "alpha" if the image has it. */
PetscErrorCode CrispPictureAddOutputs(CrispModel model, const CrispPicture *picture, Vec pixels, Vec y);

#endif
