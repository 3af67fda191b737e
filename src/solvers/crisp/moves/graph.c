/* Builds the graph. A rank's rows of Λ may touch other ranks' nodes, so those links are sent to their owners. */
#include "solvers/crisp/moves/graph.h"

enum { RECENT_KINDS = 8 };

/* One direction of a link, between global nodes. It is all reals, so that MPI can carry it as such. */
typedef struct {
  PetscReal     from, to;
  CrispLinkKind kind;
} Arc;

typedef struct {
  CrispProblem     problem;
  CrispGraph      *graph;
  const PetscReal *image; /* Λ applied to each entry's index plus one, which shows the coefficients */
  PetscInt         received, capacity;
  Arc             *arcs; /* from other ranks' rows, and from this rank's that reach a ghost */
} Builder;

static PetscInt EntryAt(const CrispLinks *links, PetscInt first, size_t endpoint)
{
  const PetscInt node = links->endpoints[endpoint];

  return node < 0 ? CRISP_GROUND : node < links->owned ? first + node : links->ghost_entry[node - links->owned];
}

PetscErrorCode CrispGraphCountChannels(CrispProblem problem, PetscInt *channels)
{
  const CrispLinks *links = &problem->links;
  const PetscInt    size = problem->penalty->terms.start ? problem->penalty->group_size : 1;
  PetscInt          first;

  PetscFunctionBegin;
  *channels = 0;
  if (!problem->L || !links->all || problem->penalty->labels || problem->penalty->terms.sf || size > CRISP_MAX_CHANNELS)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscBool other = links->owned % size != 0;

  PetscCall(VecGetOwnershipRange(problem->work, &first, NULL));
  for (size_t k = 0; size > 1 && k < 2 * (size_t)links->rows && !other; k++) {
    const PetscInt channel = (PetscInt)(k / 2 % size), head = EntryAt(links, first, k - 2 * (size_t)channel);

    other = (head >= 0 && head % size != 0) || EntryAt(links, first, k) != head + (head >= 0 ? channel : 0);
  }
  PetscCall(CrispAny(CrispComm(problem), &other));
  if (!other) *channels = size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns false for a term that costs nothing. */
static inline PetscBool ReadTerm(const Builder *builder, PetscInt term, PetscInt pair[2], CrispLinkKind *kind)
{
  CrispProblem      problem = builder->problem;
  const CrispTerms *terms = &problem->penalty->terms;
  const PetscInt    channels = builder->graph->channels, first = builder->graph->first * channels;
  const size_t      row = (size_t)term * channels;

  for (size_t end = 0; end < 2; end++) pair[end] = EntryAt(&problem->links, first, 2 * row + end);
  if (pair[0] == pair[1]) return PETSC_FALSE;
  kind->weight = problem->beta * (terms->weight ? terms->weight[term] : 1);
  kind->stretch = fabs(builder->image[row] / (pair[0] - pair[1]));
  kind->exponent = terms->exponent ? terms->exponent[term] : problem->penalty->phi.p;
  for (size_t end = 0; channels > 1 && end < 2; end++) pair[end] = pair[end] < 0 ? CRISP_GROUND : pair[end] / channels;
  return kind->weight > 0 && kind->stretch > 0;
}

static inline PetscBool IsOwn(const CrispGraph *graph, PetscInt number)
{
  return number >= graph->first && number < graph->first + graph->nodes;
}

static inline PetscBool Crosses(const CrispGraph *graph, const PetscInt pair[2])
{
  return (pair[0] >= 0 && !IsOwn(graph, pair[0])) || (pair[1] >= 0 && !IsOwn(graph, pair[1]));
}

static PetscErrorCode SendArcs(Builder *builder, PetscInt count, const Arc *arcs)
{
  MPI_Comm        comm = CrispComm(builder->problem);
  MPI_Datatype    type;
  PetscLayout     layout;
  PetscSF         sf;
  PetscInt       *owners;
  const PetscInt *degree;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count + 1, &owners));
  for (PetscInt k = 0; k < count; k++) owners[k] = (PetscInt)arcs[k].from;
  PetscCall(PetscLayoutCreateFromSizes(comm, builder->graph->nodes, PETSC_DECIDE, 1, &layout));
  PetscCall(PetscSFCreate(comm, &sf));
  PetscCall(PetscSFSetGraphLayout(sf, layout, count, NULL, PETSC_COPY_VALUES, owners));
  PetscCall(PetscSFComputeDegreeBegin(sf, &degree));
  PetscCall(PetscSFComputeDegreeEnd(sf, &degree));
  for (PetscInt i = 0; i < builder->graph->nodes; i++) builder->received += degree[i];
  PetscCall(PetscMalloc1(builder->received + 1, &builder->arcs));
  PetscCallMPI(MPI_Type_contiguous(sizeof(Arc) / sizeof(PetscReal), MPIU_REAL, &type));
  PetscCallMPI(MPI_Type_commit(&type));
  PetscCall(PetscSFGatherBegin(sf, type, arcs, builder->arcs));
  PetscCall(PetscSFGatherEnd(sf, type, arcs, builder->arcs));
  PetscCall(PetscSFDestroy(&sf));
  PetscCallMPI(MPI_Type_free(&type));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(PetscFree(owners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts each node's links in start[node + 2], and hands those that cross to the owners of their two ends. */
static PetscErrorCode CountAndSend(Builder *builder)
{
  CrispGraph    *graph = builder->graph;
  PetscSegBuffer crossing;
  PetscMPIInt    ranks;
  PetscInt       count = 0, pair[2];
  CrispLinkKind  kind;
  Arc           *arc;

  PetscFunctionBegin;
  PetscCall(PetscSegBufferCreate(sizeof(Arc), 256, &crossing));
  for (PetscInt term = 0; term < builder->problem->penalty->terms.count; term++) {
    if (!ReadTerm(builder, term, pair, &kind)) continue;
    for (PetscInt end = 0; end < 2; end++) {
      if (pair[end] < 0) continue;
      if (!Crosses(graph, pair)) graph->start[pair[end] - graph->first + 2]++;
      else {
        PetscCall(PetscSegBufferGet(crossing, 1, &arc));
        *arc = (Arc){pair[end], pair[1 - end], kind};
        count++;
      }
    }
  }
  PetscCall(PetscSegBufferExtractInPlace(crossing, &arc));
  PetscCallMPI(MPI_Comm_size(CrispComm(builder->problem), &ranks));
  if (ranks > 1) PetscCall(SendArcs(builder, count, arc));
  PetscCall(PetscSegBufferDestroy(&crossing));
  for (PetscInt k = 0; k < builder->received; k++) graph->start[(PetscInt)builder->arcs[k].from - graph->first + 2]++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindGhosts(const Builder *builder)
{
  CrispGraph    *graph = builder->graph;
  const PetscInt channels = graph->channels;
  PetscLayout    layout;
  PetscInt      *entries;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(builder->received + 1, &graph->ghost_number));
  for (PetscInt k = 0; k < builder->received; k++) {
    const PetscInt to = (PetscInt)builder->arcs[k].to;

    if (to >= 0 && !IsOwn(graph, to)) graph->ghost_number[graph->ghosts++] = to;
  }
  PetscCall(PetscSortRemoveDupsInt(&graph->ghosts, graph->ghost_number));
  PetscCall(PetscMalloc1(graph->ghosts * channels + 1, &entries));
  for (PetscInt k = 0; k < graph->ghosts * channels; k++)
    entries[k] = graph->ghost_number[k / channels] * channels + k % channels;
  PetscCall(VecGetLayout(builder->problem->work, &layout));
  PetscCall(PetscSFCreate(layout->comm, &graph->sf));
  PetscCall(PetscSFSetGraphLayout(graph->sf, layout, graph->ghosts * channels, NULL, PETSC_COPY_VALUES, entries));
  PetscCall(PetscFree(entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Links mostly repeat a kind that was seen a moment ago. Stretches carry the rounding of their probe. */
static inline PetscInt FindRecentKind(const CrispGraph *graph, const CrispLinkKind *kind)
{
  for (PetscInt k = graph->kind_count - 1; k >= 0 && k >= graph->kind_count - RECENT_KINDS; k--) {
    const CrispLinkKind *known = &graph->kinds[k];

    if (known->weight == kind->weight && known->exponent == kind->exponent &&
        fabs(known->stretch - kind->stretch) <= 1e-8 * kind->stretch)
      return k;
  }
  return -1;
}

static PetscErrorCode AddKind(Builder *builder, const CrispLinkKind *kind, PetscInt links)
{
  CrispGraph *graph = builder->graph;

  PetscFunctionBegin;
  if (graph->kind_count == builder->capacity) PetscCall(CrispReallocate(&graph->kinds, builder->capacity *= 2));
  graph->kinds[graph->kind_count++] = *kind;
  if (graph->kind_count == 2) PetscCall(PetscCalloc1(links, &graph->kind));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode AddArc(Builder *builder, PetscInt from, PetscInt to, const CrispLinkKind *kind,
                                    PetscInt links)
{
  CrispGraph    *graph = builder->graph;
  const PetscInt link = graph->start[from - graph->first + 1]++, known = FindRecentKind(graph, kind);
  PetscInt       node = to < 0 ? CrispGraphGround(graph) : to - graph->first;

  if (known < 0) PetscCall(AddKind(builder, kind, links));
  if (graph->kind) graph->kind[link] = known < 0 ? graph->kind_count - 1 : known;
  if (to >= 0 && !IsOwn(graph, to)) {
    PetscCall(PetscFindInt(to, graph->ghosts, graph->ghost_number, &node));
    node += graph->nodes;
  }
  graph->neighbour[link] = node;
  return PETSC_SUCCESS;
}

static PetscErrorCode Fill(Builder *builder)
{
  CrispGraph   *graph = builder->graph;
  PetscInt      pair[2];
  CrispLinkKind kind;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < graph->nodes; i++) graph->start[i + 2] += graph->start[i + 1];
  const PetscInt links = graph->start[graph->nodes + 1];

  PetscCall(PetscMalloc1(links + 1, &graph->neighbour));
  builder->capacity = RECENT_KINDS;
  PetscCall(PetscMalloc1(builder->capacity, &graph->kinds));
  for (PetscInt term = 0; term < builder->problem->penalty->terms.count; term++) {
    if (!ReadTerm(builder, term, pair, &kind) || Crosses(graph, pair)) continue;
    for (PetscInt end = 0; end < 2; end++)
      if (pair[end] >= 0) PetscCall(AddArc(builder, pair[end], pair[1 - end], &kind, links));
  }
  for (const Arc *arc = builder->arcs; arc && arc < builder->arcs + builder->received; arc++)
    PetscCall(AddArc(builder, (PetscInt)arc->from, (PetscInt)arc->to, &arc->kind, links));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyToIndices(CrispProblem problem, PetscInt first)
{
  PetscReal *indices;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(problem->work, &indices));
  for (PetscInt i = 0; i < problem->links.owned; i++) indices[i] = first + i + 1;
  PetscCall(VecRestoreArrayWrite(problem->work, &indices));
  PetscCall(MatMult(problem->L, problem->work, problem->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispGraphCreate(CrispProblem problem, PetscInt channels, CrispGraph *graph)
{
  Builder  builder = {problem, .graph = graph};
  PetscInt first;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(problem->work, &first, NULL));
  *graph = (CrispGraph){problem->links.owned / channels, .channels = channels, .first = first / channels,
                        .total = problem->n / channels};
  PetscCall(ApplyToIndices(problem, first));
  PetscCall(VecGetArrayRead(problem->y, &builder.image));
  PetscCall(PetscCalloc1(graph->nodes + 2, &graph->start));
  PetscCall(CountAndSend(&builder));
  PetscCall(FindGhosts(&builder));
  PetscCall(Fill(&builder));
  PetscCall(VecRestoreArrayRead(problem->y, &builder.image));
  PetscCall(PetscFree(builder.arcs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispGraphDestroy(CrispGraph *graph)
{
  void *arrays[] = {graph->ghost_number, graph->start, graph->neighbour, graph->kind, graph->kinds};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < CrispCount(arrays); i++) PetscCall(PetscFree(arrays[i]));
  PetscCall(PetscSFDestroy(&graph->sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt CrispGraphNumber(const CrispGraph *graph, PetscInt node)
{
  if (node < graph->nodes) return graph->first + node;
  return node < CrispGraphGround(graph) ? graph->ghost_number[node - graph->nodes] : CRISP_GROUND;
}
