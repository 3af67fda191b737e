/* A part of an image with a solver of its own, for trials whose cost must not grow with the image. */
#ifndef CRISP_MODELS_IMAGE_TRIAL_H
#define CRISP_MODELS_IMAGE_TRIAL_H

#include "models/image/cut.h"
#include "models/image/image_problem.h"
#include <petsctao.h>

typedef struct {
  CrispImageModel model; /* it owns the fields */
  CrispProblem    problem;
  Tao             tao;
  Mat             blur; /* or NULL */
} CrispTrial;

/* The side of a sample, which has about 320² pixels in all. */
#define CrispTrialSide(box) ((box)->size[CRISP_Z] == 1 ? 320 : (box)->size[CRISP_Z] <= 8 ? 160 : 64)

/* The pixels in the tiles' rims are lost. The loss is the squared one, and the penalty has p = 1 if `like` is NULL. */
PetscErrorCode CrispTrialCreate(const CrispImageModel *whole, const CrispTiling tilings[CRISP_AXES], CrispPenalty like,
                                PetscReal tolerance, CrispTrial *sample);
PetscErrorCode CrispTrialDestroy(CrispTrial *sample);
/* Restores these pixels in place of the sample's. The misfit is the result, blurred again, less the sample's own. */
PetscErrorCode CrispTrialFit(CrispTrial *sample, Vec pixels, PetscReal beta, Vec misfit);

#endif
