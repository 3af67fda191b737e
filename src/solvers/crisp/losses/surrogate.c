/* Keeps the surrogate in step with the true problem. */
#include "solvers/crisp/losses/surrogate.h"
#include "operators/reweighted.h"

static PetscErrorCode Destroy(void *context)
{
  CrispSurrogate *surrogate = context;

  PetscFunctionBegin;
  PetscCall(TaoDestroy(&surrogate->tao));
  PetscCall(CrispProblemDestroy(&surrogate->problem));
  PetscCall(MatDestroy(&surrogate->A));
  PetscCall(CrispVecsDestroy(&surrogate->roots, &surrogate->targets));
  PetscCall(PetscFree(surrogate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSurrogateGet(CrispRun *run, CrispSurrogate **surrogate)
{
  CrispProblem whole = run->problem;

  PetscFunctionBegin;
  *surrogate = whole->memory.destroy == Destroy ? whole->memory.context : NULL;
  if (*surrogate) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispProblemForget(whole));
  PetscCall(PetscNew(surrogate));
  whole->memory = (CrispMemory){.context = *surrogate, .destroy = Destroy};
  (*surrogate)->whole = whole;
  PetscCall(CrispVecsDuplicate(whole->b, &(*surrogate)->roots, &(*surrogate)->targets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSurrogateFit(CrispSurrogate *surrogate, Vec a, CrispDamping damping)
{
  CrispLoss loss = surrogate->whole->loss;

  PetscFunctionBegin;
  if (surrogate->A && loss->ell.ops->quadratic) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispLossModel(loss, a, damping, surrogate->roots, surrogate->targets));
  if (loss->intercept) PetscCall(CrispVecCentre(surrogate->roots, surrogate->targets));
  PetscCall(CrispMatReweight(surrogate->whole->A, surrogate->roots, loss->intercept, &surrogate->A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Parabolas know nothing of the wall of a loss's domain. Where A only scales the entries of x, bounds can stand for it.
 *lower is NULL otherwise. */
static PetscErrorCode BoundsForWall(CrispProblem whole, Vec *lower)
{
  const PetscReal  wall = CrispEllWall(&whole->loss->ell);
  const PetscReal *squares;
  PetscReal       *values;
  PetscBool        diagonal = PETSC_FALSE, mixes = PETSC_FALSE;

  PetscFunctionBegin;
  *lower = NULL;
  if (isfinite(wall) && !whole->loss->intercept && !whole->nonnegative)
    PetscCall(CrispProblemHasDiagonalGram(whole, &diagonal));
  if (!diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(whole->work, lower));
  PetscCall(VecSet(whole->misfit, 1));
  PetscCall(CrispProblemApplyAt(whole, whole->misfit, *lower));
  PetscCall(VecGetArrayRead(whole->squares, &squares));
  PetscCall(VecGetArray(*lower, &values));
  for (PetscInt j = 0; j < whole->links.owned; j++) {
    mixes = mixes || values[j] < 0 || fabs(values[j] * values[j] - squares[j]) > 1e-12 * squares[j];
    values[j] = values[j] > 0 ? wall / values[j] : -INFINITY;
  }
  PetscCall(VecRestoreArray(*lower, &values));
  PetscCall(VecRestoreArrayRead(whole->squares, &squares));
  PetscCall(CrispAny(CrispComm(whole), &mixes));
  if (mixes) PetscCall(VecDestroy(lower));
  else if (whole->lower) PetscCall(VecPointwiseMax(*lower, *lower, whole->lower));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FollowBounds(CrispProblem whole, CrispProblem problem)
{
  Vec lower;

  PetscFunctionBegin;
  PetscCall(BoundsForWall(whole, &lower));
  if (lower || whole->lower || problem->lower)
    PetscCall(CrispProblemSetBounds(problem, lower ? lower : whole->lower, whole->upper));
  PetscCall(VecDestroy(&lower));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Follow(CrispSurrogate *surrogate)
{
  CrispProblem whole = surrogate->whole;

  PetscFunctionBegin;
  if (!surrogate->problem) {
    PetscCall(CrispProblemCreate(surrogate->A, surrogate->targets, &surrogate->problem));
    surrogate->problem->trusted++;
    PetscCall(CrispVecsDuplicate(surrogate->targets, &surrogate->problem->proof));
  }
  CrispProblem problem = surrogate->problem;

  /* What was worth storing has been stored. */
  problem->explicit_limit = 0;
  if (problem->l.given != whole->L) PetscCall(CrispProblemSetTransform(problem, whole->L));
  if (problem->c.given != whole->C || problem->d != whole->d)
    PetscCall(CrispProblemSetConstraints(problem, whole->C, whole->d));
  PetscCall(CrispProblemSetQuadratic(problem, whole->eta, whole->P));
  PetscCall(CrispProblemSetPenalty(problem, whole->penalty));
  PetscCall(CrispProblemSetBeta(problem, whole->beta));
  PetscCall(FollowBounds(whole, problem));
  PetscCall(CrispProblemSetUp(problem));
  problem->kernel_checked = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSurrogateSolve(CrispSurrogate *surrogate, CrispRun *run, CrispHandDown hand_down, CrispReach reach,
                                   PetscReal tolerance, Vec x, const CrispRun **result)
{
  PetscFunctionBegin;
  PetscCall(Follow(surrogate));
  PetscCall(CrispInnerPrepare(run, surrogate->problem, hand_down, reach, &surrogate->tao));
  if (tolerance > 0) surrogate->tao->gatol = tolerance;
  PetscCall(VecCopy(x, surrogate->tao->solution));
  PetscCall(CrispInnerSolve(run, surrogate->tao, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSurrogateSlopes(CrispSurrogate *surrogate, Vec a, Vec slopes)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(slopes, a, surrogate->roots));
  if (surrogate->whole->loss->intercept) PetscCall(CrispVecCentre(surrogate->roots, slopes));
  PetscCall(VecAXPY(slopes, -1, surrogate->targets));
  PetscCall(VecPointwiseMult(slopes, slopes, surrogate->roots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSurrogateMismatch(CrispSurrogate *surrogate, Vec a, PetscReal *mismatch)
{
  CrispLoss loss = surrogate->whole->loss;
  Vec       slopes = surrogate->whole->misfit, modelled = surrogate->problem->misfit;
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(CrispLossEvaluate(loss, a, NULL, slopes));
  PetscCall(CrispSurrogateSlopes(surrogate, a, modelled));
  PetscCall(VecAXPY(modelled, -1, slopes));
  PetscCall(VecNorm(modelled, NORM_2, mismatch));
  PetscCall(VecNorm(slopes, NORM_2, &size));
  if (*mismatch > 0) *mismatch = fmin(*mismatch / fmax(size, sqrt(loss->size * loss->stiffness)), 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}
