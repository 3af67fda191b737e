/* Random changes that shake a partition out of a local minimum. */
#include "solvers/crisp/moves/borders/descent.h"

typedef enum { SHAKE_LAYER, SHAKE_MERGE, SHAKE_SEED, SHAKE_RUN } Shake;

static const Shake shakes[] = {SHAKE_LAYER, SHAKE_LAYER, SHAKE_LAYER, SHAKE_MERGE, SHAKE_MERGE, SHAKE_SEED, SHAKE_RUN};

/* A node of the zone that has a neighbour in another region, and that region. Returns −1 if there is none. */
static PetscInt DrawBorderNode(const CrispBorders *moves, PetscReal draw, PetscInt *other)
{
  const CrispZone *zone = moves->zone;
  const PetscInt  *label = moves->now->label;
  PetscInt         count = 0;

  for (PetscInt i = 0; i < zone->m; i++) {
    for (PetscInt e = zone->start[i]; e < zone->start[i + 1]; e++) {
      if (label[zone->neighbour[e]] == label[i]) continue;
      moves->moved[count] = i;
      moves->origin[count++] = label[zone->neighbour[e]];
      break;
    }
  }
  if (count == 0) return -1;
  *other = moves->origin[(PetscInt)(draw * count)];
  return moves->moved[(PetscInt)(draw * count)];
}

static PetscBool Faces(const CrispBorders *moves, PetscInt node, PetscInt region)
{
  for (PetscInt e = moves->zone->start[node]; e < moves->zone->start[node + 1]; e++)
    if (moves->now->label[moves->zone->neighbour[e]] == region) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Lists in `moved` the nodes of the first one's region that face another: all of them, or those that hang together
   with the first, up to a number. */
static PetscInt ListLayer(CrispBorders *moves, PetscInt first, PetscInt other, PetscBool all, PetscInt most)
{
  const CrispZone *zone = moves->zone;
  PetscInt        *waiting = moves->target, count = 0;

  for (PetscInt i = 0; i < zone->m; i++) {
    waiting[i] = moves->now->label[i] == moves->now->label[first] && Faces(moves, i, other);
    if (!waiting[i] || (!all && i != first)) continue;
    moves->moved[count++] = i;
    waiting[i] = 0;
  }
  for (PetscInt next = 0; next < count && count < most; next++) {
    for (PetscInt e = zone->start[moves->moved[next]]; e < zone->start[moves->moved[next] + 1]; e++) {
      if (zone->neighbour[e] >= zone->m || !waiting[zone->neighbour[e]]) continue;
      waiting[zone->neighbour[e]] = 0;
      moves->moved[count++] = zone->neighbour[e];
    }
  }
  return count;
}

/* Only a run has more than one outcome for a pair of regions, so it stands in for a shake that has been tried. */
static Shake DrawShake(CrispBorders *moves, PetscReal draw, PetscInt a, PetscInt b)
{
  const PetscInt k = moves->zone->regions;
  const Shake    shake = shakes[(PetscInt)(draw * CrispCount(shakes))];
  unsigned char *tried = &moves->tried[shake == SHAKE_SEED ? 0 : shake == SHAKE_LAYER || a > b ? a * k + b : b * k + a];

  if (*tried & 1 << shake) return SHAKE_RUN;
  *tried |= 1 << shake;
  return shake;
}

PetscBool CrispBordersShake(CrispBorders *moves, uint64_t seed)
{
  CrispPartition *p = moves->now;
  PetscInt        other = 0, count = 0;
  const PetscInt  node = DrawBorderNode(moves, CrispRandom(seed, 0), &other);
  const Shake     shake = node < 0 ? SHAKE_SEED : DrawShake(moves, CrispRandom(seed, 1), p->label[node], other);
  const PetscReal size = CrispRandom(seed, 2);

  if (shake == SHAKE_SEED) {
    if (!CrispBordersFreeNode(moves, pow(100, size))) return PETSC_FALSE;
  } else if (shake == SHAKE_MERGE) {
    CrispBordersInvert(moves);
    CrispBordersJoin(moves, PetscMax(p->label[node], other), PetscMin(p->label[node], other));
  } else count = ListLayer(moves, node, other, shake == SHAKE_LAYER, (PetscInt)pow(moves->zone->m, 0.3 + 0.5 * size));
  moves->work += 16.0 * moves->zone->m * count;
  for (PetscInt i = 0; i < count; i++) CrispPartitionMoveNode(p, moves->moved[i], other);
  CrispBordersSettle(moves);
  CrispBordersSlide(moves, count);
  return PETSC_TRUE;
}
