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
  PetscReal          *blocks;           /* this rank's rows, cut into each rank's columns */
  PetscMPIInt        *sizes, *offsets;  /* of those blocks */
  PetscMPIInt        *lengths, *places; /* the same for each rank's rows within our columns */
};

static PetscErrorCode PlanExchange(CrispSpectrum *s)
{
  const CrispGrid *grid = &s->grid;
  const PetscInt   width = CrispGridWidth(grid), n = s->ranks;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(n, &s->sizes, n, &s->offsets, n, &s->lengths, n, &s->places));
  CrispRequire((double)width * grid->rows / n + PetscMax(width, grid->rows) < INT_MAX, grid->comm,
               "The grid is too large for a transform on %d ranks: use more", s->ranks);
  for (PetscInt r = 0; r < n; r++) {
    const PetscInt left = CrispShareStart(width, n, r), right = CrispShareStart(width, n, r + 1);
    const PetscInt top = CrispShareStart(grid->rows, n, r), bottom = CrispShareStart(grid->rows, n, r + 1);

    s->sizes[r] = (int)(grid->count * (right - left));
    s->offsets[r] = (int)(grid->count * left);
    s->lengths[r] = (int)((bottom - top) * s->count);
    s->places[r] = (int)(top * s->count);
  }
  PetscCall(PetscMalloc2((size_t)grid->rows * s->count + 1, &s->columns, (size_t)grid->count * width + 1, &s->blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies this rank's rows into the blocks, or back. */
static void Cut(const CrispSpectrum *s, PetscReal *rows, PetscBool back)
{
  const size_t count = s->grid.count, width = CrispGridWidth(&s->grid);

  for (PetscInt r = 0; count > 0 && r < s->ranks; r++) {
    const size_t left = s->offsets[r] / count, length = s->sizes[r] / count;

    for (size_t i = 0; i < count; i++) {
      PetscReal *whole = rows + i * width + left, *part = s->blocks + s->offsets[r] + i * length;

      memcpy(back ? whole : part, back ? part : whole, length * sizeof *rows);
    }
  }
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
  PetscCall(PetscFree4(s->sizes, s->offsets, s->lengths, s->places));
  PetscCall(PetscFree2(s->columns, s->blocks));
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
  if (s->ranks > 1) {
    Cut(s, rows, PETSC_FALSE);
    PetscCallMPI(MPI_Alltoallv(s->blocks, s->sizes, s->offsets, MPIU_REAL, s->columns, s->lengths, s->places, MPIU_REAL,
                               s->grid.comm));
  }
  *columns = s->ranks > 1 ? s->columns : rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ColumnsToRows(CrispSpectrum *s, PetscReal *rows)
{
  PetscFunctionBegin;
  if (s->ranks > 1) {
    PetscCallMPI(MPI_Alltoallv(s->columns, s->lengths, s->places, MPIU_REAL, s->blocks, s->sizes, s->offsets, MPIU_REAL,
                               s->grid.comm));
    Cut(s, rows, PETSC_TRUE);
  }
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
