/* The emitters of a STORM or PALM stack. Its table is written as it grows, so there is nothing left to save. */
#include "base/catch.h"
#include "models/core/inputs.h"
#include "models/microscopy/localization.h"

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
  const char *text, *measured;
  PetscReal   sigma_nm = 0;

  PetscFunctionBegin;
  job->known = (CrispKnowledge){NAN, NAN, PETSC_TRUE, PETSC_TRUE};
  job->movie.saturation = INFINITY;
  PetscCall(CrispOptionText(model, "-pixel_size_nm", PETSC_TRUE, &text));
  PetscCall(GetReal(model, "-pixel_size_nm", PETSC_TRUE, &job->pixel_nm));
  PetscCall(GetReal(model, "-psf_sigma_nm", PETSC_TRUE, &sigma_nm));
  PetscCall(GetReal(model, "-camera_gain", PETSC_TRUE, &job->known.gain));
  PetscCall(GetReal(model, "-camera_offset", PETSC_FALSE, &job->known.offset));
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
  PetscCall(CrispMovieSetUp(&job->movie, job->psf.sigma));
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

static PetscErrorCode ReportSummary(CrispModel model, const CrispLocalizeJob *job, PetscReal seconds)
{
  const CrispBookmark *mark = &job->bookmark;
  MPI_Comm             comm = CrispComm(model);
  PetscMPIInt          ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  CrispSay(model, "frames     %" PetscInt64_FMT " of %" PetscInt_FMT ", %" PetscInt_FMT " x %" PetscInt_FMT " pixels\n",
           mark->frames, job->movie.frames, job->movie.stack->height, job->movie.stack->width);
  CrispSay(model, "camera     gain %.4g (%s), offset %.4g (%s)\n", CrispLocalizeGain(job),
           isnan(job->known.gain) ? "estimated" : "given", CrispLocalizeOffset(job),
           isnan(job->known.offset) ? "estimated" : "given");
  CrispSay(model, "psf        sigma %.4g nm\n", job->psf.sigma * job->pixel_nm);
  CrispSay(model, "solver     %s, %s %.4g (%.4g s, %d rank%s)\n", job->localizer.tao->hdr.type_name,
           job->localizer.delta > 0 ? "delta" : "beta",
           job->localizer.delta > 0 ? job->localizer.delta : job->localizer.beta, seconds, ranks, ranks > 1 ? "s" : "");
  if (mark->unconverged > 0)
    CrispSay(model, "           NOT converged on %" PetscInt64_FMT " of %" PetscInt64_FMT " tiles\n", mark->unconverged,
             mark->frames * job->movie.tiles);
  CrispSay(model, "emitters   %" PetscInt64_FMT ", %.1f a frame\n", mark->rows, (double)mark->rows / mark->frames);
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
  PetscCall(ReadPicture(model, job, &all->picture));
  PetscCall(PetscSegBufferCreate(sizeof(PetscReal), 1024, &job->rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of whole frames, which rank 0 has. */
static PetscErrorCode AddTable(CrispModel model, const CrispLocalizeJob *job)
{
  const PetscInt shape[] = {(PetscInt)job->bookmark.rows, CRISP_TABLE_COLUMNS};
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
  PetscCall(CrispModelAddReal(model, "psf_sigma_nm", job->psf.sigma * job->pixel_nm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *data)
{
  Microscopy *all = data;

  PetscFunctionBegin;
  PetscCall(PetscSegBufferDestroy(&all->job.rows));
  PetscCall(CrispLocalizerDestroy(&all->job.localizer));
  PetscCall(CrispMovieDestroy(&all->job.movie));
  PetscCall(CrispOpticsDestroy(&all->job.psf));
  PetscCall(CrispStackClose(&all->stack));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispModelMethod CrispModel_localize = {CRISP_MODEL_LOCALIZE, sizeof(Microscopy), SetUp, Solve, NULL, Destroy};
