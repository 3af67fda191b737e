/* The half of a splitting step that updates one coupling's z and multiplier. It is bound by memory, so it goes block by
   block where the penalty allows, and between the two products with M where M allows. */
#include "base/events.h"
#include "terms/penalty/runs.h"
#include "solvers/crisp/splitting/coupling.h"

enum { BLOCK = 512 }; /* entries that stay in the first-level cache from one loop to the next */

typedef struct {
  PetscReal *z, *u, *sums;
  size_t     count;
  PetscReal  carry; /* the old ρ over the new, by which u shrinks */
  PetscReal  relaxation, weight, tau;
  PetscReal  less; /* 1 if Mx is taken off the aim, and else 0 */
  PetscBool  reads_z, writes_z;
  CrispRuns  runs;
} Update;

/* v = the point that is projected, from image = Mx. */
CRISP_VECTORISED static void Shift(const Update *update, size_t first, size_t n, const PetscReal *image, PetscReal *v)
{
  const PetscReal *z = update->z + first, *u = update->u + first, carry = update->carry,
                  relaxation = update->relaxation;

#pragma omp simd
  for (size_t i = 0; i < n; i++) v[i] = carry * u[i] + relaxation * image[i];
  if (!update->reads_z) return;
#pragma omp simd
  for (size_t i = 0; i < n; i++) v[i] += (1 - relaxation) * z[i];
}

/* Takes up the projection `next` of v, and turns Mx in aim into weight·(z − u − less·Mx). The sums are those of
 * CrispSplitting, squared.
 */
CRISP_VECTORISED static void Absorb(const Update *update, size_t first, size_t n, const PetscReal *v,
                                    const PetscReal *next, PetscReal *aim)
{
  PetscReal       gap = 0, move = 0, size = 0, multiplier = 0, *z = update->z + first, *u = update->u + first;
  const PetscReal less = update->less;
  const PetscReal carry = update->carry, weight = update->weight, fold = update->writes_z ? 0 : 1 - update->relaxation;

#pragma omp simd reduction(+ : gap, size)
  for (size_t i = 0; i < n; i++) {
    const PetscReal rest = v[i] - next[i];

    gap += PetscSqr(rest - carry * u[i]);
    size += PetscSqr(next[i]);
    aim[i] = weight * (next[i] - rest - less * aim[i]);
    u[i] = rest + fold * next[i];
  }
  if (update->writes_z) {
#pragma omp simd reduction(+ : move, multiplier)
    for (size_t i = 0; i < n; i++) {
      move += PetscSqr(next[i] - z[i]);
      multiplier += PetscSqr(u[i]);
      z[i] = next[i];
    }
  }
  update->sums[0] += weight * gap;
  update->sums[1] += weight * move;
  update->sums[2] += weight * size;
  update->sums[3] += weight * multiplier;
}

/* Turns entries of Mx into those of aim. */
static void UpdateInBlocks(void *context, size_t first, PetscInt n, PetscReal *entries)
{
  const Update  *update = context;
  const PetscInt most = BLOCK - BLOCK % (8 * update->runs.size);
  PetscReal      v[BLOCK], next[BLOCK];

  for (PetscInt done = 0, length; done < n; done += length) {
    length = PetscMin(most, n - done);
    Shift(update, first + done, length, entries + done, v);
    if (first + done + 2 * length <= update->count) CrispPrefetch(update->u + first + done + length, length);
    CrispRunsProx(&update->runs, length, v, update->tau, next);
    Absorb(update, first + done, length, v, next, entries + done);
  }
}

static PetscErrorCode Project(const CrispSplitting *split, CrispSplitKind kind, Vec v, Vec z)
{
  CrispProblem    problem = split->problem;
  const PetscBool clip =
      kind == CRISP_SPLIT_BOUND || (kind == CRISP_SPLIT_PENALTY && problem->nonnegative && !problem->L);

  PetscFunctionBegin;
  if (kind == CRISP_SPLIT_CONSTRAINTS) PetscCall(VecCopy(problem->d, z));
  if (clip) PetscCall(VecCopy(v, z));
  if (clip) PetscCall(CrispProblemClip(problem, z));
  if (kind == CRISP_SPLIT_PENALTY)
    PetscCall(CrispPenaltyProx(problem->penalty, clip ? z : v, split->data.beta / split->rho, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateAtOnce(const CrispSplitting *split, CrispCoupling *c, const Update *update, PetscInt n,
                                   PetscReal *entries)
{
  PetscReal       *v;
  const PetscReal *next;

  PetscFunctionBegin;
  if (!c->shifted) PetscCall(CrispVecsDuplicate(c->z, &c->shifted, &c->projected));
  PetscCall(VecGetArrayWrite(c->shifted, &v));
  Shift(update, 0, n, entries, v);
  PetscCall(VecRestoreArrayWrite(c->shifted, &v));
  PetscCall(Project(split, c->kind, c->shifted, c->projected));
  PetscCall(VecGetArray(c->shifted, &v));
  PetscCall(VecGetArrayRead(c->projected, &next));
  Absorb(update, 0, n, v, next, entries);
  PetscCall(VecRestoreArrayRead(c->projected, &next));
  PetscCall(VecRestoreArray(c->shifted, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateBetweenProducts(CrispSplitting *split, CrispCoupling *c, Update *update,
                                            PetscBool in_blocks)
{
  PetscInt   n;
  PetscReal *entries;

  PetscFunctionBegin;
  if (!c->aim) PetscCall(VecDuplicate(c->z, &c->aim));
  PetscCall(CrispMatApply(c->M, split->x, c->aim));
  PetscCall(VecGetLocalSize(c->aim, &n));
  PetscCall(VecGetArray(c->aim, &entries));
  if (in_blocks) UpdateInBlocks(update, 0, n, entries);
  else PetscCall(UpdateAtOnce(split, c, update, n, entries));
  PetscCall(VecRestoreArray(c->aim, &entries));
  if (c->kind == CRISP_SPLIT_PENALTY) PetscCall(VecCopy(split->data.pull, split->rhs));
  PetscCall(CrispMatAddTranspose(c->M, 1, c->aim, split->problem->work, split->rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCouplingUpdate(CrispSplitting *split, CrispCoupling *c, PetscReal carry, PetscBool keep,
                                   PetscReal sums[4])
{
  CrispProblem problem = split->problem;

  PetscBool       done = PETSC_FALSE;
  Update          update = {.sums = sums,
                            .count = problem->links.rows,
                            .carry = carry,
                            .relaxation = split->relaxation,
                            .weight = split->rho * c->scale,
                            .tau = split->data.beta / split->rho,
                            .less = split->corrects && c->kind == CRISP_SPLIT_PENALTY,
                            .reads_z = c->kept && split->relaxation != 1,
                            .writes_z = keep};
  const PetscBool in_blocks = c->kind == CRISP_SPLIT_PENALTY && (problem->L || !problem->nonnegative) &&
                              update.tau > 0 && CrispPenaltyGetRuns(problem->penalty, &update.runs) &&
                              8 * update.runs.size <= BLOCK;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispUpdate"));
  PetscCall(VecGetArray(c->z, &update.z));
  PetscCall(VecGetArray(c->u, &update.u));
  const CrispFusedProductFunction fused = in_blocks ? CrispMatAbilities(c->M)->fused_product : NULL;

  if (fused)
    PetscCall(fused(
        c->M, &(CrispFusedProduct){split->x, split->data.pull, split->rhs, update.runs.size, UpdateInBlocks, &update},
        &done));
  if (!done) PetscCall(UpdateBetweenProducts(split, c, &update, in_blocks));
  PetscCall(VecRestoreArray(c->u, &update.u));
  PetscCall(VecRestoreArray(c->z, &update.z));
  c->kept = keep;
  PetscCall(CrispEventEnd("CrispUpdate"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
