/* The duality gap of a run. */
#include "solvers/tao/gap.h"
#include "linear/subspace.h"

PetscErrorCode CrispRequireConvex(CrispProblem problem, const char *solver)
{
  PetscFunctionBegin;
  CrispRequire(problem->loss->ell.convex, CrispComm(problem),
               "The solver %s cannot handle the loss %s, which is not convex; -tao_type crisp can", solver,
               problem->loss->hdr.type_name);
  CrispRequire(CrispProblemIsConvex(problem), CrispComm(problem),
               "The solver %s cannot handle the penalty %s with these parameters, which is not convex; -tao_type crisp "
               "can. The usual convex one is -penalty_p 1",
               solver, problem->penalty->hdr.type_name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRunRaiseBound(CrispRun *run, Vec x, Vec y, PetscReal objective, const CrispMultipliers *multipliers)
{
  PetscReal bound;

  PetscFunctionBegin;
  PetscCall(CrispLowerBound(run->problem, (PetscObject)run->tao, x, y, multipliers,
                            objective * (1 - CrispRunGapGoal(run)), &bound));
  run->bound = fmax(run->bound, bound);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRunJudgeGap(CrispRun *run, PetscBool *proved)
{
  PetscReal gap = 1;

  PetscFunctionBegin;
  if (isfinite(run->objective)) PetscCall(CrispRelativeGap(run->problem, run->objective, run->bound, &gap));
  run->residual = gap / CRISP_GAP_PER_RESIDUAL;
  *proved = gap <= CrispRunGapGoal(run);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A subspace rests a region on a bound if its mean is there or beyond. Here one entry that touches is enough, so those
   go infinitely far beyond. */
static PetscErrorCode Overshoot(CrispProblem problem, Vec x)
{
  const PetscReal *lower, *upper;
  PetscReal       *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(problem->lower, &lower));
  PetscCall(VecGetArrayRead(problem->upper, &upper));
  PetscCall(VecGetArray(x, &values));
  for (PetscInt j = 0; j < problem->links.owned; j++)
    values[j] = values[j] <= lower[j] ? -INFINITY : values[j] >= upper[j] ? INFINITY : values[j];
  PetscCall(VecRestoreArray(x, &values));
  PetscCall(VecRestoreArrayRead(problem->upper, &upper));
  PetscCall(VecRestoreArrayRead(problem->lower, &lower));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRunSnap(CrispRun *run, PetscBool pins, Vec x, Vec y)
{
  CrispSubspace *subspace;
  PetscBool      reached;
  Vec            beyond;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &beyond));
  PetscCall(VecCopy(x, beyond));
  if (run->problem->lower) PetscCall(Overshoot(run->problem, beyond));
  PetscCall(CrispSubspaceCreate(run->problem, (PetscObject)run->tao, beyond, y, &subspace));
  PetscCall(VecDestroy(&beyond));
  const PetscInt pin_sets = subspace->pin_sets;

  if (!pins) subspace->pin_sets = 0;
  PetscCall(CrispSubspaceProject(subspace, x, &reached));
  subspace->pin_sets = pin_sets;
  PetscCall(CrispSubspaceDestroy(&subspace));
  PetscCall(CrispProblemClip(run->problem, x));
  PetscCall(CrispProblemTransform(run->problem, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
