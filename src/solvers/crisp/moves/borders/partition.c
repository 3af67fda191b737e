/* The exact updates of a partition when a node changes its region, levels shift, or two regions join. */
#include "solvers/crisp/moves/borders/zone.h"
#include "base/dense.h"

enum { PANEL = 16 };

PetscErrorCode CrispPartitionCreate(const CrispZone *zone, CrispPartition *partition)
{
  const size_t    m = zone->m, k = zone->regions;
  CrispPartition *p = partition;

  PetscFunctionBegin;
  *p = (CrispPartition){.zone = zone, .reals = 3 * k + 2 * k * k + m + m * k};
  PetscCall(PetscCalloc1(m + k, &p->label));
  PetscCall(PetscCalloc1(p->reals, &p->level));
  p->size = p->level + k;
  p->force = p->size + k;
  p->gram = p->force + k;
  p->border = p->gram + k * k;
  p->gradient = p->border + k * k;
  p->response = p->gradient + m;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPartitionDestroy(CrispPartition *partition)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(partition->label));
  PetscCall(PetscFree(partition->level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void CrispPartitionCopy(const CrispPartition *from, CrispPartition *to)
{
  memcpy(to->label, from->label, (from->zone->m + from->zone->regions) * sizeof *to->label);
  memcpy(to->level, from->level, from->reals * sizeof *to->level);
  to->smooth = from->smooth;
}

static void AddBorder(CrispPartition *p, PetscInt a, PetscInt b, PetscReal weight)
{
  if (a == b) return;
  p->border[a * p->zone->regions + b] += weight;
  p->border[b * p->zone->regions + a] += weight;
}

void CrispPartitionMeasureBorders(CrispPartition *partition)
{
  const CrispZone *zone = partition->zone;

  memset(partition->border, 0, sizeof(PetscReal) * zone->regions * zone->regions);
  for (PetscInt i = 0; i < zone->m; i++)
    for (PetscInt e = zone->start[i]; e < zone->start[i + 1]; e++)
      if (zone->neighbour[e] > i)
        AddBorder(partition, partition->label[i], partition->label[zone->neighbour[e]], zone->weight[e]);
}

PetscReal CrispPartitionObjective(const CrispPartition *partition)
{
  const CrispPartition *p = partition;
  const PetscInt        k = p->zone->regions;
  PetscReal             objective = p->smooth;

  for (PetscInt a = 0; a < k; a++) {
    if (a > 0 && p->size[a] > 0 && fabs(CrispZoneClipShift(p->zone, p->level[a], 0)) > 1e-12 * fabs(p->level[a]))
      return INFINITY;
    for (PetscInt b = 0; b < a; b++)
      if (CrispRegionsTouch(p, a, b))
        objective += p->border[a * k + b] * CrispZoneCost(p->zone, p->level[a] - p->level[b]);
  }
  return objective;
}

/* A pass over the sketch gives a panel of columns for little more than one. */
static const PetscReal *Column(const CrispZone *zone, PetscInt node)
{
  const PetscInt place = node % zone->places;

  if (zone->holder[place] != node) {
    const PetscInt back = zone->rank > 0 ? place % PANEL : 0, first = node - back;
    const PetscInt count = zone->rank > 0 ? PetscMin(PANEL, PetscMin(zone->places - place, zone->m - node) + back) : 1;
    PetscReal     *columns = zone->columns + (size_t)(place - back) * zone->m;

    if (zone->holder[place] >= 0) *zone->rework += 6.0 * zone->m * zone->rank;
    if (zone->rank > 0)
      CrispGemm("T", "N", zone->m, count, zone->rank, 1, zone->sketch, zone->rank,
                zone->sketch + (size_t)first * zone->rank, zone->rank, 0, columns, zone->m);
    else if (!*zone->error)
      *zone->error =
          CrispMatAbilities(zone->A)->gram_entries(zone->A, zone->entry[node], zone->m, zone->entry, columns);
    for (PetscInt k = 0; k < count; k++) {
      zone->holder[place - back + k] = first + k;
      columns[(size_t)k * zone->m + first + k] = zone->diagonal[first + k];
    }
  }
  return zone->columns + (size_t)place * zone->m;
}

CRISP_VECTORISED static void Spread(PetscInt m, const PetscReal *column, PetscReal jump, PetscReal *gradient,
                                    PetscReal *left, PetscReal *joined)
{
#pragma omp simd
  for (PetscInt i = 0; i < m; i++) {
    gradient[i] += jump * column[i];
    left[i] -= column[i];
    joined[i] += column[i];
  }
}

void CrispPartitionMoveNode(CrispPartition *partition, PetscInt node, PetscInt region)
{
  CrispPartition  *p = partition;
  const CrispZone *zone = p->zone;
  const PetscInt   m = zone->m, k = zone->regions, a = p->label[node], b = region;
  const PetscReal  jump = p->level[b] - p->level[a], h = zone->diagonal[node];

  p->smooth += jump * (p->gradient[node] + jump * h / 2);
  for (PetscInt r = 0; r < k; r++) {
    const PetscReal response = p->response[(size_t)r * m + node];

    p->force[r] += jump * response;
    p->gram[a * k + r] -= response;
    p->gram[r * k + a] -= response;
    p->gram[b * k + r] += response;
    p->gram[r * k + b] += response;
  }
  p->gram[a * k + a] += h;
  p->gram[b * k + b] += h;
  p->gram[a * k + b] -= h;
  p->gram[b * k + a] -= h;
  Spread(m, Column(zone, node), jump, p->gradient, p->response + (size_t)a * m, p->response + (size_t)b * m);
  p->force[a] -= p->gradient[node];
  p->force[b] += p->gradient[node];
  for (PetscInt e = zone->start[node]; e < zone->start[node + 1]; e++) {
    AddBorder(p, a, p->label[zone->neighbour[e]], -zone->weight[e]);
    AddBorder(p, b, p->label[zone->neighbour[e]], zone->weight[e]);
  }
  p->size[a]--;
  p->size[b]++;
  p->label[node] = b;
}

void CrispPartitionShiftLevels(CrispPartition *partition, const PetscReal *shift)
{
  CrispPartition *p = partition;
  const PetscInt  m = p->zone->m, k = p->zone->regions;

  for (PetscInt r = 0; r < k; r++) {
    if (shift[r] == 0) continue;
    p->smooth += shift[r] * (p->force[r] + shift[r] * p->gram[r * k + r] / 2);
    p->level[r] += shift[r];
    for (PetscInt s = 0; s < k; s++) p->force[s] += shift[r] * p->gram[r * k + s];
    CrispAxpy(m, shift[r], p->response + (size_t)r * m, p->gradient);
  }
}

/* Adds one line of an array to another, and clears it. */
static void Fold(PetscInt count, PetscInt stride, PetscReal *from, PetscReal *into)
{
  for (size_t i = 0; i < (size_t)count * stride; i += stride) {
    into[i] += from[i];
    from[i] = 0;
  }
}

void CrispPartitionJoin(CrispPartition *partition, PetscInt from, PetscInt into)
{
  CrispPartition *p = partition;
  const PetscInt  m = p->zone->m, k = p->zone->regions;

  for (PetscInt i = 0; i < m + k; i++)
    if (p->label[i] == from) p->label[i] = into;
  Fold(1, 1, p->size + from, p->size + into);
  Fold(1, 1, p->force + from, p->force + into);
  Fold(m, 1, p->response + (size_t)from * m, p->response + (size_t)into * m);
  Fold(k, 1, p->gram + from * k, p->gram + into * k);
  Fold(k, k, p->gram + from, p->gram + into);
  Fold(k, 1, p->border + from * k, p->border + into * k);
  Fold(k, k, p->border + from, p->border + into);
  p->border[into * k + into] = 0;
}
