/* An image's restoration with its curvelet coefficients as the unknowns. */
#ifndef CRISP_MODELS_IMAGE_CURVELET_PROBLEM_H
#define CRISP_MODELS_IMAGE_CURVELET_PROBLEM_H

#include "models/image/image_problem.h"

/* The image is Cᵀx. The penalty has p = 1, groups a curvelet's channels, and leaves the coarsest scale free. */
PetscErrorCode CrispCurveletProblemCreate(const CrispImageModel *model, PetscInt scales, Mat *C, CrispProblem *problem);
/* Not collective. A β for that problem and this noise. */
PetscReal CrispCurveletBeta(const CrispImageModel *model, PetscReal sigma);

#endif
