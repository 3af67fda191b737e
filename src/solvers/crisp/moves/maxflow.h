/* The minimum of Σ cost_i·a_i + Σ capacity_ij·[a_i ≠ a_j] over a_i ∈ {0, 1}, by a maximum flow. Not collective. */
#ifndef CRISP_SOLVERS_CRISP_MOVES_MAXFLOW_H
#define CRISP_SOLVERS_CRISP_MOVES_MAXFLOW_H

#include "base/base.h"

typedef struct {
  PetscReal cost; /* what is left of it: a negative one is a supply, a positive one a demand */
  int32_t   first_arc, parent, next_active, checked, depth;
} CrispFlowNode;

/* Arcs come in pairs: a and a ^ 1 are each other's reverse. */
typedef struct {
  PetscReal capacity;
  int32_t   head, next;
} CrispFlowArc;

typedef struct {
  int32_t        nodes, arcs, most_nodes, most_arcs;
  CrispFlowNode *node;
  CrispFlowArc  *arc;
  int32_t       *orphans;
  int32_t        first_active, last_active, clock;
  PetscReal      steps; /* of the last solve */
} CrispFlow;

PetscErrorCode CrispFlowCreate(PetscInt most_nodes, PetscInt most_edges, CrispFlow *flow);
PetscErrorCode CrispFlowDestroy(CrispFlow *flow);

static inline void CrispFlowClear(CrispFlow *flow)
{
  flow->nodes = flow->arcs = 0;
}

/* These two need room. The first returns the node's index. */
static inline int32_t CrispFlowAddNode(CrispFlow *flow, PetscReal cost)
{
  flow->node[flow->nodes] = (CrispFlowNode){.cost = cost, .first_arc = -1};
  return flow->nodes++;
}

static inline void CrispFlowAddEdge(CrispFlow *flow, int32_t i, int32_t j, PetscReal capacity)
{
  flow->arc[flow->arcs] = (CrispFlowArc){capacity, j, flow->node[i].first_arc};
  flow->node[i].first_arc = flow->arcs++;
  flow->arc[flow->arcs] = (CrispFlowArc){capacity, i, flow->node[j].first_arc};
  flow->node[j].first_arc = flow->arcs++;
}

/* Returns the minimum, which is at most 0. The fewest nodes that reach it are then chosen. */
PetscReal CrispFlowSolve(CrispFlow *flow);

enum { CRISP_FLOW_OUTSIDE = -1 };
#define CrispFlowIsChosen(flow, i) ((flow)->node[i].parent != CRISP_FLOW_OUTSIDE)

#endif
