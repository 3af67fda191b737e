/* Times one TAO type on ½‖Ax − b‖² + β‖Λx‖₁ until its iterate reaches a given objective.

   tao_peers -A FILE -b FILE [-L FILE] -beta B -method brgn|admm|crisp -goal J -patience SECONDS

   Prints the seconds and the objective reached. Scoring the iterates is not counted. */
#include "base/matrices.h"
#include <crisp.h>

typedef struct {
  CrispProblem problem;
  Mat          A, L, gram;
  Vec          b, misfit;
  PetscReal    beta, goal, patience, best;
  double       start, seconds;
} Race;

static PetscErrorCode Residual(PETSC_UNUSED Tao tao, Vec x, Vec residual, void *context)
{
  const Race *race = context;

  PetscFunctionBegin;
  PetscCall(MatMult(race->A, x, residual));
  PetscCall(VecAXPY(residual, -1, race->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Misfit(Tao tao, Vec x, PetscReal *value, Vec gradient, void *context)
{
  const Race *race = context;

  PetscFunctionBegin;
  PetscCall(Residual(tao, x, race->misfit, context));
  PetscCall(VecDot(race->misfit, race->misfit, value));
  *value /= 2;
  PetscCall(MatMultTranspose(race->A, race->misfit, gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Unchanged(PETSC_UNUSED Tao tao, PETSC_UNUSED Vec x, PETSC_UNUSED Mat M, PETSC_UNUSED Mat P,
                                PETSC_UNUSED void *context)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode Score(Race *race, Vec x)
{
  const double now = MPI_Wtime();
  PetscReal    objective;

  PetscFunctionBegin;
  PetscCall(CrispProblemObjective(race->problem, x, NULL, &objective));
  if (race->best > race->goal) race->seconds = now - race->start;
  race->best = fmin(race->best, objective);
  race->start += MPI_Wtime() - now;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(Tao tao, void *context)
{
  Race *race = context;

  PetscFunctionBegin;
  PetscCall(Score(race, tao->solution));
  if (race->best <= race->goal || race->seconds > race->patience)
    PetscCall(TaoSetConvergedReason(tao, TAO_CONVERGED_USER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseBrgn(Race *race, Tao tao)
{
  Tao inner;

  PetscFunctionBegin;
  PetscCall(TaoSetResidualRoutine(tao, race->misfit, Residual, race));
  PetscCall(TaoSetJacobianResidualRoutine(tao, race->A, race->A, Unchanged, race));
  PetscCall(TaoBRGNSetDictionaryMatrix(tao, race->L));
  PetscCall(TaoBRGNSetRegularizerWeight(tao, race->beta));
  PetscCall(PetscOptionsSetValue(NULL, "-tao_brgn_regularization_type", "l1dict"));
  PetscCall(TaoSetFromOptions(tao));
  PetscCall(TaoBRGNGetSubsolver(tao, &inner));
  PetscCall(TaoSetConvergenceTest(inner, Judge, race));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseAdmm(Race *race, Tao tao)
{
  Tao inner;

  PetscFunctionBegin;
  PetscCall(MatTransposeMatMult(race->A, race->A, MAT_INITIAL_MATRIX, 1.0, &race->gram));
  PetscCall(TaoSetObjectiveAndGradient(tao, NULL, Misfit, race));
  PetscCall(TaoADMMSetMisfitObjectiveAndGradientRoutine(tao, Misfit, race));
  PetscCall(TaoADMMSetMisfitHessianRoutine(tao, race->gram, race->gram, Unchanged, race));
  PetscCall(TaoADMMSetMisfitHessianChangeStatus(tao, PETSC_FALSE));
  PetscCall(TaoADMMSetMisfitConstraintJacobian(tao, NULL, NULL, Unchanged, race));
  PetscCall(TaoADMMSetRegularizerConstraintJacobian(tao, NULL, NULL, Unchanged, race));
  PetscCall(TaoADMMSetRegularizerCoefficient(tao, race->beta));
  PetscCall(TaoADMMGetMisfitSubsolver(tao, &inner));
  PetscCall(TaoSetType(inner, TAONLS));
  PetscCall(TaoSetFromOptions(tao));
  PetscCall(TaoSetConvergenceTest(tao, Judge, race));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateProblem(const Race *race, CrispProblem *problem)
{
  CrispPenalty penalty;

  PetscFunctionBegin;
  PetscCall(CrispProblemCreate(race->A, race->b, problem));
  PetscCall(CrispProblemSetTransform(*problem, race->L));
  PetscCall(CrispProblemSetBeta(*problem, race->beta));
  PetscCall(CrispProblemGetPenalty(*problem, &penalty));
  PetscCall(CrispPenaltySetExponent(penalty, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It gets a problem of its own, so that its set-up is timed, and is scored at its end alone. */
static PetscErrorCode UseCrisp(Race *race, Tao tao)
{
  CrispProblem problem;

  PetscFunctionBegin;
  PetscCall(CreateProblem(race, &problem));
  PetscCall(TaoSetCrispProblem(tao, problem));
  PetscCall(CrispProblemDestroy(&problem));
  PetscCall(TaoSetFromOptions(tao));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(Race *race)
{
  char      path[PETSC_MAX_PATH_LEN] = "";
  PetscBool set;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(NULL, NULL, "-A", path, sizeof path, NULL));
  PetscCall(CrispMatLoad(PETSC_COMM_WORLD, path, "A", &race->A));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-b", path, sizeof path, NULL));
  PetscCall(CrispVecLoad(PETSC_COMM_WORLD, path, "b", &race->b));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-L", path, sizeof path, &set));
  if (set) PetscCall(CrispMatLoad(PETSC_COMM_WORLD, path, "L", &race->L));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-beta", &race->beta, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-goal", &race->goal, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-patience", &race->patience, NULL));
  PetscCall(VecDuplicate(race->b, &race->misfit));
  PetscCall(CreateProblem(race, &race->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  Race race = {.best = INFINITY, .patience = INFINITY};
  char method[16] = TAOCRISP;
  Tao  tao;
  Vec  x;

  PetscCall(CrispInitialize(&argc, &argv, NULL, NULL));
  PetscCall(Load(&race));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-method", method, sizeof method, NULL));
  PetscCall(CrispProblemCreateVecs(race.problem, &x, NULL));
  PetscCall(TaoCreate(PETSC_COMM_WORLD, &tao));
  PetscCall(TaoSetType(tao, method));
  PetscCall(TaoSetSolution(tao, x));
  race.start = MPI_Wtime();
  PetscCall(strcmp(method, TAOBRGN) == 0   ? UseBrgn(&race, tao)
            : strcmp(method, TAOADMM) == 0 ? UseAdmm(&race, tao)
                                           : UseCrisp(&race, tao));
  PetscCall(TaoSolve(tao));
  PetscCall(Score(&race, x));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.6e %.17g\n", race.seconds, race.best));
  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispProblemDestroy(&race.problem));
  PetscCall(CrispVecsDestroy(&x, &race.b, &race.misfit));
  PetscCall(MatDestroy(&race.gram));
  PetscCall(MatDestroy(&race.L));
  PetscCall(MatDestroy(&race.A));
  PetscCall(CrispFinalize());
  return 0;
}
