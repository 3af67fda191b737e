/* The stages for Λ = I without constraints. Each improves x in place. Its problem may be another than the run's own,
   with the same objective in other variables. */
#ifndef CRISP_SOLVERS_CRISP_SUPPORT_SUPPORT_H
#define CRISP_SOLVERS_CRISP_SUPPORT_SUPPORT_H

#include "solvers/tao/method.h"

/* A coordinate-wise minimiser near x. This and the next polish and offer their result, if the problem is the run's. */
PetscErrorCode CrispCoordinateDescent(CrispRun *run, CrispProblem problem, Vec x);
/* The lowest of descent from x and continuation from the convex penalty, improved by a search over supports. */
PetscErrorCode CrispContinueAndSearch(CrispRun *run, CrispProblem problem, PetscReal effort, Vec x);

#endif
