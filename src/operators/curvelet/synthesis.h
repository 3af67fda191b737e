/* Problems whose unknowns are an image's curvelet coefficients. */
#ifndef CRISP_OPERATORS_CURVELET_SYNTHESIS_H
#define CRISP_OPERATORS_CURVELET_SYNTHESIS_H

#include "base/matrices.h"
#include <crisp/joint.h>

/* T = D·Cᵀ: what D makes of the image that has these coefficients. */
PetscErrorCode CrispMatCreateSynthesis(Mat D, Mat C, Mat *T);
/* A new vector of c·2^(−js) for each curvelet. */
PetscErrorCode CrispCurveletWeights(Mat C, PetscReal c, PetscReal s, Vec *weights);

#endif
