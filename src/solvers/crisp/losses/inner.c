/* Runs an inner solver without monitors, views or checkpoints of its own. */
#include "solvers/crisp/losses/inner.h"

PetscErrorCode CrispInnerPrepare(CrispRun *run, CrispProblem problem, CrispHandDown hand_down, CrispReach reach,
                                 Tao *tao)
{
  Tao outer = run->tao;

  PetscFunctionBegin;
  if (!*tao) {
    PetscCall(TaoCreate(CrispComm(outer), tao));
    PetscCall(TaoSetType(*tao, TAOCRISP));
    PetscCall(TaoSetCrispProblem(*tao, problem));
  }
  PetscCall(PetscObjectSetOptions((PetscObject)*tao, outer->hdr.options));
  PetscCall(TaoSetOptionsPrefix(*tao, outer->hdr.prefix));
  (*tao)->gatol = outer->gatol;
  hand_down(((CrispSolver *)outer->data)->settings, reach, ((CrispSolver *)(*tao)->data)->settings);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInnerSolve(CrispRun *run, Tao tao, const CrispRun **result)
{
  PetscFunctionBegin;
  /* TaoSolve() would answer -tao_view and its kin every time. */
  PetscUseTypeMethod(tao, solve);
  *result = &((CrispSolver *)tao->data)->run;
  for (PetscInt64 k = 0; k < (*result)->products; k++) CrispMatCountProduct(run->problem->A);
  if (tao->reason == TAO_DIVERGED_USER) {
    run->tao->reason = TAO_DIVERGED_USER;
    run->stopped = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInnerAdopt(CrispRun *run, const CrispRun *inner, Vec x, Vec y)
{
  PetscFunctionBegin;
  PetscCall(CrispRunKeep(run, x, y, inner->residual));
  run->bound = inner->bound;
  run->steps += inner->steps - 1;
  PetscCall(CrispRunStep(run, run->x, run->objective, run->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}
