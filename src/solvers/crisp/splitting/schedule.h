/* How the splitting runs. */
#ifndef CRISP_SOLVERS_CRISP_SPLITTING_SCHEDULE_H
#define CRISP_SOLVERS_CRISP_SPLITTING_SCHEDULE_H

#include "solvers/tao/method.h"

/* The user may give the first four. Zero leaves one to the plan, or to the data. */
typedef struct {
  PetscReal rho;       /* the first coupling weight */
  PetscReal growth;    /* its factor from one value to the next */
  PetscInt  steps;     /* for each value */
  PetscReal tolerance; /* on ‖Λx − z‖/‖z‖, at which the zeros are frozen */

  PetscReal relaxation;     /* of Λx against the last z; 0 is none */
  PetscBool lazy;           /* a factorisation serves as a preconditioner for the next values of ρ */
  PCType    preconditioner; /* of the solve for x; NULL for one that suits the assembled matrix */
  PetscInt  inner_steps;    /* at which that solve is cut short; 0 for none */
  PetscBool corrects;       /* x takes one step of the correction that A offers, in place of that solve */
} CrispSchedule;

PetscErrorCode CrispScheduleSetFromOptions(CrispSchedule *schedule, CrispOptionItems PetscOptionsObject);
PetscErrorCode CrispScheduleView(const CrispSchedule *schedule, PetscViewer viewer);

#endif
