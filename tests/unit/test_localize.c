/* The parts of crisp localize, each against an answer of its own. */
#include "models/microscopy/dispatch.h"
#include "models/microscopy/series.h"
#include "models/microscopy/tile_solver.h"
#include "io/positions.h"
#include "io/stack/stack.h"
#include "support/check.h"

enum { WIDTH = 21, HEIGHT = 14, PIXELS = WIDTH * HEIGHT };

static const PetscReal sigma = 1.1;

static PetscReal Share(PetscInt pixel, PetscReal centre, PetscReal width)
{
  return 0.5 * (erf((pixel + 1 - centre) / (width * sqrt(2))) - erf((pixel - centre) / (width * sqrt(2))));
}

static PetscErrorCode MakeTile(const CrispOptics *psf, PetscInt count, const CrispEmitter *emitters, CrispTile *tile)
{
  float frame[PIXELS];

  for (PetscInt i = 0; i < PIXELS; i++) {
    frame[i] = 50;
    for (const CrispEmitter *e = emitters; e < emitters + count; e++)
      frame[i] += (float)(e->counts * Share(i % WIDTH, e->x, sigma) * Share(i / WIDTH, e->y, sigma));
  }
  return CrispTileCreate(frame, WIDTH, (CrispBox){0, 0, WIDTH, HEIGHT}, psf, (CrispNoise){1, 0, 1}, tile);
}

static PetscErrorCode ProfileIsTheIntegratedGaussian(void)
{
  const PetscReal at = 7.31, h = 1e-5;
  CrispOptics     psf;
  float           values[3 * WIDTH];

  PetscFunctionBegin;
  PetscCall(CrispOpticsCreateGaussian(sigma, &psf));
  CrispOpticsProfile(&psf, 0, CRISP_X, at, 0, 0, WIDTH, PETSC_TRUE, values);
  for (PetscInt j = 0; j < WIDTH; j++) {
    ExpectClose(values[j], Share(j, at, sigma), 2e-4);
    ExpectClose(values[WIDTH + j], (Share(j, at + h, sigma) - Share(j, at - h, sigma)) / (2 * h), 6e-4);
  }
  /* Widening stretches the pixel too, so σ² + 1/12 grows by the square of the factor. */
  const PetscReal rate = (sigma * sigma + 1.0 / 12) / sigma;

  for (PetscInt j = 0; j < WIDTH; j++)
    ExpectClose(values[2 * WIDTH + j], rate * (Share(j, at, sigma + h) - Share(j, at, sigma - h)) / (2 * h), 3e-3);
  PetscCall(CrispOpticsDestroy(&psf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of unit mass, and drawn out along a diagonal, so that it is far from separable. */
static PetscReal Oblique(PetscReal x, PetscReal y)
{
  return exp(-PetscSqr(x + y) / (4 * 1.4 * 1.4) - PetscSqr(x - y) / 4) / (2 * PETSC_PI * 1.4);
}

static PetscErrorCode CreateOblique(CrispOptics *psf)
{
  enum { ZOOM = 2, ROWS = 25, COLUMNS = 24 };
  PetscReal samples[ROWS][COLUMNS];

  for (PetscInt i = 0; i < ROWS; i++)
    for (PetscInt j = 0; j < COLUMNS; j++) samples[i][j] = 7 + 300 * Oblique((j - 11.5) / ZOOM, (i - 12.0) / ZOOM);
  return CrispOpticsCreateMeasured(ROWS, COLUMNS, samples[0], ZOOM, psf, &(CrispFault){0});
}

static PetscErrorCode MeasuredPsfIsReproduced(void)
{
  const CrispEmitter e = {9.8, 6.3, .counts = 1};
  CrispOptics        psf;
  CrispTile          tile;

  PetscFunctionBegin;
  PetscCall(CreateOblique(&psf));
  PetscCall(MakeTile(&psf, 0, NULL, &tile));
  CrispTileDraw(&tile, &e, 1, tile.light);
  for (PetscInt y = 0; y < HEIGHT; y++)
    for (PetscInt x = 0; x < WIDTH; x++)
      ExpectClose(tile.light[y * WIDTH + x], Oblique(x + 0.5 - e.x, y + 0.5 - e.y), 6e-4);
  PetscCall(CrispTileDestroy(&tile));
  PetscCall(CrispOpticsDestroy(&psf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOperator(CrispFineGrid *grid)
{
  const PetscInt columns[] = {0, grid->width - 1, grid->size / 2 + 5, grid->size - 1};
  Mat            A, stored;
  Vec            x, y, column, product;
  PetscReal      norm, forward, back;

  PetscFunctionBegin;
  PetscCall(CrispFineCreateOperator(grid, &A));
  PetscCall(CrispFineCreateColumns(grid, CrispCount(columns), columns, &stored));
  PetscCall(MatCreateVecs(A, &x, &y));
  PetscCall(VecDuplicate(y, &column));
  for (PetscInt k = 0; k < CrispCount(columns); k++) {
    PetscCall(VecSet(x, 0));
    PetscCall(VecSetValue(x, columns[k], 1, INSERT_VALUES));
    PetscCall(MatMult(A, x, y));
    PetscCall(VecNorm(y, NORM_2, &norm));
    ExpectClose(norm, 1.0, 1e-9);
    PetscCall(MatGetColumnVector(stored, column, k));
    PetscCall(VecAXPY(column, -1, y));
    PetscCall(VecNorm(column, NORM_INFINITY, &norm));
    Expect(norm <= 1.01e-3, "A stored column is off by %g", norm);
  }

  PetscCall(VecDuplicate(x, &product));
  PetscCall(CrispVecSetRandomNormal(x, 1));
  PetscCall(CrispVecSetRandomNormal(y, 2));
  PetscCall(MatMult(A, x, column));
  PetscCall(MatMultTranspose(A, y, product));
  PetscCall(VecDot(column, y, &forward));
  PetscCall(VecDot(product, x, &back));
  ExpectClose(back, forward, 1e-10);
  PetscCall(CrispVecsDestroy(&x, &y, &column, &product));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&stored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OperatorHasUnitColumnsAndItsTranspose(void)
{
  CrispOptics   psfs[2];
  CrispTile     tile;
  CrispFineGrid grid;

  PetscFunctionBegin;
  PetscCall(CrispOpticsCreateGaussian(sigma, &psfs[0]));
  PetscCall(CreateOblique(&psfs[1]));
  for (PetscInt zoom = 1; zoom <= 8; zoom++) {
    PetscCall(MakeTile(&psfs[zoom % 2], 0, NULL, &tile));
    for (PetscInt i = 0; i < PIXELS; i++) tile.weight[i] = (float)(0.2 + CrispRandom(3, i));
    PetscCall(CrispFineCreate(&tile, zoom, &grid));
    CrispFineReweigh(&grid);
    PetscCall(CheckOperator(&grid));
    PetscCall(CrispFineDestroy(&grid));
    PetscCall(CrispTileDestroy(&tile));
  }
  for (int k = 0; k < 2; k++) PetscCall(CrispOpticsDestroy(&psfs[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first two are 1.2σ apart, and show as one spot. */
static PetscErrorCode OverlappingEmittersAreRecovered(void)
{
  const CrispEmitter truth[] = {{6.2, 7.1, .counts = 9000}, {7.3, 7.8, .counts = 7000}, {15.6, 0.4, .counts = 3000}};
  CrispLocalizer     localizer;
  CrispOptics        psf;
  CrispTile          tile;
  CrispGroup         near;
  PetscInt           places[CRISP_GROUP_SIZE];
  PetscBool          converged;

  PetscFunctionBegin;
  PetscCall(CrispOpticsCreateGaussian(sigma, &psf));
  PetscCall(MakeTile(&psf, CrispCount(truth), truth, &tile));
  PetscCall(CrispLocalizerCreate(&localizer));
  PetscCall(CrispLocalizeTile(&localizer, (CrispPrior){0}, &tile, &converged));
  Expect(converged && tile.count == CrispCount(truth), "%" PetscInt_FMT " emitters were found", tile.count);
  for (PetscInt k = 0; k < CrispCount(truth); k++) {
    CrispTileGather(&tile, truth[k], &near, places);
    Expect(near.count > 0 && CrispSquaredDistance(&truth[k], &near.emitters[0]) < PetscSqr(0.02), "A position is off");
    ExpectClose(near.emitters[0].counts, truth[k].counts, 0.03);
  }
  for (PetscInt i = 0; i < PIXELS; i++) ExpectClose(tile.background[i], 50.0, 0.01);
  PetscCall(CrispLocalizerDestroy(&localizer));
  PetscCall(CrispTileDestroy(&tile));
  PetscCall(CrispOpticsDestroy(&psf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SeriesOfAnyLengthAreSorted(void)
{
  static float frames[CRISP_MOST_IN_SERIES * PIXELS];
  PetscReal    values[CRISP_MOST_IN_SERIES];
  float       *sorted;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < CrispCount(frames); i++) frames[i] = (float)CrispRandom(5, i);
  for (PetscInt count = 1; count <= CRISP_MOST_IN_SERIES; count++) {
    PetscCall(CrispSeriesSort(&(CrispSeries){WIDTH, HEIGHT, PIXELS, count, sigma, frames}, NULL, NULL, &sorted));
    for (PetscInt i = 0; i < PIXELS; i++) {
      for (PetscInt t = 0; t < count; t++) values[t] = frames[t * PIXELS + i];
      PetscCall(PetscSortReal(count, values));
      for (PetscInt t = 0; t < count; t++) Expect(sorted[t * PIXELS + i] == values[t], "%d frames", (int)count);
    }
    PetscCall(PetscFree(sorted));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every seventh result is too long to be sent at once. */
static PetscErrorCode Perform(PETSC_UNUSED void *context, int64_t task, void **result, size_t *bytes)
{
  const size_t count = task % 7 ? 2 : 20000;
  int64_t     *values;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(count, &values));
  values[0] = (int64_t)count - 1;
  values[count - 1] = task * task;
  *result = values;
  *bytes = count * sizeof *values;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Deliver(void *context, int64_t task, const void *result, PetscBool *stop)
{
  const int64_t *values = result;
  int64_t       *next = context;

  PetscFunctionBegin;
  Expect(task == (*next)++ && values[values[0]] == task * task, "Task %d is out of order or wrong", (int)task);
  *stop = task == 250;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DispatchDeliversInOrderAndStops(void)
{
  const int64_t ends[] = {5, 6, 120, 900};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < CrispCount(ends); k++) {
    int64_t next = 5;

    PetscCall(CrispDispatchRun(PETSC_COMM_WORLD, &(CrispDispatch){Perform, Deliver, &next}, next, ends[k]));
    Expect(next == (PetscGlobalRank == 0 ? PetscMin(ends[k], 251) : 5), "It ended at task %d", (int)next);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Taking the closest pair first would leave the other two alone. */
static PetscErrorCode MatchingIsNotGreedy(void)
{
  CrispPosition found[] = {{1, 0, 0}, {1, 90, 0}, {2, 0, 0}}, truth[] = {{1, 80, 0}, {1, 150, 0}, {3, 0, 0}};
  CrispScore    score;

  PetscFunctionBegin;
  PetscCall(CrispScorePositions(&(CrispPositions){3, found}, &(CrispPositions){3, truth}, 100, &score));
  Expect(score.matched == 2 && score.surplus == 1 && score.missed == 1, "The counts are wrong");
  ExpectClose(score.jaccard, 50.0, 1e-12);
  ExpectClose(score.rmse, sqrt((80 * 80 + 60 * 60) / 2.0), 1e-12);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NamesAreInNaturalOrder(void)
{
  const char *const names[] = {"a.tif",   "a02.tif",   "a2.tif",     "A9.tif",
                               "a10.tif", "a10_2.tif", "a10_11.tif", "a99999999999999999999.tif",
                               "b1.tif"};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < CrispCount(names); i++)
    for (PetscInt j = 0; j < CrispCount(names); j++)
      Expect((CrispCompareNaturally(names[i], names[j]) < 0) == (i < j), "%s against %s", names[i], names[j]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(ProfileIsTheIntegratedGaussian), TEST(MeasuredPsfIsReproduced),
          TEST(OperatorHasUnitColumnsAndItsTranspose), TEST(OverlappingEmittersAreRecovered),
          TEST(SeriesOfAnyLengthAreSorted), TEST(DispatchDeliversInOrderAndStops), TEST(MatchingIsNotGreedy),
          TEST(NamesAreInNaturalOrder))
