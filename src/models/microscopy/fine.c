/* Applies the blur one axis at a time. */
#include "models/microscopy/fine.h"
#include "base/matrices.h"

/* A grid point is left out if its usable pixels hold less than this share of the PSF's squares. */
static const PetscReal least_coverage = 1e-3;

/* Entry k is the light on pixel i from the grid point (i − radius)·zoom + k. */
static PetscReal *Kernel(const CrispFineGrid *grid, PetscInt term, int axis)
{
  return grid->kernels + (2 * term + axis) * grid->length;
}

PetscErrorCode CrispFineCreate(const CrispTile *tile, PetscInt zoom, CrispFineGrid *grid)
{
  const CrispOptics *psf = tile->psf;

  PetscFunctionBegin;
  *grid = (CrispFineGrid){.tile = tile, .zoom = zoom, .width = zoom * tile->width, .height = zoom * tile->height};
  grid->size = grid->width * grid->height;
  grid->length = (2 * psf->radius + 1) * zoom;
  PetscCall(PetscMalloc4(2 * (psf->terms + 1) * grid->length, &grid->kernels, grid->size, &grid->scale,
                         grid->width + grid->length, &grid->row, tile->size, &grid->pixels));
  for (PetscInt term = 0; term < psf->terms; term++)
    for (int axis = CRISP_X; axis <= CRISP_Y; axis++)
      for (PetscInt k = 0; k < grid->length; k++) {
        float value;

        CrispOpticsProfile(psf, term, axis, (k + 0.5) / zoom, 0, psf->radius, 1, PETSC_FALSE, &value);
        Kernel(grid, term, axis)[k] = value;
      }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFineDestroy(CrispFineGrid *grid)
{
  return PetscFree4(grid->kernels, grid->scale, grid->row, grid->pixels);
}

/* pixels += one term of H·D·x. */
CRISP_VECTORISED static void Blur(const CrispFineGrid *grid, PetscInt term, const PetscReal *x, PetscReal *pixels)
{
  const PetscReal *across = Kernel(grid, term, CRISP_X), *down = Kernel(grid, term, CRISP_Y);
  const PetscInt   pad = grid->tile->psf->radius * grid->zoom, width = grid->width, length = grid->length;
  PetscReal       *row = grid->row;

  for (PetscInt i = 0; i < grid->tile->height; i++) {
    const PetscInt first = i * grid->zoom - pad;

    memset(row, 0, (width + length) * sizeof *row);
    for (PetscInt f = PetscMax(first, 0); f < PetscMin(first + length, grid->height); f++) {
      const PetscReal factor = down[f - first], *values = x + f * width, *scale = grid->scale + f * width;

#pragma omp simd
      for (PetscInt j = 0; j < width; j++) row[pad + j] += factor * values[j] * scale[j];
    }
    for (PetscInt j = 0; j < grid->tile->width; j++) {
      const PetscReal *near = row + j * grid->zoom;
      PetscReal        sum = 0;

#pragma omp simd reduction(+ : sum)
      for (PetscInt k = 0; k < length; k++) sum += across[k] * near[k];
      pixels[i * grid->tile->width + j] += sum;
    }
  }
}

/* x += the transpose of a blur with the term's kernels, applied to grid->pixels. */
CRISP_VECTORISED static void Spread(const CrispFineGrid *grid, PetscInt term, PetscReal *x)
{
  const PetscReal *across = Kernel(grid, term, CRISP_X), *down = Kernel(grid, term, CRISP_Y);
  const PetscInt   zoom = grid->zoom, pad = grid->tile->psf->radius * zoom, width = grid->width, length = grid->length;
  const PetscInt   taps = length / zoom, columns = grid->tile->width;
  PetscReal       *row = grid->row;

  for (PetscInt i = 0; i < grid->tile->height; i++) {
    const PetscInt first = i * zoom - pad;

    memset(row, 0, (width + length) * sizeof *row);
    /* Pixels that follow each other here do not overlap, so that no sum waits for the one before. */
    for (PetscInt phase = 0; phase < taps; phase++)
      for (PetscInt j = phase; j < columns; j += taps) {
        const PetscReal factor = grid->pixels[i * columns + j];
        PetscReal      *near = row + j * zoom;

#pragma omp simd
        for (PetscInt k = 0; k < length; k++) near[k] += factor * across[k];
      }
    for (PetscInt f = PetscMax(first, 0); f < PetscMin(first + length, grid->height); f++) {
      const PetscReal factor = down[f - first];
      PetscReal      *values = x + f * width;

#pragma omp simd
      for (PetscInt j = 0; j < width; j++) values[j] += factor * row[pad + j];
    }
  }
}

/* x = D·Hᵀ·(grid->pixels). */
static void Correlate(const CrispFineGrid *grid, PetscReal *x)
{
  memset(x, 0, grid->size * sizeof *x);
  for (PetscInt term = 0; term < grid->tile->psf->terms; term++) Spread(grid, term, x);
#pragma omp simd
  for (PetscInt j = 0; j < grid->size; j++) x[j] *= grid->scale[j];
}

void CrispFineReweigh(CrispFineGrid *grid)
{
  const CrispTile *tile = grid->tile;
  const PetscInt   terms = tile->psf->terms;
  PetscReal        least = INFINITY;

  for (PetscInt i = 0; i < tile->size; i++) {
    grid->pixels[i] = (PetscReal)tile->weight[i] * tile->weight[i];
    if (grid->pixels[i] > 0) least = PetscMin(least, grid->pixels[i]);
  }
  least *= least_coverage / (4 * PETSC_PI * tile->psf->sigma * tile->psf->sigma);
  memset(grid->scale, 0, grid->size * sizeof *grid->scale);
  /* The square of a sum of separable terms is one too. */
  for (PetscInt r = 0; r < terms; r++)
    for (PetscInt s = 0; s <= r; s++) {
      for (PetscInt k = 0; k < 2 * grid->length; k++)
        Kernel(grid, terms, 0)[k] = (r > s && k < grid->length ? 2 : 1) * Kernel(grid, r, 0)[k] * Kernel(grid, s, 0)[k];
      Spread(grid, terms, grid->scale);
    }
#pragma omp simd
  for (PetscInt j = 0; j < grid->size; j++) grid->scale[j] = grid->scale[j] > least ? 1 / sqrt(grid->scale[j]) : 0;
}

CrispEmitter CrispFineEmitter(const CrispFineGrid *grid, PetscInt j, PetscReal value)
{
  const PetscInt row = j / grid->width, column = j % grid->width;

  return (CrispEmitter){(column + 0.5) / grid->zoom, (row + 0.5) / grid->zoom, .counts = value * grid->scale[j]};
}

static PetscBool IsPeak(const CrispFineGrid *grid, const PetscReal *pull, PetscInt j)
{
  const PetscInt row = j / grid->width, column = j % grid->width;

  for (PetscInt y = PetscMax(row - 1, 0); y < PetscMin(row + 2, grid->height); y++)
    for (PetscInt x = PetscMax(column - 1, 0); x < PetscMin(column + 2, grid->width); x++) {
      const PetscInt other = y * grid->width + x;

      if (pull[other] > pull[j] || (pull[other] == pull[j] && other < j)) return PETSC_FALSE;
    }
  return PETSC_TRUE;
}

PetscInt CrispFineFindPeaks(CrispFineGrid *grid, PetscReal threshold, PetscReal *pull, PetscInt room, PetscInt *peaks)
{
  const CrispTile *tile = grid->tile;
  PetscInt         count = 0;

  for (PetscInt i = 0; i < tile->size; i++)
    grid->pixels[i] = (PetscReal)tile->weight[i] * tile->weight[i] * CrispTileResidual(tile, i);
  Correlate(grid, pull);
  for (PetscInt j = 0; j < grid->size && count < room; j++)
    if (pull[j] > threshold && IsPeak(grid, pull, j)) peaks[count++] = j;
  return count;
}

static PetscErrorCode Mult(Mat A, Vec x, Vec y)
{
  CrispFineGrid   *grid;
  const PetscReal *values;
  PetscReal       *pixels;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &grid));
  PetscCall(VecGetArrayRead(x, &values));
  PetscCall(VecGetArrayWrite(y, &pixels));
  PetscCall(PetscArrayzero(pixels, grid->tile->size));
  for (PetscInt term = 0; term < grid->tile->psf->terms; term++) Blur(grid, term, values, pixels);
  for (PetscInt i = 0; i < grid->tile->size; i++) pixels[i] *= grid->tile->weight[i];
  PetscCall(VecRestoreArrayWrite(y, &pixels));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultTranspose(Mat A, Vec y, Vec x)
{
  CrispFineGrid   *grid;
  const PetscReal *pixels;
  PetscReal       *values;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &grid));
  PetscCall(VecGetArrayRead(y, &pixels));
  for (PetscInt i = 0; i < grid->tile->size; i++) grid->pixels[i] = pixels[i] * grid->tile->weight[i];
  PetscCall(VecRestoreArrayRead(y, &pixels));
  PetscCall(VecGetArrayWrite(x, &values));
  Correlate(grid, values);
  PetscCall(VecRestoreArrayWrite(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ColumnNorms(Mat A, PETSC_UNUSED PetscInt type, PetscReal *norms)
{
  CrispFineGrid *grid;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &grid));
  for (PetscInt j = 0; j < grid->size; j++) norms[j] = grid->scale[j] > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFineCreateOperator(CrispFineGrid *grid, Mat *A)
{
  PetscFunctionBegin;
  PetscCall(MatCreateShell(PETSC_COMM_SELF, grid->tile->size, grid->size, grid->tile->size, grid->size, grid, A));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, (void (*)(void))Mult));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT_TRANSPOSE, (void (*)(void))MultTranspose));
  PetscCall(MatShellSetOperation(*A, MATOP_GET_COLUMN_NORMS, (void (*)(void))ColumnNorms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends column j of A as a row. `picture` is zero before and after. */
static void AppendColumn(const CrispFineGrid *grid, PetscInt j, float *picture, PetscInt *entries, CrispRows *rows)
{
  const CrispTile   *tile = grid->tile;
  const CrispEmitter emitter = CrispFineEmitter(grid, j, 1);
  const CrispBox     box = CrispTileFootprint(tile, &emitter);

  CrispTileDraw(tile, &emitter, 1, picture);
  for (PetscInt y = box.top; y < box.top + box.height; y++)
    for (PetscInt i = y * tile->width + box.left; i < y * tile->width + box.left + box.width; i++) {
      rows->column[*entries] = i;
      rows->value[*entries] = picture[i] * tile->weight[i];
      *entries += fabs(rows->value[*entries]) > 1e-3; /* the corners, mostly */
      picture[i] = 0;
    }
}

PetscErrorCode CrispFineCreateColumns(const CrispFineGrid *grid, PetscInt count, const PetscInt *columns, Mat *A)
{
  const PetscInt taps = 2 * grid->tile->psf->radius + 1;
  CrispRows      rows;
  PetscInt       entries = 0;
  float         *picture;
  Mat            transpose;

  PetscFunctionBegin;
  PetscCall(CrispRowsAllocate(count, count * taps * taps, &rows));
  PetscCall(PetscCalloc1(grid->tile->size, &picture));
  for (PetscInt k = 0; k < count; k++) {
    AppendColumn(grid, columns[k], picture, &entries, &rows);
    rows.start[k + 1] = entries;
  }
  PetscCall(MatCreateSeqAIJWithArrays(PETSC_COMM_SELF, count, grid->tile->size, rows.start, rows.column, rows.value,
                                      &transpose));
  PetscCall(MatTranspose(transpose, MAT_INITIAL_MATRIX, A));
  PetscCall(MatDestroy(&transpose));
  PetscCall(PetscFree(picture));
  PetscCall(CrispRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
