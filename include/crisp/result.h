/* Writing an HDF5 result file. It appears under its name whole, at CrispResultCommit(), or not at all. */
#ifndef CRISP_RESULT_H
#define CRISP_RESULT_H

#include <crisp/library.h>
#include <petsctao.h>

#define CRISP_RESULT_FORMAT_VERSION 1

typedef struct _n_CrispResult *CrispResult;

CRISP_EXTERN PetscErrorCode CrispResultOpen(MPI_Comm comm, const char *path, CrispResult *result);
CRISP_EXTERN PetscErrorCode CrispResultCommit(CrispResult *result);
/* Leaves an earlier file of that name as it was. An Add function that fails has already removed the unfinished file. */
CRISP_EXTERN PetscErrorCode CrispResultDiscard(CrispResult *result);

/* A dataset of doubles with v's entries in row-major order. With ndims = 0 it is one-dimensional. */
CRISP_EXTERN PetscErrorCode CrispResultAddVec(CrispResult result, const char *name, Vec v, PetscInt ndims,
                                              const PetscInt *dims);
/* Attributes of the root group. A name that is already there gets the new value. */
CRISP_EXTERN PetscErrorCode CrispResultAddReal(CrispResult result, const char *name, PetscReal value);
CRISP_EXTERN PetscErrorCode CrispResultAddInt(CrispResult result, const char *name, PetscInt value);
CRISP_EXTERN PetscErrorCode CrispResultAddString(CrispResult result, const char *name, const char *value);

/* /x in the given shape, /y and the attributes of a solved Tao. */
CRISP_EXTERN PetscErrorCode CrispResultAddSolution(CrispResult result, Tao tao, PetscInt ndims, const PetscInt *dims);
/* Its attributes alone, for a caller that arranges /x and /y itself. */
CRISP_EXTERN PetscErrorCode CrispResultAddSummary(CrispResult result, Tao tao);

#endif
