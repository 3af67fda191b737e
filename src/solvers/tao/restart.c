/* Gives a Tao its checkpoints, and continues a solve from one. */
#include "solvers/tao/checkpoint.h"
#include "base/signals.h"

static const char key[] = "CrispCheckpoints";

/* A PETSc object, so that it can go with the Tao. */
typedef struct _p_Holder {
  PETSCHEADER(int);
  CrispCheckpoints checkpoints;
} * Holder;

/* Drops what a stop has kept. */
static PetscErrorCode Thaw(CrispCheckpoints *checkpoints)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; checkpoints->x && i < checkpoints->count; i++) PetscCall(VecDestroy(&checkpoints->items[i].vec));
  checkpoints->count = 0;
  PetscCall(VecDestroy(&checkpoints->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyHolder(Holder *holder)
{
  Holder gone = *holder;

  PetscFunctionBegin;
  *holder = NULL;
  if (--gone->hdr.refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Thaw(&gone->checkpoints));
  PetscCall(CrispSavedClose(&gone->checkpoints.restart));
  PetscCall(PetscHeaderDestroy(&gone));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispTaoGetCheckpoints(Tao tao, CrispCheckpoints **checkpoints)
{
  Holder holder;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)tao, key, (PetscObject *)&holder));
  *checkpoints = holder ? &holder->checkpoints : NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the Tao its checkpoints if it has none yet. */
static PetscErrorCode Provide(Tao tao, CrispCheckpoints **checkpoints)
{
  Holder holder;

  PetscFunctionBegin;
  PetscCall(CrispTaoGetCheckpoints(tao, checkpoints));
  if (*checkpoints) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscHeaderCreate(holder, PETSC_OBJECT_CLASSID, "CrispCheckpoints", "Checkpoints", "Crisp", CrispComm(tao),
                              DestroyHolder, NULL));
  *checkpoints = &holder->checkpoints;
  PetscCall(PetscObjectCompose((PetscObject)tao, key, (PetscObject)holder));
  PetscCall(DestroyHolder(&holder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoCrispSetCheckpoint(Tao tao, const char *file, PetscReal seconds)
{
  CrispCheckpoints *checkpoints;

  PetscFunctionBegin;
  CrispRequire(seconds >= 0, CrispComm(tao), "The time between checkpoints must not be negative, but is %g", seconds);
  PetscCall(Provide(tao, &checkpoints));
  PetscCall(PetscStrncpy(checkpoints->file, file ? file : "", sizeof checkpoints->file));
  checkpoints->interval = seconds;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoCrispSetRestart(Tao tao, const char *file)
{
  CrispCheckpoints *checkpoints;

  PetscFunctionBegin;
  PetscCall(Provide(tao, &checkpoints));
  PetscCall(CrispSavedClose(&checkpoints->restart));
  if (file) PetscCall(CrispSavedOpen(CrispComm(tao), file, &checkpoints->restart));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispStopOnSignals(PetscBool stop)
{
  if (stop) CrispCatchSignals();
  else CrispResetSignals();
  return PETSC_SUCCESS;
}

PetscErrorCode CrispStopOnFlag(volatile sig_atomic_t *flag)
{
  CrispSignalsUseFlag(flag);
  return PETSC_SUCCESS;
}

PetscErrorCode CrispCheckpointsAdopt(CrispCheckpoints *checkpoints, CrispProblem problem)
{
  CrispFingerprint *print = &checkpoints->fingerprint;

  PetscFunctionBegin;
  PetscCall(Thaw(checkpoints));
  checkpoints->began = checkpoints->last = MPI_Wtime();
  PetscCall(CrispProblemGetFingerprint(problem, sizeof print->text, print->text));
  if (checkpoints->restart) PetscCall(CrispRequireSameProblem(problem, print, checkpoints->restart));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRestartBegin(Tao tao)
{
  CrispCheckpoints *checkpoints = NULL;
  CrispProblem      problem;
  PetscReal         solve[2] = {0, NAN}; /* the second is β */

  PetscFunctionBegin;
  PetscCall(CrispTaoGetCheckpoints(tao, &checkpoints));
  if (!checkpoints) PetscFunctionReturn(PETSC_SUCCESS);
  CrispSaved restart = checkpoints->restart;

  PetscCall(TaoGetCrispProblem(tao, &problem));
  if (!checkpoints->add_driver) PetscCall(CrispCheckpointsAdopt(checkpoints, problem));
  if (!restart) PetscFunctionReturn(PETSC_SUCCESS);
  if (CrispSavedCount(restart, "restart/solve") >= 0) PetscCall(CrispSavedGetArray(restart, "restart/solve", 2, solve));
  checkpoints->resuming = fabs(solve[1] - problem->beta) <= 1e-9 * problem->beta;
  checkpoints->restarted = checkpoints->resuming || !checkpoints->add_driver;
  if (checkpoints->restarted)
    PetscCall(CrispSavedGetVec(restart, CrispSavedCount(restart, "restart/x") >= 0 ? "restart/x" : "x", tao->solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRestartEnd(Tao tao)
{
  CrispCheckpoints *checkpoints = NULL;

  PetscFunctionBegin;
  PetscCall(CrispTaoGetCheckpoints(tao, &checkpoints));
  if (!checkpoints || !checkpoints->restarted) PetscFunctionReturn(PETSC_SUCCESS);
  checkpoints->resuming = checkpoints->restarted = PETSC_FALSE;
  PetscCall(CrispSavedClose(&checkpoints->restart));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRunTrack(CrispRun *run, const char *stage, PetscInt count, const CrispStateItem *items,
                             PetscBool *resumed)
{
  CrispCheckpoints *checkpoints = NULL;
  char              names[CRISP_MAX_STATE_ITEMS][128];

  PetscFunctionBegin;
  *resumed = PETSC_FALSE;
  PetscCheck(count <= CRISP_MAX_STATE_ITEMS, CrispComm(run->tao), PETSC_ERR_PLIB, "A stage has too much state");
  PetscCall(CrispTaoGetCheckpoints(run->tao, &checkpoints));
  if (!checkpoints || checkpoints->x) PetscFunctionReturn(PETSC_SUCCESS);
  checkpoints->stage = stage;
  checkpoints->count = count;
  PetscCall(PetscArraycpy(checkpoints->items, items, count));
  /* State that another release laid out differently is passed over, and the best point remains. */
  *resumed = checkpoints->resuming;
  for (PetscInt i = 0; i < count && *resumed; i++) {
    PetscInt size = 1;

    if (items[i].vec) PetscCall(VecGetSize(items[i].vec, &size));
    PetscCall(PetscSNPrintf(names[i], sizeof names[i], "restart/%s/%s", stage, items[i].name));
    *resumed = CrispSavedCount(checkpoints->restart, names[i]) == size;
  }
  for (PetscInt i = 0; i < count && *resumed; i++)
    PetscCall(items[i].vec ? CrispSavedGetVec(checkpoints->restart, names[i], items[i].vec)
                           : CrispSavedGetArray(checkpoints->restart, names[i], 1, items[i].real));
  if (*resumed) checkpoints->resuming = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRunAwaits(CrispRun *run, const char *item, PetscBool *awaits)
{
  CrispCheckpoints *checkpoints = NULL;
  char              name[128];

  PetscFunctionBegin;
  PetscCall(CrispTaoGetCheckpoints(run->tao, &checkpoints));
  PetscCall(PetscSNPrintf(name, sizeof name, "restart/%s", item));
  *awaits = checkpoints && checkpoints->resuming && CrispSavedCount(checkpoints->restart, name) >= 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRunUntrack(CrispRun *run)
{
  CrispCheckpoints *checkpoints = NULL;

  PetscFunctionBegin;
  PetscCall(CrispTaoGetCheckpoints(run->tao, &checkpoints));
  if (checkpoints && !checkpoints->x) checkpoints->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
