/* The primal-dual iteration as a stage of other solvers. */
#ifndef CRISP_SOLVERS_PRIMALDUAL_PRIMALDUAL_H
#define CRISP_SOLVERS_PRIMALDUAL_PRIMALDUAL_H

#include "solvers/tao/gap.h"

/* From x, until the gap is proved or about this many steps are taken. A step is one product with each of A, Λ and C and
 * their transposes. Offers its result, and judges the gap. */
PetscErrorCode CrispPrimalDualSolve(CrispRun *run, PetscReal budget, Vec x, PetscBool *proved);

#endif
