/* What a description of the noise means for each pixel. */
#include "models/image/noise.h"

static const PetscReal smoothing = 1.5;       /* pixels */
static const PetscReal least_variance = 0.03; /* over the mean one */

/* The mean of each pixel's known neighbours. Its own value is left out, or its weight would depend on its own noise. */
static PetscErrorCode AverageNeighbours(const CrispImageModel *model, Vec known, Vec mean)
{
  CrispPsf psf;
  Mat      blur;
  Vec      share;

  PetscFunctionBegin;
  PetscCall(CrispPsfCreateGaussian((PetscReal[]){0, smoothing, smoothing}, &psf));
  psf.weights[CrispVolumeOf(psf.sides) / 2] = 0;
  PetscCall(CrispMatCreateBlur(&model->box, &psf, NULL, &blur));
  PetscCall(VecDuplicate(mean, &share));
  PetscCall(MatMult(blur, model->pixels, mean));
  PetscCall(MatMult(blur, known, share));
  PetscCall(VecShift(share, 1e-12));
  PetscCall(VecPointwiseDivide(mean, mean, share));
  PetscCall(VecDestroy(&share));
  PetscCall(MatDestroy(&blur));
  PetscCall(CrispPsfDestroy(&psf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispNoiseMapDeviations(const CrispImageModel *model, CrispNoise *noise, Vec *deviations)
{
  PetscReal total, count;
  Vec       known;

  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(model->pixels, deviations, &known));
  PetscCall(model->mask ? VecCopy(model->mask, known) : VecSet(known, 1));
  PetscCall(AverageNeighbours(model, known, *deviations));
  PetscCall(VecShift(*deviations, -noise->offset));
  PetscCall(CrispVecClipNegative(*deviations));
  PetscCall(VecDot(*deviations, known, &total));
  PetscCall(VecSum(known, &count));
  noise->sigma = sqrt(noise->gain * total / count);
  PetscCall(total > 0 ? VecScale(*deviations, count / total) : VecSet(*deviations, 1));
  PetscCall(VecSet(known, least_variance));
  PetscCall(VecPointwiseMax(*deviations, *deviations, known));
  PetscCall(VecSqrtAbs(*deviations));
  PetscCall(VecDestroy(&known));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MixChannels(const CrispBox *box, PetscReal correlation, Vec field)
{
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetArray(field, &values));
  for (PetscReal *pixel = values; pixel < values + CrispBoxEntries(box); pixel += box->channels) {
    PetscReal sum = 0;

    for (PetscInt c = 0; c < box->channels; c++) sum += pixel[c];
    for (PetscInt c = 0; c < box->channels; c++) pixel[c] += correlation * (sum - pixel[c]);
  }
  PetscCall(VecRestoreArray(field, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispNoiseCorrelate(const CrispNoise *noise, const CrispBox *box, Vec field)
{
  enum { SIDE = 2 * CRISP_NOISE_REACH + 1 };
  CrispPsf psf;
  Mat      blur;
  Vec      blurred;

  PetscFunctionBegin;
  if (noise->shared == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispPsfCreate((PetscInt[]){1, SIDE, SIDE}, NULL, &psf));
  for (int k = 0; k < SIDE * SIDE; k++)
    psf.weights[k] =
        noise->correlations[abs(k / SIDE - CRISP_NOISE_REACH)] * noise->correlations[abs(k % SIDE - CRISP_NOISE_REACH)];
  PetscCall(CrispMatCreateBlur(box, &psf, NULL, &blur));
  PetscCall(VecDuplicate(field, &blurred));
  PetscCall(MatMult(blur, field, blurred));
  PetscCall(VecAXPBY(field, noise->shared, 1 - noise->shared, blurred));
  PetscCall(MixChannels(box, noise->across, field));
  PetscCall(VecDestroy(&blurred));
  PetscCall(MatDestroy(&blur));
  PetscCall(CrispPsfDestroy(&psf));
  PetscFunctionReturn(PETSC_SUCCESS);
}
