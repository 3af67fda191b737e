/* Cuts a sample out, and solves it. */
#include "models/image/trial.h"
#include <crisp/solver.h>

static PetscErrorCode CutOut(const CrispImageModel *whole, const CrispTiling *tilings, CrispImageModel *part)
{
  const PetscBool rimmed = tilings[CRISP_Z].rim + tilings[CRISP_Y].rim + tilings[CRISP_X].rim > 0;

  PetscFunctionBegin;
  *part = *whole;
  part->box = CrispCutBox(&whole->box, tilings);
  part->stored = part->other_loss = PETSC_FALSE;
  PetscCall(CrispCutField(&whole->box, tilings, whole->pixels, 0, &part->pixels));
  if (whole->mask || rimmed) PetscCall(CrispCutField(&whole->box, tilings, whole->mask, 0, &part->mask));
  if (whole->weights) PetscCall(CrispCutField(&whole->box, tilings, whole->weights, 0, &part->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BorrowPenalty(CrispPenalty like, CrispProblem problem)
{
  CrispPenalty penalty;

  PetscFunctionBegin;
  PetscCall(CrispPenaltyBorrowPhi(like, &penalty));
  PetscCall(CrispPenaltySetGroupSize(penalty, problem->penalty->group_size));
  PetscCall(CrispProblemSetPenalty(problem, penalty));
  PetscCall(CrispPenaltyDestroy(&penalty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispTrialCreate(const CrispImageModel *whole, const CrispTiling tilings[CRISP_AXES], CrispPenalty like,
                                PetscReal tolerance, CrispTrial *sample)
{
  PetscFunctionBegin;
  *sample = (CrispTrial){0};
  PetscCall(CutOut(whole, tilings, &sample->model));
  PetscCall(CrispImageProblemCreate(&sample->model, &sample->problem));
  PetscCall(like ? BorrowPenalty(like, sample->problem) : CrispPenaltySetExponent(sample->problem->penalty, 1));
  if (whole->psf) PetscCall(CrispMatCreateBlur(&sample->model.box, whole->psf, NULL, &sample->blur));
  PetscCall(TaoCreate(whole->box.comm, &sample->tao));
  PetscCall(TaoSetOptionsPrefix(sample->tao, "risk_"));
  PetscCall(TaoSetCrispProblem(sample->tao, sample->problem));
  PetscCall(TaoSetTolerances(sample->tao, tolerance, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispTrialDestroy(CrispTrial *sample)
{
  PetscFunctionBegin;
  PetscCall(TaoDestroy(&sample->tao));
  PetscCall(CrispProblemDestroy(&sample->problem));
  PetscCall(MatDestroy(&sample->blur));
  PetscCall(CrispVecsDestroy(&sample->model.pixels, &sample->model.mask, &sample->model.weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispTrialFit(CrispTrial *sample, Vec pixels, PetscReal beta, Vec misfit)
{
  Vec x, data;

  PetscFunctionBegin;
  PetscCall(CrispImageWeighData(&sample->model, pixels, NULL, &data));
  PetscCall(CrispProblemSetData(sample->problem, data));
  PetscCall(VecDestroy(&data));
  PetscCall(CrispProblemSetBeta(sample->problem, beta));
  PetscCall(TaoGetSolution(sample->tao, &x));
  PetscCall(VecZeroEntries(x));
  PetscCall(TaoSolve(sample->tao));
  PetscCall(CrispMatApply(sample->blur, x, misfit));
  PetscCall(VecAXPY(misfit, -1, sample->model.pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}
