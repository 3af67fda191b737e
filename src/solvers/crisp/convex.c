/* The cost of the interior-point method is known in advance, and that of the primal-dual iteration is not. So the
   latter gets as long as the former would take, which loses a factor of two at most. */
#include "solvers/crisp/convex.h"
#include "solvers/primaldual/primaldual.h"

static const PetscReal usual_steps = 1200; /* that the primal-dual iteration takes */
static const PetscReal vector_price = 7;   /* of a step for each row and column, in entries of a sparse product */
static const PetscReal most_entries = 2e8; /* that a rank can be expected to hold */
static const PetscReal least_cost = 3e5;   /* of an iteration, however small the problem */

static PetscReal StepCost(CrispProblem problem)
{
  const PetscReal products = problem->a.cost + problem->l.cost + (problem->C ? problem->c.cost : 0);
  const PetscReal rows = (CrispPenaltyHasGroups(problem->penalty) ? 2.0 : 1.0) * problem->r;

  return products + vector_price * (rows + problem->n + problem->m);
}

PetscReal CrispConvexDenseCost(CrispProblem problem)
{
  const PetscReal entries = (PetscReal)problem->m * problem->n, order = PetscMin(problem->m, problem->n);

  if (4 * entries > most_entries || problem->a.kind == CRISP_MAT_OPERATOR) return 0;
  return CRISP_INTERIOR_ITERATIONS * (entries * (12 + order / 10) + least_cost);
}

static void CountSteps(CrispConvexCosts *costs)
{
  const CrispNewton *newton = costs->newton;

  costs->steps = INFINITY;
  if (newton && newton->entries <= most_entries)
    costs->steps = (CRISP_INTERIOR_ITERATIONS * newton->cost + newton->setup_cost) / StepCost(newton->problem);
}

PetscErrorCode CrispConvexEstimate(CrispRun *run, CrispConvexCosts *costs)
{
  const PetscReal patience = 2 * usual_steps * StepCost(run->problem);
  PetscBool       accepts;

  PetscFunctionBegin;
  if (costs->steps > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispInteriorAccepts(run->problem, &accepts));
  if (accepts)
    PetscCall(
        CrispNewtonCreate(run->problem, (PetscObject)run->tao, patience / CRISP_INTERIOR_ITERATIONS, &costs->newton));
  CountSteps(costs);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispConvexCostsClear(CrispConvexCosts *costs)
{
  costs->steps = 0;
  return CrispNewtonDestroy(&costs->newton);
}

PetscBool CrispConvexTriesProducts(const CrispConvexCosts *costs)
{
  return costs->steps > usual_steps;
}

PetscErrorCode CrispConvexIterate(CrispRun *run, CrispConvexCosts *costs, Vec x)
{
  PetscBool proved;

  PetscFunctionBegin;
  PetscCall(CrispConvexEstimate(run, costs));
  if (!CrispConvexTriesProducts(costs)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispPrimalDualSolve(run, costs->steps, x, &proved));
  if (proved || run->stopped || isinf(costs->steps) || costs->newton->matrix) PetscFunctionReturn(PETSC_SUCCESS);
  /* So far the cost was a guess from below. The symbolic factorisation may show that products deserve longer. */
  const PetscReal spent = costs->steps;

  PetscCall(CrispNewtonBuild(costs->newton));
  CountSteps(costs);
  if (costs->steps > 3 * spent) PetscCall(CrispPrimalDualSolve(run, costs->steps, x, &proved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispConvexFactorise(CrispRun *run, CrispConvexCosts *costs, Vec x)
{
  PetscBool proved;

  PetscFunctionBegin;
  PetscCall(CrispConvexEstimate(run, costs));
  if (isfinite(costs->steps)) PetscCall(CrispInteriorSolve(run, costs->newton, x, &proved));
  PetscFunctionReturn(PETSC_SUCCESS);
}
