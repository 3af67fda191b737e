/* Puts a solved Tao into a result file. */
#include "solvers/method.h"
#include <crisp/result.h>

PetscErrorCode CrispResultAddSummary(CrispResult result, Tao tao)
{
  CrispSolver *solver;
  char        *options;

  PetscFunctionBegin;
  PetscCall(CrispTaoGetSolver(tao, PETSC_TRUE, &solver));
  PetscCall(CrispResultAddReal(result, "objective", solver->run.objective));
  PetscCall(CrispResultAddReal(result, "solve_seconds", solver->run.seconds));
  PetscCall(CrispResultAddInt(result, "converged", tao->reason > 0));
  PetscCall(CrispResultAddInt(result, "iterations", tao->niter));
  PetscCall(CrispResultAddReal(result, "beta", solver->run.problem->beta));
  PetscCall(CrispResultAddString(result, "solver", tao->hdr.type_name));
  PetscCall(CrispResultAddString(result, "crisp_version", CRISP_VERSION));
  PetscCall(PetscOptionsGetAll(tao->hdr.options, &options));
  PetscCall(CrispResultAddString(result, "options", options));
  PetscCall(PetscFree(options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispResultAddSolution(CrispResult result, Tao tao, PetscInt ndims, const PetscInt *dims)
{
  Vec y = NULL;

  PetscFunctionBegin;
  PetscCall(TaoCrispGetResult(tao, &y, NULL));
  PetscCall(CrispResultAddVec(result, "x", tao->solution, ndims, dims));
  PetscCall(CrispResultAddVec(result, "y", y, 0, NULL));
  PetscCall(CrispResultAddSummary(result, tao));
  PetscFunctionReturn(PETSC_SUCCESS);
}
