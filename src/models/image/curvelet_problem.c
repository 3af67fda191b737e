/* The frame is redundant, so many x give one image, and a solver would crawl among them. The term ½‖x − CCᵀx‖² favours
   an image's own coefficients. Without blur or mask it makes the solution a single thresholding of Cb. */
#include "models/image/curvelet_problem.h"
#include "operators/curvelet/synthesis.h"

/* I − CCᵀ, which is a projection and so its own square. */
static PetscErrorCode CreateBalance(Mat C, Mat *P)
{
  PetscFunctionBegin;
  PetscCall(CrispMatCreateSynthesis(C, C, P));
  PetscCall(MatScale(*P, -1));
  PetscCall(MatShift(*P, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each band's threshold follows the noise that it receives. */
static PetscErrorCode SetWeights(Mat C, CrispPenalty penalty)
{
  Vec weights, detail, ones;

  PetscFunctionBegin;
  PetscCall(CrispCurveletDescribe(C, CRISP_CURVELET_NORM, &weights));
  PetscCall(CrispCurveletDescribe(C, CRISP_CURVELET_SCALE, &detail));
  PetscCall(VecDuplicate(detail, &ones));
  PetscCall(VecSet(ones, 1));
  PetscCall(VecPointwiseMin(detail, detail, ones));
  PetscCall(VecPointwiseMult(weights, weights, detail));
  PetscCall(CrispPenaltySetWeights(penalty, weights));
  PetscCall(CrispVecsDestroy(&weights, &detail, &ones));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCurveletProblemCreate(const CrispImageModel *model, PetscInt scales, Mat *C, CrispProblem *problem)
{
  const CrispGrid rows = CrispRowsOfBox(&model->box), *grid = &rows;
  Mat             D, T, P;
  Vec             factors, data;

  PetscFunctionBegin;
  PetscCall(CrispMatCreateCurvelet(grid->comm, grid->count, grid->rows, grid->columns, grid->channels, scales, C));
  PetscCall(CrispImageWeighData(model, model->pixels, &factors, &data));
  PetscCall(model->psf ? CrispMatCreateBlur(&model->box, model->psf, factors, &D)
                       : CrispMatCreateMask(&model->box, factors, &D));
  PetscCall(CrispMatCreateSynthesis(D, *C, &T));
  PetscCall(CreateBalance(*C, &P));
  PetscCall(CrispProblemCreate(T, data, problem));
  PetscCall(CrispVecsDestroy(&factors, &data));
  (*problem)->trusted++;
  PetscCall(CrispImageWeighLoss(model, (*problem)->loss));
  PetscCall(CrispProblemSetQuadratic(*problem, 1, P));
  PetscCall(CrispPenaltySetExponent((*problem)->penalty, 1));
  PetscCall(CrispPenaltySetGroupSize((*problem)->penalty, grid->channels));
  PetscCall(SetWeights(*C, (*problem)->penalty));
  PetscCall(MatDestroy(&D));
  PetscCall(MatDestroy(&T));
  PetscCall(MatDestroy(&P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* σ²/s is the weight for a Laplace prior of spread s. A photograph's coefficients spread by a few hundredths of white,
   and more at the coarser scales that stronger noise leaves to be decided. Lost pixels need some pull however clean. */
PetscReal CrispCurveletBeta(const CrispImageModel *model, PetscReal sigma)
{
  if (model->mask && !model->open) sigma = PetscMax(sigma, 0.01);
  return sqrt((PetscReal)model->box.channels) * sigma * sigma / (0.02 + 0.55 * sigma) * (model->psf ? 0.15 : 1);
}
