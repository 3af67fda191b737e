/* Measures an iterate, and turns it into the weights and forces of Newton's system. */
#include "solvers/interior/iterate.h"

static const PetscReal exact_fit = 1e-12; /* J over ‖b‖² */

PetscErrorCode CrispInteriorCreate(CrispRun *run, CrispNewton *newton, Vec x, CrispInteriorPoint *it)
{
  CrispProblem     problem = run->problem;
  const PetscReal *lower, *upper;

  PetscFunctionBegin;
  *it = (CrispInteriorPoint){.run = run, .newton = newton, .x = x};
  PetscCall(CrispNewtonSetUp(newton));
  it->first_constraint = problem->penalty->terms.size + newton->data_rows;
  PetscCall(CrispProblemCreateBox(problem, &it->lower, &it->upper));
  PetscCall(VecGetArrayRead(it->lower, &lower));
  PetscCall(VecGetArrayRead(it->upper, &upper));
  PetscCall(CrispConesCreate(problem, newton->constraints, lower, upper, &it->cones));
  PetscCall(VecRestoreArrayRead(it->upper, &upper));
  PetscCall(VecRestoreArrayRead(it->lower, &lower));
  it->degree = it->cones.degree;
  PetscCall(CrispSum(CrispComm(x), 1, &it->degree));
  PetscCall(CrispVecsDuplicate(x, &it->gradient, &it->direction.dx));
  PetscCall(CrispVecsDuplicate(newton->row_squares, &it->multipliers, &it->rows, &it->force, &it->direction.u,
                               &it->direction.multipliers));
  if (problem->C) PetscCall(CrispVecsDuplicate(problem->d, &it->nu, &it->violation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInteriorDestroy(CrispInteriorPoint *it)
{
  PetscFunctionBegin;
  PetscCall(CrispConesDestroy(&it->cones));
  PetscCall(CrispVecsDestroy(&it->lower, &it->upper, &it->gradient, &it->multipliers, &it->rows, &it->force, &it->nu,
                             &it->violation, &it->direction.dx, &it->direction.u, &it->direction.multipliers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInteriorCopyConstraints(const CrispInteriorPoint *it, Vec rows, ScatterMode mode, Vec constraints)
{
  PetscReal *all, *part;

  PetscFunctionBegin;
  PetscCall(VecGetArray(rows, &all));
  PetscCall(VecGetArray(constraints, &part));
  for (PetscInt i = 0; i < it->newton->constraints; i++) {
    if (mode == SCATTER_FORWARD) part[i] = all[it->first_constraint + i];
    else all[it->first_constraint + i] = part[i];
  }
  PetscCall(VecRestoreArray(constraints, &part));
  PetscCall(VecRestoreArray(rows, &all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInteriorSetRows(CrispInteriorPoint *it, Vec x)
{
  PetscFunctionBegin;
  PetscCall(MatMult(it->newton->M, x, it->rows));
  if (!it->nu) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispInteriorCopyConstraints(it, it->rows, SCATTER_FORWARD, it->violation));
  PetscCall(VecAXPY(it->violation, -1, it->run->problem->d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { PRODUCTS, PENALTY, RESIDUALS, SUMS };

static void SumCones(const CrispCones *cones, PetscReal sums[SUMS])
{
  for (PetscInt k = 0; k < cones->length; k++) sums[PRODUCTS] += cones->s[k] * cones->z[k];
  for (PetscInt k = 0; k < cones->count; k++) {
    const CrispCone *cone = &cones->list[k];

    if (k >= cones->penalised) sums[RESIDUALS] += fabs(cone->excess) * *cone->z;
    else if (cone->ell) CrispLossConeMeasure(cone, &sums[PENALTY], &sums[RESIDUALS]);
    else {
      sums[PENALTY] += cone->phi ? CrispPhiValue(cone->phi, cone->t) : cone->slope * cone->t;
      sums[RESIDUALS] += fabs(cone->excess) * cone->t;
    }
  }
}

static PetscErrorCode MeasureConstraints(CrispInteriorPoint *it, PetscReal *charge)
{
  PetscReal length;

  PetscFunctionBegin;
  PetscCall(CrispInteriorCopyConstraints(it, it->multipliers, SCATTER_FORWARD, it->nu));
  PetscCall(CrispInteriorSetRows(it, it->x));
  PetscCall(VecDot(it->violation, it->nu, &length));
  *charge += fabs(length);
  PetscCall(CrispProblemInfeasibility(it->run->problem, it->x, &it->infeasibility));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInteriorMeasure(CrispInteriorPoint *it)
{
  CrispProblem problem = it->run->problem;
  PetscReal    sums[SUMS] = {0}, unbalanced, x_norm, size, pull;

  PetscFunctionBegin;
  SumCones(&it->cones, sums);
  PetscCall(CrispSum(CrispComm(problem), SUMS, sums));
  if (it->nu) PetscCall(MeasureConstraints(it, &sums[RESIDUALS]));
  PetscCall(CrispNewtonSmoothPart(it->newton, it->x, &it->objective, it->gradient));
  PetscCall(MatMultTransposeAdd(it->newton->M, it->multipliers, it->gradient, it->gradient));
  PetscCall(VecPointwiseMult(it->direction.dx, it->gradient, it->x));
  PetscCall(VecNorm(it->direction.dx, NORM_1, &unbalanced));
  PetscCall(VecNorm(it->x, NORM_2, &x_norm));
  PetscCall(CrispProblemDataSize(problem, &size));
  PetscCall(VecNorm(problem->Atb, NORM_2, &pull));
  it->products = sums[PRODUCTS];
  it->objective += sums[PENALTY];
  const PetscReal scale = fmax(fmax(it->objective, exact_fit * size), 1e-300);

  it->error = fmax((it->products + sums[RESIDUALS] + unbalanced) / scale, it->infeasibility);
  it->unit = fmin(scale / x_norm, pull > 0 ? pull : INFINITY);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInteriorGetWeights(CrispInteriorPoint *it, PetscReal **weights)
{
  CrispNewton     *newton = it->newton;
  const PetscReal *squares;
  const size_t     count = newton->weight_count;

  PetscFunctionBegin;
  PetscCall(CrispNewtonGetWeights(newton, weights));
  PetscCall(PetscArrayzero(*weights, count));
  PetscCall(VecGetArrayRead(newton->row_squares, &squares));
  for (PetscInt i = 0; i < newton->constraints; i++) {
    const PetscReal square = squares[it->first_constraint + i];

    (*weights)[count - it->run->problem->links.owned - newton->constraints + i] =
        square > 0 ? newton->stiffness / square : 0;
  }
  PetscCall(VecRestoreArrayRead(newton->row_squares, &squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInteriorPullOnConstraints(CrispInteriorPoint *it)
{
  PetscFunctionBegin;
  PetscCall(VecZeroEntries(it->force));
  if (!it->nu) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecZeroEntries(it->direction.u));
  PetscCall(CrispInteriorCopyConstraints(it, it->direction.u, SCATTER_REVERSE, it->violation));
  PetscCall(MatMult(it->newton->W, it->direction.u, it->force));
  PetscFunctionReturn(PETSC_SUCCESS);
}
