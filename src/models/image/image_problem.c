/* Builds the problem. */
#include "models/image/image_problem.h"
#include "operators/image_inverse.h"

static PetscErrorCode CreateDegradation(const CrispImageModel *model, Mat *A)
{
  PetscLayout rows, columns;

  PetscFunctionBegin;
  if (model->psf) PetscCall(CrispMatCreateBlur(&model->box, model->psf, model->mask, A));
  else if (!model->stored) PetscCall(CrispMatCreateMask(&model->box, model->mask, A));
  else {
    PetscCall(CrispMatCreateIdentity(model->box.comm, (PetscInt)CrispBoxEntries(&model->box), A));
    PetscCall(MatGetLayouts(*A, &rows, &columns));
    PetscCall(CrispBoxSetOrder(&model->box, rows));
    PetscCall(CrispBoxSetOrder(&model->box, columns));
    if (model->mask) PetscCall(MatDiagonalScale(*A, model->mask, NULL));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispImageProblemCreate(const CrispImageModel *model, CrispProblem *problem)
{
  const CrispStencils table = CrispPriorStencils(model->prior, model->spacing);
  Mat                 A, L;

  PetscFunctionBegin;
  PetscCall(CreateDegradation(model, &A));
  PetscCall(CrispMatCreateDifferences(&model->box, &table, model->stored, &L));
  PetscCall(CrispOfferImageInverse(&model->box, &table.symbol, model->psf, model->mask, A, L));
  PetscCall(CrispProblemCreate(A, model->pixels, problem));
  (*problem)->trusted++;
  PetscCall(CrispProblemSetTransform(*problem, L));
  PetscCall(MatDestroy(&A));
  PetscCall(MatDestroy(&L));
  PetscCall(CrispPenaltySetGroupSize((*problem)->penalty, table.per_term * model->box.channels));
  PetscFunctionReturn(PETSC_SUCCESS);
}
