/* The bounds lower ≤ x ≤ upper. */
#include "problem/problem.h"
#include "terms/penalty/scalar.h"

PetscErrorCode CrispProblemSetBounds(CrispProblem problem, Vec lower, Vec upper)
{
  PetscFunctionBegin;
  PetscCall(CrispReplace(&problem->given_bounds.lower, lower));
  PetscCall(CrispReplace(&problem->given_bounds.upper, upper));
  problem->given_bounds.state = 0;
  problem->given_bounds.from_tao = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemGetBounds(CrispProblem problem, Vec *lower, Vec *upper)
{
  if (lower) *lower = problem->given_bounds.lower;
  if (upper) *upper = problem->given_bounds.upper;
  return PETSC_SUCCESS;
}

PetscErrorCode CrispProblemSetNonnegative(CrispProblem problem, PetscBool nonnegative)
{
  if (nonnegative == problem->given_bounds.nonnegative) return PETSC_SUCCESS;
  problem->given_bounds.nonnegative = problem->nonnegative = nonnegative;
  problem->given_bounds.state = 0;
  return PETSC_SUCCESS;
}

static PetscErrorCode CopyBound(CrispProblem problem, Vec given, const char *name, PetscReal missing, Vec *bound)
{
  PetscInt size = problem->n;

  PetscFunctionBegin;
  if (given) PetscCall(VecGetSize(given, &size));
  CrispRequire(size == problem->n, CrispComm(problem),
               "The sizes disagree: %" PetscInt_FMT " columns in A, but %" PetscInt_FMT " entries in the %s bound",
               problem->n, size, name);
  PetscCall(VecDuplicate(problem->work, bound));
  PetscCall(given ? CrispVecRedistribute(given, *bound) : VecSet(*bound, missing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns PETSc's stand-ins for infinity into the real one, and says what kinds of bounds there are. */
static PetscErrorCode Inspect(CrispProblem problem, PetscBool *finite, PetscBool *general, PetscBool *excludes_zero)
{
  CrispFault fault = {0};
  PetscInt   first, last;
  PetscReal *lower, *upper;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(problem->lower, &first, &last));
  PetscCall(VecGetArray(problem->lower, &lower));
  PetscCall(VecGetArray(problem->upper, &upper));
  for (PetscInt i = 0; i < last - first; i++) {
    if (lower[i] <= PETSC_NINFINITY) lower[i] = -INFINITY;
    if (upper[i] >= PETSC_INFINITY) upper[i] = INFINITY;
    if (problem->given_bounds.nonnegative && lower[i] < 0) lower[i] = 0;
    if (isnan(lower[i]) || isnan(upper[i]))
      CrispFaultSet(&fault, "A bound is not a number, at entry %" PetscInt_FMT " (from 1)", first + i + 1);
    else if (lower[i] > upper[i] || lower[i] >= PETSC_INFINITY || upper[i] <= PETSC_NINFINITY)
      CrispFaultSet(&fault, "The bounds cross: at entry %" PetscInt_FMT " (from 1) the lower is %g and the upper %g",
                    first + i + 1, lower[i], upper[i]);
    *finite = *finite || isfinite(lower[i]) || isfinite(upper[i]);
    *excludes_zero = *excludes_zero || lower[i] > 0 || upper[i] < 0;
    *general = *general || lower[i] != 0 || isfinite(upper[i]);
  }
  PetscCall(VecRestoreArray(problem->upper, &upper));
  PetscCall(VecRestoreArray(problem->lower, &lower));
  PetscCall(CrispFaultRaise(CrispComm(problem), &fault));
  PetscCall(CrispAny(CrispComm(problem), finite));
  PetscCall(CrispAny(CrispComm(problem), general));
  PetscCall(CrispAny(CrispComm(problem), excludes_zero));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemStudyBounds(CrispProblem problem)
{
  CrispGivenBounds      *given = &problem->given_bounds;
  const PetscObjectState state = 1 + CrispState(given->lower) + CrispState(given->upper);
  PetscBool              finite = PETSC_FALSE, general = PETSC_FALSE, excludes_zero = PETSC_FALSE;

  PetscFunctionBegin;
  if (given->state == state) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispVecsDestroy(&problem->lower, &problem->upper));
  if (given->lower || given->upper || given->nonnegative) {
    PetscCall(CopyBound(problem, given->lower, "lower", -INFINITY, &problem->lower));
    PetscCall(CopyBound(problem, given->upper, "upper", INFINITY, &problem->upper));
    PetscCall(Inspect(problem, &finite, &general, &excludes_zero));
  }
  if (!finite) PetscCall(CrispVecsDestroy(&problem->lower, &problem->upper));
  problem->nonnegative = finite && !general;
  problem->zero_is_feasible = !excludes_zero;
  given->state = state;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `clipped` may be NULL, or x's own array. */
static PetscErrorCode Clip(CrispProblem problem, const PetscReal *x, PetscReal *clipped, PetscBool *outside)
{
  const PetscReal *lower, *upper;
  PetscInt         count = 0;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(problem->lower, &lower));
  PetscCall(VecGetArrayRead(problem->upper, &upper));
  for (PetscInt i = 0; i < problem->links.owned; i++) {
    count += x[i] < lower[i] || x[i] > upper[i];
    if (clipped) clipped[i] = x[i] <= lower[i] ? lower[i] : x[i] >= upper[i] ? upper[i] : x[i];
  }
  PetscCall(VecRestoreArrayRead(problem->upper, &upper));
  PetscCall(VecRestoreArrayRead(problem->lower, &lower));
  *outside = count > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemClip(CrispProblem problem, Vec x)
{
  PetscReal *values;
  PetscBool  outside;

  PetscFunctionBegin;
  if (!problem->lower) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(x, &values));
  PetscCall(Clip(problem, values, values, &outside));
  PetscCall(VecRestoreArray(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemBreaksBounds(CrispProblem problem, Vec x, PetscBool *outside)
{
  const PetscReal *values;

  PetscFunctionBegin;
  *outside = PETSC_FALSE;
  if (!problem->lower) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(x, &values));
  PetscCall(Clip(problem, values, NULL, outside));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCall(CrispAny(CrispComm(problem), outside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemProx(CrispProblem problem, PetscReal tau, Vec x)
{
  const PetscReal *lower, *upper;
  PetscReal       *values;

  PetscFunctionBegin;
  if (problem->nonnegative) PetscCall(CrispVecClipNegative(x));
  if (problem->nonnegative || !problem->lower) PetscFunctionReturn(CrispPenaltyProx(problem->penalty, x, tau, x));
  PetscCall(VecGetArrayRead(problem->lower, &lower));
  PetscCall(VecGetArrayRead(problem->upper, &upper));
  PetscCall(VecGetArray(x, &values));
  for (PetscInt i = 0; i < problem->links.owned; i++) {
    const CrispPhi phi = CrispPenaltyTerm(problem->penalty, i);

    values[i] = CrispPhiProxWithin(&phi, values[i], tau, lower[i], upper[i]);
  }
  PetscCall(VecRestoreArray(x, &values));
  PetscCall(VecRestoreArrayRead(problem->upper, &upper));
  PetscCall(VecRestoreArrayRead(problem->lower, &lower));
  PetscFunctionReturn(PETSC_SUCCESS);
}
