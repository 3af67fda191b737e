/* Writes checkpoints, and stops a solve on a signal. */
#include "solvers/tao/checkpoint.h"
#include "base/signals.h"
#include "base/catch.h"

static PetscErrorCode AddState(CrispResult result, const CrispCheckpoints *checkpoints, PetscReal beta, Vec start)
{
  char name[128];

  PetscFunctionBegin;
  PetscCall(CrispResultAddArray(result, "restart/solve", 2, (PetscReal[]){0, beta}));
  if (start) PetscCall(CrispResultAddVec(result, "restart/x", start, 0, NULL));
  for (PetscInt i = 0; i < checkpoints->count; i++) {
    const CrispStateItem *item = &checkpoints->items[i];

    PetscCall(PetscSNPrintf(name, sizeof name, "restart/%s/%s", checkpoints->stage, item->name));
    PetscCall(item->vec ? CrispResultAddVec(result, name, item->vec, 0, NULL)
                        : CrispResultAddArray(result, name, 1, item->real));
  }
  if (checkpoints->add_driver) PetscCall(checkpoints->add_driver(checkpoints->driver, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispResultAddRestart(CrispResult result, Tao tao)
{
  const CrispRun   *run = &((CrispSolver *)tao->data)->run;
  CrispCheckpoints *checkpoints;

  PetscFunctionBegin;
  PetscCall(CrispTaoGetCheckpoints(tao, &checkpoints));
  if (!checkpoints || !checkpoints->x || tao->reason != TAO_DIVERGED_USER) PetscFunctionReturn(PETSC_SUCCESS);
  const PetscBool same = checkpoints->beta == run->problem->beta;

  PetscCall(AddState(result, checkpoints, checkpoints->beta, same ? run->x : checkpoints->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A copy of the run that has been offered the iterate too. The run itself must go on as if nothing had happened. */
static PetscErrorCode FindBest(const CrispRun *run, Vec x, CrispRun *best)
{
  PetscFunctionBegin;
  *best = *run;
  PetscCall(CrispProblemCreateVecs(run->problem, &best->x, &best->y));
  PetscCall(VecCopy(run->x, best->x));
  PetscCall(VecCopy(run->y, best->y));
  if (x) PetscCall(CrispRunOffer(best, x, NULL, 1, NULL));
  if (!isfinite(best->objective)) PetscCall(CrispRunKeep(best, x ? x : run->tao->solution, NULL, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteFile(const CrispCheckpoints *checkpoints, const CrispRun *best, Vec start,
                                CrispResult *result)
{
  Tao tao = best->tao;

  PetscFunctionBegin;
  PetscCall(CrispResultOpen(CrispComm(tao), checkpoints->file, result));
  PetscCall(CrispResultAddVec(*result, "x", best->x, 0, NULL));
  PetscCall(CrispResultAddVec(*result, "y", best->y, 0, NULL));
  PetscCall(
      CrispResultAddAttributes(*result, tao, best->objective, MPI_Wtime() - checkpoints->began, TAO_DIVERGED_USER));
  PetscCall(AddState(*result, checkpoints, best->problem->beta, start));
  PetscCall(CrispResultCommit(result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps what the result will need, which the stages are about to free. */
static PetscErrorCode Freeze(CrispCheckpoints *checkpoints, Vec x, PetscReal beta)
{
  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &checkpoints->x));
  PetscCall(VecCopy(x, checkpoints->x));
  checkpoints->beta = beta;
  for (PetscInt i = 0; i < checkpoints->count; i++) {
    CrispStateItem *item = &checkpoints->items[i];
    Vec             original = item->vec;

    if (original) PetscCall(VecDuplicate(original, &item->vec));
    if (original) PetscCall(VecCopy(original, item->vec));
    else checkpoints->reals[i] = *item->real;
    item->real = &checkpoints->reals[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A checkpoint that fails is no reason to lose the solve. */
static PetscErrorCode Write(CrispCheckpoints *checkpoints, const CrispRun *run, Vec x, PetscBool last)
{
  CrispPenalty    penalty = run->problem->penalty;
  const PetscReal theta = penalty->theta, typical = penalty->typical;
  CrispResult     result = NULL;
  CrispFault      fault = {0};
  CrispRun        best;
  PetscBool       from_best;

  PetscFunctionBegin;
  CrispPenaltyRelax(penalty, 0, 0);
  PetscCall(FindBest(run, x, &best));
  /* The default solver improves on a start. The other methods follow their own iterates. */
  PetscCall(PetscObjectTypeCompare((PetscObject)run->tao, TAOCRISP, &from_best));
  if (checkpoints->file[0]) CrispCatch(WriteFile(checkpoints, &best, from_best ? NULL : x, &result), &fault);
  PetscCall(CrispResultDiscard(&result));
  if (CrispFaulted(&fault))
    PetscCall(PetscFPrintf(CrispComm(run->tao), stderr, "crisp: warning: no checkpoint: %s\n", fault.text));
  if (last) PetscCall(Freeze(checkpoints, from_best || !x ? best.x : x, run->problem->beta));
  PetscCall(CrispVecsDestroy(&best.x, &best.y));
  CrispPenaltyRelax(penalty, theta, typical);
  checkpoints->last = MPI_Wtime();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsDue(const CrispCheckpoints *checkpoints)
{
  return CrispSignal() != 0 ||
         (checkpoints && checkpoints->file[0] && MPI_Wtime() - checkpoints->last >= checkpoints->interval);
}

PetscErrorCode CrispCheckpointIsDue(const CrispRun *run, PetscBool *due)
{
  CrispCheckpoints *checkpoints;

  PetscFunctionBegin;
  PetscCall(CrispTaoGetCheckpoints(run->tao, &checkpoints));
  *due = IsDue(checkpoints);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCheckpointStep(CrispRun *run, Vec x)
{
  CrispCheckpoints *checkpoints;
  PetscBool         signalled = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(CrispTaoGetCheckpoints(run->tao, &checkpoints));
  if (run->nothing_due || (!checkpoints && !CrispSignalsAreCaught())) PetscFunctionReturn(PETSC_SUCCESS);
  PetscBool due = IsDue(checkpoints);

  PetscCall(CrispAny(CrispComm(run->tao), &due));
  if (due) PetscCall(CrispSignalShare(CrispComm(run->tao), &signalled));
  if (due && checkpoints && !checkpoints->x) PetscCall(Write(checkpoints, run, x, signalled));
  if (signalled) run->tao->reason = TAO_DIVERGED_USER;
  PetscFunctionReturn(PETSC_SUCCESS);
}
