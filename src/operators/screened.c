/* A cosine transform along the rows leaves, for each mode, a tridiagonal system a − ρ·(second difference) down the
   grid.

   With the root z < 1 of ρ(1 − z)² = az, its inverse is z/ρ times a forward recursion c_i = r_i + z·c_(i−1) and then a
   backward one, on the endlessly mirrored column. Each rank runs the first from zero. What should have flowed in from
   above and below are sums of z^distance·r, which two scans and a reduction supply. */
#include "operators/screened.h"
#include "base/events.h"
#include "operators/cosine.h"

static const PetscReal negligible = 1e-20; /* a power of z */

/* Σ z^distance·r over some rows, as seen from one end, and z^(their number). */
typedef struct {
  PetscReal sum, decay;
} Flow;

struct CrispScreened {
  CrispGrid           grid;
  CrispLineTransform *transform;
  MPI_Comm            upwards; /* the ranks in reverse */
  MPI_Datatype        flow_type;
  MPI_Op              chain;
  PetscReal          *z, *log_z, *gain, *power; /* for each mode */
  PetscReal          *state, *totals;           /* for each mode of each channel; the second twice */
  Flow               *down, *up;                /* likewise */
};

/* The signature is MPI's. */
static void Chain(void *earlier, void *later, int *count, PETSC_UNUSED MPI_Datatype *type)
{
  const Flow *a = earlier;
  Flow       *b = later;

  for (int k = 0; k < *count; k++) b[k] = (Flow){b[k].sum + b[k].decay * a[k].sum, a[k].decay * b[k].decay};
}

PetscErrorCode CrispScreenedCreate(const CrispGrid *grid, CrispScreened **solver)
{
  const size_t   n = grid->columns, width = CrispGridWidth(grid);
  PetscMPIInt    rank;
  CrispScreened *s;

  PetscFunctionBegin;
  PetscCall(PetscNew(&s));
  s->grid = *grid;
  PetscCall(CrispLineTransformCreate(CRISP_COSINE, grid->columns, grid->channels, &s->transform));
  PetscCallMPI(MPI_Comm_rank(grid->comm, &rank));
  PetscCallMPI(MPI_Comm_split(grid->comm, 0, -rank, &s->upwards));
  PetscCallMPI(MPI_Type_contiguous(2, MPIU_REAL, &s->flow_type));
  PetscCallMPI(MPI_Type_commit(&s->flow_type));
  PetscCallMPI(MPI_Op_create(Chain, 0, &s->chain));
  PetscCall(PetscMalloc4(n, &s->z, n, &s->log_z, n, &s->gain, n, &s->power));
  PetscCall(PetscMalloc4(width, &s->state, 2 * width, &s->totals, width, &s->down, width, &s->up));
  *solver = s;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispScreenedDestroy(CrispScreened **solver)
{
  CrispScreened *s = *solver;

  PetscFunctionBegin;
  if (!s) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispLineTransformDestroy(&s->transform));
  PetscCallMPI(MPI_Comm_free(&s->upwards));
  PetscCallMPI(MPI_Type_free(&s->flow_type));
  PetscCallMPI(MPI_Op_free(&s->chain));
  PetscCall(PetscFree4(s->z, s->log_z, s->gain, s->power));
  PetscCall(PetscFree4(s->state, s->totals, s->down, s->up));
  PetscCall(PetscFree(*solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FindRoots(CrispScreened *s, PetscReal shift, PetscReal rho)
{
  for (PetscInt k = 0; k < s->grid.columns; k++) {
    const PetscReal a = shift + 4 * rho * PetscSqr(sin(CrispBasisAngle(CRISP_COSINE, k, s->grid.columns) / 2));
    const PetscReal excess = (a + sqrt(a) * sqrt(a + 4 * rho)) / 2; /* ρ/z − ρ */

    s->gain[k] = 1 / (rho + excess);
    s->z[k] = rho * s->gain[k];
    s->log_z[k] = rho > negligible * excess ? -log1p(excess / rho) : log(negligible);
  }
}

static PetscReal Decay(const CrispScreened *s, PetscInt mode, PetscInt rows)
{
  return rows * s->log_z[mode] > 2 * log(negligible) ? exp(rows * s->log_z[mode]) : 0;
}

/* to += power·from in each channel, and then the powers move on by a row. z falls from mode to mode, so those that
   still count are the first `*modes`. */
CRISP_VECTORISED static void AddDecayed(CrispScreened *s, PetscInt *modes, const PetscReal *from, PetscReal *to)
{
  const size_t     n = *modes, width = CrispGridWidth(&s->grid);
  const PetscReal *z = s->z;
  PetscReal       *power = s->power;

  for (size_t line = 0; line < width; line += s->grid.columns) {
#pragma omp simd
    for (size_t k = 0; k < n; k++) to[line + k] += power[k] * from[line + k];
  }
#pragma omp simd
  for (size_t k = 0; k < n; k++) power[k] *= z[k];
  while (*modes > 0 && power[*modes - 1] < negligible) --*modes;
}

/* state = row + z·state, and row = state, times the gain if there is one. */
CRISP_VECTORISED static void Recur(CrispScreened *s, const PetscReal *gain, PetscReal *row)
{
  const size_t     n = s->grid.columns;
  const PetscReal *z = s->z;
  PetscReal       *state = s->state;

  for (PetscInt c = 0; c < s->grid.channels; c++, row += n, state += n) {
#pragma omp simd
    for (size_t k = 0; k < n; k++) row[k] = state[k] = row[k] + z[k] * state[k];
    if (!gain) continue;
#pragma omp simd
    for (size_t k = 0; k < n; k++) row[k] *= gain[k];
  }
}

/* Leaves this rank's sums as seen from its last row in `state`, and from its first in `totals`. */
static void SweepDown(CrispScreened *s, const PetscReal *r, PetscReal *x)
{
  const size_t width = CrispGridWidth(&s->grid);
  PetscInt     modes = s->grid.columns;

  for (size_t k = 0; k < width; k++) s->state[k] = s->totals[k] = 0;
  for (PetscInt k = 0; k < modes; k++) s->power[k] = 1;
  for (PetscInt i = 0; i < s->grid.count; i++) {
    if (i % 2 == 0) CrispLinesForward(s->transform, PetscMin(2, s->grid.count - i), r + i * width, x + i * width);
    AddDecayed(s, &modes, x + i * width, s->totals);
    Recur(s, NULL, x + i * width);
  }
}

/* Leaves c just above this rank's rows in `totals`, and the backward recursion's value just below them in `state`. */
static PetscErrorCode Exchange(CrispScreened *s)
{
  const CrispGrid *grid = &s->grid;
  const PetscInt   width = CrispGridWidth(grid), above = grid->first, below = grid->rows - above - grid->count;
  PetscReal       *at_top = s->totals, *at_bottom = s->totals + width;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < width; k++) {
    const PetscInt mode = k % grid->columns;

    s->down[k] = (Flow){s->state[k], Decay(s, mode, grid->count)};
    s->up[k] = (Flow){at_top[k], s->down[k].decay};
    at_top[k] *= Decay(s, mode, above);
    at_bottom[k] = s->state[k] * Decay(s, mode, below);
  }
  PetscCallMPI(MPI_Exscan(MPI_IN_PLACE, s->down, (int)width, s->flow_type, s->chain, grid->comm));
  PetscCallMPI(MPI_Exscan(MPI_IN_PLACE, s->up, (int)width, s->flow_type, s->chain, s->upwards));
  PetscCall(CrispSum(grid->comm, 2 * width, s->totals));
  for (PetscInt k = 0; k < width; k++) {
    const PetscInt  mode = k % grid->columns;
    const PetscReal whole = Decay(s, mode, grid->rows),
                    period = whole > 0 ? -expm1(2 * s->log_z[mode] * grid->rows) : 1;
    const PetscReal top_mirror = (at_top[k] + whole * at_bottom[k]) / period;
    const PetscReal bottom_mirror = (at_bottom[k] + whole * at_top[k]) / period;
    const PetscReal from_above = (above > 0 ? s->down[k].sum : 0) + Decay(s, mode, above) * top_mirror;
    const PetscReal from_below = (below > 0 ? s->up[k].sum : 0) + Decay(s, mode, below) * bottom_mirror;
    const PetscReal last = s->state[k] + Decay(s, mode, grid->count) * from_above;

    at_top[k] = from_above;
    s->state[k] = (s->z[mode] * last + from_below) / -expm1(2 * s->log_z[mode]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void SweepUp(CrispScreened *s, PetscReal *x)
{
  const size_t width = CrispGridWidth(&s->grid);
  PetscInt     modes = s->grid.columns;

  for (PetscInt k = 0; k < modes; k++) s->power[k] = s->z[k];
  for (PetscInt i = 0; i < s->grid.count && modes > 0; i++) AddDecayed(s, &modes, s->totals, x + i * width);
  for (PetscInt i = s->grid.count - 1; i >= 0; i--) {
    Recur(s, s->gain, x + i * width);
    if (i % 2 == 0) CrispLinesBack(s->transform, PetscMin(2, s->grid.count - i), x + i * width, x + i * width);
  }
}

PetscErrorCode CrispScreenedSolve(CrispScreened *solver, PetscReal s, PetscReal rho, Vec r, Vec x)
{
  const PetscReal *from;
  PetscReal       *to;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispScreened"));
  PetscCall(VecGetArrayRead(r, &from));
  PetscCall(VecGetArray(x, &to));
  FindRoots(solver, s, rho);
  SweepDown(solver, from, to);
  PetscCall(Exchange(solver));
  SweepUp(solver, to);
  PetscCall(VecRestoreArray(x, &to));
  PetscCall(VecRestoreArrayRead(r, &from));
  PetscCall(CrispEventEnd("CrispScreened"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
