/* A product with a matrix and its transpose in one pass, without the vector between them. */
#ifndef CRISP_BASE_SWEEP_H
#define CRISP_BASE_SWEEP_H

#include "base/base.h"

/* out = base + Mᵀ·map(Mx). The map rewrites n entries of Mx at a time, from the local index `first`. */
typedef struct {
  Vec      x, base, out;
  PetscInt unit; /* each stretch must hold whole runs of this many entries */
  void (*map)(void *context, size_t first, PetscInt n, PetscReal *entries);
  void *context;
} CrispSweep;

/* A matrix-free M may compose such a function under this name. If it cannot keep to the unit it does nothing. */
typedef PetscErrorCode (*CrispSweepFunction)(Mat M, const CrispSweep *sweep, PetscBool *done);
#define CRISP_SWEEP_FUNCTION "CrispMatSweep_C"

#endif
