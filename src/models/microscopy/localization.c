/* Calibrates, deals the tiles out, and writes their rows in order. */
#include "models/microscopy/localization.h"
#include "base/signals.h"
#include "models/microscopy/dispatch.h"
#include "terms/penalty/penalty.h"

/* An emitter that is fitted no further than this outside the frame, in pixels, is reported on its edge. */
static const PetscReal edge_tolerance = 0.15;

typedef struct {
  CrispLocalizeJob *job;
  CrispJournal      journal; /* on rank 0 */
  PetscBool         stopped; /* likewise */
  double            start;
} Run;

/* What comes of a tile. A damaged frame has the text of its fault in place of the rows. */
typedef struct {
  uint64_t          frame_hash;
  CrispTally        tally;
  int               damaged, interrupted, converged, count;
  CrispLocalization rows[];
} Report;

PetscReal CrispLocalizeGain(const CrispLocalizeJob *job)
{
  const PetscReal slope = job->bookmark.calibration.noise.slope;

  return job->movie.camera.gain > 0 ? job->movie.camera.gain : slope > 0 ? slope : 1;
}

PetscReal CrispLocalizeOffset(const CrispLocalizeJob *job)
{
  return isnan(job->movie.camera.offset) ? job->bookmark.calibration.noise.zero : job->movie.camera.offset;
}

/* Whether the position, in a frame of `pixels`, belongs to the range that a tile answers for. */
static PetscBool Owns(PetscInt first, PetscInt count, PetscInt pixels, PetscReal position)
{
  return position >= (first == 0 ? -edge_tolerance : first) &&
         position < first + count + (first + count == pixels ? edge_tolerance : 0);
}

static int CompareRows(const void *first, const void *second)
{
  const CrispLocalization *a = first, *b = second;

  return a->y != b->y ? (a->y > b->y) - (a->y < b->y) : (a->x > b->x) - (a->x < b->x);
}

static PetscErrorCode Describe(const CrispLocalizeJob *job, int64_t index, const CrispTile *tile, Report *report)
{
  const CrispBox  core = CrispMovieCore(&job->movie, index), extent = CrispMovieExtent(&job->movie, index);
  const PetscInt  width = job->movie.stack->width, height = job->movie.stack->height;
  const PetscReal gain = CrispLocalizeGain(job), nm = job->pixel_nm;
  CrispFit        fit;
  CrispGroup      group;
  PetscInt        places[CRISP_GROUP_SIZE];

  PetscFunctionBegin;
  PetscCall(CrispFitCreate(tile, job->bookmark.calibration.prior, &fit));
  for (const CrispEmitter *e = tile->emitters; e < tile->emitters + tile->count; e++) {
    const PetscReal x = extent.left + e->x, y = extent.top + e->y;

    if (!Owns(core.left, core.width, width, x) || !Owns(core.top, core.height, height, y)) continue;
    const PetscReal background = tile->background[(PetscInt)PetscClipInterval(e->y, 0, tile->height - 1) * tile->width +
                                                  (PetscInt)PetscClipInterval(e->x, 0, tile->width - 1)];

    CrispTileGather(tile, *e, &group, places);
    CrispFitOpen(&fit, &group, group.count);
    const PetscReal variance = CrispFitVariance(&fit, &group, CRISP_BY_X) + CrispFitVariance(&fit, &group, CRISP_BY_Y);

    report->rows[report->count++] =
        (CrispLocalization){.x = nm * PetscClipInterval(x, 0, width - 1e-3),
                            .y = nm * PetscClipInterval(y, 0, height - 1e-3),
                            .sigmas = {nm * job->psf.sigma * (1 + CrispWideningAlong(e, CRISP_X)),
                                       nm * job->psf.sigma * (1 + CrispWideningAlong(e, CRISP_Y))},
                            .intensity = e->counts / gain,
                            .offset = (background - CrispLocalizeOffset(job)) / gain,
                            .noise = sqrt(CrispNoiseVariance(&tile->noise, background)) / gain,
                            .uncertainty = nm * sqrt(variance / 2)};
  }
  report->tally = (CrispTally){tile->patterned, CrispSceneryCountFaulty(&job->scenery, &job->movie, index),
                               CrispMeasureMisfit(tile)};
  qsort(report->rows, report->count, sizeof *report->rows, CompareRows);
  PetscCall(CrispFitDestroy(&fit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Perform(void *context, int64_t index, void **result, size_t *bytes)
{
  CrispLocalizeJob       *job = ((Run *)context)->job;
  const CrispCalibration *calibration = &job->bookmark.calibration;
  CrispFault              fault = {0};
  CrispTile               tile;
  PetscBool               converged = PETSC_TRUE;
  Report                 *report;

  PetscFunctionBegin;
  PetscCall(CrispSceneryLoadTile(&job->scenery, &job->movie, index, &job->psf, calibration->noise, &tile, &fault));
  if (!CrispFaulted(&fault)) PetscCall(CrispLocalizeTile(&job->localizer, calibration->prior, &tile, &converged));
  *bytes = sizeof *report + (CrispFaulted(&fault) ? sizeof fault : tile.count * sizeof *report->rows);
  PetscCall(PetscCalloc(*bytes, &report));
  *report = (Report){.damaged = CrispFaulted(&fault), .interrupted = CrispSignal() != 0, .converged = converged};
  if (report->damaged) PetscCall(PetscMemcpy(report->rows, &fault, sizeof fault));
  else PetscCall(Describe(job, index, &tile, report));
  report->frame_hash = job->movie.hash;
  *result = report;
  PetscCall(CrispTileDestroy(&tile));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Keep(Run *run, PetscInt frame, const CrispLocalization *row)
{
  PetscReal *slot;

  PetscFunctionBegin;
  const PetscReal head[] = {++run->journal.written.rows, frame, row->x, row->y, row->sigmas[CRISP_X],
                            row->sigmas[CRISP_Y]};
  const PetscReal tail[] = {row->intensity, row->offset, row->noise, row->uncertainty};
  const PetscInt  leading = CrispTableColumns(run->job) - CrispCount(tail);

  PetscCall(PetscSegBufferGet(run->job->rows, CrispTableColumns(run->job), &slot));
  PetscCall(PetscArraycpy(slot, head, leading));
  PetscCall(PetscArraycpy(slot + leading, tail, CrispCount(tail)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddTally(CrispTally *sum, const CrispTally *term)
{
  sum->patterned += term->patterned;
  sum->faulty += term->faulty;
  CrispMisfitAdd(&sum->misfit, &term->misfit);
}

static void ReportProgress(const Run *run, int64_t done)
{
  const CrispLocalizeJob *job = run->job;
  const int64_t all = (int64_t)job->movie.frames * job->movie.tiles, earlier = job->bookmark.frames * job->movie.tiles;
  const long    left = lround((MPI_Wtime() - run->start) * (double)(all - done) / (double)(done - earlier));

  CrispReport(&job->reporter, "%.1f%% done, %ld:%02ld:%02ld left", 100.0 * done / all, left / 3600, left / 60 % 60,
              left % 60);
}

static PetscErrorCode Deliver(void *context, int64_t index, const void *result, PetscBool *stop)
{
  CrispLocalizeJob *job = ((Run *)context)->job;
  CrispJournal     *journal = &((Run *)context)->journal;
  const Report     *report = result;
  const int64_t     tiles = job->movie.tiles;

  PetscFunctionBegin;
  if (report->damaged) PetscCall(PetscMemcpy(&job->damage, report->rows, sizeof job->damage));
  *stop = report->damaged || report->interrupted;
  ((Run *)context)->stopped = *stop;
  if (*stop) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscInt frame = CrispMovieFrameOf(&job->movie, index) + 1;

  for (int k = 0; k < report->count; k++) {
    if (job->output) CrispJournalAdd(journal, frame, &report->rows[k]);
    else PetscCall(Keep(context, frame, &report->rows[k]));
  }
  if (index % tiles == 0) journal->written.source = CrispMix(journal->written.source ^ report->frame_hash);
  AddTally(&journal->written.tally, &report->tally);
  journal->written.unconverged += !report->converged;
  if ((index + 1) % tiles == 0) CrispJournalEndFrame(journal);
  ReportProgress(context, index + 1);
  *stop = ((Run *)context)->stopped = CrispSignal() || CrispFaulted(&journal->fault);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of all that decides the rows. The stack is known here by its first frame alone. */
static uint64_t Signature(CrispLocalizeJob *job)
{
  const CrispLocalizer *method = &job->localizer;
  CrispMovie           *movie = &job->movie;
  const CrispPhi       *phi = &method->penalty->phi;
  const char *const     names[] = {CRISP_VERSION, method->tao->hdr.type_name, method->penalty->hdr.type_name};
  const PetscReal       numbers[] = {job->pixel_nm,
                                     job->psf.sigma,
                                     job->psf.terms,
                                     job->movie.camera.gain,
                                     job->movie.camera.offset,
                                     job->known.fit_sigma,
                                     job->known.learn_brightness,
                                     movie->first,
                                     movie->saturation,
                                     method->zoom,
                                     method->beta,
                                     method->delta,
                                     method->working_set,
                                     method->refinement,
                                     phi->p,
                                     phi->r,
                                     CRISP_UNSEALED_BOOKMARK_BYTES};
  uint64_t              hash = CrispHash(0, numbers, sizeof numbers);

  for (PetscInt i = 0; i < CrispCount(names); i++) hash = CrispHash(hash, names[i], strlen(names[i]));
  /* Options that the first bookmarks did not know count only if they are not at their defaults. */
  const PetscInt later[] = {job->known.shape, job->scenery.window - CRISP_DEFAULT_WINDOW, !job->scenery.finds_pattern,
                            !job->scenery.finds_faults};

  for (PetscInt i = 0; i < CrispCount(later); i++)
    if (later[i] != 0) hash = CrispMix(hash ^ CrispHashEntry(i, later[i]));
  movie->loaded = -1;
  if (!CrispStackRead(movie->stack, movie->first, movie->pixels, &(CrispFault){0})) return hash;
  return CrispMovieHashPixels(movie, hash);
}

/* Only the frames that are done count, so that a repaired or longer copy of the stack can take over. */
static uint64_t HashSource(void *context, int64_t frames)
{
  CrispLocalizeJob *job = context;
  CrispMovie       *movie = &job->movie;
  uint64_t          hash = job->psf_hash ^ movie->camera.hash;

  movie->loaded = -1;
  for (PetscInt k = movie->first; k < movie->first + frames; k++) {
    if (k >= movie->stack->frames || !CrispStackRead(movie->stack, k, movie->pixels, &(CrispFault){0})) return 0;
    hash = CrispMix(hash ^ CrispMovieHashPixels(movie, 0));
  }
  return hash;
}

/* Gives every rank the journal's bookmark, or fails with its fault. */
static PetscErrorCode ShareJournal(MPI_Comm comm, Run *run)
{
  PetscFunctionBegin;
  PetscCall(CrispFaultRaise(comm, &run->journal.fault));
  run->job->bookmark = run->journal.done;
  PetscCallMPI(MPI_Bcast(&run->job->bookmark, sizeof run->job->bookmark, MPI_BYTE, 0, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In legs, before each of which the ranks prepare its scenes together. */
static PetscErrorCode SolveTiles(MPI_Comm comm, Run *run)
{
  CrispLocalizeJob   *job = run->job;
  const CrispDispatch dispatch = {Perform, Deliver, run};
  const int64_t       tiles = job->movie.tiles;
  PetscBool           stop = PETSC_FALSE;

  PetscFunctionBegin;
  for (int64_t begin = job->bookmark.frames * tiles, end = 0; begin < job->movie.frames * tiles && !stop; begin = end) {
    PetscCall(CrispSceneryAdvance(comm, &job->scenery, &job->movie, begin, &end));
    PetscCall(CrispSignalShare(comm, &stop)); /* which has spoilt the scenes */
    if (stop) break;
    PetscCall(CrispDispatchRun(comm, &dispatch, begin, end));
    stop = run->stopped;
    PetscCall(CrispAny(comm, &stop));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLocalize(MPI_Comm comm, CrispLocalizeJob *job)
{
  Run               run = {.job = job, .start = MPI_Wtime()};
  CrispCalibration *calibration = &job->bookmark.calibration;
  PetscMPIInt       rank;
  PetscBool         interrupted;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  if (rank == 0 && job->output)
    CrispJournalOpen(job->output, &(CrispJournalSubject){Signature(job), job->movie.frames, HashSource, job},
                     job->resume, &run.journal);
  PetscCall(ShareJournal(comm, &run));
  if (job->bookmark.frames == 0)
    PetscCall(CrispCalibrateMovie(comm, &job->movie, &job->scenery, &job->psf, job->known, calibration));
  PetscCall(CrispSignalShare(comm, &interrupted)); /* which has spoilt the calibration */
  CrispJournalBegin(&run.journal, calibration);
  if (job->known.fit_sigma) {
    PetscCall(CrispOpticsDestroy(&job->psf));
    PetscCall(CrispOpticsCreateGaussian(calibration->sigma, &job->psf));
  }
  job->psf.stretch_spread = calibration->stretch_spread;
  if (!interrupted) PetscCall(SolveTiles(comm, &run));
  if (rank == 0) CrispJournalClose(&run.journal, run.journal.done.frames >= job->movie.frames);
  PetscCall(ShareJournal(comm, &run));
  job->kept = run.journal.finished && (job->resume || job->bookmark.frames < job->movie.frames);
  PetscCall(CrispAny(comm, &job->kept));
  PetscCall(CrispFaultShare(comm, &job->damage));
  PetscFunctionReturn(PETSC_SUCCESS);
}
