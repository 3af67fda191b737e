/* Minimises the local model over a few entries: sweeps of exact coordinate steps, and Newton steps on the support,
   which end the slow tail that correlated columns cause. */
#include "solvers/local/model.h"

enum { MAX_SHIFTS = 8 };

/* The listed entries, packed. */
typedef struct {
  CrispModel     *model;
  PetscInt        count;
  const PetscInt *list;
  PetscReal      *G, *x, *pull, objective;
  PetscInt        nonzeros, *support; /* positions in the list */
  PetscReal      *hessian, *step, *trial, *trial_pull;
} Block;

static const CrispPhi *Phi(const Block *block, PetscInt k)
{
  return &block->model->phi[block->list[k]];
}

static PetscReal Evaluate(const Block *block, const PetscReal *x, PetscReal *pull)
{
  const PetscInt n = block->count;
  PetscReal      objective = block->model->constant;

  for (PetscInt k = 0; k < n; k++) pull[k] = block->model->q[block->list[k]];
  CrispGemm("N", "N", n, 1, n, -1, block->G, n, x, n, 1, pull, n);
  for (PetscInt k = 0; k < n; k++)
    if (x[k] != 0)
      objective += CrispPhiValue(Phi(block, k), fabs(x[k])) - x[k] * (block->model->q[block->list[k]] + pull[k]) / 2;
  block->model->work += n * (30 + 0.2 * n);
  return objective;
}

/* Returns Σ G_kk·Δx_k², which is about twice the fall in J. */
static PetscReal Sweep(Block *block, PetscBool *support_changed)
{
  const PetscInt n = block->count;
  PetscReal      progress = 0;

  *support_changed = PETSC_FALSE;
  for (PetscInt k = 0; k < n; k++) {
    const PetscInt  j = block->list[k];
    const PetscReal old = block->x[k], curvature = block->model->diagonal[j], pull = block->pull[k] + curvature * old;
    const PetscReal t =
        fabs(pull) <= block->model->threshold[j] ? 0 : CrispModelBestEntry(block->model, j, curvature, pull, NULL);

    if (t == old) continue;
    CrispAxpy(n, old - t, block->G + (size_t)k * n, block->pull);
    block->x[k] = t;
    progress += curvature * PetscSqr(t - old);
    *support_changed = *support_changed || t * old <= 0;
    block->model->work += 120 + 0.2 * n;
  }
  return progress;
}

/* Attempt 0 is the Hessian. Later ones leave out the penalty's negative curvature, and then shift ever more. */
static PetscBool FactorHessian(Block *block, PetscInt attempt)
{
  const size_t s = block->nonzeros;

  for (size_t a = 0; a < s; a++) {
    const PetscInt   k = block->support[a];
    const PetscReal *column = block->G + (size_t)k * block->count,
                    bend = CrispPhiCurvature(Phi(block, k), fabs(block->x[k]));

    for (size_t b = a; b < s; b++) block->hessian[a * s + b] = column[block->support[b]];
    block->hessian[a * s + a] += attempt == 0 ? bend : PetscMax(bend, 0) + column[k] * 1e-15 * pow(100, attempt);
  }
  block->model->work += (PetscReal)(s * s) * (2 + 0.015 * (PetscReal)s);
  return CrispCholesky(block->nonzeros, block->hessian);
}

static PetscBool StopsAtZero(const Block *block, PetscInt k)
{
  return block->model->nonnegative || CrispPhiSlope(Phi(block, k), 0) > 0;
}

/* Entries that would change sign stop at zero. */
static PetscBool TryLength(Block *block, PetscReal length)
{
  memcpy(block->trial, block->x, block->count * sizeof(PetscReal));
  for (PetscInt a = 0; a < block->nonzeros; a++) {
    const PetscInt k = block->support[a];

    block->trial[k] += length * block->step[a];
    if (block->trial[k] / block->x[k] < 1e-12 && StopsAtZero(block, k)) block->trial[k] = 0;
  }
  const PetscReal objective = Evaluate(block, block->trial, block->trial_pull);

  if (!(objective <= block->objective + 1e-15 * block->model->constant)) return PETSC_FALSE;
  memcpy(block->x, block->trial, block->count * sizeof(PetscReal));
  memcpy(block->pull, block->trial_pull, block->count * sizeof(PetscReal));
  block->objective = objective;
  return PETSC_TRUE;
}

static void NewtonStep(Block *block)
{
  PetscInt  attempt = 0;
  PetscReal first_zero = INFINITY;

  block->nonzeros = 0;
  for (PetscInt k = 0; k < block->count; k++)
    if (block->x[k] != 0) block->support[block->nonzeros++] = k;
  while (attempt < MAX_SHIFTS && !FactorHessian(block, attempt)) attempt++;
  if (attempt == MAX_SHIFTS || block->nonzeros == 0) return;
  for (PetscInt a = 0; a < block->nonzeros; a++) {
    const PetscInt k = block->support[a];

    block->step[a] = block->pull[k] - copysign(1, block->x[k]) * CrispPhiSlope(Phi(block, k), fabs(block->x[k]));
  }
  CrispCholeskySolve(block->nonzeros, block->hessian, block->step);
  for (PetscInt a = 0; a < block->nonzeros; a++) {
    const PetscReal length = -block->x[block->support[a]] / block->step[a];

    if (length > 0 && StopsAtZero(block, block->support[a])) first_zero = PetscMin(first_zero, length);
  }
  for (PetscInt k = 0; k <= 2; k++)
    if ((k == 0 || pow(0.3, k) > first_zero) && TryLength(block, pow(0.3, k))) return;
  if (!TryLength(block, PetscMin(first_zero, 0.3))) TryLength(block, 0.2 * PetscMin(first_zero, 0.3));
}

static void Minimise(Block *block, PetscReal tolerance, PetscInt rounds)
{
  const PetscInt n = block->count, sweeps = 2 + n / 40; /* as costly as a Newton step */

  for (PetscInt round = 0; round < rounds; round++) {
    const PetscReal before = block->objective, enough = tolerance * fabs(before) + 1e-15 * block->model->constant;
    PetscReal       progress = INFINITY;
    PetscBool       changed = PETSC_TRUE;

    for (PetscInt k = 0; k < sweeps && progress > 1e-3 * enough; k++) progress = Sweep(block, &changed);
    block->objective = Evaluate(block, block->x, block->pull);
    if (progress <= 1e-6 * enough && !changed) return;
    NewtonStep(block);
    if (before - block->objective <= enough && !changed) return;
  }
}

PetscErrorCode CrispModelRefit(CrispModel *model, PetscInt count, const PetscInt *list, PetscReal tolerance,
                               PetscInt rounds, PetscReal *x, PetscReal *objective)
{
  const size_t n = count;
  Block        block = {.model = model, .count = count, .list = list};

  PetscFunctionBegin;
  *objective = model->constant;
  if (count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispModelNeedColumns(model, count, list));
  PetscCall(PetscMalloc4(n * n, &block.G, n * n, &block.hessian, 5 * n, &block.x, n, &block.support));
  block.pull = block.x + n;
  block.step = block.pull + n;
  block.trial = block.step + n;
  block.trial_pull = block.trial + n;
  for (size_t a = 0; a < n; a++) {
    for (size_t b = 0; b < n; b++) block.G[a * n + b] = model->column[list[a]][list[b]];
    block.x[a] = x[list[a]];
  }
  model->work += (PetscReal)(n * n);
  block.objective = Evaluate(&block, block.x, block.pull);
  Minimise(&block, tolerance, rounds);
  for (size_t a = 0; a < n; a++) x[list[a]] = block.x[a];
  *objective = block.objective;
  PetscCall(PetscFree4(block.G, block.hessian, block.x, block.support));
  PetscFunctionReturn(PETSC_SUCCESS);
}
