/* Reads the bounds of a model. */
#include "models/core/bounds.h"

static PetscErrorCode FetchSide(CrispModel model, const char *name, CrispFetchArray fetch, const void *context,
                                Vec *bound)
{
  const char *source;
  PetscReal   number = 0;
  PetscBool   is_number;
  PetscInt    size, n;
  Vec         given = NULL;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, name, PETSC_FALSE, &source));
  if (!source) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispInputIsNumber(model, name, &number, &is_number));
  CrispRequire(!isnan(number), CrispComm(model), "-%s is not a number", name);
  PetscCall(MatCreateVecs(model->problem->a.given, bound, NULL));
  if (is_number) PetscFunctionReturn(VecSet(*bound, number));
  PetscCall(fetch(model, name, context, &given));
  PetscCall(VecGetSize(given, &size));
  PetscCall(VecGetSize(*bound, &n));
  if (size == n) PetscCall(CrispVecRedistribute(given, *bound));
  PetscCall(VecDestroy(&given));
  CrispRequire(size == n, CrispComm(model),
               "The sizes disagree: -%s %s has %" PetscInt_FMT " entries, but there are %" PetscInt_FMT " unknowns",
               name, source, size, n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindCrossing(Vec lower, Vec upper, CrispFault *fault)
{
  const PetscReal *low, *high;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(lower, &n));
  CrispPlaces places = CrispVecPlaces(lower);

  PetscCall(VecGetArrayRead(lower, &low));
  PetscCall(VecGetArrayRead(upper, &high));
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt place = CrispNextPlace(&places);

    if (low[i] > high[i])
      CrispFaultSet(fault, "The bounds cross: at entry %" PetscInt_FMT " (from 1), -lower is %g but -upper is %g",
                    place + 1, low[i], high[i]);
  }
  PetscCall(VecRestoreArrayRead(upper, &high));
  PetscCall(VecRestoreArrayRead(lower, &low));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelFetchBounds(CrispModel model, CrispFetchArray fetch, const void *context, Vec *lower,
                                     Vec *upper)
{
  CrispFault fault = {0};

  PetscFunctionBegin;
  *lower = *upper = NULL;
  PetscCall(FetchSide(model, "lower", fetch, context, lower));
  PetscCall(FetchSide(model, "upper", fetch, context, upper));
  if (*lower && *upper) PetscCall(FindCrossing(*lower, *upper, &fault));
  PetscCall(CrispFaultRaise(CrispComm(model), &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispModelSetBounds(CrispModel model, CrispFetchArray fetch, const void *context)
{
  Vec            lower, upper;
  PetscErrorCode error;

  PetscFunctionBegin;
  error = CrispModelFetchBounds(model, fetch, context, &lower, &upper);
  if (!error) error = CrispProblemSetBounds(model->problem, lower, upper);
  PetscCall(CrispVecsDestroy(&lower, &upper));
  PetscFunctionReturn(error);
}

static PetscErrorCode FetchField(CrispModel model, const char *name, const void *grid, Vec *v)
{
  return CrispInputFieldOn(model, name, grid, v);
}

PetscErrorCode CrispModelSetFieldBounds(CrispModel model, const CrispGrid *grid)
{
  return CrispModelSetBounds(model, FetchField, grid);
}
