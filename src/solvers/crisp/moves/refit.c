/* Shifts and joins whole regions. Each move is proposed with the borders' costs linearised, and judged with the true
 * ones.
 */
#include "solvers/crisp/moves/levels.h"

/* A shift by more than this share of a region's nearest jump may move its borders. */
static const PetscReal notable_shift = 0.05;

enum { JOINED = 1, STIRRED = 2 };

typedef struct {
  CrispLabelling *l;
  CrispLevels    *levels;
  PetscInt        channels;
  PetscReal      *rest; /* for each channel of each region: where it would lie if its borders pulled as they do now */
  unsigned char  *state;
} Refit;

#define At(refit, array, region) ((array) + (size_t)(region) * (refit)->channels)

static inline const PetscReal *Across(const Refit *refit, PetscInt link)
{
  const PetscInt node = refit->l->graph.neighbour[link], region = refit->levels->of[node];

  return region < 0 ? CrispValueAt(refit->l, node) : At(refit, refit->levels->level, region);
}

/* The part of the energy that depends on the region, at this value. Its border with `partner` is left out. */
static PetscReal Cost(const Refit *refit, PetscInt region, const PetscReal *value, PetscInt partner)
{
  CrispLabelling    *l = refit->l;
  const CrispLevels *levels = refit->levels;
  PetscReal          cost = 0;

  for (size_t c = 0, k = (size_t)region * refit->channels; c < (size_t)refit->channels; c++, k++) {
    if (l->lower && (value[c] < levels->lower[k] || value[c] > levels->upper[k])) return INFINITY;
    cost += levels->mass[k] * PetscSqr(value[c] - levels->mean[k]) / 2;
  }
  for (const PetscInt *link = levels->border + levels->start[region]; link < levels->border + levels->start[region + 1];
       link++)
    if (levels->of[l->graph.neighbour[*link]] != partner)
      cost += CrispLinkCost(l, *link, CrispDistance(l, value, Across(refit, *link)));
  l->work += 10 + 5.0 * (levels->start[region + 1] - levels->start[region]);
  return cost;
}

static void Clip(const Refit *refit, PetscInt region, PetscReal *value)
{
  for (PetscInt c = 0; refit->l->lower && c < refit->channels; c++)
    value[c] = PetscClipInterval(value[c], At(refit, refit->levels->lower, region)[c],
                                 At(refit, refit->levels->upper, region)[c]);
}

/* Tries the region's rest, and failing that the minimum of the parabolas that majorise its borders. */
static void Shift(Refit *refit, PetscInt region)
{
  CrispLabelling    *l = refit->l;
  const CrispLevels *levels = refit->levels;
  const PetscReal   *mass = At(refit, levels->mass, region), *mean = At(refit, levels->mean, region);
  PetscReal         *level = At(refit, levels->level, region), *rest = At(refit, refit->rest, region);
  PetscReal          force[CRISP_MAX_CHANNELS], trial[CRISP_MAX_CHANNELS], spring = 0, nearest = INFINITY, before = 0;

  for (PetscInt c = 0; c < refit->channels; c++) {
    force[c] = mass[c] * (mean[c] - level[c]);
    before += force[c] * (mean[c] - level[c]) / 2;
  }
  for (PetscInt k = levels->start[region]; k < levels->start[region + 1]; k++) {
    const PetscReal *other = Across(refit, levels->border[k]), distance = CrispDistance(l, level, other);

    if (distance == 0) continue;
    const PetscReal secant = CrispLinkSlope(l, levels->border[k], distance) / distance;

    for (PetscInt c = 0; c < refit->channels; c++) force[c] += secant * (other[c] - level[c]);
    before += CrispLinkCost(l, levels->border[k], distance);
    spring += secant;
    nearest = PetscMin(nearest, distance);
  }
  l->work += 20 + 10.0 * (levels->start[region + 1] - levels->start[region]);
  for (PetscInt c = 0; c < refit->channels; c++) rest[c] = level[c] + (mass[c] > 0 ? force[c] / mass[c] : 0);
  for (PetscInt attempt = l->kinked ? 0 : 1; attempt < 2; attempt++) {
    PetscReal promise = 0;

    for (PetscInt c = 0; c < refit->channels; c++) {
      trial[c] = level[c] + (mass[c] + attempt * spring > 0 ? force[c] / (mass[c] + attempt * spring) : 0);
      promise += force[c] * (trial[c] - level[c]) / 2;
    }
    if (!(promise > l->noise)) continue;
    Clip(refit, region, trial);
    const PetscReal gain = before - Cost(refit, region, trial, region);

    if (!(gain > 0)) continue;
    if (CrispDistance(l, level, trial) > notable_shift * nearest) refit->state[region] |= STIRRED;
    CrispCopyValue(l, trial, level);
    l->gain += gain;
    return;
  }
}

/* The common level of two neighbours whose border is gone, and about what that gains. The border's cost and its pull on
   the first are given. */
static PetscReal Propose(const Refit *refit, PetscInt a, PetscInt b, PetscReal cost, PetscReal secant,
                         PetscReal *common)
{
  const CrispLevels *levels = refit->levels;

  for (PetscInt c = 0; c < refit->channels; c++) {
    const PetscReal level_a = At(refit, levels->level, a)[c], mass_a = At(refit, levels->mass, a)[c];
    const PetscReal level_b = At(refit, levels->level, b)[c], mass_b = At(refit, levels->mass, b)[c];
    const PetscReal force_a = mass_a * (At(refit, refit->rest, a)[c] - level_a) - secant * (level_b - level_a);
    const PetscReal force_b = mass_b * (At(refit, refit->rest, b)[c] - level_b) + secant * (level_b - level_a);

    common[c] =
        level_a + (mass_a + mass_b > 0 ? (force_a + force_b + mass_b * (level_b - level_a)) / (mass_a + mass_b) : 0);
    cost += (common[c] - level_a) * (force_a - mass_a * (common[c] - level_a) / 2);
    cost += (common[c] - level_b) * (force_b - mass_b * (common[c] - level_b) / 2);
  }
  return cost;
}

/* `cost` and `secant` are zero for every region on entry and on return. */
static void JoinBestNeighbour(Refit *refit, PetscInt a, PetscReal *cost, PetscReal *secant)
{
  CrispLabelling    *l = refit->l;
  const CrispLevels *levels = refit->levels;
  const PetscInt    *first = levels->border + levels->start[a], *last = levels->border + levels->start[a + 1];
  PetscReal         *level = At(refit, levels->level, a), common[CRISP_MAX_CHANNELS], best[CRISP_MAX_CHANNELS] = {0};
  PetscReal          most = l->noise, border = 0;
  PetscInt           partner = -1;

  for (const PetscInt *link = first; link < last; link++) {
    const PetscInt  b = levels->of[l->graph.neighbour[*link]];
    const PetscReal distance = b > a && !(refit->state[b] & JOINED) ? CrispDistance(l, level, Across(refit, *link)) : 0;

    if (distance == 0) continue;
    cost[b] += CrispLinkCost(l, *link, distance);
    secant[b] += CrispLinkSlope(l, *link, distance) / distance;
  }
  for (const PetscInt *link = first; link < last; link++) {
    const PetscInt b = levels->of[l->graph.neighbour[*link]];

    if (b < 0 || cost[b] == 0) continue;
    const PetscReal gain = Propose(refit, a, b, cost[b], secant[b], common);

    if (gain > most) {
      CrispCopyValue(l, common, best);
      most = gain;
      border = cost[partner = b];
    }
    cost[b] = secant[b] = 0;
  }
  l->work += 12.0 * (PetscReal)(last - first);
  if (partner < 0) return;
  Clip(refit, a, best);
  Clip(refit, partner, best);
  const PetscReal gain = border + Cost(refit, a, level, partner) - Cost(refit, a, best, partner) +
                         Cost(refit, partner, At(refit, levels->level, partner), a) - Cost(refit, partner, best, a);

  if (!(gain > l->noise)) return;
  CrispCopyValue(l, best, level);
  CrispCopyValue(l, best, At(refit, levels->level, partner));
  refit->state[a] = refit->state[partner] = JOINED | STIRRED;
  l->gain += gain;
}

static void WriteToNodes(const Refit *refit)
{
  CrispLabelling *l = refit->l;

  for (PetscInt i = 0; i < l->graph.nodes; i++) {
    const PetscInt region = refit->levels->of[i];

    if (region < 0) continue;
    CrispCopyValue(l, At(refit, refit->levels->level, region), CrispValueAt(l, i));
    if (refit->state[region] & STIRRED) l->flags[i] |= CRISP_DUE;
  }
  for (PetscInt r = 0; r < refit->levels->count; r++)
    for (PetscInt k = refit->levels->start[r]; refit->state[r] & STIRRED && k < refit->levels->start[r + 1]; k++)
      l->flags[l->graph.neighbour[refit->levels->border[k]]] |= CRISP_DUE;
  l->work += 3.0 * l->graph.nodes;
}

PetscErrorCode CrispLevelsImprove(CrispLabelling *l, CrispLevels *levels)
{
  const size_t count = levels->count;
  Refit        refit = {l, levels, .channels = l->graph.channels};
  PetscReal   *cost, *secant;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(count * refit.channels, &refit.rest, count, &refit.state, count, &cost, count, &secant));
  for (PetscInt r = 0; r < levels->count; r++) Shift(&refit, r);
  for (PetscInt r = 0; r < levels->count && l->kinked; r++)
    if (!(refit.state[r] & JOINED)) JoinBestNeighbour(&refit, r, cost, secant);
  WriteToNodes(&refit);
  PetscCall(PetscFree4(refit.rest, refit.state, cost, secant));
  PetscFunctionReturn(PETSC_SUCCESS);
}
