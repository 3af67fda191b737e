/* The operators of the control problem, against each other's definitions and closed forms. */
#include "support/check.h"
#include "problem/regions.h"
#include "models/control/control_problem.h"
#include "linear/region_gram.h"
#include "linear/system.h"

/* Some leave ranks without a row or without a column of modes. */
static const PetscInt shapes[][2] = {{1, 1}, {1, 6}, {5, 1}, {2, 3}, {7, 7}, {10, 13}};
/* These have several levels on which multigrid is divided, and steps that differ widely. */
static const PetscInt large_shapes[][2] = {{47, 47}, {70, 33}, {3, 400}, {600, 2}};

static PetscErrorCode ExpectSame(Vec value, Vec expected, PetscReal tolerance)
{
  PetscReal error, size;

  PetscFunctionBegin;
  PetscCall(VecAXPY(value, -1, expected));
  PetscCall(VecNorm(value, NORM_2, &error));
  PetscCall(VecNorm(expected, NORM_2, &size));
  Expect(size > 0 && error <= tolerance * size, "The error is %g of %g", error, size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef PetscErrorCode (*Check)(const CrispDomain *, CrispProblem, Vec x, Vec result);

/* Runs a check on a problem with a random target: with transforms, and with multigrid on rows and on columns. */
static PetscErrorCode ForEachMethod(Check check, const PetscInt shape[2])
{
  PetscFunctionBegin;
  for (PetscInt method = 0; method < 3; method++) {
    CrispDomain domain =
        CrispDomainMake(PETSC_COMM_WORLD, shape[0], shape[1], 1.5, 0.7, (PetscInt[]){0, method == 2, 0});
    CrispProblem problem;
    Vec          target, x, result;

    domain.multigrid = method > 0;
    PetscCall(CrispBoxCreateVec(&domain.box, &target));
    PetscCall(CrispVecsDuplicate(target, &x, &result));
    PetscCall(CrispVecSetRandomNormal(target, 1));
    PetscCall(CrispVecSetRandomNormal(x, 2));
    PetscCall(CrispControlCreateProblem(&domain, target, &problem));
    PetscCall(CrispProblemSetUp(problem));
    PetscCall(check(&domain, problem, x, result));
    PetscCall(CrispProblemDestroy(&problem));
    PetscCall(CrispVecsDestroy(&target, &x, &result));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ForEachShape(Check check)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < CrispCount(shapes); i++) PetscCall(ForEachMethod(check, shapes[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckAdjoint(Mat M, Vec x, Vec back)
{
  PetscReal left, right, scale;
  Vec       y, image;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(M, NULL, &y));
  PetscCall(VecDuplicate(y, &image));
  PetscCall(CrispVecSetRandomNormal(y, 3));
  PetscCall(MatMult(M, x, image));
  PetscCall(MatMultTranspose(M, y, back));
  PetscCall(VecDot(image, y, &left));
  PetscCall(VecDot(x, back, &right));
  PetscCall(VecNorm(image, NORM_2, &scale));
  ExpectClose(left / scale, right / scale, 1e-13);
  PetscCall(CrispVecsDestroy(&y, &image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOperators(const CrispDomain *domain, CrispProblem problem, Vec x, Vec result)
{
  Mat K;

  PetscFunctionBegin;
  PetscCall(CrispMatCreateLaplacian(domain, &K));
  PetscCall(CheckAdjoint(K, x, result));
  PetscCall(CheckAdjoint(problem->A, x, result));
  PetscCall(CheckAdjoint(problem->L, x, result));
  PetscCall(MatMult(problem->A, x, problem->work));
  PetscCall(MatMult(K, problem->work, result));
  PetscCall(ExpectSame(result, x, domain->multigrid ? 1e-10 : 1e-12));
  PetscCall(MatDestroy(&K));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckEntries(const CrispDomain *domain, CrispProblem problem, Vec x, Vec result)
{
  const CrispGramEntriesFunction entries = CrispMatAbilities(problem->A)->gram_entries;
  PetscInt                       first, last, columns[130];
  PetscReal                      whole[130], row[130], *sums;

  PetscFunctionBegin;

  PetscCall(CrispVecToAll(x, whole));
  PetscCall(VecGetOwnershipRange(x, &first, &last));
  for (PetscInt j = 0; j < problem->n; j++) columns[j] = j;
  PetscCall(VecZeroEntries(result));
  PetscCall(VecGetArray(result, &sums));
  for (PetscInt i = first; i < last; i++) {
    PetscCall(entries(problem->A, i, problem->n, columns, row));
    for (PetscInt j = 0; j < problem->n; j++) sums[i - first] += row[j] * whole[j];
  }
  PetscCall(VecRestoreArray(result, &sums));
  PetscCall(CrispProblemSmoothHessian(problem, x, problem->work));
  PetscCall(ExpectSame(result, problem->work, domain->multigrid ? 1e-10 : 1e-12));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckFastInverse(PETSC_UNUSED const CrispDomain *domain, CrispProblem problem, Vec x, Vec result)
{
  static const PetscReal settings[][2] = {{0, 0}, {0, 1e-9}, {0, 1e-5}, {1e-4, 1e-5}, {0, 10}};
  Vec                    rhs;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &rhs));
  for (PetscInt i = 0; i < CrispCount(settings); i++) {
    const PetscReal shift = settings[i][0], rho = settings[i][1];

    PetscCall(CrispProblemSmoothHessian(problem, x, rhs));
    PetscCall(VecAXPY(rhs, shift, x));
    PetscCall(MatMult(problem->L, x, problem->y));
    PetscCall(CrispMatAddTranspose(problem->L, rho, problem->y, problem->work, rhs));
    PetscCall(problem->inverse->apply(problem->inverse->context, shift, rho, rhs, result));
    PetscCall(ExpectSame(result, x, 1e-8));
  }
  PetscCall(VecDestroy(&rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The weights span eight decades, and change between solves. */
static PetscErrorCode CheckSaddle(PETSC_UNUSED const CrispDomain *domain, CrispProblem problem, Vec x, Vec result)
{
  CrispSystem *system;
  PetscInt     term;
  Vec          weights, rhs;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(problem->y, &weights));
  PetscCall(VecDuplicate(x, &rhs));
  PetscCall(CrispSystemCreate((PetscObject)problem, "test_", x, &system));
  PetscCall(CrispSystemAddSmoothPart(system, problem, NULL));
  PetscCall(CrispSystemAddTerm(system, problem->L, &term));
  for (PetscInt round = 0; round < 2; round++) {
    PetscCall(CrispVecSetRandomNormal(weights, 4 + round));
    PetscCall(VecScale(weights, 4));
    PetscCall(VecExp(weights));
    PetscCall(CrispSystemSetWeights(system, term, 1e-6, weights));
    PetscCall(CrispSystemMult(system, x, rhs));
    PetscCall(CrispSystemSolve(system, rhs, 1e-12, result, NULL));
    Expect(system->saddle, "The system is not in saddle form");
    PetscCall(ExpectSame(result, x, 1e-7));
  }
  PetscCall(CrispSystemDestroy(&system));
  PetscCall(CrispVecsDestroy(&weights, &rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The second set of regions is made of unions of the first, and the third is not. */
static PetscErrorCode CheckGram(PETSC_UNUSED const CrispDomain *domain, CrispProblem problem, Vec x, Vec result)
{
  static const PetscReal levels[] = {1, 0.5, 0.5};

  PetscFunctionBegin;
  for (PetscInt round = 0; round < CrispCount(levels); round++) {
    Mat R, gram;
    Vec u, product, expected;

    PetscCall(CrispVecSetRandomNormal(problem->y, 6 + round / 2));
    PetscCall(VecShift(problem->y, -levels[round]));
    PetscCall(CrispVecClipNegative(problem->y));
    PetscCall(CrispLinksMerge(&problem->links, problem->y, NULL, &R));
    PetscCall(CrispRegionGram(problem, R, &gram));
    if (gram) {
      PetscCall(MatCreateVecs(R, &u, NULL));
      PetscCall(CrispVecsDuplicate(u, &product, &expected));
      PetscCall(CrispVecSetRandomNormal(u, 8));
      PetscCall(MatMult(gram, u, product));
      PetscCall(MatMult(R, u, x));
      PetscCall(CrispProblemSmoothHessian(problem, x, result));
      PetscCall(MatMultTranspose(R, result, expected));
      PetscCall(ExpectSame(product, expected, 1e-12));
      PetscCall(CrispVecsDestroy(&u, &product, &expected));
    }
    Expect(gram || problem->n < 40, "There is no Gram matrix");
    PetscCall(MatDestroy(&gram));
    PetscCall(MatDestroy(&R));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OperatorsHaveTheirAdjointsAndInverse(void)
{
  return ForEachShape(CheckOperators);
}

static PetscErrorCode EntriesMatchProducts(void)
{
  return ForEachShape(CheckEntries);
}

static PetscErrorCode FastInverseIsExact(void)
{
  return ForEachShape(CheckFastInverse);
}

/* Corrections alone, from x = 0, reach the solution of a system that changes under them. */
static PetscErrorCode CheckCorrection(PETSC_UNUSED const CrispDomain *domain, CrispProblem problem, Vec x, Vec result)
{
  static const PetscReal weights[] = {1e-9, 1e-6, 1e-3};
  const CrispInverse    *inverse = problem->inverse;
  Vec                    gram, rhs;

  PetscFunctionBegin;
  if (!inverse->correct) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispVecsDuplicate(x, &gram, &rhs));
  for (PetscInt i = 0; i < CrispCount(weights); i++) {
    PetscCall(CrispVecSetRandomNormal(x, 10 + i));
    PetscCall(CrispProblemSmoothHessian(problem, x, gram));
    for (PetscInt step = 0; step < 12; step++) {
      PetscCall(VecWAXPY(problem->work, -1, result, x));
      PetscCall(MatMult(problem->L, problem->work, problem->y));
      PetscCall(VecCopy(gram, rhs));
      PetscCall(CrispMatAddTranspose(problem->L, weights[i], problem->y, problem->work, rhs));
      PetscCall(inverse->correct(inverse->context, 0, weights[i], rhs, result, &(CrispRiders){0}));
    }
    PetscCall(VecCopy(result, rhs));
    PetscCall(ExpectSame(rhs, x, 1e-5));
  }
  PetscCall(CrispVecsDestroy(&gram, &rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultigridConvergesOnAnyGrid(void)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < CrispCount(large_shapes); i++) {
    PetscCall(ForEachMethod(CheckOperators, large_shapes[i]));
    PetscCall(ForEachMethod(CheckCorrection, large_shapes[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GramMatchesProducts(void)
{
  return ForEachShape(CheckGram);
}

static PetscErrorCode SaddleSolvesDirectlyAndByBlocks(void)
{
  PetscFunctionBegin;
  PetscCall(PetscOptionsInsertString(NULL, "-test_fieldsplit_control_ksp_rtol 1e-12"));
  PetscCall(ForEachShape(CheckSaddle));
  PetscCall(PetscOptionsInsertString(NULL, "-test_pc_type fieldsplit"));
  PetscCall(ForEachShape(CheckSaddle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

TEST_MAIN(TEST(OperatorsHaveTheirAdjointsAndInverse), TEST(EntriesMatchProducts), TEST(FastInverseIsExact),
          TEST(MultigridConvergesOnAnyGrid), TEST(GramMatchesProducts), TEST(SaddleSolvesDirectlyAndByBlocks))
