/* Every penalty type against its formula, brute force and differences. */
#include "terms/penalty/penalty.h"
#include "support/check.h"

enum { DRAWS = 60, GRID = 400 };

typedef struct {
  const char *type;
  PetscReal   p, r, shape, at_two; /* a negative shape keeps the default; at_two is φ(2) */
} Case;

/* Two terraces, so that the proximal cost has up to three local minima. */
static PetscReal Terraces(PetscReal t, PETSC_UNUSED PetscReal p, PetscReal r, PETSC_UNUSED void *context)
{
  return tanh(5 * t / r) + 0.5 * (tanh(8 * (t / r - 1.5)) + tanh(12));
}

static PetscErrorCode CreateTerraces(CrispPenalty penalty)
{
  return CrispPenaltySetFunctions(penalty, &(CrispPenaltyFunctions){.value = Terraces});
}

static PetscErrorCode MakePenalty(const Case *c, CrispPenalty *penalty)
{
  PetscFunctionBegin;
  PetscCall(CrispPenaltyRegister("terraces", CreateTerraces));
  PetscCall(CrispPenaltyCreate(PETSC_COMM_WORLD, penalty));
  PetscCall(CrispPenaltySetType(*penalty, c->type));
  PetscCall(CrispPenaltySetExponent(*penalty, c->p));
  PetscCall(CrispPenaltySetRadius(*penalty, c->r));
  if (c->shape >= 0) PetscCall(CrispPenaltySetShape(*penalty, c->shape));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForEveryType(PetscErrorCode (*check)(const Case *, CrispPenalty))
{
  const Case cases[] = {{"truncated", 2, 1.5, -1, 2.25},
                        {"truncated", 1, 3, -1, 2},
                        {"truncated", 0.5, 1, -1, 1},
                        {"truncated", 1.5, 1, -1, 1},
                        {"truncated", 3, 2.5, -1, 8},
                        {"truncated", 2, 2, 0.4, 3.6 * 1.6 / 1.6},
                        {"truncated", 1, 1.5, 0.3, 1.5},
                        {"truncated", 1.5, 1.5, 0.3, pow(1.5, 1.5)},
                        {"mcp", 0.5, 4, -1, 1.5},
                        {"mcp", 0.5, 0.3, -1, 0.15},
                        {"scad", 0.5, 3.7, -1, (2 * 3.7 * 2 - 4 - 1) / 5.4},
                        {"scad", 0.5, 1, 2, 0.75},
                        {"log", 0.5, 1, -1, log(3)},
                        {"log", 0.5, 0.1, -1, 0.1 * log(21)},
                        {"log_of_power", 0.3, 1, -1, log(1 + pow(2, 0.3))},
                        {"log_of_power", 1, 1, -1, log(3)},
                        {"log_plus_power", 0.5, 1, -1, log(3) + sqrt(2)},
                        {"power_of_sum", 0.5, 1, 0.7, pow(2 + sqrt(2), 0.7)},
                        {"power_of_sum", 1, 1, 1, 4},
                        {"power_times_log", 0.1, 1, -1, pow(2, 0.1) * log(3)},
                        {"power_times_log", 0.5, 1, -1, sqrt(2) * log(3)},
                        {"linear_times_log", 0.5, 1, -1, 2 * sqrt(log(3))},
                        {"terraces", 0.5, 1, -1, Terraces(2, 0, 1, NULL)}};

  PetscFunctionBegin;
  for (const Case *c = cases; c < cases + CrispCount(cases); c++) {
    CrispPenalty penalty;

    PetscCall(MakePenalty(c, &penalty));
    PetscCall(check(c, penalty));
    PetscCall(CrispPenaltyDestroy(&penalty));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectFormula(const Case *c, CrispPenalty penalty)
{
  const CrispPhi *phi = &penalty->phi;
  PetscReal       value;
  Vec             y;

  PetscFunctionBegin;
  PetscCall(MakeVec(3, (PetscReal[]){2, 0, -2}, &y));
  PetscCall(CrispPenaltyValue(penalty, y, &value));
  PetscCall(VecDestroy(&y));
  ExpectClose(value, 2 * c->at_two, 1e-14);
  Expect(CrispPhiSlope(phi, 0) >= 0, "%s has no slope at 0", c->type);
  for (PetscInt k = 0; k < DRAWS; k++) {
    const PetscReal t = 0.05 + 4 * CrispRandom(1, k), h = 1e-6;

    ExpectClose(CrispPhiSlope(phi, t), (CrispPhiValue(phi, t + h) - CrispPhiValue(phi, t - h)) / (2 * h), 1e-7);
    ExpectClose(CrispPhiCurvature(phi, t), (CrispPhiSlope(phi, t + h) - CrispPhiSlope(phi, t - h)) / (2 * h), 1e-3);
    Expect(CrispPhiCurvature(phi, t) > -CrispPhiConcavity(phi) - 1e-12, "%s is more concave than it says", c->type);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormulasHold(void)
{
  return ForEveryType(ExpectFormula);
}

static PetscErrorCode ExpectMinimiser(const char *type, const CrispPhi *phi, PetscReal v, PetscReal tau, PetscReal t)
{
  const PetscReal cost = PetscSqr(t - v) / 2 + tau * CrispPhiValue(phi, t);

  PetscFunctionBegin;
  for (PetscInt k = 0; k <= GRID; k++) {
    const PetscReal other = v * k / GRID;

    Expect(cost <= PetscSqr(other - v) / 2 + tau * CrispPhiValue(phi, other) + 1e-13,
           "%s, v = %g, tau = %g: %g beats %g", type, v, tau, other, t);
  }
  if (t > 1e-100) ExpectClose(t + tau * CrispPhiSlope(phi, t), v, 1e-8);
  Expect(t == 0 || v > CrispPhiThreshold(phi, tau), "%s, tau = %g: the threshold is too high", type, tau);
  Expect(t > 0 || !phi->ops->threshold || v <= 1.2 * CrispPhiThreshold(phi, tau),
         "%s, tau = %g: the threshold is too low", type, tau);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectProx(const Case *c, CrispPenalty penalty)
{
  const PetscReal steps[] = {0.02, 0.4, 1.7, 9};
  PetscReal       v[DRAWS], z[DRAWS];
  Vec             in;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < CrispCount(steps); k++) {
    for (PetscInt i = 0; i < DRAWS; i++) v[i] = (2 + steps[k]) * CrispRandomNormal(k, i);
    PetscCall(MakeVec(DRAWS, v, &in));
    PetscCall(CrispPenaltyProx(penalty, in, steps[k], in));
    PetscCall(CrispVecToAll(in, z));
    PetscCall(VecDestroy(&in));
    for (PetscInt i = 0; i < DRAWS; i++) {
      ExpectClose(z[i], CrispPhiProx(&penalty->phi, v[i], steps[k]), 1e-14);
      PetscCall(ExpectMinimiser(c->type, &penalty->phi, fabs(v[i]), steps[k], z[i] * PetscSign(v[i])));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProxIsGlobalMinimiser(void)
{
  return ForEveryType(ExpectProx);
}

static PetscReal PairCost(const CrispPhi *phi, NormType norm, const PetscReal *z, const PetscReal *v, PetscReal tau)
{
  return (PetscSqr(z[0] - v[0]) + PetscSqr(z[1] - v[1])) / 2 + tau * CrispPhiValue(phi, CrispGroupNorm(norm, 2, z));
}

static PetscErrorCode ExpectGroupProx(const Case *c, CrispPenalty penalty)
{
  const NormType  norms[] = {NORM_1, NORM_2, NORM_INFINITY};
  const CrispPhi *phi = &penalty->phi;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < DRAWS; k++) {
    const PetscReal v[] = {1.5 * CrispRandomNormal(5, k), 1.5 * CrispRandomNormal(6, k)}, tau = 2 * CrispRandom(7, k);
    PetscReal       z[] = {v[0], v[1]}, work[2];

    CrispPhiGroupProx(phi, norms[k % 3], 2, z, tau, work);
    const PetscReal cost = PairCost(phi, norms[k % 3], z, v, tau);

    for (PetscInt i = 0; i <= 20; i++)
      for (PetscInt j = 0; j <= 20; j++)
        Expect(cost <= PairCost(phi, norms[k % 3], (PetscReal[]){v[0] * i / 20, v[1] * j / 20}, v, tau) + 1e-13,
               "%s: draw %" PetscInt_FMT " is no minimiser", c->type, k);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GroupProxIsGlobalMinimiser(void)
{
  return ForEveryType(ExpectGroupProx);
}

/* Artina, Fornasier and Solombrino's (3.12), (3.13) and (3.37), whose γ and μ are 2τ. */
static PetscErrorCode TruncatedGivesPublishedThresholding(void)
{
  const PetscReal r = 1.5, eps = 0.3, mu = 0.3, xi = 1.7, k = mu / (4 * eps);
  const PetscReal half_root = sqrt(1 + PetscSqr(k * (2 * r + eps)) + 2 * k * (r + 2 * eps) - 6 * k * xi);
  CrispPenalty    penalty;

  PetscFunctionBegin;
  PetscCall(MakePenalty(&(Case){"truncated", 1, r, -1, 0}, &penalty));
  ExpectClose(CrispPhiProx(&penalty->phi, r + 0.249, 0.5), r + 0.249 - 0.5, 1e-15);
  ExpectClose(CrispPhiProx(&penalty->phi, r + 0.251, 0.5), r + 0.251, 0);
  ExpectClose(CrispPhiProx(&penalty->phi, sqrt(8 * r) - 1e-3, 4), 0.0, 0);
  ExpectClose(CrispPhiProx(&penalty->phi, sqrt(8 * r) + 1e-3, 4), sqrt(8 * r) + 1e-3, 0);
  PetscCall(CrispPenaltySetExponent(penalty, 2));
  PetscCall(CrispPenaltySetShape(penalty, eps));
  ExpectClose(CrispPhiProx(&penalty->phi, -xi, mu / 2), -(1 + k * (2 * eps + r) - half_root) / (3 * k), 1e-13);
  ExpectClose(CrispPhiConcavity(&penalty->phi), 2 * (0.25 + r / (2 * eps)), 1e-13);
  PetscCall(CrispPenaltyDestroy(&penalty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BadParametersAreRefused(void)
{
  const Case  cases[] = {{"truncated", 2, 1, 1, 0},     {"truncated", 0.5, 1, 0.1, 0},  {"scad", 1, 1, 1, 0},
                         {"log_of_power", 0, 1, -1, 0}, {"power_of_sum", 0.5, 1, 2, 0}, {"shell", 1, 1, -1, 0}};
  const char *texts[] = {"[0, r)", "p >= 1", "-penalty_a", "(0, 1]", "-penalty_outer_p", "CrispPenaltySetFunctions"};
  Vec         y;
  PetscReal   value;

  PetscFunctionBegin;
  PetscCall(MakeVec(1, (PetscReal[]){1}, &y));
  for (PetscInt k = 0; k < CrispCount(cases); k++) {
    CrispPenalty penalty;

    PetscCall(MakePenalty(&cases[k], &penalty));
    ExpectRefusal(CrispPenaltyValue(penalty, y, &value), texts[k]);
    PetscCall(CrispPenaltyDestroy(&penalty));
  }
  PetscCall(VecDestroy(&y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(FormulasHold), TEST(ProxIsGlobalMinimiser), TEST(TruncatedGivesPublishedThresholding),
          TEST(BadParametersAreRefused), TEST(GroupProxIsGlobalMinimiser))
