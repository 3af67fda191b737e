/* The Mumford–Shah model, and its piecewise constant limit. */
#include "io/atomic_file.h"
#include "models/image/picture.h"
#include "models/image/segments.h"

typedef struct {
  CrispPicture  picture;
  PetscReal     smooth; /* the largest difference that is no edge */
  const char   *edges_file, *labels_file;
  CrispSegments segments;
} Segmentation;

/* A grey image of 8 bits in the same shape. */
static CrispImage MapOf(const CrispImage *image, Vec pixels)
{
  CrispImage map = *image;

  map.pixels = pixels;
  map.alpha = NULL;
  map.profile = NULL;
  map.grid.channels = 1;
  map.bits = 8;
  map.kind = CRISP_UNSIGNED;
  return map;
}

static PetscErrorCode SetUp(CrispModel model, void *data)
{
  Segmentation *job = data;
  PetscBool     constant = PETSC_FALSE;
  const char   *text;

  PetscFunctionBegin;
  PetscCall(CrispPictureFetch(model, (CrispPrior[]){CRISP_ANISOTROPIC, CRISP_ANISOTROPIC}, PETSC_FALSE, &job->picture));
  PetscCall(CrispModelGetFile(model, "edges", &job->edges_file));
  PetscCall(CrispModelGetFile(model, "labels", &job->labels_file));
  const CrispImage map = MapOf(&job->picture.image, NULL);

  if (job->edges_file) PetscCall(CrispImageCheckFormat(&map, job->edges_file));
  if (job->labels_file) PetscCall(CrispImageCheckFormat(&map, job->labels_file));
  PetscCall(CrispImageProblemCreate(&job->picture.model, &model->problem));
  CrispProblem problem = model->problem;
  CrispPenalty penalty = problem->penalty;

  PetscCall(PetscOptionsGetBool(CrispOptionsOf(model), "-piecewise_constant", &constant, NULL));
  PetscCall(CrispOptionText(model, "-beta", PETSC_TRUE, &text));
  PetscCall(CrispOptionText(model, "-penalty_r", !constant, &text));
  PetscCall(CrispPenaltySetType(penalty, constant ? CRISP_PENALTY_LP : CRISP_PENALTY_TRUNCATED));
  PetscCall(CrispPenaltySetExponent(penalty, constant ? 0 : 2));
  PetscCall(CrispModelConfigureProblem(model));
  if (constant && text) PetscCall(CrispProblemSetBeta(problem, problem->beta * PetscSqr(penalty->phi.r)));
  job->smooth = constant ? 0 : penalty->phi.r;
  CrispRequire(!penalty->labels && penalty->group_size == job->picture.image.grid.channels, CrispComm(model),
               "segment groups the channels of each difference, and takes no other groups");
  PetscCall(CrispPictureSetBounds(model, &job->picture));
  PetscCall(CrispModelCreateSolver(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(CrispModel model, void *data)
{
  Segmentation *job = data;
  Vec           y;

  PetscFunctionBegin;
  PetscCall(CrispModelRunSolver(model));
  PetscCall(TaoCrispGetResult(model->tao, &y, NULL));
  PetscCall(CrispSegmentsDestroy(&job->segments));
  PetscCall(CrispSegmentsFind(&job->picture.model.box, model->problem, y, job->smooth, &job->segments));
  CrispSay(model, "regions    %" PetscInt_FMT "\n", job->segments.count);
  PetscCall(CrispPictureAddOutputs(model, &job->picture, model->tao->solution, y));
  PetscCall(CrispPictureAddField(model, &job->picture, "edges", job->segments.edges, 1));
  PetscCall(CrispPictureAddField(model, &job->picture, "labels", job->segments.labels, 1));
  PetscCall(CrispModelAddInt(model, "regions", job->segments.count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Save(CrispModel model, void *data)
{
  const Segmentation *job = data;
  const CrispImage   *image = &job->picture.image;
  CrispImage          map = MapOf(image, job->segments.edges);

  PetscFunctionBegin;
  PetscCall(CrispModelSaveImage(model, image));
  if (job->edges_file) PetscCall(CrispImageSave(&map, job->edges_file));
  if (!job->labels_file) PetscFunctionReturn(PETSC_SUCCESS);
  map.bits = CrispHasExtension(job->labels_file, ".png") ? 16 : 32;
  CrispRequire(job->segments.count <= ldexp(1, (int)map.bits), CrispComm(model),
               "%s: a PNG file cannot number %" PetscInt_FMT " regions; .tif can", job->labels_file,
               job->segments.count);
  PetscCall(CrispVecsDuplicate(job->segments.labels, &map.pixels));
  PetscCall(VecAXPY(map.pixels, 1 / (ldexp(1, (int)map.bits) - 1), job->segments.labels));
  const PetscErrorCode error = CrispImageSave(&map, job->labels_file);

  PetscCall(VecDestroy(&map.pixels));
  PetscFunctionReturn(error);
}

static PetscErrorCode Destroy(void *data)
{
  Segmentation *job = data;

  PetscFunctionBegin;
  PetscCall(CrispSegmentsDestroy(&job->segments));
  PetscCall(CrispPictureDestroy(&job->picture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispModelMethod CrispModel_segment = {CRISP_MODEL_SEGMENT, sizeof(Segmentation), SetUp, Solve, Save, Destroy};
