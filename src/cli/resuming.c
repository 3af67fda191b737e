/* The options for checkpoints and restarts, and the life of the checkpoint that a command keeps beside its output. */
#include "cli/resuming.h"
#include "cli/finished.h"
#include "base/fingerprint.h"
#include "base/signals.h"
#include "io/result.h"
#include <unistd.h>

static const PetscReal default_interval = 300; /* seconds */

static struct {
  const char *output, *file, *restart; /* each may be NULL */
  char        beside[PETSC_MAX_PATH_LEN];
  PetscReal   interval;
  PetscBool   restarts;
  PetscBool   spare; /* the file beside the output is ours, and the output will make it needless */
} state;

/* PETSc ends only after a command has written its output. */
static PetscErrorCode RemoveSpare(void)
{
  int rank;

  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  if (state.spare && rank == 0) unlink(state.beside);
  return PETSC_SUCCESS;
}

static PetscBool OutputHoldsState(void)
{
  return state.output && CrispHasExtension(state.output, ".h5 .hdf5");
}

static PetscErrorCode Exists(const char *path, PetscBool *exists)
{
  *exists = path && access(path, F_OK) == 0;
  return CrispAny(PETSC_COMM_WORLD, exists);
}

/* For a job script that is run again and again: the checkpoint, else the result of a stopped run, else nothing. */
static PetscErrorCode FindRestart(const char **restart)
{
  CrispSaved saved;
  PetscBool  exists;

  PetscFunctionBegin;
  PetscCall(Exists(state.file, &exists));
  if (exists) *restart = state.file;
  else PetscCall(Exists(OutputHoldsState() ? state.output : NULL, &exists));
  if (*restart || !exists) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispSavedOpen(PETSC_COMM_WORLD, state.output, &saved));
  if (CrispSavedCount(saved, "restart/solve") >= 0) *restart = state.output;
  PetscCall(CrispSavedClose(&saved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispReadCheckpointOptions(void)
{
  PetscBool timed;

  PetscFunctionBegin;
  state.interval = default_interval;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-checkpoint_seconds", &state.interval, &timed));
  CrispRequire(state.interval >= 0, PETSC_COMM_WORLD, "-checkpoint_seconds must not be negative");
  PetscCall(CrispOptionText(NULL, "-o", PETSC_FALSE, &state.output));
  PetscCall(CrispOptionText(NULL, "-checkpoint", PETSC_FALSE, &state.file));
  if (state.file && strcmp(state.file, "none") == 0) state.file = NULL;
  else if (state.file) PetscCall(CrispOptionOutput("-checkpoint", ".h5 .hdf5", NULL, &state.file));
  else if (state.output) {
    PetscCall(PetscSNPrintf(state.beside, sizeof state.beside, "%s.checkpoint.h5", state.output));
    state.file = state.beside;
  }
  CrispRequire(state.file || !timed, PETSC_COMM_WORLD, "-checkpoint_seconds needs -checkpoint FILE");
  PetscCall(PetscOptionsFindPair(NULL, NULL, "-restart", &state.restart, &state.restarts));
  if (state.restart && !*state.restart) state.restart = NULL;
  CrispRequire(!state.restarts || state.restart || state.file, PETSC_COMM_WORLD,
               "-restart needs a file, or -o or -checkpoint to find one by");
  PetscCall(PetscRegisterFinalize(RemoveSpare));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispResumesUnmarkedCheckpoint(PetscBool *unmarked)
{
  const char      *restart;
  CrispSaved       saved;
  CrispFingerprint mark;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-restart", unmarked));
  if (!*unmarked) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispReadCheckpointOptions());
  restart = state.restart;
  if (!restart) PetscCall(FindRestart(&restart));
  *unmarked = restart != NULL;
  if (!restart) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispSavedOpen(PETSC_COMM_WORLD, restart, &saved));
  *unmarked = CrispSavedCount(saved, "restart/solve") >= 0 &&
              !CrispSavedString(saved, "fingerprint", sizeof mark.text, mark.text);
  PetscCall(CrispSavedClose(&saved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBeginCheckpoints(Tao tao, PetscBool *finished)
{
  const char *restart = state.restart;

  PetscFunctionBegin;
  PetscCall(CrispFindFinishedResult(tao, state.output, finished));
  *finished = *finished && state.restarts && !state.restart;
  if (*finished)
    PetscFunctionReturn(PetscPrintf(
        CrispComm(tao), "finished   %s already holds the result; leave out -restart to solve again\n", state.output));
  if (state.restarts && !restart) PetscCall(FindRestart(&restart));
  PetscCall(TaoCrispSetCheckpoint(tao, state.file, state.interval));
  if (restart) PetscCall(TaoCrispSetRestart(tao, restart));
  if (restart) PetscCall(PetscPrintf(CrispComm(tao), "restart    from %s\n", restart));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispEndCheckpoints(CrispModel model, PetscBool *write)
{
  PetscBool worse;
  Tao       tao;

  PetscFunctionBegin;
  PetscCall(CrispModelGetTao(model, &tao));
  const PetscBool stopped = tao->reason == TAO_DIVERGED_USER && CrispSignal();

  PetscCall(CrispCompareWithFinishedResult(model, &worse));
  *write = !worse || !(stopped || state.restarts);
  state.spare = state.file == state.beside && (!stopped || (OutputHoldsState() && *write));
  if (stopped)
    PetscCall(PetscPrintf(CrispComm(tao), "stopped    by signal %d (%s)%s\n", CrispSignal(), strsignal(CrispSignal()),
                          state.file && *write ? "; add -restart to the same command to go on" : ""));
  if (!*write)
    PetscCall(
        PetscPrintf(CrispComm(tao), "kept       %s, which holds a finished result of this problem\n", state.output));
  PetscFunctionReturn(PETSC_SUCCESS);
}
