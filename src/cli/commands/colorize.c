/* crisp colorize: a sharp colour image from a sharp grey one and a coarse colour one. */
#include "cli/cli.h"
#include "models/colour/colour.h"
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
    "  -curvelets false        stop at the prediction, in a fraction of the memory\n"
    "  -joint_rho C, -joint_decay S       rho = C 2^(-jS) at scale j (0.012, 0)\n"
    "  -joint_theta T, -joint_omega W     as in the paper (2, 0)\n"
    "  -penalty_q Q            1, 2 or inf (inf)\n"
    "  -curvelet_scales N      from the size by default\n"
    "  -tv WEIGHT              the total variation step after each inner loop (0)\n"
    "Solver\n"
    "  -tao_type NAME          jointsparse by default\n"
    "  -tao_jointsparse_inner N, -tao_jointsparse_outer N     its counts (2, 1; without a prediction 7, 15)\n"
    "  -options_file FILE      petsc-options/colorize-paper.opts has the paper's settings\n"
    "  -tao_monitor, -tao_view, -log_view, and -guide_ksp_type and the like\n";

typedef struct {
  CrispPhotographs   photographs;
  CrispColorSettings settings;
  CrispColorModel    model;
  CrispImage         output;
  PetscInt           rounds;
  PetscReal          smoothness;
  PetscBool          curvelets, write;
  CrispPrediction    prediction;
  CrispColorScore    score;
  Tao                tao; /* NULL without curvelets */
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
  *s = (CrispColorSettings){.scales = PETSC_DECIDE, .rho = 0.012, .theta = 2, .trust = 1};
  job->photographs.sigma = -1;
  job->rounds = 3;
  job->curvelets = PETSC_TRUE;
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
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-curvelets", &job->curvelets, NULL));
  CrispRequire(job->curvelets || job->rounds > 0, PETSC_COMM_WORLD, "-curvelets false needs a round of prediction");
  CrispRequire(job->rounds >= 0, PETSC_COMM_WORLD, "-guide_rounds must not be negative");
  CrispRequire(job->smoothness > 0, PETSC_COMM_WORLD, "-guide_smoothness must be positive");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadImages(Job *job)
{
  CrispPhotographs *p = &job->photographs;
  const char       *grey, *colour, *original;

  PetscFunctionBegin;
  PetscCall(CrispOptionText("-gray", PETSC_TRUE, &grey));
  PetscCall(CrispOptionText("-color", PETSC_TRUE, &colour));
  PetscCall(CrispOptionText("-original", PETSC_FALSE, &original));
  PetscCall(CrispPhotographsLoad(PETSC_COMM_WORLD, grey, colour, p, &job->output));
  CrispRequire(p->sigma <= PetscMax(p->fine.rows, p->fine.columns), PETSC_COMM_WORLD,
               "-psf_sigma %g is wider than the image", p->sigma);
  if (original) PetscCall(CrispLoadOriginal(&p->fine, original, &job->score.original));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Predict(Job *job)
{
  CrispPhotographs *p = &job->photographs;
  const PetscBool   estimated = p->sigma < 0;

  PetscFunctionBegin;
  PetscCall(CrispCalibrate(p));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "colour     %.4g x %.4g times coarser, blur %.3g%s, noise %.2g\n",
                        (PetscReal)p->fine.rows / p->coarse.rows, (PetscReal)p->fine.columns / p->coarse.columns,
                        p->sigma, estimated ? " (estimated)" : "", p->noise));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "tones      luminance = %s%.3f grey %+.3f\n",
                        p->curved ? "a curve near " : "", p->gain, p->offset));
  if (job->rounds == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispPredictChroma(p, job->rounds, job->smoothness, &job->prediction));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "prediction %s (%" PetscInt_FMT " iterations)\n",
                        job->prediction.converged ? "converged" : "NOT converged", job->prediction.iterations));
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

static PetscErrorCode SetSolverDefaults(const Job *job)
{
  char        norm[32];
  const char *type;

  PetscFunctionBegin;
  PetscCall(SetDefault("-penalty_q", "inf"));
  PetscCall(SetDefault("-tao_type", TAOJOINTSPARSE));
  PetscCall(SetDefault("-tao_gatol", "1e-4"));
  PetscCall(CrispOptionText("-tao_type", PETSC_TRUE, &type));
  if (strcmp(type, TAOJOINTSPARSE) != 0) {
    CrispRequire(job->settings.tv == 0, PETSC_COMM_WORLD, "-tv is a step of -tao_type jointsparse alone");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscSNPrintf(norm, sizeof norm, "%.17g", job->model.norm));
  PetscCall(SetDefault("-tao_jointsparse_norm", norm));
  PetscCall(SetDefault("-tao_jointsparse_inner", job->rounds > 0 ? "2" : "7"));
  PetscCall(SetDefault("-tao_jointsparse_outer", job->rounds > 0 ? "1" : "15"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveModel(Job *job, int *status)
{
  CrispColorModel *model = job->score.model = &job->model;

  PetscFunctionBegin;
  PetscCall(CrispColorModelCreate(&job->photographs, job->prediction.chroma, &job->settings, model));
  PetscCall(SetSolverDefaults(job));
  PetscCall(CrispConfigureProblem(model->problem));
  PetscCall(CrispCreateSolver(model->problem, &job->tao));
  PetscCall(TaoSetSolution(job->tao, model->start));
  if (job->settings.tv > 0) PetscCall(TaoJointSparseSetOuterStep(job->tao, CrispColorModelFlatten, model));
  if (job->score.original) PetscCall(CrispColorScoreWatch(&job->score, job->tao));
  PetscCall(CrispSolveAndReport(job->tao, status, &job->write));
  PetscCall(CrispColorModelRender(model, job->tao->solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddModel(Job *job, CrispResult result)
{
  Vec      v;
  PetscInt curvelets;

  PetscFunctionBegin;
  PetscCall(CrispProblemCreateIndicators(job->model.problem, job->tao->solution, &v));
  PetscCall(VecGetSize(job->tao->solution, &curvelets));
  PetscCall(CrispResultAddVec(result, "y", job->tao->solution, 2, (PetscInt[]){curvelets / 3, 3}));
  PetscCall(CrispResultAddVec(result, "v", v, 0, NULL));
  if (job->score.original) PetscCall(CrispColorScoreWrite(&job->score, result));
  PetscCall(CrispResultAddSummary(result, job->tao));
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddPrediction(const CrispPrediction *prediction, CrispResult result)
{
  char *options;

  PetscFunctionBegin;
  PetscCall(CrispResultAddReal(result, "objective", prediction->objective));
  PetscCall(CrispResultAddReal(result, "beta", 0));
  PetscCall(CrispResultAddInt(result, "iterations", prediction->iterations));
  PetscCall(PetscOptionsGetAll(NULL, &options));
  PetscCall(CrispResultAddString(result, "options", options));
  PetscCall(PetscFree(options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteResult(Job *job, PetscReal seconds, int status, const char *path)
{
  const CrispGrid *grid = &job->output.grid;
  CrispResult      result;

  PetscFunctionBegin;
  PetscCall(CrispResultOpen(PETSC_COMM_WORLD, path, &result));
  PetscCall(CrispResultAddVec(result, "x", job->output.pixels, 3, (PetscInt[]){grid->rows, grid->columns, 3}));
  PetscCall(job->tao ? AddModel(job, result) : AddPrediction(&job->prediction, result));
  PetscCall(CrispResultAddInt(result, "converged", status == CRISP_EXIT_CONVERGED));
  PetscCall(CrispResultAddReal(result, "solve_seconds", seconds));
  PetscCall(CrispResultAddReal(result, "psf_sigma", job->photographs.sigma));
  PetscCall(CrispResultAddReal(result, "noise", job->photographs.noise));
  PetscCall(CrispResultCommit(&result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PrintError(const Job *job)
{
  Vec       chroma;
  PetscReal error;

  PetscFunctionBegin;
  PetscCall(CrispToYiq(&job->output.grid, job->output.pixels, 1, 2, &chroma));
  PetscCall(CrispColorScoreMeasure(&job->score, chroma, &error));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "PSNR       %.3f dB in I and Q\n", -20 * log10(error)));
  PetscCall(VecDestroy(&chroma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(PETSC_UNUSED const char *input, int *status)
{
  Job            job = {.write = PETSC_TRUE};
  const char    *path;
  PetscLogDouble seconds = 0;

  PetscFunctionBegin;
  PetscCall(CrispOptionOutput("-o", ".h5 .hdf5 " CRISP_PICTURE_EXTENSIONS, NULL, &path));
  const PetscBool picture = CrispHasExtension(path, CRISP_PICTURE_EXTENSIONS);

  PetscCall(ReadSettings(&job));
  PetscCall(LoadImages(&job));
  if (picture) PetscCall(CrispImageCheckFormat(&job.output, path));
  if (!job.curvelets) PetscCall(CrispRefuseUnknownOptions());
  PetscCall(PetscTimeSubtract(&seconds));
  PetscCall(Predict(&job));
  if (job.rounds > 0 && !job.prediction.converged) *status = CRISP_EXIT_NOT_CONVERGED;
  if (job.curvelets) PetscCall(SolveModel(&job, status));
  PetscCall(CrispToRgb(&job.output.grid, job.photographs.grey, job.curvelets ? job.model.chroma : job.prediction.chroma,
                       &job.output.pixels));
  PetscCall(PetscTimeAdd(&seconds));
  PetscCall(CrispMax(PETSC_COMM_WORLD, 1, &seconds));
  if (job.write && job.score.original) PetscCall(PrintError(&job));
  if (job.write) PetscCall(picture ? CrispImageSave(&job.output, path) : WriteResult(&job, seconds, *status, path));
  if (job.write) PetscCall(CrispAnnounce(path));
  PetscCall(TaoDestroy(&job.tao));
  PetscCall(CrispColorModelDestroy(&job.model));
  PetscCall(CrispPhotographsDestroy(&job.photographs));
  PetscCall(CrispVecsDestroy(&job.prediction.chroma, &job.output.pixels));
  PetscCall(CrispColorScoreDestroy(&job.score));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispCommand CrispCommand_colorize = {"colorize", "give a sharp grey image the colours of a coarse one", NULL,
                                            help, Run};
