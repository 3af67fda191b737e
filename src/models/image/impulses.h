/* Dead and hot pixels, and other samples that have nothing to do with the scene. */
#ifndef CRISP_MODELS_IMAGE_IMPULSES_H
#define CRISP_MODELS_IMAGE_IMPULSES_H

#include "models/image/image_problem.h"

/* A sample is judged by the median and the spread of the 5 × 5 around it, in its own channel and slice. */
typedef struct {
  PetscReal floor;     /* the least spread */
  PetscReal threshold; /* a sample that lies so many spreads from the median is an impulse; 0 if none is */
  PetscInt  count;     /* of the values at which pixels stick. These are impulses unless they fit in */
  PetscReal stuck[2];
} CrispImpulses;

/* The floor that suits the image. */
PetscErrorCode CrispImpulsesMeasureFloor(const CrispImageModel *model, PetscReal *floor);
/* The rule that suits the image. It finds nothing unless the image clearly has impulses. */
PetscErrorCode CrispImpulsesChoose(const CrispImageModel *model, CrispImpulses *rule);
/* A field that is 0 at the impulses and else 1, and how many they are. */
PetscErrorCode CrispImpulsesFind(const CrispImageModel *model, const CrispImpulses *rule, Vec *sound, PetscInt *count);

#endif
