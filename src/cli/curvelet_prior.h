/* crisp restore -prior curvelet. */
#ifndef CRISP_CLI_CURVELET_PRIOR_H
#define CRISP_CLI_CURVELET_PRIOR_H

#include "cli/pictures.h"

/* The whole command. `find_noise` is called if neither -beta nor -noise is given. */
PetscErrorCode CrispRestoreWithCurvelets(const char *input,
                                         PetscErrorCode (*find_noise)(const CrispPictureJob *, PetscReal *),
                                         int *status);

#endif
