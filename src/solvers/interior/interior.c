/* The TAO type of the primal-dual interior-point method. */
#include "solvers/interior/interior.h"

static PetscBool TakesLoss(CrispProblem problem)
{
  const CrispEllOps *ops = problem->loss->ell.ops;

  return !CrispProblemHasLoss(problem) || ((ops->kinked || ops->wall) && !problem->loss->intercept);
}

PetscErrorCode CrispInteriorAccepts(CrispProblem problem, PetscBool *accepts)
{
  CrispPenalty penalty = problem->penalty;
  PetscBool    curved = PETSC_FALSE;

  PetscFunctionBegin;
  *accepts = TakesLoss(problem);
  if (!*accepts || !CrispPenaltyHasGroups(penalty) || penalty->norm != NORM_1 || problem->beta == 0)
    PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < penalty->terms.count && !curved; k++) {
    const CrispPhi phi = CrispPenaltyTerm(penalty, k);

    curved = CrispPhiSlope(&phi, 0) != CrispPhiSlope(&phi, INFINITY);
  }
  PetscCall(CrispAny(CrispComm(problem), &curved));
  *accepts = !curved;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Check(CrispProblem problem, PETSC_UNUSED const void *settings)
{
  PetscBool accepts;

  PetscFunctionBegin;
  PetscCall(CrispRequireConvex(problem, TAOINTERIOR));
  CrispRequire(TakesLoss(problem), CrispComm(problem),
               "The solver interior cannot handle the loss %s here; -tao_type crisp can", problem->loss->hdr.type_name);
  PetscCall(CrispInteriorAccepts(problem, &accepts));
  CrispRequire(accepts, CrispComm(problem),
               "The solver interior cannot handle groups in the 1-norm unless p = 1; -tao_type primaldual can");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(CrispRun *run, PETSC_UNUSED void *settings, Vec x)
{
  CrispNewton *newton;
  PetscBool    proved;

  PetscFunctionBegin;
  if (run->problem->zero_is_feasible) PetscCall(CrispRunOffer(run, run->x, NULL, 1, NULL));
  PetscCall(CrispNewtonCreate(run->problem, (PetscObject)run->tao, 0, &newton));
  PetscCall(CrispInteriorSolve(run, newton, x, &proved));
  PetscCall(CrispNewtonDestroy(&newton));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoCreate_interior(Tao tao)
{
  static const CrispMethod method = {
      .accepts = CRISP_EVERYTHING, .max_it = 200, .gatol = 1e-8, .solve = Solve, .check = Check};

  return CrispTaoCreate(tao, &method);
}
