/* Newton's method on a loss scales all of A anew at each step. Where few columns matter, it is given those alone. */
#ifndef CRISP_SOLVERS_CRISP_LOSSES_SHORTLIST_H
#define CRISP_SOLVERS_CRISP_LOSSES_SHORTLIST_H

#include "solvers/crisp/losses/inner.h"

/* Not collective. Whether A is stored and has many columns, which all have one penalty and one bound. */
PetscBool CrispShortlistSuits(CrispProblem problem);
/* Descends from x, and offers its result. If the list grows too long, it leaves its last point in x instead. */
PetscErrorCode CrispSolveOnShortlist(CrispRun *run, CrispHandDown hand_down, Vec x);

#endif
