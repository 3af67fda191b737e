/* Moves that change which regions there are. */
#include "solvers/crisp/moves/borders/descent.h"
#include <float.h>

enum { MERGE_TRIALS = 3 };

static void Remember(CrispBorders *moves)
{
  moves->work += 2.0 * moves->now->reals;
  CrispPartitionCopy(moves->now, &moves->undo);
}

/* Settles the levels, and goes back to the remembered partition unless J is now below `before`. */
static PetscBool Judge(CrispBorders *moves, PetscReal before)
{
  CrispBordersSettle(moves);
  if (moves->objective < before) return PETSC_TRUE;
  CrispPartitionCopy(&moves->undo, moves->now);
  moves->objective = before;
  return PETSC_FALSE;
}

/* How far a unit force moves the jump between two regions. */
static PetscReal Compliance(const CrispBorders *moves, PetscInt a, PetscInt b)
{
  const PetscInt k = moves->zone->regions;

  return moves->inverse[a * k + a] + moves->inverse[b * k + b] - 2 * moves->inverse[a * k + b];
}

void CrispBordersJoin(CrispBorders *moves, PetscInt a, PetscInt b)
{
  CrispPartition *p = moves->now;
  const PetscInt  k = moves->zone->regions;
  const PetscReal compliance = Compliance(moves, a, b);
  const PetscReal force = compliance > 0 ? (p->level[b] - p->level[a]) / compliance : 0;

  for (PetscInt r = 0; r < k; r++) {
    moves->shift[r] = force * (moves->inverse[a * k + r] - moves->inverse[b * k + r]);
    if (r > 0) moves->shift[r] = CrispZoneClipShift(moves->zone, p->level[r], moves->shift[r]);
  }
  moves->shift[a] = p->level[b] + moves->shift[b] - p->level[a];
  CrispPartitionShiftLevels(p, moves->shift);
  CrispPartitionJoin(p, a, b);
}

/* Leaves in `prices` an estimate of the change in J for each pair of neighbours. The majorising quadratic has a spring
   across their own border, which the true cost of that border replaces. */
static void EstimateMerges(CrispBorders *moves)
{
  const CrispPartition *p = moves->now;
  const PetscInt        k = moves->zone->regions;

  for (PetscInt a = 0; a < k; a++) {
    for (PetscInt b = 0; b < k; b++) {
      moves->prices[a * k + b] = INFINITY;
      if (b >= a || !CrispRegionsTouch(p, a, b)) continue;
      const PetscReal jump = p->level[a] - p->level[b], t = moves->zone->stretch * fabs(jump);
      const PetscReal spring = t > 0 ? t * CrispPhiSlope(&moves->zone->phi, t) / 2 : 0;

      moves->prices[a * k + b] = jump * jump / (2 * PetscMax(Compliance(moves, a, b), DBL_MIN)) -
                                 p->border[a * k + b] * (CrispZoneCost(moves->zone, jump) + spring);
    }
  }
}

static PetscInt IndexOfLowest(PetscInt count, const PetscReal *values)
{
  PetscInt lowest = 0;

  for (PetscInt i = 1; i < count; i++) lowest = values[i] < values[lowest] ? i : lowest;
  return lowest;
}

static PetscBool MergeOnePair(CrispBorders *moves)
{
  const PetscInt k = moves->zone->regions;

  CrispBordersInvert(moves);
  EstimateMerges(moves);
  Remember(moves);
  for (PetscInt trial = 0; trial < MERGE_TRIALS; trial++) {
    const PetscInt  pair = IndexOfLowest(k * k, moves->prices);
    const PetscReal before = moves->objective;

    if (!isfinite(moves->prices[pair])) break;
    moves->prices[pair] = INFINITY;
    CrispBordersJoin(moves, pair / k, pair % k);
    if (Judge(moves, before)) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

PetscBool CrispBordersMerge(CrispBorders *moves)
{
  const PetscReal before = moves->objective;

  while (MergeOnePair(moves)) continue;
  return CrispBordersFell(before, moves->objective);
}

/* An empty region, put at this level; or 0 if there is none. */
static PetscInt NewRegion(CrispBorders *moves, PetscReal level)
{
  PetscInt region = moves->zone->regions - 1;

  while (region > 0 && moves->now->size[region] > 0) region--;
  if (region > 0) moves->now->level[region] = PetscClipInterval(level, moves->zone->lower, moves->zone->upper);
  return region;
}

PetscBool CrispBordersFreeNode(CrispBorders *moves, PetscReal eagerness)
{
  const CrispZone *zone = moves->zone;
  CrispPartition  *p = moves->now;

  CrispBordersMeasureStiffness(moves);
  moves->work += 100.0 * zone->m;
  for (PetscInt i = 0; i < zone->m; i++) {
    PetscReal weight = 0, jump = moves->stiffness[i] > 0 ? -p->gradient[i] / moves->stiffness[i] : 0;

    jump = CrispZoneClipShift(zone, p->level[p->label[i]], jump);
    for (PetscInt e = zone->start[i]; e < zone->start[i + 1]; e++)
      if (p->label[zone->neighbour[e]] == p->label[i]) weight += zone->weight[e];
    moves->jump[i] = jump;
    moves->cost[i] = eagerness * jump * (p->gradient[i] + jump * moves->stiffness[i] / 2);
    moves->cost[i] += p->size[p->label[i]] > 1 ? weight * CrispZoneCost(zone, jump) : INFINITY;
  }
  const PetscInt node = IndexOfLowest(zone->m, moves->cost);
  const PetscInt region = moves->cost[node] < 0 ? NewRegion(moves, p->level[p->label[node]] + moves->jump[node]) : 0;

  if (region > 0) CrispPartitionMoveNode(p, node, region);
  return region > 0;
}

PetscBool CrispBordersSeed(CrispBorders *moves)
{
  const PetscReal before = moves->objective;

  Remember(moves);
  return CrispBordersFreeNode(moves, 1) && Judge(moves, before) && CrispBordersFell(before, moves->objective);
}
