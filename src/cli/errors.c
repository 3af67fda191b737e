/* Turns a PETSc error into one plain message, whatever the number of ranks. */
#include "cli/cli.h"
#include <time.h>

enum { WAIT_SECONDS = 20 };

static CrispFault caught;
static MPI_Comm   failures = MPI_COMM_NULL; /* kept apart, so that no pending operation of the solve can match ours */

/* PETSc quotes a value that it cannot parse, but not the option that has it. */
static void NameOption(const char *message, char *option, size_t size)
{
  char value[256], *all, *name = NULL, *rest;

  if (sscanf(message, "Input string %255s", value) != 1 && sscanf(message, "Unknown logical value: %255s", value) != 1)
    return;
  if (PetscOptionsGetAll(NULL, &all)) return;
  for (char *word = strtok_r(all, " ", &rest); word; name = word, word = strtok_r(NULL, " ", &rest))
    if (name && strcmp(word, value) == 0) snprintf(option, size, "%s: ", name);
  (void)PetscFree(all);
}

static PetscErrorCode Catch(PETSC_UNUSED MPI_Comm comm, PETSC_UNUSED int line, const char *function,
                            PETSC_UNUSED const char *file, PetscErrorCode code, PetscErrorType type,
                            const char *message, PETSC_UNUSED void *context)
{
  char option[128] = "";

  if (type != PETSC_ERROR_INITIAL || CrispFaulted(&caught)) return code;
  if (code == PETSC_ERR_MEM)
    CrispFaultSet(&caught, "Out of memory in %s(); use more nodes or a smaller problem", function);
  if (message) NameOption(message, option, sizeof option);
  CrispFaultSet(&caught, "%s%s", option, message ? message : function);
  return code;
}

PetscErrorCode CrispCatchErrors(void)
{
  MPI_Comm_dup(MPI_COMM_WORLD, &failures);
  return getenv("CRISP_TRACEBACK") ? PETSC_SUCCESS : PetscPushErrorHandler(Catch, NULL);
}

static PetscBool AllRanksFailed(void)
{
  const struct timespec pause = {0, 1000000};
  MPI_Request           request;
  int                   done = 0;

  MPI_Ibarrier(failures, &request);
  for (int waited = 0; !done && waited < 1000 * WAIT_SECONDS; waited++) {
    MPI_Test(&request, &done, MPI_STATUS_IGNORE);
    if (!done) nanosleep(&pause, NULL);
  }
  return done != 0;
}

void CrispReportError(void)
{
  const PetscBool together = AllRanksFailed();
  int             rank;

  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  CrispProgressClear();
  CrispFaultSet(&caught, "PETSc failed");
  caught.text[strcspn(caught.text, "\n")] = 0;
  if (rank == 0 || !together) fprintf(stderr, "crisp: %s\n", caught.text);
  if (!together) MPI_Abort(MPI_COMM_WORLD, CRISP_EXIT_BAD_INPUT);
}
