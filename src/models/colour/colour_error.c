/* The error against a known original. */
#include "models/colour/colour.h"

PetscErrorCode CrispColorScoreMeasure(const CrispColorScore *score, Vec chroma, PetscReal *error)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(VecAXPY(chroma, -1, score->original));
  PetscCall(VecNorm(chroma, NORM_2, error));
  PetscCall(VecGetSize(chroma, &n));
  *error /= sqrt((PetscReal)n);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Record(Tao tao, void *context)
{
  CrispColorScore *score = context;
  PetscReal       *error;

  PetscFunctionBegin;
  PetscCall(CrispColorModelRender(score->model, tao->solution));
  PetscCall(PetscSegBufferGet(score->errors, 1, &error));
  PetscCall(CrispColorScoreMeasure(score, score->model->chroma, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispColorScoreWatch(CrispColorScore *score, Tao tao)
{
  PetscFunctionBegin;
  PetscCall(PetscSegBufferCreate(sizeof(PetscReal), 128, &score->errors));
  PetscCall(TaoMonitorSet(tao, Record, score, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispColorScoreAdd(CrispColorScore *score, CrispModel model)
{
  PetscReal *errors;
  size_t     count;
  Vec        curve;

  PetscFunctionBegin;
  PetscCall(PetscSegBufferGetSize(score->errors, &count));
  PetscCall(PetscSegBufferExtractInPlace(score->errors, &errors));
  PetscCall(CrispVecCreate(CrispComm(score->original), PETSC_DECIDE, (PetscInt)count, &curve));
  PetscCall(CrispVecFromAll(errors, curve));
  PetscCall(CrispModelAddArray(model, "error", curve, 0, NULL));
  PetscCall(VecDestroy(&curve));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispColorScoreDestroy(CrispColorScore *score)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&score->original));
  PetscCall(PetscSegBufferDestroy(&score->errors));
  PetscFunctionReturn(PETSC_SUCCESS);
}
