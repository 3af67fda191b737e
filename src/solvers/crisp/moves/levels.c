/* Finds the regions, and what each of them sees of the energy. */
#include "solvers/crisp/moves/levels.h"

static inline PetscInt Root(PetscInt *parent, PetscInt node)
{
  while (parent[node] != node) node = parent[node] = parent[parent[node]];
  return node;
}

/* A parent has a lower index than its child, so the last pass can replace the parents by numbers as it goes. */
static void NumberRegions(const CrispLabelling *l, CrispLevels *levels)
{
  const CrispGraph *graph = &l->graph;
  PetscInt         *parent = levels->of;

  for (PetscInt i = 0; i < graph->nodes; i++) {
    PetscInt root = parent[i] = l->flags[i] & CRISP_FROZEN ? -1 : i;

    for (PetscInt link = graph->start[i]; root >= 0 && l->kinked && link < graph->start[i + 1]; link++) {
      const PetscInt j = graph->neighbour[link];

      if (j > i || parent[j] < 0 || !CrispSameValue(l, CrispValueAt(l, i), CrispValueAt(l, j))) continue;
      const PetscInt other = Root(parent, j);

      parent[PetscMax(root, other)] = PetscMin(root, other);
      root = PetscMin(root, other);
    }
  }
  for (PetscInt i = 0; i < graph->nodes; i++)
    if (parent[i] >= 0) parent[i] = parent[i] == i ? levels->count++ : parent[parent[i]];
  for (PetscInt i = graph->nodes; i <= CrispGraphGround(graph); i++) parent[i] = -1;
}

static void Accumulate(const CrispLabelling *l, CrispLevels *levels)
{
  const size_t channels = l->graph.channels, entries = levels->count * channels;

  for (size_t k = 0; l->lower && k < entries; k++) levels->lower[k] = -(levels->upper[k] = INFINITY);
  for (PetscInt i = 0; i < l->graph.nodes; i++) {
    for (size_t c = 0; levels->of[i] >= 0 && c < channels; c++) {
      const size_t at = i * channels + c, k = levels->of[i] * channels + c;

      levels->level[k] = l->x[at];
      levels->mass[k] += l->stiffness[at];
      levels->mean[k] += l->stiffness[at] * (l->target[at] - l->x[at]);
      if (l->lower) levels->lower[k] = PetscMax(levels->lower[k], l->lower[at]);
      if (l->lower) levels->upper[k] = PetscMin(levels->upper[k], l->upper[at]);
    }
  }
  for (size_t k = 0; k < entries; k++)
    levels->mean[k] = levels->level[k] + (levels->mass[k] > 0 ? levels->mean[k] / levels->mass[k] : 0);
}

static PetscErrorCode ListBorders(const CrispGraph *graph, CrispLevels *levels)
{
  const PetscInt *of = levels->of;
  PetscInt       *start = levels->start;
  char           *outer;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(graph->nodes + 1, &outer));
  for (PetscInt i = 0; i < graph->nodes; i++) {
    PetscInt leaving = 0;

    for (PetscInt link = graph->start[i]; link < graph->start[i + 1]; link++)
      leaving += of[graph->neighbour[link]] != of[i];
    outer[i] = (char)(leaving > 0 && of[i] >= 0);
    if (outer[i]) start[of[i] + 2] += leaving;
  }
  for (PetscInt r = 0; r < levels->count; r++) start[r + 2] += start[r + 1];
  PetscCall(PetscMalloc1(start[levels->count + 1] + 1, &levels->border));
  for (PetscInt i = 0; i < graph->nodes; i++)
    for (PetscInt link = graph->start[i]; outer[i] && link < graph->start[i + 1]; link++)
      if (of[graph->neighbour[link]] != of[i]) levels->border[start[of[i] + 1]++] = link;
  PetscCall(PetscFree(outer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLevelsCreate(CrispLabelling *l, CrispLevels *levels)
{
  PetscFunctionBegin;
  *levels = (CrispLevels){0};
  PetscCall(PetscMalloc1(CrispGraphGround(&l->graph) + 1, &levels->of));
  NumberRegions(l, levels);
  const size_t entries = (size_t)levels->count * l->graph.channels + 1, bounds = l->lower ? entries : 0;

  PetscCall(PetscCalloc6(levels->count + 2, &levels->start, entries, &levels->level, entries, &levels->mass, entries,
                         &levels->mean, bounds, &levels->lower, bounds, &levels->upper));
  Accumulate(l, levels);
  PetscCall(ListBorders(&l->graph, levels));
  l->work += 8.0 * l->graph.nodes + 4.0 * l->graph.start[l->graph.nodes] + 4.0 * levels->start[levels->count];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLevelsDestroy(CrispLevels *levels)
{
  PetscFunctionBegin;
  PetscCall(PetscFree6(levels->start, levels->level, levels->mass, levels->mean, levels->lower, levels->upper));
  PetscCall(PetscFree(levels->of));
  PetscCall(PetscFree(levels->border));
  PetscFunctionReturn(PETSC_SUCCESS);
}
