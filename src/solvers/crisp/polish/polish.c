/* Newton's method on a subspace.

   The Hessian is blended with the reweighted matrix, which majorises J and always gives descent, as far as it takes to
   be positive definite and to lower J. The reweighted matrix also preconditions it. Entries that a step carries to zero
   or past it are set to zero, and the subspace shrinks. A large problem is first contracted to its regions. */
#include "solvers/crisp/polish/polish.h"
#include "base/events.h"
#include "problem/regions.h"
#include "solvers/crisp/polish/contraction.h"
#include "solvers/crisp/polish/hessian.h"

enum { MAX_STEPS = 200, MAX_REFITS = 8, MAX_IDLE_STEPS = 3, MAX_FUSIONS = 8, MAX_RELEASES = 30 };

static const PetscReal blends[] = {0, 0.15, 0.5, 1};
static const PetscReal vanishing = 0.2;          /* an entry that one step shrinks to this fraction is tried at zero */
static const PetscReal least_fusion_gain = 1e-4; /* of J, for another round */
static const PetscReal rounding = 1e-14, drift = 1e-11; /* of J; the second from meeting pins only so closely */

typedef struct {
  Vec            x, y;
  CrispSubspace *subspace; /* NULL for a trial on the current subspace */
  PetscReal      objective;
} Point;

typedef struct {
  CrispRun               *run;
  CrispProblem            problem;
  const CrispContraction *contraction; /* NULL if the problem is the run's own */
  Point                   now, trial;
  CrispHessian            hessian;
  PetscInt                blend;
  PetscReal               lightness;       /* scales the lightest blend, and falls while that succeeds */
  PetscBool               settled;         /* the last step kept the subspace */
  Vec                     gradient, step;  /* in the subspace's unknowns */
  Vec                     direction;       /* the step in x */
  Vec                     kinked, scratch; /* shaped like y; the first is nonzero where an entry can be held at zero */
} Polish;

/* Gives a point a subspace of its own, from the zeros of its y, and moves it there. J is infinite if that fails. */
static PetscErrorCode EnterSubspace(Polish *polish, Point *point)
{
  PetscBool reached = PETSC_TRUE, outside = PETSC_TRUE;

  PetscFunctionBegin;
  point->objective = INFINITY;
  for (PetscInt k = 0; k < MAX_REFITS && reached && outside; k++) {
    /* A region whose entries' bounds have no value in common must break up. */
    if (k >= MAX_REFITS / 2) PetscCall(CrispProblemClip(polish->problem, point->x));
    if (k >= MAX_REFITS / 2 && polish->problem->links.all)
      PetscCall(CrispProblemTransform(polish->problem, point->x, point->y));
    PetscCall(CrispSubspaceDestroy(&point->subspace));
    PetscCall(
        CrispSubspaceCreate(polish->problem, (PetscObject)polish->run->tao, point->x, point->y, &point->subspace));
    if (polish->contraction) PetscCall(CrispSubspaceAverage(point->subspace, polish->contraction->sizes, point->x));
    else PetscCall(CrispSubspaceProject(point->subspace, point->x, &reached));
    PetscCall(CrispProblemBreaksBounds(polish->problem, point->x, &outside));
  }
  PetscCall(CrispProblemTransform(polish->problem, point->x, point->y));
  if (reached && !outside) PetscCall(CrispProblemObjective(polish->problem, point->x, point->y, &point->objective));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Zeroes the trial's entries that have kept at most `fraction` of their current value, and says if there are any. */
static PetscErrorCode ZeroVanishing(Polish *polish, PetscReal fraction, PetscBool *any)
{
  CrispPenalty     penalty = polish->problem->penalty;
  const PetscReal *kept, *kinked, *old;
  PetscReal       *y;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(polish->scratch, -fraction, polish->now.y, polish->trial.y));
  PetscCall(VecPointwiseMult(polish->scratch, polish->scratch, polish->now.y));
  if (CrispPenaltyHasGroups(penalty) && penalty->norm == NORM_2)
    PetscCall(CrispPenaltyGroupSums(penalty, polish->scratch, polish->scratch));
  PetscCall(VecGetArrayRead(polish->scratch, &kept));
  PetscCall(VecGetArrayRead(polish->kinked, &kinked));
  PetscCall(VecGetArrayRead(polish->now.y, &old));
  PetscCall(VecGetArray(polish->trial.y, &y));
  *any = PETSC_FALSE;
  for (PetscInt i = 0; i < polish->problem->links.rows; i++) {
    if (kept[i] > 0 || kinked[i] == 0) continue;
    *any = *any || old[i] != 0;
    y[i] = 0;
  }
  PetscCall(VecRestoreArray(polish->trial.y, &y));
  PetscCall(VecRestoreArrayRead(polish->now.y, &old));
  PetscCall(VecRestoreArrayRead(polish->kinked, &kinked));
  PetscCall(VecRestoreArrayRead(polish->scratch, &kept));
  PetscCall(CrispAny(CrispComm(penalty), any));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForgetSubspace(Polish *polish)
{
  PetscFunctionBegin;
  PetscCall(CrispHessianReset(&polish->hessian));
  PetscCall(CrispVecsDestroy(&polish->gradient, &polish->step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Accept(Polish *polish)
{
  const Point old = polish->now;

  PetscFunctionBegin;
  polish->now = polish->trial;
  polish->trial = old;
  polish->settled = !polish->now.subspace;
  if (polish->now.subspace) {
    PetscCall(ForgetSubspace(polish));
    PetscCall(CrispSubspaceDestroy(&polish->trial.subspace));
  } else polish->now.subspace = old.subspace;
  polish->trial.subspace = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `fraction` is as in ZeroVanishing(), or −∞ to zero nothing. */
static PetscErrorCode TryStep(Polish *polish, PetscReal length, PetscReal fraction, PetscBool *accepted)
{
  Point    *trial = &polish->trial;
  PetscBool shrinks = PETSC_FALSE, outside;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(trial->x, -length, polish->direction, polish->now.x));
  PetscCall(CrispProblemTransform(polish->problem, trial->x, trial->y));
  if (isfinite(fraction)) PetscCall(ZeroVanishing(polish, fraction, &shrinks));
  PetscCall(CrispProblemBreaksBounds(polish->problem, trial->x, &outside));
  if (shrinks || outside) PetscCall(EnterSubspace(polish, trial));
  else PetscCall(CrispProblemObjective(polish->problem, trial->x, trial->y, &trial->objective));
  *accepted = trial->objective <= polish->now.objective * (1 + (polish->now.subspace->pin_sets ? drift : rounding));
  if (*accepted) PetscCall(Accept(polish));
  else PetscCall(CrispSubspaceDestroy(&trial->subspace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A blended step converges linearly at best, and a changing subspace spoils any step. So where iterations are
   dear, neither is worth solving for closely. */
static PetscReal InnerTolerance(const Polish *polish, PetscReal residual)
{
  if (polish->hessian.matrix_free && (polish->blend > 0 || !polish->settled)) return 0.1;
  return PetscClipInterval(fmax(residual, 0.3 * polish->run->tao->gatol / residual), 1e-5, 1e-2);
}

/* Bounds can bend any Newton step uphill, but not a short step down the gradient. */
static PetscErrorCode TryGradient(Polish *polish, PetscBool *accepted)
{
  const PetscReal curvature = polish->problem->a.trace / polish->problem->n + polish->problem->eta;

  PetscFunctionBegin;
  PetscCall(MatMult(polish->now.subspace->R, polish->gradient, polish->direction));
  for (PetscInt k = 0; k < 8 && curvature > 0 && !*accepted; k++)
    PetscCall(TryStep(polish, pow(0.2, k) / curvature, -INFINITY, accepted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TryBlend(Polish *polish, PetscReal residual, PetscBool *accepted)
{
  const PetscBool    last = blends[polish->blend] == 1;
  const PetscReal    rtol = InnerTolerance(polish, residual), lightness = polish->lightness;
  KSPConvergedReason reason;

  PetscFunctionBegin;
  *accepted = PETSC_FALSE;
  PetscCall(CrispHessianSolve(&polish->hessian, blends[polish->blend] * (polish->blend == 1 ? lightness : 1),
                              polish->gradient, rtol, polish->step, &reason));
  if (polish->blend == 1) polish->lightness = 1;
  if (reason < 0 && reason != KSP_DIVERGED_ITS && !last) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispSubspaceProjectDirection(polish->now.subspace, polish->step));
  PetscCall(MatMult(polish->now.subspace->R, polish->step, polish->direction));
  PetscCall(TryStep(polish, 1, vanishing, accepted));
  /* Where J is linear, as between the kinks of an entry that A does not see, a fixed blend would only creep. */
  if (polish->blend == 1 && *accepted) polish->lightness = fmax(0.3 * lightness, 1e-8);
  if (!*accepted) PetscCall(TryStep(polish, 0.4, vanishing, accepted));
  for (PetscInt k = 0; last && !*accepted && k < 6; k++) PetscCall(TryStep(polish, pow(0.25, k), -INFINITY, accepted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(Polish *polish, PetscReal residual, PetscBool *accepted)
{
  PetscFunctionBegin;
  PetscCall(CrispHessianUpdate(&polish->hessian, polish->now.subspace));
  for (polish->blend = 0, *accepted = PETSC_FALSE; polish->blend < CrispCount(blends) && !*accepted; polish->blend++)
    PetscCall(TryBlend(polish, residual, accepted));
  if (!*accepted && polish->problem->lower) PetscCall(TryGradient(polish, accepted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(Polish *polish, PetscInt steps, PetscBool released, PetscReal *residual)
{
  CrispRun               *run = polish->run;
  Point                  *now = &polish->now;
  PetscBool               moving = PETSC_TRUE;
  const CrispContraction *contraction = polish->contraction;

  PetscFunctionBegin;
  for (PetscInt k = 0, idle = 0; moving; k++) {
    const PetscReal before = now->objective;

    if (!polish->gradient) PetscCall(CrispVecsDuplicate(now->subspace->u, &polish->gradient, &polish->step));
    PetscCall(
        CrispSubspaceGradient(now->subspace, now->x, now->y, &polish->hessian.derivatives, polish->gradient, residual));
    if (contraction) PetscCall(CrispContractionResidual(contraction, now->subspace->R, polish->gradient, residual));
    PetscCall(CrispRunStep(run, contraction ? NULL : now->x, now->objective + (contraction ? contraction->offset : 0),
                           *residual));
    if (run->satisfied || run->stopped || *residual == 0 || k == steps || idle == MAX_IDLE_STEPS) break;
    moving = PETSC_FALSE;
    if (k == 0 && released) PetscCall(TryGradient(polish, &moving));
    if (!moving) PetscCall(Step(polish, *residual, &moving));
    idle = now->objective < before * (1 - rounding) ? 0 : idle + 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The last round only measures the residual, which then counts the regions that are still pressed off their bounds. */
static PetscErrorCode IterateAndRelease(Polish *polish, PetscInt steps, PetscReal *residual)
{
  PetscBool released = PETSC_TRUE;

  PetscFunctionBegin;
  for (PetscInt round = 0; released; round++) {
    PetscCall(Iterate(polish, round < MAX_RELEASES ? steps : 0, round > 0, residual));
    if (polish->run->stopped || round == MAX_RELEASES || steps < MAX_STEPS) break;
    PetscCall(CrispSubspaceRelease(&polish->now.subspace, polish->now.x, polish->now.y, &released));
    if (released) PetscCall(ForgetSubspace(polish));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Descend(CrispRun *run, const CrispContraction *contraction, PetscInt steps, Vec x, Vec y,
                              PetscReal *residual)
{
  CrispProblem problem = contraction ? contraction->problem : run->problem;
  Polish       polish = {.run = run, .problem = problem, .contraction = contraction, .lightness = 1};

  PetscFunctionBegin;
  polish.hessian.matrix_free = contraction || run->iterates;
  PetscCall(CrispVecsDuplicate(x, &polish.now.x, &polish.trial.x, &polish.direction));
  PetscCall(CrispVecsDuplicate(y, &polish.now.y, &polish.trial.y, &polish.kinked, &polish.scratch));
  if (problem->beta > 0) PetscCall(CrispPenaltyKinks(problem->penalty, polish.kinked, polish.kinked));
  PetscCall(VecCopy(x, polish.now.x));
  PetscCall(VecCopy(y, polish.now.y));
  PetscCall(EnterSubspace(&polish, &polish.now));
  if (!isfinite(polish.now.objective)) {
    /* The zeros cannot all be met. Keep only those that x has already. */
    PetscCall(VecCopy(x, polish.now.x));
    PetscCall(CrispProblemClip(problem, polish.now.x));
    PetscCall(CrispProblemTransform(problem, polish.now.x, polish.now.y));
    PetscCall(EnterSubspace(&polish, &polish.now));
  }
  if (isfinite(polish.now.objective) && CrispPenaltyHasDerivatives(problem->penalty))
    PetscCall(IterateAndRelease(&polish, steps, residual));
  PetscCall(VecCopy(polish.now.x, x));
  PetscCall(VecCopy(polish.now.y, y));
  PetscCall(CrispHessianDestroy(&polish.hessian));
  PetscCall(CrispSubspaceDestroy(&polish.now.subspace));
  PetscCall(CrispVecsDestroy(&polish.now.x, &polish.trial.x, &polish.direction, &polish.now.y, &polish.trial.y,
                             &polish.kinked, &polish.scratch, &polish.gradient, &polish.step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fusion also removes the borders near a fold, where Newton's method is slow. A large image always has some. */
static PetscErrorCode DescendAndFuse(CrispRun *run, CrispContraction *c, PetscReal *residual)
{
  PetscBool fused = c->diagonal;
  PetscReal before = INFINITY, objective;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < MAX_FUSIONS && fused && !run->stopped; k++) {
    PetscCall(Descend(run, c, 1, c->x, c->y, residual));
    PetscCall(CrispProblemObjective(c->problem, c->x, c->y, &objective));
    objective += c->offset;
    if (before - objective < least_fusion_gain * objective) break;
    before = objective;
    PetscCall(CrispContractionFuse(c, &fused));
  }
  PetscCall(Descend(run, c, MAX_STEPS, c->x, c->y, residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPolish(CrispRun *run, Vec x, Vec y)
{
  CrispContraction contraction = {0};
  PetscReal        residual = 1;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispPolish"));
  if (run->contracts) PetscCall(CrispContractionCreate(run->problem, x, y, &contraction));
  if (contraction.problem) {
    PetscCall(DescendAndFuse(run, &contraction, &residual));
    PetscCall(CrispContractionExpand(&contraction, x));
    PetscCall(CrispProblemTransform(run->problem, x, y));
  } else PetscCall(Descend(run, NULL, MAX_STEPS, x, y, &residual));
  PetscCall(CrispContractionDestroy(&contraction));
  PetscCall(CrispRunOffer(run, x, y, residual, NULL));
  PetscCall(CrispEventEnd("CrispPolish"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPolishPoint(CrispRun *run, Vec x)
{
  Vec y;

  PetscFunctionBegin;
  PetscCall(CrispProblemRest(run->problem));
  PetscCall(VecDuplicate(run->y, &y));
  PetscCall(CrispProblemTransform(run->problem, x, y));
  PetscCall(CrispPolish(run, x, y));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSnap(CrispProblem problem, Vec x, Vec y)
{
  const PetscInt n = problem->links.owned;
  CrispRegions   regions;
  PetscReal     *values, *sizes;
  Vec            held;

  PetscFunctionBegin;
  PetscCall(CrispProblemRest(problem));
  PetscCall(CrispSubspaceFindHeld(problem, y, &held));
  PetscCall(CrispRegionsFind(&problem->links, held, NULL, &regions));
  PetscCall(VecDestroy(&held));
  PetscCall(VecSet(problem->work, 1));
  PetscCall(VecGetArray(problem->work, &sizes));
  PetscCall(VecGetArray(x, &values));
  PetscCall(CrispRegionsCombine(&problem->links, &regions, MPI_SUM, 2, (PetscReal *[]){values, sizes}));
  for (PetscInt i = 0; i < n; i++) values[i] = regions.number[i] == CRISP_GROUND ? 0 : values[i] / sizes[i];
  PetscCall(VecRestoreArray(x, &values));
  PetscCall(VecRestoreArray(problem->work, &sizes));
  PetscCall(PetscFree(regions.number));
  PetscCall(CrispProblemClip(problem, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
