/* Proximal maps against brute force, and derivatives against differences. */
#include "terms/penalty/penalty.h"
#include "support/check.h"

enum { N = 300, GRID = 2000 };

static const PetscReal exponents[] = {0, 0.01, 0.1, 0.5, 2.0 / 3, 0.9, 1, 1.3, 2};

static PetscReal Cost(PetscReal t, PetscReal v, PetscReal tau, PetscReal p)
{
  return (t - v) * (t - v) / 2 + (t != 0 ? tau * pow(fabs(t), p) : 0);
}

static PetscErrorCode ExpectMinimiser(PetscReal z, PetscReal v, PetscReal tau, PetscReal p)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k <= GRID; k++)
    Expect(Cost(z, v, tau, p) <= Cost(v * k / GRID, v, tau, p) + 1e-14, "p = %g, v = %g: %g is no minimiser", p, v, z);
  if (z != 0) ExpectClose(z + copysign(tau * p * pow(fabs(z), p - 1), z), v, 1e-13);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectProx(PetscReal p, const PetscReal *weights)
{
  PetscReal    v[N], z[N];
  CrispPenalty penalty;
  Vec          in, w = NULL;

  PetscFunctionBegin;
  FillNormal(1, N, v);
  PetscCall(MakeVec(N, v, &in));
  if (weights) PetscCall(MakeVec(N, weights, &w));
  PetscCall(CrispPenaltyCreate(PETSC_COMM_WORLD, &penalty));
  PetscCall(CrispPenaltySetExponent(penalty, p));
  PetscCall(CrispPenaltySetWeights(penalty, w));
  PetscCall(CrispPenaltyProx(penalty, in, 0.3, in));
  PetscCall(CrispVecToAll(in, z));
  for (PetscInt i = 0; i < N; i++) PetscCall(ExpectMinimiser(z[i], v[i], 0.3 * (weights ? weights[i] : 1), p));
  PetscCall(CrispPenaltyDestroy(&penalty));
  PetscCall(CrispVecsDestroy(&in, &w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProxIsGlobalMinimiser(void)
{
  PetscReal weights[N];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < N; i++) weights[i] = i % 7 * 0.4;
  for (PetscInt k = 0; k < CrispCount(exponents); k++) {
    PetscCall(ExpectProx(exponents[k], NULL));
    PetscCall(ExpectProx(exponents[k], weights));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ValueCountsNothingForZeros(void)
{
  CrispPenalty penalty;
  Vec          y;
  PetscReal    value;

  PetscFunctionBegin;
  PetscCall(MakeVec(4, (PetscReal[]){0, -4, 9, 0}, &y));
  PetscCall(CrispPenaltyCreate(PETSC_COMM_WORLD, &penalty));
  for (PetscInt k = 0; k < CrispCount(exponents); k++) {
    PetscCall(CrispPenaltySetExponent(penalty, exponents[k]));
    PetscCall(CrispPenaltyValue(penalty, y, &value));
    ExpectClose(value, pow(4, exponents[k]) + pow(9, exponents[k]), 1e-14);
  }
  PetscCall(CrispPenaltySetExponent(penalty, 2.5));
  ExpectRefusal(CrispPenaltyValue(penalty, y, &value), "[0, 2]");
  PetscCall(CrispPenaltyDestroy(&penalty));
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectDerivatives(PetscInt group_size, NormType norm)
{
  const PetscReal  h = 1e-4;
  CrispPenalty     penalty;
  CrispDerivatives derivatives = {0};
  Vec              y, v, product;
  PetscReal        values[3], slope, curvature;

  PetscFunctionBegin;
  PetscCall(MakeVec(6, (PetscReal[]){1, -2, 0.5, 3, -0.7, 1.1}, &y));
  PetscCall(CrispVecsDuplicate(y, &v, &product));
  PetscCall(CrispVecSetRandomNormal(v, 2));
  PetscCall(CrispPenaltyCreate(PETSC_COMM_WORLD, &penalty));
  PetscCall(CrispPenaltySetGroupSize(penalty, group_size));
  PetscCall(CrispPenaltySetGroupNorm(penalty, norm));
  PetscCall(CrispPenaltyDifferentiate(penalty, y, &derivatives));
  PetscCall(CrispPenaltyHessianMult(penalty, &derivatives, v, product));
  PetscCall(VecDot(derivatives.gradient, v, &slope));
  PetscCall(VecDot(product, v, &curvature));
  for (PetscInt k = 0; k < 3; k++) {
    PetscCall(VecWAXPY(product, (k - 1) * h, v, y));
    PetscCall(CrispPenaltyValue(penalty, product, &values[k]));
  }
  ExpectClose(slope, (values[2] - values[0]) / (2 * h), 1e-7);
  ExpectClose(curvature, (values[2] - 2 * values[1] + values[0]) / (h * h), 1e-5);
  PetscCall(CrispDerivativesDestroy(&derivatives));
  PetscCall(CrispPenaltyDestroy(&penalty));
  PetscCall(CrispVecsDestroy(&y, &v, &product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DerivativesMatchDifferences(void)
{
  PetscFunctionBegin;
  PetscCall(ExpectDerivatives(1, NORM_2));
  PetscCall(ExpectDerivatives(3, NORM_2));
  PetscCall(ExpectDerivatives(3, NORM_1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(ProxIsGlobalMinimiser), TEST(ValueCountsNothingForZeros), TEST(DerivativesMatchDifferences))
