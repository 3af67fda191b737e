/* Turns the error of a call into a complaint, for a caller that goes on or has other ranks to tell. */
#ifndef CRISP_BASE_CATCH_H
#define CRISP_BASE_CATCH_H

#include "base/base.h"

#define CrispCatch(call, fault)                                                                                        \
  do {                                                                                                                 \
    PetscCall(PetscPushErrorHandler(CrispCatchHandler, fault));                                                        \
    if (call) CrispFaultSet(fault, "PETSc failed");                                                                    \
    PetscCall(PetscPopErrorHandler());                                                                                 \
  } while (0)

static inline PetscErrorCode CrispCatchHandler(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, const char *function,
                                               PETSC_UNUSED const char *file, PetscErrorCode code,
                                               PETSC_UNUSED PetscErrorType type, const char *message, void *fault)
{
  CrispFaultSet(fault, "%s", message ? message : function);
  return code;
}

#endif
