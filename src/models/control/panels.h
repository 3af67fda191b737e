/* The picture of a control. */
#ifndef CRISP_MODELS_CONTROL_PANELS_H
#define CRISP_MODELS_CONTROL_PANELS_H

#include "base/grid.h"

/* A PNG file of the three fields side by side. */
PetscErrorCode CrispControlDraw(const CrispGrid *grid, Vec target, Vec state, Vec control, const char *path);

#endif
