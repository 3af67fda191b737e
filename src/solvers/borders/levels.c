/* Fits the levels of a partition's regions. */
#include "solvers/borders/moves.h"
#include "base/dense.h"

enum { MAX_REFITS = 12 };

/* These keep the Hessian definite in floating point, where a jump is about to vanish. */
static const PetscReal least_jump = 1e-7, relative_shift = 1e-12;

PetscErrorCode CrispMovesCreate(CrispPartition *partition, CrispMoves *moves)
{
  const size_t m = partition->band->m, k = partition->band->regions;
  CrispMoves  *s = moves;

  PetscFunctionBegin;
  *s = (CrispMoves){.band = partition->band, .now = partition, .objective = CrispPartitionObjective(partition)};
  PetscCall(CrispPartitionCreate(s->band, &s->undo));
  PetscCall(
      PetscCalloc5(k * k, &s->tried, k * k, &s->hessian, k * k, &s->factor, k * k, &s->inverse, k * k, &s->prices));
  PetscCall(PetscCalloc4(k, &s->slope, k, &s->shift, k, &s->best_levels, m * k, &s->product));
  PetscCall(PetscCalloc7(m, &s->stiffness, m, &s->column, m, &s->jump, m, &s->cost, m, &s->target, m, &s->moved, m,
                         &s->origin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMovesDestroy(CrispMoves *moves)
{
  CrispMoves *s = moves;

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

static void Majorise(CrispMoves *moves)
{
  const CrispPartition *p = moves->now;
  const CrispBand      *band = moves->band;
  const PetscInt        k = band->regions;
  PetscReal            *H = moves->hessian, scale = 1e-100;

  memcpy(H, p->gram, sizeof *H * k * k);
  memcpy(moves->slope, p->force, sizeof *H * k);
  for (PetscInt a = 0; a < k; a++) scale = PetscMax(scale, fabs(p->level[a]));
  for (PetscInt a = 0; a < k; a++) {
    for (PetscInt b = 0; b < a; b++) {
      if (!CrispRegionsTouch(p, a, b)) continue;
      const PetscReal jump = p->level[a] - p->level[b], t = PetscMax(fabs(jump), least_jump * scale);
      const PetscReal secant = p->border[a * k + b] * band->stretch * CrispPhiSlope(&band->phi, band->stretch * t) / t;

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
static void Factorise(CrispMoves *moves)
{
  const PetscInt k = moves->band->regions;

  moves->work += 0.05 * k * k * k;
  memcpy(moves->factor, moves->hessian, sizeof(PetscReal) * k * k);
  if (CrispCholesky(k, moves->factor)) return;
  memset(moves->factor, 0, sizeof(PetscReal) * k * k);
  for (PetscInt a = 0; a < k * k; a += k + 1) moves->factor[a] = moves->hessian[a] > 0 ? sqrt(moves->hessian[a]) : 1;
}

void CrispMovesRefit(CrispMoves *moves, PetscBool refactor)
{
  CrispPartition *p = moves->now;
  const PetscInt  k = moves->band->regions;
  PetscReal      *shift = moves->shift, descent = 0, curvature = 0;

  moves->work += (moves->band->m + 20.0 * k + 1000) * k;
  Majorise(moves);
  if (refactor) Factorise(moves);
  memcpy(shift, moves->slope, k * sizeof *shift);
  CrispCholeskySolve(k, moves->factor, shift);
  for (PetscInt a = 0; a < k; a++)
    if (!IsFree(p, a) || (moves->band->nonnegative && p->level[a] <= 0 && shift[a] > 0)) shift[a] = 0;
  for (PetscInt a = 0; a < k; a++) {
    descent += shift[a] * moves->slope[a];
    for (PetscInt b = 0; b < k; b++) curvature += shift[a] * moves->hessian[a * k + b] * shift[b];
  }
  for (PetscInt a = 0; a < k; a++) {
    shift[a] = curvature > 0 && isfinite(curvature) ? -descent / curvature * shift[a] : 0;
    if (moves->band->nonnegative && IsFree(p, a)) shift[a] = PetscMax(shift[a], -p->level[a]);
  }
  CrispPartitionShiftLevels(p, shift);
  moves->objective = CrispPartitionObjective(p);
}

void CrispMovesSettle(CrispMoves *moves)
{
  PetscReal before = INFINITY;

  for (PetscInt step = 0; step < MAX_REFITS && (step < 2 || CrispMovesFell(before, moves->objective)); step++) {
    before = moves->objective;
    CrispMovesRefit(moves, step % 3 == 0);
  }
}

void CrispMovesInvert(CrispMoves *moves)
{
  const PetscInt k = moves->band->regions;

  Majorise(moves);
  Factorise(moves);
  moves->work += 0.1 * k * k * k;
  memcpy(moves->inverse, moves->factor, sizeof(PetscReal) * k * k);
  CrispCholeskyInvert(k, moves->inverse);
  for (PetscInt a = 0; a < k; a++)
    if (!IsFree(moves->now, a)) moves->inverse[a * k + a] = 0;
}

void CrispMovesMeasureStiffness(CrispMoves *moves)
{
  const PetscInt   m = moves->band->m, k = moves->band->regions;
  const PetscReal *response = moves->now->response, *diagonal = moves->band->diagonal;

  CrispMovesInvert(moves);
  moves->work += (3 + 0.2 * k) * m * k;
  CrispGemm("N", "N", m, k, k, 1, response, m, moves->inverse, k, 0, moves->product, m);
  memcpy(moves->stiffness, diagonal, m * sizeof *diagonal);
  for (size_t column = 0; column < (size_t)k * m; column += m)
    for (PetscInt i = 0; i < m; i++) moves->stiffness[i] -= moves->product[column + i] * response[column + i];
  for (PetscInt i = 0; i < m; i++) moves->stiffness[i] = PetscMax(moves->stiffness[i], 1e-9 * diagonal[i]);
}
