/* Gives a Tao its checkpoints, and continues a solve from one. */
#include "solvers/tao/checkpoint.h"

static const char key[] = "CrispCheckpoints";

/* A PETSc object, so that it can go with the Tao. */
typedef struct _p_Holder {
  PETSCHEADER(int);
  CrispCheckpoints checkpoints;
} * Holder;

static PetscErrorCode DestroyHolder(Holder *holder)
{
  Holder gone = *holder;

  PetscFunctionBegin;
  *holder = NULL;
  if (--gone->hdr.refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; gone->checkpoints.x && i < gone->checkpoints.count; i++)
    PetscCall(VecDestroy(&gone->checkpoints.items[i].vec));
  PetscCall(VecDestroy(&gone->checkpoints.x));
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

/* Files keep these numbers, so their order and the draws must stay as they are. */
PetscErrorCode CrispProblemFingerprint(CrispProblem problem, PetscReal *print)
{
  Vec x, y, image;

  PetscFunctionBegin;
  print[0] = problem->m;
  print[1] = problem->n;
  print[2] = problem->r;
  print[3] = problem->eta;
  print[4] = (problem->nonnegative ? 1 : 0) + (problem->C ? 2 : 0);
  PetscCall(CrispProblemCreateVecs(problem, &x, &y));
  PetscCall(VecDuplicate(problem->b, &image));
  PetscCall(CrispVecSetRandomNormal(x, 0));
  PetscCall(MatMult(problem->A, x, image));
  PetscCall(CrispMatApply(problem->L, x, y));
  PetscCall(VecNorm(problem->b, NORM_2, &print[5]));
  PetscCall(VecNorm(problem->Atb, NORM_2, &print[6]));
  PetscCall(VecNorm(image, NORM_2, &print[7]));
  PetscCall(CrispPenaltyValue(problem->penalty, y, &print[8]));
  PetscCall(CrispVecsDestroy(&x, &y, &image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RequireSameProblem(Tao tao, CrispSaved restart)
{
  static const char *const parts[CRISP_FINGERPRINT_SIZE] = {
      "size", "size", "size", "eta", "set of constraints", "b", "A or b", "A", "penalty or L"};
  PetscReal    saved[CRISP_FINGERPRINT_SIZE], own[CRISP_FINGERPRINT_SIZE];
  CrispProblem problem;

  PetscFunctionBegin;
  if (CrispSavedCount(restart, "restart/problem") < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispTaoFindProblem(tao, &problem));
  PetscCall(CrispProblemSetUp(problem));
  PetscCall(CrispProblemFingerprint(problem, own));
  PetscCall(CrispSavedGetArray(restart, "restart/problem", CRISP_FINGERPRINT_SIZE, saved));
  for (PetscInt i = 0; i < CRISP_FINGERPRINT_SIZE; i++)
    CrispRequire(fabs(saved[i] - own[i]) <= (i < 3 ? 0 : 1e-7 * fabs(own[i])), CrispComm(tao),
                 "%s: it was written for a problem with another %s. Repeat the inputs and options of that run",
                 CrispSavedPath(restart), parts[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispTaoSetCheckpoints(Tao tao, const CrispCheckpoints *settings)
{
  Holder    holder;
  PetscReal solve[2] = {0, 0};

  PetscFunctionBegin;
  PetscCall(PetscHeaderCreate(holder, PETSC_OBJECT_CLASSID, "CrispCheckpoints", "Checkpoints", "Crisp", CrispComm(tao),
                              DestroyHolder, NULL));
  CrispCheckpoints *checkpoints = &holder->checkpoints;

  *checkpoints = *settings;
  checkpoints->began = checkpoints->last = MPI_Wtime();
  PetscCall(PetscObjectCompose((PetscObject)tao, key, (PetscObject)holder));
  PetscCall(DestroyHolder(&holder));
  if (!checkpoints->restart) PetscFunctionReturn(PETSC_SUCCESS);
  if (CrispSavedCount(checkpoints->restart, "restart/solve") >= 0)
    PetscCall(CrispSavedGetArray(checkpoints->restart, "restart/solve", 2, solve));
  /* A solve before the one that was stopped must not write over its checkpoint. */
  if (solve[0] > checkpoints->ordinal) checkpoints->file = NULL;
  if (solve[0] != checkpoints->ordinal) PetscCall(CrispSavedClose(&checkpoints->restart));
  else PetscCall(RequireSameProblem(tao, checkpoints->restart));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Resume(Tao tao, CrispCheckpoints *checkpoints, PetscBool always, PetscBool *used)
{
  CrispSaved   restart = checkpoints->restart;
  CrispProblem problem;
  PetscReal    solve[2] = {0, NAN};

  PetscFunctionBegin;
  PetscCall(TaoGetCrispProblem(tao, &problem));
  if (CrispSavedCount(restart, "restart/solve") >= 0) PetscCall(CrispSavedGetArray(restart, "restart/solve", 2, solve));
  checkpoints->resuming = fabs(solve[1] - problem->beta) <= 1e-9 * problem->beta;
  *used = always || checkpoints->resuming;
  if (*used)
    PetscCall(CrispSavedGetVec(restart, CrispSavedCount(restart, "restart/x") >= 0 ? "restart/x" : "x", tao->solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRestartSolve(Tao tao, PetscBool always)
{
  CrispCheckpoints *checkpoints = NULL;
  PetscBool         used = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(CrispTaoGetCheckpoints(tao, &checkpoints));
  if (checkpoints && checkpoints->restart) PetscCall(Resume(tao, checkpoints, always, &used));
  PetscCall(TaoSolve(tao));
  if (!used) PetscFunctionReturn(PETSC_SUCCESS);
  checkpoints->resuming = PETSC_FALSE;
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
