/* A primal-dual iteration on products alone. It restarts by the rules of Applegate et al., "Practical large-scale
   linear programming using primal-dual hybrid gradient". A cheap estimate of the gap says when a proof is worth trying.
 */
#include "solvers/primaldual/primaldual.h"
#include "base/events.h"
#include "solvers/primaldual/step.h"

enum { STEPS_PER_CHECK = 10, STEPS_PER_REPORT = 40, PATIENCE = 10000 };

/* Restart when the step has shrunk to the first share; or to the second, and grows again; or when this share of all
   steps have gone by without a restart. */
static const PetscReal sufficient = 0.2, necessary = 0.8, overdue = 0.36;
static const PetscReal caution = 10, least_doubt = 0.01;
static const PetscReal near = 100; /* times the goal for the gap */

typedef struct {
  CrispRun       *run;
  CrispPrimalDual pd;
  Vec             x, y; /* the point that is offered */
  PetscReal       steps, first_length, last_length;
  PetscReal       objective, estimate; /* at the next x; the estimate is relative */
  PetscReal       next_offer;          /* the step before which no point is offered, since the last one fell short */
  PetscReal       least_estimate, last_progress; /* and the step at which it last fell */
  Vec             copies[2]; /* of x, the later one first; they are taken when the steps have doubled */
  PetscReal       last_copy;
} Iteration;

/* Just after the smooth part has been evaluated, which leaves Ax − b behind, or with a loss Ax. */
static PetscErrorCode ExcessOfData(CrispPrimalDual *pd, PetscReal *excess)
{
  CrispProblem problem = pd->problem;
  Vec          slopes = pd->blocks[CRISP_DATA_BLOCK].dual.next;
  PetscReal    at_x, at_fitted, overlap;

  PetscFunctionBegin;
  if (pd->fitted) {
    PetscCall(CrispLossEvaluate(problem->loss, problem->misfit, &at_x, NULL));
    PetscCall(CrispLossEvaluate(problem->loss, pd->fitted, &at_fitted, NULL));
    PetscCall(VecAXPY(problem->misfit, -1, pd->fitted));
    PetscCall(VecDot(problem->misfit, slopes, &overlap));
    *excess = at_x - at_fitted - overlap;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecAXPY(problem->misfit, -1, slopes));
  PetscCall(VecDot(problem->misfit, problem->misfit, excess));
  *excess /= 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The part of the gap that needs no solve: by how much each term of J lies above its tangent with the multipliers'
   slope. */
static PetscErrorCode Estimate(Iteration *it)
{
  CrispPrimalDual *pd = &it->pd;
  CrispProblem     problem = pd->problem;
  PetscReal        data, at_x, at_z, overlap, infeasibility;

  PetscFunctionBegin;
  PetscCall(CrispProblemSmoothPart(problem, pd->x.next, &it->objective, NULL));
  PetscCall(ExcessOfData(pd, &data));
  if (!isfinite(it->objective)) {
    it->objective = PETSC_MAX_REAL;
    it->estimate = 1;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(CrispMatApply(problem->L, pd->x.next, it->y));
  PetscCall(CrispPenaltyValue(problem->penalty, it->y, &at_x));
  PetscCall(CrispPenaltyValue(problem->penalty, pd->z, &at_z));
  PetscCall(VecAXPY(it->y, -1, pd->z));
  PetscCall(VecDot(it->y, pd->blocks[CRISP_PENALTY_BLOCK].dual.next, &overlap));
  it->objective += problem->beta * at_x;
  PetscCall(CrispRelativeGap(problem, it->objective, it->objective - data - problem->beta * (at_x - at_z) + overlap,
                             &it->estimate));
  PetscCall(CrispProblemInfeasibility(problem, pd->x.next, &infeasibility));
  it->estimate = fmax(it->estimate, infeasibility);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The share of its size by which x may still move: many times what it moved in the second half of the run. */
static PetscErrorCode Doubt(Iteration *it, PetscReal *doubt)
{
  PetscReal move, size;

  PetscFunctionBegin;
  if (it->steps >= 2 * it->last_copy) {
    PetscCall(VecCopy(it->copies[0], it->copies[1]));
    PetscCall(VecCopy(it->pd.x.next, it->copies[0]));
    it->last_copy = it->steps;
  }
  PetscCall(VecWAXPY(it->x, -1, it->copies[1], it->pd.x.next));
  PetscCall(VecNorm(it->x, NORM_1, &move));
  PetscCall(VecNorm(it->pd.x.next, NORM_1, &size));
  *doubt = fmax(fmin(caution * move / size, 1), least_doubt);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the estimate by the proved gap of the next x. */
static PetscErrorCode Prove(Iteration *it, PetscReal doubt, PetscBool last)
{
  const CrispBlock      *blocks = it->pd.blocks;
  const CrispMultipliers multipliers = {.data = blocks[CRISP_DATA_BLOCK].dual.next,
                                        .penalty = blocks[CRISP_PENALTY_BLOCK].dual.next,
                                        .constraints = blocks[CRISP_CONSTRAINT_BLOCK].dual.next,
                                        .settled = 1 - doubt,
                                        .trusted = !last};
  PetscReal              gap;

  PetscFunctionBegin;
  PetscCall(CrispRunRaiseBound(it->run, it->pd.x.next, it->pd.z, it->objective, &multipliers));
  PetscCall(CrispRelativeGap(it->run->problem, it->objective, it->run->bound, &gap));
  if (gap < 1) it->estimate = fmax(it->estimate, gap);
  else it->estimate = fmax(it->estimate, 2 * CrispRunGapGoal(it->run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Offers the point with the zeros of z. The one without them is offered only at the end, or once it is far better than
   needed, since it would displace the other for a tiny gain. */
static PetscErrorCode Offer(Iteration *it, PetscBool last, PetscBool *proved)
{
  CrispRun *run = it->run;

  PetscFunctionBegin;
  if (!run->stopped && it->estimate <= near * CrispRunGapGoal(run)) {
    PetscCall(VecCopy(it->pd.x.next, it->x));
    PetscCall(VecCopy(it->pd.z, it->y));
    PetscCall(CrispRunSnap(run, PETSC_TRUE, it->x, it->y));
    PetscCall(CrispRunOffer(run, it->x, it->y, 1, NULL));
    PetscCall(CrispRunJudgeGap(run, proved));
  }
  it->next_offer = 1.2 * it->steps;
  if (*proved || (!last && it->estimate > CrispRunGapGoal(run) / near)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispRunOffer(run, it->pd.x.next, NULL, 1, NULL));
  PetscCall(CrispRunJudgeGap(run, proved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(Iteration *it, PetscReal budget, PetscBool *proved, PetscBool *done)
{
  CrispRun       *run = it->run;
  const PetscReal goal = CrispRunGapGoal(run);
  PetscReal       doubt = 1;

  PetscFunctionBegin;
  PetscCall(Estimate(it));
  if (it->estimate < 0.9 * it->least_estimate) {
    it->least_estimate = it->estimate;
    it->last_progress = it->steps;
  }
  const PetscBool close = it->estimate <= goal, stalled = it->steps > 4 * it->last_progress + PATIENCE;

  /* A method that is nearly there gets longer than its budget. */
  *done = stalled || it->steps >= (it->estimate <= near * goal ? 2 : 1) * budget;
  PetscCall(Doubt(it, &doubt));
  if (close) PetscCall(Prove(it, doubt, stalled));
  PetscCall(CrispRunStep(run, it->pd.x.next, it->objective, it->estimate / CRISP_GAP_PER_RESIDUAL));
  *done = *done || run->stopped;
  if (*done || (it->estimate <= goal && it->steps >= it->next_offer)) PetscCall(Offer(it, *done, proved));
  *done = *done || *proved;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveOn(Iteration *it)
{
  CrispPrimalDual *pd = &it->pd;
  PetscBool        restarts = PETSC_FALSE;
  PetscReal        length;

  PetscFunctionBegin;
  if (pd->age % STEPS_PER_CHECK == 0) {
    PetscCall(CrispPrimalDualMeasureStep(pd, &length));
    if (pd->age == 0) it->first_length = length;
    else
      restarts = length <= sufficient * it->first_length || pd->age >= overdue * it->steps ||
                 (length <= necessary * it->first_length && length > it->last_length);
    it->last_length = length;
  }
  PetscCall(restarts ? CrispPrimalDualRestart(pd) : CrispPrimalDualAdvance(pd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPrimalDualSolve(CrispRun *run, PetscReal budget, Vec x, PetscBool *proved)
{
  Iteration it = {.run = run, .x = x, .least_estimate = 2};
  PetscBool done = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispPrimalDual"));
  PetscCall(CrispPrimalDualCreate(run->problem, x, &it.pd));
  PetscCall(VecDuplicate(run->y, &it.y));
  PetscCall(CrispVecsDuplicate(x, &it.copies[0], &it.copies[1]));
  *proved = PETSC_FALSE;
  while (!done) {
    PetscCall(CrispPrimalDualStep(&it.pd));
    if (fmod(++it.steps, STEPS_PER_REPORT) == 0) PetscCall(Report(&it, budget, proved, &done));
    PetscCall(MoveOn(&it));
  }
  PetscCall(CrispRunJudgeGap(run, proved));
  PetscCall(VecCopy(isfinite(run->objective) ? run->x : it.pd.x.next, x));
  PetscCall(CrispVecsDestroy(&it.y, &it.copies[0], &it.copies[1]));
  PetscCall(CrispPrimalDualDestroy(&it.pd));
  PetscCall(CrispEventEnd("CrispPrimalDual"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(CrispRun *run, PETSC_UNUSED void *settings, Vec x)
{
  PetscBool proved;

  return CrispPrimalDualSolve(run, INFINITY, x, &proved);
}

static PetscErrorCode Check(CrispProblem problem, PETSC_UNUSED const void *settings)
{
  return CrispRequireConvex(problem, TAOPRIMALDUAL);
}

PetscErrorCode TaoCreate_primaldual(Tao tao)
{
  static const CrispMethod method = {
      .accepts = CRISP_EVERYTHING, .max_it = 25000, .gatol = 1e-8, .solve = Solve, .check = Check};

  return CrispTaoCreate(tao, &method);
}
