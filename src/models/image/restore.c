/* Denoising, deblurring and inpainting. With the curvelet prior the unknowns are coefficients, and not pixels. */
#include "models/image/beta.h"
#include "models/image/curvelet_problem.h"
#include "models/image/flaws.h"

enum { CURVELET = CRISP_PHOTO + 1, UNNAMED };

typedef struct {
  CrispPicture picture;
  Mat          curvelets; /* NULL for another prior */
  CrispFlaws   flaws;
  PetscReal    unchosen; /* the problem's β for as long as nobody has set it; else NaN */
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
  PetscCall(CrispFlawsFind(model, &job->picture, &job->flaws));
  PetscCall(CreateProblem(model, prior, job));
  PetscCall(CrispModelCreateSolver(model));
  job->unchosen = job->flaws.automatic ? model->problem->beta : NAN;
  PetscCall(LoosenTolerance(model, job));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseBeta(CrispModel model, Restoration *job)
{
  const CrispImageModel *image = &job->picture.model;
  const CrispFlaws      *flaws = &job->flaws;
  PetscReal              beta, pull;

  PetscFunctionBegin;
  if (job->curvelets) beta = CrispCurveletBeta(image, CrispNoiseAsWhite(&flaws->noise));
  else PetscCall(CrispChooseImageBeta(image, model->problem, &flaws->noise, flaws->deviations, &beta));
  PetscCall(CrispImageLossPull(image, model->problem->loss, flaws->noise.sigma, &pull));
  beta = CrispAsPrinted(pull * beta);
  CrispSay(model, "beta       %.6g (chosen)\n", beta);
  CrispSay(model, "repeat     -beta %.6g%s\n", beta, flaws->options);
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
  PetscCall(CrispFlawsAddOutputs(model, &job->flaws));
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
  PetscCall(VecDestroy(&job->flaws.deviations));
  PetscCall(CrispPictureDestroy(&job->picture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispModelMethod CrispModel_restore = {CRISP_MODEL_RESTORE, sizeof(Restoration), SetUp, Solve, Save, Destroy};
