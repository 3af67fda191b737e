/* Restores the image's corners with a border that reflects, and compares the misfit along the border with that further
   in. Light from beyond the border leaves a misfit that only ripples could remove, which the penalty resists. */
#include "models/image/border.h"
#include "models/image/beta.h"
#include "models/image/trial.h"

static const PetscReal tolerance = 1e-4;
static const PetscReal most_excess = 1.1; /* of the mean square along the border, over that further in */

static CrispTiling TakeEnds(const CrispImageModel *model, PetscInt a)
{
  const PetscInt extent = model->box.size[a], reach = model->psf->reach[a];
  const PetscInt tile = PetscMax(CrispTrialSide(&model->box) / 2, 3 * reach);

  if (extent <= 2 * tile) return (CrispTiling){.tile = extent, .count = 1};
  return (CrispTiling){tile, 2, 0, extent - tile, CrispPsfCore(model->psf, a)};
}

/* Half the PSF's reach holds most of what comes from outside. */
static PetscBool IsAtBorder(const CrispImageModel *model, size_t entry)
{
  const CrispBox *box = &model->box;

  for (PetscInt a = CRISP_X, rest = (PetscInt)(entry / box->channels); a >= 0; rest /= box->count[a--]) {
    const PetscInt at = box->first[a] + rest % box->count[a];

    if (2 * PetscMin(at, box->size[a] - 1 - at) < model->psf->reach[a]) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* The number of known pixels and the sum of their squared misfits: further in, and at the border. */
static PetscErrorCode SumSquares(const CrispImageModel *model, Vec misfit, PetscReal sums[2][2])
{
  const PetscReal *values, *known = NULL;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(misfit, &values));
  if (model->mask) PetscCall(VecGetArrayRead(model->mask, &known));
  for (size_t k = 0; k < CrispBoxEntries(&model->box); k++) {
    if (known && known[k] == 0) continue;
    PetscReal *own = sums[IsAtBorder(model, k)];

    own[0]++;
    own[1] += PetscSqr(values[k]);
  }
  if (model->mask) PetscCall(VecRestoreArrayRead(model->mask, &known));
  PetscCall(VecRestoreArrayRead(misfit, &values));
  PetscCall(CrispSum(model->box.comm, 4, sums[0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBorderLooksOpen(const CrispImageModel *model, const CrispNoise *noise, Vec deviations,
                                    PetscBool *open)
{
  const CrispTiling tilings[] = {TakeEnds(model, CRISP_Z), TakeEnds(model, CRISP_Y), TakeEnds(model, CRISP_X)};
  PetscReal         beta, sums[2][2] = {{0}};
  CrispTrial        sample;
  Vec               misfit, scale = NULL;

  PetscFunctionBegin;
  PetscCall(CrispTrialCreate(model, tilings, NULL, tolerance, &sample));
  PetscCall(CrispGuessImageBeta(&sample.model, sample.problem, noise, &beta));
  PetscCall(VecDuplicate(sample.model.pixels, &misfit));
  PetscCall(CrispTrialFit(&sample, sample.model.pixels, beta, misfit));
  if (deviations) PetscCall(CrispCutField(&model->box, tilings, deviations, 1, &scale));
  if (deviations) PetscCall(VecPointwiseDivide(misfit, misfit, scale));
  PetscCall(SumSquares(&sample.model, misfit, sums));
  PetscCall(CrispVecsDestroy(&misfit, &scale));
  PetscCall(CrispTrialDestroy(&sample));
  const PetscReal inner = sums[0][0] > 0 ? sums[0][1] / sums[0][0] : PetscSqr(noise->sigma);

  /* Chance is allowed three standard errors. */
  *open = sums[1][1] > inner * fmax(most_excess * sums[1][0], sums[1][0] + 3 * sqrt(2 * sums[1][0]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
