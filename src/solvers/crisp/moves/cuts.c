/* A band grows from its seeds on credit. Each node that it takes in spends what the new value would cost there, in
   units of a link across that jump. So it stays narrow where the contrast is high, and widens where a border is in
   doubt. */
#include "solvers/crisp/moves/cuts.h"

enum { MOST_NODES = 1 << 16, MOST_EDGES = 1 << 19, SEEDS_AT_ONCE = 256 };

static const PetscReal least_step = 0.25; /* of the credit, at each step from a border */

PetscErrorCode CrispCutsCreate(CrispLabelling *l, CrispCuts *cuts)
{
  const PetscInt all = CrispGraphGround(&l->graph) + 1, most = PetscMin(all, MOST_NODES);

  PetscFunctionBegin;
  *cuts = (CrispCuts){.l = l, .reach = 1};
  PetscCall(CrispFlowCreate(most, PetscMin(l->graph.start[l->graph.nodes] + 1, MOST_EDGES), &cuts->flow));
  PetscCall(PetscMalloc3(all, &cuts->place, most, &cuts->member, most, &cuts->credit));
  memset(cuts->place, 0xFF, all * sizeof *cuts->place);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCutsDestroy(CrispCuts *cuts)
{
  PetscFunctionBegin;
  PetscCall(CrispFlowDestroy(&cuts->flow));
  PetscCall(PetscFree3(cuts->place, cuts->member, cuts->credit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes a node into the band, if it may move and `credit` covers it. `link` leads to it. */
static inline void Admit(CrispCuts *cuts, PetscInt node, PetscInt link, const PetscReal *value, PetscReal credit)
{
  const CrispLabelling *l = cuts->l;

  if (cuts->place[node] >= 0 || l->flags[node] & CRISP_FROZEN) return;
  const PetscReal distance = CrispDistance(l, value, CrispValueAt(l, node));

  if (distance == 0) return;
  const PetscReal rise = CrispNodeCost(l, node, value);

  if (rise > 0 && link >= 0) credit -= rise / CrispLinkCost(l, link, distance);
  if (!(credit > -1) || !isfinite(rise) || cuts->flow.nodes == cuts->flow.most_nodes) return;
  const int32_t place = cuts->place[node] = CrispFlowAddNode(&cuts->flow, rise);

  cuts->member[place] = node;
  cuts->credit[place] = credit;
}

static void Widen(CrispCuts *cuts, const PetscReal *value, PetscReal step, PetscInt most)
{
  const CrispGraph *graph = &cuts->l->graph;

  for (int32_t place = 0; place < cuts->flow.nodes && cuts->flow.nodes < most; place++) {
    const PetscInt  i = cuts->member[place];
    const PetscReal credit = cuts->credit[place] - step;

    for (PetscInt link = graph->start[i]; credit > 0 && link < graph->start[i + 1]; link++)
      Admit(cuts, graph->neighbour[link], link, value, credit);
  }
}

/* Returns false if the network has no room. Where φ is not concave a link's capacity may come out negative. It is then
   raised to zero, which overstates what the move of a single end costs. */
static PetscBool Connect(CrispCuts *cuts, const PetscReal *value)
{
  const CrispLabelling *l = cuts->l;
  CrispFlow            *flow = &cuts->flow;

  for (int32_t place = 0; place < flow->nodes; place++) {
    const PetscInt   i = cuts->member[place];
    const PetscReal *own = CrispValueAt(l, i), own_distance = CrispDistance(l, own, value);

    if (flow->arcs + 2 * (l->graph.start[i + 1] - l->graph.start[i]) > flow->most_arcs) return PETSC_FALSE;
    for (PetscInt link = l->graph.start[i]; link < l->graph.start[i + 1]; link++) {
      const int32_t    other = cuts->place[l->graph.neighbour[link]];
      const PetscReal *there = CrispValueAt(l, l->graph.neighbour[link]);

      if (other > place) continue;
      const PetscReal now = CrispLinkCost(l, link, CrispDistance(l, own, there));
      const PetscReal if_moved = CrispLinkCost(l, link, CrispDistance(l, value, there));

      if (other < 0) flow->node[place].cost += if_moved - now;
      else {
        const PetscReal if_left = now == 0 ? if_moved : CrispLinkCost(l, link, own_distance);
        const PetscReal capacity = (if_moved + if_left - now) / 2;

        flow->node[place].cost += if_moved - now - capacity;
        flow->node[other].cost += if_left - now - capacity;
        if (capacity > 0) CrispFlowAddEdge(flow, place, other, capacity);
      }
    }
  }
  return PETSC_TRUE;
}

/* The seeds are in the network. */
static void Cut(CrispCuts *cuts, const PetscReal *value, PetscReal step, PetscInt most)
{
  CrispLabelling *l = cuts->l;
  CrispFlow      *flow = &cuts->flow;

  if (flow->nodes == 0) return;
  Widen(cuts, value, step, most);
  const PetscReal gain = Connect(cuts, value) ? -CrispFlowSolve(flow) : 0;

  for (int32_t place = 0; place < flow->nodes; place++) {
    if (gain > l->noise && CrispFlowIsChosen(flow, place)) CrispLabellingSet(l, cuts->member[place], value);
    cuts->place[cuts->member[place]] = -1;
  }
  if (gain > l->noise) l->gain += gain;
  l->work += 50 + 40.0 * flow->nodes + 8.0 * flow->arcs + 6 * flow->steps;
  CrispFlowClear(flow);
}

void CrispCutsSpreadRegions(CrispCuts *cuts, const CrispLevels *levels)
{
  CrispLabelling *l = cuts->l;

  for (PetscInt r = 0; r < levels->count && CrispLabellingMayWork(l); r++) {
    const PetscReal *value = levels->level + (size_t)r * l->graph.channels;

    for (PetscInt k = levels->start[r]; k < levels->start[r + 1]; k++) {
      const PetscInt link = levels->border[k], node = l->graph.neighbour[link];

      if (l->flags[node] & CRISP_DUE) Admit(cuts, node, link, value, cuts->reach);
      if (cuts->flow.nodes == SEEDS_AT_ONCE) Cut(cuts, value, least_step, MOST_NODES);
    }
    l->work += 5.0 * (levels->start[r + 1] - levels->start[r]);
    Cut(cuts, value, least_step, MOST_NODES);
  }
}

/* Lists up to `most` equal nodes around the first, breadth first, that no earlier ball has taken. */
static PetscInt GrowBall(const CrispLabelling *l, PetscInt first, PetscInt most, PetscInt *owner, PetscInt *ball)
{
  PetscInt size = 1;

  owner[ball[0] = first] = first;
  for (PetscInt next = 0; next < size && size < most; next++) {
    for (PetscInt link = l->graph.start[ball[next]]; link < l->graph.start[ball[next] + 1] && size < most; link++) {
      const PetscInt j = l->graph.neighbour[link];

      if (l->flags[j] & CRISP_FROZEN || owner[j] >= 0 || !CrispSameValue(l, CrispValueAt(l, first), CrispValueAt(l, j)))
        continue;
      owner[ball[size++] = j] = first;
    }
  }
  return size;
}

/* The mean target of the ball, within its first node's bounds, and what the data would gain by it. */
static PetscReal ProposeValue(const CrispLabelling *l, PetscInt size, const PetscInt *ball, PetscReal *value)
{
  const size_t channels = l->graph.channels;
  PetscReal    gain = 0;

  for (size_t c = 0; c < channels; c++) {
    const size_t first = ball[0] * channels + c;
    PetscReal    mass = 0, force = 0;

    for (PetscInt k = 0; k < size; k++) {
      mass += l->stiffness[ball[k] * channels + c];
      force += l->stiffness[ball[k] * channels + c] * (l->target[ball[k] * channels + c] - l->x[first]);
    }
    value[c] = l->x[first] + (mass > 0 ? force / mass : 0);
    if (l->lower) value[c] = PetscClipInterval(value[c], l->lower[first], l->upper[first]);
    gain += (value[c] - l->x[first]) * (force - mass * (value[c] - l->x[first]) / 2);
  }
  return gain;
}

/* Whether the ball's new border inside its region would cost less than this. */
static PetscBool BorderIsCheaper(const CrispLabelling *l, PetscInt size, const PetscInt *ball, const PetscInt *owner,
                                 const PetscReal *value, PetscReal limit)
{
  const PetscReal *old = CrispValueAt(l, ball[0]), distance = CrispDistance(l, value, old);

  for (PetscInt k = size - 1; k >= 0 && limit > 0; k--) {
    for (PetscInt link = l->graph.start[ball[k]]; link < l->graph.start[ball[k] + 1]; link++) {
      const PetscInt j = l->graph.neighbour[link];

      if (owner[j] != ball[0] && CrispSameValue(l, old, CrispValueAt(l, j))) limit -= CrispLinkCost(l, link, distance);
    }
  }
  return limit > 0;
}

PetscErrorCode CrispCutsStartRegions(CrispCuts *cuts, PetscInt ball_size, PetscReal eagerness, uint64_t seed)
{
  CrispLabelling *l = cuts->l;
  const PetscInt  nodes = l->graph.nodes, all = CrispGraphGround(&l->graph) + 1;
  PetscInt       *owner, *ball, count = 0;
  PetscReal       value[CRISP_MAX_CHANNELS];

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(all, &owner, 2 * ball_size, &ball));
  memset(owner, 0xFF, all * sizeof *owner);
  for (PetscInt k = 0; k < nodes && CrispLabellingMayWork(l); k++) {
    const PetscInt i = seed % 2 ? nodes - 1 - k : k;

    if (owner[i] >= 0 || l->flags[i] & CRISP_FROZEN) continue;
    const PetscInt  most = (PetscInt)ceil(ball_size * (0.5 + CrispRandom(seed, count++)));
    const PetscInt  size = GrowBall(l, i, most, owner, ball);
    const PetscReal gain = 4 * size >= most ? ProposeValue(l, size, ball, value) : 0;

    l->work += 20 + 18.0 * size;
    if (!(gain > l->noise) || !BorderIsCheaper(l, size, ball, owner, value, eagerness * gain)) continue;
    for (PetscInt b = 0; b < size; b++) Admit(cuts, ball[b], -1, value, cuts->reach);
    Cut(cuts, value, 0, 4 * size + 16);
  }
  PetscCall(PetscFree2(owner, ball));
  PetscFunctionReturn(PETSC_SUCCESS);
}
