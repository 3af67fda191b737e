/* Cuts the zone out of a distributed x, and writes a partition back into it. */
#include "solvers/crisp/moves/borders/zone.h"
#include "base/dense.h"
#include "linear/sketch.h"
#include "problem/regions.h"

/* No array has much more than MAX_ENTRIES. For a stored A, one of them is all of H on the zone. */
enum { MAX_REGIONS = 600, MAX_STORED_NODES = 2000, MAX_ENTRIES = MAX_STORED_NODES * MAX_STORED_NODES };

/* Peaks of the gradient down to this fraction of the highest join the zone, as places for new regions. */
static const PetscReal lowest_peak = 0.3;

typedef struct {
  CrispProblem      problem;
  const CrispLinks *links;
  MPI_Comm          comm;
  PetscReal         caution;
  Vec               y, gradient;
  PetscInt         *region;       /* of each of this rank's entries */
  PetscReal        *flags;        /* for those and the ghosts; nonzero in the zone */
  PetscInt          first, count; /* this rank's nodes */
} Cut;

/* Leaves zone->regions at 0 if there are too many. */
static PetscErrorCode FindRegions(Cut *cut, CrispZone *zone)
{
  const PetscReal *y;
  PetscReal       *held;
  PetscInt         count;
  CrispRows        rows;
  Mat              R;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(cut->y, &y));
  PetscCall(VecGetArrayWrite(cut->problem->y, &held));
  for (PetscInt i = 0; i < cut->links->rows; i++) held[i] = y[i] == 0;
  PetscCall(VecRestoreArrayWrite(cut->problem->y, &held));
  PetscCall(VecRestoreArrayRead(cut->y, &y));
  PetscCall(CrispLinksMerge(cut->links, cut->problem->y, NULL, &R));
  PetscCall(MatGetSize(R, NULL, &count));
  if (count <= MAX_REGIONS) {
    zone->regions = 1 + count + CRISP_SPARE_REGIONS;
    PetscCall(CrispRowsFromMat(R, &rows));
    for (PetscInt i = 0; i < rows.count; i++)
      cut->region[i] = rows.start[i + 1] > rows.start[i] ? 1 + rows.column[rows.start[i]] : 0;
    PetscCall(CrispRowsDestroy(&rows));
  }
  PetscCall(MatDestroy(&R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises each of this rank's values to the largest among its neighbours'. There is room for the ghosts in both. */
static PetscErrorCode RaiseToNeighbours(const CrispLinks *links, PetscReal *values, PetscReal *raised)
{
  PetscFunctionBegin;
  PetscCall(PetscSFBcastBegin(links->sf, MPIU_REAL, values, values + links->owned, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(links->sf, MPIU_REAL, values, values + links->owned, MPI_REPLACE));
  PetscCall(PetscArraycpy(raised, values, links->owned + links->ghosts));
  for (const PetscInt *endpoints = links->endpoints; endpoints < links->endpoints + 2 * (size_t)links->rows;
       endpoints += 2) {
    if (endpoints[0] < 0 || endpoints[1] < 0) continue;
    raised[endpoints[0]] = PetscMax(raised[endpoints[0]], values[endpoints[1]]);
    raised[endpoints[1]] = PetscMax(raised[endpoints[1]], values[endpoints[0]]);
  }
  PetscCall(PetscSFReduceBegin(links->sf, MPIU_REAL, raised + links->owned, raised, MPIU_MAX));
  PetscCall(PetscSFReduceEnd(links->sf, MPIU_REAL, raised + links->owned, raised, MPIU_MAX));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FlagPeaks(Cut *cut, PetscReal *work)
{
  const PetscReal *g;
  PetscReal        highest;

  PetscFunctionBegin;
  PetscCall(VecNorm(cut->gradient, NORM_INFINITY, &highest));
  PetscCall(VecGetArrayRead(cut->gradient, &g));
  for (PetscInt i = 0; i < cut->links->owned; i++) cut->flags[i] = fabs(g[i]);
  PetscCall(VecRestoreArrayRead(cut->gradient, &g));
  PetscCall(RaiseToNeighbours(cut->links, cut->flags, work));
  for (PetscInt i = 0; i < cut->links->owned + cut->links->ghosts; i++)
    cut->flags[i] = i < cut->links->owned && cut->flags[i] == work[i] && work[i] > lowest_peak * highest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FlagNodes(Cut *cut, PetscInt layers)
{
  const CrispLinks *links = cut->links;
  const PetscReal  *y;
  PetscReal        *work;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(links->owned + links->ghosts + 1, &work));
  PetscCall(FlagPeaks(cut, work));
  PetscCall(VecGetArrayRead(cut->y, &y));
  for (size_t k = 0; k < 2 * (size_t)links->rows; k++)
    if (y[k / 2] != 0 && links->endpoints[k] >= 0) cut->flags[links->endpoints[k]] = 1;
  PetscCall(VecRestoreArrayRead(cut->y, &y));
  PetscCall(PetscSFReduceBegin(links->sf, MPIU_REAL, cut->flags + links->owned, cut->flags, MPIU_MAX));
  PetscCall(PetscSFReduceEnd(links->sf, MPIU_REAL, cut->flags + links->owned, cut->flags, MPIU_MAX));
  for (PetscInt layer = 1; layer < layers; layer++) {
    PetscCall(RaiseToNeighbours(links, cut->flags, work));
    PetscCall(PetscArraycpy(cut->flags, work, links->owned));
  }
  PetscCall(PetscFree(work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NumberNodes(Cut *cut, CrispZone *zone)
{
  const CrispLinks *links = cut->links;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < links->owned; i++) cut->count += cut->flags[i] != 0;
  PetscCallMPI(MPI_Scan(&cut->count, &cut->first, 1, MPIU_INT, MPI_SUM, cut->comm));
  PetscCallMPI(MPI_Allreduce(&cut->count, &zone->m, 1, MPIU_INT, MPI_SUM, cut->comm));
  cut->first -= cut->count;
  PetscCall(PetscMalloc1(links->owned + links->ghosts + 1, &zone->node));
  for (PetscInt i = 0, next = cut->first; i < links->owned; i++)
    zone->node[i] = cut->flags[i] != 0 ? next++ : zone->m + cut->region[i];
  PetscCall(PetscSFBcastBegin(links->sf, MPIU_INT, zone->node, zone->node + links->owned, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(links->sf, MPIU_INT, zone->node, zone->node + links->owned, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds this rank's share of v to its sums over the regions, and gathers its values on the zone. */
static PetscErrorCode Sample(const Cut *cut, const CrispZone *zone, Vec v, PetscReal *sums, PetscReal *values)
{
  const PetscReal *entries;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(v, &entries));
  for (PetscInt i = 0; i < cut->links->owned; i++) {
    sums[cut->region[i]] += entries[i];
    if (zone->node[i] < zone->m) values[zone->node[i]] = entries[i];
  }
  PetscCall(VecRestoreArrayRead(v, &entries));
  PetscCall(CrispGather(cut->comm, cut->count, sizeof *values, MPI_IN_PLACE, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ground never shifts, so it needs no response. */
static PetscErrorCode SampleResponses(const Cut *cut, CrispPartition *p)
{
  const PetscInt m = p->zone->m, k = p->zone->regions;
  Vec            indicator, response;

  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(cut->gradient, &indicator, &response));
  for (PetscInt r = 1; r < k - CRISP_SPARE_REGIONS; r++) {
    PetscReal *values;

    PetscCall(VecGetArrayWrite(indicator, &values));
    for (PetscInt i = 0; i < cut->links->owned; i++) values[i] = cut->region[i] == r;
    PetscCall(VecRestoreArrayWrite(indicator, &values));
    PetscCall(CrispProblemSmoothHessian(cut->problem, indicator, response));
    PetscCall(Sample(cut, p->zone, response, p->gram + r * k, p->response + (size_t)r * m));
  }
  PetscCall(CrispVecsDestroy(&indicator, &response));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool UsesSketch(CrispProblem problem, const CrispZone *zone)
{
  return !CrispMatAbilities(problem->A)->gram_entries &&
         (problem->a.kind == CRISP_MAT_OPERATOR || zone->m > MAX_STORED_NODES);
}

static PetscErrorCode GatherNodes(const Cut *cut, Vec x, CrispZone *zone, CrispPartition *p)
{
  const PetscReal *values;
  PetscInt         offset;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(x, &offset, NULL));
  PetscCall(PetscCalloc2(zone->m, &zone->entry, zone->m, &zone->diagonal));
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscInt i = 0; i < cut->links->owned; i++) {
    p->size[cut->region[i]]++;
    p->level[cut->region[i]] += values[i];
    if (zone->node[i] >= zone->m) continue;
    zone->entry[zone->node[i]] = offset + i;
    p->label[zone->node[i]] = cut->region[i];
  }
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCall(Sample(cut, zone, cut->gradient, p->force, p->gradient));
  if (!UsesSketch(cut->problem, zone)) PetscCall(SampleResponses(cut, p));
  PetscCall(CrispGather(cut->comm, cut->count, sizeof(PetscInt), MPI_IN_PLACE, zone->entry));
  PetscCall(CrispGather(cut->comm, cut->count, sizeof(PetscInt), MPI_IN_PLACE, p->label));
  PetscCall(CrispSum(cut->comm, p->border - p->level, p->level));
  for (PetscInt r = 0; r < zone->regions; r++) {
    p->label[zone->m + r] = r;
    p->level[r] /= PetscMax(p->size[r], 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StoreGram(const Cut *cut, CrispZone *zone)
{
  CrispRows rows;
  Mat       selection, columns;

  PetscFunctionBegin;
  PetscCall(CrispRowsAllocate(cut->links->owned, cut->count + 1, &rows));
  for (PetscInt i = 0; i < rows.count; i++) {
    rows.column[rows.start[i]] = zone->node[i];
    rows.value[rows.start[i]] = 1;
    rows.start[i + 1] = rows.start[i] + (zone->node[i] < zone->m);
  }
  PetscCall(CrispRowsToMat(cut->comm, &rows, cut->count, &selection));
  PetscCall(CrispMatTimesSparse(cut->problem->A, selection, &columns));
  PetscCall(CrispMatGram(columns, zone->columns));
  PetscCall(MatDestroy(&columns));
  PetscCall(MatDestroy(&selection));
  PetscCall(CrispRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The responses come from the sketch too. Exact ones beside its columns would make the model indefinite. */
static PetscErrorCode GatherSketch(const Cut *cut, CrispZone *zone, CrispPartition *p)
{
  const PetscInt     m = zone->m, regions = zone->regions;
  const CrispSketch *sketch;

  PetscFunctionBegin;
  PetscCall(CrispSketchGet(cut->problem, &sketch));
  const PetscInt  rank = zone->rank = PetscMax(sketch->rank, 1);
  const PetscReal rest = cut->caution * sketch->remainder, shift = rest + cut->problem->eta;

  PetscCall(PetscCalloc1((size_t)(m + regions) * rank, &zone->sketch));
  PetscReal *sums = zone->sketch + (size_t)m * rank; /* of the rows of each region */

  for (size_t k = 0; k < (size_t)sketch->rank; k++)
    for (PetscInt i = 0; i < sketch->rows; i++) {
      sums[(size_t)cut->region[i] * rank + k] += sketch->U[k * sketch->rows + i];
      if (zone->node[i] < m) zone->sketch[(size_t)zone->node[i] * rank + k] = sketch->U[k * sketch->rows + i];
    }
  PetscCall(CrispGather(cut->comm, cut->count, rank * sizeof *sums, MPI_IN_PLACE, zone->sketch));
  PetscCall(CrispSum(cut->comm, (size_t)regions * rank, sums));
  CrispGram(rank, regions, sums, rank, p->gram, regions);
  CrispGemm("T", "N", m, regions, rank, 1, zone->sketch, rank, sums, rank, 0, p->response, m);
  for (PetscInt r = 0; r < regions; r++) p->gram[r * (regions + 1)] += shift * p->size[r];
  for (size_t i = 0; i < (size_t)m; i++) {
    zone->diagonal[i] = CrispDot(rank, zone->sketch + i * rank, zone->sketch + i * rank) + rest;
    p->response[(size_t)p->label[i] * m + i] += shift;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrepareColumns(const Cut *cut, CrispZone *zone, CrispPartition *p)
{
  CrispProblem                   problem = cut->problem;
  const CrispGramEntriesFunction entries = CrispMatAbilities(zone->A = problem->A)->gram_entries;
  const PetscBool                stored = !entries && !UsesSketch(problem, zone);

  PetscFunctionBegin;
  PetscCall(PetscNew(&zone->error));
  PetscCall(PetscNew(&zone->rework));
  if (!entries) PetscCall(stored ? StoreGram(cut, zone) : GatherSketch(cut, zone, p));
  for (PetscInt i = 0; i < zone->places; i++) zone->holder[i] = stored ? i : -1;
  for (PetscInt i = 0; i < zone->m; i++) {
    if (entries) PetscCall(entries(problem->A, zone->entry[i], 1, &zone->entry[i], &zone->diagonal[i]));
    if (stored) zone->diagonal[i] = zone->columns[(size_t)i * (zone->m + 1)];
    zone->diagonal[i] += problem->eta;
    if (stored) zone->columns[(size_t)i * (zone->m + 1)] = zone->diagonal[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(const Cut *cut, Vec x, CrispZone *zone, CrispPartition *p)
{
  PetscFunctionBegin;
  PetscCall(CrispPartitionCreate(zone, p));
  PetscCall(GatherNodes(cut, x, zone, p));
  PetscCall(CrispZoneGatherLinks(cut->problem, cut->y, zone));
  CrispPartitionMeasureBorders(p);
  /* Columns from a sketch are dear, so more of them are kept. */
  const PetscInt room = CrispMatAbilities(cut->problem->A)->gram_entries ? MAX_ENTRIES : 6 * MAX_ENTRIES;

  zone->places = PetscMin(zone->m, room / zone->m);
  PetscCall(PetscMalloc2(zone->places, &zone->holder, (size_t)zone->places * zone->m, &zone->columns));
  PetscCall(PrepareColumns(cut, zone, p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispZoneCreate(CrispProblem problem, Vec x, PetscInt layers, PetscReal caution, CrispZone *zone,
                               CrispPartition *partition)
{
  Cut       cut = {.problem = problem, .links = &problem->links, .comm = CrispComm(x), .caution = caution};
  PetscBool entries = CrispMatAbilities(problem->A)->gram_entries || problem->a.kind == CRISP_MAT_OPERATOR;
  PetscInt  nonzeros;
  PetscReal smooth = 0;

  PetscFunctionBegin;
  *zone = (CrispZone){.lower = -INFINITY, .upper = INFINITY};
  *partition = (CrispPartition){0};
  if (problem->lower) PetscCall(VecMin(problem->lower, NULL, &zone->lower));
  if (problem->lower) PetscCall(VecMax(problem->upper, NULL, &zone->upper));
  if (!entries) PetscCall(CrispSmooths(problem, &entries));

  PetscCall(VecDuplicate(problem->y, &cut.y));
  PetscCall(VecDuplicate(x, &cut.gradient));
  PetscCall(PetscMalloc2(cut.links->owned + 1, &cut.region, cut.links->owned + cut.links->ghosts + 1, &cut.flags));
  PetscCall(CrispProblemTransform(problem, x, cut.y));
  PetscCall(CrispVecCountNonzeros(cut.y, &nonzeros));
  if (entries || nonzeros <= MAX_STORED_NODES) PetscCall(FindRegions(&cut, zone));
  if (zone->regions) {
    PetscCall(CrispProblemSmoothPart(problem, x, &smooth, cut.gradient));
    PetscCall(FlagNodes(&cut, layers));
    PetscCall(NumberNodes(&cut, zone));
    if (zone->m > (entries ? MAX_ENTRIES / zone->regions : MAX_STORED_NODES)) zone->m = 0;
  }
  if (zone->m) PetscCall(Fill(&cut, x, zone, partition));
  partition->smooth = smooth;
  PetscCall(PetscFree2(cut.region, cut.flags));
  PetscCall(CrispVecsDestroy(&cut.y, &cut.gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispZoneDestroy(CrispZone *zone)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(zone->entry, zone->diagonal));
  PetscCall(PetscFree3(zone->start, zone->neighbour, zone->weight));
  PetscCall(PetscFree2(zone->holder, zone->columns));
  PetscCall(PetscFree(zone->node));
  PetscCall(PetscFree(zone->sketch));
  PetscCall(PetscFree(zone->error));
  PetscCall(PetscFree(zone->rework));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispZoneWrite(CrispPartition *partition, PetscReal objective, Vec x)
{
  const CrispZone *zone = partition->zone;
  MPI_Comm         comm = CrispComm(x);
  PetscInt         owned;
  PetscReal       *values;
  struct {
    double objective;
    int    rank;
  } best = {objective, 0};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &best.rank));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &best, 1, MPI_DOUBLE_INT, MPI_MINLOC, comm));
  PetscCall(CrispBroadcast(comm, zone->m + zone->regions, partition->label, MPIU_INT, best.rank));
  PetscCall(CrispBroadcast(comm, zone->regions, partition->level, MPIU_REAL, best.rank));
  PetscCall(VecGetLocalSize(x, &owned));
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt i = 0; i < owned; i++) values[i] = partition->level[partition->label[zone->node[i]]];
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
