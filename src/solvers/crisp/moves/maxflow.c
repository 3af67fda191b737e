/* Augmenting paths from a search forest that is repaired, not rebuilt, after Boykov and Kolmogorov, "An experimental
   comparison of min-cut/max-flow algorithms for energy minimization in vision".

   Only the supplies grow trees. In a move they are few and nearly every other node has a demand, so a second forest
   would cost a pass over the whole network and save nothing. What the forest holds at the end is the chosen set. */
#include "solvers/crisp/moves/maxflow.h"

/* Otherwise a node's `parent` is its arc towards the root. */
enum { ROOT = -2, ORPHAN = -3, NOT_QUEUED = -1, END = -2 };

PetscErrorCode CrispFlowCreate(PetscInt most_nodes, PetscInt most_edges, CrispFlow *flow)
{
  PetscFunctionBegin;
  *flow = (CrispFlow){.most_nodes = (int32_t)most_nodes, .most_arcs = (int32_t)(2 * most_edges)};
  PetscCall(PetscMalloc3(most_nodes, &flow->node, flow->most_arcs, &flow->arc, most_nodes, &flow->orphans));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFlowDestroy(CrispFlow *flow)
{
  return PetscFree3(flow->node, flow->arc, flow->orphans);
}

static inline void Activate(CrispFlow *flow, int32_t i)
{
  if (flow->node[i].next_active != NOT_QUEUED) return;
  flow->node[i].next_active = END;
  if (flow->first_active == END) flow->first_active = i;
  else flow->node[flow->last_active].next_active = i;
  flow->last_active = i;
}

/* The node's distance from a root, or −1 if its way there has been cut. Ways that hold are remembered for this tick of
   the clock. */
static inline int32_t Depth(CrispFlow *flow, int32_t start)
{
  CrispFlowNode *node = flow->node;
  int32_t        i = start, depth = 0;

  for (; node[i].checked != flow->clock && node[i].parent >= 0; depth++) i = flow->arc[node[i].parent].head;
  flow->steps += depth;
  if (node[i].parent == ORPHAN || node[i].parent == CRISP_FLOW_OUTSIDE) return -1;
  depth += node[i].depth;
  for (int32_t k = start, left = depth; k != i; k = flow->arc[node[k].parent].head) {
    node[k].checked = flow->clock;
    node[k].depth = left--;
  }
  return depth;
}

static inline PetscBool FindParent(CrispFlow *flow, int32_t i)
{
  const CrispFlowArc *arc = flow->arc;
  int32_t             best = -1, least = INT32_MAX;

  for (int32_t a = flow->node[i].first_arc; a >= 0; a = arc[a].next) {
    if (!(arc[a ^ 1].capacity > 0) || !CrispFlowIsChosen(flow, arc[a].head)) continue;
    const int32_t depth = Depth(flow, arc[a].head);

    if (depth < 0 || depth >= least) continue;
    least = depth;
    best = a;
  }
  if (best < 0) return PETSC_FALSE;
  flow->node[i].parent = best;
  flow->node[i].checked = flow->clock;
  flow->node[i].depth = least + 1;
  return PETSC_TRUE;
}

/* An orphan that finds no parent leaves the forest. Its children become orphans, and its neighbours may take it back.
 */
static void Adopt(CrispFlow *flow, int32_t orphans)
{
  CrispFlowNode      *node = flow->node;
  const CrispFlowArc *arc = flow->arc;

  flow->clock++;
  while (orphans > 0) {
    const int32_t i = flow->orphans[--orphans];

    flow->steps += 4;
    if (FindParent(flow, i)) continue;
    node[i].parent = CRISP_FLOW_OUTSIDE;
    for (int32_t a = node[i].first_arc; a >= 0; a = arc[a].next) {
      const int32_t j = arc[a].head;

      if (!CrispFlowIsChosen(flow, j)) continue;
      if (arc[a ^ 1].capacity > 0) Activate(flow, j);
      if (node[j].parent != (a ^ 1)) continue;
      node[j].parent = ORPHAN;
      flow->orphans[orphans++] = j;
    }
  }
}

/* Sends what it can from a root to the demand at the head of this arc. */
static void Augment(CrispFlow *flow, int32_t last)
{
  CrispFlowNode *node = flow->node;
  CrispFlowArc  *arc = flow->arc;
  PetscReal      amount = PetscMin(arc[last].capacity, node[arc[last].head].cost);
  int32_t        i = arc[last ^ 1].head, orphans = 0;

  for (; node[i].parent != ROOT; i = arc[node[i].parent].head, flow->steps++)
    amount = PetscMin(amount, arc[node[i].parent ^ 1].capacity);
  amount = PetscMin(amount, -node[i].cost);
  node[arc[last].head].cost -= amount;
  arc[last].capacity -= amount;
  arc[last ^ 1].capacity += amount;
  for (i = arc[last ^ 1].head; node[i].parent != ROOT;) {
    const int32_t up = node[i].parent;

    arc[up].capacity += amount;
    if ((arc[up ^ 1].capacity -= amount) <= 0) node[flow->orphans[orphans++] = i].parent = ORPHAN;
    i = arc[up].head;
  }
  if ((node[i].cost += amount) >= 0) node[flow->orphans[orphans++] = i].parent = ORPHAN;
  if (orphans > 0) Adopt(flow, orphans);
}

static void Grow(CrispFlow *flow, int32_t i)
{
  CrispFlowNode      *node = flow->node;
  const CrispFlowArc *arc = flow->arc;

  for (int32_t a = node[i].first_arc; a >= 0 && CrispFlowIsChosen(flow, i); flow->steps++) {
    const int32_t j = arc[a].head;

    if (!(arc[a].capacity > 0) || CrispFlowIsChosen(flow, j)) a = arc[a].next;
    else if (node[j].cost > 0) Augment(flow, a);
    else {
      node[j].parent = a ^ 1;
      node[j].checked = 0;
      Activate(flow, j);
    }
  }
}

PetscReal CrispFlowSolve(CrispFlow *flow)
{
  PetscReal minimum = 0;

  flow->first_active = END;
  flow->clock = 1;
  flow->steps = 0;
  for (int32_t i = 0; i < flow->nodes; i++) {
    flow->node[i].parent = flow->node[i].cost < 0 ? ROOT : CRISP_FLOW_OUTSIDE;
    flow->node[i].next_active = NOT_QUEUED;
    if (flow->node[i].cost < 0) Activate(flow, i);
  }
  while (flow->first_active != END) {
    const int32_t i = flow->first_active;

    flow->first_active = flow->node[i].next_active;
    flow->node[i].next_active = NOT_QUEUED;
    Grow(flow, i);
  }
  for (int32_t i = 0; i < flow->nodes; i++) minimum += PetscMin(flow->node[i].cost, 0);
  return minimum;
}
