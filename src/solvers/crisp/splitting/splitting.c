/* The splitting's set-up, its steps, and their linear solve for x. */
#include "solvers/crisp/splitting/splitting.h"

/* Constraints are coupled this much more stiffly than the penalty, so that they are met first. */
static const PetscReal constraint_stiffness = 30;
static const PetscReal inner_rtol = 0.05;

static PetscErrorCode AddCoupling(CrispSplitting *split, CrispSplitKind kind, Mat M, Vec model, PetscReal scale)
{
  CrispCoupling *coupling = &split->couplings[split->count++];

  PetscFunctionBegin;
  *coupling = (CrispCoupling){.kind = kind, .M = M, .scale = scale};
  PetscCall(CrispVecsDuplicate(model, &coupling->z, &coupling->u));
  PetscCall(CrispSystemAddTerm(split->system, M, &coupling->term));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyFastInverse(void *context, Vec r, Vec x)
{
  const CrispSplitting *split = context;
  CrispProblem          problem = split->problem;
  PetscReal             shift = problem->P ? 0 : problem->eta;

  for (PetscInt i = 1; i < split->count; i++)
    shift += split->rho * split->couplings[i].scale * (split->couplings[i].M ? problem->c.trace / problem->n : 1);
  return problem->fast.apply(problem->fast.context, shift, split->rho, r, x);
}

PetscErrorCode CrispSplittingCreate(CrispRun *run, Vec x, CrispSplitting *split)
{
  CrispProblem    problem = run->problem;
  const PetscReal trace = problem->l.trace > 0 ? problem->l.trace : problem->n;

  PetscFunctionBegin;
  *split = (CrispSplitting){.problem = problem, .x = x, .relaxation = 1};
  PetscCall(VecDuplicate(x, &split->rhs));
  PetscCall(CrispSystemCreate((PetscObject)run->tao, "split_", x, &split->system));
  PetscCall(CrispSystemAddSmoothPart(split->system, problem, NULL));
  PetscCall(AddCoupling(split, CRISP_SPLIT_PENALTY, problem->L, problem->y, 1));
  if (problem->nonnegative && problem->L) PetscCall(AddCoupling(split, CRISP_SPLIT_BOUND, NULL, x, trace / problem->n));
  if (problem->C && problem->c.trace > 0)
    PetscCall(AddCoupling(split, CRISP_SPLIT_CONSTRAINTS, problem->C, problem->d,
                          constraint_stiffness * trace / problem->c.trace));
  split->system->trust_direct = PETSC_TRUE;
  split->system->inverse = problem->fast.apply ? ApplyFastInverse : NULL;
  split->system->inverse_context = split;
  split->system->inverse_is_exact =
      problem->fast.exact && !(CrispProblemFeatures(problem) & (CRISP_CONSTRAINTS | CRISP_QUADRATIC));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplittingDestroy(CrispSplitting *split)
{
  PetscFunctionBegin;
  for (CrispCoupling *c = split->couplings; c < split->couplings + split->count; c++)
    PetscCall(CrispVecsDestroy(&c->z, &c->u, &c->aim, &c->shifted, &c->projected));
  PetscCall(CrispVecsDestroy(&split->rhs, &split->increment));
  PetscCall(CrispSystemDestroy(&split->system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplittingSetRho(CrispSplitting *split, PetscReal rho)
{
  PetscFunctionBegin;
  for (CrispCoupling *c = split->couplings; c < split->couplings + split->count; c++)
    if (rho != split->rho) PetscCall(CrispSystemSetWeights(split->system, c->term, rho * c->scale, NULL));
  split->rho = rho;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplittingRestart(CrispSplitting *split)
{
  PetscFunctionBegin;
  for (CrispCoupling *c = split->couplings; c < split->couplings + split->count; c++) {
    PetscCall(CrispMatApply(c->M, split->x, c->z));
    PetscCall(VecZeroEntries(c->u));
    c->kept = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The right-hand side is in place, and is overwritten. */
static PetscErrorCode SolveForX(CrispSplitting *split)
{
  PetscBool plain;

  PetscFunctionBegin;
  PetscCall(CrispSystemSetUp(split->system));
  PetscCall(PetscObjectTypeCompare((PetscObject)split->system->ksp, KSPPREONLY, &plain));
  /* A KSP would spend a pass over memory on clearing x. */
  if (split->system->direct && plain && !split->system->assembly.product) {
    PetscCall(ApplyFastInverse(split, split->rhs, split->x));
    CrispCountLinearIterations(split->system->parent, 1);
  } else if (split->system->direct) PetscCall(CrispSystemSolve(split->system, split->rhs, 1e-10, split->x, NULL));
  else {
    /* An iterative solver only has to correct the last x, and roughly. */
    if (!split->increment) PetscCall(VecDuplicate(split->x, &split->increment));
    PetscCall(CrispSystemMult(split->system, split->x, split->increment));
    PetscCall(VecAXPY(split->rhs, -1, split->increment));
    PetscCall(CrispSystemSolve(split->system, split->rhs, inner_rtol, split->increment, NULL));
    PetscCall(VecAXPY(split->x, 1, split->increment));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplittingSmooth(CrispSplitting *split, PetscReal rho)
{
  CrispProblem         problem = split->problem;
  const CrispCoupling *last = &split->couplings[split->count - 1];

  PetscFunctionBegin;
  PetscCall(CrispSplittingSetRho(split, rho));
  PetscCall(VecZeroEntries(split->x));
  for (PetscInt pass = 0; pass < (split->system->direct ? 1 : 2); pass++) {
    PetscCall(VecCopy(problem->Atb, split->rhs));
    if (last->kind == CRISP_SPLIT_CONSTRAINTS)
      PetscCall(CrispMatAddTranspose(last->M, rho * last->scale, problem->d, problem->work, split->rhs));
    PetscCall(SolveForX(split));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplittingAdvance(CrispSplitting *split, PetscReal rho, PetscInt steps, PetscInt kept)
{
  PetscReal sums[4] = {0};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < steps; k++) {
    const PetscReal carry = split->rho / rho;

    PetscCall(PetscArrayzero(sums, 4));
    PetscCall(CrispSplittingSetRho(split, rho));
    for (PetscInt i = 0; i < split->count; i++)
      PetscCall(CrispCouplingUpdate(split, &split->couplings[i], carry, k >= steps - kept, sums));
    PetscCall(SolveForX(split));
  }
  PetscCall(CrispSum(CrispComm(split->x), 4, sums));
  split->gap = sqrt(sums[0] / rho);
  split->move = sqrt(sums[1] / rho);
  split->size = sqrt(sums[2] / rho);
  split->multiplier = sqrt(sums[3] / rho);
  PetscFunctionReturn(PETSC_SUCCESS);
}
