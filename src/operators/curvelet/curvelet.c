/* The curvelet frame, after the wrapping construction of Candès, Demanet, Donoho and Ying, "Fast discrete curvelet
   transforms".

   A band's coefficients are the inverse Fourier transform of the windowed spectrum, wrapped into a small box. The
   wrapping keeps all frequencies apart and the squared windows add up to 1, so the map preserves length. A real image's
   mirrored wedge would give the conjugates, so one wedge's real and imaginary parts, times √2, stand for both. Each
   band lives on one rank. */
#include "base/events.h"
#include "operators/curvelet/fourier.h"
#include "operators/curvelet/tiling.h"
#include <crisp/joint.h>
#include <petscsf.h>

enum { MAX_SCALES = 16 };

typedef struct {
  CrispBand band;
  PetscInt  first, last; /* its points */
  PetscReal norm;
  fftw_plan plans[2]; /* to coefficients, and back */
} Tile;

typedef struct {
  CrispFourier  spectrum;
  PetscInt      channels, tile_count, size; /* this rank has `size` curvelets */
  Tile         *tiles;
  PetscSF       sf;      /* from the spectrum to the points */
  PetscInt     *slots;   /* of each point, in its box */
  PetscReal    *weights; /* negative where the spectrum holds the point's conjugate */
  fftw_complex *points, *box[2];
} Curvelet;

static void Analyse(const Curvelet *c, const Tile *tile, PetscReal *coefficients)
{
  const PetscInt   area = CrispBandArea(&tile->band), step = 2 / CrispBandParts(&tile->band);
  const PetscReal *parts = (PetscReal *)c->box[1];

  memset(c->box[0], 0, area * sizeof(fftw_complex));
  for (PetscInt p = tile->first; p < tile->last; p++) {
    c->box[0][c->slots[p]][0] = c->points[p][0] * fabs(c->weights[p]);
    c->box[0][c->slots[p]][1] = c->points[p][1] * c->weights[p];
  }
  fftw_execute(tile->plans[0]);
  for (PetscInt i = 0; i < 2 * area; i += step, coefficients += c->channels) *coefficients = parts[i];
}

static void Synthesise(const Curvelet *c, const Tile *tile, const PetscReal *coefficients)
{
  const PetscInt area = CrispBandArea(&tile->band), step = 2 / CrispBandParts(&tile->band);
  PetscReal     *parts = (PetscReal *)c->box[1];

  if (step > 1) memset(parts, 0, area * sizeof(fftw_complex));
  for (PetscInt i = 0; i < 2 * area; i += step, coefficients += c->channels) parts[i] = *coefficients;
  fftw_execute(tile->plans[1]);
  for (PetscInt p = tile->first; p < tile->last; p++) {
    c->points[p][0] = c->box[0][c->slots[p]][0] * fabs(c->weights[p]);
    c->points[p][1] = c->box[0][c->slots[p]][1] * c->weights[p];
  }
}

#define TileSize(tile) (CrispBandArea(&(tile)->band) * CrispBandParts(&(tile)->band))

static PetscErrorCode Multiply(Mat C, Vec image, Vec coefficients)
{
  Curvelet        *c;
  const PetscReal *in;
  PetscReal       *out;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispCurvelet"));
  PetscCall(MatShellGetContext(C, &c));
  CrispFourier *spectrum = &c->spectrum;

  PetscCall(VecGetArrayRead(image, &in));
  PetscCall(VecGetArrayWrite(coefficients, &out));
  for (PetscInt l = 0; l < c->channels; l++) {
    for (PetscInt i = 0; i < spectrum->rows->n * spectrum->columns; i++) spectrum->pixels[i] = in[i * c->channels + l];
    PetscCall(CrispFourierForward(spectrum));
    PetscCall(PetscSFBcastBegin(c->sf, spectrum->pair, spectrum->values, c->points, MPI_REPLACE));
    PetscCall(PetscSFBcastEnd(c->sf, spectrum->pair, spectrum->values, c->points, MPI_REPLACE));
    for (PetscInt t = 0, first = l; t < c->tile_count; first += TileSize(&c->tiles[t]) * c->channels, t++)
      Analyse(c, &c->tiles[t], out + first);
  }
  PetscCall(VecRestoreArrayWrite(coefficients, &out));
  PetscCall(VecRestoreArrayRead(image, &in));
  PetscCall(CrispEventEnd("CrispCurvelet"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyTranspose(Mat C, Vec coefficients, Vec image)
{
  Curvelet        *c;
  const PetscReal *in;
  PetscReal       *out;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispCurvelet"));
  PetscCall(MatShellGetContext(C, &c));
  CrispFourier *spectrum = &c->spectrum;

  PetscCall(VecGetArrayRead(coefficients, &in));
  PetscCall(VecGetArrayWrite(image, &out));
  for (PetscInt l = 0; l < c->channels; l++) {
    for (PetscInt t = 0, first = l; t < c->tile_count; first += TileSize(&c->tiles[t]) * c->channels, t++)
      Synthesise(c, &c->tiles[t], in + first);
    PetscCall(PetscArrayzero(spectrum->values, spectrum->lines->n * spectrum->rows->N));
    PetscCall(PetscSFReduceBegin(c->sf, spectrum->pair, c->points, spectrum->values, MPI_SUM));
    PetscCall(PetscSFReduceEnd(c->sf, spectrum->pair, c->points, spectrum->values, MPI_SUM));
    PetscCall(CrispFourierAdjoint(spectrum));
    for (PetscInt i = 0; i < spectrum->rows->n * spectrum->columns; i++) out[i * c->channels + l] = spectrum->pixels[i];
  }
  PetscCall(VecRestoreArrayWrite(image, &out));
  PetscCall(VecRestoreArrayRead(coefficients, &in));
  PetscCall(CrispEventEnd("CrispCurvelet"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Mat C)
{
  Curvelet *c;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(C, &c));
  for (PetscInt t = 0; t < c->tile_count; t++)
    for (int k = 0; k < 2; k++) fftw_destroy_plan(c->tiles[t].plans[k]);
  for (int k = 0; k < 2; k++) fftw_free(c->box[k]);
  PetscCall(PetscSFDestroy(&c->sf));
  PetscCall(CrispFourierDestroy(&c->spectrum));
  PetscCall(PetscFree3(c->slots, c->weights, c->points));
  PetscCall(PetscFree(c->tiles));
  PetscCall(PetscFree(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A band goes to the rank whose even share of the coefficients holds its middle. */
static PetscErrorCode TakeBands(Curvelet *c, PetscInt scales)
{
  const PetscLayout rows = c->spectrum.rows;
  CrispBand        *bands;
  PetscInt          count;
  PetscMPIInt       rank;
  PetscReal         total = 0, before = 0;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(rows->comm, &rank));
  PetscCall(CrispTilingCreate(rows->N, c->spectrum.columns, scales, &count, &bands));
  PetscCall(PetscMalloc1(count, &c->tiles));
  for (PetscInt b = 0; b < count; b++) total += CrispBandArea(&bands[b]);
  for (PetscInt b = 0; b < count; before += CrispBandArea(&bands[b]), b++) {
    if (floor((before + 0.5 * CrispBandArea(&bands[b])) / total * rows->size) != rank) continue;
    c->tiles[c->tile_count++] = (Tile){.band = bands[b]};
    c->size += CrispBandArea(&bands[b]) * CrispBandParts(&bands[b]);
  }
  PetscCall(PetscFree(bands));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the tile's points from tile->first on, and where each is in the spectrum. `list` is scratch. */
static void FillTile(Curvelet *c, Tile *tile, CrispBandPoint *list, PetscInt *sources)
{
  const PetscInt  rows = c->spectrum.rows->N, columns = c->spectrum.columns, *box = tile->band.box;
  const PetscInt  count = CrispBandPoints(&tile->band, list);
  const PetscReal area = CrispBandArea(&tile->band), scale = sqrt(CrispBandParts(&tile->band) / area / rows / columns);
  PetscReal       squares = 0;

  tile->last = tile->first + count;
  for (PetscInt i = 0, p = tile->first; i < count; i++, p++) {
    const PetscInt  down = (list[i].frequency[0] + rows) % rows, line = (list[i].frequency[1] + columns) % columns;
    const PetscBool mirrored = 2 * line > columns;

    sources[p] = mirrored ? (columns - line) * rows + (rows - down) % rows : line * rows + down;
    c->slots[p] = list[i].slot;
    c->weights[p] = (mirrored ? -scale : scale) * list[i].weight;
    squares += PetscSqr(list[i].weight);
  }
  tile->norm = sqrt(squares / area);
  tile->plans[0] = fftw_plan_dft_2d((int)box[0], (int)box[1], c->box[0], c->box[1], FFTW_BACKWARD, FFTW_ESTIMATE);
  tile->plans[1] = fftw_plan_dft_2d((int)box[0], (int)box[1], c->box[1], c->box[0], FFTW_FORWARD, FFTW_ESTIMATE);
}

static PetscErrorCode FillTiles(Curvelet *c)
{
  const CrispFourier *spectrum = &c->spectrum;
  PetscInt            room = 0, largest = 0, count = 0, *sources;
  CrispBandPoint     *list;
  PetscLayout         entries;

  PetscFunctionBegin;
  for (PetscInt t = 0; t < c->tile_count; t++) {
    room += CrispBandArea(&c->tiles[t].band);
    largest = PetscMax(largest, CrispBandArea(&c->tiles[t].band));
  }
  for (int k = 0; k < 2; k++) PetscCall(CrispFourierAllocate(largest, &c->box[k]));
  PetscCall(PetscMalloc3(room, &c->slots, room, &c->weights, room, &c->points));
  PetscCall(PetscMalloc2(largest, &list, room, &sources));
  for (PetscInt t = 0; t < c->tile_count; count = c->tiles[t++].last) {
    c->tiles[t].first = count;
    FillTile(c, &c->tiles[t], list, sources);
  }
  PetscCall(PetscLayoutCreateFromSizes(spectrum->rows->comm, spectrum->lines->n * spectrum->rows->N, PETSC_DECIDE, 1,
                                       &entries));
  PetscCall(PetscSFCreate(spectrum->rows->comm, &c->sf));
  PetscCall(PetscSFSetGraphLayout(c->sf, entries, count, NULL, PETSC_COPY_VALUES, sources));
  PetscCall(PetscLayoutDestroy(&entries));
  PetscCall(PetscFree2(list, sources));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatCreateCurvelet(MPI_Comm comm, PetscInt local_rows, PetscInt rows, PetscInt columns,
                                      PetscInt channels, PetscInt scales, Mat *C)
{
  Curvelet *c;

  PetscFunctionBegin;
  CrispRequire(rows > 0 && columns > 0 && channels > 0, comm, "A curvelet transform needs an image that is not empty");
  CrispRequire(8.0 * rows * columns * channels < (PetscReal)PETSC_MAX_INT, comm,
               "The curvelets of %" PetscInt_FMT " x %" PetscInt_FMT " pixels need a PETSc with 64-bit indices", rows,
               columns);
  /* This leaves the coarsest band about 20 samples across. */
  if (scales == PETSC_DECIDE) scales = PetscMax(2, (PetscInt)ceil(log2(PetscMin(rows, columns))) - 3);
  CrispRequire(scales >= 2 && scales <= MAX_SCALES, comm, "A curvelet transform has 2 to %d scales, not %" PetscInt_FMT,
               MAX_SCALES, scales);
  PetscCall(PetscNew(&c));
  c->channels = channels;
  PetscCall(CrispFourierCreate(comm, local_rows, rows, columns, &c->spectrum));
  PetscCall(TakeBands(c, scales));
  PetscCall(FillTiles(c));
  PetscCall(MatCreateShell(comm, c->size * channels, c->spectrum.rows->n * columns * channels, PETSC_DETERMINE,
                           PETSC_DETERMINE, c, C));
  PetscCall(MatShellSetOperation(*C, MATOP_MULT, (void (*)(void))Multiply));
  PetscCall(MatShellSetOperation(*C, MATOP_MULT_TRANSPOSE, (void (*)(void))MultiplyTranspose));
  PetscCall(MatShellSetOperation(*C, MATOP_DESTROY, (void (*)(void))Destroy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCurveletDescribe(Mat C, CrispCurveletProperty property, Vec *values)
{
  Curvelet  *c;
  PetscReal *out;
  PetscBool  shell;
  void (*multiply)(void) = NULL;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)C, MATSHELL, &shell));
  if (shell) PetscCall(MatShellGetOperation(C, MATOP_MULT, &multiply));
  CrispRequire(multiply == (void (*)(void))Multiply, CrispComm(C), "The matrix is not a curvelet transform");
  PetscCall(MatShellGetContext(C, &c));
  PetscCall(CrispVecCreate(CrispComm(C), c->size, PETSC_DETERMINE, values));
  PetscCall(VecGetArrayWrite(*values, &out));
  for (PetscInt t = 0, i = 0; t < c->tile_count; t++) {
    const Tile *tile = &c->tiles[t];
    PetscReal   value = property == CRISP_CURVELET_SCALE ? tile->band.scale : tile->norm;

    if (property == CRISP_CURVELET_ANGLE) value = CrispBandAngle(&tile->band);
    for (PetscInt k = 0; k < TileSize(tile); k++) out[i++] = value;
  }
  PetscCall(VecRestoreArrayWrite(*values, &out));
  PetscFunctionReturn(PETSC_SUCCESS);
}
