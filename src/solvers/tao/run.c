/* Keeps the best point of a solve, and speaks to TAO's monitors and convergence test. */
#include "linear/subspace.h"
#include "solvers/tao/checkpoint.h"

static const PetscReal feasibility_tolerance = 1e-8;
static const PetscReal same_objective = 1e-13; /* relative; between such points the smaller residual wins */

static PetscBool HasOwnTest(Tao tao)
{
  return tao->ops->convergencetest != TaoDefaultConvergenceTest;
}

PetscBool CrispRunIsWatched(const CrispRun *run)
{
  Tao tao = run->tao;

  return tao->numbermonitors > 0 || tao->hist_max > 0 || tao->fmin > PETSC_NINFINITY || tao->grtol > 0 ||
         HasOwnTest(tao);
}

static PetscErrorCode Report(CrispRun *run, PetscReal objective, PetscReal residual)
{
  Tao tao = run->tao;

  PetscFunctionBegin;
  tao->niter = run->steps++;
  CrispTaoShowEvaluations(tao, run->steps);
  tao->reason = TAO_CONTINUE_ITERATING;
  PetscCall(TaoLogConvergenceHistory(tao, objective, residual, 0, tao->ksp_tot_its));
  PetscCall(TaoMonitor(tao, tao->niter, objective, residual, 0, 1));
  PetscUseTypeMethod(tao, convergencetest, tao->cnvP);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRunStep(CrispRun *run, Vec x, PetscReal objective, PetscReal residual)
{
  Tao tao = run->tao;

  PetscFunctionBegin;
  if (run->stopped) PetscFunctionReturn(PETSC_SUCCESS);
  if (!isfinite(objective) || !isfinite(residual)) tao->reason = TAO_DIVERGED_NAN;
  else {
    if (x && (tao->numbermonitors > 0 || HasOwnTest(tao))) PetscCall(VecCopy(x, tao->solution));
    PetscCall(Report(run, objective, residual));
  }
  /* Meeting a tolerance ends a stage, not the solve, so the limits are checked here too. */
  run->satisfied =
      tao->reason == TAO_CONVERGED_GATOL || tao->reason == TAO_CONVERGED_GRTOL || tao->reason == TAO_CONVERGED_GTTOL;
  if (run->satisfied) tao->reason = tao->niter > tao->max_it ? TAO_DIVERGED_MAXITS : TAO_CONTINUE_ITERATING;
  if (tao->reason == TAO_CONTINUE_ITERATING && tao->max_funcs >= 0 && run->steps > tao->max_funcs)
    tao->reason = TAO_DIVERGED_MAXFCN;
  if (tao->reason == TAO_CONTINUE_ITERATING) PetscCall(CrispCheckpointStep(run, x));
  run->stopped = tao->reason != TAO_CONTINUE_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Store(CrispRun *run, Vec x, Vec y, PetscReal residual, PetscReal objective)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(x, run->x));
  PetscCall(VecCopy(y ? y : run->problem->y, run->y));
  run->objective = objective;
  run->residual = residual;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRunKeep(CrispRun *run, Vec x, Vec y, PetscReal residual)
{
  PetscReal objective;

  PetscFunctionBegin;
  PetscCall(CrispProblemObjective(run->problem, x, y, &objective));
  PetscCall(Store(run, x, y, residual, objective));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRunEvaluate(CrispRun *run, Vec x, PetscReal *objective)
{
  PetscFunctionBegin;
  PetscCall(CrispProblemTransform(run->problem, x, run->y));
  PetscCall(CrispProblemObjective(run->problem, x, run->y, objective));
  PetscCall(CrispProblemTransform(run->problem, run->x, run->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRunOffer(CrispRun *run, Vec x, Vec y, PetscReal residual, PetscReal *objective)
{
  PetscReal J, infeasibility;
  PetscBool outside;

  PetscFunctionBegin;
  PetscCall(CrispProblemObjective(run->problem, x, y, &J));
  PetscCall(CrispProblemInfeasibility(run->problem, x, &infeasibility));
  PetscCall(CrispProblemBreaksBounds(run->problem, x, &outside));
  if (infeasibility > feasibility_tolerance || outside || !isfinite(J)) J = INFINITY;
  const PetscReal margin = same_objective * J;

  if (isfinite(J) && (J < run->objective - margin || (J <= run->objective + margin && residual < run->residual)))
    PetscCall(Store(run, x, y, residual, J));
  if (objective) *objective = J;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves x to where the zeros of the run's y hold. Says whether it got there, and whether it kept the bounds. */
static PetscErrorCode MeetZeros(CrispRun *run, Vec x, PetscBool *reached, PetscBool *allowed)
{
  CrispSubspace *subspace;
  PetscBool      outside;

  PetscFunctionBegin;
  PetscCall(CrispSubspaceCreate(run->problem, (PetscObject)run->tao, x, run->y, &subspace));
  PetscCall(CrispSubspaceProject(subspace, x, reached));
  PetscCall(CrispSubspaceDestroy(&subspace));
  PetscCall(CrispProblemBreaksBounds(run->problem, x, &outside));
  *allowed = !outside && (*reached || !run->problem->C);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A method that smooths or splits has a y of its own, whose J is not that of x. If the method has finished, the zeros
   of y are its answer, and x moves to meet them. If not, x stays the iterate that it is. */
static PetscErrorCode Reconcile(CrispRun *run)
{
  CrispProblem problem = run->problem;
  PetscBool    same, reached = PETSC_FALSE, allowed = PETSC_FALSE;
  PetscReal    objective = INFINITY;
  Vec          moved;

  PetscFunctionBegin;
  if (problem->L) PetscCall(CrispProblemTransform(problem, run->x, problem->y));
  PetscCall(VecEqual(problem->L ? problem->y : run->x, run->y, &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(run->x, &moved));
  PetscCall(VecCopy(run->x, moved));
  if (run->tao->reason >= 0 || run->tao->reason == TAO_DIVERGED_LS_FAILURE)
    PetscCall(MeetZeros(run, moved, &reached, &allowed));
  PetscCall(CrispRunKeep(run, run->x, NULL, run->residual));
  if (allowed) PetscCall(CrispProblemObjective(problem, moved, NULL, &objective));
  if (objective <= run->objective || (allowed && reached && run->tao->reason >= 0))
    PetscCall(Store(run, moved, NULL, run->residual, objective));
  PetscCall(VecDestroy(&moved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRunFinish(CrispRun *run)
{
  Tao tao = run->tao;

  PetscFunctionBegin;
  if (!isfinite(run->objective)) PetscCall(CrispProblemClip(run->problem, tao->solution));
  if (!isfinite(run->objective)) PetscCall(CrispRunKeep(run, tao->solution, NULL, 1));
  PetscCall(CrispProblemRest(run->problem));
  if (isfinite(run->objective)) PetscCall(Reconcile(run));
  PetscCall(CrispProblemRest(run->problem));
  PetscCall(VecCopy(run->x, tao->solution));
  if (tao->reason == TAO_CONTINUE_ITERATING && isfinite(run->objective)) {
    /* The last line that a monitor prints is about the point that is returned. */
    if (run->steps == 0 || tao->fc != run->objective || tao->residual != run->residual)
      PetscCall(Report(run, run->objective, run->residual));
    else PetscUseTypeMethod(tao, convergencetest, tao->cnvP);
  }
  if (tao->reason == TAO_CONTINUE_ITERATING) tao->reason = TAO_DIVERGED_LS_FAILURE;
  tao->fc = run->objective;
  tao->residual = run->residual;
  PetscFunctionReturn(PETSC_SUCCESS);
}
