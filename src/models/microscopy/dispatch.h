/* Hands numbered tasks to whichever rank is free, and their results to rank 0 in order. Only a few results wait at any
   time, so memory does not grow with the number of tasks. */
#ifndef CRISP_MODELS_MICROSCOPY_DISPATCH_H
#define CRISP_MODELS_MICROSCOPY_DISPATCH_H

#include "base/base.h"

typedef struct {
  /* On any rank. The result is allocated with PetscMalloc(), and is not empty. */
  PetscErrorCode (*perform)(void *context, int64_t task, void **result, size_t *bytes);
  /* On rank 0. After it has set *stop, no further result is delivered. */
  PetscErrorCode (*deliver)(void *context, int64_t task, const void *result, PetscBool *stop);
  void *context;
} CrispDispatch;

/* Collective. Runs the tasks from `begin` up to `end`. */
PetscErrorCode CrispDispatchRun(MPI_Comm comm, const CrispDispatch *dispatch, int64_t begin, int64_t end);

#endif
