/* Point spread functions. */
#include "operators/blur.h"

PetscErrorCode CrispPsfCreate(const PetscInt sides[CRISP_AXES], const PetscReal *weights, CrispPsf *psf)
{
  PetscFunctionBegin;
  for (PetscInt a = 0; a < CRISP_AXES; a++) {
    psf->reach[a] = sides[a] / 2;
    psf->sides[a] = sides[a] | 1;
  }
  PetscCall(PetscCalloc1(CrispVolumeOf(psf->sides), &psf->weights));
  for (size_t l = 0; weights && l < (size_t)sides[CRISP_Z] * sides[CRISP_Y]; l++) {
    const size_t line = l / sides[CRISP_Y] * psf->sides[CRISP_Y] + l % sides[CRISP_Y];

    PetscCall(PetscArraycpy(psf->weights + line * psf->sides[CRISP_X], weights + l * sides[CRISP_X], sides[CRISP_X]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void CrispPsfOffset(const CrispPsf *psf, size_t entry, PetscInt offset[CRISP_AXES])
{
  for (PetscInt a = CRISP_X; a >= 0; entry /= psf->sides[a--])
    offset[a] = (PetscInt)(entry % psf->sides[a]) - psf->reach[a];
}

PetscErrorCode CrispPsfCreateGaussian(const PetscReal sigma[CRISP_AXES], CrispPsf *psf)
{
  PetscInt  sides[CRISP_AXES], offset[CRISP_AXES];
  PetscReal sum = 0;

  PetscFunctionBegin;
  for (PetscInt a = 0; a < CRISP_AXES; a++) sides[a] = 2 * (PetscInt)floor(4 * sigma[a] + 0.5) + 1;
  PetscCall(CrispPsfCreate(sides, NULL, psf));
  for (size_t k = 0; k < CrispVolumeOf(sides); k++) {
    PetscReal square = 0;

    CrispPsfOffset(psf, k, offset);
    for (PetscInt a = 0; a < CRISP_AXES; a++) square += offset[a] ? PetscSqr(offset[a] / sigma[a]) : 0;
    sum += psf->weights[k] = exp(-square / 2);
  }
  for (size_t k = 0; k < CrispVolumeOf(sides); k++) psf->weights[k] /= sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPsfDestroy(CrispPsf *psf)
{
  return PetscFree(psf->weights);
}

PetscBool CrispPsfIsSymmetric(const CrispPsf *psf)
{
  PetscReal size = 0, skew = 0;
  PetscInt  at[CRISP_AXES];

  for (size_t k = 0; k < CrispVolumeOf(psf->sides); k++) {
    CrispPsfOffset(psf, k, at);
    size += fabs(psf->weights[k]);
    for (PetscInt a = 0; a < CRISP_AXES; a++) {
      at[a] = -at[a];
      skew += fabs(psf->weights[k] - CrispPsfWeight(psf, at));
      at[a] = -at[a];
    }
  }
  return skew <= 1e-13 * size;
}

PetscInt CrispPsfCore(const CrispPsf *psf, PetscInt axis)
{
  for (PetscInt core = psf->reach[axis]; core > 1; core--) {
    PetscReal total = 0, outer[2] = {0};
    PetscInt  offset[CRISP_AXES];

    for (size_t k = 0; k < CrispVolumeOf(psf->sides); k++) {
      CrispPsfOffset(psf, k, offset);
      total += PetscSqr(psf->weights[k]);
      if (abs((int)offset[axis]) >= core) outer[offset[axis] > 0] += PetscSqr(psf->weights[k]);
    }
    if (fmax(outer[0], outer[1]) >= 0.01 * total) return core;
  }
  return PetscMin(psf->reach[axis], 1);
}
