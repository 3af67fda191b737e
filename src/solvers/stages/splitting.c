/* The two halves of a splitting step: the linear solve for x, and the update of z and the multipliers. */
#include "solvers/stages/splitting.h"
#include "base/events.h"
#include "penalty/runs.h"

enum { BLOCK = 768 }; /* entries that stay in the first-level cache from one pass to the next */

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

static PetscErrorCode SetRho(CrispSplitting *split, PetscReal rho)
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
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveForX(CrispSplitting *split)
{
  PetscFunctionBegin;
  PetscCall(CrispMatApplyTranspose(split->couplings[0].M, split->couplings[0].aim, split->rhs));
  PetscCall(VecAXPY(split->rhs, 1, split->problem->Atb));
  for (CrispCoupling *c = split->couplings + 1; c < split->couplings + split->count; c++)
    PetscCall(CrispMatAddTranspose(c->M, 1, c->aim, split->problem->work, split->rhs));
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

/* A stretch of one coupling's arrays. `aim` holds Mx on entry. */
typedef struct {
  PetscInt   n;
  PetscReal *z, *u, *aim;
  PetscReal  carry; /* the old ρ over the new, by which u shrinks */
  PetscReal  relaxation, weight;
} Stretch;

/* The point that is projected. */
CRISP_VECTORISED static void Shift(const Stretch *s, PetscReal *v)
{
  const PetscReal *z = s->z, *u = s->u, *image = s->aim, carry = s->carry, relaxation = s->relaxation;
  const PetscInt   n = s->n;

#pragma omp simd
  for (PetscInt i = 0; i < n; i++) v[i] = carry * u[i] + z[i] + relaxation * (image[i] - z[i]);
}

/* Takes up the projection `next` of v. The sums are those of CrispSplitting, squared. */
CRISP_VECTORISED static void Absorb(const Stretch *s, const PetscReal *v, const PetscReal *next, PetscReal *sums)
{
  PetscReal       gap = 0, move = 0, size = 0, multiplier = 0, *z = s->z, *u = s->u, *aim = s->aim;
  const PetscReal carry = s->carry, weight = s->weight;
  const PetscInt  n = s->n;

#pragma omp simd reduction(+ : gap, move, size, multiplier)
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal rest = v[i] - next[i];

    gap += PetscSqr(rest - carry * u[i]);
    move += PetscSqr(next[i] - z[i]);
    size += PetscSqr(next[i]);
    multiplier += PetscSqr(rest);
    aim[i] = weight * (next[i] - rest);
    z[i] = next[i];
    u[i] = rest;
  }
  sums[0] += weight * gap;
  sums[1] += weight * move;
  sums[2] += weight * size;
  sums[3] += weight * multiplier;
}

/* One pass over memory, for a penalty that can take a block at a time. */
static void UpdateInBlocks(const Stretch *whole, const CrispRuns *runs, PetscReal tau, PetscReal *sums)
{
  const PetscInt length = BLOCK - BLOCK % runs->size;
  PetscReal      v[BLOCK], next[BLOCK];

  for (Stretch s = *whole; s.z < whole->z + whole->n; s.z += s.n, s.u += s.n, s.aim += s.n) {
    s.n = (PetscInt)PetscMin(length, whole->z + whole->n - s.z);
    Shift(&s, v);
    CrispRunsProx(runs, s.n, v, tau, next);
    Absorb(&s, v, next, sums);
  }
}

static PetscErrorCode UpdateAtOnce(const CrispSplitting *split, CrispCoupling *c, const Stretch *whole, PetscReal *sums)
{
  PetscReal       *v;
  const PetscReal *next;

  PetscFunctionBegin;
  if (!c->shifted) PetscCall(CrispVecsDuplicate(c->z, &c->shifted, &c->projected));
  PetscCall(VecGetArrayWrite(c->shifted, &v));
  Shift(whole, v);
  PetscCall(VecRestoreArrayWrite(c->shifted, &v));
  PetscCall(Project(split, c->kind, c->shifted, c->projected));
  PetscCall(VecGetArray(c->shifted, &v));
  PetscCall(VecGetArrayRead(c->projected, &next));
  Absorb(whole, v, next, sums);
  PetscCall(VecRestoreArrayRead(c->projected, &next));
  PetscCall(VecRestoreArray(c->shifted, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateCoupling(CrispSplitting *split, CrispCoupling *c, PetscReal carry, PetscReal *sums)
{
  CrispProblem problem = split->problem;
  Stretch      whole = {.carry = carry, .relaxation = split->relaxation, .weight = split->rho * c->scale};
  CrispRuns    runs;

  PetscFunctionBegin;
  PetscCall(CrispMatApply(c->M, split->x, c->aim));
  PetscCall(CrispEventBegin("CrispUpdate"));
  PetscCall(VecGetLocalSize(c->z, &whole.n));
  PetscCall(VecGetArray(c->z, &whole.z));
  PetscCall(VecGetArray(c->u, &whole.u));
  PetscCall(VecGetArray(c->aim, &whole.aim));
  if (c->kind == CRISP_SPLIT_PENALTY && (problem->L || !problem->nonnegative) && problem->beta > 0 &&
      CrispPenaltyGetRuns(problem->penalty, &runs) && runs.size <= BLOCK)
    UpdateInBlocks(&whole, &runs, problem->beta / split->rho, sums);
  else PetscCall(UpdateAtOnce(split, c, &whole, sums));
  PetscCall(VecRestoreArray(c->aim, &whole.aim));
  PetscCall(VecRestoreArray(c->u, &whole.u));
  PetscCall(VecRestoreArray(c->z, &whole.z));
  PetscCall(CrispEventEnd("CrispUpdate"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplittingSmooth(CrispSplitting *split, PetscReal rho)
{
  PetscFunctionBegin;
  PetscCall(SetRho(split, rho));
  PetscCall(VecZeroEntries(split->x));
  for (CrispCoupling *c = split->couplings; c < split->couplings + split->count; c++) {
    if (c->kind == CRISP_SPLIT_CONSTRAINTS) PetscCall(VecAXPBY(c->aim, rho * c->scale, 0, split->problem->d));
    else PetscCall(VecZeroEntries(c->aim));
  }
  PetscCall(SolveForX(split));
  if (!split->system->direct) PetscCall(SolveForX(split));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplittingAdvance(CrispSplitting *split, PetscReal rho, PetscInt steps)
{
  PetscReal sums[4] = {0};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < steps; k++) {
    const PetscReal carry = split->rho / rho;

    PetscCall(PetscArrayzero(sums, 4));
    PetscCall(SetRho(split, rho));
    for (PetscInt i = 0; i < split->count; i++) PetscCall(UpdateCoupling(split, &split->couplings[i], carry, sums));
    PetscCall(SolveForX(split));
  }
  PetscCall(CrispSum(CrispComm(split->x), 4, sums));
  split->gap = sqrt(sums[0] / rho);
  split->move = sqrt(sums[1] / rho);
  split->size = sqrt(sums[2] / rho);
  split->multiplier = sqrt(sums[3] / rho);
  PetscFunctionReturn(PETSC_SUCCESS);
}
