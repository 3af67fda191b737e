/* The transform of a field: along each rank's rows, then, after an exchange that gives each rank whole columns, down
   them. The columns are taken a few at a time, so that their transforms and the filter stay in the cache. */
#include "base/events.h"
#include "operators/cosine.h"

enum { PANEL = 16 };

struct CrispSpectrum {
  CrispGrid           grid;
  CrispLineTransform *along, *down;
  PetscMPIInt         ranks;
  PetscInt            first, count;     /* this rank's columns, of columns × channels */
  PetscReal          *columns, *panel;  /* rows × count, and PANEL × rows */
  PetscReal          *rows;             /* scratch for CrispSpectrumForward() */
  MPI_Datatype       *blocks, *reals;   /* for each rank: its columns within our rows; and MPIU_REAL */
  PetscMPIInt        *ones, *offsets;   /* how many such blocks, and the byte at which they start */
  PetscMPIInt        *lengths, *places; /* the same for its rows within our columns */
};

static PetscErrorCode PlanExchange(CrispSpectrum *s)
{
  const CrispGrid *grid = &s->grid;
  const PetscInt   width = CrispGridWidth(grid), n = s->ranks;

  PetscFunctionBegin;
  PetscCall(PetscMalloc6(n, &s->blocks, n, &s->reals, n, &s->ones, n, &s->offsets, n, &s->lengths, n, &s->places));
  CrispRequire(((double)width / n + 1) * grid->rows * sizeof(PetscReal) < INT_MAX, grid->comm,
               "The grid is too large for a transform on %d ranks: use more", s->ranks);
  for (PetscInt r = 0; r < n; r++) {
    const PetscInt left = CrispShareStart(width, n, r), right = CrispShareStart(width, n, r + 1);
    const PetscInt top = CrispShareStart(grid->rows, n, r), bottom = CrispShareStart(grid->rows, n, r + 1);

    PetscCallMPI(MPI_Type_vector((int)grid->count, (int)(right - left), (int)width, MPIU_REAL, &s->blocks[r]));
    PetscCallMPI(MPI_Type_commit(&s->blocks[r]));
    s->ones[r] = grid->count > 0 && right > left;
    s->offsets[r] = (int)(left * sizeof(PetscReal));
    s->reals[r] = MPIU_REAL;
    s->lengths[r] = (int)((bottom - top) * s->count);
    s->places[r] = (int)(top * s->count * sizeof(PetscReal));
  }
  PetscCall(PetscMalloc1((size_t)grid->rows * s->count + 1, &s->columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSpectrumCreate(const CrispGrid *grid, CrispBasis basis, CrispSpectrum **spectrum)
{
  const CrispGrid turned = CrispGridMake(grid->comm, CrispGridWidth(grid), grid->rows, 1);
  CrispSpectrum  *s;

  PetscFunctionBegin;
  PetscCall(PetscNew(&s));
  *s = (CrispSpectrum){*grid, .first = turned.first, .count = turned.count};
  PetscCallMPI(MPI_Comm_size(grid->comm, &s->ranks));
  PetscCall(CrispLineTransformCreate(basis, grid->columns, grid->channels, &s->along));
  PetscCall(CrispLineTransformCreate(basis, grid->rows, 1, &s->down));
  PetscCall(PetscMalloc1((size_t)PANEL * grid->rows, &s->panel));
  if (s->ranks > 1) PetscCall(PlanExchange(s));
  *spectrum = s;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSpectrumDestroy(CrispSpectrum **spectrum)
{
  CrispSpectrum *s = *spectrum;

  PetscFunctionBegin;
  if (!s) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt r = 0; s->blocks && r < s->ranks; r++) PetscCallMPI(MPI_Type_free(&s->blocks[r]));
  PetscCall(PetscFree6(s->blocks, s->reals, s->ones, s->offsets, s->lengths, s->places));
  PetscCall(PetscFree(s->columns));
  PetscCall(PetscFree(s->panel));
  PetscCall(PetscFree(s->rows));
  PetscCall(CrispLineTransformDestroy(&s->along));
  PetscCall(CrispLineTransformDestroy(&s->down));
  PetscCall(PetscFree(*spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Tiles keep both sides of the transposition in the first-level cache. */
static void Transpose(size_t m, size_t n, const PetscReal *in, size_t in_stride, PetscReal *out, size_t out_stride)
{
  for (size_t top = 0; top < m; top += PANEL / 2)
    for (size_t left = 0; left < n; left += PANEL / 2)
      for (size_t i = top; i < PetscMin(m, top + PANEL / 2); i++)
        for (size_t j = left; j < PetscMin(n, left + PANEL / 2); j++) out[j * out_stride + i] = in[i * in_stride + j];
}

/* Leaves the transformed rows in `rows`, and points *columns at this rank's columns of them. */
static PetscErrorCode RowsToColumns(CrispSpectrum *s, Vec in, PetscReal *rows, PetscReal **columns)
{
  const PetscReal *field;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(in, &field));
  CrispLinesForward(s->along, s->grid.count, field, rows);
  PetscCall(VecRestoreArrayRead(in, &field));
  if (s->ranks > 1)
    PetscCallMPI(
        MPI_Alltoallw(rows, s->ones, s->offsets, s->blocks, s->columns, s->lengths, s->places, s->reals, s->grid.comm));
  *columns = s->ranks > 1 ? s->columns : rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ColumnsToRows(CrispSpectrum *s, PetscReal *rows)
{
  PetscFunctionBegin;
  if (s->ranks > 1)
    PetscCallMPI(
        MPI_Alltoallw(s->columns, s->lengths, s->places, s->reals, rows, s->ones, s->offsets, s->blocks, s->grid.comm));
  CrispLinesBack(s->along, s->grid.count, rows, rows);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PanelForward(CrispSpectrum *s, const PetscReal *columns, PetscInt count, PetscReal *coefficients)
{
  Transpose(s->grid.rows, count, columns, s->count, s->panel, s->grid.rows);
  CrispLinesForward(s->down, count, s->panel, coefficients);
}

static void PanelBack(CrispSpectrum *s, const PetscReal *coefficients, PetscInt count, PetscReal *columns)
{
  CrispLinesBack(s->down, count, coefficients, s->panel);
  Transpose(count, s->grid.rows, s->panel, s->grid.rows, columns, s->count);
}

PetscErrorCode CrispSpectrumApply(CrispSpectrum *s, CrispSpectralFilter filter, void *context, Vec in, Vec out)
{
  PetscReal *rows, *columns;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispSpectrum"));
  PetscCall(VecGetArray(out, &rows));
  PetscCall(RowsToColumns(s, in, rows, &columns));
  for (PetscInt left = 0; left < s->count; left += PANEL) {
    const PetscInt count = PetscMin(PANEL, s->count - left);

    PanelForward(s, columns + left, count, s->panel);
    for (PetscInt j = 0; j < count; j++)
      filter(context, (s->first + left + j) % s->grid.columns, s->grid.rows, s->panel + (size_t)j * s->grid.rows);
    PanelBack(s, s->panel, count, columns + left);
  }
  PetscCall(ColumnsToRows(s, rows));
  PetscCall(VecRestoreArray(out, &rows));
  PetscCall(CrispEventEnd("CrispSpectrum"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void CrispSpectrumColumns(const CrispSpectrum *s, PetscInt *first, PetscInt *count)
{
  *first = s->first;
  *count = s->count;
}

PetscErrorCode CrispSpectrumForward(CrispSpectrum *s, Vec in, PetscReal *coefficients)
{
  PetscReal *columns;

  PetscFunctionBegin;
  if (!s->rows) PetscCall(PetscMalloc1((size_t)s->grid.count * CrispGridWidth(&s->grid) + 1, &s->rows));
  PetscCall(RowsToColumns(s, in, s->rows, &columns));
  for (PetscInt left = 0; left < s->count; left += PANEL)
    PanelForward(s, columns + left, PetscMin(PANEL, s->count - left), coefficients + (size_t)left * s->grid.rows);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSpectrumBack(CrispSpectrum *s, const PetscReal *coefficients, Vec out)
{
  PetscReal *rows;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(out, &rows));
  for (PetscInt left = 0; left < s->count; left += PANEL)
    PanelBack(s, coefficients + (size_t)left * s->grid.rows, PetscMin(PANEL, s->count - left),
              (s->ranks > 1 ? s->columns : rows) + left);
  PetscCall(ColumnsToRows(s, rows));
  PetscCall(VecRestoreArrayWrite(out, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
