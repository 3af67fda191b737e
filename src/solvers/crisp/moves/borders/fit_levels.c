/* Fits the levels of a partition's regions. */
#include "solvers/crisp/moves/borders/descent.h"
#include "base/dense.h"

enum { MAX_REFITS = 12 };

/* These keep the Hessian definite in floating point, where a jump is about to vanish. */
static const PetscReal least_jump = 1e-7, relative_shift = 1e-12;

PetscErrorCode CrispBordersCreate(CrispPartition *partition, CrispBorders *moves)
{
  const size_t  m = partition->zone->m, k = partition->zone->regions;
  CrispBorders *s = moves;

  PetscFunctionBegin;
  *s = (CrispBorders){.zone = partition->zone, .now = partition, .objective = CrispPartitionObjective(partition)};
  PetscCall(CrispPartitionCreate(s->zone, &s->undo));
  PetscCall(
      PetscCalloc5(k * k, &s->tried, k * k, &s->hessian, k * k, &s->factor, k * k, &s->inverse, k * k, &s->prices));
  PetscCall(PetscCalloc4(k, &s->slope, k, &s->shift, k, &s->best_levels, m * k, &s->product));
  PetscCall(PetscCalloc7(m, &s->stiffness, m, &s->column, m, &s->jump, m, &s->cost, m, &s->target, m, &s->moved, m,
                         &s->origin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBordersDestroy(CrispBorders *moves)
{
  CrispBorders *s = moves;

  PetscFunctionBegin;
  PetscCall(PetscFree7(s->stiffness, s->column, s->jump, s->cost, s->target, s->moved, s->origin));
  PetscCall(PetscFree4(s->slope, s->shift, s->best_levels, s->product));
  PetscCall(PetscFree5(s->tried, s->hessian, s->factor, s->inverse, s->prices));
  PetscCall(CrispPartitionDestroy(&s->undo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsFree(const CrispPartition *p, PetscInt region)
{
  return region > 0 && p->size[region] > 0;
}

static void Majorise(CrispBorders *moves)
{
  const CrispPartition *p = moves->now;
  const CrispZone      *zone = moves->zone;
  const PetscInt        k = zone->regions;
  PetscReal            *H = moves->hessian, scale = 1e-100;

  memcpy(H, p->gram, sizeof *H * k * k);
  memcpy(moves->slope, p->force, sizeof *H * k);
  for (PetscInt a = 0; a < k; a++) scale = PetscMax(scale, fabs(p->level[a]));
  for (PetscInt a = 0; a < k; a++) {
    for (PetscInt b = 0; b < a; b++) {
      if (!CrispRegionsTouch(p, a, b)) continue;
      const PetscReal jump = p->level[a] - p->level[b], t = PetscMax(fabs(jump), least_jump * scale);
      const PetscReal secant = p->border[a * k + b] * zone->stretch * CrispPhiSlope(&zone->phi, zone->stretch * t) / t;

      moves->slope[a] += secant * jump;
      moves->slope[b] -= secant * jump;
      H[a * k + a] += secant;
      H[b * k + b] += secant;
      H[a * k + b] = H[b * k + a] -= secant;
    }
  }
  for (PetscInt a = 0; a < k; a++) {
    H[a * k + a] *= 1 + relative_shift;
    if (IsFree(p, a)) continue;
    for (PetscInt b = 0; b < k; b++) H[a * k + b] = H[b * k + a] = a == b;
    moves->slope[a] = 0;
  }
}

/* Falls back on the diagonal, for regions that the data cannot tell apart. */
static void Factorise(CrispBorders *moves)
{
  const PetscInt k = moves->zone->regions;

  moves->work += 0.05 * k * k * k;
  memcpy(moves->factor, moves->hessian, sizeof(PetscReal) * k * k);
  if (CrispCholesky(k, moves->factor)) return;
  memset(moves->factor, 0, sizeof(PetscReal) * k * k);
  for (PetscInt a = 0; a < k * k; a += k + 1) moves->factor[a] = moves->hessian[a] > 0 ? sqrt(moves->hessian[a]) : 1;
}

void CrispBordersRefit(CrispBorders *moves, PetscBool refactor)
{
  CrispPartition *p = moves->now;
  const PetscInt  k = moves->zone->regions;
  PetscReal      *shift = moves->shift, descent = 0, curvature = 0;

  moves->work += (moves->zone->m + 20.0 * k + 1000) * k;
  Majorise(moves);
  if (refactor) Factorise(moves);
  memcpy(shift, moves->slope, k * sizeof *shift);
  CrispCholeskySolve(k, moves->factor, shift);
  for (PetscInt a = 0; a < k; a++)
    if (!IsFree(p, a) || (shift[a] > 0 ? p->level[a] <= moves->zone->lower : p->level[a] >= moves->zone->upper))
      shift[a] = 0;
  for (PetscInt a = 0; a < k; a++) {
    descent += shift[a] * moves->slope[a];
    for (PetscInt b = 0; b < k; b++) curvature += shift[a] * moves->hessian[a * k + b] * shift[b];
  }
  for (PetscInt a = 0; a < k; a++) {
    shift[a] = curvature > 0 && isfinite(curvature) ? -descent / curvature * shift[a] : 0;
    if (IsFree(p, a)) shift[a] = CrispZoneClipShift(moves->zone, p->level[a], shift[a]);
  }
  CrispPartitionShiftLevels(p, shift);
  moves->objective = CrispPartitionObjective(p);
}

void CrispBordersSettle(CrispBorders *moves)
{
  PetscReal before = INFINITY;

  for (PetscInt step = 0; step < MAX_REFITS && (step < 2 || CrispBordersFell(before, moves->objective)); step++) {
    before = moves->objective;
    CrispBordersRefit(moves, step % 3 == 0);
  }
}

void CrispBordersInvert(CrispBorders *moves)
{
  const PetscInt k = moves->zone->regions;

  Majorise(moves);
  Factorise(moves);
  moves->work += 0.1 * k * k * k;
  memcpy(moves->inverse, moves->factor, sizeof(PetscReal) * k * k);
  CrispCholeskyInvert(k, moves->inverse);
  for (PetscInt a = 0; a < k; a++)
    if (!IsFree(moves->now, a)) moves->inverse[a * k + a] = 0;
}

void CrispBordersMeasureStiffness(CrispBorders *moves)
{
  const PetscInt   m = moves->zone->m, k = moves->zone->regions;
  const PetscReal *response = moves->now->response, *diagonal = moves->zone->diagonal;

  CrispBordersInvert(moves);
  moves->work += (3 + 0.2 * k) * m * k;
  CrispGemm("N", "N", m, k, k, 1, response, m, moves->inverse, k, 0, moves->product, m);
  memcpy(moves->stiffness, diagonal, m * sizeof *diagonal);
  for (size_t column = 0; column < (size_t)k * m; column += m)
    for (PetscInt i = 0; i < m; i++) moves->stiffness[i] -= moves->product[column + i] * response[column + i];
  for (PetscInt i = 0; i < m; i++) moves->stiffness[i] = PetscMax(moves->stiffness[i], 1e-9 * diagonal[i]);
}
