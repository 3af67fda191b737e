/* Every difference between the supported PETSc releases. */
#ifndef CRISP_BASE_COMPAT_H
#define CRISP_BASE_COMPAT_H

#include <crisp/library.h>
#include <petsc/private/taoimpl.h>

#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "Crisp needs a PETSc with real, double-precision scalars"
#endif

#if PETSC_VERSION_LT(3, 21, 0)
#define TaoMonitorSet TaoSetMonitor
#endif

/* We pass a size_t, as 3.18 wants. Later releases take a PetscCount, which is as wide but signed. */
#define PetscSegBufferGetSize(buffer, size) PetscSegBufferGetSize(buffer, _Generic(size, size_t * : (void *)(size)))

#if PETSC_VERSION_LT(3, 22, 0)
#define CrispTaoSetDefault(tao, name, value) ((tao)->name = (tao)->name##_changed ? (tao)->name : (value))
#define CrispTaoBeginDefaults(tao) PETSC_SUCCESS
#else
#define CrispTaoSetDefault(tao, name, value) PetscObjectParameterSetDefault(tao, name, value)
#define CrispTaoBeginDefaults(tao) TaoParametersInitialize(tao)
#endif

#if PETSC_VERSION_LT(3, 22, 0)
#define CRISP_UNLIMITED (-1)
#else
#define CRISP_UNLIMITED PETSC_UNLIMITED
#endif

/* Later releases count evaluations in the terms of the objective, which Crisp's solvers do not use. */
#if PETSC_VERSION_LT(3, 25, 0)
#define CrispTaoShowEvaluations(tao, count) ((tao)->nfuncs = (count))
#else
#define CrispTaoShowEvaluations(tao, count) ((void)0)
#endif

#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *CrispOptionItems;
typedef void             *CrispDestroyArgument;
#define CrispDestroyedPointer(argument) (argument)
#define PetscContainerSetCtxDestroy PetscContainerSetUserDestroy
#else
typedef PetscOptionItems CrispOptionItems;
#if PETSC_VERSION_LT(3, 25, 0)
typedef void           **CrispDestroyArgument;
#else
typedef void *CrispDestroyArgument;
#endif
#define CrispDestroyedPointer(argument) (*(void **)(argument))
#endif

#endif
