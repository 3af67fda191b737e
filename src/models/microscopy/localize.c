/* The emitters of a STORM or PALM stack. Its table is written as it grows, so there is nothing left to save. */
#include "base/catch.h"
#include "models/core/inputs.h"
#include "models/microscopy/localization.h"

/* Beyond these, the summary warns: the residuals over the noise, and the spots' width relative to the PSF's. */
static const PetscReal most_misfit = 1.2, most_widening = 0.12;

typedef struct {
  const char *path; /* NULL for no picture */
  PetscReal   pixel_nm;
  PetscInt    rows, columns;
} Picture;

typedef struct {
  CrispLocalizeJob job;
  CrispStack       stack;
  Picture          picture;
} Microscopy;

/* Leaves *value as it is if the option is absent. */
static PetscErrorCode GetReal(CrispModel model, const char *name, PetscBool positive, PetscReal *value)
{
  PetscBool set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetReal(CrispOptionsOf(model), name, value, &set));
  CrispRequire(!set || (fabs(*value) < 1e30 && (*value > 0 || !positive)), CrispComm(model),
               "%s must be a %s number, but is %g", name, positive ? "positive" : "finite", *value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FetchPsf(CrispModel model, const char *source, CrispLocalizeJob *job)
{
  CrispImage image;
  CrispFault fault = {0};
  PetscInt   zoom = 1;
  PetscReal *samples;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetInt(CrispOptionsOf(model), "-psf_zoom", &zoom, NULL));
  PetscCall(CrispInputImage(model, "psf", CRISP_IMAGE_PLAIN, &image));
  const PetscInt rows = image.grid.rows, columns = image.grid.columns;

  CrispRequire(zoom >= 1 && zoom <= PetscMin(rows, columns) / 3 && image.grid.channels == 1, CrispComm(model),
               "%s: a PSF must be grey and span 3 camera pixels or more, with -psf_zoom at least 1", source);
  PetscCall(PetscMalloc1(rows * columns, &samples));
  PetscCall(CrispVecToAll(image.pixels, samples));
  PetscCall(CrispOpticsCreateMeasured(rows, columns, samples, zoom, &job->psf, &fault));
  job->psf_hash = CrispHash(zoom, samples, sizeof *samples * rows * columns);
  PetscCall(PetscFree(samples));
  PetscCall(CrispImageDestroy(&image));
  CrispRequire(!CrispFaulted(&fault), CrispComm(model), "%s: %s", source, fault.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenStack(CrispModel model, CrispStack *stack)
{
  const char *source;
  CrispImage  frames;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, "stack", PETSC_TRUE, &source));
  if (!CrispInputInMemory(model, "stack")) PetscFunctionReturn(CrispStackOpen(CrispComm(model), source, stack));
  PetscCall(CrispInputVolume(model, "stack", (CrispImageWish){CRISP_IMAGE_WITH_GAPS, .volume = PETSC_TRUE}, &frames));
  if (frames.grid.channels == 1)
    PetscCall(CrispStackCreate(source, frames.pixels, CrispImageRows(&frames), frames.grid.columns, stack));
  PetscCall(CrispImageDestroy(&frames));
  CrispRequire(frames.grid.channels == 1, CrispComm(model), "%s: a camera frame is grey", source);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMicroscope(CrispModel model, CrispLocalizeJob *job)
{
  static const char *const shapes[] = {"auto", "round", "elongated"};
  const char              *text, *measured;
  PetscInt                 shape = CRISP_SPOTS_UNKNOWN;
  PetscReal                sigma_nm = 0;

  PetscFunctionBegin;
  job->known = (CrispKnowledge){CRISP_SPOTS_UNKNOWN, PETSC_TRUE, PETSC_TRUE};
  job->movie.saturation = INFINITY;
  PetscCall(CrispOptionText(model, "-pixel_size_nm", PETSC_TRUE, &text));
  PetscCall(GetReal(model, "-pixel_size_nm", PETSC_TRUE, &job->pixel_nm));
  PetscCall(GetReal(model, "-psf_sigma_nm", PETSC_TRUE, &sigma_nm));
  PetscCall(PetscOptionsGetEList(CrispOptionsOf(model), "-psf_shape", shapes, CrispCount(shapes), &shape, NULL));
  job->known.shape = (CrispSpotShape)shape;
  PetscCall(GetReal(model, "-camera_saturation", PETSC_FALSE, &job->movie.saturation));
  PetscCall(PetscOptionsGetBool(CrispOptionsOf(model), "-brightness_prior", &job->known.learn_brightness, NULL));
  PetscCall(CrispInputSource(model, "psf", PETSC_FALSE, &measured));
  CrispRequire(!measured != !sigma_nm, CrispComm(model), "Give the PSF by either -psf_sigma_nm or -psf");
  job->known.fit_sigma = !measured;
  if (measured) PetscFunctionReturn(FetchPsf(model, measured, job));
  CrispRequire(sigma_nm >= 0.25 * job->pixel_nm && sigma_nm <= 16 * job->pixel_nm, CrispComm(model),
               "-psf_sigma_nm %g is %g pixels of %g nm, but must be from 0.25 to 16. Both lengths are in nm", sigma_nm,
               sigma_nm / job->pixel_nm, job->pixel_nm);
  PetscCall(PetscOptionsGetBool(CrispOptionsOf(model), "-psf_fit", &job->known.fit_sigma, NULL));
  PetscCall(CrispOpticsCreateGaussian(sigma_nm / job->pixel_nm, &job->psf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenMovie(CrispModel model, CrispStack *stack, CrispLocalizeJob *job)
{
  PetscInt first = 1, last;

  PetscFunctionBegin;
  PetscCall(OpenStack(model, stack));
  last = stack->frames;
  PetscCall(PetscOptionsGetInt(CrispOptionsOf(model), "-first_frame", &first, NULL));
  PetscCall(PetscOptionsGetInt(CrispOptionsOf(model), "-last_frame", &last, NULL));
  CrispRequire(1 <= first && first <= PetscMin(last, stack->frames), CrispComm(model),
               "%s: it has the frames 1 to %" PetscInt_FMT ", so -first_frame and -last_frame select none",
               stack->source, stack->frames);
  CrispRequire(PetscMin(stack->width, stack->height) >= 5, CrispComm(model),
               "%s: frames of %" PetscInt_FMT " x %" PetscInt_FMT " pixels are too small; the least is 5 x 5",
               stack->source, stack->height, stack->width);
  job->movie.stack = stack;
  job->movie.first = first - 1;
  job->movie.frames = PetscMin(last, stack->frames) - first + 1;
  PetscCall(CrispCameraRead(model, stack->height, stack->width, &job->movie.camera));
  PetscCall(CrispMovieSetUp(&job->movie, job->psf.sigma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadScenery(CrispModel model, PetscReal sigma, CrispScenery *scenery)
{
  PetscInt window = CRISP_DEFAULT_WINDOW;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetInt(CrispOptionsOf(model), "-background_frames", &window, NULL));
  CrispRequire(window == 0 || window >= CRISP_FEWEST_IN_SERIES, CrispComm(model),
               "-background_frames must be 0, or at least %d, but is %" PetscInt_FMT, CRISP_FEWEST_IN_SERIES, window);
  *scenery = (CrispScenery){window > 0 ? window : CRISP_DEFAULT_WINDOW, window > 0, PETSC_TRUE, .sigma = sigma};
  PetscCall(PetscOptionsGetBool(CrispOptionsOf(model), "-faulty_pixels", &scenery->finds_faults, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPicture(CrispModel model, const CrispLocalizeJob *job, Picture *picture)
{
  const CrispStack *stack = job->movie.stack;
  const PetscInt    zoom = PetscClipInterval(8192 / PetscMax(stack->width, stack->height), 1, 8);

  PetscFunctionBegin;
  *picture = (Picture){.pixel_nm = job->pixel_nm / zoom};
  PetscCall(CrispModelGetFile(model, "render", &picture->path));
  if (!picture->path) PetscFunctionReturn(PETSC_SUCCESS);
  CrispRequire(job->output, CrispComm(model), "-render draws the table in the file -o, which is missing");
  PetscCall(GetReal(model, "-render_pixel_nm", PETSC_TRUE, &picture->pixel_nm));
  const PetscReal scale = job->pixel_nm / picture->pixel_nm * (1 - 1e-9);
  const PetscReal rows = ceil(stack->height * scale), columns = ceil(stack->width * scale);

  CrispRequire(rows * columns <= 1 << 30, CrispComm(model),
               "A picture of %g x %g pixels is too large; raise -render_pixel_nm", rows, columns);
  picture->rows = (PetscInt)rows;
  picture->columns = (PetscInt)columns;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *Origin(PetscReal given, const float *map)
{
  return map ? "the map's median" : isnan(given) ? "estimated" : "given";
}

static PetscErrorCode ReportMicroscope(CrispModel model, const CrispLocalizeJob *job)
{
  const CrispBookmark *mark = &job->bookmark;
  const CrispCamera   *camera = &job->movie.camera;
  const long           faulty = lround(mark->tally.faulty / mark->frames);

  PetscFunctionBegin;
  CrispSay(model, "camera     gain %.4g (%s), offset %.4g (%s)\n", CrispLocalizeGain(job),
           Origin(camera->gain, camera->gains), CrispLocalizeOffset(job), Origin(camera->offset, camera->offsets));
  if (faulty > 0) CrispSay(model, "           %ld faulty pixel%s left out\n", faulty, faulty > 1 ? "s" : "");
  CrispSay(model, "psf        sigma %.4g nm%s\n", job->psf.sigma * job->pixel_nm,
           job->psf.stretch_spread > 0 ? "; the spots are elongated, so each has two widths" : "");
  if (mark->tally.patterned > 0)
    CrispSay(model, "background uneven on %.0f%% of the tiles, and taken from the neighbouring frames there\n",
             ceil(100 * mark->tally.patterned / (mark->frames * job->movie.tiles)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportMisfit(CrispModel model, const CrispLocalizeJob *job)
{
  const PetscReal ratio = CrispMisfitRatio(&job->bookmark.tally.misfit), widening = job->bookmark.calibration.widening;

  PetscFunctionBegin;
  if (ratio > most_misfit)
    CrispSay(
        model,
        "note       the model does not fit the frames: the residuals are %.1f times the noise, so rows may be false.\n"
        "           Check the PSF, and whether the background moves\n",
        ratio);
  if (fabs(widening) > most_widening)
    CrispSay(
        model,
        "note       the PSF does not fit the frames: the spots have a sigma of about %.0f nm, so rows may be false\n",
        job->psf.sigma * (1 + widening) * job->pixel_nm);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportSummary(CrispModel model, const CrispLocalizeJob *job, PetscReal seconds)
{
  const CrispBookmark *mark = &job->bookmark;
  MPI_Comm             comm = CrispComm(model);
  PetscMPIInt          ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  CrispSay(model, "frames     %" PetscInt64_FMT " of %" PetscInt_FMT ", %" PetscInt_FMT " x %" PetscInt_FMT " pixels\n",
           mark->frames, job->movie.frames, job->movie.stack->height, job->movie.stack->width);
  PetscCall(ReportMicroscope(model, job));
  CrispSay(model, "solver     %s, %s %.4g (%.4g s, %d rank%s)\n", job->localizer.tao->hdr.type_name,
           job->localizer.delta > 0 ? "delta" : "beta",
           job->localizer.delta > 0 ? job->localizer.delta : job->localizer.beta, seconds, ranks, ranks > 1 ? "s" : "");
  if (mark->unconverged > 0)
    CrispSay(model, "           NOT converged on %" PetscInt64_FMT " of %" PetscInt64_FMT " tiles\n", mark->unconverged,
             mark->frames * job->movie.tiles);
  CrispSay(model, "emitters   %" PetscInt64_FMT ", %.1f a frame\n", mark->rows, (double)mark->rows / mark->frames);
  PetscCall(ReportMisfit(model, job));
  if (job->output)
    CrispSay(model, job->kept ? "kept       %s, which holds the finished table\n" : "written    %s\n", job->output);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Finish(CrispModel model, const CrispLocalizeJob *job, const Picture *picture, PetscReal seconds)
{
  const PetscBool any = job->bookmark.frames > 0, all = job->bookmark.frames >= job->movie.frames;
  PetscMPIInt     rank;
  CrispFault      fault = {0};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(CrispComm(model), &rank));
  if (any) PetscCall(ReportSummary(model, job, seconds));
  if (any && picture->path && rank == 0)
    CrispCatch(CrispRenderTable(job->output, picture->rows, picture->columns, picture->pixel_nm, picture->path),
               &fault);
  PetscCall(CrispFaultRaise(CrispComm(model), &fault));
  if (any && picture->path) CrispSay(model, "written    %s, with pixels of %g nm\n", picture->path, picture->pixel_nm);
  CrispRequire(!CrispFaulted(&job->damage), CrispComm(model), "%s%s%s", job->damage.text,
               any ? ". The rows of the frames before it are in " : "", any ? job->output : "");
  if (!all && job->output && !job->kept) CrispSay(model, "interrupted: add -resume to the same command to go on\n");
  if (!all || job->bookmark.unconverged > 0) model->converged = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(CrispModel model, void *data)
{
  Microscopy       *all = data;
  CrispLocalizeJob *job = &all->job;

  PetscFunctionBegin;
  job->output = model->output;
  PetscCall(PetscOptionsGetBool(CrispOptionsOf(model), "-restart", &job->resume, NULL));
  PetscCall(PetscOptionsGetBool(CrispOptionsOf(model), "-resume", &job->resume, NULL));
  PetscCall(ReadMicroscope(model, job));
  PetscCall(CrispLocalizerCreate(&job->localizer));
  PetscCall(CrispModelShareOptions(model, job->localizer.tao));
  PetscCall(CrispModelShareOptions(model, job->localizer.penalty));
  PetscCall(CrispLocalizerSetFromOptions(&job->localizer));
  PetscCall(OpenMovie(model, &all->stack, job));
  PetscCall(ReadScenery(model, job->psf.sigma, &job->scenery));
  PetscCall(ReadPicture(model, job, &all->picture));
  PetscCall(PetscSegBufferCreate(sizeof(PetscReal), 1024, &job->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of whole frames, which rank 0 has. */
static PetscErrorCode AddTable(CrispModel model, const CrispLocalizeJob *job)
{
  const PetscInt shape[] = {(PetscInt)job->bookmark.rows, CrispTableColumns(job)};
  PetscReal     *cells, *values;
  size_t         kept;
  Vec            table;

  PetscFunctionBegin;
  PetscCall(PetscSegBufferGetSize(job->rows, &kept));
  PetscCall(PetscSegBufferExtractInPlace(job->rows, &cells));
  const PetscInt own = kept > 0 ? shape[0] * shape[1] : 0;

  PetscCall(CrispVecCreate(CrispComm(model), own, PETSC_DETERMINE, &table));
  PetscCall(VecGetArrayWrite(table, &values));
  PetscCall(PetscArraycpy(values, cells, own));
  PetscCall(VecRestoreArrayWrite(table, &values));
  PetscCall(CrispModelAddArray(model, "table", table, 2, shape));
  PetscCall(VecDestroy(&table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(CrispModel model, void *data)
{
  Microscopy       *all = data;
  CrispLocalizeJob *job = &all->job;
  const double      start = MPI_Wtime();

  PetscFunctionBegin;
  job->reporter = model->reporter;
  PetscCall(CrispLocalize(CrispComm(model), job));
  PetscCall(Finish(model, job, &all->picture, MPI_Wtime() - start));
  if (!job->output) PetscCall(AddTable(model, job));
  PetscCall(CrispModelAddReal(model, "camera_gain", CrispLocalizeGain(job)));
  PetscCall(CrispModelAddReal(model, "camera_offset", CrispLocalizeOffset(job)));
  PetscCall(CrispModelAddReal(model, "misfit", CrispMisfitRatio(&job->bookmark.tally.misfit)));
  PetscCall(CrispModelAddReal(model, "psf_sigma_nm", job->psf.sigma * job->pixel_nm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *data)
{
  Microscopy *all = data;

  PetscFunctionBegin;
  PetscCall(PetscSegBufferDestroy(&all->job.rows));
  PetscCall(CrispLocalizerDestroy(&all->job.localizer));
  PetscCall(CrispSceneryDestroy(&all->job.scenery));
  PetscCall(CrispMovieDestroy(&all->job.movie));
  PetscCall(CrispOpticsDestroy(&all->job.psf));
  PetscCall(CrispStackClose(&all->stack));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispModelMethod CrispModel_localize = {CRISP_MODEL_LOCALIZE, sizeof(Microscopy), SetUp, Solve, NULL, Destroy};
