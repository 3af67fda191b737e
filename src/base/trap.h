/* Turns the error of a call into a complaint, for a caller that goes on or has other ranks to tell. */
#ifndef CRISP_BASE_TRAP_H
#define CRISP_BASE_TRAP_H

#include "base/base.h"

#define CrispTrap(call, fault)                                                                                         \
  do {                                                                                                                 \
    PetscCall(PetscPushErrorHandler(CrispTrapHandler, fault));                                                         \
    if (call) CrispFaultSet(fault, "PETSc failed");                                                                    \
    PetscCall(PetscPopErrorHandler());                                                                                 \
  } while (0)

static inline PetscErrorCode CrispTrapHandler(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, const char *function,
                                              PETSC_UNUSED const char *file, PetscErrorCode code,
                                              PETSC_UNUSED PetscErrorType type, const char *message, void *fault)
{
  CrispFaultSet(fault, "%s", message ? message : function);
  return code;
}

#endif
