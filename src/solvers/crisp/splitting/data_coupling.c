/* The half of a splitting step that belongs to a loss. */
#include "solvers/crisp/splitting/data_coupling.h"

static void SetSigma(CrispProblem problem, PetscReal sigma, CrispDataCoupling *data)
{
  data->sigma = sigma;
  data->beta = problem->beta / sigma;
  data->eta = problem->eta / sigma;
}

PetscErrorCode CrispDataCouplingCreate(CrispProblem problem, CrispDataCoupling *data)
{
  PetscFunctionBegin;
  *data = (CrispDataCoupling){0};
  SetSigma(problem, CrispProblemStiffness(problem), data);
  if (!CrispProblemHasLoss(problem)) PetscFunctionReturn(CrispReplace(&data->pull, problem->Atb));
  PetscCall(VecDuplicate(problem->Atb, &data->pull));
  PetscCall(VecAXPBY(data->pull, 1 / data->sigma, 0, problem->Atb));
  PetscCall(CrispVecsDuplicate(problem->b, &data->u, &data->image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispDataCouplingDestroy(CrispDataCoupling *data)
{
  return CrispVecsDestroy(&data->pull, &data->u, &data->image);
}

PetscErrorCode CrispDataCouplingWeigh(CrispProblem problem, Vec x, CrispDataCoupling *data)
{
  PetscReal sigma;

  PetscFunctionBegin;
  PetscCall(CrispProblemApplyA(problem, x, data->image));
  PetscCall(CrispLossSecant(problem->loss, data->image, &sigma));
  SetSigma(problem, sigma, data);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispDataCouplingUpdate(CrispProblem problem, Vec x, CrispDataCoupling *data)
{
  PetscFunctionBegin;
  if (!data->u) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispProblemApplyA(problem, x, data->image));
  PetscCall(VecAXPY(data->u, 1, data->image));
  PetscCall(VecCopy(data->u, data->image));
  PetscCall(CrispLossProx(problem->loss, data->sigma, NULL, data->image));
  PetscCall(VecAXPY(data->u, -1, data->image));
  PetscCall(VecAXPY(data->image, -1, data->u));
  PetscCall(CrispProblemApplyAt(problem, data->image, data->pull));
  PetscFunctionReturn(PETSC_SUCCESS);
}
