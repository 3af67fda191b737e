/* T = diag(F, AF, AF) for the curvelet synthesis F, with A scaled to norm 1. A prediction of the fine chroma joins the
   two photographs as a third datum. On each rank the data are its fine Y, I and Q, and then its coarse I and Q. */
#include "models/colour/colour.h"
#include "base/box.h"
#include "problem/problem.h"
#include "operators/curvelet/synthesis.h"

typedef struct {
  CrispCoarsener coarsener;
  Vec            coarse;
  PetscReal      fine_weights[3], coarse_weight;
} Camera;

#define FineSize(camera) (3 * (size_t)(camera)->coarsener.fine.count * (camera)->coarsener.fine.columns)
#define CoarseSize(camera) (2 * (size_t)(camera)->coarsener.coarse.count * (camera)->coarsener.coarse.columns)

static void WeighFine(const Camera *camera, const PetscReal *from, PetscReal *to)
{
  for (size_t i = 0; i < FineSize(camera); i += 3)
    for (size_t l = 0; l < 3; l++) to[i + l] = camera->fine_weights[l] * from[i + l];
}

static PetscErrorCode Concatenate(const Camera *camera, const PetscReal *image, Vec coarse, PetscReal *data)
{
  const PetscReal *values;

  PetscFunctionBegin;
  WeighFine(camera, image, data);
  PetscCall(VecGetArrayRead(coarse, &values));
  for (size_t i = 0; i < CoarseSize(camera); i++) data[FineSize(camera) + i] = camera->coarse_weight * values[i];
  PetscCall(VecRestoreArrayRead(coarse, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Observe(void *context, const PetscReal *image, PetscReal *data)
{
  const Camera *camera = context;

  PetscFunctionBegin;
  PetscCall(CrispCoarsen(&camera->coarsener, image ? image + 1 : NULL, 3, camera->coarse));
  PetscCall(Concatenate(camera, image, camera->coarse, data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ObserveTranspose(void *context, const PetscReal *data, PetscReal *image)
{
  const Camera *camera = context;
  PetscReal    *values;

  PetscFunctionBegin;
  WeighFine(camera, data, image);
  PetscCall(VecGetArrayWrite(camera->coarse, &values));
  for (size_t i = 0; i < CoarseSize(camera); i++) values[i] = camera->coarse_weight * data[FineSize(camera) + i];
  PetscCall(VecRestoreArrayWrite(camera->coarse, &values));
  PetscCall(CrispCoarsenAddTranspose(&camera->coarsener, camera->coarse, 3, image ? image + 1 : NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A's share is taken as that of a plain mean, which is the most it can be. */
static PetscErrorCode Squares(void *context, PetscReal *squares)
{
  const Camera *camera = context;

  for (size_t i = 0; i < FineSize(camera); i++)
    squares[i] = PetscSqr(camera->fine_weights[i % 3]) + (i % 3 ? 1 / CrispCoarsenerArea(&camera->coarsener) : 0);
  return PETSC_SUCCESS;
}

static PetscErrorCode DestroyCamera(void *context)
{
  Camera *camera = context;

  PetscFunctionBegin;
  PetscCall(CrispCoarsenerDestroy(&camera->coarsener));
  PetscCall(VecDestroy(&camera->coarse));
  PetscCall(PetscFree(camera));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* model->image holds the fine data. */
static PetscErrorCode CreateProblem(const CrispPhotographs *photographs, PetscReal trust, CrispColorModel *model)
{
  static const CrispBoxOperator operations = {Observe, ObserveTranspose, Squares, DestroyCamera};
  Camera                       *camera;
  Mat                           D, T;
  Vec                           b;
  const PetscReal              *image;
  PetscReal                    *data;

  PetscFunctionBegin;
  PetscCall(PetscNew(&camera));
  *camera = (Camera){.fine_weights = {1, sqrt(trust), sqrt(trust)}};
  PetscCall(CrispCoarsenerCreate(&photographs->fine, &photographs->coarse, 2, photographs->sigma, &camera->coarsener));
  /* At full weight, noisy colours would undo the smoothing of the prediction. */
  camera->coarse_weight = sqrt(CrispCoarsenerArea(&camera->coarsener)) / (trust > 0 ? CrispNoiseLevel(photographs) : 1);
  PetscCall(VecDuplicate(photographs->chroma, &camera->coarse));
  const CrispBox box = CrispBoxOfRows(&model->grid);

  PetscCall(CrispBoxCreateMat(&box, FineSize(camera) + CoarseSize(camera), &operations, camera, &D));
  PetscCall(CrispMatCreateSynthesis(D, model->curvelets, &T));
  PetscCall(MatCreateVecs(D, NULL, &b));
  PetscCall(VecGetArrayRead(model->image, &image));
  PetscCall(VecGetArrayWrite(b, &data));
  PetscCall(Concatenate(camera, image, photographs->chroma, data));
  PetscCall(VecRestoreArrayWrite(b, &data));
  PetscCall(VecRestoreArrayRead(model->image, &image));
  PetscCall(CrispProblemCreate(T, b, &model->problem));
  model->problem->trusted++;
  /* A's rows add up to 1 and its columns to 1/area, which bounds its squared norm by their product. */
  model->norm = sqrt(1 + trust);
  PetscCall(MatDestroy(&D));
  PetscCall(MatDestroy(&T));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispColorModelCreate(const CrispPhotographs *photographs, Vec prediction,
                                     const CrispColorSettings *settings, CrispColorModel *model)
{
  const CrispGrid *fine = &photographs->fine;
  CrispParameter   rho = {.all = settings->rho};

  PetscFunctionBegin;
  *model = (CrispColorModel){.grid = *fine, .tv = settings->tv};
  model->grid.channels = 2;
  PetscCall(CrispGridCreateVec(&model->grid, &model->chroma));
  model->grid.channels = 3;
  PetscCall(CrispGridCreateVec(&model->grid, &model->image));
  PetscCall(CrispCopyChannels(fine, 1, photographs->grey, 0, model->image, 0));
  if (prediction) PetscCall(CrispCopyChannels(fine, 2, prediction, 0, model->image, 1));
  PetscCall(CrispMatCreateCurvelet(fine->comm, fine->count, fine->rows, fine->columns, 3, settings->scales,
                                   &model->curvelets));
  PetscCall(CreateProblem(photographs, prediction ? settings->trust : 0, model));
  if (settings->decay > 0) PetscCall(CrispCurveletWeights(model->curvelets, settings->rho, settings->decay, &rho.each));
  PetscCall(CrispProblemSetJointSparsity(model->problem, 3, rho, (CrispParameter){.all = settings->theta},
                                         (CrispParameter){.all = settings->omega}));
  PetscCall(VecDestroy(&rho.each));
  PetscCall(MatCreateVecs(model->curvelets, NULL, &model->start));
  if (prediction) PetscCall(MatMult(model->curvelets, model->image, model->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispColorModelDestroy(CrispColorModel *model)
{
  PetscFunctionBegin;
  PetscCall(CrispProblemDestroy(&model->problem));
  PetscCall(MatDestroy(&model->curvelets));
  PetscCall(CrispVecsDestroy(&model->start, &model->image, &model->chroma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispColorModelRender(CrispColorModel *model, Vec x)
{
  PetscFunctionBegin;
  PetscCall(MatMultTranspose(model->curvelets, x, model->image));
  PetscCall(CrispCopyChannels(&model->grid, 2, model->image, 1, model->chroma, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
