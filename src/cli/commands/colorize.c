/* crisp colorize: a sharp colour image from a sharp grey one and a coarse colour one. */
#include "cli/cli.h"
#include "colorize/colorize.h"
#include "io/image/image.h"
#include <petsctime.h>

static const char help[] =
    "Usage: crisp colorize -gray IMAGE -color IMAGE [-psf_sigma PIXELS] -o OUT\n\n"
    "Gives a sharp grey image the colours of a coarse one that shows the same frame. docs/colorize.md has the "
    "model.\n\n"
    "Images\n"
    "  -gray IMAGE             the sharp one; its brightness and contrast need not match\n"
    "  -color IMAGE            the coarse one, smaller by any ratio\n"
    "  -psf_sigma PIXELS       its blur before sampling, in pixels of the grey image; estimated by default\n"
    "  -original IMAGE         the true colour image, to measure the error against\n"
    "  -o OUT                  .h5, or " CRISP_PICTURE_EXTENSIONS "\n"
    "Prediction of the colours from the grey\n"
    "  -guide_rounds N         0 leaves it out (3)\n"
    "  -guide_smoothness S     scales the smoothing that the measured noise calls for (1)\n"
    "  -guide_weight W         its weight in the model, beside 1 for each image (1)\n"
    "Joint sparsity of the curvelets of Y, I and Q\n"
    "  -joint_rho C, -joint_decay S       rho = C 2^(-jS) at scale j (0.001, 0)\n"
    "  -joint_theta T, -joint_omega W     as in the paper (inf, 0)\n"
    "  -penalty_q Q            1, 2 or inf (inf)\n"
    "  -curvelet_scales N      from the size by default\n"
    "  -tv WEIGHT              the total variation step after each inner loop (0)\n"
    "Solver\n"
    "  -tao_type NAME          jointsparse by default\n"
    "  -tao_jointsparse_inner N, -tao_jointsparse_outer N     its counts (3, 1)\n"
    "  -options_file FILE      petsc-options/colorize-paper has the paper's settings\n"
    "  -tao_monitor, -tao_view, -log_view, and -guide_ksp_type and the like\n";

typedef struct {
  CrispPhotographs   photographs;
  CrispColorSettings settings;
  CrispColorModel    model;
  CrispImage         output;
  PetscInt           rounds;
  PetscReal          smoothness;
  Vec                original; /* its I and Q, or NULL */
  PetscSegBuffer     errors;   /* against it, at each iteration */
} Job;

static PetscErrorCode ReadAmount(const char *name, PetscReal *value)
{
  PetscReal given = 0;
  PetscBool set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetReal(NULL, NULL, name, &given, &set));
  CrispRequire(given >= 0 && given < 1e30, PETSC_COMM_WORLD, "%s must be finite and not negative, but is %g", name,
               given);
  if (set) *value = given;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSettings(Job *job)
{
  CrispColorSettings *s = &job->settings;

  PetscFunctionBegin;
  *s = (CrispColorSettings){.scales = PETSC_DECIDE, .rho = 1e-3, .theta = INFINITY, .trust = 1};
  job->photographs.sigma = -1;
  job->rounds = 3;
  job->smoothness = 1;
  PetscCall(ReadAmount("-psf_sigma", &job->photographs.sigma));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-guide_rounds", &job->rounds, NULL));
  PetscCall(ReadAmount("-guide_smoothness", &job->smoothness));
  PetscCall(ReadAmount("-guide_weight", &s->trust));
  PetscCall(ReadAmount("-joint_rho", &s->rho));
  PetscCall(ReadAmount("-joint_decay", &s->decay));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-joint_theta", &s->theta, NULL));
  PetscCall(ReadAmount("-joint_omega", &s->omega));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-curvelet_scales", &s->scales, NULL));
  PetscCall(ReadAmount("-tv", &s->tv));
  CrispRequire(job->rounds >= 0, PETSC_COMM_WORLD, "-guide_rounds must not be negative");
  CrispRequire(job->smoothness > 0, PETSC_COMM_WORLD, "-guide_smoothness must be positive");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadImage(const char *option, PetscBool colour, const char **file, CrispImage *image)
{
  PetscFunctionBegin;
  PetscCall(CrispOptionText(option, PETSC_TRUE, file));
  PetscCall(CrispImageLoad(PETSC_COMM_WORLD, *file, image));
  CrispRequire(image->grid.channels == 3 || (image->grid.channels == 1 && !colour), PETSC_COMM_WORLD,
               "%s: %s needs %s image, but this one has %" PetscInt_FMT " channel(s)", *file, option,
               colour ? "an RGB" : "a grey or RGB", image->grid.channels);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rounding the coarse size may have changed each side by a pixel. */
static PetscErrorCode CheckFrames(const CrispImage *grey, const char *grey_file, const CrispImage *colour,
                                  const char *colour_file)
{
  const CrispGrid *f = &grey->grid, *c = &colour->grid;
  const PetscReal  skew = fabs((PetscReal)c->rows / f->rows * f->columns / c->columns - 1);
  const char      *trouble = NULL;

  PetscFunctionBegin;
  if (skew > 0.01 + 1.0 / c->rows + 1.0 / c->columns) trouble = "their shapes differ: crop them to the same frame";
  if (c->rows > f->rows || c->columns > f->columns) trouble = "the grey image must be at least as large";
  if (PetscMax(grey->orientation, 1) != PetscMax(colour->orientation, 1)) trouble = "their orientation tags differ";
  CrispRequire(!trouble, f->comm,
               "%s has %" PetscInt_FMT " x %" PetscInt_FMT " pixels and %s has %" PetscInt_FMT " x %" PetscInt_FMT
               ", but %s",
               grey_file, f->rows, f->columns, colour_file, c->rows, c->columns, trouble);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadPhotographs(Job *job)
{
  CrispPhotographs *p = &job->photographs;
  CrispImage        grey, colour;
  const char       *grey_file, *colour_file;

  PetscFunctionBegin;
  PetscCall(LoadImage("-gray", PETSC_FALSE, &grey_file, &grey));
  PetscCall(LoadImage("-color", PETSC_TRUE, &colour_file, &colour));
  PetscCall(CheckFrames(&grey, grey_file, &colour, colour_file));
  CrispRequire(p->sigma <= PetscMax(grey.grid.rows, grey.grid.columns), PETSC_COMM_WORLD,
               "-psf_sigma %g is wider than the image", p->sigma);
  p->fine = job->output.grid = grey.grid;
  p->coarse = colour.grid;
  p->fine.channels = p->coarse.channels = 1;
  job->output.grid.channels = 3;
  job->output.bits = PetscMax(grey.bits, 8);
  job->output.kind = grey.kind == CRISP_FLOAT ? CRISP_FLOAT : CRISP_UNSIGNED;
  job->output.orientation = grey.orientation;
  PetscCall(CrispToYiq(&grey.grid, grey.pixels, 0, 1, &p->grey));
  PetscCall(CrispToYiq(&colour.grid, colour.pixels, 0, 1, &p->luminance));
  PetscCall(CrispToYiq(&colour.grid, colour.pixels, 1, 2, &p->chroma));
  PetscCall(CrispImageDestroy(&grey));
  PetscCall(CrispImageDestroy(&colour));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadOriginal(Job *job)
{
  CrispImage  image;
  const char *file;

  PetscFunctionBegin;
  PetscCall(CrispOptionText("-original", PETSC_FALSE, &file));
  if (!file) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LoadImage("-original", PETSC_TRUE, &file, &image));
  CrispRequire(image.grid.rows == job->output.grid.rows && image.grid.columns == job->output.grid.columns,
               PETSC_COMM_WORLD, "%s: the original must have the size of the grey image", file);
  PetscCall(CrispToYiq(&image.grid, image.pixels, 1, 2, &job->original));
  PetscCall(PetscSegBufferCreate(sizeof(PetscReal), 128, &job->errors));
  PetscCall(CrispImageDestroy(&image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The root mean square over I and Q. It overwrites `chroma`. */
static PetscErrorCode MeasureError(const Job *job, Vec chroma, PetscReal *error)
{
  PetscFunctionBegin;
  PetscCall(VecAXPY(chroma, -1, job->original));
  PetscCall(VecNorm(chroma, NORM_2, error));
  *error /= sqrt(2.0 * job->output.grid.rows * job->output.grid.columns);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RecordError(Tao tao, void *context)
{
  Job       *job = context;
  PetscReal *error;

  PetscFunctionBegin;
  PetscCall(CrispColorModelRender(&job->model, tao->solution));
  PetscCall(PetscSegBufferGet(job->errors, 1, &error));
  PetscCall(MeasureError(job, job->model.chroma, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetDefault(const char *name, const char *value)
{
  PetscBool set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, name, &set));
  if (!set) PetscCall(PetscOptionsSetValue(NULL, name, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSolver(Job *job, Tao *tao)
{
  char      norm[32];
  PetscBool paper;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(norm, sizeof norm, "%.17g", job->model.norm));
  PetscCall(SetDefault("-penalty_q", "inf"));
  PetscCall(SetDefault("-tao_type", TAOJOINTSPARSE));
  PetscCall(SetDefault("-tao_gatol", "1e-4"));
  PetscCall(CrispConfigureProblem(job->model.problem));
  const char *type;

  PetscCall(CrispOptionText("-tao_type", PETSC_TRUE, &type));
  paper = strcmp(type, TAOJOINTSPARSE) == 0;
  CrispRequire(paper || job->settings.tv == 0, PETSC_COMM_WORLD, "-tv is a step of -tao_type jointsparse alone");
  if (paper) {
    PetscCall(SetDefault("-tao_jointsparse_inner", "3"));
    PetscCall(SetDefault("-tao_jointsparse_outer", "1"));
    PetscCall(SetDefault("-tao_jointsparse_norm", norm));
  }
  PetscCall(CrispCreateSolver(job->model.problem, tao));
  PetscCall(TaoSetSolution(*tao, job->model.start));
  if (job->settings.tv > 0) PetscCall(TaoJointSparseSetOuterStep(*tao, CrispColorModelFlatten, &job->model));
  if (job->original) PetscCall(TaoMonitorSet(*tao, RecordError, job, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddErrors(Job *job, CrispResult result)
{
  PetscReal *errors;
  size_t     count;
  Vec        curve;

  PetscFunctionBegin;
  PetscCall(PetscSegBufferGetSize(job->errors, &count));
  PetscCall(PetscSegBufferExtractInPlace(job->errors, &errors));
  PetscCall(CrispVecCreate(PETSC_COMM_WORLD, PETSC_DECIDE, (PetscInt)count, &curve));
  PetscCall(CrispVecFromAll(errors, curve));
  PetscCall(CrispResultAddVec(result, "error", curve, 0, NULL));
  PetscCall(VecDestroy(&curve));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteResult(Job *job, Tao tao, PetscReal seconds, const char *path)
{
  const CrispGrid *grid = &job->output.grid;
  CrispResult      result;
  Vec              v;
  PetscInt         curvelets;

  PetscFunctionBegin;
  PetscCall(CrispProblemCreateIndicators(job->model.problem, tao->solution, &v));
  PetscCall(VecGetSize(tao->solution, &curvelets));
  PetscCall(CrispResultOpen(PETSC_COMM_WORLD, path, &result));
  PetscCall(CrispResultAddVec(result, "x", job->output.pixels, 3, (PetscInt[]){grid->rows, grid->columns, 3}));
  PetscCall(CrispResultAddVec(result, "y", tao->solution, 2, (PetscInt[]){curvelets / 3, 3}));
  PetscCall(CrispResultAddVec(result, "v", v, 0, NULL));
  if (job->original) PetscCall(AddErrors(job, result));
  PetscCall(CrispResultAddSummary(result, tao));
  PetscCall(CrispResultAddReal(result, "solve_seconds", seconds));
  PetscCall(CrispResultAddReal(result, "psf_sigma", job->photographs.sigma));
  PetscCall(CrispResultAddReal(result, "noise", job->photographs.noise));
  PetscCall(CrispResultCommit(&result));
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prepare(Job *job)
{
  CrispPhotographs *p = &job->photographs;
  const PetscBool   estimated = p->sigma < 0;
  Vec               prediction = NULL;

  PetscFunctionBegin;
  PetscCall(CrispCalibrate(p));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "colour     %.4g x %.4g times coarser, blur %.3g%s, noise %.2g\n",
                        (PetscReal)p->fine.rows / p->coarse.rows, (PetscReal)p->fine.columns / p->coarse.columns,
                        p->sigma, estimated ? " (estimated)" : "", p->noise));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "tones      luminance = %s%.3f grey %+.3f\n",
                        p->curved ? "a curve near " : "", p->gain, p->offset));
  if (job->rounds > 0) PetscCall(CrispPredictChroma(p, job->rounds, job->smoothness, &prediction));
  PetscCall(CrispColorModelCreate(p, prediction, &job->settings, &job->model));
  PetscCall(VecDestroy(&prediction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintError(const Job *job)
{
  Vec       chroma;
  PetscReal error;

  PetscFunctionBegin;
  PetscCall(CrispToYiq(&job->output.grid, job->output.pixels, 1, 2, &chroma));
  PetscCall(MeasureError(job, chroma, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "PSNR       %.3f dB in I and Q\n", -20 * log10(error)));
  PetscCall(VecDestroy(&chroma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(PETSC_UNUSED const char *input, int *status)
{
  Job            job = {0};
  Tao            tao;
  const char    *path;
  PetscLogDouble seconds = 0;

  PetscFunctionBegin;
  PetscCall(CrispOptionOutput("-o", ".h5 .hdf5 " CRISP_PICTURE_EXTENSIONS, NULL, &path));
  const PetscBool picture = CrispHasExtension(path, CRISP_PICTURE_EXTENSIONS);

  PetscCall(ReadSettings(&job));
  PetscCall(LoadPhotographs(&job));
  PetscCall(LoadOriginal(&job));
  if (picture) PetscCall(CrispImageCheckFormat(&job.output, path));
  PetscCall(PetscTimeSubtract(&seconds));
  PetscCall(Prepare(&job));
  PetscCall(CreateSolver(&job, &tao));
  PetscCall(CrispSolveAndReport(tao, status));
  PetscCall(CrispColorModelRender(&job.model, tao->solution));
  PetscCall(CrispToRgb(&job.output.grid, job.photographs.grey, job.model.chroma, &job.output.pixels));
  PetscCall(PetscTimeAdd(&seconds));
  PetscCall(CrispMax(PETSC_COMM_WORLD, 1, &seconds));
  if (job.original) PetscCall(PrintError(&job));
  PetscCall(picture ? CrispImageSave(&job.output, path) : WriteResult(&job, tao, seconds, path));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "written    %s\n", path));
  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispColorModelDestroy(&job.model));
  PetscCall(CrispPhotographsDestroy(&job.photographs));
  PetscCall(CrispVecsDestroy(&job.original, &job.output.pixels));
  PetscCall(PetscSegBufferDestroy(&job.errors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispCommand CrispCommand_colorize = {"colorize", "give a sharp grey image the colours of a coarse one", NULL,
                                            help, Run};
