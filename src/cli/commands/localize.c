/* crisp localize: the emitters of a STORM or PALM stack. */
#include "models/microscopy/localization.h"
#include "base/signals.h"
#include "cli/cli.h"

static const char help[] =
    "Usage: crisp localize STACK -pixel_size_nm P -psf_sigma_nm S [-zoom Z] [-render IMAGE] -o OUT.csv\n\n"
    "Finds the emitters in each frame, also where they overlap, and writes a table that ThunderSTORM reads.\n"
    "STACK is a TIFF file, an HDF5 file (FILE or FILE:NAME), or a folder of frames. See docs/localize.md.\n\n"
    "Microscope\n"
    "  -pixel_size_nm P        a camera pixel, in the sample\n"
    "  -psf_sigma_nm S         the standard deviation of a Gaussian PSF\n"
    "  -psf_fit BOOL           correct that width from the frames (true)\n"
    "  -psf IMAGE              a measured PSF instead, centred in the picture\n"
    "  -psf_zoom N             its samples to a camera pixel (1)\n"
    "  -camera_gain G          counts for each photon (estimated)\n"
    "  -camera_offset O        counts without light (estimated)\n"
    "  -camera_saturation C    ignore pixels from this count up (detected)\n"
    "Run\n"
    "  -o OUT.csv              the table\n"
    "  -render IMAGE           a super-resolved picture: " CRISP_PICTURE_EXTENSIONS "\n"
    "  -render_pixel_nm R      its pixel (an eighth of the camera's)\n"
    "  -first_frame N, -last_frame N   a part of the stack; frames count from 1\n"
    "  -resume, -restart       go on where an interrupted run stopped\n"
    "Method\n"
    "  -zoom Z                 grid points to a pixel along each axis, 1 to 8 (4)\n"
    "  -threshold T            keep emitters that stand T standard deviations above the noise (4.5)\n"
    "  -beta B                 or: the weight of the penalty, with the noise scaled to 1\n"
    "  -delta D                or: the sparsest fit whose root mean square misfit is D standard deviations\n"
    "  -refine HOW             off the grid: none, move, or search, which also splits and merges\n"
    "  -brightness_prior BOOL  learn how bright an emitter is, to count those that overlap (true)\n"
    "  -working_set BOOL       solve on the grid points that matter, not on all\n"
    "  -tao_type NAME          coordinate by default; activeset is Ghilli and Kunisch's method, and\n"
    "                          threshold with -penalty_p 1 is FISTA. PETSc's -tao_ options apply\n"
    "  -penalty_type NAME, -penalty_p P, -penalty_r R   the penalty (lp, 0.5)\n";

static double start_time;

/* Leaves *value as it is if the option is absent. */
static PetscErrorCode GetReal(const char *name, PetscBool positive, PetscReal *value)
{
  PetscBool set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetReal(NULL, NULL, name, value, &set));
  CrispRequire(!set || (fabs(*value) < 1e30 && (*value > 0 || !positive)), PETSC_COMM_WORLD,
               "%s must be a %s number, but is %g", name, positive ? "positive" : "finite", *value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadPsf(const char *source, CrispLocalizeJob *job)
{
  CrispImage       image;
  CrispFault       fault = {0};
  PetscInt         zoom = 1;
  const PetscReal *samples;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-psf_zoom", &zoom, NULL));
  PetscCall(CrispImageLoad(PETSC_COMM_SELF, source, &image));
  const PetscInt rows = image.grid.rows, columns = image.grid.columns;

  CrispRequire(zoom >= 1 && zoom <= PetscMin(rows, columns) / 3 && image.grid.channels == 1, PETSC_COMM_WORLD,
               "%s: a PSF must be grey and span 3 camera pixels or more, with -psf_zoom at least 1", source);
  PetscCall(VecGetArrayRead(image.pixels, &samples));
  PetscCall(CrispOpticsCreateMeasured(rows, columns, samples, zoom, &job->psf, &fault));
  job->psf_hash = CrispHash(zoom, samples, sizeof *samples * rows * columns);
  PetscCall(VecRestoreArrayRead(image.pixels, &samples));
  PetscCall(CrispImageDestroy(&image));
  CrispRequire(!CrispFaulted(&fault), PETSC_COMM_WORLD, "%s: %s", source, fault.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMicroscope(CrispLocalizeJob *job)
{
  const char *text, *measured;
  PetscReal   sigma_nm = 0;

  PetscFunctionBegin;
  job->known = (CrispKnowledge){NAN, NAN, PETSC_TRUE, PETSC_TRUE};
  job->movie.saturation = INFINITY;
  PetscCall(CrispOptionText("-pixel_size_nm", PETSC_TRUE, &text));
  PetscCall(GetReal("-pixel_size_nm", PETSC_TRUE, &job->pixel_nm));
  PetscCall(GetReal("-psf_sigma_nm", PETSC_TRUE, &sigma_nm));
  PetscCall(GetReal("-camera_gain", PETSC_TRUE, &job->known.gain));
  PetscCall(GetReal("-camera_offset", PETSC_FALSE, &job->known.offset));
  PetscCall(GetReal("-camera_saturation", PETSC_FALSE, &job->movie.saturation));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-brightness_prior", &job->known.learn_brightness, NULL));
  PetscCall(CrispOptionText("-psf", PETSC_FALSE, &measured));
  CrispRequire(!measured != !sigma_nm, PETSC_COMM_WORLD, "Give the PSF by either -psf_sigma_nm or -psf");
  job->known.fit_sigma = !measured;
  if (measured) PetscFunctionReturn(LoadPsf(measured, job));
  CrispRequire(sigma_nm >= 0.25 * job->pixel_nm && sigma_nm <= 16 * job->pixel_nm, PETSC_COMM_WORLD,
               "-psf_sigma_nm %g is %g pixels of %g nm, but must be from 0.25 to 16. Both lengths are in nm", sigma_nm,
               sigma_nm / job->pixel_nm, job->pixel_nm);
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-psf_fit", &job->known.fit_sigma, NULL));
  PetscCall(CrispOpticsCreateGaussian(sigma_nm / job->pixel_nm, &job->psf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenMovie(const char *input, CrispStack *stack, CrispLocalizeJob *job)
{
  PetscInt first = 1, last;

  PetscFunctionBegin;
  PetscCall(CrispStackOpen(PETSC_COMM_WORLD, input, stack));
  last = stack->frames;
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-first_frame", &first, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-last_frame", &last, NULL));
  CrispRequire(1 <= first && first <= PetscMin(last, stack->frames), PETSC_COMM_WORLD,
               "%s: it has the frames 1 to %" PetscInt_FMT ", so -first_frame and -last_frame select none", input,
               stack->frames);
  CrispRequire(PetscMin(stack->width, stack->height) >= 5, PETSC_COMM_WORLD,
               "%s: frames of %" PetscInt_FMT " x %" PetscInt_FMT " pixels are too small; the least is 5 x 5", input,
               stack->height, stack->width);
  job->movie.stack = stack;
  job->movie.first = first - 1;
  job->movie.frames = PetscMin(last, stack->frames) - first + 1;
  PetscCall(CrispMovieSetUp(&job->movie, job->psf.sigma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const char *path; /* NULL for no picture */
  PetscReal   pixel_nm;
  PetscInt    rows, columns;
} Picture;

static PetscErrorCode ReadPicture(const char *input, const CrispLocalizeJob *job, Picture *picture)
{
  const CrispStack *stack = job->movie.stack;
  const PetscInt    zoom = PetscClipInterval(8192 / PetscMax(stack->width, stack->height), 1, 8);

  PetscFunctionBegin;
  *picture = (Picture){.pixel_nm = job->pixel_nm / zoom};
  PetscCall(CrispOptionText("-render", PETSC_FALSE, &picture->path));
  if (!picture->path) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispOptionOutput("-render", CRISP_PICTURE_EXTENSIONS, input, &picture->path));
  PetscCall(GetReal("-render_pixel_nm", PETSC_TRUE, &picture->pixel_nm));
  const PetscReal scale = job->pixel_nm / picture->pixel_nm * (1 - 1e-9);
  const PetscReal rows = ceil(stack->height * scale), columns = ceil(stack->width * scale);

  CrispRequire(rows * columns <= 1 << 30, PETSC_COMM_WORLD,
               "A picture of %g x %g pixels is too large; raise -render_pixel_nm", rows, columns);
  picture->rows = (PetscInt)rows;
  picture->columns = (PetscInt)columns;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ShowProgress(int64_t done, int64_t all, int64_t earlier)
{
  const long left = lround((MPI_Wtime() - start_time) * (double)(all - done) / (double)(done - earlier));

  CrispProgress("%.1f%% done, %ld:%02ld:%02ld left", 100.0 * done / all, left / 3600, left / 60 % 60, left % 60);
}

static PetscErrorCode PrintSummary(const CrispLocalizeJob *job)
{
  const CrispBookmark *mark = &job->bookmark;
  MPI_Comm             comm = PETSC_COMM_WORLD;
  PetscMPIInt          ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(PetscPrintf(
      comm, "frames     %" PetscInt64_FMT " of %" PetscInt_FMT ", %" PetscInt_FMT " x %" PetscInt_FMT " pixels\n",
      mark->frames, job->movie.frames, job->movie.stack->height, job->movie.stack->width));
  PetscCall(PetscPrintf(comm, "camera     gain %.4g (%s), offset %.4g (%s)\n", CrispLocalizeGain(job),
                        isnan(job->known.gain) ? "estimated" : "given", CrispLocalizeOffset(job),
                        isnan(job->known.offset) ? "estimated" : "given"));
  PetscCall(PetscPrintf(comm, "psf        sigma %.4g nm\n", job->psf.sigma * job->pixel_nm));
  PetscCall(PetscPrintf(comm, "solver     %s, %s %.4g (%.4g s, %d rank%s)\n", job->localizer.tao->hdr.type_name,
                        job->localizer.delta > 0 ? "delta" : "beta",
                        job->localizer.delta > 0 ? job->localizer.delta : job->localizer.beta, MPI_Wtime() - start_time,
                        ranks, ranks > 1 ? "s" : ""));
  if (mark->unconverged > 0)
    PetscCall(PetscPrintf(comm, "           NOT converged on %" PetscInt64_FMT " of %" PetscInt64_FMT " tiles\n",
                          mark->unconverged, mark->frames * job->movie.tiles));
  PetscCall(PetscPrintf(comm, "emitters   %" PetscInt64_FMT ", %.1f a frame\n", mark->rows,
                        (double)mark->rows / mark->frames));
  PetscCall(PetscPrintf(comm, job->kept ? "kept       %s, which holds the finished table\n" : "written    %s\n",
                        job->output));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(const CrispLocalizeJob *job, const Picture *picture, int *status)
{
  const PetscBool any = job->bookmark.frames > 0, all = job->bookmark.frames >= job->movie.frames;

  PetscFunctionBegin;
  CrispProgressClear();
  if (any) PetscCall(PrintSummary(job));
  if (any && picture->path && PetscGlobalRank == 0) {
    PetscCall(CrispRenderTable(job->output, picture->rows, picture->columns, picture->pixel_nm, picture->path));
    PetscCall(PetscPrintf(PETSC_COMM_SELF, "written    %s, with pixels of %g nm\n", picture->path, picture->pixel_nm));
  }
  CrispRequire(!CrispFaulted(&job->damage), PETSC_COMM_WORLD, "%s%s%s", job->damage.text,
               any ? ". The rows of the frames before it are in " : "", any ? job->output : "");
  if (!all && !job->kept)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "interrupted: add -resume to the same command to go on\n"));
  if (!all || job->bookmark.unconverged > 0) *status = CRISP_EXIT_NOT_CONVERGED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(const char *input, int *status)
{
  CrispLocalizeJob job = {.progress = ShowProgress};
  CrispStack       stack;
  Picture          picture;

  PetscFunctionBegin;
  PetscCall(CrispOptionOutput("-o", ".csv", input, &job.output));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-restart", &job.resume, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-resume", &job.resume, NULL));
  PetscCall(ReadMicroscope(&job));
  PetscCall(CrispLocalizerCreate(&job.localizer));
  PetscCall(CrispLocalizerSetFromOptions(&job.localizer));
  PetscCall(OpenMovie(input, &stack, &job));
  PetscCall(ReadPicture(input, &job, &picture));
  PetscCall(CrispRefuseUnknownOptions());
  CrispCatchSignals();
  start_time = MPI_Wtime();
  PetscCall(CrispLocalize(PETSC_COMM_WORLD, &job));
  PetscCall(Report(&job, &picture, status));
  PetscCall(CrispLocalizerDestroy(&job.localizer));
  PetscCall(CrispMovieDestroy(&job.movie));
  PetscCall(CrispOpticsDestroy(&job.psf));
  PetscCall(CrispStackClose(&stack));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispCommand CrispCommand_localize = {"localize", "find the emitters in a STORM or PALM stack", "STACK", help,
                                            Run};
