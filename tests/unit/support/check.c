#include "check.h"

static CrispFault refusal;

int RunTests(int argc, char **argv, PetscInt count, const Test *tests)
{
  char only[128] = "";

  PetscCall(CrispInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetString(NULL, NULL, "-only", only, sizeof only, NULL));
  for (PetscInt i = 0; i < count; i++) {
    if (only[0] && strcmp(only, tests[i].name) != 0) continue;
    PetscCallAbort(PETSC_COMM_WORLD, tests[i].run());
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "ok %s\n", tests[i].name));
  }
  PetscCall(CrispFinalize());
  return 0;
}

static PetscErrorCode NoteRefusal(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, PETSC_UNUSED const char *function,
                                  PETSC_UNUSED const char *file, PetscErrorCode code, PETSC_UNUSED PetscErrorType type,
                                  const char *message, PETSC_UNUSED void *context)
{
  if (message) CrispFaultSet(&refusal, "%s", message);
  return code;
}

PetscErrorCode BeginRefusal(void)
{
  refusal.text[0] = 0;
  return PetscPushErrorHandler(NoteRefusal, NULL);
}

PetscErrorCode EndRefusal(PetscErrorCode error, const char *text)
{
  PetscFunctionBegin;
  PetscCall(PetscPopErrorHandler());
  Expect(error && strstr(refusal.text, text), "Expected a refusal with '%s', but got '%s'", text, refusal.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
