/* The loss object: its life, its type and its settings. */
#include "terms/loss/loss.h"
#include "base/events.h"
#include "registry.h"

#define DECLARE(name) PetscErrorCode CrispLossCreate_##name(CrispLoss);
CRISP_LOSSES(DECLARE)

static PetscFunctionList types;

static PetscErrorCode ForgetTypes(void)
{
  return PetscFunctionListDestroy(&types);
}

static PetscErrorCode RegisterBuiltInTypes(void)
{
  PetscFunctionBegin;
  if (types) PetscFunctionReturn(PETSC_SUCCESS);
#define REGISTER(name) PetscCall(PetscFunctionListAdd(&types, #name, CrispLossCreate_##name));
  CRISP_LOSSES(REGISTER)
  PetscCall(PetscRegisterFinalize(ForgetTypes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLossRegister(const char *name, PetscErrorCode (*create)(CrispLoss))
{
  PetscFunctionBegin;
  PetscCall(RegisterBuiltInTypes());
  PetscCall(PetscFunctionListAdd(&types, name, create));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLossCreate(MPI_Comm comm, CrispLoss *loss)
{
  PetscFunctionBegin;
  PetscCall(CrispRegisterClasses());
  PetscCall(RegisterBuiltInTypes());
  PetscCall(PetscHeaderCreate(*loss, CRISP_LOSS_CLASSID, "CrispLoss", "Loss", "Crisp", comm, CrispLossDestroy,
                              CrispLossView));
  (*loss)->ell = (CrispEll){.delta = 1, .unit = 1};
  PetscCall(CrispLossSetType(*loss, CRISP_LOSS_SQUARED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLossBorrow(CrispLoss from, MPI_Comm comm, CrispLoss *copy)
{
  PetscFunctionBegin;
  PetscCall(CrispLossCreate(comm, copy));
  PetscCall(PetscObjectChangeTypeName((PetscObject)*copy, from->hdr.type_name));
  (*copy)->ell = from->ell;
  (*copy)->intercept = from->intercept;
  (*copy)->borrowed = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLossDestroy(CrispLoss *loss)
{
  CrispLoss gone = *loss;

  PetscFunctionBegin;
  *loss = NULL;
  if (!gone || --gone->hdr.refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (!gone->borrowed) PetscCall(PetscFree(gone->ell.data));
  PetscCall(CrispVecsDestroy(&gone->given_weights, &gone->b, &gone->weights));
  PetscCall(PetscHeaderDestroy(&gone));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The new state makes the next set-up start afresh, and its problem's too. */
static PetscErrorCode Changed(CrispLoss loss)
{
  loss->state = 0;
  return PetscObjectStateIncrease((PetscObject)loss);
}

PetscErrorCode CrispLossSetType(CrispLoss loss, CrispLossType type)
{
  PetscErrorCode (*create)(CrispLoss);
  PetscBool same;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)loss, type, &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFunctionListFind(types, type, &create));
#define LIST(name) " " #name
  CrispRequire(create, CrispComm(loss), "There is no loss '%s'. The built-in ones:" CRISP_LOSSES(LIST), type);
  PetscCall(PetscFree(loss->ell.data));
  loss->ell.convex = PETSC_TRUE;
  PetscCall(create(loss));
  PetscCall(PetscObjectChangeTypeName((PetscObject)loss, type));
  PetscCall(Changed(loss));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLossGetType(CrispLoss loss, CrispLossType *type)
{
  *type = loss->hdr.type_name;
  return PETSC_SUCCESS;
}

PetscErrorCode CrispLossSetDelta(CrispLoss loss, PetscReal delta)
{
  PetscFunctionBegin;
  CrispRequire(delta > 0 && isfinite(delta), CrispComm(loss), "The loss's delta must be positive and finite, but is %g",
               delta);
  loss->ell.delta = delta;
  PetscCall(Changed(loss));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLossSetBackground(CrispLoss loss, PetscReal background)
{
  PetscFunctionBegin;
  CrispRequire(background >= 0 && isfinite(background), CrispComm(loss),
               "The loss's background must be finite and not negative, but is %g", background);
  loss->ell.background = background;
  PetscCall(Changed(loss));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLossSetWeights(CrispLoss loss, Vec weights)
{
  PetscFunctionBegin;
  PetscCall(CrispReplace(&loss->given_weights, weights));
  PetscCall(Changed(loss));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLossSetOptionsPrefix(CrispLoss loss, const char *prefix)
{
  return PetscObjectSetOptionsPrefix((PetscObject)loss, prefix);
}

static PetscBool HasType(CrispLoss loss, CrispLossType type)
{
  return strcmp(loss->hdr.type_name, type) == 0;
}

PetscErrorCode CrispLossSetFromOptions(CrispLoss loss)
{
  char      type[64];
  PetscReal delta = loss->ell.delta, background = loss->ell.background;
  PetscBool named, has_delta, has_background;

  PetscFunctionBegin;
  PetscObjectOptionsBegin((PetscObject)loss);
  PetscCall(
      PetscOptionsFList("-loss", "What a misfit costs", NULL, types, loss->hdr.type_name, type, sizeof type, &named));
  PetscCall(PetscOptionsReal("-loss_delta", "Where huber turns linear", NULL, delta, &delta, &has_delta));
  PetscCall(
      PetscOptionsReal("-loss_background", "What poisson adds to Ax", NULL, background, &background, &has_background));
  PetscOptionsEnd();
  if (named) PetscCall(CrispLossSetType(loss, type));
  CrispRequire(!has_delta || HasType(loss, CRISP_LOSS_HUBER), CrispComm(loss), "-loss_delta goes with -loss huber");
  CrispRequire(!has_background || HasType(loss, CRISP_LOSS_POISSON), CrispComm(loss),
               "-loss_background goes with -loss poisson");
  if (has_delta) PetscCall(CrispLossSetDelta(loss, delta));
  if (has_background) PetscCall(CrispLossSetBackground(loss, background));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLossView(CrispLoss loss, PetscViewer viewer)
{
  PetscBool ascii;

  PetscFunctionBegin;
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(CrispComm(loss), &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectPrintClassNamePrefixType((PetscObject)loss, viewer));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  if (HasType(loss, CRISP_LOSS_HUBER)) PetscCall(PetscViewerASCIIPrintf(viewer, "delta = %g\n", loss->ell.delta));
  if (HasType(loss, CRISP_LOSS_POISSON))
    PetscCall(PetscViewerASCIIPrintf(viewer, "background = %g\n", loss->ell.background));
  if (loss->given_weights) PetscCall(PetscViewerASCIIPrintf(viewer, "one weight for each row\n"));
  if (loss->intercept) PetscCall(PetscViewerASCIIPrintf(viewer, "with an intercept\n"));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}
