/* A V-cycle with two sweeps before and after. A sweep solves each node's equations as if the error were one mode, and
   the two modes are the Chebyshev points of those that the next grid cannot hold. The sweeps also go over the halo, so
   a level exchanges it once on the way down, and once on the way up. */
#include "models/control/cycle.h"
#include "base/dense.h"

enum { HALO = CRISP_LEVEL_HALO, U = CRISP_CONTROL_FIELD, Y = CRISP_STATE_FIELD, P = CRISP_ADJOINT_FIELD };

static CrispEnd FirstEnd(const CrispCycle *cycle)
{
  return cycle->hierarchy->fields > 1 ? CRISP_FREE_END : CRISP_FIXED_END;
}

/* The eigenvalue of K, or with a free end of ΛᵀΛ, that the sweep is exact for. */
static PetscReal Eigenvalue(const CrispLevel *level, PetscInt sweep, CrispEnd end)
{
  PetscReal flat = 0, lowest = INFINITY, highest = 0;

  for (PetscInt a = 0; a < 2; a++) {
    const CrispLevelAxis *axis = &level->axes[a];
    const PetscReal       link = 1 / PetscSqr(axis->step);

    if (axis->size == 1) flat += link * (end == CRISP_FREE_END ? 1 / axis->last_cell : 2);
    else highest += 4 * link;
    if (axis->size > 1 && level[1].axes[a].size < axis->size) lowest = fmin(lowest, 2 * link);
  }
  if (highest == 0) return flat;
  return flat + (highest + lowest) / 2 + (sweep == 0 ? 1 : -1) * (highest - lowest) / sqrt(8);
}

/* Gives the control the values beyond the last nodes that make K's stencil that of ΛᵀΛ. */
static void FreeEnds(const CrispLevel *level, PetscReal *array)
{
  const CrispWindow window = CrispLevelWindow(level, HALO);

  for (PetscInt a = 0; a < 2; a++) {
    const CrispLevelAxis *axis = &level->axes[a];
    const PetscInt        beyond = axis->size - axis->first;
    const size_t          along = a == CRISP_ACROSS ? 1 : level->stride;

    for (PetscInt k = window.first[1 - a]; beyond < axis->count + HALO && k < window.end[1 - a]; k++) {
      PetscReal *ghost = CrispLevelAt(level, array, U, a == CRISP_ACROSS ? k : beyond, a == CRISP_ACROSS ? beyond : k);
      const PetscReal last = *(ghost - along), before = *(ghost - 2 * along);

      *ghost = last + (1 - 1 / axis->last_cell) * (last - before);
    }
  }
}

/* out = f − (shift + scale·K)x. */
CRISP_VECTORISED static void ApplyStencil(const CrispLevel *level, PetscReal shift, PetscReal scale, PetscInt n,
                                          const PetscReal *f, const PetscReal *x, PetscReal *out)
{
  const PetscReal  across = scale / PetscSqr(level->axes[CRISP_ACROSS].step);
  const PetscReal  down = scale / PetscSqr(level->axes[CRISP_DOWN].step);
  const PetscReal *above = x - level->stride, *below = x + level->stride;

#pragma omp simd
  for (PetscInt j = 0; j < n; j++)
    out[j] = f[j] - shift * x[j] + across * ((x[j - 1] - x[j]) + (x[j + 1] - x[j])) +
             down * ((above[j] - x[j]) + (below[j] - x[j]));
}

/* n nodes of a row, in each field. The fields of `out` are `apart`. */
static void FindResidual(const CrispCycle *cycle, const CrispLevel *level, PetscInt n, const PetscReal *f,
                         const PetscReal *x, size_t apart, PetscReal *out)
{
  const size_t plane = level->plane;

  if (cycle->hierarchy->fields == 1) {
    ApplyStencil(level, 0, 1, n, f, x, out);
    return;
  }
  for (size_t k = U; k <= P; k++) {
    ApplyStencil(level, k == U ? cycle->shift : 0, k == U ? cycle->rho : 1, n, f + k * plane, x + k * plane,
                 out + k * apart);
    CrispAxpy(n, k == U ? -1 : 1, x + (k == U ? P : k - 1) * plane, out + k * apart);
  }
}

typedef struct {
  PetscReal compliance, gain; /* 1/λ, and the control's response to its own equation */
  PetscReal kept, length;     /* the factors of the old iterate, and of the new one */
} Sweep;

CRISP_VECTORISED static void RelaxState(Sweep s, PetscInt n, const PetscReal *r, const PetscReal *old, PetscReal *x)
{
#pragma omp simd
  for (PetscInt j = 0; j < n; j++) x[j] = s.length * (s.kept * old[j] + s.compliance * r[j]);
}

CRISP_VECTORISED static void RelaxCoupled(Sweep s, PetscInt n, size_t apart, const PetscReal *r, size_t plane,
                                          const PetscReal *old, PetscReal *x)
{
#pragma omp simd
  for (size_t j = 0; j < (size_t)n; j++) {
    const PetscReal u = s.gain * (r[j] - s.compliance * (r[P * apart + j] + s.compliance * r[Y * apart + j]));
    const PetscReal y = s.compliance * (r[Y * apart + j] + u), p = s.compliance * (r[P * apart + j] + y);

    x[j] = s.length * (s.kept * old[j] + u);
    x[Y * plane + j] = s.length * (s.kept * old[Y * plane + j] + y);
    x[P * plane + j] = s.length * (s.kept * old[P * plane + j] + p);
  }
}

/* From `from`, which is NULL for zero, into `to`. */
static void Relax(const CrispCycle *cycle, const CrispLevel *level, PetscInt sweep, PetscInt margin, PetscReal length,
                  PetscReal *from, PetscReal *to)
{
  const CrispWindow window = CrispLevelWindow(level, margin);
  const PetscInt    left = window.first[CRISP_ACROSS], n = window.end[CRISP_ACROSS] - left;
  const PetscBool   coupled = cycle->hierarchy->fields > 1;
  const PetscReal   compliance = 1 / Eigenvalue(level, sweep, CRISP_FIXED_END);
  const PetscReal   stiffness = cycle->shift + cycle->rho * Eigenvalue(level, sweep, CRISP_FREE_END);
  const Sweep       s = {compliance, 1 / (stiffness + PetscSqr(compliance)), from != NULL, length};

  if (from && coupled) FreeEnds(level, from);
  for (PetscInt i = window.first[CRISP_DOWN]; i < window.end[CRISP_DOWN]; i++) {
    const PetscReal *f = CrispLevelAt(level, level->rhs, 0, i, left), *r = from ? cycle->hierarchy->lines : f;
    const PetscReal *old = from ? CrispLevelAt(level, from, 0, i, left) : f;
    PetscReal       *x = CrispLevelAt(level, to, 0, i, left);

    if (from) FindResidual(cycle, level, n, f, old, level->stride, cycle->hierarchy->lines);
    if (coupled) RelaxCoupled(s, n, from ? level->stride : level->plane, r, level->plane, old, x);
    else RelaxState(s, n, r, old, x);
  }
}

/* Of the level's x. */
static void StoreResidual(const CrispCycle *cycle, const CrispLevel *level, PetscInt margin, PetscReal *to)
{
  const CrispWindow window = CrispLevelWindow(level, margin);
  const PetscInt    left = window.first[CRISP_ACROSS];

  if (cycle->hierarchy->fields > 1) FreeEnds(level, level->x);
  for (PetscInt i = window.first[CRISP_DOWN]; i < window.end[CRISP_DOWN]; i++)
    FindResidual(cycle, level, window.end[CRISP_ACROSS] - left, CrispLevelAt(level, level->rhs, 0, i, left),
                 CrispLevelAt(level, level->x, 0, i, left), level->plane, CrispLevelAt(level, to, 0, i, left));
}

PetscErrorCode CrispCycleRun(const CrispCycle *cycle, PetscReal length)
{
  const CrispHierarchy *h = cycle->hierarchy;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < h->count; k++) {
    const CrispLevel *level = &h->levels[k];

    PetscCall(CrispLevelFetchHalo(level, level->rhs));
    Relax(cycle, level, 0, HALO, 1, NULL, level->work);
    Relax(cycle, level, 1, HALO - 1, 1, level->work, level->x);
    if (k == h->count - 1) break;
    StoreResidual(cycle, level, HALO - 2, level->work);
    PetscCall(CrispLevelRestrict(h, level, FirstEnd(cycle)));
  }
  for (PetscInt k = h->count - 1; k >= 0; k--) {
    const CrispLevel *level = &h->levels[k];

    if (k < h->count - 1) PetscCall(CrispLevelProlong(h, level, FirstEnd(cycle)));
    Relax(cycle, level, 0, HALO - 2, 1, level->x, level->work);
    Relax(cycle, level, 1, HALO - 3, k == 0 ? length : 1, level->work, level->x);
  }
  StoreResidual(cycle, h->levels, 0, h->levels->rhs);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void CrispCycleLoad(const CrispCycle *cycle, PetscInt field, const PetscReal *values)
{
  const CrispLevel *level = cycle->hierarchy->levels;
  const size_t      width = level->axes[CRISP_ACROSS].count;

  for (PetscInt i = 0; width > 0 && i < level->axes[CRISP_DOWN].count; i++)
    memcpy(CrispLevelAt(level, level->rhs, field, i, 0), values + i * width, width * sizeof *values);
}

void CrispCycleAdd(const CrispCycle *cycle, PetscInt field, PetscReal *values)
{
  const CrispLevel *level = cycle->hierarchy->levels;
  const PetscInt    width = level->axes[CRISP_ACROSS].count;

  for (PetscInt i = 0; width > 0 && i < level->axes[CRISP_DOWN].count; i++)
    CrispAxpy(width, 1, CrispLevelAt(level, level->x, field, i, 0), values + (size_t)i * width);
}

PetscReal CrispCycleSquare(const CrispCycle *cycle, PetscReal *array)
{
  const CrispLevel *level = cycle->hierarchy->levels;
  PetscReal         sum = 0;

  for (PetscInt i = 0; i < level->axes[CRISP_DOWN].count; i++) {
    const PetscReal *row = CrispLevelAt(level, array, 0, i, 0);

    sum += CrispDot(level->axes[CRISP_ACROSS].count, row, row);
  }
  return sum;
}
