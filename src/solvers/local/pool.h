/* The working set: chooses the columns of the local model, and moves x between it and the distributed problem. */
#ifndef CRISP_SOLVERS_LOCAL_POOL_H
#define CRISP_SOLVERS_LOCAL_POOL_H

#include "solvers/local/model.h"
#include "solvers/stages/stages.h"

/* Start from {run, problem}. */
typedef struct {
  CrispRun    *run;
  CrispProblem problem;
  CrispModel   model;
} CrispPool;

PetscErrorCode CrispPoolDestroy(CrispPool *pool);
/* Coordinate descent to a relative tolerance on J; proximal gradient steps where the problem or the size of the support
   rules that out. Returns J with the penalty as it is relaxed now. */
PetscErrorCode CrispPoolDescend(CrispPool *pool, PetscReal tolerance, Vec x, PetscReal *objective);
/* CrispModelSearch(), or with `kicks` unset only CrispModelExchange(), around a point that a descent returned. */
PetscErrorCode CrispPoolSearch(CrispPool *pool, PetscReal budget, PetscBool kicks, Vec x, PetscReal *objective);

#endif
