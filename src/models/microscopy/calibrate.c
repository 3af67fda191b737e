/* Solves a sample of tiles a few times, each time with the noise and the PSF that the last one showed. No prior on the
 * brightness is used, so that what is learnt of it cannot confirm itself. */
#include "models/microscopy/calibrate.h"
#include "models/microscopy/tile_solver.h"
#include "models/microscopy/camera_noise.h"
#include "models/microscopy/spots.h"

enum { MAX_TILES = 32, FIRST_TILES = 4, ENOUGH_EMITTERS = 1000, MAX_ROUNDS = 5 };

/* Relative: how far σ may move from the given one, and the changes of σ and of the variance that call for a new round.
 */
static const PetscReal sigma_range = 1.35, sigma_tolerance = 0.015, noise_tolerance = 0.15;

static const PetscReal first_width_spread = 0.1, first_stretch_spread = 0.15;
static const PetscReal least_stretch_spread = 0.065; /* at which spots count as elongated */

typedef struct {
  MPI_Comm       comm;
  PetscMPIInt    rank, ranks;
  PetscInt       count, solved; /* tile k belongs to rank k mod ranks, and is empty elsewhere */
  CrispTile      tiles[MAX_TILES];
  CrispOptics    gaussian, psf; /* the tiles' PSF borrows its table */
  CrispLocalizer localizer;
} Sample;

/* Writes records about a tile, at most as many as it has pixels. */
typedef PetscErrorCode (*Measure)(const CrispTile *tile, const void *context, void *records, PetscInt *count);

/* Gives every rank the records of the first tiles, in their order. */
static PetscErrorCode Collect(const Sample *sample, PetscInt tiles, Measure measure, const void *context, size_t bytes,
                              void **records, PetscInt *count)
{
  PetscInt counts[MAX_TILES] = {0};
  void    *own[MAX_TILES] = {0};

  PetscFunctionBegin;
  for (PetscInt k = sample->rank; k < tiles; k += sample->ranks) {
    PetscCall(PetscMalloc(bytes * (sample->tiles[k].size + 1), &own[k]));
    if (sample->tiles[k].size > 0) PetscCall(measure(&sample->tiles[k], context, own[k], &counts[k]));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, counts, MAX_TILES, MPIU_INT, MPI_SUM, sample->comm));
  *count = 0;
  for (PetscInt k = 0; k < tiles; k++) *count += counts[k];
  PetscCall(PetscCalloc(bytes * (*count + 1), records));
  for (PetscInt k = 0, at = 0; k < tiles; at += counts[k++]) {
    char *place = (char *)*records + bytes * at;

    if (own[k]) PetscCall(PetscMemcpy(place, own[k], bytes * counts[k]));
    PetscCall(PetscFree(own[k]));
    PetscCall(CrispBroadcast(sample->comm, bytes * counts[k], place, MPI_BYTE, (PetscMPIInt)(k % sample->ranks)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureNoise(const CrispTile *tile, const void *solved, void *records, PetscInt *count)
{
  *count = CrispSampleNoise(tile, *(const PetscBool *)solved, records);
  return PETSC_SUCCESS;
}

static PetscErrorCode LearnNoise(const Sample *sample, const CrispCamera *camera, CrispNoise *noise)
{
  const PetscBool solved = sample->solved > 0;
  void           *records = NULL;
  PetscInt        count = 0;

  PetscFunctionBegin;
  PetscCall(Collect(sample, solved ? sample->solved : sample->count, MeasureNoise, &solved, sizeof(CrispNoiseSample),
                    &records, &count));
  if (count > 0 || !solved) *noise = CrispFitNoise(count, records, camera->gain, camera->offset);
  PetscCall(PetscFree(records));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LearnEmitters(const Sample *sample, CrispSpotShape shape, CrispCalibration *calibration)
{
  void    *spots = NULL;
  PetscInt count = 0;

  PetscFunctionBegin;
  PetscCall(Collect(sample, sample->solved, CrispMeasureSpots, NULL, sizeof(CrispSpot), &spots, &count));
  PetscCall(CrispStudySpots(count, spots, &calibration->prior, &calibration->widening, &calibration->stretch_spread));
  if (shape == CRISP_SPOTS_ELONGATED)
    calibration->stretch_spread = PetscMax(calibration->stretch_spread, first_stretch_spread);
  if (shape == CRISP_SPOTS_ROUND || calibration->stretch_spread < least_stretch_spread) calibration->stretch_spread = 0;
  PetscCall(PetscFree(spots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves tiles `begin` to `end` afresh, and adds up their emitters. */
static PetscErrorCode SolveTiles(Sample *sample, PetscInt begin, PetscInt end, const CrispCalibration *calibration,
                                 PetscReal *emitters)
{
  PetscReal found = 0;
  PetscBool converged;

  PetscFunctionBegin;
  for (PetscInt k = begin; k < end; k++) {
    CrispTile *tile = &sample->tiles[k];

    if (tile->size == 0) continue;
    tile->noise = calibration->noise;
    tile->count = 0;
    CrispTileRedraw(tile);
    PetscCall(CrispLocalizeTile(&sample->localizer, (CrispPrior){.width_spread = calibration->prior.width_spread}, tile,
                                &converged));
    found += tile->count;
  }
  PetscCall(CrispSum(sample->comm, 1, &found));
  *emitters += found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Steps of the golden ratio spread every first few of the tiles over the whole stack. */
static PetscErrorCode LoadSample(Sample *sample, CrispMovie *movie, CrispScenery *scenery)
{
  const int64_t total = (int64_t)movie->frames * movie->tiles;
  int64_t       chosen[MAX_TILES];

  PetscFunctionBegin;
  for (PetscInt step = 0; sample->count < PetscMin(total, MAX_TILES); step++) {
    PetscInt k = 0;

    chosen[sample->count] = (int64_t)(fmod(0.5 + step * (PETSC_PHI - 1), 1) * total);
    while (chosen[k] != chosen[sample->count]) k++;
    sample->count += k == sample->count;
  }
  PetscCall(CrispSceneryPrepare(sample->comm, scenery, movie, sample->count, chosen));
  for (PetscInt k = sample->rank; k < sample->count; k += sample->ranks)
    PetscCall(CrispSceneryLoadTile(scenery, movie, chosen[k], &sample->psf, (CrispNoise){0}, &sample->tiles[k],
                                   &(CrispFault){0}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasSettled(const CrispCalibration *a, const CrispCalibration *b)
{
  return fabs(a->sigma - b->sigma) <= sigma_tolerance * a->sigma &&
         fabs(a->prior.width_spread - b->prior.width_spread) < 2 * sigma_tolerance &&
         fabs(a->stretch_spread - b->stretch_spread) < 3 * sigma_tolerance &&
         fabs(a->noise.slope - b->noise.slope) <= noise_tolerance * a->noise.slope &&
         fabs(a->noise.floor - b->noise.floor) <= 2 * noise_tolerance * a->noise.floor;
}

PetscErrorCode CrispCalibrateMovie(MPI_Comm comm, CrispMovie *movie, CrispScenery *scenery, const CrispOptics *psf,
                                   CrispKnowledge known, CrispCalibration *calibration)
{
  Sample sample = {.comm = comm};

  PetscFunctionBegin;
  *calibration = (CrispCalibration){.sigma = psf->sigma, .prior.width_spread = first_width_spread};
  if (known.shape != CRISP_SPOTS_ROUND) calibration->stretch_spread = first_stretch_spread;
  PetscCallMPI(MPI_Comm_rank(comm, &sample.rank));
  PetscCallMPI(MPI_Comm_size(comm, &sample.ranks));
  PetscCall(CrispLocalizerCreate(&sample.localizer));
  PetscCall(LoadSample(&sample, movie, scenery));
  PetscCall(LearnNoise(&sample, &movie->camera, &calibration->noise));
  for (PetscInt round = 0; round < MAX_ROUNDS; round++) {
    const CrispCalibration before = *calibration;
    PetscReal              emitters = 0;

    PetscCall(CrispOpticsDestroy(&sample.gaussian));
    if (known.fit_sigma) PetscCall(CrispOpticsCreateGaussian(calibration->sigma, &sample.gaussian));
    sample.psf = known.fit_sigma ? sample.gaussian : *psf;
    sample.psf.stretch_spread = calibration->stretch_spread;
    for (sample.solved = 0; sample.solved < sample.count && emitters < ENOUGH_EMITTERS;) {
      const PetscInt end = PetscMin(sample.solved + FIRST_TILES, sample.count);

      PetscCall(SolveTiles(&sample, sample.solved, end, calibration, &emitters));
      sample.solved = end;
    }
    PetscCall(LearnNoise(&sample, &movie->camera, &calibration->noise));
    PetscCall(LearnEmitters(&sample, known.shape, calibration));
    if (known.fit_sigma)
      calibration->sigma = PetscClipInterval(before.sigma * (1 + calibration->widening), psf->sigma / sigma_range,
                                             psf->sigma * sigma_range);
    calibration->widening = (1 + calibration->widening) * before.sigma / calibration->sigma - 1;
    if (HasSettled(&before, calibration)) break;
  }
  if (!known.learn_brightness) calibration->prior.spread = 0;
  for (PetscInt k = 0; k < sample.count; k++) PetscCall(CrispTileDestroy(&sample.tiles[k]));
  PetscCall(CrispOpticsDestroy(&sample.gaussian));
  PetscCall(CrispLocalizerDestroy(&sample.localizer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
