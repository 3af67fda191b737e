/* Dynamic programming finds where the chain breaks, and a tridiagonal solve gives its values. Each of the four passes
   goes from rank to rank, so the ranks share the memory but take turns. */
#include "solvers/crisp/moves/chain.h"
#include "base/events.h"
#include "solvers/crisp/moves/candidates.h"
#include "solvers/crisp/moves/graph.h"

typedef struct {
  PetscReal spring, price;
} Link;

typedef struct {
  CrispProblem problem;
  CrispGraph   graph;
  PetscMPIInt  before, after, tag; /* the neighbouring ranks, or MPI_PROC_NULL */
  PetscReal    lower, upper;
  PetscReal   *stiffness, *target; /* later the curvature and the centre of the stretch up to each node */
  PetscInt    *start;        /* of the last stretch in the best labelling up to each node; later in the best of all */
  PetscBool    grounded_end; /* in the best of all */
} Chain;

static PetscErrorCode IsPottsOrMumfordShah(CrispPenalty penalty, PetscBool *suits)
{
  PetscBool power, truncated;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)penalty, CRISP_PENALTY_LP, &power));
  PetscCall(PetscObjectTypeCompare((PetscObject)penalty, CRISP_PENALTY_TRUNCATED, &truncated));
  const PetscBool euclidean = !CrispPenaltyHasGroups(penalty) || penalty->norm == NORM_2;

  *suits = !penalty->exponents &&
           (penalty->phi.p == 0 ? power || truncated
                                : truncated && penalty->phi.p == 2 && penalty->phi.shape == 0 && euclidean);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* −1 or 1 if the link leads to the node before or after; the ground stands for those beyond the ends. Otherwise 0. */
static PetscInt SideOf(const CrispGraph *graph, PetscInt i, PetscInt link)
{
  const PetscInt own = graph->first + i, other = CrispGraphNumber(graph, graph->neighbour[link]);

  if (other == CRISP_GROUND) return own == 0 ? -1 : own == graph->total - 1;
  return other == own - 1 ? -1 : other == own + 1;
}

PetscErrorCode CrispIsSolvableChain(CrispProblem problem, PetscInt channels, PetscBool *solvable)
{
  CrispGraph graph;
  PetscBool  other = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(IsPottsOrMumfordShah(problem->penalty, solvable));
  *solvable = *solvable && problem->r <= problem->n + channels;
  if (!*solvable) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispGraphCreate(problem, channels, &graph));
  for (PetscInt i = 0; i < graph.nodes; i++) {
    PetscInt seen[3] = {0};

    for (PetscInt link = graph.start[i]; link < graph.start[i + 1]; link++) seen[1 + SideOf(&graph, i, link)]++;
    other = other || seen[0] > 1 || seen[1] > 0 || seen[2] > 1;
  }
  PetscCall(CrispGraphDestroy(&graph));
  PetscCall(CrispAny(CrispComm(problem), &other));
  *solvable = !other;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A missing link has no price. */
static Link LinkOn(const Chain *chain, PetscInt i, PetscInt side)
{
  const CrispPhi *phi = &chain->problem->penalty->phi;

  for (PetscInt link = chain->graph.start[i]; link < chain->graph.start[i + 1]; link++) {
    const CrispLinkKind *kind = CrispGraphKind(&chain->graph, link);

    if (SideOf(&chain->graph, i, link) != side) continue;
    if (phi->p == 0) return (Link){INFINITY, kind->weight};
    return (Link){2 * kind->weight * PetscSqr(kind->stretch), kind->weight * PetscSqr(phi->r)};
  }
  return (Link){0, 0};
}

static PetscErrorCode Send(const Chain *chain, PetscMPIInt rank, size_t count, const PetscReal *values)
{
  PetscFunctionBegin;
  PetscCallMPI(MPI_Send(values, (PetscMPIInt)count, MPIU_REAL, rank, chain->tag, CrispComm(chain->problem)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the values as they are at an end of the chain. */
static PetscErrorCode Receive(const Chain *chain, PetscMPIInt rank, size_t count, PetscReal *values)
{
  PetscFunctionBegin;
  PetscCallMPI(
      MPI_Recv(values, (PetscMPIInt)count, MPIU_REAL, rank, chain->tag, CrispComm(chain->problem), MPI_STATUS_IGNORE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ground beyond the last node is one more node, which is held at 0. */
static PetscErrorCode Close(Chain *chain, CrispCandidates *all, PetscReal least)
{
  const PetscInt last = chain->graph.nodes - 1, total = chain->graph.total;
  const Link     link = LinkOn(chain, last, 1);
  PetscReal      stiffness[CRISP_MAX_CHANNELS], zeros[CRISP_MAX_CHANNELS] = {0};
  PetscInt       start = total;

  PetscFunctionBegin;
  if (link.price == 0 || chain->lower > 0 || chain->upper < 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt c = 0; c < CRISP_MAX_CHANNELS; c++) stiffness[c] = INFINITY;
  PetscCall(CrispCandidatesCross(all, link.spring, link.price, least, total));
  CrispCandidatesObserve(all, stiffness, zeros);
  CrispCandidatesLeast(all, &start);
  chain->grounded_end = start < total;
  if (chain->grounded_end) chain->start[last] = start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first candidate is the ground before node 0. */
static PetscErrorCode Programme(Chain *chain, CrispCandidates *all)
{
  const CrispGraph *graph = &chain->graph;
  PetscReal         head[2] = {1, 0}; /* the number of candidates, and their least cost */

  PetscFunctionBegin;
  PetscCall(CrispCandidatesAdd(all, 0, -1, INFINITY));
  PetscCall(Receive(chain, chain->before, 2, head));
  PetscCall(CrispCandidatesReserve(all, all->count = (PetscInt)head[0]));
  PetscCall(Receive(chain, chain->before, all->count * CrispCandidateSize(all), all->records));
  for (PetscInt i = 0; i < graph->nodes; i++) {
    const Link link = LinkOn(chain, i, -1);

    PetscCall(CrispCandidatesCross(all, link.spring, link.price, head[1], graph->first + i));
    CrispCandidatesObserve(all, chain->stiffness + (size_t)i * graph->channels,
                           chain->target + (size_t)i * graph->channels);
    head[1] = CrispCandidatesLeast(all, &chain->start[i]);
  }
  head[0] = all->count;
  PetscCall(Send(chain, chain->after, 2, head));
  PetscCall(Send(chain, chain->after, all->count * CrispCandidateSize(all), all->records));
  if (graph->nodes > 0 && graph->first + graph->nodes == graph->total) PetscCall(Close(chain, all, head[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TraceBack(Chain *chain)
{
  PetscReal start = chain->graph.total;

  PetscFunctionBegin;
  PetscCall(Receive(chain, chain->after, 1, &start));
  for (PetscInt i = chain->graph.nodes - 1; i >= 0; i--) {
    if (start > chain->graph.first + i) start = chain->start[i];
    chain->start[i] = (PetscInt)start;
  }
  PetscCall(Send(chain, chain->before, 1, &start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Eliminate(Chain *chain)
{
  const PetscInt channels = chain->graph.channels;
  PetscReal      state[2 * CRISP_MAX_CHANNELS] = {0}, *curvature = state, *centre = state + channels;

  PetscFunctionBegin;
  for (PetscInt c = 0; c < channels; c++) curvature[c] = INFINITY;
  PetscCall(Receive(chain, chain->before, 2 * (size_t)channels, state));
  for (PetscInt i = 0; i < chain->graph.nodes; i++) {
    const PetscReal spring = chain->start[i] < chain->graph.first + i ? LinkOn(chain, i, -1).spring : 0;

    for (size_t c = 0, at = (size_t)i * channels; c < (size_t)channels; c++, at++) {
      curvature[c] = CrispInSeries(curvature[c], spring) + chain->stiffness[at];
      if (curvature[c] > 0) centre[c] += chain->stiffness[at] / curvature[c] * (chain->target[at] - centre[c]);
      chain->stiffness[at] = curvature[c];
      chain->target[at] = centre[c];
    }
  }
  PetscCall(Send(chain, chain->after, 2 * (size_t)channels, state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Substitute(const Chain *chain, PetscReal *x)
{
  const PetscInt channels = chain->graph.channels;
  PetscReal      state[CRISP_MAX_CHANNELS + 1] = {0}, *attached = state, *next = state + 1;

  PetscFunctionBegin;
  PetscCall(Receive(chain, chain->after, channels + 1, state));
  if (chain->grounded_end) *attached = 1;
  for (PetscInt i = chain->graph.nodes - 1; i >= 0; i--) {
    const PetscReal spring = *attached > 0 ? LinkOn(chain, i, 1).spring : 0;

    for (size_t c = 0, at = (size_t)i * channels; c < (size_t)channels; c++, at++) {
      const PetscReal centre = PetscClipInterval(chain->target[at], chain->lower, chain->upper);

      if (!isinf(spring))
        next[c] = centre + (spring > 0 ? spring / (spring + chain->stiffness[at]) * (next[c] - centre) : 0);
      x[at] = next[c];
    }
    *attached = chain->start[i] < chain->graph.first + i;
  }
  PetscCall(Send(chain, chain->before, channels + 1, state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadLoosestBounds(Chain *chain)
{
  CrispProblem problem = chain->problem;
  PetscReal    lower, upper;

  PetscFunctionBegin;
  if (!problem->lower || problem->penalty->phi.p != 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecMin(problem->lower, NULL, &lower));
  PetscCall(VecMax(problem->upper, NULL, &upper));
  chain->lower = lower > PETSC_NINFINITY ? lower : -INFINITY;
  chain->upper = upper < PETSC_INFINITY ? upper : INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadData(Chain *chain, CrispCandidates *all)
{
  CrispProblem problem = chain->problem;
  PetscReal    range[2] = {0, 0}; /* the ground's value belongs to it */

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(problem->links.owned, &chain->stiffness, problem->links.owned, &chain->target,
                         chain->graph.nodes, &chain->start));
  PetscCall(CrispProblemGetDiagonalForm(problem, chain->stiffness, chain->target));
  for (PetscInt i = 0; i < problem->links.owned; i++) {
    range[0] = PetscMax(range[0], -chain->target[i]);
    range[1] = PetscMax(range[1], chain->target[i]);
  }
  PetscCall(CrispMax(CrispComm(problem), 2, range));
  PetscCall(ReadLoosestBounds(chain));
  *all = (CrispCandidates){chain->graph.channels, .lower = chain->lower, .upper = chain->upper,
                           .left = PetscClipInterval(-range[0], chain->lower, chain->upper),
                           .right = PetscClipInterval(range[1], chain->lower, chain->upper)};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSolveChain(CrispProblem problem, PetscInt channels, Vec x)
{
  Chain           chain = {problem, .lower = -INFINITY, .upper = INFINITY};
  CrispCandidates all;
  PetscMPIInt     rank, ranks;
  PetscReal      *values;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispChain"));
  PetscCallMPI(MPI_Comm_rank(CrispComm(problem), &rank));
  PetscCallMPI(MPI_Comm_size(CrispComm(problem), &ranks));
  PetscCall(PetscObjectGetNewTag((PetscObject)problem, &chain.tag));
  chain.before = rank > 0 ? rank - 1 : MPI_PROC_NULL;
  chain.after = rank + 1 < ranks ? rank + 1 : MPI_PROC_NULL;
  PetscCall(CrispGraphCreate(problem, channels, &chain.graph));
  PetscCall(ReadData(&chain, &all));
  PetscCall(Programme(&chain, &all));
  PetscCall(TraceBack(&chain));
  PetscCall(Eliminate(&chain));
  PetscCall(VecGetArrayWrite(x, &values));
  PetscCall(Substitute(&chain, values));
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscCall(PetscFree(all.records));
  PetscCall(PetscFree3(chain.stiffness, chain.target, chain.start));
  PetscCall(CrispGraphDestroy(&chain.graph));
  PetscCall(CrispEventEnd("CrispChain"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
