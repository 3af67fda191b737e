/* Runs a command's model: shows what it reports, and keeps its checkpoints and finished results. */
#include "cli/resuming.h"
#include "base/signals.h"
#include "cli/finished.h"

static void Show(const char *text, PETSC_UNUSED void *context)
{
  if (text[strlen(text) - 1] != '\n') {
    CrispProgress("%s", text);
    return;
  }
  CrispProgressClear();
  fputs(text, stdout);
  fflush(stdout);
}

static PetscErrorCode ShowIteration(Tao tao, PETSC_UNUSED void *context)
{
  CrispProgress("iteration %" PetscInt_FMT "   objective %.8g   residual %.1e", tao->niter, tao->fc, tao->residual);
  return PETSC_SUCCESS;
}

PetscErrorCode CrispCommandCreateModel(CrispModelType type, const char *name, const char *input, CrispModel *model)
{
  PetscFunctionBegin;
  PetscCall(CrispModelCreate(PETSC_COMM_WORLD, type, model));
  PetscCall(CrispModelSetFromOptions(*model));
  PetscCall(CrispModelSetReporter(*model, Show, NULL));
  if (name) PetscCall(CrispModelSetFile(*model, name, input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCommandSetUp(CrispModel model)
{
  PetscBool shown = CrispProgressIsShown(), viewed;
  Tao       tao;

  PetscFunctionBegin;
  PetscCall(CrispModelGetTao(model, &tao));
  if (tao) {
    PetscCall(CrispReadCheckpointOptions());
    PetscCall(CrispStopOnSignals(PETSC_TRUE));
    PetscCall(PetscOptionsHasName(NULL, NULL, "-tao_view", &viewed));
    PetscCall(CrispAny(PETSC_COMM_WORLD, &shown));
    if (shown && !viewed && tao->numbermonitors == 0) PetscCall(TaoMonitorSet(tao, ShowIteration, NULL, NULL));
  }
  PetscCall(CrispRefuseUnknownOptions());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCommandSolve(CrispModel model, int *status, PetscBool *written)
{
  PetscBool finished = PETSC_FALSE, write = PETSC_TRUE;
  PetscReal converged;
  Tao       tao;

  PetscFunctionBegin;
  if (written) *written = PETSC_FALSE;
  PetscCall(CrispModelGetTao(model, &tao));
  if (tao) PetscCall(CrispBeginCheckpoints(tao, &finished));
  if (finished) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispModelSolve(model));
  CrispProgressClear();
  PetscCall(CrispModelGetReal(model, "converged", &converged));
  if (converged == 0) *status = CRISP_EXIT_NOT_CONVERGED;
  if (tao) PetscCall(CrispEndCheckpoints(model, &write));
  if (!write) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispModelSave(model));
  if (tao && converged != 0) PetscCall(CrispLabelFinishedOutput());
  if (written) *written = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCommandRun(CrispModelType type, const char *name, const char *input, int *status)
{
  CrispModel model;

  PetscFunctionBegin;
  PetscCall(CrispCommandCreateModel(type, name, input, &model));
  PetscCall(CrispCommandSetUp(model));
  PetscCall(CrispCommandSolve(model, status, NULL));
  PetscCall(CrispModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whoever sent a signal is waiting, and the certificate cannot be interrupted. */
PetscErrorCode CrispCommandCertify(CrispModel model)
{
  PetscBool signalled;
  Tao       tao;

  PetscFunctionBegin;
  PetscCall(CrispSignalShare(PETSC_COMM_WORLD, &signalled));
  if (signalled) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispStopOnSignals(PETSC_FALSE));
  PetscCall(CrispModelGetTao(model, &tao));
  PetscCall(TaoCrispViewCertificate(tao, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
