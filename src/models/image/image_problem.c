/* Builds the problem. */
#include "models/image/image_problem.h"

static PetscErrorCode CreateDegradation(const CrispImageModel *model, Mat *A)
{
  PetscFunctionBegin;
  if (model->psf) PetscCall(CrispMatCreateBlur(&model->grid, model->psf, model->mask, A));
  else if (!model->stored) PetscCall(CrispMatCreateMask(&model->grid, model->mask, A));
  else {
    PetscCall(CrispMatCreateIdentity(model->grid.comm, model->grid.count * CrispGridWidth(&model->grid), A));
    if (model->mask) PetscCall(MatDiagonalScale(*A, model->mask, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispImageProblemCreate(const CrispImageModel *model, CrispProblem *problem)
{
  CrispInverse inverse;
  Mat          A, L;

  PetscFunctionBegin;
  PetscCall(CreateDegradation(model, &A));
  PetscCall(CrispMatCreateDifferences(&model->grid, model->prior, model->stored, &L));
  PetscCall(CrispImageInverseCreate(model, CrispPriorSymbol(model->prior), &inverse));
  PetscCall(CrispMatSetInverse(A, L, &inverse));
  PetscCall(CrispProblemCreate(A, model->pixels, problem));
  (*problem)->trusted++;
  PetscCall(CrispProblemSetTransform(*problem, L));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&L));
  PetscCall(CrispPenaltySetGroupSize((*problem)->penalty, CrispPriorGroupSize(model->prior, &model->grid)));

  PetscFunctionReturn(PETSC_SUCCESS);
}
