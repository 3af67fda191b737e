/* Point spread functions. */
#include "operators/blur.h"

PetscErrorCode CrispPsfCreate(PetscInt rows, PetscInt columns, const PetscReal *weights, CrispPsf *psf)
{
  PetscFunctionBegin;
  *psf = (CrispPsf){rows / 2, columns / 2, NULL};
  PetscCall(PetscCalloc1((size_t)(rows | 1) * (columns | 1), &psf->weights));
  for (PetscInt i = 0; weights && i < rows; i++)
    for (PetscInt j = 0; j < columns; j++) CrispPsfWeight(psf, i - psf->down, j - psf->across) = *weights++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPsfCreateGaussian(PetscReal sigma, CrispPsf *psf)
{
  const PetscInt reach = (PetscInt)floor(4 * sigma + 0.5);
  PetscReal      sum = 1;

  PetscFunctionBegin;
  PetscCall(CrispPsfCreate(2 * reach + 1, 2 * reach + 1, NULL, psf));
  for (PetscInt i = 1; i <= reach; i++) sum += 2 * exp(-0.5 * PetscSqr(i / sigma));
  for (PetscInt i = -reach; i <= reach; i++)
    for (PetscInt j = -reach; j <= reach; j++)
      CrispPsfWeight(psf, i, j) = reach > 0 ? exp(-0.5 * (i * i + j * j) / (sigma * sigma)) / (sum * sum) : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPsfDestroy(CrispPsf *psf)
{
  return PetscFree(psf->weights);
}

PetscBool CrispPsfIsSymmetric(const CrispPsf *psf)
{
  PetscReal size = 0, skew = 0;

  for (PetscInt i = -psf->down; i <= psf->down; i++) {
    for (PetscInt j = -psf->across; j <= psf->across; j++) {
      const PetscReal weight = CrispPsfWeight(psf, i, j);

      size += fabs(weight);
      skew += fabs(weight - CrispPsfWeight(psf, -i, j)) + fabs(weight - CrispPsfWeight(psf, i, -j));
    }
  }
  return skew <= 1e-13 * size;
}
