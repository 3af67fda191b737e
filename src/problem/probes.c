/* Tests a matrix-free operator on seeded vectors: three products for linearity, and four more for the transpose. */
#include "problem/probes.h"

enum { X_SEED = 101, OTHER_X_SEED, Y_SEED };

/* Projectors and backprojectors that are discretised apart agree far better than this on the vectors that they pass. */
static const PetscReal wrong_transpose = 0.25;

static PetscReal Ratio(PetscReal error, PetscReal size)
{
  return error == 0 ? 0 : error / size;
}

static PetscErrorCode MeasureNoise(Mat M, CrispProbes *probes)
{
  Vec       x, other, image, sum;
  PetscReal error, size;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(M, &x, &probes->image));
  PetscCall(VecDuplicate(x, &other));
  PetscCall(CrispVecsDuplicate(probes->image, &image, &sum));
  PetscCall(CrispVecSetRandomNormal(x, X_SEED));
  PetscCall(CrispVecSetRandomNormal(other, OTHER_X_SEED));
  PetscCall(CrispMatApply(M, x, probes->image));
  PetscCall(CrispMatApply(M, other, image));
  PetscCall(VecAXPY(x, 1, other));
  PetscCall(CrispMatApply(M, x, sum));
  PetscCall(VecAXPBYPCZ(sum, -1, -1, 1, probes->image, image));
  PetscCall(VecNorm(sum, NORM_2, &error));
  PetscCall(VecNorm(image, NORM_2, &size));
  PetscCall(VecNorm(probes->image, NORM_2, &probes->noise));
  probes->noise = Ratio(error, size + probes->noise);
  PetscCall(CrispVecsDestroy(&x, &other, &image, &sum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For independent x and y, ⟨Mx, y⟩ − ⟨x, Mᵀy⟩ is about the Frobenius norm of the transpose's error, and ‖Mx‖ about that
   of M. One such sample may be small by chance. With x = Mᵀy, and again with y = Mx, one side is a sum of squares, so
   the `gross` error is no matter of chance. */
static PetscErrorCode MeasureMismatch(Mat M, CrispProbes *probes, PetscReal *gross)
{
  Vec       x, y, back, forth;
  PetscReal sides[6], size, length;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(M, &x, &y));
  PetscCall(MatCreateVecs(M, &back, &forth));
  PetscCall(CrispVecSetRandomNormal(x, X_SEED));
  PetscCall(CrispVecSetRandomNormal(y, Y_SEED));
  PetscCall(CrispMatApplyTranspose(M, y, back));
  PetscCall(VecDot(probes->image, y, &sides[0]));
  PetscCall(VecDot(x, back, &sides[1]));
  PetscCall(VecNorm(probes->image, NORM_2, &size));
  PetscCall(CrispMatApplyTranspose(M, probes->image, x));
  PetscCall(VecNormalize(x, &length));
  PetscCall(CrispMatApply(M, x, forth));
  PetscCall(VecDot(forth, probes->image, &sides[2]));
  sides[3] = length;
  PetscCall(CrispMatApplyTranspose(M, forth, back));
  PetscCall(VecDot(forth, forth, &sides[4]));
  PetscCall(VecDot(x, back, &sides[5]));
  *gross = size > 0 && !(length > 0);
  for (PetscInt k = 2; k < CrispCount(sides); k += 2)
    *gross = fmax(*gross, Ratio(fabs(sides[k] - sides[k + 1]), fmax(fabs(sides[k]), fabs(sides[k + 1]))));
  probes->mismatch = fmax(*gross, Ratio(fabs(sides[0] - sides[1]), size));
  PetscCall(CrispVecsDestroy(&x, &y, &back, &forth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProbesTake(Mat M, const char *name, PetscBool uses_transpose, CrispProbes *probes)
{
  PetscReal gross = 0;

  PetscFunctionBegin;
  PetscCall(CrispProbesClear(probes));
  PetscCall(MeasureNoise(M, probes));
  CrispRequire(!(probes->noise > CRISP_NONLINEAR_ERROR), CrispComm(M),
               "The operator %s is not linear: %s(x + y) and %sx + %sy differ by %.2g of their size", name, name, name,
               name, probes->noise);
  if (uses_transpose) PetscCall(MeasureMismatch(M, probes, &gross));
  CrispRequire(gross <= wrong_transpose, CrispComm(M),
               "The transpose of %s is wrong: <%sx, y> and <x, %s'y> differ by %.2g of their size. Check its "
               "MatMultTranspose()",
               name, name, name, gross);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProbesDiffer(Mat M, const CrispProbes *probes, PetscBool *differ)
{
  Vec       x, image;
  PetscReal change, size;

  PetscFunctionBegin;
  *differ = PETSC_TRUE;
  if (!probes->image) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(M, &x, &image));
  PetscCall(CrispVecSetRandomNormal(x, X_SEED));
  PetscCall(CrispMatApply(M, x, image));
  PetscCall(VecAXPY(image, -1, probes->image));
  PetscCall(VecNorm(image, NORM_2, &change));
  PetscCall(VecNorm(probes->image, NORM_2, &size));
  *differ = !(change <= fmax(3 * probes->noise, CRISP_ROUNDING_ERROR) * size);
  PetscCall(CrispVecsDestroy(&x, &image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProbesClear(CrispProbes *probes)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&probes->image));
  *probes = (CrispProbes){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
