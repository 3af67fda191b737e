/* Data of ours that lives as long as a PETSc object. */
#include "base/base.h"

typedef struct {
  void *data;
  PetscErrorCode (*destroy)(void *);
} Attachment;

static PetscErrorCode Destroy(CrispDestroyArgument argument)
{
  Attachment *attachment = CrispDestroyedPointer(argument);

  PetscFunctionBegin;
  if (attachment->destroy) PetscCall(attachment->destroy(attachment->data));
  PetscCall(PetscFree(attachment));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispAttach(void *object, const char *name, void *data, PetscErrorCode (*destroy)(void *))
{
  PetscContainer container = NULL;
  Attachment    *attachment;

  PetscFunctionBegin;
  if (data) {
    PetscCall(PetscNew(&attachment));
    *attachment = (Attachment){data, destroy};
    PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &container));
    PetscCall(PetscContainerSetPointer(container, attachment));
    PetscCall(PetscContainerSetCtxDestroy(container, Destroy));
  }
  PetscCall(PetscObjectCompose(object, name, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void *CrispAttached(void *object, const char *name)
{
  PetscObject container = NULL;
  Attachment *attachment = NULL;

  if (object) (void)PetscObjectQuery(object, name, &container);
  if (container) (void)PetscContainerGetPointer((PetscContainer)container, (void **)&attachment);
  return attachment ? attachment->data : NULL;
}

PetscErrorCode CrispFree(void *memory)
{
  return PetscFree(memory);
}
