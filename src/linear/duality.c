/* The duality gap of a convex problem.

   Any v and s with Aᵀv = βΛᵀs bound min J from below by bᵀv − ½‖v‖² − β·penalty*(s). Here v is a multiple of b − Ax. */
#include "linear/duality.h"

static const PetscReal balance_tolerance = 1e-9; /* on what is left of Aᵀv − βΛᵀs, relative to Aᵀb */

/* Corrects λ by the least that makes Λᵀλ = pull, and returns what is left of the difference. */
static PetscErrorCode BalanceMultiplier(CrispProblem problem, PetscObject parent, Vec pull, Vec lambda, PetscReal *left)
{
  CrispSystem *system;
  Vec          excess, potential;
  PetscInt     index;

  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(pull, &excess, &potential));
  PetscCall(CrispSystemCreate(parent, "dual_", pull, &system));
  PetscCall(CrispSystemAddTerm(system, problem->L, NULL));
  PetscCall(CrispSystemAddTerm(system, NULL, &index));
  PetscCall(CrispSystemSetWeights(system, index, 1e-12 * problem->l.trace / problem->n, NULL));
  for (PetscInt pass = 0;; pass++) {
    PetscCall(MatMultTranspose(problem->L, lambda, excess));
    PetscCall(VecAYPX(excess, -1, pull));
    if (pass == 2) break;
    PetscCall(CrispSystemSolve(system, excess, 1e-6, potential, NULL));
    PetscCall(MatMultAdd(problem->L, potential, lambda, lambda));
  }
  PetscCall(VecNorm(excess, NORM_2, left));
  PetscCall(CrispSystemDestroy(&system));
  PetscCall(CrispVecsDestroy(&excess, &potential));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* s for the pull −∇(smooth part). */
static PetscErrorCode DualPoint(CrispProblem problem, PetscObject parent, Vec pull, Vec dual, Vec s,
                                PetscBool *feasible)
{
  PetscReal left = 0, scale;

  PetscFunctionBegin;
  if (!problem->L || dual) PetscCall(VecCopy(problem->L ? dual : pull, s));
  if (problem->nonnegative) PetscCall(CrispVecClipNegative(s));
  if (problem->L) PetscCall(BalanceMultiplier(problem, parent, pull, s, &left));
  PetscCall(VecNorm(problem->Atb, NORM_2, &scale));
  PetscCall(VecScale(s, 1 / problem->beta));
  *feasible = left <= balance_tolerance * scale;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispDualityGap(CrispProblem problem, PetscObject parent, Vec x, Vec y, Vec dual, PetscReal *gap)
{
  Vec       pull, s;
  PetscReal objective, smooth, overlap, scale, conjugate;
  PetscBool feasible = PETSC_FALSE;

  PetscFunctionBegin;
  *gap = NAN;
  if (!problem->penalty->terms.convex || problem->beta == 0 || problem->C || (problem->L && problem->nonnegative))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispVecsDuplicate(x, &pull));
  PetscCall(CrispVecsDuplicate(y, &s));
  PetscCall(CrispProblemObjective(problem, x, y, &objective));
  /* The quadratic term counts as further rows of A, with zeros in b. */
  PetscCall(CrispProblemSmoothPart(problem, x, &smooth, pull));
  PetscCall(VecDot(problem->misfit, problem->b, &overlap));
  PetscCall(VecScale(pull, -1));
  PetscCall(DualPoint(problem, parent, pull, dual, s, &feasible));
  PetscCall(CrispPenaltyConjugate(problem->penalty, s, &scale, &conjugate));
  const PetscReal bound = -scale * overlap - scale * scale * smooth - problem->beta * conjugate;

  if (feasible && !isnan(bound)) *gap = objective > 0 ? PetscClipInterval(1 - bound / objective, 0, 1) : 0;
  PetscCall(CrispVecsDestroy(&pull, &s));
  PetscFunctionReturn(PETSC_SUCCESS);
}
