/* Minimum cuts against the enumeration of all subsets. */
#include "solvers/crisp/moves/maxflow.h"
#include "support/check.h"

enum { NODES = 11, EDGES = 24 };

typedef struct {
  PetscReal cost[NODES], capacity[EDGES];
  int32_t   from[EDGES], to[EDGES];
} Graph;

/* Whole numbers make ties common, and the sums exact. */
static Graph Draw(uint64_t seed)
{
  Graph graph;

  for (PetscInt i = 0; i < NODES; i++) graph.cost[i] = round(4 * CrispRandomNormal(seed, i));
  for (PetscInt e = 0; e < EDGES; e++) {
    graph.from[e] = (int32_t)(NODES * CrispRandom(seed, 100 + e));
    graph.to[e] = (graph.from[e] + 1 + (int32_t)((NODES - 1) * CrispRandom(seed, 200 + e))) % NODES;
    graph.capacity[e] = floor((PetscReal)(2 + seed % 4) * CrispRandom(seed, 300 + e));
  }
  return graph;
}

static PetscReal Value(const Graph *graph, unsigned chosen)
{
  PetscReal value = 0;

  for (PetscInt i = 0; i < NODES; i++) value += (chosen >> i & 1) * graph->cost[i];
  for (PetscInt e = 0; e < EDGES; e++)
    value += ((chosen >> graph->from[e] ^ chosen >> graph->to[e]) & 1) * graph->capacity[e];
  return value;
}

static PetscErrorCode CutIsTheSmallestMinimiser(void)
{
  CrispFlow flow;

  PetscFunctionBegin;
  PetscCall(CrispFlowCreate(NODES, EDGES, &flow));
  for (uint64_t seed = 0; seed < 200; seed++) {
    const Graph graph = Draw(seed);
    unsigned    chosen = 0;

    CrispFlowClear(&flow);
    for (PetscInt i = 0; i < NODES; i++) CrispFlowAddNode(&flow, graph.cost[i]);
    for (PetscInt e = 0; e < EDGES; e++) CrispFlowAddEdge(&flow, graph.from[e], graph.to[e], graph.capacity[e]);
    const PetscReal least = CrispFlowSolve(&flow);

    for (PetscInt i = 0; i < NODES; i++) chosen |= (unsigned)CrispFlowIsChosen(&flow, i) << i;
    ExpectClose(Value(&graph, chosen), least, 0);
    for (unsigned other = 0; other < 1U << NODES; other++)
      Expect(Value(&graph, other) > least || (Value(&graph, other) == least && (chosen & ~other) == 0),
             "Graph %d has a better subset", (int)seed);
  }
  PetscCall(CrispFlowDestroy(&flow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(CutIsTheSmallestMinimiser))
