/* Λ for a table of stencils. Along a row, the pixels between the two ends share their taps, and go through one loop. */
#include "operators/differences.h"
#include "base/matrices.h"

typedef struct {
  CrispGrid            grid;
  const CrispStencils *table;
  PetscBool            compact;      /* rows of zeros are left out */
  CrispHalo            halo, spill;  /* ghosts to read, and ghosts to add to */
  PetscReal           *line, *terms; /* one row of the grid, and its entries of Λx */
} Differences;

/* Neighbouring pixels with the same taps, shifted. Their entries of Λx start at `at`, `stride` apart. */
typedef struct {
  CrispTaps taps;
  PetscInt  pixels;
  size_t    at, stride;
} Run;

typedef void (*Visitor)(const Differences *d, const Run *run, const void *in, void *out);

/* The grid row's entries of Λx start at `term`. Returns where they end. `visit` may be NULL. */
static size_t VisitRow(const Differences *d, PetscInt row, size_t term, Visitor visit, const void *in, void *out)
{
  const CrispGrid *grid = &d->grid;
  const PetscInt   per_term = d->table->per_term, starts[] = {0, 1, PetscMax(grid->columns - 1, 1), grid->columns};
  const size_t     stride = (size_t)per_term * grid->channels;

  for (PetscInt s = 0; s < d->table->count; s++) {
    size_t at = term;

    for (PetscInt k = 0; k < 3; k++) {
      Run run = {
          .pixels = starts[k + 1] - starts[k], .at = at + (size_t)(s % per_term) * grid->channels, .stride = stride};

      CrispStencilTaps(&d->table->stencils[s], grid, row, starts[k], &run.taps);
      if (run.pixels == 0 || (d->compact && run.taps.count == 0)) continue;
      if (visit) visit(d, &run, in, out);
      at += run.pixels * stride;
    }
    if ((s + 1) % per_term == 0) term = at;
  }
  return term;
}

/* Returns the number of this rank's rows of Λ. */
static size_t VisitRuns(const Differences *d, Visitor visit, const void *in, void *out)
{
  size_t term = 0;

  for (PetscInt i = 0; i < d->grid.count; i++) term = VisitRow(d, d->grid.first + i, term, visit, in, out);
  return term;
}

static PetscReal *Locate(const Differences *d, const CrispHalo *halo, const Run *run, PetscInt tap,
                         const PetscReal *field)
{
  return CrispHaloRow(halo, field, run->taps.pixel[tap][0] - d->grid.first) +
         (size_t)run->taps.pixel[tap][1] * d->grid.channels;
}

static PetscInt GlobalIndex(const Differences *d, const Run *run, PetscInt tap)
{
  return (run->taps.pixel[tap][0] * d->grid.columns + run->taps.pixel[tap][1]) * d->grid.channels;
}

static void CopyStrided(const Run *run, size_t channels, const PetscReal *restrict from, size_t from_stride,
                        PetscReal *restrict to, size_t to_stride)
{
  for (size_t c = 0; c < channels; c++) {
#pragma GCC unroll 4
    for (size_t j = 0; j < (size_t)run->pixels; j++) to[j * to_stride + c] = from[j * from_stride + c];
  }
}

/* Differences are taken before they are scaled, so that equal pixels give an exact zero. */
CRISP_VECTORISED static void Differentiate(const Differences *d, const Run *run, const void *x, void *y)
{
  const size_t    channels = d->grid.channels, n = run->pixels * channels;
  const PetscReal w = run->taps.weight[1];
  PetscReal      *entries = (PetscReal *)y + run->at, *line = run->stride == channels ? entries : d->line;

  if (run->taps.count == 0) memset(line, 0, n * sizeof *line);
  else {
    const PetscReal *a = Locate(d, &d->halo, run, 0, x), *b = Locate(d, &d->halo, run, 1, x);
    const PetscReal *c = run->taps.count == 3 ? Locate(d, &d->halo, run, 2, x) : a;

#pragma omp simd
    for (size_t k = 0; k < n; k++) line[k] = w * ((b[k] - a[k]) + (c[k] - a[k]));
  }
  if (line != entries) CopyStrided(run, channels, line, channels, entries, run->stride);
}

CRISP_VECTORISED static void Spread(const Differences *d, const Run *run, const void *y, void *x)
{
  const size_t     channels = d->grid.channels, n = run->pixels * channels;
  const PetscReal *entries = (const PetscReal *)y + run->at, *line = run->stride == channels ? entries : d->line;

  if (line != entries) CopyStrided(run, channels, entries, run->stride, d->line, channels);
  for (PetscInt tap = 0; tap < run->taps.count; tap++) {
    const PetscReal w = run->taps.weight[tap];
    PetscReal      *target = Locate(d, &d->spill, run, tap, x);

#pragma omp simd
    for (size_t k = 0; k < n; k++) target[k] += w * line[k];
  }
}

static void AddSquares(const Differences *d, const Run *run, PETSC_UNUSED const void *unused, void *squares)
{
  for (PetscInt tap = 0; tap < run->taps.count; tap++) {
    PetscReal *target = Locate(d, &d->spill, run, tap, squares);

    for (PetscInt k = 0; k < run->pixels * d->grid.channels; k++) target[k] += PetscSqr(run->taps.weight[tap]);
  }
}

/* A second difference is no link on its own, but it is one in a term whose other entries are zero too. */
static void NameEndpoints(const Differences *d, const Run *run, PETSC_UNUSED const void *unused, void *endpoints)
{
  const PetscInt channels = d->grid.channels, from = GlobalIndex(d, run, 0), to = GlobalIndex(d, run, 1);

  for (PetscInt c = 0; c < channels; c++) {
    for (PetscInt j = 0; j < run->pixels; j++) {
      PetscInt *pair = (PetscInt *)endpoints + 2 * (run->at + j * run->stride + c);

      pair[0] = run->taps.count ? from + j * channels + c : CRISP_GROUND;
      pair[1] = run->taps.count ? to + j * channels + c : CRISP_GROUND;
    }
  }
}

static void StoreRows(const Differences *d, const Run *run, PETSC_UNUSED const void *unused, void *matrix)
{
  const PetscInt channels = d->grid.channels;
  PetscInt       first, columns[3];

  (void)MatGetOwnershipRange(matrix, &first, NULL);
  for (PetscInt k = 0; k < run->pixels * channels; k++) {
    const PetscInt row = first + (PetscInt)(run->at + k / channels * run->stride) + k % channels;

    for (PetscInt tap = 0; tap < run->taps.count; tap++) columns[tap] = GlobalIndex(d, run, tap) + k;
    PetscCallAbort(d->grid.comm,
                   MatSetValues(matrix, 1, &row, run->taps.count, columns, run->taps.weight, INSERT_VALUES));
  }
}

static PetscErrorCode Mult(void *context, const PetscReal *x, PetscReal *y)
{
  Differences *d = context;

  PetscFunctionBegin;
  PetscCall(CrispHaloFetch(&d->halo, x));
  VisitRuns(d, Differentiate, x, y);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Accumulate(Differences *d, Visitor visit, const PetscReal *y, PetscReal *x)
{
  PetscFunctionBegin;
  CrispHaloClear(&d->spill);
  PetscCall(PetscArrayzero(x, (size_t)d->grid.count * CrispGridWidth(&d->grid)));
  VisitRuns(d, visit, y, x);
  PetscCall(CrispHaloReturn(&d->spill, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultTranspose(void *context, const PetscReal *y, PetscReal *x)
{
  return Accumulate(context, Spread, y, x);
}

static PetscErrorCode Squares(void *context, PetscReal *squares)
{
  return Accumulate(context, AddSquares, NULL, squares);
}

static PetscErrorCode MultiplyFused(Mat L, const CrispFusedProduct *fused, PetscBool *done)
{
  Differences     *d = CrispGridMatContext(L);
  const size_t     width = CrispGridWidth(&d->grid), count = d->grid.count;
  const PetscReal *x, *base;
  PetscReal       *out;

  PetscFunctionBegin;
  *done = d->table->per_term * d->grid.channels % fused->unit == 0;
  if (!*done) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(fused->x, &x));
  PetscCall(VecGetArrayRead(fused->base, &base));
  PetscCall(VecGetArrayWrite(fused->out, &out));
  PetscCall(CrispHaloFetch(&d->halo, x));
  CrispHaloClear(&d->spill);
  if (count > 0) memcpy(out, base, width * sizeof *out);
  for (size_t i = 0, first = 0, n; i < count; i++, first += n) {
    n = VisitRow(d, d->grid.first + (PetscInt)i, 0, Differentiate, x, d->terms);
    fused->map(fused->context, first, (PetscInt)n, d->terms);
    if (i + 1 < count) memcpy(out + (i + 1) * width, base + (i + 1) * width, width * sizeof *out);
    VisitRow(d, d->grid.first + (PetscInt)i, 0, Spread, d->terms, out);
  }
  PetscCall(CrispHaloReturn(&d->spill, out));
  PetscCall(VecRestoreArrayWrite(fused->out, &out));
  PetscCall(VecRestoreArrayRead(fused->base, &base));
  PetscCall(VecRestoreArrayRead(fused->x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeLinks(Mat L, PetscInt *endpoints)
{
  VisitRuns(CrispGridMatContext(L), NameEndpoints, NULL, endpoints);
  return PETSC_SUCCESS;
}

static PetscErrorCode Destroy(void *context)
{
  Differences *d = context;

  PetscFunctionBegin;
  PetscCall(CrispHaloDestroy(&d->halo));
  PetscCall(CrispHaloDestroy(&d->spill));
  PetscCall(PetscFree2(d->line, d->terms));
  PetscCall(PetscFree(d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Store(const Differences *d, PetscInt rows, Mat *L)
{
  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(d->grid.comm, rows, d->grid.count * CrispGridWidth(&d->grid), PETSC_DETERMINE, PETSC_DETERMINE,
                         3, NULL, 2, NULL, L));
  VisitRuns(d, StoreRows, NULL, *L);
  PetscCall(MatAssemblyBegin(*L, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*L, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatCreateDifferences(const CrispGrid *grid, CrispPrior prior, PetscBool stored, Mat *L)
{
  static const CrispGridOperator operations = {Mult, MultTranspose, Squares, Destroy};
  /* A single pixel keeps its rows of zeros: Λ may not be empty. */
  const Differences plan = {*grid, CrispPriorStencils(prior),
                            .compact = prior == CRISP_ANISOTROPIC && grid->rows * grid->columns > 1};
  const PetscInt    rows = (PetscInt)VisitRuns(&plan, NULL, NULL, NULL);
  Differences      *d;

  PetscFunctionBegin;
  CrispRequire((double)grid->rows * CrispGridWidth(grid) * plan.table->count < (double)PETSC_MAX_INT, grid->comm,
               "The image has too many differences for PETSc's %d-bit indices", (int)(8 * sizeof(PetscInt)));
  if (stored) {
    PetscCall(Store(&plan, rows, L));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscNew(&d));
  *d = plan;
  PetscCall(CrispHaloCreate(grid, 1, &d->halo));
  PetscCall(CrispHaloCreate(grid, 1, &d->spill));
  PetscCall(PetscMalloc2(CrispGridWidth(grid), &d->line, (size_t)CrispGridWidth(grid) * d->table->count, &d->terms));
  PetscCall(CrispGridCreateMat(grid, rows, &operations, d, L));
  PetscCall(CrispMatSetLinks(*L, DescribeLinks));
  PetscCall(CrispMatSetFusedProduct(*L, MultiplyFused));
  PetscCall(CrispMatSetCost(*L, 3.0 * grid->rows * CrispGridWidth(grid) * plan.table->count));
  PetscFunctionReturn(PETSC_SUCCESS);
}
