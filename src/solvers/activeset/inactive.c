/* Solves the nonlinear equation (5.2) for one active set. */
#include "solvers/activeset/inactive.h"

enum { MAX_HALVINGS = 30, PROXIMAL_STEPS = 20 };

PetscErrorCode CrispInactiveCreate(CrispRun *run, Vec x, CrispInactive *it)
{
  PetscFunctionBegin;
  *it = (CrispInactive){.run = run, .problem = run->problem, .x = x, .damping = 1};
  PetscCall(CrispCoordinatesCreate(it->problem, (PetscObject)run->tao, &it->coordinates));
  PetscCall(CrispPinnedCreate(&it->coordinates, (PetscObject)run->tao, &it->pinned));
  PetscCall(CrispVecsDuplicate(run->y, &it->y, &it->lambda, &it->weights, &it->pull, &it->old_y));
  PetscCall(CrispVecsDuplicate(x, &it->gradient, &it->step, &it->before));
  PetscCall(VecNorm(it->problem->Atb, NORM_INFINITY, &it->scale));
  if (it->scale == 0) it->scale = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInactiveDestroy(CrispInactive *it)
{
  PetscFunctionBegin;
  PetscCall(CrispPinnedDestroy(&it->pinned));
  PetscCall(CrispCoordinatesDestroy(&it->coordinates));
  PetscCall(CrispVecsDestroy(&it->y, &it->lambda, &it->weights, &it->pull, &it->old_y, &it->gradient, &it->step,
                             &it->before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ZeroActive(CrispInactive *it, Vec v)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(it->problem->y, v, it->pinned.active));
  PetscCall(VecAXPY(v, -1, it->problem->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Everything that follows from x and y. */
static PetscErrorCode Evaluate(CrispInactive *it)
{
  CrispProblem problem = it->problem;
  PetscReal    penalty;

  PetscFunctionBegin;
  PetscCall(CrispProblemSmoothPart(problem, it->x, &it->objective, it->gradient));
  PetscCall(CrispPenaltyValue(problem->penalty, it->y, &penalty));
  it->objective += it->beta * penalty;
  PetscCall(CrispCoordinatesMultiplier(&it->coordinates, it->gradient, it->lambda));
  PetscCall(CrispPenaltyReweight(problem->penalty, it->y, it->eps, it->weights));
  PetscCall(ZeroActive(it, it->weights));
  PetscCall(VecPointwiseMult(it->pull, it->weights, it->y));
  PetscCall(VecPointwiseMult(problem->y, it->lambda, it->pinned.active));
  PetscCall(VecAYPX(it->pull, it->beta, problem->y));
  PetscCall(CrispMatAddTranspose(problem->L, 1, it->pull, problem->work, it->gradient));
  PetscCall(VecNorm(it->gradient, NORM_INFINITY, &it->residual));
  it->residual /= it->scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInactiveEnter(CrispInactive *it)
{
  const PetscReal *y;
  PetscReal       *active;

  PetscFunctionBegin;
  PetscCall(CrispCoordinatesMove(&it->coordinates, it->y, it->x));
  PetscCall(VecGetArrayRead(it->y, &y));
  PetscCall(VecGetArrayWrite(it->pinned.active, &active));
  for (PetscInt i = 0; i < it->problem->links.rows; i++) active[i] = y[i] == 0;
  PetscCall(VecRestoreArrayWrite(it->pinned.active, &active));
  PetscCall(VecRestoreArrayRead(it->y, &y));
  PetscCall(Evaluate(it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* J_ε, but for a constant. The steps lower it. */
static PetscErrorCode SmoothedObjective(CrispInactive *it, PetscReal *objective)
{
  PetscReal exact, smoothed;

  PetscFunctionBegin;
  PetscCall(CrispPenaltyValue(it->problem->penalty, it->y, &exact));
  PetscCall(CrispPenaltySmoothedValue(it->problem->penalty, it->y, it->eps, &smoothed));
  *objective = it->objective + it->beta * (smoothed - exact);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One solve of (5.5) or (5.6). It is shortened only where the bound, or rounding, spoils the descent. */
static PetscErrorCode ReweightedStep(CrispInactive *it)
{
  PetscReal before, after;

  PetscFunctionBegin;
  PetscCall(SmoothedObjective(it, &before));
  PetscCall(CrispPinnedSolve(&it->pinned, it->beta, it->weights, it->gradient, it->step));
  PetscCall(VecCopy(it->x, it->before));
  for (PetscInt k = 0; k <= MAX_HALVINGS; k++) {
    PetscCall(VecWAXPY(it->x, k < MAX_HALVINGS ? -ldexp(1, -(int)k) : 0, it->step, it->before));
    if (it->problem->nonnegative) PetscCall(CrispVecClipNegative(it->x));
    PetscCall(CrispMatApply(it->problem->L, it->x, it->y));
    PetscCall(ZeroActive(it, it->y));
    PetscCall(Evaluate(it));
    PetscCall(SmoothedObjective(it, &after));
    if (after <= before * (1 + 1e-13)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With less of N a step tends to Newton's for ℓ1. Entries that it carries past a kink stay at zero. */
static PetscErrorCode BoldStep(CrispInactive *it, PetscBool *fell)
{
  const PetscReal  before = it->objective;
  const PetscReal *old, *kinked;
  PetscReal       *y;

  PetscFunctionBegin;
  PetscCall(CrispPinnedSolve(&it->pinned, it->beta * it->damping, it->weights, it->gradient, it->step));
  PetscCall(VecCopy(it->x, it->before));
  PetscCall(VecCopy(it->y, it->old_y));
  PetscCall(VecAXPY(it->x, -1, it->step));
  PetscCall(CrispMatApply(it->problem->L, it->x, it->y));
  PetscCall(ZeroActive(it, it->y));
  PetscCall(VecSet(it->pull, 0));
  PetscCall(CrispPenaltyKinks(it->problem->penalty, it->pull, it->pull));
  PetscCall(VecGetArrayRead(it->old_y, &old));
  PetscCall(VecGetArrayRead(it->pull, &kinked));
  PetscCall(VecGetArray(it->y, &y));
  for (PetscInt i = 0; i < it->problem->links.rows; i++)
    if (y[i] * old[i] < 0 && (kinked[i] > 0 || it->problem->nonnegative)) y[i] = 0;
  PetscCall(VecRestoreArray(it->y, &y));
  PetscCall(VecRestoreArrayRead(it->pull, &kinked));
  PetscCall(VecRestoreArrayRead(it->old_y, &old));
  PetscCall(CrispCoordinatesMove(&it->coordinates, it->y, it->x));
  PetscCall(Evaluate(it));
  *fell = it->objective <= before * (1 + 1e-15);
  it->damping = *fell ? fmax(it->damping / 3, 1e-8) : fmin(it->damping * 10, 0.6);
  if (*fell) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(it->before, it->x));
  PetscCall(VecCopy(it->old_y, it->y));
  PetscCall(Evaluate(it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Smooth(void *it, Vec x, PetscReal *f, Vec gradient)
{
  return CrispProblemSmoothPart(((CrispInactive *)it)->problem, x, f, gradient);
}

static PetscErrorCode Rough(void *context, Vec x, PetscReal *g)
{
  const CrispInactive *it = context;

  PetscFunctionBegin;
  PetscCall(CrispPenaltyValue(it->problem->penalty, x, g));
  *g *= it->beta;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prox(void *context, Vec x, PetscReal tau)
{
  CrispInactive *it = context;

  PetscFunctionBegin;
  PetscCall(ZeroActive(it, x));
  if (it->problem->nonnegative) PetscCall(CrispVecClipNegative(x));
  PetscCall(CrispPenaltyProx(it->problem->penalty, x, tau * it->beta, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Groups in the maximum norm cannot be reweighted, so thresholding takes the place of the linear solve. */
static PetscErrorCode ProximalSteps(CrispInactive *it)
{
  PetscFunctionBegin;
  if (it->curvature == 0) PetscCall(CrispSmoothCurvature(it->run, "activeset_", &it->curvature));
  CrispThresholding method = {.smooth = Smooth,
                              .rough = Rough,
                              .prox = Prox,
                              .context = it,
                              .curvature = it->curvature > 0 ? it->curvature : 1,
                              .quadratic = PETSC_TRUE,
                              .momentum = PETSC_TRUE,
                              .restart = PETSC_TRUE};

  PetscCall(CrispThresholdingStart(&method, it->x));
  for (PetscInt k = 0; k < PROXIMAL_STEPS; k++) PetscCall(CrispThresholdingStep(&method));
  PetscCall(VecCopy(method.x, it->x));
  PetscCall(VecCopy(method.x, it->y));
  PetscCall(Evaluate(it));
  PetscCall(VecCopy(it->lambda, it->pull));
  it->residual = method.residual / it->scale;
  PetscCall(CrispThresholdingDestroy(&method));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasSingularEntry(CrispInactive *it, PetscBool *singular)
{
  const PetscReal *kept, *active;

  PetscFunctionBegin;
  PetscCall(CrispPenaltyTruncate(it->problem->penalty, it->y, it->eps, it->problem->y));
  PetscCall(VecGetArrayRead(it->problem->y, &kept));
  PetscCall(VecGetArrayRead(it->pinned.active, &active));
  *singular = PETSC_FALSE;
  for (PetscInt i = 0; i < it->problem->links.rows; i++) *singular = *singular || (active[i] == 0 && kept[i] == 0);
  PetscCall(VecRestoreArrayRead(it->pinned.active, &active));
  PetscCall(VecRestoreArrayRead(it->problem->y, &kept));
  PetscCall(CrispAny(CrispComm(it->y), singular));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInactiveSolve(CrispInactive *it, PetscInt limit)
{
  const PetscBool reweight = CrispPenaltyHasDerivatives(it->problem->penalty);
  CrispRun       *run = it->run;
  PetscBool       singular = PETSC_FALSE;

  PetscFunctionBegin;
  if (reweight) PetscCall(CrispPinnedUpdate(&it->pinned));
  run->satisfied = PETSC_FALSE;
  for (PetscInt k = 0; k < limit && !singular && !run->satisfied && !run->stopped; k++) {
    PetscBool fell = PETSC_FALSE;

    if (reweight && it->damping < 1) PetscCall(BoldStep(it, &fell));
    if (!fell) PetscCall(reweight ? ReweightedStep(it) : ProximalSteps(it));
    PetscCall(CrispRunStep(run, it->x, it->objective, it->residual));
    PetscCall(HasSingularEntry(it, &singular));
    if (k == limit - 1 && it->accelerate) it->damping = fmin(it->damping, 0.3);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
