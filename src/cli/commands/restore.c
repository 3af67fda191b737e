/* crisp restore: denoising, deblurring and inpainting. */
#include "cli/pictures.h"
#include "cli/curvelet_prior.h"
#include "models/image/estimate.h"

static const char help[] =
    "Usage: crisp restore IMAGE [-psf_sigma PIXELS | -psf FILE] [-mask IMAGE] [-beta B] [-prior NAME] -o OUT\n\n"
    "Removes noise and blur from a grey or colour image, and fills in lost pixels. IMAGE is PNG, JPEG, TIFF, PGM,\n"
    "PPM or HDF5. Integer pixels are scaled to [0, 1]. docs/images.md has more.\n\n"
    "Problem\n" CRISP_DEGRADATION_HELP
    "  -beta B                 the weight of the penalty; chosen from the noise by default\n"
    "  -noise SIGMA            the noise's deviation, for that choice; estimated by default\n"
    "  -prior NAME             photo (the default, with p = 1), or anisotropic, isotropic or diagonal (with\n"
    "                          p = 0.5), which suit images of flat regions, or curvelet (p = 1)\n"
    "  -nonnegative            ask for x >= 0\n" CRISP_PENALTY_HELP CRISP_SOLVER_HELP;

static const char *const prior_names[] = {[CRISP_ANISOTROPIC] = "anisotropic",
                                          [CRISP_ISOTROPIC] = "isotropic",
                                          [CRISP_DIAGONAL] = "diagonal",
                                          [CRISP_PHOTO] = "photo"};

static PetscErrorCode ReadPrior(CrispPrior *prior)
{
  const char *name;
  PetscInt    index = CRISP_PHOTO;
  PetscBool   known = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(CrispOptionText("-prior", PETSC_FALSE, &name));
  if (name) PetscCall(PetscEListFind(CrispCount(prior_names), prior_names, name, &index, &known));
  CrispRequire(known, PETSC_COMM_WORLD,
               "There is no prior '%s'. -prior takes: photo anisotropic isotropic diagonal curvelet", name);
  *prior = (CrispPrior)index;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No image is cleaner than the rounding of its samples. */
static PetscErrorCode FindNoise(const CrispPictureJob *job, PetscReal *noise)
{
  PetscReal step = ldexp(1, (int)-PetscMin(job->image.bits, 16)), range = 1;

  PetscFunctionBegin;
  if (job->image.kind == CRISP_FLOAT) PetscCall(VecNorm(job->image.pixels, NORM_INFINITY, &range));
  PetscCall(CrispEstimateNoise(&job->model, noise));
  *noise = PetscMax(*noise, step * (range > 0 ? range : 1) / sqrt(12));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves *noise at 0 if the user gave β. */
static PetscErrorCode ChooseBeta(const CrispPictureJob *job, CrispProblem problem, PetscReal *noise)
{
  PetscBool has_beta, has_noise;
  PetscReal beta;

  PetscFunctionBegin;
  *noise = 0;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-beta", &has_beta));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-noise", noise, &has_noise));
  CrispRequire(!has_beta || !has_noise, PETSC_COMM_WORLD, "Give -beta or -noise, not both");
  CrispRequire(!has_noise || (*noise > 0 && isfinite(*noise)), PETSC_COMM_WORLD, "-noise must be positive, but is %g",
               *noise);
  PetscCall(CrispRefuseUnknownOptions());
  if (has_beta) PetscFunctionReturn(PETSC_SUCCESS);
  if (!has_noise) PetscCall(FindNoise(job, noise));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "noise      %.4g (%s)\n", *noise, has_noise ? "given" : "estimated"));
  PetscCall(CrispChooseImageBeta(&job->model, problem, *noise, &beta));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "beta       %.6g (chosen)\n", beta));
  PetscCall(CrispProblemSetBeta(problem, beta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the last digits are dear, TAO's usual tolerance asks for far more of them than an image has. */
static PetscErrorCode LoosenTolerance(const CrispImageModel *model, CrispProblem problem, Tao tao)
{
  PetscBool given;
  PetscReal tolerance = model->psf || model->mask ? 1e-5 : tao->gatol;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-tao_gatol", &given));
  PetscCall(CrispProblemSetUp(problem));
  if (problem->penalty->terms.convex) tolerance = model->prior == CRISP_PHOTO ? 1e-6 : 1e-7;
  else if (model->prior == CRISP_PHOTO) tolerance = 1e-3;
  if (!given && tolerance > tao->gatol) PetscCall(TaoSetTolerances(tao, tolerance, tao->grtol, tao->gttol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(const char *input, int *status)
{
  CrispPictureJob job;
  CrispPrior      prior = CRISP_PHOTO;
  CrispProblem    problem;
  CrispResult     result;
  Tao             tao;
  PetscBool       write;
  PetscReal       noise;
  const char     *name;

  PetscFunctionBegin;
  PetscCall(CrispOptionText("-prior", PETSC_FALSE, &name));
  if (name && strcmp(name, "curvelet") == 0) PetscFunctionReturn(CrispRestoreWithCurvelets(input, FindNoise, status));
  PetscCall(ReadPrior(&prior));
  PetscCall(CrispPictureJobOpen(input, prior, &job));
  PetscCall(CrispImageProblemCreate(&job.model, &problem));
  PetscCall(CrispPenaltySetExponent(problem->penalty, prior == CRISP_PHOTO ? 1 : 0.5));
  PetscCall(CrispConfigureProblem(problem));
  PetscCall(CrispCreateSolver(problem, &tao));
  PetscCall(ChooseBeta(&job, problem, &noise));
  PetscCall(LoosenTolerance(&job.model, problem, tao));
  PetscCall(CrispSolveAndReport(tao, status, &write));
  if (write) PetscCall(CrispPictureJobWrite(&job, tao, &result));
  if (write && result && noise > 0) PetscCall(CrispResultAddReal(result, "noise", noise));
  if (write) PetscCall(CrispPictureJobFinish(&job, &result));
  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispProblemDestroy(&problem));
  PetscCall(CrispPictureJobClose(&job));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispCommand CrispCommand_restore = {"restore", "denoise, deblur or inpaint an image", "IMAGE", help, Run};
