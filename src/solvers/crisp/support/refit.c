/* Minimises the local model over a few entries: sweeps of exact coordinate steps, and Newton steps on the support,
   which end the slow tail that correlated columns cause. */
#include "solvers/crisp/support/block.h"

enum { SWEEPS = 3, GRAM_ORDER = 100 }; /* up to this order sparse columns use their Gram matrix too */

static PetscReal Evaluate(const CrispBlock *block, const PetscReal *x, PetscReal *pull)
{
  CrispSubproblem *model = block->model;
  const PetscInt   n = block->count, *list = block->list;
  PetscReal        objective = model->constant;

  if (block->G) {
    CrispBlockMultiply(block, x, pull);
    for (PetscInt k = 0; k < n; k++) pull[k] = model->q[list[k]] - pull[k];
  } else {
    memcpy(block->residual, model->b, model->rows * sizeof(PetscReal));
    for (PetscInt k = 0; k < n; k++)
      if (x[k] != 0) CrispSubproblemAdd(model, list[k], -x[k], block->residual);
    for (PetscInt k = 0; k < n; k++)
      pull[k] = x[k] == 0 ? 0 : CrispSubproblemDot(model, list[k], block->residual) - model->ridge * x[k];
    model->work += block->product_work;
  }
  for (PetscInt k = 0; k < n; k++)
    if (x[k] != 0)
      objective += CrispPhiValue(CrispBlockPhi(block, k), fabs(x[k])) - x[k] * (model->q[list[k]] + pull[k]) / 2;
  model->work += 30 * n;
  return objective;
}

/* Returns Σ G_kk·Δx_k², which is about twice the fall in J. */
static PetscReal Sweep(CrispBlock *block, PetscBool *support_changed)
{
  CrispSubproblem *model = block->model;
  const PetscInt   n = block->count;
  PetscReal        progress = 0;

  *support_changed = PETSC_FALSE;
  for (PetscInt k = 0; k < n; k++) {
    const PetscInt  j = block->list[k];
    const PetscReal old = block->x[k], curvature = model->diagonal[j];
    const PetscReal pull =
        curvature * old +
        (block->G ? block->pull[k] : CrispSubproblemDot(model, j, block->residual) - model->ridge * old);
    const PetscReal t =
        fabs(pull) <= model->threshold[j] ? 0 : CrispSubproblemBestEntry(model, j, curvature, pull, NULL);

    if (t == old) continue;
    if (block->G) CrispAxpy(n, old - t, block->G + (size_t)k * n, block->pull);
    else CrispSubproblemAdd(model, j, old - t, block->residual);
    block->x[k] = t;
    progress += curvature * PetscSqr(t - old);
    *support_changed = *support_changed || t * old <= 0;
  }
  model->work += 120.0 * n + block->product_work;
  return progress;
}

static PetscBool StopsAtZero(const CrispBlock *block, PetscInt k)
{
  return CrispPhiSlope(CrispBlockPhi(block, k), 0) > 0;
}

/* Entries that would change sign stop at zero, and all stop at their bounds. */
static PetscBool TryLength(CrispBlock *block, PetscReal length)
{
  PetscReal *trial = block->scratch, *pull = trial + block->count;

  for (PetscInt k = 0; k < block->count; k++) {
    trial[k] = block->x[k] + length * block->step[k];
    if (trial[k] * block->x[k] < 1e-12 * PetscSqr(block->x[k]) && StopsAtZero(block, k)) trial[k] = 0;
    trial[k] = CrispSubproblemClip(block->model, block->list[k], trial[k]);
  }
  const PetscReal objective = Evaluate(block, trial, pull);

  if (!(objective <= block->objective + 1e-14 * block->model->constant)) return PETSC_FALSE;
  memcpy(block->x, trial, block->count * sizeof(PetscReal));
  memcpy(block->pull, pull, block->count * sizeof(PetscReal));
  block->objective = objective;
  return PETSC_TRUE;
}

/* Tries the whole step, two shorter ones, and the one that ends at the first zero or bound. */
static void SearchLine(CrispBlock *block)
{
  PetscReal first_zero = 0.3;

  if (TryLength(block, 1)) return;
  for (PetscInt k = 0; k < block->count; k++) {
    const PetscReal length = block->step[k] != 0 ? -block->x[k] / block->step[k] : 0;

    if (length > 0 && length < first_zero && StopsAtZero(block, k)) first_zero = length;
    if (!block->model->bounded || block->step[k] == 0) continue;
    const PetscReal bound = (block->step[k] > 0 ? block->model->upper : block->model->lower)[block->list[k]];

    first_zero = fmin(first_zero, (1 + 1e-12) * (bound - block->x[k]) / block->step[k]);
  }
  for (PetscInt k = 1; k <= 2; k++)
    if (pow(0.3, k) > first_zero && TryLength(block, pow(0.3, k))) return;
  if (!TryLength(block, first_zero) && !TryLength(block, 0.2 * first_zero)) Evaluate(block, block->x, block->pull);
}

static PetscErrorCode Minimise(CrispBlock *block, PetscReal tolerance, PetscInt rounds)
{
  PetscFunctionBegin;
  for (PetscInt round = 0; round < rounds; round++) {
    const PetscReal before = block->objective, enough = tolerance * fabs(before),
                    noise = 1e-14 * block->model->constant;
    PetscReal progress = INFINITY;
    PetscBool changed = PETSC_TRUE;

    for (PetscInt k = 0; k < SWEEPS && progress > 1e-3 * enough && (k == 0 || changed); k++)
      progress = Sweep(block, &changed);
    if (progress > 0) block->objective = Evaluate(block, block->x, block->pull);
    if (progress <= 1e-3 * enough && !changed) break;
    PetscCall(CrispBlockNewtonStep(block, enough));
    SearchLine(block);
    if (before - block->objective <= enough + noise && (progress <= enough || progress < 1e-10 * noise)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PackSmoothPart(CrispBlock *block)
{
  CrispSubproblem *model = block->model;
  const size_t     n = block->count;

  PetscFunctionBegin;
  if (model->storage == CRISP_STORE_SPARSE) {
    block->product_work = 0.3 * model->rows + 4.0 * (PetscReal)n * model->sparse.start[model->size] / model->size;
    if (n > GRAM_ORDER || model->size > 20 * GRAM_ORDER) {
      PetscCall(PetscMalloc1(model->rows, &block->residual));
      PetscFunctionReturn(PETSC_SUCCESS);
    }
  }
  PetscCall(CrispSubproblemNeedColumns(model, block->count, block->list));
  PetscCall(PetscMalloc1(n * n, &block->G));
  for (size_t a = 0; a < n; a++)
    for (size_t b = 0; b < n; b++) block->G[a * n + b] = model->column[block->list[a]][block->list[b]];
  block->product_work = 0.2 * (PetscReal)(n * n);
  model->work += (PetscReal)(n * n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubproblemRefit(CrispSubproblem *model, PetscInt count, const PetscInt *list, PetscReal tolerance,
                                    PetscInt rounds, PetscReal *x, PetscReal *objective)
{
  CrispBlock block = {.model = model, .count = count, .list = list};

  PetscFunctionBegin;
  *objective = model->constant;
  if (count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PackSmoothPart(&block));
  PetscCall(PetscMalloc4(count, &block.x, count, &block.pull, count, &block.step, 6 * (size_t)count, &block.scratch));
  for (PetscInt k = 0; k < count; k++) block.x[k] = x[list[k]];
  block.objective = Evaluate(&block, block.x, block.pull);
  PetscCall(Minimise(&block, tolerance, rounds));
  for (PetscInt k = 0; k < count; k++) x[list[k]] = block.x[k];
  *objective = block.objective;
  PetscCall(PetscFree4(block.x, block.pull, block.step, block.scratch));
  PetscCall(PetscFree(block.G));
  PetscCall(PetscFree(block.residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}
