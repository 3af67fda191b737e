/* The two halves of a splitting step: the linear solve for x, and the update of z and the multipliers. */
#include "solvers/stages/splitting.h"

/* Constraints are coupled this much more stiffly than the penalty, so that they are met first. */
static const PetscReal constraint_stiffness = 30;
static const PetscReal inner_rtol = 0.05;

static PetscErrorCode AddCoupling(CrispSplitting *split, CrispSplitKind kind, Mat M, Vec model, PetscReal scale)
{
  CrispCoupling *coupling = &split->couplings[split->count++];

  PetscFunctionBegin;
  *coupling = (CrispCoupling){.kind = kind, .M = M, .scale = scale};
  PetscCall(CrispVecsDuplicate(model, &coupling->z, &coupling->u, &coupling->aim));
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
  *split = (CrispSplitting){.problem = problem, .x = x, .rho = 1, .relaxation = 1};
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
    PetscCall(CrispVecsDestroy(&c->z, &c->u, &c->aim));
  PetscCall(CrispVecsDestroy(&split->rhs, &split->increment));
  PetscCall(CrispSystemDestroy(&split->system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplittingRestart(CrispSplitting *split)
{
  PetscFunctionBegin;
  for (CrispCoupling *c = split->couplings; c < split->couplings + split->count; c++) {
    PetscCall(CrispMatApply(c->M, split->x, c->z));
    PetscCall(VecZeroEntries(c->u));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplittingSetRho(CrispSplitting *split, PetscReal rho)
{
  PetscFunctionBegin;
  for (CrispCoupling *c = split->couplings; c < split->couplings + split->count; c++) {
    PetscCall(VecScale(c->u, split->rho / rho));
    PetscCall(CrispSystemSetWeights(split->system, c->term, rho * c->scale, NULL));
  }
  split->rho = rho;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplittingSolve(CrispSplitting *split)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(split->problem->Atb, split->rhs));
  for (CrispCoupling *c = split->couplings; c < split->couplings + split->count; c++) {
    PetscCall(VecWAXPY(c->aim, -1, c->u, c->z));
    PetscCall(CrispMatAddTranspose(c->M, split->rho * c->scale, c->aim, split->problem->work, split->rhs));
  }
  PetscCall(CrispSystemSetUp(split->system));
  if (split->system->direct) {
    PetscCall(CrispSystemSolve(split->system, split->rhs, 1e-10, split->x, NULL));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* An iterative solver only has to correct the last x, and roughly. */
  if (!split->increment) PetscCall(VecDuplicate(split->x, &split->increment));
  PetscCall(CrispSystemMult(split->system, split->x, split->increment));
  PetscCall(VecAXPY(split->rhs, -1, split->increment));
  PetscCall(CrispSystemSolve(split->system, split->rhs, inner_rtol, split->increment, NULL));
  PetscCall(VecAXPY(split->x, 1, split->increment));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Project(const CrispSplitting *split, CrispSplitKind kind, Vec v, Vec z)
{
  CrispProblem    problem = split->problem;
  const PetscBool clip =
      kind == CRISP_SPLIT_BOUND || (kind == CRISP_SPLIT_PENALTY && problem->nonnegative && !problem->L);

  PetscFunctionBegin;
  if (kind == CRISP_SPLIT_CONSTRAINTS) PetscCall(VecCopy(problem->d, z));
  if (clip) PetscCall(VecCopy(v, z));
  if (clip) PetscCall(CrispVecClipNegative(z));
  if (kind == CRISP_SPLIT_PENALTY)
    PetscCall(CrispPenaltyProx(problem->penalty, clip ? z : v, problem->beta / split->rho, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v = Mx + u on entry becomes u. The sums are those of CrispSplitting, squared. */
CRISP_VECTORISED static void AdvanceMultiplier(PetscInt n, const PetscReal *z, const PetscReal *old_z,
                                               const PetscReal *v, PetscReal *u, PetscReal scale, PetscReal *sums)
{
  PetscReal gap = 0, move = 0, size = 0, multiplier = 0;

#pragma omp simd reduction(+ : gap, move, size, multiplier)
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal next = v[i] - z[i];

    gap += (next - u[i]) * (next - u[i]);
    move += (z[i] - old_z[i]) * (z[i] - old_z[i]);
    size += z[i] * z[i];
    multiplier += next * next;
    u[i] = next;
  }
  sums[0] += scale * gap;
  sums[1] += scale * move;
  sums[2] += scale * size;
  sums[3] += scale * multiplier;
}

static PetscErrorCode UpdateCoupling(CrispSplitting *split, CrispCoupling *c, PetscReal *sums)
{
  Vec              v = c->kind == CRISP_SPLIT_PENALTY ? split->problem->y : NULL, own = NULL, old_z = c->z;
  PetscInt         n;
  PetscReal       *u;
  const PetscReal *z, *old, *shifted;

  PetscFunctionBegin;
  if (!v) PetscCall(VecDuplicate(c->z, &own));
  if (!v) v = own;
  PetscCall(CrispMatApply(c->M, split->x, v));
  if (split->relaxation == 1) PetscCall(VecAXPY(v, 1, c->u));
  else PetscCall(VecAXPBYPCZ(v, 1, 1 - split->relaxation, split->relaxation, c->u, c->z));
  c->z = c->aim;
  c->aim = old_z;
  PetscCall(Project(split, c->kind, v, c->z));
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArrayRead(c->z, &z));
  PetscCall(VecGetArrayRead(old_z, &old));
  PetscCall(VecGetArrayRead(v, &shifted));
  PetscCall(VecGetArray(c->u, &u));
  AdvanceMultiplier(n, z, old, shifted, u, c->scale, sums);
  PetscCall(VecRestoreArray(c->u, &u));
  PetscCall(VecRestoreArrayRead(v, &shifted));
  PetscCall(VecRestoreArrayRead(old_z, &old));
  PetscCall(VecRestoreArrayRead(c->z, &z));
  PetscCall(VecDestroy(&own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplittingUpdate(CrispSplitting *split)
{
  PetscReal sums[4] = {0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < split->count; i++) PetscCall(UpdateCoupling(split, &split->couplings[i], sums));
  PetscCall(CrispSum(CrispComm(split->x), 4, sums));
  split->gap = sqrt(sums[0]);
  split->move = sqrt(sums[1]);
  split->size = sqrt(sums[2]);
  split->multiplier = sqrt(sums[3]);
  PetscFunctionReturn(PETSC_SUCCESS);
}
