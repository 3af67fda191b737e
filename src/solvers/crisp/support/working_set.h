/* The working set: chooses the columns of the local model, and moves x between it and the distributed problem. It stays
   with the problem while A, b and η do, so that a path over β builds it once. */
#ifndef CRISP_SOLVERS_CRISP_SUPPORT_WORKING_SET_H
#define CRISP_SOLVERS_CRISP_SUPPORT_WORKING_SET_H

#include "solvers/crisp/support/subproblem.h"
#include "solvers/tao/method.h"

typedef struct {
  CrispRun       *run;
  CrispProblem    problem;
  PetscReal       eta;
  CrispSubproblem model;
  char           *member;          /* for each local entry of x */
  Vec             point, gradient; /* the smooth part's gradient at the last point ranked */
  PetscReal       residual;        /* on the support, after a descent; 1 if it is not known */
  PetscBool       too_large;       /* the last support was not held, and so not searched */
} CrispWorkingSet;

/* The problem owns the working set. */
PetscErrorCode CrispWorkingSetGet(CrispRun *run, CrispProblem problem, CrispWorkingSet **set);
/* Coordinate descent to a relative tolerance on J; proximal gradient steps where the problem or the size of the support
   rules that out. Returns J with the penalty as it is relaxed now. A `rough` descent does not look for columns that its
   result would add. */
PetscErrorCode CrispWorkingSetDescend(CrispWorkingSet *set, PetscReal tolerance, PetscBool rough, Vec x,
                                      PetscReal *objective);
typedef enum { CRISP_EXCHANGE, CRISP_EXCHANGE_IN_WINDOWS, CRISP_ANNEAL, CRISP_PERTURB } CrispSupportSearch;

/* Runs one of the local model's searches from a point that a descent returned. Exchanges go by windows if the budget
 * does not pay for whole scans. */
PetscErrorCode CrispWorkingSetSearch(CrispWorkingSet *set, PetscReal budget, CrispSupportSearch search, Vec x,
                                     PetscReal *objective);

typedef enum { CRISP_SET_KEPT, CRISP_SET_GROWN, CRISP_SET_TOO_LARGE } CrispWorkingSetChange;

/* Makes the working set hold the support of x and the zeros that are nearest to moving: `spare` of them for each
   nonzero, and a few more. Unless `spare` exceeds 1 it only grows if a zero outside it is about to move, or with
   `spare` = 0 would move. */
PetscErrorCode CrispWorkingSetRefresh(CrispWorkingSet *set, Vec x, PetscReal spare, CrispWorkingSetChange *change);

#endif
