/* The splitting's set-up, its steps, and their linear solve for x. */
#include "solvers/crisp/splitting/splitting.h"
#include "base/options.h"
#include "linear/pc_operator.h"

/* Constraints are coupled this much more stiffly than the penalty, so that they are met first. */
static const PetscReal constraint_stiffness = 30;
static const PetscReal inner_rtol = 0.05, lazy_rtol = 0.3;

enum { SHORT_PASSES = 4 }; /* for the first x, where each solve is cut short */

static PetscErrorCode AddCoupling(CrispSplitting *split, CrispSplitKind kind, Mat M, Vec model, PetscReal scale)
{
  CrispCoupling *coupling = &split->couplings[split->count++];

  PetscFunctionBegin;
  *coupling = (CrispCoupling){.kind = kind, .M = M, .scale = scale};
  PetscCall(CrispVecsDuplicate(model, &coupling->z, &coupling->u));
  PetscCall(CrispSystemAddTerm(split->system, M, &coupling->term));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It is the second term of the smooth part. */
static PetscErrorCode WeighQuadratic(CrispSplitting *split)
{
  return split->data.eta > 0 ? CrispSystemSetWeights(split->system, 1, split->data.eta, NULL) : PETSC_SUCCESS;
}

PetscErrorCode CrispSplittingCreate(CrispRun *run, const CrispSchedule *schedule, Vec x, CrispSplitting *split)
{
  CrispProblem    problem = run->problem;
  const PetscReal trace = problem->l.trace > 0 ? problem->l.trace : problem->n;
  PetscBool       user_pc, user_ksp;

  PetscFunctionBegin;
  PetscCall(CrispProblemRest(problem));
  *split = (CrispSplitting){.problem = problem, .x = x, .relaxation = 1};
  PetscCall(VecDuplicate(x, &split->rhs));
  PetscCall(CrispSystemCreate((PetscObject)run->tao, "split_", x, &split->system));
  PetscCall(CrispVecsRest(split->system->work));
  PetscCall(CrispSystemAddSmoothPart(split->system, problem, NULL));
  PetscCall(CrispDataCouplingCreate(problem, &split->data));
  PetscCall(WeighQuadratic(split));
  PetscCall(AddCoupling(split, CRISP_SPLIT_PENALTY, problem->L, problem->y, 1));
  if (problem->lower && (problem->L || !problem->nonnegative))
    PetscCall(AddCoupling(split, CRISP_SPLIT_BOUND, NULL, x, trace / problem->n));
  if (problem->C && problem->c.trace > 0)
    PetscCall(AddCoupling(split, CRISP_SPLIT_CONSTRAINTS, problem->C, problem->d,
                          constraint_stiffness * trace / problem->c.trace));
  PetscCall(PetscOptionsHasName(CrispOptionsOf(split->system->ksp), "-pc_type", &user_pc));
  PetscCall(PetscOptionsHasName(CrispOptionsOf(split->system->ksp), "-ksp_type", &user_ksp));
  split->corrects = schedule->corrects && !user_pc && !user_ksp;
  split->system->trust_direct = PETSC_TRUE;
  split->system->pc_type = schedule->preconditioner;
  split->system->lazy = schedule->lazy;
  split->system->most_iterations = schedule->inner_steps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplittingDestroy(CrispSplitting *split)
{
  PetscFunctionBegin;
  for (CrispCoupling *c = split->couplings; c < split->couplings + split->count; c++)
    PetscCall(CrispVecsDestroy(&c->z, &c->u, &c->aim, &c->shifted, &c->projected));
  PetscCall(CrispVecsDestroy(&split->rhs, &split->increment, &split->image));
  PetscCall(CrispDataCouplingDestroy(&split->data));
  PetscCall(CrispSystemDestroy(&split->system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplittingSetRho(CrispSplitting *split, PetscReal rho)
{
  PetscFunctionBegin;
  for (CrispCoupling *c = split->couplings; c < split->couplings + split->count; c++) {
    if (rho == split->rho) continue;
    PetscCall(CrispSystemSetWeights(split->system, c->term, rho * c->scale, NULL));
    if (!split->image) continue;
    if (!c->aim) PetscCall(VecDuplicate(c->z, &c->aim));
    PetscCall(CrispMatApply(c->M, split->x, c->aim));
    PetscCall(CrispMatAddTranspose(c->M, (rho - split->rho) * c->scale, c->aim, split->increment, split->image));
  }
  split->rho = rho;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplittingRestart(CrispSplitting *split)
{
  PetscFunctionBegin;
  if (split->data.u) {
    PetscCall(CrispDataCouplingWeigh(split->problem, split->x, &split->data));
    PetscCall(WeighQuadratic(split));
    PetscCall(VecDestroy(&split->image));
  }
  for (CrispCoupling *c = split->couplings; c < split->couplings + split->count; c++) {
    PetscCall(CrispMatApply(c->M, split->x, c->z));
    PetscCall(CrispVecsRest(c->u));
    c->kept = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An iterative solver only has to correct the last x, and roughly. Its residual gives the new x's image for nothing. */
static PetscErrorCode CorrectX(CrispSplitting *split)
{
  KSPConvergedReason reason;
  Vec                residual;

  PetscFunctionBegin;
  if (!split->increment) PetscCall(VecDuplicate(split->x, &split->increment));
  if (!split->image) {
    PetscCall(VecDuplicate(split->x, &split->image));
    PetscCall(CrispSystemMult(split->system, split->x, split->image));
  }
  PetscCall(VecAXPY(split->rhs, -1, split->image));
  PetscCall(CrispSystemSolve(split->system, split->rhs, split->system->lazy ? lazy_rtol : inner_rtol, split->increment,
                             &reason));
  PetscCall(VecAXPY(split->x, 1, split->increment));
  if (split->system->saddle || (reason < 0 && reason != KSP_DIVERGED_ITS))
    PetscFunctionReturn(VecDestroy(&split->image));
  PetscCall(KSPBuildResidual(split->system->ksp, split->system->work, split->increment, &residual));
  PetscCall(VecAXPBYPCZ(split->image, 1, -1, 1, split->rhs, residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StepX(CrispSplitting *split, CrispRiders *riders)
{
  const CrispInverse *inverse = split->problem->inverse;
  const PetscReal     shift = split->data.eta + (split->count > 1 ? split->rho * split->couplings[1].scale : 0);

  CrispCountLinearIterations(split->system->parent, 1);
  return inverse->correct(inverse->context, shift, split->rho, split->rhs, split->x, riders);
}

/* The right-hand side is in place, and is overwritten. */
static PetscErrorCode SolveForX(CrispSplitting *split, CrispRiders *riders)
{
  CrispSystem *system = split->system;
  PetscBool    plain;

  PetscFunctionBegin;
  if (split->corrects) PetscFunctionReturn(StepX(split, riders));
  PetscCall(CrispSystemSetUp(system));
  PetscCall(PetscObjectTypeCompare((PetscObject)system->ksp, KSPPREONLY, &plain));
  /* A KSP would spend a pass over memory on clearing x. */
  if (system->direct && plain && !system->assembly.product) {
    PetscCall(CrispApplyOwnInverse(system, split->rhs, split->x));
    CrispCountLinearIterations(system->parent, 1);
  } else PetscCall(system->direct ? CrispSystemSolve(system, split->rhs, 1e-10, split->x, NULL) : CorrectX(split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplittingSmooth(CrispSplitting *split, PetscReal rho)
{
  CrispProblem         problem = split->problem;
  const CrispCoupling *last = &split->couplings[split->count - 1];

  PetscFunctionBegin;
  PetscCall(CrispSplittingSetRho(split, rho));
  PetscCall(CrispSystemSetUp(split->system));
  PetscCall(VecZeroEntries(split->x));
  PetscCall(VecDestroy(&split->image));
  const PetscBool cut_short = split->corrects || split->system->most_iterations > 0;
  const PetscInt  passes = split->system->direct && !split->corrects ? 1 : cut_short ? SHORT_PASSES : 2;

  for (PetscInt pass = 0; pass < passes; pass++) {
    PetscCall(VecCopy(split->data.pull, split->rhs));
    if (last->kind == CRISP_SPLIT_CONSTRAINTS)
      PetscCall(CrispMatAddTranspose(last->M, rho * last->scale, problem->d, problem->work, split->rhs));
    if (split->corrects && pass > 0) {
      PetscCall(CrispMatApply(problem->L, split->x, problem->y));
      PetscCall(CrispMatAddTranspose(problem->L, -rho, problem->y, problem->work, split->rhs));
    }
    PetscCall(SolveForX(split, &(CrispRiders){0}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplittingAdvance(CrispSplitting *split, PetscReal rho, PetscInt steps, PetscInt kept)
{
  PetscReal   sums[5] = {[4] = split->flag};
  CrispRiders riders = {CrispCount(sums), sums};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < steps; k++) {
    const PetscReal carry = split->rho / rho;

    PetscCall(PetscArrayzero(sums, 4));
    PetscCall(CrispSplittingSetRho(split, rho));
    PetscCall(CrispDataCouplingUpdate(split->problem, split->x, &split->data));
    for (PetscInt i = 0; i < split->count; i++)
      PetscCall(CrispCouplingUpdate(split, &split->couplings[i], carry, k >= steps - kept, sums));
    PetscCall(SolveForX(split, k + 1 == steps ? &riders : &(CrispRiders){0}));
    split->steps++;
  }
  PetscCall(CrispSum(CrispComm(split->x), riders.count, sums));
  split->flag = sums[4] > 0;
  split->gap = sqrt(sums[0] / rho);
  split->move = sqrt(sums[1] / rho);
  split->size = sqrt(sums[2] / rho);
  split->multiplier = sqrt(sums[3] / rho);
  PetscFunctionReturn(PETSC_SUCCESS);
}
