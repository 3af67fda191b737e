/* The half of a splitting step that belongs to a loss. */
#include "solvers/crisp/splitting/data_coupling.h"

void CrispDataCouplingSetSigma(CrispProblem problem, PetscReal sigma, CrispDataCoupling *data)
{
  data->sigma = sigma;
  data->beta = problem->beta / sigma;
  data->eta = problem->eta / sigma;
}

PetscErrorCode CrispDataCouplingCreate(CrispProblem problem, CrispDataCoupling *data)
{
  PetscFunctionBegin;
  *data = (CrispDataCoupling){0};
  CrispDataCouplingSetSigma(problem, CrispProblemStiffness(problem), data);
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
  CrispDataCouplingSetSigma(problem, sigma, data);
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

/* The update left r − u in `image`. */
PetscErrorCode CrispDataCouplingLinearise(CrispProblem problem, Vec x, CrispDataCoupling *data, PetscReal *value,
                                          PetscReal *gap, Vec gradient)
{
  PetscReal at_r, overlaps[2];

  PetscFunctionBegin;
  PetscCall(VecAXPY(data->image, 1, data->u));
  PetscCall(CrispLossEvaluate(problem->loss, data->image, &at_r, NULL));
  PetscCall(CrispProblemDataTerm(problem, x, value, NULL));
  PetscCall(VecMDot(data->u, 2, (Vec[]){problem->misfit, data->image}, overlaps));
  *gap = *value - at_r - data->sigma * (overlaps[0] - overlaps[1]);
  PetscCall(CrispProblemApplyAt(problem, data->u, gradient));
  PetscCall(VecScale(gradient, data->sigma));
  PetscFunctionReturn(PETSC_SUCCESS);
}
