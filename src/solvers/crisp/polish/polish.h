/* Newton's method with the zeros held. */
#ifndef CRISP_SOLVERS_CRISP_POLISH_POLISH_H
#define CRISP_SOLVERS_CRISP_POLISH_POLISH_H

#include "solvers/tao/method.h"

/* Newton's method on the subspace that the zeros of y name, merging the entries that reach zero. Offers its result, and
   leaves it in x and y. y need not equal Λx on entry. */
PetscErrorCode CrispPolish(CrispRun *run, Vec x, Vec y);
/* The same with the zeros that x has. */
PetscErrorCode CrispPolishPoint(CrispRun *run, Vec x);

/* For a Λ of links: makes x constant on the regions that the zeros of y leave, as far as its bounds allow. */
PetscErrorCode CrispSnap(CrispProblem problem, Vec x, Vec y);

#endif
