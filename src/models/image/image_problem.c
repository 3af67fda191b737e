/* Builds the problem. */
#include "models/image/image_problem.h"
#include "operators/image_inverse.h"

PetscErrorCode CrispImageWeighData(const CrispImageModel *model, Vec pixels, Vec *factors, Vec *data)
{
  Vec roots = NULL;

  PetscFunctionBegin;
  *data = NULL;
  if (model->weights && !model->other_loss) {
    PetscCall(CrispVecsDuplicate(pixels, &roots, data));
    PetscCall(model->mask ? VecPointwiseMult(roots, model->weights, model->mask) : VecCopy(model->weights, roots));
    PetscCall(VecSqrtAbs(roots));
    PetscCall(VecPointwiseMult(*data, roots, pixels));
  } else {
    PetscCall(CrispReplace(&roots, model->mask));
    PetscCall(CrispReplace(data, pixels));
  }
  if (factors) *factors = roots;
  else PetscCall(VecDestroy(&roots));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispImageWeighLoss(const CrispImageModel *model, CrispLoss loss)
{
  Vec weights;

  PetscFunctionBegin;
  if (!model->other_loss || (!model->weights && !model->mask)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(model->pixels, &weights));
  PetscCall(VecCopy(model->weights ? model->weights : model->mask, weights));
  if (model->mask) PetscCall(VecPointwiseMult(weights, weights, model->mask));
  PetscCall(CrispLossSetWeights(loss, weights));
  PetscCall(VecDestroy(&weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateDegradation(const CrispImageModel *model, Vec factors, Mat *A)
{
  PetscLayout rows, columns;

  PetscFunctionBegin;
  if (model->psf) PetscCall(CrispMatCreateBlur(&model->box, model->psf, factors, A));
  else if (!model->stored) PetscCall(CrispMatCreateMask(&model->box, factors, A));
  else {
    PetscCall(CrispMatCreateIdentity(model->box.comm, (PetscInt)CrispBoxEntries(&model->box), A));
    PetscCall(MatGetLayouts(*A, &rows, &columns));
    PetscCall(CrispBoxSetOrder(&model->box, rows));
    PetscCall(CrispBoxSetOrder(&model->box, columns));
    if (factors) PetscCall(MatDiagonalScale(*A, factors, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispImageProblemCreate(const CrispImageModel *model, CrispProblem *problem)
{
  const CrispStencils table = CrispPriorStencils(model->prior, model->spacing);
  Mat                 A, L;
  Vec                 factors, data, mass = NULL;

  PetscFunctionBegin;
  PetscCall(CrispImageWeighData(model, model->pixels, &factors, &data));
  PetscCall(factors != model->mask ? VecDuplicate(factors, &mass) : CrispReplace(&mass, factors));
  if (factors != model->mask) PetscCall(VecPointwiseMult(mass, factors, factors));
  PetscCall(CreateDegradation(model, factors, &A));
  PetscCall(CrispMatCreateDifferences(&model->box, &table, model->stored, &L));
  PetscCall(CrispOfferImageInverse(&model->box, &table.symbol, model->psf, mass, A, L));
  PetscCall(CrispProblemCreate(A, data, problem));
  PetscCall(CrispVecsDestroy(&factors, &data, &mass));
  (*problem)->trusted++;
  PetscCall(CrispImageWeighLoss(model, (*problem)->loss));
  PetscCall(CrispProblemSetTransform(*problem, L));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&L));
  PetscCall(CrispPenaltySetGroupSize((*problem)->penalty, table.per_term * model->box.channels));
  PetscFunctionReturn(PETSC_SUCCESS);
}
