/* activeset and auglag against Theorem 4.1, Corollary 4.2 and (4.23) of Ghilli and Kunisch. */
#include "support/published.h"

static PetscErrorCode ExpectTheorem(const Sample *s, PetscReal beta, PetscReal p, PetscReal eta)
{
  PetscReal gradient[MAX_ORDER];
  PetscInt  nonzeros = 0;

  PetscFunctionBegin;
  Misfit(s, s->y, gradient);
  for (PetscInt j = 0; j < s->n; j++) {
    const PetscReal B = ColumnSquare(s, j) + eta, y = s->y[j], lambda = -gradient[j] - eta * y;
    const PetscReal mu = pow(beta, 1 / (2 - p)) * (2 - p) * pow(B / (2 * (1 - p)), (1 - p) / (2 - p));
    const PetscReal pull = s->problem->nonnegative ? B * y + lambda : fabs(B * y + lambda);

    Expect((y == 0) == (pull <= mu), "Entry %" PetscInt_FMT " is %g, with a pull of %g against %g", j, y, pull, mu);
    if (y == 0) continue;
    nonzeros++;
    ExpectClose(lambda, beta * p * y / pow(fabs(y), 2 - p), 1e-6);
    Expect(fabs(y) >= pow(2 * beta * (1 - p) / B, 1 / (2 - p)),
           "Entry %" PetscInt_FMT " is below the corollary's bound", j);
  }
  Expect(nonzeros > 0 && nonzeros < s->n, "The case is trivial");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectOptimality(const char *type, uint64_t seed, PetscBool transform, PetscReal eta,
                                       const char *more)
{
  const PetscReal p = (PetscReal[]){0.5, 0.1, 0.8, 0}[seed % 4];
  char            options[256];
  Sample          s;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(options, sizeof options, "-beta 0.1 -penalty_p %g -eta %g %s", p, eta, more));
  PetscCall(MakeSample(seed, strcmp(type, TAOAUGLAG) == 0 ? 24 : 10, 12, strcmp(type, TAOAUGLAG) == 0 ? 0 : 0.4, &s));
  if (transform) PetscCall(AddTransform(&s));
  PetscCall(SolveSample(&s, type, options, NULL));
  PetscCall(ExpectTheorem(&s, 0.1, p, eta));
  for (PetscInt j = 0; transform && j < s.n; j++) ExpectClose(2 * (s.x[j] - (j ? s.x[j - 1] : 0)), s.y[j], 1e-12);
  PetscCall(CrispProblemDestroy(&s.problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReducedSystemMeetsTheorem(void)
{
  PetscFunctionBegin;
  for (uint64_t seed = 0; seed < 8; seed++)
    PetscCall(ExpectOptimality(TAOACTIVESET, seed, PETSC_FALSE, seed < 4 ? 0 : 0.2, seed % 3 ? "" : "-nonnegative"));
  PetscCall(ExpectOptimality(TAOACTIVESET, 8, PETSC_FALSE, 0, "-tao_activeset_beta_start 1e-3"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BlockSystemMeetsTheorem(void)
{
  PetscFunctionBegin;
  for (uint64_t seed = 0; seed < 4; seed++) PetscCall(ExpectOptimality(TAOACTIVESET, seed, PETSC_TRUE, 0, ""));
  PetscCall(
      ExpectOptimality(TAOACTIVESET, 4, PETSC_TRUE, 0, "-tao_activeset_eps_start 1e-3 -tao_activeset_eps_end 1e-8"));
  PetscCall(
      ExpectOptimality(TAOACTIVESET, 5, PETSC_TRUE, 0, "-activeset_ksp_type minres -activeset_pc_type fieldsplit"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AugmentedLagrangianMeetsTheorem(void)
{
  PetscFunctionBegin;
  for (uint64_t seed = 0; seed < 4; seed++) PetscCall(ExpectOptimality(TAOAUGLAG, seed, seed % 2, 0, ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two nearly equal columns: at zero each wants to enter, and together each is too small to stay. */
static PetscErrorCode CycleIsNoticed(void)
{
  Sample   s = {.m = 2, .n = 2, .A = {1, 1, 0.1, -0.1}, .b = {1, 0.01}};
  Mat      A;
  Vec      b;
  Tao      tao;
  PetscInt cycles;

  PetscFunctionBegin;
  PetscCall(MakeMat(CRISP_MAT_SPARSE, 2, 2, s.A, &A));
  PetscCall(MakeVec(2, s.b, &b));
  PetscCall(CrispProblemCreate(A, b, &s.problem));
  PetscCall(SolveWith(s.problem, TAOACTIVESET, "-beta 0.3 -penalty_p 0 -tao_activeset_recover 0", &tao));
  PetscCall(TaoActiveSetGetCounts(tao, NULL, &cycles));
  Expect(tao->reason < 0 && cycles == 1 && tao->niter < 20, "The cycle went unnoticed");
  PetscCall(TaoDestroy(&tao));
  PetscCall(SolveSample(&s, TAOACTIVESET, "", NULL));
  PetscCall(ExpectTheorem(&s, 0.3, 0, 0));
  PetscCall(CrispProblemDestroy(&s.problem));
  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DominanceMatchesItsFormula(void)
{
  const PetscReal p = 0.5;
  PetscReal       rho, expected = 0;
  Sample          s;
  Tao             tao;

  PetscFunctionBegin;
  PetscCall(MakeSample(1, 9, 5, 0, &s));
  PetscCall(AddTransform(&s));
  for (PetscInt i = 0; i < s.n; i++) {
    PetscReal sum = 0;

    for (PetscInt j = 0; j < s.n; j++) {
      PetscReal Q = 0;

      for (PetscInt k = 0; i != j && k < s.m; k++) Q += s.A[k * s.n + i] * s.A[k * s.n + j];
      sum += pow(ColumnSquare(&s, i), (1 - p) / (p - 2)) * fabs(Q) * pow(ColumnSquare(&s, j), 1 / (p - 2));
    }
    expected = fmax(expected, sum);
  }
  PetscCall(SolveSample(&s, TAOACTIVESET, "-beta 0.1", &tao));
  PetscCall(TaoActiveSetGetDominance(tao, &rho));
  ExpectClose(rho, expected, 1e-10);
  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispProblemDestroy(&s.problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DependentRowsAreRefused(void)
{
  Sample s;
  Mat    L;
  Tao    tao;

  PetscFunctionBegin;
  PetscCall(MakeSample(1, 5, 3, 0, &s));
  PetscCall(MakeMat(CRISP_MAT_SPARSE, 3, 3, (PetscReal[]){1, -1, 0, 0, 1, -1, -1, 0, 1}, &L));
  PetscCall(CrispProblemSetTransform(s.problem, L));
  ExpectRefusal(SolveWith(s.problem, TAOACTIVESET, NULL, &tao), "independent rows");
  PetscCall(TaoDestroy(&tao));
  PetscCall(MatDestroy(&L));
  PetscCall(CrispProblemDestroy(&s.problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(ReducedSystemMeetsTheorem), TEST(BlockSystemMeetsTheorem), TEST(AugmentedLagrangianMeetsTheorem),
          TEST(CycleIsNoticed), TEST(DominanceMatchesItsFormula), TEST(DependentRowsAreRefused))
