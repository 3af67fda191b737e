/* A V-cycle with aggregates of two points along each axis, and one damped Jacobi sweep before and after.

   ΛᵀΛ is bounded from above by plain second differences, and a link to another rank by (a − b)² ≤ 2a² + 2b². Each level
   is passed over twice, sheet by sheet along the slowest axis, with the last three sheets in the cache.

   With the system S and the sweep's gains G, the first sweep gives x₁ = Gr and leaves the residual Tx₁, where
   T = G⁻¹ − S holds no mass. The coarse correction makes x₂ of x₁, and the second sweep gives x₁ + GTx₂. */
#include "operators/multigrid.h"
#include "base/events.h"

enum { MOST_LEVELS = 32, RING = 3 };
enum { PIECE = 256 }; /* points of a line that stay in the first-level cache from one loop to the next */
enum { MARGIN = 8 };  /* points between the ring's arrays, which also keeps them apart in the cache */

static const PetscReal damping = 0.8;
/* Relative to the mass, for a coarser level to be of use. A splitting moves slowly enough for sweeps alone to follow.
 */
static const PetscReal least_stiffness = 0.25, least_stiffness_to_correct = 80;

typedef struct {
  PetscInt   count[CRISP_AXES];
  PetscReal  links[CRISP_AXES], volume; /* at ρ = 1, and in points of the finest level */
  PetscReal *mass, *r, *x;              /* the first may be NULL */
} Level;

/* Without a mass, one piece of gains serves all. */
typedef struct {
  PetscReal *gain, *x;
} Sheet;

typedef struct {
  PetscBool ascends, corrects;
} Pass;

/* The entries from `first` on in the line (z, y). */
typedef struct {
  size_t z, y, first, n;
} Piece;

struct CrispMultigrid {
  size_t    channels;
  PetscReal mirror[CRISP_AXES][2]; /* the factor of a point beyond each face: 1 at the border, and −1 at a cut */
  PetscBool tight;                 /* the prior has no second differences, which the links overstate */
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

static PetscReal *Gains(const CrispMultigrid *cycle, const Level *level, const Piece *p)
{
  return level->mass ? cycle->ring[p->z % RING].gain + p->y * Width(cycle, level) + p->first : cycle->ring[0].gain;
}

/* The first sweep, for n entries. `old` is NULL unless it corrects, and `mass` may be NULL. */
CRISP_VECTORISED static void Sweep(size_t n, const PetscReal *r, const PetscReal *gain, PetscReal least,
                                   const PetscReal *mass, const PetscReal *old, PetscReal *x)
{
  if (!old) {
#pragma omp simd
    for (size_t k = 0; k < n; k++) x[k] = gain[k] * r[k];
  } else if (!mass) {
#pragma omp simd
    for (size_t k = 0; k < n; k++) x[k] = gain[k] * (r[k] - least * old[k]);
  } else {
#pragma omp simd
    for (size_t k = 0; k < n; k++) x[k] = gain[k] * (r[k] - (least + mass[k]) * old[k]);
  }
}

/* Brings a piece into the ring after the first sweep, which an ascent also adds to the level's x. It asks for a later
   piece. */
CRISP_VECTORISED static void Load(const CrispMultigrid *cycle, const Level *level, const Piece *p, Pass pass)
{
  const size_t     n = p->n, width = Width(cycle, level), in_sheet = p->y * width + p->first;
  const size_t     area = Area(cycle, level), at = p->z * area + in_sheet, ahead = PetscMin(width, 2 * n);
  const PetscReal *r = level->r + at, *mass = level->mass ? level->mass + at : NULL;
  const PetscReal  least = (cycle->shift + !mass) * level->volume, centre = least + Stiffness(cycle, level) / damping;
  PetscReal       *x = cycle->ring[p->z % RING].x + in_sheet, *gain = Gains(cycle, level, p), *out = level->x + at;

  if (mass) {
#pragma omp simd
    for (size_t k = 0; k < n; k++) gain[k] = centre + mass[k] > 0 ? 1 / (centre + mass[k]) : 0;
  } else if (at == 0)
    for (size_t k = 0; k < n; k++) gain[k] = 1 / centre;
  Sweep(n, r, gain, least, mass, pass.corrects ? out : NULL, x);
  if (pass.ascends && pass.corrects) {
#pragma omp simd
    for (size_t k = 0; k < n; k++) out[k] += x[k];
  } else if (pass.ascends) memcpy(out, x, n * sizeof *x);
  if (in_sheet + n == area) memset(x + n, 0, cycle->channels * sizeof *x);
  if (at + ahead + n > level->count[CRISP_Z] * area) return;
  CrispPrefetch(r + ahead, n);
  if (pass.ascends || pass.corrects) CrispPrefetch(out + ahead, n);
}

/* T times the ring's iterate, into cycle->line. */
CRISP_VECTORISED static void FindResidual(const CrispMultigrid *cycle, const Level *level, const Piece *p)
{
  const size_t     z = p->z, y = p->y, n = p->n, width = Width(cycle, level), c = cycle->channels;
  const size_t     at = y * width + p->first, place[] = {z, y};
  const PetscReal *x = cycle->ring[z % RING].x + at;
  const PetscReal  along = cycle->rho * level->links[CRISP_X], centre = Stiffness(cycle, level) * (1 / damping - 1);
  const PetscReal *beside[2][2] = {{cycle->ring[(z + RING - 1) % RING].x + at, cycle->ring[(z + 1) % RING].x + at},
                                   {y > 0 ? x - width : x, x + width}};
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

#pragma omp simd
  for (size_t k = 0; k < n; k++)
    out[k] = centre * x[k] + (w_front * front[k] + w_back * back[k]) + (w_up * up[k] + w_down * down[k]) +
             along * (left[k] + right[k]);
  /* The line's two ends take their false neighbours back. */
  for (size_t k = 0, end = n - c; k < c; k++, end++) {
    if (p->first == 0) out[k] += along * (cycle->mirror[CRISP_X][0] * x[k] - left[k]);
    if (p->first + n == width) out[end] += along * (cycle->mirror[CRISP_X][1] * x[end] - right[end]);
  }
}

/* The second sweep, into the level's x. */
CRISP_VECTORISED static void Store(const CrispMultigrid *cycle, const Level *level, const Piece *p)
{
  const size_t     n = p->n;
  const PetscReal *gain = Gains(cycle, level, p), *residual = cycle->line;
  PetscReal       *out = level->x + p->z * Area(cycle, level) + p->y * Width(cycle, level) + p->first;

#pragma omp simd
  for (size_t k = 0; k < n; k++) out[k] += gain[k] * residual[k];
}

/* Loads the piece, and finishes the one in the sheet before it. */
static void Advance(const CrispMultigrid *cycle, const Level *level, const Level *coarse, Pass pass, Piece p)
{
  const size_t channels = cycle->channels, points = p.n / channels;

  if (p.z < (size_t)level->count[CRISP_Z]) {
    Load(cycle, level, &p, pass);
    if (pass.ascends && coarse)
      Prolong(points, channels, CoarseLine(cycle, coarse, coarse->x, p.z, p.y) + p.first / 2,
              cycle->ring[p.z % RING].x + p.y * Width(cycle, level) + p.first);
  }
  if (p.z-- == 0) return;
  FindResidual(cycle, level, &p);
  if (pass.ascends) Store(cycle, level, &p);
  else Restrict(points, channels, cycle->line, CoarseLine(cycle, coarse, coarse->r, p.z, p.y) + p.first / 2);
}

/* `coarse` is NULL on the last level, which only has an ascent. */
static void PassOver(const CrispMultigrid *cycle, const Level *level, const Level *coarse, Pass pass)
{
  const size_t width = Width(cycle, level), most = PIECE * cycle->channels;

  if (!pass.ascends) memset(coarse->r, 0, coarse->count[CRISP_Z] * Area(cycle, coarse) * sizeof *coarse->r);
  for (size_t z = 0; z <= (size_t)level->count[CRISP_Z]; z++)
    for (size_t y = 0; y < (size_t)level->count[CRISP_Y]; y++)
      for (size_t first = 0; first < width; first += most)
        Advance(cycle, level, coarse, pass, (Piece){z, y, first, PetscMin(most, width - first)});
}

static void Cycle(const CrispMultigrid *cycle, PetscBool corrects)
{
  const Level    *first = cycle->levels, *last = first;
  const PetscReal least = corrects && cycle->tight ? least_stiffness_to_correct : least_stiffness;

  while (last + 1 < first + cycle->count &&
         (cycle->mass || Stiffness(cycle, last) > least * (1 + cycle->shift) * last->volume)) {
    PassOver(cycle, last, last + 1, (Pass){.corrects = corrects && last == first});
    last++;
  }
  for (PetscInt k = (PetscInt)(last - first); k >= 0; k--)
    PassOver(cycle, first + k, first + k < last ? first + k + 1 : NULL, (Pass){PETSC_TRUE, corrects && k == 0});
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
  c->tight = symbol->second[CRISP_X] == 0;
  PetscCall(CrispReplace(&c->mass, mass));
  DescribeFinest(box, symbol, c);
  if (mass) PetscCall(VecGetArrayRead(mass, &masses));
  while (CrispVolumeOf(c->levels[c->count - 1].count) > 1)
    PetscCall(AddLevel(c, c->count == 1 ? masses : c->levels[c->count - 1].mass));
  if (mass) PetscCall(VecRestoreArrayRead(mass, &masses));
  const size_t area = Area(c, c->levels) + MARGIN * c->channels;

  PetscCall(PetscCalloc2(area * 2 * RING + MARGIN, &c->memory, Width(c, c->levels) + 1, &c->line));
  for (size_t k = 0; k < RING; k++) {
    PetscReal *own = c->memory + (64 - (uintptr_t)c->memory % 64) % 64 / sizeof(PetscReal) + 2 * k * area;

    c->ring[k] = (Sheet){own, own + area};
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
