/* The objective and its parts. */
#include "problem/problem.h"

/* An operator's entries are unknown, so its noise is judged by a typical row and the largest entry of x. */
static PetscErrorCode EstimateNoise(CrispProblem problem, Vec x, Vec noise)
{
  PetscReal largest, *values;

  PetscFunctionBegin;
  if (problem->noise) {
    PetscCall(VecCopy(x, problem->work));
    PetscCall(VecAbs(problem->work));
    PetscCall(MatMult(problem->noise, problem->work, noise));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecNorm(x, NORM_INFINITY, &largest));
  largest *= 1e-12 * sqrt(problem->l.trace / problem->r);
  PetscCall(VecGetArrayWrite(noise, &values));
  for (PetscInt i = 0; i < problem->links.rows; i++) values[i] = CrispRowIsLink(&problem->links, i) ? 0 : largest;
  PetscCall(VecRestoreArrayWrite(noise, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemTransform(CrispProblem problem, Vec x, Vec y)
{
  Vec              noise;
  PetscReal       *values;
  const PetscReal *bounds;

  PetscFunctionBegin;
  PetscCall(CrispProblemSetUp(problem));
  PetscCall(CrispMatApply(problem->L, x, y));
  if (!problem->noise && problem->links.all) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(y, &noise));
  PetscCall(EstimateNoise(problem, x, noise));
  PetscCall(VecGetArray(y, &values));
  PetscCall(VecGetArrayRead(noise, &bounds));
  for (PetscInt i = 0; i < problem->links.rows; i++) values[i] = fabs(values[i]) <= bounds[i] ? 0 : values[i];
  PetscCall(VecRestoreArrayRead(noise, &bounds));
  PetscCall(VecRestoreArray(y, &values));
  PetscCall(VecDestroy(&noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemDataSize(CrispProblem problem, PetscReal *size)
{
  *size = problem->loss->size;
  return CrispProblemHasLoss(problem) ? PETSC_SUCCESS : VecDot(problem->b, problem->b, size);
}

PetscErrorCode CrispProblemDataTerm(CrispProblem problem, Vec x, PetscReal *value, Vec slopes)
{
  Vec image = slopes ? slopes : problem->misfit;

  PetscFunctionBegin;
  PetscCall(CrispProblemApplyA(problem, x, image));
  if (CrispProblemHasLoss(problem)) PetscFunctionReturn(CrispLossEvaluate(problem->loss, image, value, slopes));
  PetscCall(VecAXPY(image, -1, problem->b));
  if (value) PetscCall(VecDot(image, image, value));
  if (value) *value /= 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemMisfit(CrispProblem problem, Vec x, PetscReal *misfit)
{
  PetscFunctionBegin;
  PetscCall(CrispProblemDataTerm(problem, x, misfit, NULL));
  *misfit = sqrt(2 * fmax(*misfit, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemSmoothPart(CrispProblem problem, Vec x, PetscReal *value, Vec gradient)
{
  PetscReal quadratic = 0;

  PetscFunctionBegin;
  PetscCall(CrispProblemDataTerm(problem, x, value, gradient ? problem->misfit : NULL));
  if (gradient) PetscCall(CrispProblemApplyAt(problem, problem->misfit, gradient));
  if (problem->eta > 0) {
    PetscCall(CrispProblemApplyQuadratic(problem, x, problem->work));
    if (value) PetscCall(VecDot(problem->work, x, &quadratic));
    if (gradient) PetscCall(VecAXPY(gradient, problem->eta, problem->work));
  }
  if (value) *value += problem->eta * quadratic / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemSmoothHessian(CrispProblem problem, Vec v, Vec product)
{
  PetscFunctionBegin;
  PetscCall(CrispProblemApplyGram(problem, v, product));
  if (problem->eta > 0) {
    PetscCall(CrispProblemApplyQuadratic(problem, v, problem->work));
    PetscCall(VecAXPY(product, problem->eta, problem->work));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemObjective(CrispProblem problem, Vec x, Vec y, PetscReal *objective)
{
  PetscReal penalty;

  PetscFunctionBegin;
  PetscCall(CrispProblemSetUp(problem));
  if (!y) PetscCall(CrispProblemTransform(problem, x, problem->y));
  PetscCall(CrispPenaltyValue(problem->penalty, y ? y : problem->y, &penalty));
  PetscCall(CrispProblemSmoothPart(problem, x, objective, NULL));
  *objective += problem->beta * penalty;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemInfeasibility(CrispProblem problem, Vec x, PetscReal *infeasibility)
{
  Vec       excess;
  PetscReal d_norm, x_norm;

  PetscFunctionBegin;
  *infeasibility = 0;
  if (!problem->C) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(problem->d, &excess));
  PetscCall(MatMult(problem->C, x, excess));
  PetscCall(VecAXPY(excess, -1, problem->d));
  PetscCall(VecNorm(excess, NORM_2, infeasibility));
  PetscCall(VecNorm(problem->d, NORM_2, &d_norm));
  PetscCall(VecNorm(x, NORM_2, &x_norm));
  if (*infeasibility > 0) *infeasibility /= d_norm + x_norm * sqrt(problem->c.trace / problem->n);
  PetscCall(VecDestroy(&excess));
  PetscFunctionReturn(PETSC_SUCCESS);
}
