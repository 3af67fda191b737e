/* The splitting for a nonconvex penalty. */
#ifndef CRISP_SOLVERS_CRISP_SPLITTING_GROW_H
#define CRISP_SOLVERS_CRISP_SPLITTING_GROW_H

#include "solvers/crisp/splitting/schedule.h"

/* What one stage hands to the next. */
typedef struct {
  Vec         x;
  Vec         zeros;    /* NULL, or a vector like Λx whose zeros x has yet to meet */
  PetscReal   residual; /* by which it misses them */
  PetscReal   work;     /* the operations of the splitting so far, on all ranks */
  const char *note;     /* NULL, or a limit that the last stage has reached */
} CrispIterate;

/* It does not start from x. Each `pass` after the first, 0, starts from another ρ. */
PetscErrorCode CrispSplitGrowing(CrispRun *run, const CrispSchedule *schedule, PetscInt pass, CrispIterate *iterate);

#endif
