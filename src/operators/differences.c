/* Λ for a table of stencils. Along a line, the pixels between the two ends share their taps, and go through one loop.
   Lines differ only in whether they are the first or the last along each axis, so each kind is planned once. */
#include "operators/differences.h"
#include "base/halo.h"
#include "base/order.h"

enum { PIECE = 512 }; /* entries of a fused product between two requests for a later line */

/* Neighbouring pixels with the same taps, from `x` on. Their entries start at `at` within the line's,
   or at `apart` while the differences of a term are not yet interleaved. */
typedef struct {
  CrispTaps taps;
  PetscInt  x, pixels;
  size_t    at, apart;
} Run;

typedef struct {
  PetscInt count;
  Run      runs[3 * CRISP_MAX_STENCILS];
  size_t   starts[CRISP_MAX_STENCILS + 1], entries; /* of each kind of term, and in all */
} Plan;

typedef struct {
  CrispBox      box;
  CrispStencils table;
  size_t        stride; /* between the entries of neighbouring pixels in Λx */
  Plan          plans[3][3];
  CrispHalo     halo, spill;   /* ghosts to read, and ghosts to add to */
  PetscReal    *apart, *terms; /* the entries of Λx for one line of the box, in the runs' order and in their own */
} Differences;

/* A line of the box, whose entries of Λx start at `first`. */
typedef struct {
  PetscInt z, y;
  size_t   first;
} Line;

typedef void (*Visitor)(const Differences *d, const Line *line, const Run *run, const void *in, void *out);

/* For `count` pixels from this point on. */
static void MakePlan(const Differences *d, const PetscInt *point, PetscInt count, Plan *plan)
{
  const PetscInt per_term = d->table.per_term, ends[] = {0, PetscMin(count, 1), PetscMax(count - 1, 1), count};

  *plan = (Plan){0};
  for (PetscInt s = 0; s < d->table.count; s++) {
    size_t at = plan->starts[s / per_term];

    for (PetscInt k = 0; k < 3 && count > 0; k++) {
      const PetscInt here[] = {point[CRISP_Z], point[CRISP_Y], point[CRISP_X] + ends[k]};
      const Run      run = {CrispStencilTaps(&d->table.stencils[s], d->box.size, here), ends[k], ends[k + 1] - ends[k],
                            at + (size_t)(s % per_term) * d->box.channels,
                       per_term > 1 ? ((size_t)s * count + ends[k]) * d->box.channels : at};

      if (run.pixels == 0 || (d->table.compact && run.taps.count == 0)) continue;
      plan->runs[plan->count++] = run;
      at += run.pixels * d->stride;
    }
    plan->entries = plan->starts[s / per_term + 1] = at;
  }
}

static void MakePlans(const Differences *d, PetscInt first, PetscInt count, Plan plans[3][3])
{
  for (PetscInt z = 0; z < 3; z++)
    for (PetscInt y = 0; y < 3; y++)
      MakePlan(d, (PetscInt[]){z < 2 ? z : d->box.size[CRISP_Z] - 1, y < 2 ? y : d->box.size[CRISP_Y] - 1, first},
               count, &plans[z][y]);
}

/* 0 for the first place along an axis, 2 for the last, and 1 between them. */
static PetscInt KindOf(PetscInt place, PetscInt size)
{
  return place == size - 1 ? 2 : place > 0;
}

#define PlanOf(plans, box, z, y) (&(plans)[KindOf(z, (box)->size[CRISP_Z])][KindOf(y, (box)->size[CRISP_Y])])

/* Returns the number of the line's entries. `visit` may be NULL. */
static size_t VisitLine(const Differences *d, PetscInt number, size_t first, Visitor visit, const void *in, void *out)
{
  const CrispBox *box = &d->box;
  const Line      line = {number / box->count[CRISP_Y], number % box->count[CRISP_Y], first};
  const Plan     *plan = PlanOf(d->plans, box, box->first[CRISP_Z] + line.z, box->first[CRISP_Y] + line.y);

  for (PetscInt k = 0; visit && k < plan->count; k++) visit(d, &line, &plan->runs[k], in, out);
  return plan->entries;
}

/* Returns the number of this rank's rows of Λ. */
static size_t VisitRuns(const Differences *d, Visitor visit, const void *in, void *out)
{
  size_t first = 0;

  for (PetscInt l = 0; l < CrispBoxLines(&d->box); l++) first += VisitLine(d, l, first, visit, in, out);
  return first;
}

static inline PetscReal *Locate(const CrispHalo *halo, const Line *line, const Run *run, PetscInt tap,
                                const PetscReal *field)
{
  const PetscInt *offset = run->taps.offset[tap];

  return CrispHaloAt(halo, field, line->z + offset[CRISP_Z], line->y + offset[CRISP_Y], run->x + offset[CRISP_X]);
}

static PetscInt GlobalIndex(const Differences *d, const Line *line, const Run *run, PetscInt tap)
{
  PetscInt point[] = {line->z, line->y, run->x};

  for (PetscInt a = 0; a < CRISP_AXES; a++) point[a] += d->box.first[a] + run->taps.offset[tap][a];
  return CrispBoxIndex(&d->box, point);
}

/* Differences are taken before they are scaled, so that equal pixels give an exact zero. */
CRISP_VECTORISED static void Differentiate(const Differences *d, const Line *line, const Run *run, const void *x,
                                           void *apart)
{
  const size_t    n = (size_t)run->pixels * d->box.channels;
  const PetscReal w = run->taps.weight[1];
  PetscReal      *entries = (PetscReal *)apart + run->apart;

  if (run->taps.count == 0) memset(entries, 0, n * sizeof *entries);
  else {
    const PetscReal *a = Locate(&d->halo, line, run, 0, x), *b = Locate(&d->halo, line, run, 1, x);
    const PetscReal *c = run->taps.count == 3 ? Locate(&d->halo, line, run, 2, x) : a;

#pragma omp simd
    for (size_t k = 0; k < n; k++) entries[k] = w * ((b[k] - a[k]) + (c[k] - a[k]));
  }
}

CRISP_VECTORISED static void Spread(const Differences *d, const Line *line, const Run *run, const void *apart, void *x)
{
  const size_t     n = (size_t)run->pixels * d->box.channels;
  const PetscReal *entries = (const PetscReal *)apart + run->apart;

  for (PetscInt tap = 0; tap < run->taps.count; tap++) {
    const PetscReal w = run->taps.weight[tap];
    PetscReal      *target = Locate(&d->spill, line, run, tap, x);

#pragma omp simd
    for (size_t k = 0; k < n; k++) target[k] += w * entries[k];
  }
}

/* For a constant `ways` the compiler turns these into shuffles of whole vectors. */
__attribute__((always_inline)) static inline void WeaveSingles(size_t ways, size_t n, PetscBool back,
                                                               PetscReal *restrict apart, PetscReal *restrict woven)
{
  if (back) {
#pragma omp simd
    for (size_t k = 0; k < n; k++)
#pragma GCC unroll 4
      for (size_t w = 0; w < ways; w++) apart[w * n + k] = woven[k * ways + w];
  } else {
#pragma omp simd
    for (size_t k = 0; k < n; k++)
#pragma GCC unroll 4
      for (size_t w = 0; w < ways; w++) woven[k * ways + w] = apart[w * n + k];
  }
}

/* Interleaves the differences of each term of a line, from d->apart. Or it takes them apart again. */
CRISP_VECTORISED static void Weave(const Differences *d, PetscBool back, PetscReal *entries)
{
  const size_t ways = d->table.per_term, n = d->box.count[CRISP_X], channels = d->box.channels;

  for (size_t first = 0; first < d->table.count * n * channels; first += ways * n * channels) {
    PetscReal *apart = d->apart + first, *woven = entries + first;

    if (channels == 1 && ways == 2) WeaveSingles(2, n, back, apart, woven);
    else if (channels == 1 && ways == 3) WeaveSingles(3, n, back, apart, woven);
    else if (channels == 1 && ways == 4) WeaveSingles(4, n, back, apart, woven);
    else
      for (size_t lane = 0; lane < ways * channels; lane++) {
        PetscReal *from = apart + lane / channels * n * channels + lane % channels, *to = woven + lane;

        for (size_t k = 0; back && k < n; k++) from[k * channels] = to[k * d->stride];
        for (size_t k = 0; !back && k < n; k++) to[k * d->stride] = from[k * channels];
      }
  }
}

/* These two return the number of the line's entries. */
static size_t DifferentiateLine(const Differences *d, PetscInt line, const PetscReal *x, PetscReal *entries)
{
  const size_t n = VisitLine(d, line, 0, Differentiate, x, d->table.per_term > 1 ? d->apart : entries);

  if (d->table.per_term > 1) Weave(d, PETSC_FALSE, entries);
  return n;
}

static size_t SpreadLine(const Differences *d, PetscInt line, const PetscReal *entries, PetscReal *x)
{
  if (d->table.per_term > 1) Weave(d, PETSC_TRUE, (PetscReal *)entries);
  return VisitLine(d, line, 0, Spread, d->table.per_term > 1 ? d->apart : entries, x);
}

static void AddSquares(const Differences *d, const Line *line, const Run *run, PETSC_UNUSED const void *unused,
                       void *squares)
{
  for (PetscInt tap = 0; tap < run->taps.count; tap++) {
    PetscReal *target = Locate(&d->spill, line, run, tap, squares);

    for (PetscInt k = 0; k < run->pixels * d->box.channels; k++) target[k] += PetscSqr(run->taps.weight[tap]);
  }
}

/* A second difference is no link on its own, but it is one in a term whose other entries are zero too. */
static void NameEndpoints(const Differences *d, const Line *line, const Run *run, PETSC_UNUSED const void *unused,
                          void *endpoints)
{
  const PetscInt channels = d->box.channels, from = GlobalIndex(d, line, run, 0), to = GlobalIndex(d, line, run, 1);

  for (PetscInt c = 0; c < channels; c++) {
    for (PetscInt j = 0; j < run->pixels; j++) {
      PetscInt *pair = (PetscInt *)endpoints + 2 * (line->first + run->at + j * d->stride + c);

      pair[0] = run->taps.count ? from + j * channels + c : CRISP_GROUND;
      pair[1] = run->taps.count ? to + j * channels + c : CRISP_GROUND;
    }
  }
}

static void StoreRows(const Differences *d, const Line *line, const Run *run, PETSC_UNUSED const void *unused,
                      void *matrix)
{
  const PetscInt channels = d->box.channels;
  PetscInt       first, columns[3];

  (void)MatGetOwnershipRange(matrix, &first, NULL);
  for (PetscInt tap = 0; tap < run->taps.count; tap++) columns[tap] = GlobalIndex(d, line, run, tap);
  for (PetscInt k = 0; k < run->pixels * channels; k++) {
    const PetscInt row = first + (PetscInt)(line->first + run->at + k / channels * d->stride) + k % channels;

    PetscCallAbort(d->box.comm,
                   MatSetValues(matrix, 1, &row, run->taps.count, columns, run->taps.weight, INSERT_VALUES));
    for (PetscInt tap = 0; tap < run->taps.count; tap++) columns[tap]++;
  }
}

static PetscErrorCode Mult(void *context, const PetscReal *x, PetscReal *y)
{
  Differences *d = context;

  PetscFunctionBegin;
  PetscCall(CrispHaloFetch(&d->halo, x));
  for (PetscInt l = 0; l < CrispBoxLines(&d->box); l++) y += DifferentiateLine(d, l, x, y);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Accumulate(Differences *d, PetscBool squares, const PetscReal *y, PetscReal *x)
{
  PetscFunctionBegin;
  CrispHaloClear(&d->spill);
  PetscCall(PetscArrayzero(x, CrispBoxEntries(&d->box)));
  if (squares) VisitRuns(d, AddSquares, NULL, x);
  for (PetscInt l = 0; !squares && l < CrispBoxLines(&d->box); l++) y += SpreadLine(d, l, y, x);
  PetscCall(CrispHaloReturn(&d->spill, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultTranspose(void *context, const PetscReal *y, PetscReal *x)
{
  return Accumulate(context, PETSC_FALSE, y, x);
}

static PetscErrorCode Squares(void *context, PetscReal *squares)
{
  return Accumulate(context, PETSC_TRUE, NULL, squares);
}

static PetscErrorCode MultiplyFused(Mat L, const CrispFusedProduct *fused, PetscBool *done)
{
  Differences     *d = CrispBoxMatContext(L);
  const size_t     width = CrispBoxWidth(&d->box), lines = CrispBoxLines(&d->box);
  const size_t     ahead = 2 + (d->box.count[CRISP_Z] > 1 ? d->box.count[CRISP_Y] : 0); /* lines that one adds to */
  const size_t     piece = 8 * d->stride * PetscMax(PIECE / (8 * d->stride), 1);
  const PetscReal *x, *base;
  PetscReal       *out;

  PetscFunctionBegin;
  *done = d->stride % fused->unit == 0;
  if (!*done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(fused->x, &x));
  PetscCall(VecGetArrayRead(fused->base, &base));
  PetscCall(VecGetArrayWrite(fused->out, &out));
  PetscCall(CrispHaloFetch(&d->halo, x));
  CrispHaloClear(&d->spill);
  for (size_t l = 0, first = 0, begun = 0, n; l < lines; l++, first += n) {
    n = DifferentiateLine(d, (PetscInt)l, x, d->terms);
    for (size_t at = 0, asked = 0; at < n; at += piece) {
      const size_t length = PetscMin(piece, n - at), share = width * (at + length) / n - asked;

      if (l + ahead < lines) {
        CrispPrefetch(x + (l + ahead) * width + asked, share);
        CrispPrefetch(base + (l + ahead) * width + asked, share);
        CrispPrefetch(out + (l + ahead) * width + asked, share);
      }
      asked += share;
      fused->map(fused->context, first + at, (PetscInt)length, d->terms + at);
    }
    for (; begun < PetscMin(l + ahead, lines); begun++)
      memcpy(out + begun * width, base + begun * width, width * sizeof *out);
    SpreadLine(d, (PetscInt)l, d->terms, out);
  }
  PetscCall(CrispHaloReturn(&d->spill, out));
  PetscCall(VecRestoreArrayWrite(fused->out, &out));
  PetscCall(VecRestoreArrayRead(fused->base, &base));
  PetscCall(VecRestoreArrayRead(fused->x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeLinks(Mat L, PetscInt *endpoints)
{
  VisitRuns(CrispBoxMatContext(L), NameEndpoints, NULL, endpoints);
  return PETSC_SUCCESS;
}

static PetscErrorCode Destroy(void *context)
{
  Differences *d = context;

  PetscFunctionBegin;
  PetscCall(CrispHaloDestroy(&d->halo));
  PetscCall(CrispHaloDestroy(&d->spill));
  PetscCall(PetscFree2(d->apart, d->terms));
  PetscCall(PetscFree(d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Store(const Differences *d, PetscInt rows, Mat *L)
{
  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(d->box.comm, rows, (PetscInt)CrispBoxEntries(&d->box), PETSC_DETERMINE, PETSC_DETERMINE, 3,
                         NULL, 2, NULL, L));
  VisitRuns(d, StoreRows, NULL, *L);
  PetscCall(MatAssemblyBegin(*L, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*L, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries of Λx in the first rows of a slice, by the plans for whole rows. */
static size_t EntriesAbove(const CrispBox *box, Plan whole[3][3], PetscInt z, PetscInt rows)
{
  const PetscInt last = box->size[CRISP_Y] - 1;

  if (rows == 0) return 0;
  if (rows > last) return EntriesAbove(box, whole, z, last) + PlanOf(whole, box, z, last)->entries;
  return PlanOf(whole, box, z, 0)->entries + (rows - 1) * PlanOf(whole, box, z, 1)->entries;
}

/* Each kind of term in each line is a stretch. It lies behind the rows above, and the same terms left of the box. */
static PetscErrorCode SetRowOrder(const Differences *d, PetscLayout layout)
{
  const CrispBox *box = &d->box;
  const PetscInt  kinds = d->table.count / d->table.per_term;
  CrispStretch   *stretches, *next;
  Plan(*whole)[3], (*left)[3];

  PetscFunctionBegin;
  if (CrispBoxIsSlab(box)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(3, &whole, 3, &left));
  PetscCall(PetscMalloc1(CrispBoxLines(box) * kinds + 1, &stretches));
  MakePlans(d, 0, box->size[CRISP_X], whole);
  MakePlans(d, 0, box->first[CRISP_X], left);
  next = stretches;
  for (PetscInt l = 0; l < CrispBoxLines(box); l++) {
    const PetscInt z = box->first[CRISP_Z] + l / box->count[CRISP_Y], y = box->first[CRISP_Y] + l % box->count[CRISP_Y];
    const size_t  *own = PlanOf(d->plans, box, z, y)->starts, *before = PlanOf(left, box, z, y)->starts;
    const size_t   row = z * EntriesAbove(box, whole, 0, box->size[CRISP_Y]) + EntriesAbove(box, whole, z, y);

    for (PetscInt k = 0; k < kinds; k++)
      *next++ = (CrispStretch){(PetscInt)(row + PlanOf(whole, box, z, y)->starts[k] + before[k + 1] - before[k]),
                               (PetscInt)(own[k + 1] - own[k])};
  }
  PetscCall(CrispLayoutSetOrder(layout, stretches));
  PetscCall(PetscFree2(whole, left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only the sides that a stencil reaches, along the axes that are divided. */
static PetscErrorCode CreateHalos(Differences *d)
{
  PetscInt before[CRISP_AXES] = {0}, after[CRISP_AXES] = {0};

  PetscFunctionBegin;
  for (const CrispStencil *s = d->table.stencils; s < d->table.stencils + d->table.count; s++) {
    for (PetscInt a = 0; a < CRISP_AXES; a++) {
      before[a] |= d->box.ranks[a] > 1 && PetscMin(s->from[a], s->to[a]) < 0;
      after[a] |= d->box.ranks[a] > 1 && PetscMax(s->from[a], s->to[a]) > 0;
    }
  }
  PetscCall(CrispHaloCreate(&d->box, before, after, &d->halo));
  PetscCall(CrispHaloCreate(&d->box, before, after, &d->spill));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateShell(Differences *d, PetscInt rows, Mat *L)
{
  static const CrispBoxOperator operations = {Mult, MultTranspose, Squares, Destroy};
  const CrispBox               *box = &d->box;
  const size_t                  most = CrispBoxWidth(box) * d->table.count + 1;

  PetscFunctionBegin;
  PetscCall(CreateHalos(d));
  PetscCall(PetscMalloc2(most, &d->apart, most, &d->terms));
  PetscCall(CrispBoxCreateMat(box, rows, &operations, d, L));
  PetscCall(CrispMatSetLinks(*L, DescribeLinks));
  PetscCall(CrispMatSetFusedProduct(*L, MultiplyFused));
  PetscCall(CrispMatSetCost(*L, 3.0 * (PetscReal)CrispVolumeOf(box->size) * box->channels * d->table.count));
  PetscCall(CrispBoxDeclareGrid(box, d->table.symbol.second[CRISP_X] > 0 ? 2 : 1, *L));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatCreateDifferences(const CrispBox *box, const CrispStencils *table, PetscBool stored, Mat *L)
{
  Differences *d;
  PetscLayout  terms, pixels;

  PetscFunctionBegin;
  CrispRequire((double)CrispVolumeOf(box->size) * box->channels * table->count < (double)PETSC_MAX_INT, box->comm,
               "The image has too many differences for PETSc's %d-bit indices", (int)(8 * sizeof(PetscInt)));
  PetscCall(PetscNew(&d));
  d->box = *box;
  d->table = *table;
  d->stride = (size_t)table->per_term * box->channels;
  /* A single pixel keeps its rows of zeros: Λ may not be empty. */
  if (box->size[CRISP_Y] * box->size[CRISP_X] == 1) d->table.compact = PETSC_FALSE;
  MakePlans(d, box->first[CRISP_X], box->count[CRISP_X], d->plans);
  const PetscInt rows = (PetscInt)VisitRuns(d, NULL, NULL, NULL);

  PetscCall(stored ? Store(d, rows, L) : CreateShell(d, rows, L));
  PetscCall(MatGetLayouts(*L, &terms, &pixels));
  PetscCall(SetRowOrder(d, terms));
  if (stored) PetscCall(CrispBoxSetOrder(box, pixels));
  if (stored) PetscCall(PetscFree(d));
  PetscFunctionReturn(PETSC_SUCCESS);
}
