/* Values for each term come in the order of a file, which only slabs keep. */
#include "models/core/process_grid.h"
#include "models/core/inputs.h"

PetscErrorCode CrispModelHasOwnTerms(CrispModel model, PetscBool *has)
{
  const char *weights, *groups, *exponents;
  PetscBool   sized, one_exponent;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, "penalty_weights", PETSC_FALSE, &weights));
  PetscCall(CrispInputSource(model, "penalty_groups", PETSC_FALSE, &groups));
  PetscCall(CrispInputSource(model, "penalty_p", PETSC_FALSE, &exponents));
  PetscCall(CrispInputIsNumber(model, "penalty_p", NULL, &one_exponent));
  PetscCall(CrispModelHasOption(model, "-penalty_group_size", &sized));
  *has = weights || groups || sized || (exponents && !one_exponent);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelReadProcessGrid(CrispModel model, const PetscInt size[CRISP_AXES], PetscBool by_rows,
                                         PetscInt ranks[CRISP_AXES])
{
  const PetscInt other = size[CRISP_Z] > 1 ? CRISP_Y : CRISP_Z;
  PetscBool      own_terms;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(ranks, CRISP_AXES));
  PetscCall(CrispReadProcessGrid(model, ranks));
  PetscCall(CrispModelHasOwnTerms(model, &own_terms));
  if (!by_rows && !own_terms) PetscFunctionReturn(PETSC_SUCCESS);
  CrispRequire(ranks[CRISP_X] <= 1 && ranks[other] <= 1, CrispComm(model),
               "Curvelets, and weights, exponents or groups of your own, allow only the slowest axis to be divided");
  ranks[CRISP_X] = ranks[other] = 1;
  ranks[CRISP_Y - other] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
