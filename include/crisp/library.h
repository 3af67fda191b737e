/* Starting and stopping the library.

   Conventions of the whole API: every function returns a PETSc error code, and is collective on its first argument
   unless its comment says otherwise. An object that is handed in is referenced, not copied. One that a Get function
   hands out is borrowed. */
#ifndef CRISP_LIBRARY_H
#define CRISP_LIBRARY_H

#include <petscsys.h>

#define CRISP_VERSION "0.1.0"

#ifdef __cplusplus
#define CRISP_EXTERN extern "C" __attribute__((visibility("default")))
#else
#define CRISP_EXTERN extern __attribute__((visibility("default")))
#endif

/* Lets a program be written for current PETSc and still build with 3.18. */
#if PETSC_VERSION_LT(3, 19, 0) && !defined(PETSC_SUCCESS)
#define PETSC_SUCCESS 0
#endif

/* Take the place of PetscInitialize() and PetscFinalize(). BLAS is kept to one thread a rank, unless
   OMP_NUM_THREADS or OPENBLAS_NUM_THREADS asks for more. */
CRISP_EXTERN PetscErrorCode CrispInitialize(int *argc, char ***argv, const char *options_file, const char *help);
CRISP_EXTERN PetscErrorCode CrispFinalize(void);

/* Registers the solvers and penalties in a program that starts PETSc itself. Further calls do nothing. */
CRISP_EXTERN PetscErrorCode CrispInitializePackage(void);

#endif
