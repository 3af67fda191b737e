/* Checks that Cx = d has a solution, by least squares: a residual that is left, and that Cᵀ annuls, proves it has none.
 */
#include "linear/checks.h"

enum { PASSES = 8 };

static const PetscReal met = 1e-7;        /* ‖Cx − d‖/‖d‖ */
static const PetscReal orthogonal = 1e-9; /* ‖Cᵀr‖/‖r‖, for C scaled to columns of length about 1 */

/* Returns the row with the largest residual if the constraints are inconsistent, else −1. */
static PetscErrorCode FindConflict(CrispProblem problem, CrispSystem *system, PetscInt *row)
{
  const PetscReal scale = sqrt(problem->c.trace / problem->n);
  Vec             residual, image, force, step;
  PetscReal       d_norm, norm, force_norm;

  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(problem->d, &residual, &image));
  PetscCall(CrispVecsDuplicate(problem->work, &force, &step));
  PetscCall(VecCopy(problem->d, residual));
  PetscCall(VecNorm(residual, NORM_2, &d_norm));
  for (PetscInt pass = 0; pass < PASSES; pass++) {
    PetscCall(MatMultTranspose(problem->C, residual, force));
    PetscCall(VecNorm(residual, NORM_2, &norm));
    PetscCall(VecNorm(force, NORM_2, &force_norm));
    if (norm <= met * d_norm) break;
    if (force_norm <= orthogonal * scale * norm) {
      PetscCall(VecAbs(residual));
      PetscCall(VecMax(residual, row, &norm));
      break;
    }
    PetscCall(CrispSystemSolve(system, force, 1e-8, step, NULL));
    PetscCall(MatMult(problem->C, step, image));
    PetscCall(VecAXPY(residual, -1, image));
  }
  PetscCall(CrispVecsDestroy(&residual, &image, &force, &step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemCheckConstraints(CrispProblem problem, PetscObject parent)
{
  const PetscObjectState state = problem->c.state + CrispState(problem->d);
  CrispSystem           *system;
  PetscInt               shift, row = -1;

  PetscFunctionBegin;
  if (!problem->C || problem->consistent_state == state) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispSystemCreate(parent, "consistency_", problem->work, &system));
  PetscCall(CrispSystemAddTerm(system, problem->C, NULL));
  PetscCall(CrispSystemAddTerm(system, NULL, &shift));
  PetscCall(CrispSystemSetWeights(system, shift, 1e-11 * problem->c.trace / problem->n, NULL));
  PetscCall(FindConflict(problem, system, &row));
  PetscCall(CrispSystemDestroy(&system));
  CrispRequire(row < 0, CrispComm(problem),
               "The constraints Cx = d are inconsistent: no x meets them all. Row %" PetscInt_FMT
               " (from 1) takes part",
               row + 1);
  problem->consistent_state = state;
  PetscFunctionReturn(PETSC_SUCCESS);
}
