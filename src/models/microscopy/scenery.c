/* The ranks share out the scenes that are wanted next, and then each gets them all. */
#include "models/microscopy/scenery.h"
#include "base/signals.h"

/* The most pixels in the series that a rank studies together, and in the scenes at hand unless one frame has more. */
enum { SERIES_PIXELS = 1 << 24, SCENE_PIXELS = 1 << 23 };
enum { SCENES_PER_RANK = 8 };

static PetscInt EpochLength(const CrispScenery *scenery)
{
  return PetscMax(scenery->window / 5 * 2, 1);
}

static int64_t KeyOf(const CrispScenery *scenery, const CrispMovie *movie, int64_t index)
{
  return index / movie->tiles / EpochLength(scenery) * movie->tiles + index % movie->tiles;
}

static int CompareKeys(const void *first, const void *second)
{
  const int64_t a = *(const int64_t *)first, b = *(const int64_t *)second;

  return (a > b) - (a < b);
}

/* NULL if it is not at hand. */
static float *Find(const CrispScenery *scenery, int64_t key)
{
  const int64_t *found = scenery->count ? bsearch(&key, scenery->keys, scenery->count, sizeof key, CompareKeys) : NULL;

  return found ? scenery->pictures + (found - scenery->keys) * scenery->stride : NULL;
}

static PetscErrorCode StudySeries(const CrispScenery *scenery, const CrispSeries *series, float *picture)
{
  float *sorted;

  PetscFunctionBegin;
  if (series->count < CRISP_FEWEST_IN_SERIES) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispSeriesSort(series, NULL, NULL, &sorted));
  if (scenery->finds_faults) PetscCall(CrispFindFaultyPixels(series, sorted, picture));
  if (scenery->finds_pattern) PetscCall(CrispFindPattern(series, CrispSeriesQuantile(series, sorted, 0.5), picture));
  PetscCall(PetscFree(sorted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes scenes of one epoch from one reading of its window. Damaged frames are passed over. */
static PetscErrorCode MakeScenes(const CrispScenery *scenery, CrispMovie *movie, PetscInt count, const int64_t *keys)
{
  const int64_t  window = PetscMin(scenery->window, movie->frames), samples = PetscMin(window, CRISP_MOST_IN_SERIES);
  const int64_t  middle = keys[0] / movie->tiles * EpochLength(scenery) + EpochLength(scenery) / 2;
  const PetscInt first = movie->first + PetscClipInterval(middle - window / 2, 0, movie->frames - window);
  CrispSeries   *series;
  float         *frames;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(count, &series, count * samples * scenery->stride, &frames));
  for (PetscInt k = 0; k < count; k++) {
    const CrispBox box = CrispMovieExtent(movie, keys[k]);

    series[k] = (CrispSeries){box.width, box.height, box.width * box.height, .sigma = scenery->sigma,
                              .frames = frames + k * samples * scenery->stride};
  }
  for (int64_t t = 0; t < samples && !CrispSignal(); t++) {
    if (!CrispMovieRead(movie, first + (PetscInt)(t * window / samples), NULL, &(CrispFault){0})) continue;
    for (PetscInt k = 0; k < count; k++)
      CrispSeriesAppend(&series[k], movie->pixels, movie->stack->width, CrispMovieExtent(movie, keys[k]));
  }
  for (PetscInt k = 0; k < count && !CrispSignal(); k++)
    PetscCall(StudySeries(scenery, &series[k], Find(scenery, keys[k])));
  PetscCall(PetscFree2(series, frames));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeOwnShare(MPI_Comm comm, const CrispScenery *scenery, CrispMovie *movie, PetscInt count,
                                   const int64_t *keys)
{
  const PetscInt most = PetscMax(SERIES_PIXELS / CRISP_MOST_IN_SERIES / scenery->stride, 1);
  PetscMPIInt    rank, ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  const PetscInt last = (int64_t)count * (rank + 1) / ranks;

  for (PetscInt begin = (int64_t)count * rank / ranks, end = begin; begin < last; begin = end) {
    while (end < PetscMin(last, begin + most) && keys[end] / movie->tiles == keys[begin] / movie->tiles) end++;
    PetscCall(MakeScenes(scenery, movie, end - begin, keys + begin));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives every rank the scenes of those shares. */
static PetscErrorCode Exchange(MPI_Comm comm, CrispScenery *scenery, PetscInt count, const int64_t *keys)
{
  const size_t stride = scenery->stride;
  PetscMPIInt  rank, ranks;
  float       *all;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  if (ranks == 1) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscInt first = (int64_t)count * rank / ranks, last = (int64_t)count * (rank + 1) / ranks;

  PetscCall(PetscMalloc1(count * stride + 1, &all));
  for (PetscInt k = first; k < last; k++) PetscCall(PetscArraycpy(all + k * stride, Find(scenery, keys[k]), stride));
  PetscCall(CrispGather(comm, last - first, stride * sizeof *all, MPI_IN_PLACE, all));
  for (PetscInt k = 0; k < count; k++) PetscCall(PetscArraycpy(Find(scenery, keys[k]), all + k * stride, stride));
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListKeys(CrispScenery *scenery, const CrispMovie *movie, PetscInt count, const int64_t *tiles)
{
  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &scenery->keys));
  for (PetscInt k = 0; k < count; k++) scenery->keys[k] = KeyOf(scenery, movie, tiles[k]);
  qsort(scenery->keys, count, sizeof *scenery->keys, CompareKeys);
  scenery->count = scenery->stride = 0;
  for (PetscInt k = 0; k < count; k++)
    if (k == 0 || scenery->keys[k] != scenery->keys[scenery->count - 1])
      scenery->keys[scenery->count++] = scenery->keys[k];
  for (PetscInt place = 0; place < movie->tiles; place++) {
    const CrispBox box = CrispMovieExtent(movie, place);

    scenery->stride = PetscMax(scenery->stride, box.width * box.height);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSceneryPrepare(MPI_Comm comm, CrispScenery *scenery, CrispMovie *movie, PetscInt count,
                                   const int64_t *tiles)
{
  CrispScenery before = *scenery;
  PetscInt     missing = 0;
  int64_t     *wanted;

  PetscFunctionBegin;
  if (movie->frames < CRISP_FEWEST_IN_SERIES || !(scenery->finds_pattern || scenery->finds_faults))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ListKeys(scenery, movie, count, tiles));
  const size_t size = (size_t)scenery->count * scenery->stride;

  PetscCall(PetscCalloc1(size, &scenery->pictures));
  PetscCall(PetscMalloc1(scenery->count, &wanted));
  for (PetscInt k = 0; k < scenery->count; k++)
    if (!Find(&before, scenery->keys[k])) wanted[missing++] = scenery->keys[k];
  PetscCall(MakeOwnShare(comm, scenery, movie, missing, wanted));
  PetscCall(Exchange(comm, scenery, missing, wanted));
  for (PetscInt k = 0; k < scenery->count; k++) {
    const float *kept = Find(&before, scenery->keys[k]);

    if (kept) PetscCall(PetscArraycpy(Find(scenery, scenery->keys[k]), kept, scenery->stride));
  }
  PetscCall(PetscFree(wanted));
  PetscCall(CrispSceneryDestroy(&before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSceneryAdvance(MPI_Comm comm, CrispScenery *scenery, CrispMovie *movie, int64_t begin, int64_t *end)
{
  const int64_t length = (int64_t)EpochLength(scenery) * movie->tiles, first = begin / length;
  const int64_t total = (int64_t)movie->frames * movie->tiles;
  const int64_t room = SCENE_PIXELS / ((int64_t)movie->stack->width * movie->stack->height);
  PetscMPIInt   ranks;
  int64_t      *tiles;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  const int64_t epochs = PetscMax(PetscMin((int64_t)SCENES_PER_RANK * ranks / movie->tiles, room), 1);

  *end = PetscMin((first + epochs) * length, total);
  const PetscInt count = ((*end - 1) / length - first + 1) * movie->tiles;

  PetscCall(PetscMalloc1(count, &tiles));
  for (PetscInt k = 0; k < count; k++) tiles[k] = (first + k / movie->tiles) * length + k % movie->tiles;
  PetscCall(CrispSceneryPrepare(comm, scenery, movie, count, tiles));
  PetscCall(PetscFree(tiles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSceneryLoadTile(const CrispScenery *scenery, CrispMovie *movie, int64_t index,
                                    const CrispOptics *psf, CrispNoise noise, CrispTile *tile, CrispFault *fault)
{
  const float *scene = Find(scenery, KeyOf(scenery, movie, index));

  PetscFunctionBegin;
  PetscCall(CrispMovieLoadTile(movie, index, psf, noise, tile, fault));
  if (scene && tile->size > 0) CrispTileSetScene(tile, scene);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt CrispSceneryCountFaulty(const CrispScenery *scenery, const CrispMovie *movie, int64_t index)
{
  const float   *scene = Find(scenery, KeyOf(scenery, movie, index));
  const CrispBox core = CrispMovieCore(movie, index), extent = CrispMovieExtent(movie, index);
  PetscInt       count = 0;

  for (PetscInt y = core.top - extent.top; scene && y < core.top - extent.top + core.height; y++)
    for (PetscInt x = core.left - extent.left; x < core.left - extent.left + core.width; x++)
      count += isnan(scene[y * extent.width + x]) != 0;
  return count;
}

PetscErrorCode CrispSceneryDestroy(CrispScenery *scenery)
{
  PetscFunctionBegin;
  scenery->count = 0;
  PetscCall(PetscFree(scenery->keys));
  PetscCall(PetscFree(scenery->pictures));
  PetscFunctionReturn(PETSC_SUCCESS);
}
