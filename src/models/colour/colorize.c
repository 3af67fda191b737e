/* A sharp colour image from a sharp grey one and a coarse colour one: the stages in their order. */
#include "io/atomic_file.h"
#include "models/colour/colour.h"
#include "models/core/solver.h"

typedef struct {
  CrispPhotographs   photographs;
  CrispColorSettings settings;
  CrispColorModel    joint;
  CrispImage         output;
  PetscInt           rounds;
  PetscReal          smoothness;
  PetscBool          curvelets;
  CrispPrediction    prediction;
  CrispColorScore    score;
  PetscReal          seconds; /* of the work in set-up */
} Job;

static PetscErrorCode ReadAmount(CrispModel model, const char *name, PetscReal *value)
{
  PetscReal given = 0;
  PetscBool set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetReal(CrispOptionsOf(model), name, &given, &set));
  CrispRequire(given >= 0 && given < 1e30, CrispComm(model), "%s must be finite and not negative, but is %g", name,
               given);
  if (set) *value = given;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSettings(CrispModel model, Job *job)
{
  CrispColorSettings *s = &job->settings;

  PetscFunctionBegin;
  *s = (CrispColorSettings){.scales = PETSC_DECIDE, .rho = 0.012, .theta = 2, .trust = 1};
  job->photographs.sigma = -1;
  job->rounds = 3;
  job->curvelets = PETSC_TRUE;
  job->smoothness = 1;
  PetscCall(ReadAmount(model, "-psf_sigma", &job->photographs.sigma));
  PetscCall(PetscOptionsGetInt(CrispOptionsOf(model), "-guide_rounds", &job->rounds, NULL));
  PetscCall(ReadAmount(model, "-guide_smoothness", &job->smoothness));
  PetscCall(ReadAmount(model, "-guide_weight", &s->trust));
  PetscCall(ReadAmount(model, "-joint_rho", &s->rho));
  PetscCall(ReadAmount(model, "-joint_decay", &s->decay));
  PetscCall(PetscOptionsGetReal(CrispOptionsOf(model), "-joint_theta", &s->theta, NULL));
  PetscCall(ReadAmount(model, "-joint_omega", &s->omega));
  PetscCall(PetscOptionsGetInt(CrispOptionsOf(model), "-curvelet_scales", &s->scales, NULL));
  PetscCall(ReadAmount(model, "-tv", &s->tv));
  PetscCall(PetscOptionsGetBool(CrispOptionsOf(model), "-curvelets", &job->curvelets, NULL));
  CrispRequire(job->curvelets || job->rounds > 0, CrispComm(model), "-curvelets false needs a round of prediction");
  CrispRequire(job->rounds >= 0, CrispComm(model), "-guide_rounds must not be negative");
  CrispRequire(job->smoothness > 0, CrispComm(model), "-guide_smoothness must be positive");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Predict(CrispModel model, Job *job)
{
  CrispPhotographs *p = &job->photographs;
  const PetscBool   estimated = p->sigma < 0;

  PetscFunctionBegin;
  PetscCall(CrispCalibrate(p));
  CrispSay(model, "colour     %.4g x %.4g times coarser, blur %.3g%s, noise %.2g\n",
           (PetscReal)p->fine.rows / p->coarse.rows, (PetscReal)p->fine.columns / p->coarse.columns, p->sigma,
           estimated ? " (estimated)" : "", p->noise);
  CrispSay(model, "tones      luminance = %s%.3f grey %+.3f\n", p->curved ? "a curve near " : "", p->gain, p->offset);
  if (job->rounds == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispPredictChroma(p, job->rounds, job->smoothness, &job->prediction));
  CrispSay(model, "prediction %s (%" PetscInt_FMT " iterations)\n",
           job->prediction.converged ? "converged" : "NOT converged", job->prediction.iterations);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetSolverDefaults(CrispModel model, const Job *job)
{
  char        norm[32];
  const char *type;

  PetscFunctionBegin;
  PetscCall(CrispModelSetDefault(model, "-penalty_q", "inf"));
  PetscCall(CrispModelSetDefault(model, "-tao_type", TAOJOINTSPARSE));
  PetscCall(CrispModelSetDefault(model, "-tao_gatol", "1e-4"));
  PetscCall(CrispOptionText(model, "-tao_type", PETSC_TRUE, &type));
  if (strcmp(type, TAOJOINTSPARSE) != 0) {
    CrispRequire(job->settings.tv == 0, CrispComm(model), "-tv is a step of -tao_type jointsparse alone");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscSNPrintf(norm, sizeof norm, "%.17g", job->joint.norm));
  PetscCall(CrispModelSetDefault(model, "-tao_jointsparse_norm", norm));
  PetscCall(CrispModelSetDefault(model, "-tao_jointsparse_inner", job->rounds > 0 ? "2" : "7"));
  PetscCall(CrispModelSetDefault(model, "-tao_jointsparse_outer", job->rounds > 0 ? "1" : "15"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The problem holds the prediction, so that is made here if there is a problem. */
static PetscErrorCode SetUp(CrispModel model, void *data)
{
  Job              *job = data;
  CrispPhotographs *p = &job->photographs;

  PetscFunctionBegin;
  PetscCall(ReadSettings(model, job));
  PetscCall(CrispPhotographsFetch(model, p, &job->output));
  CrispRequire(p->sigma <= PetscMax(p->fine.rows, p->fine.columns), CrispComm(model),
               "-psf_sigma %g is wider than the image", p->sigma);
  PetscCall(CrispFetchOriginal(model, &p->fine, &job->score.original));
  if (model->output && CrispHasExtension(model->output, CRISP_PICTURE_EXTENSIONS))
    PetscCall(CrispImageCheckFormat(&job->output, model->output));
  if (!job->curvelets) PetscFunctionReturn(PETSC_SUCCESS);
  const double start = MPI_Wtime();

  PetscCall(Predict(model, job));
  PetscCall(CrispColorModelCreate(p, job->prediction.chroma, &job->settings, &job->joint));
  PetscCall(CrispReplace(&model->problem, job->joint.problem));
  PetscCall(SetSolverDefaults(model, job));
  PetscCall(CrispModelConfigureProblem(model));
  PetscCall(CrispModelCreateSolver(model));
  PetscCall(TaoSetSolution(model->tao, job->joint.start));
  if (job->settings.tv > 0) PetscCall(TaoJointSparseSetOuterStep(model->tao, CrispColorModelFlatten, &job->joint));
  job->score.model = &job->joint;
  if (job->score.original) PetscCall(CrispColorScoreWatch(&job->score, model->tao));
  job->seconds = MPI_Wtime() - start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveJointProblem(CrispModel model, Job *job)
{
  Vec x = model->tao->solution, v;

  PetscFunctionBegin;
  PetscCall(CrispModelRunSolver(model));
  PetscCall(CrispColorModelRender(&job->joint, x));
  PetscCall(CrispProblemCreateIndicators(model->problem, x, &v));
  PetscCall(CrispModelAddArray(model, "y", x, 2, (PetscInt[]){model->problem->n / 3, 3}));
  PetscCall(CrispModelAddArray(model, "v", v, 0, NULL));
  PetscCall(VecDestroy(&v));
  if (job->score.original) PetscCall(CrispColorScoreAdd(&job->score, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PredictOnly(CrispModel model, Job *job)
{
  PetscFunctionBegin;
  if (!job->prediction.chroma) PetscCall(Predict(model, job));
  PetscCall(CrispModelAddReal(model, "objective", job->prediction.objective));
  PetscCall(CrispModelAddReal(model, "beta", 0));
  PetscCall(CrispModelAddInt(model, "iterations", job->prediction.iterations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportError(CrispModel model, const Job *job)
{
  Vec       chroma;
  PetscReal error;

  PetscFunctionBegin;
  PetscCall(CrispToYiq(&job->output.grid, job->output.pixels, 1, 2, &chroma));
  PetscCall(CrispColorScoreMeasure(&job->score, chroma, &error));
  CrispSay(model, "PSNR       %.3f dB in I and Q\n", -20 * log10(error));
  PetscCall(VecDestroy(&chroma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(CrispModel model, void *data)
{
  Job             *job = data;
  const CrispGrid *grid = &job->output.grid;
  PetscReal        seconds = job->seconds - MPI_Wtime();

  PetscFunctionBegin;
  PetscCall(job->curvelets ? SolveJointProblem(model, job) : PredictOnly(model, job));
  if (job->rounds > 0 && !job->prediction.converged) model->converged = PETSC_FALSE;
  PetscCall(VecDestroy(&job->output.pixels));
  PetscCall(CrispToRgb(grid, job->photographs.grey, job->curvelets ? job->joint.chroma : job->prediction.chroma,
                       &job->output.pixels));
  seconds += MPI_Wtime();
  PetscCall(CrispMax(CrispComm(model), 1, &seconds));
  if (job->score.original) PetscCall(ReportError(model, job));
  PetscCall(CrispModelAddArray(model, "x", job->output.pixels, 3, (PetscInt[]){grid->rows, grid->columns, 3}));
  PetscCall(CrispModelAddReal(model, "solve_seconds", seconds));
  PetscCall(CrispModelAddReal(model, "psf_sigma", job->photographs.sigma));
  PetscCall(CrispModelAddReal(model, "noise", job->photographs.noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Save(CrispModel model, void *data)
{
  return CrispModelSaveImage(model, &((Job *)data)->output);
}

static PetscErrorCode Destroy(void *data)
{
  Job *job = data;

  PetscFunctionBegin;
  PetscCall(CrispColorModelDestroy(&job->joint));
  PetscCall(CrispPhotographsDestroy(&job->photographs));
  PetscCall(CrispVecsDestroy(&job->prediction.chroma, &job->output.pixels));
  PetscCall(CrispColorScoreDestroy(&job->score));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispModelMethod CrispModel_colorize = {CRISP_MODEL_COLORIZE, sizeof(Job), SetUp, Solve, Save, Destroy};
