/* The stages from which the default solver and its simpler relatives are made.

   Each improves x in place, reports its steps to the run, and returns early when the run is stopped. Where a stage
   takes a problem too, that may be another than the run's own, with the same objective in other variables. */
#ifndef CRISP_SOLVERS_CRISP_STAGES_H
#define CRISP_SOLVERS_CRISP_STAGES_H

#include "solvers/tao/method.h"

/* Newton's method on the subspace that the zeros of y name, merging the entries that reach zero. Offers its result, and
   leaves it in x and y. y need not equal Λx on entry. */
PetscErrorCode CrispPolish(CrispRun *run, Vec x, Vec y);
/* The same with the zeros that x has. */
PetscErrorCode CrispPolishPoint(CrispRun *run, Vec x);

/* Polishes the run's best point if it was offered without a residual, as x = 0 is. x is scratch. */
PetscErrorCode CrispMeasureBest(CrispRun *run, Vec x);

/* Zero leaves a setting to be chosen from the problem. */
typedef struct {
  PetscReal rho;       /* the first coupling weight */
  PetscReal growth;    /* its factor from one value to the next */
  PetscInt  steps;     /* for each value */
  PetscReal tolerance; /* on ‖Λx − z‖/‖z‖, at which the zeros are frozen */
} CrispSchedule;

PetscErrorCode CrispScheduleSetFromOptions(CrispSchedule *schedule, CrispOptionItems PetscOptionsObject);
PetscErrorCode CrispScheduleView(const CrispSchedule *schedule, PetscViewer viewer);
/* Splitting and then the polish. `effort` 1 is normal; more buys further schedules. */
PetscErrorCode CrispSplitAndPolish(CrispRun *run, const CrispSchedule *schedule, PetscReal effort, Vec x);

/* The rest are for Λ = I without constraints. */
/* Accelerated proximal gradient steps, until one moves x by less than this relative tolerance. */
PetscErrorCode CrispProximalDescent(CrispRun *run, CrispProblem problem, PetscReal tolerance, Vec x);
/* A coordinate-wise minimiser near x. This and the next polish and offer their result, if the problem is the run's. */
PetscErrorCode CrispCoordinateDescent(CrispRun *run, CrispProblem problem, Vec x);
/* The lowest of descent from x and continuation from the convex penalty, improved by a search over supports. */
PetscErrorCode CrispContinueAndSearch(CrispRun *run, CrispProblem problem, PetscReal effort, Vec x);

/* A problem with a small Λ of full row rank, in the variables u = (Λx, the part of x in Ker Λ), so that x = Tu. */
typedef struct {
  CrispProblem problem; /* NULL if there are no such variables */
  PetscInt     n;
  PetscReal   *T, *inverse; /* n × n, on every rank */
} CrispSubstitution;

PetscErrorCode CrispSubstitutionCreate(CrispProblem problem, CrispSubstitution *substitution);
PetscErrorCode CrispSubstitutionDestroy(CrispSubstitution *substitution);
/* y = Λx supplies u's exact zeros, and receives them. */
PetscErrorCode CrispSubstitutionForward(const CrispSubstitution *substitution, Vec x, Vec y, Vec u);
PetscErrorCode CrispSubstitutionBack(const CrispSubstitution *substitution, Vec u, Vec x, Vec y);

/* A bound on (J − min J)/J at x with y = Λx, or NaN if none can be given. `dual` may be NULL. */
PetscErrorCode CrispDualityGap(CrispProblem problem, PetscObject parent, Vec x, Vec y, Vec dual, PetscReal *gap);

#endif
