/* A V-cycle with aggregates of two points along each axis, and one damped Jacobi sweep before and after.

   ΛᵀΛ is bounded from above by plain second differences, and a link to another rank by (a − b)² ≤ 2a² + 2b². Each level
   is passed over twice, sheet by sheet along the slowest axis, with the last three sheets in the cache. */
#include "operators/multigrid.h"
#include "base/events.h"

enum { MOST_LEVELS = 32, RING = 3 };
enum { MARGIN = 8 }; /* points between the ring's arrays, which also keeps them apart in the cache */

static const PetscReal damping = 0.8;
static const PetscReal least_stiffness = 0.25; /* relative to the mass, for a coarser level to be of use */

typedef struct {
  PetscInt   count[CRISP_AXES];
  PetscReal  links[CRISP_AXES], volume; /* at ρ = 1, and in points of the finest level */
  PetscReal *mass, *r, *x;              /* the first may be NULL */
} Level;

/* The diagonal of the mass and the shift, the sweep's gain, the right-hand side, and the iterate. */
typedef struct {
  PetscReal *diagonal, *gain, *r, *x;
} Sheet;

struct CrispMultigrid {
  size_t    channels;
  PetscReal mirror[CRISP_AXES][2]; /* the factor of a point beyond each face: 1 at the border, and −1 at a cut */
  Vec       mass;
  PetscInt  count;
  Level     levels[MOST_LEVELS];
  Sheet     ring[RING];
  PetscReal shift, rho, *memory, *line;
};

#define Width(cycle, level) ((size_t)(level)->count[CRISP_X] * (cycle)->channels)
#define Area(cycle, level) (Width(cycle, level) * (level)->count[CRISP_Y])

static PetscReal Stiffness(const CrispMultigrid *cycle, const Level *level)
{
  return 2 * cycle->rho * (level->links[CRISP_Z] + level->links[CRISP_Y] + level->links[CRISP_X]);
}

/* The line of the coarser level's array that holds this one's line (z, y). */
static PetscReal *CoarseLine(const CrispMultigrid *cycle, const Level *coarse, PetscReal *array, size_t z, size_t y)
{
  return array + (z / 2 * coarse->count[CRISP_Y] + y / 2) * Width(cycle, coarse);
}

/* Adds pairs of the fine line's points to the coarse line. */
CRISP_VECTORISED static void Restrict(size_t points, size_t channels, const PetscReal *fine, PetscReal *coarse)
{
  const size_t paired = channels == 1 ? points / 2 : 0;

#pragma omp simd
  for (size_t i = 0; i < paired; i++) coarse[i] += fine[2 * i] + fine[2 * i + 1];
  for (size_t i = 2 * paired; i < points; i++)
    for (size_t c = 0; c < channels; c++) coarse[i / 2 * channels + c] += fine[i * channels + c];
}

CRISP_VECTORISED static void Prolong(size_t points, size_t channels, const PetscReal *coarse, PetscReal *fine)
{
  const size_t paired = channels == 1 ? points / 2 : 0;

#pragma omp simd
  for (size_t i = 0; i < paired; i++) {
    fine[2 * i] += coarse[i];
    fine[2 * i + 1] += coarse[i];
  }
  for (size_t i = 2 * paired; i < points; i++)
    for (size_t c = 0; c < channels; c++) fine[i * channels + c] += coarse[i / 2 * channels + c];
}

/* Brings sheet z into the ring, after the first sweep. Without a mass the sheets share the first one's gains. */
CRISP_VECTORISED static void Load(const CrispMultigrid *cycle, const Level *level, size_t z, PetscBool corrects)
{
  const size_t     n = Area(cycle, level);
  const Sheet      s = cycle->ring[z % RING], shared = cycle->ring[level->mass ? z % RING : 0];
  const PetscReal *r = level->r + z * n, *old = corrects ? level->x + z * n : r, sign = corrects ? 1 : 0;
  const PetscReal  least = cycle->shift * level->volume, stiffness = Stiffness(cycle, level) / damping;

  if (level->mass || z == 0) {
    for (size_t k = 0; k < n; k++) s.diagonal[k] = least + (level->mass ? level->mass[z * n + k] : level->volume);
#pragma omp simd
    for (size_t k = 0; k < n; k++) s.gain[k] = s.diagonal[k] + stiffness > 0 ? 1 / (s.diagonal[k] + stiffness) : 0;
  }
#pragma omp simd
  for (size_t k = 0; k < n; k++) {
    s.r[k] = r[k] - sign * shared.diagonal[k] * old[k];
    s.x[k] = shared.gain[k] * s.r[k];
  }
  memset(s.x + n, 0, cycle->channels * sizeof *s.x);
}

/* The residual of the ring's iterate in the line (z, y), into cycle->line. */
CRISP_VECTORISED static void FindResidual(const CrispMultigrid *cycle, const Level *level, size_t z, size_t y)
{
  const size_t     n = Width(cycle, level), c = cycle->channels, at = y * n, place[] = {z, y};
  const PetscReal *x = cycle->ring[z % RING].x + at, *r = cycle->ring[z % RING].r + at;
  const PetscReal *diagonal = cycle->ring[level->mass ? z % RING : 0].diagonal + at;
  const PetscReal  along = cycle->rho * level->links[CRISP_X], centre = Stiffness(cycle, level);
  const PetscReal *beside[2][2] = {{cycle->ring[(z + RING - 1) % RING].x + at, cycle->ring[(z + 1) % RING].x + at},
                                   {y > 0 ? x - n : x, x + n}};
  PetscReal        w[2][2], *out = cycle->line;

  for (PetscInt a = 0; a < 2; a++) {
    for (PetscInt side = 0; side < 2; side++) {
      const PetscBool outside = place[a] == (side == 0 ? 0 : (size_t)level->count[a] - 1);

      w[a][side] = cycle->rho * level->links[a] * (outside ? cycle->mirror[a][side] : 1);
      if (outside) beside[a][side] = x;
    }
  }
  const PetscReal *front = beside[0][0], *back = beside[0][1], *up = beside[1][0], *down = beside[1][1];
  const PetscReal  w_front = w[0][0], w_back = w[0][1], w_up = w[1][0], w_down = w[1][1];

  const PetscReal *left = x - c, *right = x + c;

  /* The two ends take their false neighbours back afterwards. */
#pragma omp simd
  for (size_t k = 0; k < n; k++)
    out[k] = r[k] - (diagonal[k] + centre) * x[k] + (w_front * front[k] + w_back * back[k]) +
             (w_up * up[k] + w_down * down[k]) + along * (left[k] + right[k]);
  for (size_t k = 0, end = n - c; k < c; k++, end++) {
    out[k] += along * (cycle->mirror[CRISP_X][0] * x[k] - left[k]);
    out[end] += along * (cycle->mirror[CRISP_X][1] * x[end] - right[end]);
  }
}

/* The second sweep, into the level's x. */
CRISP_VECTORISED static void Store(const CrispMultigrid *cycle, const Level *level, size_t z, size_t y,
                                   PetscBool corrects)
{
  const size_t     n = Width(cycle, level);
  const PetscReal *x = cycle->ring[z % RING].x + y * n, *gain = cycle->ring[level->mass ? z % RING : 0].gain + y * n;
  const PetscReal *residual = cycle->line;
  PetscReal       *out = level->x + z * Area(cycle, level) + y * n;

  if (!corrects) memset(out, 0, n * sizeof *out);
#pragma omp simd
  for (size_t k = 0; k < n; k++) out[k] += x[k] + gain[k] * residual[k];
}

static void Descend(const CrispMultigrid *cycle, const Level *level, PetscBool corrects)
{
  const Level *coarse = level + 1;

  memset(coarse->r, 0, coarse->count[CRISP_Z] * Area(cycle, coarse) * sizeof *coarse->r);
  for (PetscInt z = -1; z < level->count[CRISP_Z]; z++) {
    if (z + 1 < level->count[CRISP_Z]) Load(cycle, level, z + 1, corrects);
    for (PetscInt y = 0; z >= 0 && y < level->count[CRISP_Y]; y++) {
      FindResidual(cycle, level, z, y);
      Restrict(level->count[CRISP_X], cycle->channels, cycle->line, CoarseLine(cycle, coarse, coarse->r, z, y));
    }
  }
}

/* `coarse` is NULL on the last level. */
static void Ascend(const CrispMultigrid *cycle, const Level *level, const Level *coarse, PetscBool corrects)
{
  for (PetscInt z = -1; z < level->count[CRISP_Z]; z++) {
    const PetscBool more = z + 1 < level->count[CRISP_Z];

    if (more) Load(cycle, level, z + 1, corrects);
    for (PetscInt y = 0; more && coarse && y < level->count[CRISP_Y]; y++)
      Prolong(level->count[CRISP_X], cycle->channels, CoarseLine(cycle, coarse, coarse->x, z + 1, y),
              cycle->ring[(z + 1) % RING].x + y * Width(cycle, level));
    for (PetscInt y = 0; z >= 0 && y < level->count[CRISP_Y]; y++) {
      FindResidual(cycle, level, z, y);
      Store(cycle, level, z, y, corrects);
    }
  }
}

static void Cycle(const CrispMultigrid *cycle, PetscBool corrects)
{
  const Level *first = cycle->levels, *last = first;

  while (last + 1 < first + cycle->count &&
         (cycle->mass || Stiffness(cycle, last) > least_stiffness * (1 + cycle->shift) * last->volume)) {
    Descend(cycle, last, corrects && last == first);
    last++;
  }
  for (PetscInt k = (PetscInt)(last - first); k >= 0; k--)
    Ascend(cycle, first + k, first + k < last ? first + k + 1 : NULL, corrects && k == 0);
}

PetscErrorCode CrispMultigridApply(CrispMultigrid *cycle, PetscReal shift, PetscReal rho, PetscBool corrects, Vec r,
                                   Vec x)
{
  Level *fine = cycle->levels;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispMultigrid"));
  cycle->shift = shift;
  cycle->rho = rho;
  if (cycle->mass) PetscCall(VecGetArrayRead(cycle->mass, (const PetscReal **)&fine->mass));
  PetscCall(VecGetArrayRead(r, (const PetscReal **)&fine->r));
  PetscCall(VecGetArray(x, &fine->x));
  if (CrispVolumeOf(fine->count) > 0) Cycle(cycle, corrects);
  PetscCall(VecRestoreArray(x, &fine->x));
  PetscCall(VecRestoreArrayRead(r, (const PetscReal **)&fine->r));
  if (cycle->mass) PetscCall(VecRestoreArrayRead(cycle->mass, (const PetscReal **)&fine->mass));
  PetscCall(CrispEventEnd("CrispMultigrid"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A picture's rows become the sheets. */
static void DescribeFinest(const CrispBox *box, const CrispSymbol *symbol, CrispMultigrid *cycle)
{
  Level *fine = cycle->levels;

  fine->volume = 1;
  for (PetscInt a = 0; a < CRISP_AXES; a++) {
    const PetscInt b = box->size[CRISP_Z] == 1 && a < CRISP_X ? CRISP_Y - a : a;

    fine->count[a] = box->count[b];
    fine->links[a] = box->size[b] > 1 ? symbol->first[b] + 4 * symbol->second[b] : 0;
    cycle->mirror[a][0] = box->first[b] > 0 ? -1 : 1;
    cycle->mirror[a][1] = box->first[b] + box->count[b] < box->size[b] ? -1 : 1;
  }
}

/* An aggregate at an odd end counts as a full one, which errs on the safe side. */
static PetscErrorCode AddLevel(CrispMultigrid *cycle, const PetscReal *fine_mass)
{
  const Level *fine = &cycle->levels[cycle->count - 1];
  Level       *coarse = &cycle->levels[cycle->count++];
  PetscReal    merged = 1;

  PetscFunctionBegin;
  for (PetscInt a = 0; a < CRISP_AXES; a++) merged *= fine->count[a] > 1 ? 2 : 1;
  coarse->volume = fine->volume * merged;
  for (PetscInt a = 0; a < CRISP_AXES; a++) {
    const PetscBool cut = cycle->mirror[a][0] < 0 || cycle->mirror[a][1] < 0;

    coarse->count[a] = (fine->count[a] + 1) / 2;
    coarse->links[a] = coarse->count[a] > 1 || cut ? fine->links[a] * merged / (fine->count[a] > 1 ? 2 : 1) : 0;
  }
  const size_t n = coarse->count[CRISP_Z] * Area(cycle, coarse);

  PetscCall(PetscMalloc2(n, &coarse->r, n, &coarse->x));
  if (fine_mass) PetscCall(PetscCalloc1(n, &coarse->mass));
  for (PetscInt z = 0; fine_mass && z < fine->count[CRISP_Z]; z++)
    for (PetscInt y = 0; y < fine->count[CRISP_Y]; y++)
      Restrict(fine->count[CRISP_X], cycle->channels, fine_mass + z * Area(cycle, fine) + y * Width(cycle, fine),
               CoarseLine(cycle, coarse, coarse->mass, z, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMultigridCreate(const CrispBox *box, const CrispSymbol *symbol, Vec mass, CrispMultigrid **cycle)
{
  const PetscReal *masses = NULL;
  CrispMultigrid  *c;

  PetscFunctionBegin;
  PetscCall(PetscNew(&c));
  c->channels = box->channels;
  c->count = 1;
  PetscCall(CrispReplace(&c->mass, mass));
  DescribeFinest(box, symbol, c);
  if (mass) PetscCall(VecGetArrayRead(mass, &masses));
  while (CrispVolumeOf(c->levels[c->count - 1].count) > 1)
    PetscCall(AddLevel(c, c->count == 1 ? masses : c->levels[c->count - 1].mass));
  if (mass) PetscCall(VecRestoreArrayRead(mass, &masses));
  const size_t area = Area(c, c->levels) + MARGIN * c->channels;

  PetscCall(PetscCalloc2(area * 4 * RING + 1, &c->memory, Width(c, c->levels) + 1, &c->line));
  for (size_t k = 0; k < RING; k++) {
    PetscReal *own = c->memory + 4 * k * area;

    c->ring[k] = (Sheet){own, own + area, own + 2 * area, own + 3 * area};
  }
  *cycle = c;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMultigridDestroy(CrispMultigrid **cycle)
{
  CrispMultigrid *c = *cycle;

  PetscFunctionBegin;
  if (!c) PetscFunctionReturn(PETSC_SUCCESS);
  for (Level *level = c->levels + 1; level < c->levels + c->count; level++) {
    PetscCall(PetscFree2(level->r, level->x));
    PetscCall(PetscFree(level->mass));
  }
  PetscCall(PetscFree2(c->memory, c->line));
  PetscCall(VecDestroy(&c->mass));
  PetscCall(PetscFree(*cycle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
