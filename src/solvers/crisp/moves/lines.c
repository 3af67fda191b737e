/* Dynamic programming along a path. A node may take its own value, that of a neighbour, or one of the best few of the
   node before it, so a value can travel far. Or it may take a point of a lattice near its own value, which lets a whole
   staircase change its number of steps at once. */
#include "solvers/crisp/moves/lines.h"

enum { CHOICES = 24, NEARBY_CHOICES = 8, CARRIED = 2, LATTICE_POINTS = 15, MOST_DIRECTIONS = 4 };
/* A short path stays in the cache, across the rows of a grid too. */
enum { SHORT_PATH = 48, LONG_PATH = 4096 };

typedef struct {
  PetscInt   node, link; /* the link leads to the next node */
  PetscInt   count, from[CHOICES];
  PetscReal  total[CHOICES]; /* the least rise in energy up to here; choice 0 is the node's own value */
  PetscReal *value;
} Stop;

typedef struct {
  CrispLabelling *l;
  unsigned char  *mark; /* of each node */
  PetscInt        length, longest;
  Stop           *stop;
  PetscReal       spacing, origin; /* of the lattice; the first is 0 without one */
} Path;

enum { COVERED = 1, ON_PATH = 2 };

#define Choice(path, stop, k) ((stop)->value + (size_t)(k) * (path)->l->graph.channels)

/* Whether the node has a neighbour of another value, or its value need not equal theirs. */
static PetscBool IsOpen(const CrispLabelling *l, PetscInt i)
{
  for (PetscInt link = l->graph.start[i]; link < l->graph.start[i + 1]; link++)
    if (!CrispSameValue(l, CrispValueAt(l, i), CrispValueAt(l, l->graph.neighbour[link]))) return PETSC_TRUE;
  return !l->kinked;
}

/* The node's link of this rank among those that lead onwards, or −1. */
static PetscInt LinkOnwards(const CrispGraph *graph, PetscInt i, PetscInt direction, PetscBool backwards)
{
  for (PetscInt k = graph->start[i]; k < graph->start[i + 1]; k++) {
    const PetscInt link = backwards ? graph->start[i] + graph->start[i + 1] - 1 - k : k, j = graph->neighbour[link];

    if (j < graph->nodes && (j < i) == backwards && direction-- == 0) return link;
  }
  return -1;
}

/* The programme is exact only if a node touches the path by one link, from the node before it. */
static PetscBool MayFollow(const Path *path, PetscInt i)
{
  const CrispGraph *graph = &path->l->graph;
  PetscInt          touching = 0;

  if (path->mark[i] || path->l->flags[i] & CRISP_FROZEN) return PETSC_FALSE;
  for (PetscInt link = graph->start[i]; link < graph->start[i + 1]; link++)
    touching += path->mark[graph->neighbour[link]] == ON_PATH;
  return touching == 1;
}

/* It ends after two nodes in a row that have nothing to choose from. */
static void Trace(Path *path, PetscInt i, PetscInt direction, PetscBool backwards)
{
  const CrispGraph *graph = &path->l->graph;

  path->length = 0;
  for (PetscInt closed = 0;; i = graph->neighbour[path->stop[path->length - 1].link]) {
    Stop *stop = &path->stop[path->length++];

    path->mark[stop->node = i] = ON_PATH;
    stop->link = LinkOnwards(graph, i, direction, backwards);
    closed = path->spacing > 0 || IsOpen(path->l, i) ? 0 : closed + 1;
    if (path->length == path->longest || closed == 2 || stop->link < 0 ||
        !MayFollow(path, graph->neighbour[stop->link]))
      break;
  }
}

/* Without a kink a node does not take a value as it is, but settles under the pull of the neighbours near it. */
static void Settle(const CrispLabelling *l, PetscInt i, PetscReal *value)
{
  const size_t channels = l->graph.channels, at = i * channels;
  PetscReal    force[CRISP_MAX_CHANNELS], spring = 0;

  for (size_t c = 0; c < channels; c++) force[c] = l->stiffness[at + c] * (l->target[at + c] - value[c]);
  for (PetscInt link = l->graph.start[i]; link < l->graph.start[i + 1]; link++) {
    const PetscReal *other = CrispValueAt(l, l->graph.neighbour[link]);
    const PetscReal  distance = fmax(CrispDistance(l, value, other), 1e-4 / l->curve.per_unit);
    const PetscReal  secant = CrispLinkSlope(l, link, distance) / distance;

    for (size_t c = 0; c < channels; c++) force[c] += secant * (other[c] - value[c]);
    spring += secant;
  }
  for (size_t c = 0; c < channels; c++) {
    if (l->stiffness[at + c] + spring > 0) value[c] += force[c] / (l->stiffness[at + c] + spring);
    if (l->lower) value[c] = PetscClipInterval(value[c], l->lower[at + c], l->upper[at + c]);
  }
}

static inline void Offer(const Path *path, Stop *stop, const PetscReal *value, PetscBool settles)
{
  const CrispLabelling *l = path->l;

  if (stop->count == (path->spacing > 0 ? CHOICES : NEARBY_CHOICES)) return;
  PetscReal *choice = Choice(path, stop, stop->count);

  CrispCopyValue(l, value, choice);
  if (settles) Settle(l, stop->node, choice);
  for (PetscInt k = 0; k < stop->count; k++)
    if (CrispSameValue(l, choice, Choice(path, stop, k))) return;
  stop->count++;
}

static void CarryBest(const Path *path, const Stop *before, Stop *stop)
{
  PetscReal floor = -INFINITY;

  for (PetscInt carried = 0; carried < CARRIED; carried++) {
    PetscInt best = -1;

    for (PetscInt k = 1; k < before->count; k++)
      if (before->total[k] > floor && (best < 0 || before->total[k] < before->total[best])) best = k;
    if (best < 0) return;
    Offer(path, stop, Choice(path, before, best), PETSC_FALSE);
    floor = before->total[best];
  }
}

static void ListChoices(const Path *path, const Stop *before, Stop *stop)
{
  const CrispLabelling *l = path->l;
  const PetscReal      *own = CrispValueAt(l, stop->node);

  stop->count = 0;
  Offer(path, stop, own, PETSC_FALSE);
  for (PetscInt link = l->graph.start[stop->node]; link < l->graph.start[stop->node + 1]; link++) {
    const PetscReal *other = CrispValueAt(l, l->graph.neighbour[link]), distance = CrispDistance(l, own, other);

    /* A neighbour that still pulls is one that the node has settled with. */
    if (distance > 0 && (l->kinked || CrispLinkSlope(l, link, distance) * distance < CrispLinkCost(l, link, distance)))
      Offer(path, stop, other, !l->kinked);
  }
  if (!l->kinked) Offer(path, stop, l->target + (size_t)stop->node * l->graph.channels, PETSC_TRUE);
  if (before) CarryBest(path, before, stop);
  if (path->spacing == 0) return;
  const PetscReal first = round((*own - path->origin) / path->spacing) - (LATTICE_POINTS - 1) / 2.0;

  for (PetscInt k = 0; k < LATTICE_POINTS && stop->count < CHOICES; k++)
    stop->value[stop->count++] = path->origin + (first + k) * path->spacing;
}

/* The node's own term and its links off the path. */
static PetscReal LocalCost(const Path *path, PetscInt i, const PetscReal *value)
{
  const CrispLabelling *l = path->l;
  PetscReal             cost = CrispNodeCost(l, i, value);

  for (PetscInt link = l->graph.start[i]; link < l->graph.start[i + 1]; link++) {
    const PetscInt j = l->graph.neighbour[link];

    if (path->mark[j] != ON_PATH) cost += CrispLinkCost(l, link, CrispDistance(l, value, CrispValueAt(l, j)));
  }
  return cost;
}

/* The least total with which a value can follow the stop before, and that stop's choice. A free link is tried first, so
 * that most others need not be priced. */
static PetscReal BestBefore(const Path *path, const Stop *before, const PetscReal *value, PetscInt *from)
{
  const CrispLabelling *l = path->l;
  PetscReal             least = INFINITY;

  for (PetscInt b = 0; b < before->count; b++)
    if (before->total[b] < least && CrispSameValue(l, value, Choice(path, before, b)))
      least = before->total[ *from = b];
  for (PetscInt b = 0; b < before->count; b++) {
    if (before->total[b] >= least) continue;
    const PetscReal total =
        before->total[b] + CrispLinkCost(l, before->link, CrispDistance(l, value, Choice(path, before, b)));

    if (total >= least) continue;
    least = total;
    *from = b;
  }
  return least;
}

/* Totals count from the present labelling, which is choice 0 at each stop. */
static void Advance(const Path *path, const Stop *before, Stop *stop)
{
  CrispLabelling *l = path->l;
  PetscReal       now = 0;

  ListChoices(path, before, stop);
  for (PetscInt k = 0; k < stop->count; k++) {
    const PetscReal *value = Choice(path, stop, k), local = stop->count > 1 ? LocalCost(path, stop->node, value) : 0;
    PetscInt         from = 0;

    if (k == 0)
      now = local + (before ? CrispLinkCost(l, before->link, CrispDistance(l, value, Choice(path, before, 0))) : 0);
    stop->total[k] = (before ? BestBefore(path, before, value, &from) : 0) + local - now;
    stop->from[k] = from;
  }
  l->work += 40 + stop->count * (l->kinked ? 20 : 45) + 2.5 * stop->count * (before ? before->count : 0);
}

static void Relabel(Path *path)
{
  const Stop *last = &path->stop[path->length - 1];
  PetscInt    best = 0;

  for (PetscInt s = 0; s < path->length; s++) Advance(path, s > 0 ? &path->stop[s - 1] : NULL, &path->stop[s]);
  for (PetscInt k = 1; k < last->count; k++) best = last->total[k] < last->total[best] ? k : best;
  const PetscBool gains = -last->total[best] > path->l->noise;

  if (gains) path->l->gain -= last->total[best];
  for (PetscInt s = path->length - 1; s >= 0; best = path->stop[s--].from[best]) {
    if (gains && best > 0) CrispLabellingSet(path->l, path->stop[s].node, Choice(path, &path->stop[s], best));
    path->mark[path->stop[s].node] = COVERED;
  }
}

static void Cover(Path *path, PetscInt direction, PetscBool backwards)
{
  CrispLabelling *l = path->l;
  const PetscInt  nodes = l->graph.nodes;

  memset(path->mark, 0, CrispGraphGround(&l->graph) + 1);
  for (PetscInt k = 0; k < nodes && CrispLabellingMayWork(l); k++) {
    const PetscInt i = backwards ? nodes - 1 - k : k;

    if (path->mark[i] || (l->flags[i] & (CRISP_DUE | CRISP_FROZEN)) != CRISP_DUE) continue;
    l->work += 6;
    if (path->spacing == 0 && !IsOpen(l, i)) continue;
    Trace(path, i, direction, backwards);
    Relabel(path);
  }
}

PetscErrorCode CrispMoveLines(CrispLabelling *l, PetscBool backwards, PetscReal spacing, PetscReal origin)
{
  const PetscInt nodes = l->graph.nodes, links = l->graph.start[nodes], size = CHOICES * l->graph.channels;
  const PetscInt directions = PetscClipInterval((PetscInt)lround(0.5 * links / PetscMax(nodes, 1)), 1, MOST_DIRECTIONS);
  Path           path = {l, .longest = directions == 1 ? LONG_PATH : SHORT_PATH, .spacing = spacing, .origin = origin};
  PetscReal     *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(CrispGraphGround(&l->graph) + 1, &path.mark, path.longest, &path.stop, path.longest * size,
                         &values));
  for (PetscInt s = 0; s < path.longest; s++) path.stop[s].value = values + (size_t)s * size;
  for (PetscInt direction = 0; direction < directions; direction++) Cover(&path, direction, backwards);
  PetscCall(PetscFree3(path.mark, path.stop, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
