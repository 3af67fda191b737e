/* Cuts the band out of a distributed x, and writes a partition back into it. */
#include "solvers/borders/band.h"
#include "base/dense.h"

/* No array has more than MAX_ENTRIES. For a stored A, one of them is all of H on the band. */
enum { MAX_REGIONS = 600, MAX_STORED_NODES = 2000, MAX_ENTRIES = MAX_STORED_NODES * MAX_STORED_NODES };

/* Peaks of the gradient down to this fraction of the highest join the band, as places for new regions. */
static const PetscReal lowest_peak = 0.3;

typedef struct {
  CrispProblem      problem;
  const CrispLinks *links;
  MPI_Comm          comm;
  Vec               y, gradient;
  PetscInt         *region;       /* of each of this rank's entries */
  PetscReal        *flags;        /* for those and the ghosts; nonzero in the band */
  PetscInt          first, count; /* this rank's nodes */
} Cut;

/* Leaves band->regions at 0 if there are too many. */
static PetscErrorCode FindRegions(Cut *cut, CrispBand *band)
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
    band->regions = 1 + count + CRISP_SPARE_REGIONS;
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
  for (const PetscInt *ends = links->ends; ends < links->ends + 2 * (size_t)links->rows; ends += 2) {
    if (ends[0] < 0 || ends[1] < 0) continue;
    raised[ends[0]] = PetscMax(raised[ends[0]], values[ends[1]]);
    raised[ends[1]] = PetscMax(raised[ends[1]], values[ends[0]]);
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
    if (y[k / 2] != 0 && links->ends[k] >= 0) cut->flags[links->ends[k]] = 1;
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

static PetscErrorCode NumberNodes(Cut *cut, CrispBand *band)
{
  const CrispLinks *links = cut->links;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < links->owned; i++) cut->count += cut->flags[i] != 0;
  PetscCallMPI(MPI_Scan(&cut->count, &cut->first, 1, MPIU_INT, MPI_SUM, cut->comm));
  PetscCallMPI(MPI_Allreduce(&cut->count, &band->m, 1, MPIU_INT, MPI_SUM, cut->comm));
  cut->first -= cut->count;
  PetscCall(PetscMalloc1(links->owned + links->ghosts + 1, &band->node));
  for (PetscInt i = 0, next = cut->first; i < links->owned; i++)
    band->node[i] = cut->flags[i] != 0 ? next++ : band->m + cut->region[i];
  PetscCall(PetscSFBcastBegin(links->sf, MPIU_INT, band->node, band->node + links->owned, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(links->sf, MPIU_INT, band->node, band->node + links->owned, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds this rank's share of v to its sums over the regions, and to its values on the band. */
static PetscErrorCode Sample(const Cut *cut, const CrispBand *band, Vec v, PetscReal *sums, PetscReal *values)
{
  const PetscReal *entries;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(v, &entries));
  for (PetscInt i = 0; i < cut->links->owned; i++) {
    sums[cut->region[i]] += entries[i];
    if (band->node[i] < band->m) values[band->node[i]] = entries[i];
  }
  PetscCall(VecRestoreArrayRead(v, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ground never shifts, so it needs no response. */
static PetscErrorCode SampleResponses(const Cut *cut, CrispPartition *p)
{
  const PetscInt m = p->band->m, k = p->band->regions;
  Vec            indicator, response;

  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(cut->gradient, &indicator, &response));
  for (PetscInt r = 1; r < k - CRISP_SPARE_REGIONS; r++) {
    PetscReal *values;

    PetscCall(VecGetArrayWrite(indicator, &values));
    for (PetscInt i = 0; i < cut->links->owned; i++) values[i] = cut->region[i] == r;
    PetscCall(VecRestoreArrayWrite(indicator, &values));
    PetscCall(CrispProblemSmoothHessian(cut->problem, indicator, response));
    PetscCall(Sample(cut, p->band, response, p->gram + r * k, p->response + (size_t)r * m));
  }
  PetscCall(CrispVecsDestroy(&indicator, &response));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GatherNodes(const Cut *cut, Vec x, CrispBand *band, CrispPartition *p)
{
  const PetscReal *values;
  PetscInt         offset;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(x, &offset, NULL));
  PetscCall(PetscCalloc2(band->m, &band->entry, band->m, &band->diagonal));
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscInt i = 0; i < cut->links->owned; i++) {
    p->size[cut->region[i]]++;
    p->level[cut->region[i]] += values[i];
    if (band->node[i] >= band->m) continue;
    band->entry[band->node[i]] = offset + i;
    p->label[band->node[i]] = cut->region[i];
  }
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCall(Sample(cut, band, cut->gradient, p->force, p->gradient));
  PetscCall(SampleResponses(cut, p));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, band->entry, (PetscMPIInt)band->m, MPIU_INT, MPI_SUM, cut->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, p->label, (PetscMPIInt)band->m, MPIU_INT, MPI_SUM, cut->comm));
  PetscCall(CrispSum(cut->comm, (PetscInt)p->reals, p->level));
  for (PetscInt r = 0; r < band->regions; r++) {
    p->label[band->m + r] = r;
    p->level[r] /= PetscMax(p->size[r], 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StoreGram(const Cut *cut, CrispBand *band)
{
  CrispRows rows;
  Mat       selection, columns;

  PetscFunctionBegin;
  PetscCall(CrispRowsAllocate(cut->links->owned, cut->count + 1, &rows));
  for (PetscInt i = 0; i < rows.count; i++) {
    rows.column[rows.start[i]] = band->node[i];
    rows.value[rows.start[i]] = 1;
    rows.start[i + 1] = rows.start[i] + (band->node[i] < band->m);
  }
  PetscCall(CrispRowsToMat(cut->comm, &rows, cut->count, &selection));
  PetscCall(CrispMatTimesSparse(cut->problem->A, selection, &columns));
  PetscCall(CrispMatGram(columns, band->columns));
  PetscCall(MatDestroy(&columns));
  PetscCall(MatDestroy(&selection));
  PetscCall(CrispRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(const Cut *cut, Vec x, CrispGramEntriesFunction entries, CrispBand *band, CrispPartition *p)
{
  PetscFunctionBegin;
  PetscCall(CrispPartitionCreate(band, p));
  PetscCall(GatherNodes(cut, x, band, p));
  PetscCall(CrispBandGatherLinks(cut->problem, cut->y, band));
  CrispPartitionMeasureBorders(p);
  band->places = PetscMin(band->m, MAX_ENTRIES / band->m);
  PetscCall(PetscMalloc2(band->places, &band->holder, (size_t)band->places * band->m, &band->columns));
  for (PetscInt i = 0; i < band->places; i++) band->holder[i] = entries ? -1 : i;
  PetscCall(entries ? entries(cut->problem->A, &band->gram) : StoreGram(cut, band));
  for (PetscInt i = 0; i < band->m; i++) {
    if (entries) band->gram.get(band->gram.context, band->entry[i], 1, &band->entry[i], &band->diagonal[i]);
    else band->diagonal[i] = band->columns[(size_t)i * band->m + i];
    band->diagonal[i] += cut->problem->eta;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBandCreate(CrispProblem problem, Vec x, PetscInt layers, CrispBand *band, CrispPartition *partition)
{
  Cut                      cut = {.problem = problem, .links = &problem->links, .comm = CrispComm(x)};
  CrispGramEntriesFunction entries;
  PetscInt                 nonzeros;
  PetscReal                smooth = 0;

  PetscFunctionBegin;
  *band = (CrispBand){.nonnegative = problem->nonnegative};
  *partition = (CrispPartition){0};
  PetscCall(PetscObjectQueryFunction((PetscObject)problem->A, CRISP_GRAM_ENTRIES_FUNCTION, &entries));
  PetscCall(VecDuplicate(problem->y, &cut.y));
  PetscCall(VecDuplicate(x, &cut.gradient));
  PetscCall(PetscMalloc2(cut.links->owned + 1, &cut.region, cut.links->owned + cut.links->ghosts + 1, &cut.flags));
  PetscCall(CrispProblemTransform(problem, x, cut.y));
  PetscCall(CrispVecCountNonzeros(cut.y, &nonzeros));
  if (entries || nonzeros <= MAX_STORED_NODES) PetscCall(FindRegions(&cut, band));
  if (band->regions) {
    PetscCall(CrispProblemSmoothPart(problem, x, &smooth, cut.gradient));
    PetscCall(FlagNodes(&cut, layers));
    PetscCall(NumberNodes(&cut, band));
    if (band->m > (entries ? MAX_ENTRIES / band->regions : MAX_STORED_NODES)) band->m = 0;
  }
  if (band->m) PetscCall(Fill(&cut, x, entries, band, partition));
  partition->smooth = smooth;
  PetscCall(PetscFree2(cut.region, cut.flags));
  PetscCall(CrispVecsDestroy(&cut.y, &cut.gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBandDestroy(CrispBand *band)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(band->entry, band->diagonal));
  PetscCall(PetscFree3(band->start, band->neighbour, band->weight));
  PetscCall(PetscFree2(band->holder, band->columns));
  PetscCall(PetscFree(band->node));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBandWrite(CrispPartition *partition, PetscReal objective, Vec x)
{
  const CrispBand *band = partition->band;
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
  PetscCallMPI(MPI_Bcast(partition->label, (PetscMPIInt)(band->m + band->regions), MPIU_INT, best.rank, comm));
  PetscCallMPI(MPI_Bcast(partition->level, (PetscMPIInt)band->regions, MPIU_REAL, best.rank, comm));
  PetscCall(VecGetLocalSize(x, &owned));
  PetscCall(VecGetArrayWrite(x, &values));
  for (PetscInt i = 0; i < owned; i++) values[i] = partition->level[partition->label[band->node[i]]];
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
