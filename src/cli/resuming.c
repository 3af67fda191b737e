/* The options for checkpoints and restarts, and the life of the checkpoint that a command keeps beside its output. */
#include "cli/solving.h"
#include "base/signals.h"
#include "solvers/tao/checkpoint.h"
#include <unistd.h>

static const PetscReal default_interval = 300; /* seconds */

static struct {
  PetscBool   read;
  const char *output, *file, *restart; /* each may be NULL */
  char        beside[PETSC_MAX_PATH_LEN];
  PetscReal   interval;
  PetscInt    solves;
  PetscBool   stopped, spare; /* the file beside the output is ours, and the output will make it needless */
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
static PetscErrorCode FindRestart(void)
{
  CrispSaved saved;
  PetscBool  exists;

  PetscFunctionBegin;
  CrispRequire(state.file, PETSC_COMM_WORLD, "-restart needs a file, or -o or -checkpoint to find one by");
  PetscCall(Exists(state.file, &exists));
  if (exists) state.restart = state.file;
  else PetscCall(Exists(OutputHoldsState() ? state.output : NULL, &exists));
  if (state.restart || !exists) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispSavedOpen(PETSC_COMM_WORLD, state.output, &saved));
  if (CrispSavedCount(saved, "restart/solve") >= 0) state.restart = state.output;
  PetscCall(CrispSavedClose(&saved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispReadCheckpointOptions(void)
{
  PetscBool restart, timed;

  PetscFunctionBegin;
  if (state.read) PetscFunctionReturn(PETSC_SUCCESS);
  state.read = PETSC_TRUE;
  state.interval = default_interval;
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-checkpoint_seconds", &state.interval, &timed));
  CrispRequire(state.interval >= 0, PETSC_COMM_WORLD, "-checkpoint_seconds must not be negative");
  PetscCall(CrispOptionText("-o", PETSC_FALSE, &state.output));
  PetscCall(CrispOptionText("-checkpoint", PETSC_FALSE, &state.file));
  if (state.file && strcmp(state.file, "none") == 0) state.file = NULL;
  else if (state.file) PetscCall(CrispOptionOutput("-checkpoint", ".h5 .hdf5", NULL, &state.file));
  else if (state.output) {
    PetscCall(PetscSNPrintf(state.beside, sizeof state.beside, "%s.checkpoint.h5", state.output));
    state.file = state.beside;
  }
  CrispRequire(state.file || !timed, PETSC_COMM_WORLD, "-checkpoint_seconds needs -checkpoint FILE");
  PetscCall(PetscOptionsFindPair(NULL, NULL, "-restart", &state.restart, &restart));
  if (restart && (!state.restart || !*state.restart)) {
    state.restart = NULL;
    PetscCall(FindRestart());
  }
  PetscCall(PetscRegisterFinalize(RemoveSpare));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBeginCheckpoints(Tao tao)
{
  CrispCheckpoints settings = {.interval = state.interval, .ordinal = state.solves++};

  PetscFunctionBegin;
  if (!state.stopped) settings.file = state.file;
  if (state.restart) PetscCall(CrispSavedOpen(CrispComm(tao), state.restart, &settings.restart));
  PetscCall(CrispTaoSetCheckpoints(tao, &settings));
  if (state.restart && state.solves == 1) PetscCall(PetscPrintf(CrispComm(tao), "restart    from %s\n", state.restart));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispEndCheckpoints(Tao tao)
{
  CrispCheckpoints *checkpoints;

  PetscFunctionBegin;
  if (state.stopped) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispTaoGetCheckpoints(tao, &checkpoints));
  state.stopped = checkpoints->x != NULL;
  if (state.file == state.beside &&
      (checkpoints->written > 0 || (state.restart && strcmp(state.restart, state.file) == 0)))
    state.spare = PETSC_TRUE;
  if (!state.stopped) PetscFunctionReturn(PETSC_SUCCESS);
  if (!OutputHoldsState() || state.solves > 1) state.spare = PETSC_FALSE;
  PetscCall(PetscPrintf(CrispComm(tao), "stopped    by signal %d (%s)%s\n", CrispSignal(), strsignal(CrispSignal()),
                        state.file ? "; add -restart to the same command to go on" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}
