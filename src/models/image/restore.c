/* Denoising, deblurring and inpainting. With the curvelet prior the unknowns are coefficients, and not pixels. */
#include "models/image/curvelet_problem.h"
#include "models/image/estimate.h"
#include "models/image/picture.h"

enum { CURVELET = CRISP_PHOTO + 1, UNNAMED };

typedef struct {
  CrispPicture picture;
  Mat          curvelets; /* NULL for another prior */
  PetscReal    noise;     /* 0 unless it chooses β */
  PetscReal    unchosen;  /* the problem's β for as long as nobody has set it; else NaN */
} Restoration;

static PetscErrorCode ReadPrior(CrispModel model, PetscInt *prior)
{
  static const char *const names[] = {[CRISP_ANISOTROPIC] = "anisotropic",
                                      [CRISP_ISOTROPIC] = "isotropic",
                                      [CRISP_DIAGONAL] = "diagonal",
                                      [CRISP_PHOTO] = "photo",
                                      [CURVELET] = "curvelet"};
  const char              *name;
  PetscBool                known = PETSC_TRUE;

  PetscFunctionBegin;
  *prior = UNNAMED;
  PetscCall(CrispOptionText(model, "-prior", PETSC_FALSE, &name));
  if (name) PetscCall(PetscEListFind(CrispCount(names), names, name, prior, &known));
  CrispRequire(known, CrispComm(model),
               "There is no prior '%s'. -prior takes: photo anisotropic isotropic diagonal curvelet", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateProblem(CrispModel model, PetscInt prior, Restoration *job)
{
  PetscInt    scales = PETSC_DECIDE;
  const char *lower, *upper;

  PetscFunctionBegin;
  if (prior == CURVELET) {
    PetscCall(PetscOptionsGetInt(CrispOptionsOf(model), "-curvelet_scales", &scales, NULL));
    PetscCall(CrispCurveletProblemCreate(&job->picture.model, scales, &job->curvelets, &model->problem));
  } else {
    PetscCall(CrispImageProblemCreate(&job->picture.model, &model->problem));
    PetscCall(CrispPenaltySetExponent(model->problem->penalty, prior >= CRISP_PHOTO ? 1 : 0.5));
  }
  PetscCall(CrispModelConfigureProblem(model));
  if (prior != CURVELET) PetscFunctionReturn(CrispPictureSetBounds(model, &job->picture));
  PetscCall(CrispInputSource(model, "lower", PETSC_FALSE, &lower));
  PetscCall(CrispInputSource(model, "upper", PETSC_FALSE, &upper));
  CrispRequire(!model->problem->nonnegative && !lower && !upper, CrispComm(model),
               "%s does not go with -prior curvelet, whose unknowns are not pixels",
               lower   ? "-lower"
               : upper ? "-upper"
                       : "-nonnegative");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadNoise(CrispModel model, Restoration *job)
{
  PetscBool has_beta, has_noise;

  PetscFunctionBegin;
  PetscCall(CrispModelHasOption(model, "-beta", &has_beta));
  PetscCall(PetscOptionsGetReal(CrispOptionsOf(model), "-noise", &job->noise, &has_noise));
  CrispRequire(!has_beta || !has_noise, CrispComm(model), "Give -beta or -noise, not both");
  CrispRequire(!has_noise || (job->noise > 0 && isfinite(job->noise)), CrispComm(model),
               "-noise must be positive, but is %g", job->noise);
  job->unchosen = has_beta ? NAN : model->problem->beta;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the last digits are dear, TAO's usual tolerance asks for far more of them than an image has. */
static PetscErrorCode LoosenTolerance(CrispModel model, const Restoration *job)
{
  const CrispImageModel *image = &job->picture.model;
  Tao                    tao = model->tao;
  PetscBool              given;
  PetscReal              tolerance = image->psf || image->mask ? 1e-5 : tao->gatol;

  PetscFunctionBegin;
  PetscCall(CrispModelHasOption(model, "-tao_gatol", &given));
  if (given) PetscFunctionReturn(PETSC_SUCCESS);
  if (job->curvelets) PetscFunctionReturn(TaoSetTolerances(tao, 3e-5, tao->grtol, tao->gttol));
  PetscCall(CrispProblemSetUp(model->problem));
  if (model->problem->penalty->terms.convex)
    tolerance = image->prior == CRISP_PHOTO || image->box.size[CRISP_Z] > 1 ? 1e-6 : 1e-7;
  else if (image->prior == CRISP_PHOTO) tolerance = 1e-3;
  if (tolerance > tao->gatol) PetscCall(TaoSetTolerances(tao, tolerance, tao->grtol, tao->gttol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(CrispModel model, void *data)
{
  Restoration *job = data;
  PetscInt     prior;

  PetscFunctionBegin;
  PetscCall(ReadPrior(model, &prior));
  /* The photo prior would take twelve differences for each voxel, so a volume gets total variation. */
  const CrispPrior usual[] = {CRISP_PHOTO, CRISP_ISOTROPIC}, named[] = {(CrispPrior)prior, (CrispPrior)prior};

  PetscCall(CrispPictureFetch(model, prior >= CURVELET ? usual : named, prior == CURVELET, &job->picture));
  CrispRequire(prior != CURVELET || job->picture.image.slices <= 1, CrispComm(model),
               "-prior curvelet takes one picture, not several pages");
  PetscCall(CreateProblem(model, prior, job));
  PetscCall(CrispModelCreateSolver(model));
  PetscCall(ReadNoise(model, job));
  PetscCall(LoosenTolerance(model, job));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No image is cleaner than the rounding of its samples. */
static PetscErrorCode FindNoise(const CrispPicture *picture, PetscReal *noise)
{
  PetscReal step = ldexp(1, (int)-PetscMin(picture->image.bits, 16)), range = 1;

  PetscFunctionBegin;
  if (picture->image.kind == CRISP_FLOAT) PetscCall(VecNorm(picture->image.pixels, NORM_INFINITY, &range));
  PetscCall(CrispEstimateNoise(&picture->model, noise));
  *noise = PetscMax(*noise, step * (range > 0 ? range : 1) / sqrt(12));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseBeta(CrispModel model, Restoration *job)
{
  const PetscBool given = job->noise > 0;
  PetscReal       beta;

  PetscFunctionBegin;
  if (!given) PetscCall(FindNoise(&job->picture, &job->noise));
  CrispSay(model, "noise      %.4g (%s)\n", job->noise, given ? "given" : "estimated");
  if (job->curvelets) beta = CrispCurveletBeta(&job->picture.model, job->noise);
  else PetscCall(CrispChooseImageBeta(&job->picture.model, model->problem, job->noise, &beta));
  CrispSay(model, "beta       %.6g (chosen)\n", beta);
  PetscCall(CrispProblemSetBeta(model->problem, beta));
  job->unchosen = NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(CrispModel model, void *data)
{
  Restoration *job = data;
  Vec          pixels = NULL, y;

  PetscFunctionBegin;
  if (model->problem->beta == job->unchosen) PetscCall(ChooseBeta(model, job));
  PetscCall(CrispModelRunSolver(model));
  PetscCall(TaoCrispGetResult(model->tao, &y, NULL));
  if (job->curvelets) {
    PetscCall(MatCreateVecs(job->curvelets, &pixels, NULL));
    PetscCall(MatMultTranspose(job->curvelets, model->tao->solution, pixels));
  }
  PetscCall(CrispPictureAddOutputs(model, &job->picture, pixels ? pixels : model->tao->solution, y));
  PetscCall(VecDestroy(&pixels));
  if (job->noise > 0) PetscCall(CrispModelAddReal(model, "noise", job->noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Save(CrispModel model, void *data)
{
  return CrispModelSaveImage(model, &((Restoration *)data)->picture.image);
}

static PetscErrorCode Destroy(void *data)
{
  Restoration *job = data;

  PetscFunctionBegin;
  PetscCall(MatDestroy(&job->curvelets));
  PetscCall(CrispPictureDestroy(&job->picture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispModelMethod CrispModel_restore = {CRISP_MODEL_RESTORE, sizeof(Restoration), SetUp, Solve, Save, Destroy};
