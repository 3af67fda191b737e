/* What the models of one image share. */
#ifndef CRISP_MODELS_IMAGE_PICTURE_H
#define CRISP_MODELS_IMAGE_PICTURE_H

#include "models/core/bounds.h"
#include "models/image/image_problem.h"

/* A picture or a volume with its blur and mask, as the inputs give them. It points into itself, so do not copy it. */
typedef struct {
  CrispImage      image; /* without its pixels, which the model has */
  CrispBox        frame; /* the model's box, less the margin of an open border */
  CrispPsf        psf;
  PetscReal       spacing[CRISP_AXES];
  CrispImageModel model;
  const char     *loss; /* its name */
} CrispPicture;

/* The two priors are for a picture and for a volume. `by_rows` keeps to a process grid that only divides the rows. */
PetscErrorCode CrispPictureFetch(CrispModel model, const CrispPrior priors[2], PetscBool by_rows,
                                 CrispPicture *picture);
PetscErrorCode CrispPictureDestroy(CrispPicture *picture);
/* Marks more pixels as lost: those where `kept` is 0. */
PetscErrorCode CrispPictureLose(CrispPicture *picture, Vec kept);
/* A field on the frame from an input of the picture's size, or NULL. One slice or channel stands for all. */
PetscErrorCode CrispPictureFetchField(CrispModel model, const CrispPicture *picture, const char *name,
                                      CrispImageReading reading, Vec *field);
/* Gives the model the margin of an open border, if it has a blur. */
PetscErrorCode CrispPictureOpenBorder(CrispPicture *picture);
/* Replaces a field on the frame, or NULL, by one on the model's box, with `fill` in the margin. */
PetscErrorCode CrispPictureAddMargin(const CrispPicture *picture, PetscReal fill, Vec *field);
/* Reads -lower and -upper. */
PetscErrorCode CrispPictureSetBounds(CrispModel model, const CrispPicture *picture);
/* Adds an output in the picture's shape, with so many channels. */
PetscErrorCode CrispPictureAddField(CrispModel model, const CrispPicture *picture, const char *name, Vec field,
                                    PetscInt channels);
/* Adds the outputs "x" and "y", and "alpha" if the image has it. The pixels lie on the model's box. */
PetscErrorCode CrispPictureAddOutputs(CrispModel model, const CrispPicture *picture, Vec pixels, Vec y);

#endif
