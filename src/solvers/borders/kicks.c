/* Random changes that shake a partition out of a local minimum. */
#include "solvers/borders/moves.h"

typedef enum { KICK_LAYER, KICK_MERGE, KICK_SEED, KICK_RUN } Kick;

static const Kick kicks[] = {KICK_LAYER, KICK_LAYER, KICK_LAYER, KICK_MERGE, KICK_MERGE, KICK_SEED, KICK_RUN};

/* A node of the band that has a neighbour in another region, and that region. Returns −1 if there is none. */
static PetscInt DrawBorderNode(const CrispMoves *moves, PetscReal draw, PetscInt *other)
{
  const CrispBand *band = moves->band;
  const PetscInt  *label = moves->now->label;
  PetscInt         count = 0;

  for (PetscInt i = 0; i < band->m; i++) {
    for (PetscInt e = band->start[i]; e < band->start[i + 1]; e++) {
      if (label[band->neighbour[e]] == label[i]) continue;
      moves->moved[count] = i;
      moves->origin[count++] = label[band->neighbour[e]];
      break;
    }
  }
  if (count == 0) return -1;
  *other = moves->origin[(PetscInt)(draw * count)];
  return moves->moved[(PetscInt)(draw * count)];
}

static PetscBool Faces(const CrispMoves *moves, PetscInt node, PetscInt region)
{
  for (PetscInt e = moves->band->start[node]; e < moves->band->start[node + 1]; e++)
    if (moves->now->label[moves->band->neighbour[e]] == region) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Lists in `moved` the nodes of the first one's region that face another: all of them, or those that hang together
   with the first, up to a number. */
static PetscInt ListLayer(CrispMoves *moves, PetscInt first, PetscInt other, PetscBool all, PetscInt most)
{
  const CrispBand *band = moves->band;
  PetscInt        *waiting = moves->target, count = 0;

  for (PetscInt i = 0; i < band->m; i++) {
    waiting[i] = moves->now->label[i] == moves->now->label[first] && Faces(moves, i, other);
    if (!waiting[i] || (!all && i != first)) continue;
    moves->moved[count++] = i;
    waiting[i] = 0;
  }
  for (PetscInt next = 0; next < count && count < most; next++) {
    for (PetscInt e = band->start[moves->moved[next]]; e < band->start[moves->moved[next] + 1]; e++) {
      if (band->neighbour[e] >= band->m || !waiting[band->neighbour[e]]) continue;
      waiting[band->neighbour[e]] = 0;
      moves->moved[count++] = band->neighbour[e];
    }
  }
  return count;
}

/* Only a run has more than one outcome for a pair of regions, so it stands in for a kick that has been tried. */
static Kick DrawKick(CrispMoves *moves, PetscReal draw, PetscInt a, PetscInt b)
{
  const PetscInt k = moves->band->regions;
  const Kick     kick = kicks[(PetscInt)(draw * CrispCount(kicks))];
  unsigned char *tried = &moves->tried[kick == KICK_SEED ? 0 : kick == KICK_LAYER || a > b ? a * k + b : b * k + a];

  if (*tried & 1 << kick) return KICK_RUN;
  *tried |= 1 << kick;
  return kick;
}

PetscBool CrispMovesKick(CrispMoves *moves, uint64_t seed)
{
  CrispPartition *p = moves->now;
  PetscInt        other = 0, count = 0;
  const PetscInt  node = DrawBorderNode(moves, CrispRandom(seed, 0), &other);
  const Kick      kick = node < 0 ? KICK_SEED : DrawKick(moves, CrispRandom(seed, 1), p->label[node], other);
  const PetscReal size = CrispRandom(seed, 2);

  if (kick == KICK_SEED) {
    if (!CrispMovesFreeNode(moves, pow(100, size))) return PETSC_FALSE;
  } else if (kick == KICK_MERGE) {
    CrispMovesInvert(moves);
    CrispMovesJoin(moves, PetscMax(p->label[node], other), PetscMin(p->label[node], other));
  } else count = ListLayer(moves, node, other, kick == KICK_LAYER, (PetscInt)pow(moves->band->m, 0.3 + 0.5 * size));
  moves->work += 16.0 * moves->band->m * count;
  for (PetscInt i = 0; i < count; i++) CrispPartitionMoveNode(p, moves->moved[i], other);
  CrispMovesSettle(moves);
  CrispMovesSlide(moves, count);
  return PETSC_TRUE;
}
