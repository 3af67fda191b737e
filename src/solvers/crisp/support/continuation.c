/* Continuation from a convex penalty to the true one, for Λ = I. The convex end has a single minimum, and following it
   finds far lower minima than descent from zero does. */
#include "solvers/crisp/support/support.h"
#include "solvers/crisp/polish/polish.h"
#include "solvers/crisp/support/working_set.h"
#include "problem/joint.h"

enum { STAGES = 10 };

/* At effort 1, in the local model's units of work: for exchanges, which mostly end sooner, and for perturbations. */
static const PetscReal exchange_budget = 3e8, perturbation_budget = 2e7;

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

static PetscErrorCode Continue(CrispWorkingSet *set, PetscReal typical, Vec x, PetscReal *objective)
{
  PetscErrorCode error = PETSC_SUCCESS;

  PetscFunctionBegin;
  for (PetscInt stage = STAGES; stage > 0 && !set->run->stopped && !error; stage--) {
    CrispPenaltyRelax(set->problem->penalty, (PetscReal)stage / STAGES, typical);
    error = CrispWorkingSetDescend(set, 1e-4, stage < STAGES, x, objective);
  }
  CrispPenaltyRelax(set->problem->penalty, 0, 0);
  PetscCall(error);
  PetscCall(CrispWorkingSetDescend(set, 1e-6, PETSC_FALSE, x, objective));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveNonconvex(CrispWorkingSet *set, PetscReal effort, Vec x)
{
  /* Each starts the continuation with another slope. */
  static const PetscReal factors[] = {1, 3, 0.3};
  const PetscReal        spent = set->model.work, pass = set->problem->a_entries;
  Vec                    trials[CrispCount(factors)] = {NULL};
  PetscReal              best, reached[CrispCount(factors)], typical;
  PetscInt               count = 0;

  PetscFunctionBegin;
  PetscCall(CrispWorkingSetDescend(set, 1e-5, PETSC_FALSE, x, &best));
  PetscCall(TypicalMagnitude(set->problem, x, &typical));
  for (; count < CrispCount(factors) && typical > 0 && !set->run->stopped; count++) {
    if (count > 0 &&
        (set->model.size == 0 || set->model.work - spent + count * STAGES * pass > effort * perturbation_budget))
      break;
    PetscCall(VecDuplicate(x, &trials[count]));
    PetscCall(VecCopy(x, trials[count]));
    PetscCall(Continue(set, factors[count] * typical, trials[count], &reached[count]));
  }
  for (PetscInt i = 0; i < count; i++) {
    PetscCall(CrispWorkingSetSearch(set, effort * exchange_budget / count, CRISP_EXCHANGE, trials[i], &reached[i]));
    if (reached[i] < best) PetscCall(VecCopy(trials[i], x));
    best = PetscMin(best, reached[i]);
    PetscCall(VecDestroy(&trials[i]));
  }
  if (set->model.storage == CRISP_STORE_FACTOR)
    PetscCall(CrispWorkingSetSearch(set, effort * perturbation_budget, CRISP_ANNEAL, x, &best));
  PetscCall(CrispWorkingSetSearch(set, effort * perturbation_budget, CRISP_PERTURB, x, &best));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The polish never opens a zero, and its residual does not see them. So a descent that was cut short is taken up again,
   until it ends of itself, gains nothing, or meets TAO's limits. */
PetscErrorCode CrispCoordinateDescent(CrispRun *run, CrispProblem problem, Vec x)
{
  const PetscReal  goal = run->tao->gatol;
  CrispWorkingSet *set;
  PetscReal        objective = PETSC_MAX_REAL, before;

  PetscFunctionBegin;
  PetscCall(CrispWorkingSetGet(run, problem, &set));
  do {
    before = objective;
    /* What is left of J is about the square of the residual. */
    PetscCall(
        CrispWorkingSetDescend(set, PetscClipInterval(10 * goal * goal, 1e-20, 1e-4), PETSC_FALSE, x, &objective));
    if (problem != run->problem) continue;
    if (run->cut_short && run->patience > 0) PetscFunctionReturn(CrispRunOffer(run, x, x, 1, NULL));
    if (set->residual <= goal) PetscCall(CrispRunOffer(run, x, x, set->residual, NULL));
    else PetscCall(CrispPolishPoint(run, x));
  } while (run->cut_short && !run->stopped && objective < before * (1 - fmax(goal, 1e-14)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispContinueAndSearch(CrispRun *run, CrispProblem problem, PetscReal effort, Vec x)
{
  CrispWorkingSet *set;
  PetscInt         nonconvex = !CrispProblemIsConvex(problem);

  PetscFunctionBegin;
  PetscCall(CrispWorkingSetGet(run, problem, &set));
  /* A ridge may make up for the penalty's concavity, which leaves a single minimum. */
  if (nonconvex && problem->eta > 0) PetscCall(CrispProblemCountNonconvexTerms(problem, &nonconvex));
  if (nonconvex && effort > 0) PetscCall(SolveNonconvex(set, effort, x));
  PetscCall(CrispCoordinateDescent(run, problem, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
