/* Moves borders in the manner of Kernighan and Lin's graph partitioning.

   A straight border cannot move one node at a time without J first rising. So a pass always moves the most promising
   node, even uphill, refits the levels, and locks that node. It then goes back to the lowest point on its way.

   Node i would join region target[i], which changes its entry by jump[i] and J by about jump[i]·gradient[i] + cost[i].
   Only the gradient is kept current in that estimate; J itself is exact after every step. */
#include "solvers/crisp/moves/borders/descent.h"

enum { LOCKED = -1, NO_TARGET = -2, LEAST_PATIENCE = 24 };

/* What a link between two regions costs, remembered for one pass. */
static PetscReal Price(CrispBorders *moves, PetscInt a, PetscInt b)
{
  PetscReal *price = &moves->prices[a * moves->zone->regions + b];

  if (*price == 0 && a != b) *price = CrispZoneCost(moves->zone, moves->now->level[a] - moves->now->level[b]);
  return *price;
}

static void ChooseTarget(CrispBorders *moves, PetscInt i)
{
  const CrispZone      *zone = moves->zone;
  const CrispPartition *p = moves->now;
  const PetscInt        own = p->label[i];
  PetscReal             best = INFINITY;

  moves->target[i] = NO_TARGET;
  moves->cost[i] = INFINITY;
  for (PetscInt e = zone->start[i]; e < zone->start[i + 1]; e++) {
    const PetscInt region = p->label[zone->neighbour[e]];

    if (region == own || region == moves->target[i]) continue;
    const PetscReal jump = p->level[region] - p->level[own];
    PetscReal       cost = jump * jump * moves->stiffness[i] / 2;

    for (PetscInt f = zone->start[i]; f < zone->start[i + 1]; f++) {
      const PetscInt other = p->label[zone->neighbour[f]];

      cost += zone->weight[f] * (Price(moves, region, other) - Price(moves, own, other));
    }
    if (jump * p->gradient[i] + cost >= best) continue;
    best = jump * p->gradient[i] + cost;
    moves->target[i] = region;
    moves->jump[i] = jump;
    moves->cost[i] = cost;
  }
}

/* Returns −1 if no node can move. */
CRISP_VECTORISED static PetscInt MostPromising(PetscInt m, const PetscReal *jump, const PetscReal *gradient,
                                               const PetscReal *cost, PetscReal *scores)
{
  PetscReal lowest = PETSC_MAX_REAL;

#pragma omp simd reduction(min : lowest)
  for (PetscInt i = 0; i < m; i++) {
    scores[i] = jump[i] * gradient[i] + cost[i];
    lowest = scores[i] < lowest ? scores[i] : lowest;
  }
  for (PetscInt i = 0; i < m; i++)
    if (scores[i] == lowest) return i;
  return -1;
}

static void Lock(CrispBorders *moves, PetscInt node)
{
  moves->target[node] = LOCKED;
  moves->cost[node] = INFINITY;
}

static void Move(CrispBorders *moves, PetscInt step, PetscInt node)
{
  const CrispZone *zone = moves->zone;
  CrispPartition  *p = moves->now;
  const PetscInt   from = p->label[node], into = moves->target[node];

  moves->moved[step] = node;
  moves->origin[step] = from;
  moves->work += 20.0 * zone->m + *zone->rework;
  *zone->rework = 0;
  CrispPartitionMoveNode(p, node, into);
  Lock(moves, node);
  /* One node matters to the factor only in a small region. */
  CrispBordersRefit(moves, step % (1 + zone->regions / 4) == 0 ||
                               (zone->regions < 64 && PetscMin(p->size[from], p->size[into]) < 16));
  for (PetscInt e = zone->start[node]; e < zone->start[node + 1]; e++)
    if (zone->neighbour[e] < zone->m && moves->target[zone->neighbour[e]] != LOCKED)
      ChooseTarget(moves, zone->neighbour[e]);
}

static void TakeBack(CrispBorders *moves, PetscInt steps, PetscInt kept)
{
  CrispPartition *p = moves->now;

  moves->work += 16.0 * moves->zone->m * (steps - kept);
  while (steps-- > kept) CrispPartitionMoveNode(p, moves->moved[steps], moves->origin[steps]);
  for (PetscInt r = 0; r < moves->zone->regions; r++) moves->shift[r] = moves->best_levels[r] - p->level[r];
  CrispPartitionShiftLevels(p, moves->shift);
  memcpy(p->level, moves->best_levels, moves->zone->regions * sizeof *p->level);
  moves->objective = CrispPartitionObjective(p);
}

PetscBool CrispBordersSlide(CrispBorders *moves, PetscInt locked)
{
  const PetscInt  m = moves->zone->m, k = moves->zone->regions;
  const PetscReal before = moves->objective;
  PetscReal       lowest = before;
  PetscInt        steps = 0, kept = 0, movable = 0;

  CrispBordersMeasureStiffness(moves);
  memset(moves->prices, 0, sizeof(PetscReal) * k * k);
  memcpy(moves->best_levels, moves->now->level, sizeof(PetscReal) * k);
  for (PetscInt i = 0; i < m; i++) {
    ChooseTarget(moves, i);
    movable += moves->target[i] >= 0;
  }
  for (PetscInt i = 0; i < locked; i++) Lock(moves, moves->moved[i]);
  moves->work += 100.0 * m;
  /* Long enough to walk along a side of a typical region. */
  const PetscInt patience = LEAST_PATIENCE + movable / (4 * (k - CRISP_SPARE_REGIONS));

  while (steps - kept < patience) {
    const PetscInt node = MostPromising(m, moves->jump, moves->now->gradient, moves->cost, moves->column);

    if (node < 0) break;
    Move(moves, steps++, node);
    if (!(moves->objective < lowest)) continue;
    lowest = moves->objective;
    kept = steps;
    memcpy(moves->best_levels, moves->now->level, sizeof(PetscReal) * k);
  }
  TakeBack(moves, steps, kept);
  return CrispBordersFell(before, moves->objective);
}
