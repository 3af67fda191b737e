/* An image's restoration with its curvelet coefficients as the unknowns. */
#ifndef CRISP_RESTORE_CURVELETS_H
#define CRISP_RESTORE_CURVELETS_H

#include "restore/model.h"

/* The image is Cᵀx. The penalty has p = 1, groups a curvelet's channels, and leaves the coarsest scale free. */
PetscErrorCode CrispCurveletProblemCreate(const CrispImageModel *model, PetscInt scales, Mat *C, CrispProblem *problem);
/* Not collective. A β for that problem and this noise. */
PetscReal CrispCurveletBeta(const CrispImageModel *model, PetscReal sigma);

#endif
