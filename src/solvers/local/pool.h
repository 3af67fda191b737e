/* The working set: chooses the columns of the local model, and moves x between it and the distributed problem. It stays
   with the problem while A, b and η do, so that a path over β builds it once. */
#ifndef CRISP_SOLVERS_LOCAL_POOL_H
#define CRISP_SOLVERS_LOCAL_POOL_H

#include "solvers/local/model.h"
#include "solvers/stages/stages.h"

typedef struct {
  CrispRun    *run;
  CrispProblem problem;
  PetscReal    eta;
  CrispModel   model;
  char        *member;          /* for each local entry of x */
  Vec          point, gradient; /* the smooth part's gradient at the last point ranked */
  PetscReal    residual;        /* on the support, after a descent; 1 if it is not known */
} CrispPool;

/* The problem owns the pool. */
PetscErrorCode CrispPoolGet(CrispRun *run, CrispProblem problem, CrispPool **pool);
/* Coordinate descent to a relative tolerance on J; proximal gradient steps where the problem or the size of the support
   rules that out. Returns J with the penalty as it is relaxed now. A `rough` descent does not look for columns that its
   result would add. */
PetscErrorCode CrispPoolDescend(CrispPool *pool, PetscReal tolerance, PetscBool rough, Vec x, PetscReal *objective);
/* CrispModelSearch(), or with `kicks` unset only CrispModelExchange(), around a point that a descent returned. */
PetscErrorCode CrispPoolSearch(CrispPool *pool, PetscReal budget, PetscBool kicks, Vec x, PetscReal *objective);

typedef enum { CRISP_POOL_KEPT, CRISP_POOL_GROWN, CRISP_POOL_TOO_LARGE } CrispPoolChange;

/* Makes the pool hold the support of x and the zeros that are nearest to moving: `spare` of them for each nonzero, and
   a few more. Unless `spare` exceeds 1 it only grows if a zero outside it is about to move, or with
   `spare` = 0 would move. */
PetscErrorCode CrispPoolRefresh(CrispPool *pool, Vec x, PetscReal spare, CrispPoolChange *change);

#endif
