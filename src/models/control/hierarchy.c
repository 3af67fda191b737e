/* Builds the grids, and moves fields between them by linear interpolation and its adjoint. */
#include "models/control/hierarchy.h"

enum { HALO = CRISP_LEVEL_HALO, TAPS = CRISP_TRANSFER_TAPS, INTERPOLATION_TAPS = 2 };
enum { FEW_NODES = 256 }; /* up to which, or to two for each rank, a grid is repeated */

CrispWindow CrispLevelWindow(const CrispLevel *level, PetscInt margin)
{
  CrispWindow window;

  for (PetscInt a = 0; a < 2; a++) {
    const CrispLevelAxis *axis = &level->axes[a];

    window.first[a] = -PetscMin(margin, axis->first);
    window.end[a] = PetscMin(axis->count + margin, axis->size - axis->first);
  }
  return window;
}

PetscErrorCode CrispLevelFetchHalo(const CrispLevel *level, PetscReal *array)
{
  PetscFunctionBegin;
  if (level->repeated) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFBcastBegin(level->sf, MPIU_REAL, array, array, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(level->sf, MPIU_REAL, array, array, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* line = the weighted sum of the rows from `in` on. */
CRISP_VECTORISED static void BlendRows(const CrispTransferRow *row, PetscInt taps, size_t stride, const PetscReal *in,
                                       PetscReal *line)
{
  const PetscReal *w = row->weight;

#pragma omp simd
  for (size_t j = 0; j < stride; j++) line[j] = w[0] * in[j] + w[1] * in[stride + j];
  if (taps == INTERPOLATION_TAPS) return;
#pragma omp simd
  for (size_t j = 0; j < stride; j++) line[j] += w[2] * in[2 * stride + j] + w[3] * in[3 * stride + j];
}

PetscErrorCode CrispLevelRestrict(const CrispHierarchy *hierarchy, const CrispLevel *fine, CrispEnd end)
{
  const CrispLevel     *coarse = fine + 1;
  const CrispLevelAxis *across = &coarse->axes[CRISP_ACROSS], *down = &coarse->axes[CRISP_DOWN];

  PetscFunctionBegin;
  for (PetscInt f = 0; f < hierarchy->fields; f++, end = CRISP_FIXED_END) {
    for (PetscInt i = 0; i < down->count; i++) {
      const CrispTransferRow *row = &down->down[end][i], *column = across->down[end];
      PetscReal              *out = CrispLevelAt(coarse, coarse->rhs, f, i, 0);

      BlendRows(row, TAPS, fine->stride, CrispLevelAt(fine, fine->work, f, row->from, -HALO), hierarchy->lines);
      for (PetscInt j = 0; j < across->count; j++, column++) {
        const PetscReal *in = hierarchy->lines + HALO + column->from, *w = column->weight;

        out[j] = (w[0] * in[0] + w[1] * in[1]) + (w[2] * in[2] + w[3] * in[3]);
      }
    }
  }
  if (coarse->repeated && !fine->repeated)
    PetscCall(CrispSumWithRiders(hierarchy->comm, hierarchy->fields * coarse->plane, coarse->rhs, hierarchy->riders));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLevelProlong(const CrispHierarchy *hierarchy, const CrispLevel *fine, CrispEnd end)
{
  const CrispLevel *coarse = fine + 1;
  const CrispWindow window = CrispLevelWindow(fine, HALO - 1);

  PetscFunctionBegin;
  PetscCall(CrispLevelFetchHalo(coarse, coarse->x));
  for (PetscInt f = 0; f < hierarchy->fields; f++, end = CRISP_FIXED_END) {
    for (PetscInt i = window.first[CRISP_DOWN]; i < window.end[CRISP_DOWN]; i++) {
      const CrispTransferRow *row = &coarse->axes[CRISP_DOWN].up[end][HALO + i];
      const CrispTransferRow *columns = coarse->axes[CRISP_ACROSS].up[end] + HALO;
      PetscReal              *out = CrispLevelAt(fine, fine->x, f, i, 0);

      BlendRows(row, INTERPOLATION_TAPS, coarse->stride, CrispLevelAt(coarse, coarse->x, f, row->from, -HALO),
                hierarchy->lines);
      for (PetscInt j = window.first[CRISP_ACROSS]; j < window.end[CRISP_ACROSS]; j++) {
        const PetscReal *in = hierarchy->lines + HALO + columns[j].from;

        out[j] += columns[j].weight[0] * in[0] + columns[j].weight[1] * in[1];
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where a node of one grid lies among those of another. Both are counted from the domain's first. */
static PetscReal Position(const CrispLevelAxis *own, PetscInt node, const CrispLevelAxis *other)
{
  return (node + 1.0) * (other->size + 1.0) / (own->size + 1.0) - 1;
}

/* The share of the coarse node j in the value at the fine node i. */
static PetscReal Hat(const CrispLevelAxis *fine, PetscInt i, const CrispLevelAxis *coarse, PetscInt j, CrispEnd end)
{
  const PetscReal offset = Position(fine, i, coarse) - j;

  if (i < 0 || i >= fine->size || j < 0 || j >= coarse->size) return 0;
  return end == CRISP_FREE_END && j == coarse->size - 1 && offset > 0 ? 1 : fmax(1 - fabs(offset), 0);
}

static PetscReal CellLength(const CrispLevelAxis *axis, PetscInt node, CrispEnd end)
{
  return axis->step * (end == CRISP_FREE_END && node == axis->size - 1 ? axis->last_cell : 1);
}

/* If `partial` is set, only this rank's fine nodes count. */
static void PlanRestriction(const CrispLevelAxis *fine, CrispLevelAxis *coarse, CrispEnd end, PetscBool partial)
{
  for (PetscInt j = 0; j < coarse->count; j++) {
    CrispTransferRow *row = &coarse->down[end][j];
    const PetscInt    node = coarse->first + j, from = (PetscInt)floor(Position(coarse, node - 1, fine)) + 1;

    row->from = PetscClipInterval(from - fine->first, -HALO, fine->count + HALO - TAPS);
    for (PetscInt k = 0, i = row->from; k < TAPS; k++, i++)
      if (!partial || (i >= 0 && i < fine->count))
        row->weight[k] = Hat(fine, fine->first + i, coarse, node, end) * CellLength(fine, fine->first + i, end) /
                         CellLength(coarse, node, end);
  }
}

static void PlanInterpolation(const CrispLevelAxis *fine, CrispLevelAxis *coarse, CrispEnd end)
{
  for (PetscInt i = -HALO; i < fine->count + HALO; i++) {
    CrispTransferRow *row = &coarse->up[end][HALO + i];
    const PetscInt    node = fine->first + i, from = (PetscInt)floor(Position(fine, node, coarse));

    row->from = PetscClipInterval(from - coarse->first, -HALO, coarse->count + HALO - INTERPOLATION_TAPS);
    for (PetscInt k = 0; k < INTERPOLATION_TAPS; k++)
      row->weight[k] = Hat(fine, node, coarse, coarse->first + row->from + k, end);
  }
}

/* The axis has its size. `place` is this rank's along it. */
static PetscErrorCode DivideCoarseAxis(const CrispLevelAxis *fine, PetscInt place, CrispLevelAxis *coarse)
{
  PetscFunctionBegin;
  coarse->ranks = fine->ranks;
  PetscCall(PetscMalloc1(coarse->ranks + 1, &coarse->starts));
  for (PetscInt r = 0, j = 0; r <= coarse->ranks; r++) {
    while (j < coarse->size && lround(Position(coarse, j, fine)) < fine->starts[r]) j++;
    coarse->starts[r] = j;
  }
  coarse->first = coarse->starts[place];
  coarse->count = coarse->starts[place + 1] - coarse->first;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only an axis whose step is not much longer than the other's is coarsened, since a sweep smooths along no other. */
static PetscInt CoarseSize(const CrispLevel *fine, PetscInt a)
{
  const CrispLevelAxis *own = &fine->axes[a], *other = &fine->axes[1 - a];

  return own->size > 1 && (other->size == 1 || own->step <= sqrt(2) * other->step) ? own->size / 2 : own->size;
}

static PetscErrorCode Coarsen(const CrispLevel *finest, const CrispLevel *fine, const PetscInt place[2],
                              CrispLevel *coarse)
{
  const PetscInt ranks = finest->axes[0].ranks * finest->axes[1].ranks;

  PetscFunctionBegin;
  coarse->repeated = CoarseSize(fine, 0) * CoarseSize(fine, 1) <= PetscMax(FEW_NODES, 2 * ranks);
  for (PetscInt a = 0; a < 2; a++) {
    const CrispLevelAxis *from = &fine->axes[a];
    CrispLevelAxis       *axis = &coarse->axes[a];

    axis->count = axis->size = CoarseSize(fine, a);
    axis->step = from->step * (from->size + 1) / (axis->size + 1);
    axis->last_cell = 1.5 - finest->axes[a].step / (2 * axis->step);
    if (!coarse->repeated) PetscCall(DivideCoarseAxis(from, place[a], axis));
    for (CrispEnd end = CRISP_FIXED_END; end <= CRISP_FREE_END; end++) {
      PetscCall(PetscCalloc2(axis->count + 1, &axis->down[end], from->count + 2 * HALO, &axis->up[end]));
      PlanRestriction(from, axis, end, coarse->repeated && !fine->repeated);
      PlanInterpolation(from, axis, end);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rank that owns a local node of a field, and its place in that rank's array. */
static PetscSFNode FindOwner(const CrispLevel *level, PetscInt field, const PetscInt node[2])
{
  PetscSFNode owner = {0, field};

  for (PetscInt a = CRISP_DOWN; a >= CRISP_ACROSS; a--) {
    const CrispLevelAxis *axis = &level->axes[a];
    const PetscInt        global = axis->first + node[a];
    PetscInt              r = 0;

    while (axis->starts[r + 1] <= global) r++;
    owner.rank = owner.rank * axis->ranks + r;
    owner.index = owner.index * (axis->starts[r + 1] - axis->starts[r] + 2 * HALO) + HALO + global - axis->starts[r];
  }
  return owner;
}

static PetscErrorCode LinkHalo(const CrispHierarchy *hierarchy, CrispLevel *level)
{
  const CrispWindow all = CrispLevelWindow(level, HALO);
  const PetscInt    rows = level->axes[CRISP_DOWN].count, columns = level->axes[CRISP_ACROSS].count;
  const size_t      room = hierarchy->fields * (level->plane - (size_t)rows * columns);
  PetscInt          count = 0, *ghosts;
  PetscSFNode      *owners;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(room, &ghosts));
  PetscCall(PetscMalloc1(room, &owners));
  for (PetscInt f = 0; f < hierarchy->fields; f++) {
    for (PetscInt i = all.first[CRISP_DOWN]; i < all.end[CRISP_DOWN]; i++) {
      for (PetscInt j = all.first[CRISP_ACROSS]; j < all.end[CRISP_ACROSS]; j++) {
        if (i >= 0 && i < rows && j >= 0 && j < columns) continue;
        ghosts[count] = (PetscInt)(CrispLevelAt(level, level->x, f, i, j) - level->x);
        owners[count++] = FindOwner(level, f, (PetscInt[]){[CRISP_ACROSS] = j, [CRISP_DOWN] = i});
      }
    }
  }
  PetscCall(PetscSFCreate(hierarchy->comm, &level->sf));
  PetscCall(PetscSFSetGraph(level->sf, hierarchy->fields * (PetscInt)level->plane, count, ghosts, PETSC_OWN_POINTER,
                            owners, PETSC_OWN_POINTER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Furnish(const CrispHierarchy *hierarchy, CrispLevel *level)
{
  PetscFunctionBegin;
  level->stride = level->axes[CRISP_ACROSS].count + 2 * HALO;
  level->plane = level->stride * (level->axes[CRISP_DOWN].count + 2 * HALO);
  const size_t n = hierarchy->fields * level->plane;

  PetscCall(PetscCalloc3(n, &level->rhs, n, &level->x, n, &level->work));
  if (!level->repeated) PetscCall(LinkHalo(hierarchy, level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeFinest(const CrispDomain *domain, PetscInt place[2], CrispLevel *finest)
{
  const CrispBox *box = &domain->box;
  PetscMPIInt     rank;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(box->comm, &rank));
  place[CRISP_ACROSS] = rank % box->ranks[CRISP_X];
  place[CRISP_DOWN] = rank / box->ranks[CRISP_X];
  for (PetscInt a = 0; a < 2; a++) {
    const PetscInt  b = a == CRISP_ACROSS ? CRISP_X : CRISP_Y;
    CrispLevelAxis *axis = &finest->axes[a];

    *axis = (CrispLevelAxis){box->size[b],  box->first[b],           box->count[b],
                             box->ranks[b], .step = domain->step[a], .last_cell = 1};
    PetscCall(PetscMalloc1(axis->ranks + 1, &axis->starts));
    for (PetscInt r = 0; r <= axis->ranks; r++) axis->starts[r] = CrispShareStart(axis->size, axis->ranks, r);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispHierarchyCreate(const CrispDomain *domain, PetscInt fields, CrispHierarchy **hierarchy)
{
  CrispHierarchy *h;
  PetscInt        place[2];
  size_t          widest = 0;

  PetscFunctionBegin;
  PetscCall(PetscNew(&h));
  h->comm = domain->box.comm;
  h->fields = fields;
  h->count = 1;
  PetscCall(DescribeFinest(domain, place, h->levels));
  for (CrispLevel *last = h->levels; last->axes[0].size > 1 || last->axes[1].size > 1; last++, h->count++)
    PetscCall(Coarsen(h->levels, last, place, last + 1));
  for (CrispLevel *level = h->levels; level < h->levels + h->count; level++) {
    PetscCall(Furnish(h, level));
    widest = PetscMax(widest, level->stride);
  }
  PetscCall(PetscCalloc1(fields * widest, &h->lines));
  *hierarchy = h;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispHierarchyDestroy(CrispHierarchy **hierarchy)
{
  CrispHierarchy *h = *hierarchy;

  PetscFunctionBegin;
  if (!h) PetscFunctionReturn(PETSC_SUCCESS);
  for (CrispLevel *level = h->levels; level < h->levels + h->count; level++) {
    for (CrispLevelAxis *axis = level->axes; axis < level->axes + 2; axis++) {
      PetscCall(PetscFree(axis->starts));
      for (PetscInt end = 0; end < 2; end++) PetscCall(PetscFree2(axis->down[end], axis->up[end]));
    }
    PetscCall(PetscFree3(level->rhs, level->x, level->work));
    PetscCall(PetscSFDestroy(&level->sf));
  }
  PetscCall(PetscFree(h->lines));
  PetscCall(PetscFree(*hierarchy));
  PetscFunctionReturn(PETSC_SUCCESS);
}
