/* Puts a solved Tao into a result file. */
#include "solvers/tao/checkpoint.h"

PetscErrorCode CrispResultAddAttributes(CrispResult result, Tao tao, PetscReal objective, PetscReal seconds,
                                        TaoConvergedReason reason)
{
  const CrispSolver *solver = tao->data;
  CrispCheckpoints  *checkpoints;

  PetscFunctionBegin;
  PetscCall(CrispResultAddReal(result, "objective", objective));
  PetscCall(CrispResultAddReal(result, "solve_seconds", seconds));
  PetscCall(CrispResultAddInt(result, "converged", reason > 0));
  PetscCall(CrispResultAddInt(result, "interrupted", reason == TAO_DIVERGED_USER));
  PetscCall(CrispResultAddInt(result, "iterations", tao->niter));
  PetscCall(CrispResultAddReal(result, "beta", solver->run.problem->beta));
  PetscCall(CrispResultAddString(result, "solver", tao->hdr.type_name));
  PetscCall(CrispResultAddString(result, "crisp_version", CRISP_VERSION));
  PetscCall(CrispTaoGetCheckpoints(tao, &checkpoints));
  if (checkpoints) PetscCall(CrispResultAddString(result, "fingerprint", checkpoints->fingerprint.text));
  PetscCall(CrispResultAddOptions(result, tao->hdr.options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispResultAddSummary(CrispResult result, Tao tao)
{
  CrispSolver *solver;

  PetscFunctionBegin;
  PetscCall(CrispTaoGetSolver(tao, PETSC_TRUE, &solver));
  PetscCall(CrispResultAddAttributes(result, tao, solver->run.objective, solver->run.seconds, tao->reason));
  PetscCall(CrispResultAddRestart(result, tao));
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
