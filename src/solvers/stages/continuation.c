/* Continuation from a convex penalty to the true one, for Λ = I. The convex end has a single minimum, and following it
   finds far lower minima than descent from zero does. */
#include "solvers/local/pool.h"
#include "problem/joint.h"

enum { STAGES = 10 };

/* At effort 1, in the local model's units of work: for exchanges, which mostly end sooner, and for kicks. */
static const PetscReal exchange_budget = 3e8, kick_budget = 2e7;

/* The mean size of the nonzeros; if there are none, of the best single entry. */
static PetscErrorCode TypicalMagnitude(CrispProblem problem, Vec x, PetscReal *typical)
{
  PetscInt  nonzeros, column;
  PetscReal square;

  PetscFunctionBegin;
  PetscCall(CrispPenaltyMagnitudes(problem->penalty, x, problem->y));
  PetscCall(CrispVecCountNonzeros(problem->y, &nonzeros));
  PetscCall(VecNorm(problem->y, NORM_1, typical));
  *typical /= PetscMax(nonzeros, 1);
  if (nonzeros > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(problem->Atb, problem->work));
  PetscCall(VecAbs(problem->work));
  PetscCall(VecMax(problem->work, &column, typical));
  PetscCall(CrispVecFetch(problem->squares, 1, &column, &square));
  *typical = square > 0 ? *typical / square : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Continue(CrispPool *pool, PetscReal typical, Vec x, PetscReal *objective)
{
  PetscErrorCode error = PETSC_SUCCESS;

  PetscFunctionBegin;
  for (PetscInt stage = STAGES; stage > 0 && !pool->run->stopped && !error; stage--) {
    CrispPenaltyRelax(pool->problem->penalty, (PetscReal)stage / STAGES, typical);
    error = CrispPoolDescend(pool, 1e-4, stage < STAGES, x, objective);
  }
  CrispPenaltyRelax(pool->problem->penalty, 0, 0);
  PetscCall(error);
  PetscCall(CrispPoolDescend(pool, 1e-6, PETSC_FALSE, x, objective));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveNonconvex(CrispPool *pool, PetscReal effort, Vec x)
{
  /* Each starts the continuation with another slope. */
  static const PetscReal factors[] = {1, 3, 0.3};
  const PetscReal        spent = pool->model.work, pass = pool->problem->a_entries;
  Vec                    trials[CrispCount(factors)] = {NULL};
  PetscReal              best, reached[CrispCount(factors)], typical;
  PetscInt               count = 0;

  PetscFunctionBegin;
  PetscCall(CrispPoolDescend(pool, 1e-5, PETSC_FALSE, x, &best));
  PetscCall(TypicalMagnitude(pool->problem, x, &typical));
  for (; count < CrispCount(factors) && typical > 0 && !pool->run->stopped; count++) {
    if (count > 0 && (pool->model.size == 0 || pool->model.work - spent + count * STAGES * pass > effort * kick_budget))
      break;
    PetscCall(VecDuplicate(x, &trials[count]));
    PetscCall(VecCopy(x, trials[count]));
    PetscCall(Continue(pool, factors[count] * typical, trials[count], &reached[count]));
  }
  for (PetscInt i = 0; i < count; i++) {
    PetscCall(CrispPoolSearch(pool, effort * exchange_budget / count, PETSC_FALSE, trials[i], &reached[i]));
    if (reached[i] < best) PetscCall(VecCopy(trials[i], x));
    best = PetscMin(best, reached[i]);
    PetscCall(VecDestroy(&trials[i]));
  }
  PetscCall(CrispPoolSearch(pool, effort * kick_budget, PETSC_TRUE, x, &best));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispContinueAndSearch(CrispRun *run, CrispProblem problem, PetscReal effort, Vec x)
{
  CrispPool *pool;
  PetscInt   nonconvex = !CrispProblemIsConvex(problem);

  PetscFunctionBegin;
  PetscCall(CrispPoolGet(run, problem, &pool));
  /* A ridge may make up for the penalty's concavity, which leaves a single minimum. */
  if (nonconvex && problem->eta > 0) PetscCall(CrispProblemCountNonconvexTerms(problem, &nonconvex));
  if (nonconvex && effort > 0) PetscCall(SolveNonconvex(pool, effort, x));
  PetscCall(CrispCoordinateDescent(run, problem, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
