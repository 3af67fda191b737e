/* Finds the constant whose addition makes a loss least. Its equation says that the rows' slopes sum to zero. */
#include "terms/loss/loss.h"
#include "terms/loss/root.h"

typedef struct {
  MPI_Comm         comm;
  CrispLossRows    rows;
  const PetscReal *a, *metric;
  PetscReal        scale;
  PetscErrorCode   error;
} Equation;

static PetscReal SumSlopes(void *context, PetscReal shift, PetscReal *curvature)
{
  Equation            *equation = context;
  const CrispLossRows *rows = &equation->rows;
  PetscReal            sums[2] = {0};

  for (PetscInt i = 0; i < rows->count; i++) {
    const PetscReal weight = CrispRowWeight(rows, i), a = equation->a[i] + shift;

    if (weight == 0) continue;
    if (equation->scale > 0) {
      const PetscReal metric = equation->scale * (equation->metric ? equation->metric[i] : 1);

      sums[0] += metric * (a - CrispEllProx(rows->ell, a, weight / metric, rows->b[i]));
    } else {
      sums[0] += weight * CrispEllSlope(rows->ell, a, rows->b[i]);
      sums[1] += weight * CrispEllCurvature(rows->ell, a, rows->b[i]);
    }
  }
  if (!equation->error) equation->error = CrispSum(equation->comm, 2, sums);
  *curvature = isfinite(sums[1]) ? sums[1] : 0;
  return sums[0];
}

PetscErrorCode CrispLossFindShift(CrispLoss loss, Vec a, PetscReal scale, Vec metric)
{
  Equation equation = {.comm = CrispComm(loss), .scale = scale};

  PetscFunctionBegin;
  if (!loss->intercept) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispLossGetRows(loss, &equation.rows));
  PetscCall(VecGetArrayRead(a, &equation.a));
  if (metric) PetscCall(VecGetArrayRead(metric, &equation.metric));
  /* A trial point far away must not spoil the start for the next. */
  if (!(fabs(loss->shift - loss->mean) < 1e6 * loss->ell.unit)) loss->shift = loss->mean;
  loss->shift = CrispFindRoot(SumSlopes, &equation, loss->shift, loss->ell.unit);
  if (metric) PetscCall(VecRestoreArrayRead(metric, &equation.metric));
  PetscCall(VecRestoreArrayRead(a, &equation.a));
  PetscCall(CrispLossRestoreRows(loss, &equation.rows));
  PetscFunctionReturn(equation.error);
}
