/* The step of Chambolle and Pock, "A first-order primal-dual algorithm for convex problems with applications to
   imaging", reflected and anchored as in Lu and Yang, "Restarted Halpern PDHG for linear programming". Each block's
   weight follows how far its multipliers moved, against x, between restarts. */
#include "solvers/primaldual/step.h"
#include "linear/duality.h"

/* A gradient step on ½η xᵀPx leaves less room for the reflection. */
static const PetscReal reflection = 2, reflection_with_gradient = 1.75;
static const PetscReal largest_change = 10; /* of a weight, at one restart */

static PetscErrorCode UpdateMetric(CrispPrimalDual *pd)
{
  PetscFunctionBegin;
  PetscCall(pd->quadratic ? VecCopy(pd->quadratic, pd->metric) : VecZeroEntries(pd->metric));
  for (CrispBlock *block = pd->blocks; block < pd->blocks + pd->count; block++)
    PetscCall(VecAXPY(pd->metric, block->weight, block->columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Twice a diagonal matrix that is no less than ηP. */
static PetscErrorCode BoundQuadratic(CrispPrimalDual *pd)
{
  CrispBlock block;

  PetscFunctionBegin;
  PetscCall(CrispBlockCreate(pd->problem->P, NULL, pd->x.now, &block));
  PetscCall(VecDuplicate(pd->x.now, &pd->quadratic));
  PetscCall(VecPointwiseMult(pd->quadratic, block.rows, block.columns));
  PetscCall(VecSqrtAbs(pd->quadratic));
  PetscCall(VecScale(pd->quadratic, 2 * pd->problem->eta));
  PetscCall(CrispBlockDestroy(&block));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each block starts with the same share in x's steps. */
static PetscErrorCode ChooseWeights(CrispPrimalDual *pd)
{
  PetscReal rows, columns, own;

  PetscFunctionBegin;
  PetscCall(VecMean(pd->blocks[CRISP_DATA_BLOCK].rows, &rows));
  PetscCall(VecMean(pd->blocks[CRISP_DATA_BLOCK].columns, &columns));
  for (CrispBlock *block = pd->blocks; block < pd->blocks + pd->count; block++) {
    PetscCall(VecMean(block->columns, &own));
    PetscCall(CrispBlockSetWeight(block, 0.1 * CrispProblemStiffness(pd->problem) * rows * columns / own));
  }
  PetscCall(UpdateMetric(pd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPrimalDualCreate(CrispProblem problem, Vec x, CrispPrimalDual *pd)
{
  const Mat matrices[CRISP_BLOCKS] = {problem->A, problem->L, problem->C};

  PetscFunctionBegin;
  *pd = (CrispPrimalDual){.problem = problem, .count = problem->C ? CRISP_BLOCKS : CRISP_CONSTRAINT_BLOCK};
  PetscCall(CrispProblemCreateBox(problem, &pd->lower, &pd->upper));
  PetscCall(
      CrispVecsDuplicate(x, &pd->x.now, &pd->x.next, &pd->x.anchor, &pd->metric, &pd->gradient, &pd->extrapolated));
  PetscCall(CrispVecsDuplicate(problem->y, &pd->z));
  if (CrispProblemHasLoss(problem)) PetscCall(VecDuplicate(problem->b, &pd->fitted));
  PetscCall(VecCopy(x, pd->x.now));
  PetscCall(VecCopy(x, pd->x.anchor));
  for (PetscInt i = 0; i < pd->count; i++)
    PetscCall(CrispBlockCreate(matrices[i], i == CRISP_PENALTY_BLOCK ? problem->penalty : NULL, x, &pd->blocks[i]));
  if (problem->eta > 0 && problem->P) PetscCall(BoundQuadratic(pd));
  PetscCall(ChooseWeights(pd));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPrimalDualDestroy(CrispPrimalDual *pd)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < pd->count; i++) PetscCall(CrispBlockDestroy(&pd->blocks[i]));
  PetscCall(CrispVecsDestroy(&pd->x.now, &pd->x.next, &pd->x.anchor, &pd->lower, &pd->upper, &pd->metric,
                             &pd->quadratic, &pd->gradient, &pd->extrapolated, &pd->z, &pd->fitted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StepPrimal(CrispPrimalDual *pd)
{
  CrispProblem     problem = pd->problem;
  const PetscReal  ridge = problem->P ? 0 : problem->eta;
  const PetscReal *x, *g, *metric, *lower, *upper;
  PetscReal       *next, *extrapolated;

  PetscFunctionBegin;
  PetscCall(CrispProblemApplyAt(problem, pd->blocks[CRISP_DATA_BLOCK].dual.now, pd->gradient));
  for (CrispBlock *block = pd->blocks + CRISP_PENALTY_BLOCK; block < pd->blocks + pd->count; block++)
    PetscCall(CrispMatAddTranspose(block->M, 1, block->dual.now, problem->work, pd->gradient));
  if (pd->quadratic) {
    PetscCall(MatMult(problem->P, pd->x.now, problem->work));
    PetscCall(VecAXPY(pd->gradient, problem->eta, problem->work));
  }
  PetscCall(VecGetArrayRead(pd->x.now, &x));
  PetscCall(VecGetArrayRead(pd->gradient, &g));
  PetscCall(VecGetArrayRead(pd->metric, &metric));
  PetscCall(VecGetArrayRead(pd->lower, &lower));
  PetscCall(VecGetArrayRead(pd->upper, &upper));
  PetscCall(VecGetArray(pd->x.next, &next));
  PetscCall(VecGetArray(pd->extrapolated, &extrapolated));
  for (PetscInt j = 0; j < problem->links.owned; j++) {
    const PetscReal free = (metric[j] * x[j] - g[j]) / (metric[j] + ridge);

    next[j] = PetscClipInterval(free, lower[j], upper[j]);
    extrapolated[j] = 2 * next[j] - x[j];
  }
  PetscCall(VecRestoreArray(pd->x.next, &next));
  PetscCall(VecRestoreArray(pd->extrapolated, &extrapolated));
  PetscCall(VecRestoreArrayRead(pd->x.now, &x));
  PetscCall(VecRestoreArrayRead(pd->gradient, &g));
  PetscCall(VecRestoreArrayRead(pd->metric, &metric));
  PetscCall(VecRestoreArrayRead(pd->lower, &lower));
  PetscCall(VecRestoreArrayRead(pd->upper, &upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For the rows Mx = target, which cost ½·softness⁻¹ times their squared error. */
static PetscErrorCode StepLinear(CrispBlock *block, Vec target, PetscReal softness)
{
  const PetscReal *dual, *image, *steps, *rhs;
  PetscReal       *next;
  PetscInt         n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(target, &n));
  PetscCall(VecGetArrayRead(block->dual.now, &dual));
  PetscCall(VecGetArrayRead(block->image, &image));
  PetscCall(VecGetArrayRead(block->steps, &steps));
  PetscCall(VecGetArrayRead(target, &rhs));
  PetscCall(VecGetArrayWrite(block->dual.next, &next));
  for (PetscInt i = 0; i < n; i++) next[i] = (dual[i] + steps[i] * (image[i] - rhs[i])) / (1 + softness * steps[i]);
  PetscCall(VecRestoreArrayWrite(block->dual.next, &next));
  PetscCall(VecRestoreArrayRead(block->dual.now, &dual));
  PetscCall(VecRestoreArrayRead(block->image, &image));
  PetscCall(VecRestoreArrayRead(block->steps, &steps));
  PetscCall(VecRestoreArrayRead(target, &rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* These two take the conjugate's proximal map from the term's own, by Moreau's identity. */
static PetscErrorCode StepLoss(CrispPrimalDual *pd, CrispBlock *block)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseDivide(block->dual.next, block->dual.now, block->steps));
  PetscCall(VecAXPY(block->image, 1, block->dual.next));
  PetscCall(VecCopy(block->image, pd->fitted));
  PetscCall(CrispLossProx(pd->problem->loss, 1, block->steps, pd->fitted));
  PetscCall(VecAXPY(block->image, -1, pd->fitted));
  PetscCall(VecPointwiseMult(block->dual.next, block->image, block->steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StepPenalty(CrispPrimalDual *pd, CrispBlock *block)
{
  CrispProblem problem = pd->problem;

  PetscFunctionBegin;
  if (block->even_step > 0) {
    PetscCall(VecAXPY(block->image, 1 / block->even_step, block->dual.now));
    PetscCall(CrispPenaltyProx(problem->penalty, block->image, problem->beta / block->even_step, pd->z));
    PetscCall(VecAXPBYPCZ(block->dual.next, block->even_step, -block->even_step, 0, block->image, pd->z));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecPointwiseDivide(block->dual.next, block->dual.now, block->steps));
  PetscCall(VecAXPY(block->image, 1, block->dual.next));
  PetscCall(CrispPenaltyProxInMetric(problem->penalty, block->image, problem->beta, block->steps, pd->z));
  PetscCall(VecAXPY(block->image, -1, pd->z));
  PetscCall(VecPointwiseMult(block->dual.next, block->image, block->steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPrimalDualStep(CrispPrimalDual *pd)
{
  CrispProblem problem = pd->problem;

  PetscFunctionBegin;
  PetscCall(StepPrimal(pd));
  PetscCall(CrispProblemApplyA(problem, pd->extrapolated, pd->blocks[CRISP_DATA_BLOCK].image));
  for (CrispBlock *block = pd->blocks + CRISP_PENALTY_BLOCK; block < pd->blocks + pd->count; block++)
    PetscCall(CrispMatApply(block->M, pd->extrapolated, block->image));
  PetscCall(pd->fitted ? StepLoss(pd, &pd->blocks[CRISP_DATA_BLOCK])
                       : StepLinear(&pd->blocks[CRISP_DATA_BLOCK], problem->b, 1));
  PetscCall(StepPenalty(pd, &pd->blocks[CRISP_PENALTY_BLOCK]));
  if (problem->C) PetscCall(StepLinear(&pd->blocks[CRISP_CONSTRAINT_BLOCK], problem->d, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Σ scales·(a − b)² over this rank's entries. */
static PetscErrorCode SquaredDistance(Vec a, Vec b, Vec scales, PetscReal *square)
{
  const PetscReal *from, *to, *scale;
  PetscInt         n;

  PetscFunctionBegin;
  *square = 0;
  PetscCall(VecGetLocalSize(a, &n));
  PetscCall(VecGetArrayRead(a, &from));
  PetscCall(VecGetArrayRead(b, &to));
  PetscCall(VecGetArrayRead(scales, &scale));
  for (PetscInt i = 0; i < n; i++) *square += scale[i] * PetscSqr(from[i] - to[i]);
  PetscCall(VecRestoreArrayRead(a, &from));
  PetscCall(VecRestoreArrayRead(b, &to));
  PetscCall(VecRestoreArrayRead(scales, &scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPrimalDualMeasureStep(CrispPrimalDual *pd, PetscReal *length)
{
  PetscReal square;

  PetscFunctionBegin;
  PetscCall(SquaredDistance(pd->x.now, pd->x.next, pd->metric, length));
  for (CrispBlock *block = pd->blocks; block < pd->blocks + pd->count; block++) {
    PetscCall(SquaredDistance(block->dual.now, block->dual.next, block->rows, &square));
    *length += square / block->weight;
  }
  PetscCall(CrispSum(CrispComm(pd->problem), 1, length));
  *length = sqrt(*length);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Blend(CrispVariable *variable, PetscReal stride, PetscReal pull)
{
  return VecAXPBYPCZ(variable->now, (1 - pull) * stride, pull, (1 - pull) * (1 - stride), variable->next,
                     variable->anchor);
}

PetscErrorCode CrispPrimalDualAdvance(CrispPrimalDual *pd)
{
  const PetscReal stride = pd->quadratic ? reflection_with_gradient : reflection, pull = 1.0 / (++pd->age + 1);

  PetscFunctionBegin;
  PetscCall(Blend(&pd->x, stride, pull));
  for (PetscInt i = 0; i < pd->count; i++) PetscCall(Blend(&pd->blocks[i].dual, stride, pull));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Anchor(CrispVariable *variable)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(variable->next, variable->now));
  PetscCall(VecCopy(variable->next, variable->anchor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPrimalDualRestart(CrispPrimalDual *pd)
{
  PetscFunctionBegin;
  for (CrispBlock *block = pd->blocks; block < pd->blocks + pd->count; block++) {
    PetscReal moves[2];

    PetscCall(SquaredDistance(pd->x.next, pd->x.anchor, block->columns, &moves[0]));
    PetscCall(SquaredDistance(block->dual.next, block->dual.anchor, block->rows, &moves[1]));
    PetscCall(CrispSum(CrispComm(pd->problem), 2, moves));
    const PetscReal change = sqrt(sqrt(moves[1] / moves[0]) / block->weight);

    if (!isnan(change))
      PetscCall(
          CrispBlockSetWeight(block, block->weight * PetscClipInterval(change, 1 / largest_change, largest_change)));
    PetscCall(Anchor(&block->dual));
  }
  PetscCall(Anchor(&pd->x));
  PetscCall(UpdateMetric(pd));
  pd->age = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
