/* The splitting for a convex penalty. ρ balances the two residuals, and the duality gap decides when to stop. */
#include "solvers/crisp/splitting/balance.h"
#include "base/events.h"
#include "solvers/crisp/polish/polish.h"
#include "solvers/crisp/splitting/splitter.h"
#include "solvers/tao/gap.h"

enum { ROUND_STEPS = 10, MAX_ROUNDS = 2000 };

static const PetscReal relaxation = 1.7;
static const PetscReal fading_rounds = 15;
static const PetscReal gap_ratio = 15; /* of the gap's two parts, at which it was seen to fall fastest */

typedef struct {
  CrispSplitter *splitter;
  PetscReal      rho;
  PetscInt       round;
  PetscReal      primal, dual; /* relative residuals */
  Vec            x, y;         /* for the polish; without one, x is an earlier iterate */
  Vec            older, clipped;
} Balance;

static PetscBool MayGoOn(const Balance *balance)
{
  return balance->round < MAX_ROUNDS && !balance->splitter->run->stopped;
}

static PetscErrorCode Round(Balance *balance, PetscReal tolerance)
{
  const CrispSplitting *split = &balance->splitter->split;

  PetscFunctionBegin;
  PetscCall(CrispSplitterAdvance(balance->splitter, balance->rho, ROUND_STEPS, 2, &balance->primal));
  balance->dual = split->move > 0 ? split->move / PetscMax(split->multiplier, 1e-6 * split->size) : 0;
  const PetscReal factor = sqrt((balance->primal + 1e-3 * tolerance) / (balance->dual + 1e-3 * tolerance));

  /* ρ changes ever more rarely, as convergence needs. */
  balance->round++;
  if (balance->round % (1 + balance->round / 20) == 0 && (factor > 2 || factor < 0.5))
    balance->rho *= PetscClipInterval(factor, 0.1, 10);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Polishes a copy of the iterate, with the zeros of z. */
static PetscErrorCode Freeze(Balance *balance)
{
  CrispSplitter *splitter = balance->splitter;

  PetscFunctionBegin;
  if (!balance->x) PetscCall(VecDuplicate(splitter->run->x, &balance->x));
  if (!balance->y) PetscCall(VecDuplicate(splitter->run->y, &balance->y));
  PetscCall(VecCopy(CrispSplitterPoint(splitter), balance->x));
  PetscCall(VecCopy(splitter->split.couplings[0].z, balance->y));
  PetscCall(CrispPolish(splitter->run, balance->x, balance->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepMultipliers(CrispSplitter *splitter)
{
  CrispRun *run = splitter->run;

  PetscFunctionBegin;
  if (!run->dual) PetscCall(VecDuplicate(run->y, &run->dual));
  PetscCall(VecAXPBY(run->dual, splitter->split.data.sigma * splitter->split.rho, 0, splitter->split.couplings[0].u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tightens the tolerance until the polish finds the solution's subspace. */
static PetscErrorCode AlternateWithPolish(Balance *balance)
{
  CrispSplitter  *splitter = balance->splitter;
  CrispRun       *run = splitter->run;
  const PetscReal goal = PetscMax(run->tao->gatol, 1e-12);
  PetscReal       tolerance = splitter->schedule.tolerance > 0 ? splitter->schedule.tolerance : 1e-4, distance = 1, gap;

  PetscFunctionBegin;
  do {
    do PetscCall(Round(balance, tolerance));
    while (PetscMax(balance->primal, balance->dual) > tolerance && MayGoOn(balance));
    PetscCall(Freeze(balance));
    PetscCall(KeepMultipliers(splitter));
    PetscCall(CrispRunRaiseBound(run, run->x, run->y, run->objective, &(CrispMultipliers){.penalty = run->dual}));
    PetscCall(CrispRelativeGap(run->problem, run->objective, run->bound, &gap));
    if (MayGoOn(balance)) distance = tolerance;
    distance = fmin(distance, gap / CRISP_GAP_PER_RESIDUAL);
    tolerance = PetscMax(tolerance / 30, goal);
  } while (distance > goal && MayGoOn(balance));
  /* A residual of 1 would pass for unmeasured, and be replaced by that on a subspace which may be wrong. */
  run->residual = fmin(distance, 0.5);
  PetscCall(VecCopy(balance->x, splitter->split.x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* J(x), and the parts of its gap. The multiplier λ = ρu is a subgradient at z, so the first is how far the penalty
   at Λx lies above its tangent there. The second is what the Lagrangian could still gain in x: ½rᵀ(AᵀA)⁻¹r for its
   gradient r. A little of ΛᵀΛ keeps that inverse finite; for A = I the sum is the duality gap to within that much.
   Bounds, which x must keep, add to the first part, and a loss gives a third of the same kind. */
static PetscErrorCode EstimateGap(CrispSplitting *split, Vec x, PetscReal *objective, PetscReal gaps[3])
{
  CrispProblem         problem = split->problem;
  const CrispCoupling *c = &split->couplings[0], *bound = c + 1;
  const PetscReal      sigma = split->data.sigma;
  PetscReal            at_x, at_z, overlaps[2];

  PetscFunctionBegin;
  PetscCall(MatMult(problem->L, x, problem->y));
  PetscCall(CrispPenaltyValue(problem->penalty, problem->y, &at_x));
  PetscCall(CrispPenaltyValue(problem->penalty, c->z, &at_z));
  PetscCall(VecMDot(c->u, 2, (Vec[]){problem->y, c->z}, overlaps));
  gaps[0] = problem->beta * (at_x - at_z) - sigma * split->rho * (overlaps[0] - overlaps[1]);
  gaps[2] = 0;
  PetscCall(split->data.u ? CrispDataCouplingLinearise(problem, x, &split->data, objective, &gaps[2], split->rhs)
                          : CrispProblemSmoothPart(problem, x, objective, split->rhs));
  *objective += problem->beta * at_x;
  PetscCall(CrispMatAddTranspose(problem->L, sigma * split->rho, c->u, problem->work, split->rhs));
  if (problem->lower) {
    PetscCall(VecMDot(bound->u, 2, (Vec[]){x, bound->z}, overlaps));
    gaps[0] -= sigma * split->rho * bound->scale * (overlaps[0] - overlaps[1]);
    PetscCall(VecAXPY(split->rhs, sigma * split->rho * bound->scale, bound->u));
  }
  PetscCall(problem->inverse->apply(problem->inverse->context, problem->eta,
                                    1e-2 * fmin(split->rho, CrispBalancedRho(problem)), split->rhs, problem->work));
  PetscCall(VecDot(split->rhs, problem->work, &gaps[1]));
  gaps[1] /= 2 * sigma;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A loss may be flat where a parabola is not, so the gradient is also charged for the way that x may have left. That is
   taken to be as long as the way that it came in the last half or more of its steps. */
static PetscErrorCode ChargeDrift(Balance *balance, PetscReal *charge)
{
  CrispSplitting *split = &balance->splitter->split;
  Vec             way = split->problem->work;

  PetscFunctionBegin;
  if (!balance->x) PetscCall(CrispVecsDuplicate(split->x, &balance->x, &balance->older));
  if ((balance->round & (balance->round - 1)) == 0) {
    PetscCall(VecCopy(balance->x, balance->older));
    PetscCall(VecCopy(split->x, balance->x));
  }
  PetscCall(VecWAXPY(way, -1, balance->older, split->x));
  PetscCall(VecPointwiseMult(way, way, split->rhs));
  PetscCall(VecNorm(way, NORM_1, charge));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The factor for a weight whose part of the gap is `gap`. Two weights that move together must do so ever less. */
static PetscReal Nudge(const Balance *balance, PetscReal gap, PetscReal aim, PetscReal most)
{
  const PetscReal fading = balance->splitter->split.data.u ? 1 / (1 + pow(balance->round / fading_rounds, 4)) : 1;

  return pow(fmin(fmax(pow(fmax(gap, 0) / aim, 0.25), 1 / most), most), fading);
}

/* σ follows the loss's part of the gap as ρ follows the penalty's, whose coupling σρ stays as it is. */
static PetscErrorCode WeighData(Balance *balance, const PetscReal gaps[3])
{
  CrispSplitting *split = &balance->splitter->split;
  const PetscReal stiffness = CrispProblemStiffness(split->problem), old = split->data.sigma;
  const PetscReal sigma =
      PetscClipInterval(old * Nudge(balance, gaps[2], gap_ratio * gaps[1], 1.3), 1e-2 * stiffness, 1e6 * stiffness);

  PetscFunctionBegin;
  CrispDataCouplingSetSigma(split->problem, sigma, &split->data);
  PetscCall(VecScale(split->data.u, old / sigma));
  PetscCall(VecScale(split->couplings[0].u, old / sigma));
  balance->rho *= old / sigma;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Newton's method would crawl through the many tiny differences of a large image, so the splitting does all the work.
   A larger ρ shrinks the first part of the gap, and a smaller one the second. */
static PetscErrorCode SplitAlone(Balance *balance)
{
  CrispSplitting *split = &balance->splitter->split;
  CrispRun       *run = balance->splitter->run;
  CrispProblem    problem = run->problem;
  PetscReal       objective = 0, gaps[3], drift = 0, residual = 1, length;

  PetscFunctionBegin;
  PetscCall(VecNorm(split->x, NORM_2, &length));
  /* What is left of J where it should be zero, as for a flat image. */
  const PetscReal noise = 10 * PETSC_MACHINE_EPSILON * length, balanced = CrispBalancedRho(problem);
  const PetscReal rounding = 1e3 * noise * noise * problem->a.trace / problem->n +
                             problem->beta * noise * sqrt(problem->l.trace * problem->r / problem->n);

  if (problem->lower) PetscCall(VecDuplicate(split->x, &balance->clipped));
  balance->rho *= 3;
  for (run->satisfied = PETSC_FALSE; !run->satisfied && MayGoOn(balance); balance->round++) {
    PetscCall(CrispSplittingAdvance(split, balance->rho, PetscMin(4 + 2 * balance->round, 2 * ROUND_STEPS), 1));
    if (problem->lower) PetscCall(VecCopy(split->x, balance->clipped));
    if (problem->lower) PetscCall(CrispProblemClip(problem, balance->clipped));
    PetscCall(EstimateGap(split, problem->lower ? balance->clipped : split->x, &objective, gaps));
    if (split->data.u) PetscCall(ChargeDrift(balance, &drift));
    const PetscReal gap = gaps[0] + fmax(gaps[1], drift) + gaps[2];

    residual = !isfinite(objective) ? 1
               : gap > rounding     ? gap / (CRISP_GAP_PER_RESIDUAL * fmax(objective, rounding))
                                    : 0;
    PetscCall(CrispRunStep(run, split->x, split->data.u ? fmin(objective, PETSC_MAX_REAL) : objective, residual));
    if (split->data.u && !run->satisfied) PetscCall(WeighData(balance, gaps));
    balance->rho *= Nudge(balance, gaps[0], gap_ratio * gaps[1], 4);
    balance->rho = PetscClipInterval(balance->rho, 1e-10 * balanced, 1e10 * balanced);
  }
  if (problem->lower) PetscCall(VecCopy(balance->clipped, split->x));
  PetscCall(CrispRunOffer(run, split->x, NULL, residual, NULL));
  if (run->stopped) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispSnap(problem, split->x, split->couplings[0].z));
  PetscCall(CrispRunOffer(run, split->x, NULL, residual, NULL));
  PetscCall(KeepMultipliers(balance->splitter));
  run->residual = residual;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplitConvex(CrispRun *run, const CrispSchedule *schedule, PetscBool alone, Vec x)
{
  CrispSplitter splitter;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispSplit"));
  PetscCall(CrispSplitterBegin(run, schedule, x, &splitter));
  Balance balance = {&splitter, splitter.schedule.rho, .primal = 1, .dual = 1};

  splitter.split.relaxation = relaxation;
  PetscCall(alone ? SplitAlone(&balance) : AlternateWithPolish(&balance));
  PetscCall(CrispVecsDestroy(&balance.x, &balance.y, &balance.older, &balance.clipped));
  PetscCall(CrispSplittingDestroy(&splitter.split));
  PetscCall(CrispEventEnd("CrispSplit"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
