/* Starts the splitting, and reports its steps to the run. */
#include "solvers/crisp/splitting/splitter.h"
#include "solvers/tao/checkpoint.h"

PetscReal CrispBalancedRho(CrispProblem problem)
{
  const PetscReal smooth = problem->a.trace + problem->eta * problem->n;

  return smooth > 0 && problem->l.trace > 0 ? smooth / problem->l.trace : 1;
}

/* Solves with a quadratic penalty, to learn how large Λx gets. The first ρ is that at which a jump from 0 to the
   largest entry costs as much in the coupling as in the penalty: the threshold is then near that entry. */
static PetscErrorCode Survey(CrispSplitter *splitter)
{
  CrispSplitting *split = &splitter->split;
  CrispProblem    problem = split->problem;
  PetscReal       largest, penalty;

  PetscFunctionBegin;
  PetscCall(CrispSplittingSmooth(split, 0.1 * CrispBalancedRho(problem)));
  PetscCall(CrispSplittingRestart(split));
  PetscCall(VecNorm(split->couplings[0].z, NORM_2, &splitter->smooth_size));
  PetscCall(VecNorm(split->couplings[0].z, NORM_INFINITY, &largest));
  if (splitter->schedule.rho > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecSet(problem->y, largest));
  PetscCall(CrispPenaltyValue(problem->penalty, problem->y, &penalty));
  const PetscReal rho = 2 * split->data.beta * penalty / (problem->r * largest * largest);

  splitter->schedule.rho = rho > 0 && isfinite(rho) ? rho : 1e-3 * CrispBalancedRho(problem);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplitterAdvance(CrispSplitter *splitter, PetscReal rho, PetscInt steps, PetscInt kept,
                                    PetscReal *residual)
{
  CrispSplitting *split = &splitter->split;
  CrispRun       *run = splitter->run;
  PetscReal       objective = isfinite(run->objective) ? run->objective : 0;

  PetscFunctionBegin;
  PetscCall(CrispCheckpointIsDue(run, &split->flag));
  PetscCall(CrispSplittingAdvance(split, rho, steps, CrispRunIsWatched(run) ? PetscMax(kept, 1) : kept));
  *residual =
      split->gap > 0 ? split->gap / PetscMax(split->size, PetscMax(1e-2 * splitter->smooth_size, split->gap)) : 0;
  if (CrispRunIsWatched(run))
    PetscCall(CrispProblemObjective(run->problem, split->x, split->couplings[0].z, &objective));
  run->nothing_due = !split->flag;
  /* The iterate may lie outside the domain of a loss. */
  PetscCall(CrispRunStep(run, split->x, isinf(objective) && split->data.u ? PETSC_MAX_REAL : objective, *residual));
  run->nothing_due = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

Vec CrispSplitterPoint(const CrispSplitter *splitter)
{
  const CrispSplitting *split = &splitter->split;

  for (PetscInt i = 1; i < split->count; i++)
    if (split->couplings[i].kind == CRISP_SPLIT_BOUND) return split->couplings[i].z;
  return split->problem->L ? split->x : split->couplings[0].z;
}

PetscErrorCode CrispSplitterBegin(CrispRun *run, const CrispSchedule *schedule, Vec x, CrispSplitter *splitter)
{
  PetscFunctionBegin;
  *splitter = (CrispSplitter){.run = run, .schedule = *schedule};
  PetscCall(CrispSplittingCreate(run, schedule, x, &splitter->split));
  PetscCall(Survey(splitter));
  PetscCall(CrispProblemRest(run->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}
