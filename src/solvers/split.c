/* Splitting z = Λx with a growing coupling weight, then Newton's method with the zeros frozen. */
#include "solvers/crisp/crisp.h"

PetscErrorCode TaoCreate_split(Tao tao)
{
  static const CrispPlan   defaults = {.splits_only = PETSC_TRUE};
  static const CrispMethod method = {.accepts = CRISP_EVERYTHING & ~CRISP_LOSS,
                                     .max_it = 100000,
                                     .gatol = 1e-8,
                                     .settings_size = sizeof defaults,
                                     .defaults = &defaults,
                                     .solve = CrispPlanAndSolve,
                                     .set_from_options = CrispPlanSetFromOptions,
                                     .view = CrispPlanView};

  return CrispTaoCreate(tao, &method);
}
