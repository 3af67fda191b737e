/* Every loss against its formula, differences and brute force; and losses of the user's own. */
#include "terms/loss/loss.h"
#include "solvers/tao/method.h"
#include "support/check.h"

enum { DRAWS = 40, GRID = 4000, ROWS = 30, COLUMNS = 5 };

static PetscReal LogCosh(PetscReal a, PetscReal b, PETSC_UNUSED void *context)
{
  return fabs(a - b) + log1p(exp(-2 * fabs(a - b))) - log(2);
}

static PetscErrorCode CreateLogCosh(CrispLoss loss)
{
  return CrispLossSetFunctions(loss, &(CrispLossFunctions){.value = LogCosh, .convex = PETSC_TRUE});
}

/* The data are 1 and 3. */
static PetscErrorCode ForEveryType(PetscErrorCode (*check)(CrispLoss, PetscReal))
{
  /* The loss of a = (2, −0.25), with the weights 1 and 2, δ = 1.5 and a background of 0.5. */
  const struct {
    const char *type;
    PetscReal   value;
  } cases[] = {{"squared", 0.5 + 3.25 * 3.25},
               {"absolute", 7.5},
               {"huber", 0.5 + 2 * (1.5 * 3.25 - 1.125)},
               {"poisson", 1.5 + log(0.4) + 2 * (-2.75 + 3 * log(12))},
               {"logistic", log(1 + exp(2)) + 2 * log(1 + exp(0.25))},
               {"log_cosh", log(cosh(1)) + 2 * log(cosh(3.25))}};
  Vec b, weights;

  PetscFunctionBegin;
  PetscCall(CrispLossRegister("log_cosh", CreateLogCosh));
  PetscCall(MakeVec(2, (PetscReal[]){1, 3}, &b));
  PetscCall(MakeVec(2, (PetscReal[]){1, 2}, &weights));
  for (PetscInt k = 0; k < CrispCount(cases); k++) {
    CrispLoss loss;

    PetscCall(CrispLossCreate(PETSC_COMM_WORLD, &loss));
    PetscCall(CrispLossSetType(loss, cases[k].type));
    PetscCall(CrispLossSetDelta(loss, 1.5));
    PetscCall(CrispLossSetBackground(loss, 0.5));
    PetscCall(CrispLossSetWeights(loss, weights));
    PetscCall(CrispLossSetUp(loss, b));
    PetscCall(check(loss, cases[k].value));
    PetscCall(CrispLossDestroy(&loss));
  }
  PetscCall(CrispVecsDestroy(&b, &weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFormula(CrispLoss loss, PetscReal expected)
{
  PetscReal value;
  Vec       a;

  PetscFunctionBegin;
  PetscCall(MakeVec(2, (PetscReal[]){2, -0.25}, &a));
  PetscCall(CrispLossValue(loss, a, loss->b, &value));
  ExpectClose(value, expected, 1e-12);
  PetscCall(VecDestroy(&a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FormulasHold(void)
{
  return ForEveryType(CheckFormula);
}

/* Fenchel's equality ties the conjugate to the value and the slope. */
static PetscErrorCode CheckOperations(CrispLoss loss, PETSC_UNUSED PetscReal expected)
{
  const CrispEll *ell = &loss->ell;
  const PetscReal h = 1e-5;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < DRAWS; k++) {
    const PetscReal a = 4 * CrispRandom(1, k), b = k % 2 ? 1 : 3, tau = exp(4 * CrispRandom(2, k) - 2), z = 2 * a - 3;
    const PetscReal slope = CrispEllSlope(ell, a, b), t = CrispEllProx(ell, z, tau, b);

    ExpectClose(slope, (CrispEllValue(ell, a + h, b) - CrispEllValue(ell, a - h, b)) / (2 * h), 1e-6);
    ExpectClose(CrispEllCurvature(ell, a, b), (CrispEllSlope(ell, a + h, b) - CrispEllSlope(ell, a - h, b)) / (2 * h),
                1e-3);
    ExpectClose(CrispEllConjugate(ell, slope, b), slope * a - CrispEllValue(ell, a, b), 1e-7);
    for (PetscInt i = 0; i < GRID; i++) {
      const PetscReal rival = 16. * i / GRID - 8;

      Expect(PetscSqr(t - z) / 2 + tau * CrispEllValue(ell, t, b) <=
                 PetscSqr(rival - z) / 2 + tau * CrispEllValue(ell, rival, b) + 1e-10,
             "%s: %g beats the proximal point %g", loss->hdr.type_name, rival, t);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OperationsAgreeWithTheValue(void)
{
  return ForEveryType(CheckOperations);
}

static PetscReal OwnHuber(PetscReal a, PetscReal b, void *context)
{
  const PetscReal delta = *(PetscReal *)context, r = fabs(a - b);

  return r <= delta ? r * r / 2 : delta * (r - delta / 2);
}

static PetscReal Cauchy(PetscReal a, PetscReal b, PETSC_UNUSED void *context)
{
  return log1p(PetscSqr(a - b)) / 2;
}

/* b is twice the first column, but for three wild rows. */
static PetscErrorCode Fit(const CrispLossFunctions *functions, const char *options, PetscReal *objective, PetscReal *x)
{
  PetscReal    entries[ROWS * COLUMNS], data[ROWS];
  CrispProblem problem;
  CrispLoss    loss;
  Tao          tao;
  Mat          A;
  Vec          b, solution;

  PetscFunctionBegin;
  FillNormal(3, ROWS * COLUMNS, entries);
  for (PetscInt i = 0; i < ROWS; i++) data[i] = 2 * entries[i * COLUMNS] + (i % 10 ? 0 : 40);
  PetscCall(MakeMat(CRISP_MAT_DENSE, ROWS, COLUMNS, entries, &A));
  PetscCall(MakeVec(ROWS, data, &b));
  PetscCall(CrispProblemCreate(A, b, &problem));
  PetscCall(CrispProblemGetLoss(problem, &loss));
  if (functions) PetscCall(CrispLossSetFunctions(loss, functions));
  PetscCall(SolveWith(problem, TAOCRISP, options, &tao));
  Expect(tao->reason > 0, "The solve with %s did not converge", options);
  PetscCall(TaoCrispGetResult(tao, NULL, objective));
  PetscCall(TaoGetSolution(tao, &solution));
  PetscCall(CrispVecToAll(solution, x));
  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispProblemDestroy(&problem));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShellWithAValueAloneMatchesTheBuiltInType(void)
{
  const char *options[][2] = {{"-beta 1 -penalty_p 1", "-beta 1 -penalty_p 1 -loss huber -loss_delta 0.3"},
                              {"-beta 1", "-beta 1 -loss huber -loss_delta 0.3"}};
  PetscReal   delta = 0.3, own, built_in, x[COLUMNS];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < CrispCount(options); k++) {
    PetscCall(Fit(&(CrispLossFunctions){OwnHuber, .context = &delta, .convex = PETSC_TRUE}, options[k][0], &own, x));
    PetscCall(Fit(NULL, options[k][1], &built_in, x));
    ExpectClose(own, built_in, 1e-6);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NonconvexShellIgnoresWildRows(void)
{
  PetscReal objective, x[COLUMNS];

  PetscFunctionBegin;
  PetscCall(Fit(&(CrispLossFunctions){.value = Cauchy}, "-beta 0.3", &objective, x));
  ExpectClose(x[0], 2.0, 0.01);
  for (PetscInt j = 1; j < COLUMNS; j++) Expect(x[j] == 0, "An idle column has the coefficient %g", x[j]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(FormulasHold), TEST(OperationsAgreeWithTheValue), TEST(ShellWithAValueAloneMatchesTheBuiltInType),
          TEST(NonconvexShellIgnoresWildRows))
