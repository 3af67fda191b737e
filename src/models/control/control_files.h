/* The files of `crisp control`. */
#ifndef CRISP_MODELS_CONTROL_CONTROL_FILES_H
#define CRISP_MODELS_CONTROL_CONTROL_FILES_H

#include "models/control/control_problem.h"
#include <petsctao.h>

/* A rows × columns array in any matrix format, or a grey image. `name` is its default name inside the file. */
PetscErrorCode CrispControlLoadField(MPI_Comm comm, const char *source, const char *name, CrispGrid *grid, Vec *field);

/* The Tao is solved. The extension picks the format: an HDF5 result, a PNG picture of the target, the state and
   the control, or a TIFF image of the control's values. */
#define CRISP_CONTROL_EXTENSIONS ".h5 .hdf5 .png .tif .tiff"
PetscErrorCode CrispControlSave(const CrispDomain *domain, Tao tao, const char *path);

#endif
