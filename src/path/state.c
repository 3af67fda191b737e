/* A path in a checkpoint: its points, and the errors of the folds that are done. */
#include "path/path.h"
#include "base/hash.h"

enum { SETTINGS = 8, ROW = CRISP_POINT_FIGURES + 1 /* the figures, and whether x is held */ };

/* The marks follow the path's own points. */
static CrispPoint *Point(CrispPath path, PetscInt k)
{
  return k < path->done ? &path->points[k] : &path->marks[k - path->done];
}

/* What a restart must repeat. */
static void Settings(CrispPath path, PetscReal *settings)
{
  PetscReal       listed = 0;
  const PetscReal parameter = path->rule == CRISP_CHOOSE_EBIC ? path->gamma
                              : CrispPathHasTarget(path)      ? path->target
                                                              : 0;

  for (PetscInt k = 0; path->betas && k < path->count; k++) listed += sqrt(path->betas[k]);
  const PetscReal values[SETTINGS] = {path->rule, parameter,      path->count,   path->ratio,
                                      listed,     path->cv.folds, path->cv.seed, path->keep || path->plotted};

  memcpy(settings, values, sizeof values);
}

/* Short enough for a double. */
static PetscReal HashBetas(CrispPath path)
{
  uint64_t hash = 0;

  for (PetscInt k = 0; path->betas && k < path->count; k++) hash += CrispHashEntry(k, path->betas[k]);
  return (PetscReal)(hash >> 11);
}

/* Pairs of a global index and a value. */
static PetscErrorCode AddPacked(CrispResult result, char letter, PetscInt k, const CrispPacked *packed, Vec model)
{
  Vec        pairs;
  PetscReal *values;
  PetscInt   first;
  char       name[64];

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(model, &first, NULL));
  PetscCall(CrispVecCreate(CrispComm(model), 2 * packed->count, PETSC_DETERMINE, &pairs));
  PetscCall(VecGetArrayWrite(pairs, &values));
  for (PetscInt i = 0; i < packed->count; i++) {
    values[2 * i] = first + packed->index[i];
    values[2 * i + 1] = packed->value[i];
  }
  PetscCall(VecRestoreArrayWrite(pairs, &values));
  PetscCall(PetscSNPrintf(name, sizeof name, "restart/path/%c%" PetscInt_FMT, letter, k));
  const PetscErrorCode error = CrispResultAddVec(result, name, pairs, 0, NULL);

  PetscCall(VecDestroy(&pairs));
  PetscFunctionReturn(error);
}

static PetscErrorCode GetPacked(CrispSaved saved, char letter, PetscInt k, Vec model, CrispPacked *packed)
{
  PetscReal *pairs;
  PetscInt   first, last, count = 0;
  char       name[64];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(name, sizeof name, "restart/path/%c%" PetscInt_FMT, letter, k));
  const PetscInt size = PetscMax(CrispSavedCount(saved, name), 0) / 2 * 2;

  PetscCall(VecGetOwnershipRange(model, &first, &last));
  PetscCall(PetscMalloc1(size + 1, &pairs));
  PetscCall(CrispSavedGetArray(saved, name, size, pairs));
  for (PetscInt i = 0; i < size; i += 2) count += pairs[i] >= first && pairs[i] < last;
  PetscCall(CrispPackedAllocate(count, packed));
  for (PetscInt i = 0, own = 0; own < count; i += 2) {
    if (!(pairs[i] >= first && pairs[i] < last)) continue;
    packed->index[own] = (PetscInt)pairs[i] - first;
    packed->value[own++] = pairs[i + 1];
  }
  PetscCall(PetscFree(pairs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Add(void *driver, CrispResult result)
{
  CrispPath      path = driver;
  const PetscInt total = path->done + CRISP_MARKS;
  PetscReal      settings[SETTINGS], *rows;

  PetscFunctionBegin;
  Settings(path, settings);
  PetscCall(CrispResultAddArray(result, "restart/path/settings", SETTINGS, settings));
  PetscCall(CrispResultAddArray(result, "restart/path/betas", 1, &(PetscReal){HashBetas(path)}));
  PetscCall(CrispResultAddArray(result, "restart/path/refined", 1, &(PetscReal){path->refined}));
  PetscCall(CrispResultAddArray(result, "restart/path/errors", path->cv.done * path->cv.count, path->cv.errors));
  for (PetscInt k = 0; k < total; k++) {
    if (!Point(path, k)->held) continue;
    PetscCall(AddPacked(result, 'x', k, &Point(path, k)->x, path->problem->work));
    if (path->problem->L) PetscCall(AddPacked(result, 'y', k, &Point(path, k)->y, path->problem->y));
  }
  PetscCall(PetscMalloc1(total * ROW, &rows));
  for (PetscInt k = 0; k < total; k++) {
    PetscCall(PetscArraycpy(rows + k * ROW, Point(path, k)->figure, CRISP_POINT_FIGURES));
    rows[k * ROW + CRISP_POINT_FIGURES] = Point(path, k)->held;
  }
  const PetscErrorCode error = CrispResultAddArray(result, "restart/path/points", total * ROW, rows);

  PetscCall(PetscFree(rows));
  PetscFunctionReturn(error);
}

static PetscErrorCode GetPoints(CrispPath path, CrispSaved saved, PetscInt capacity)
{
  const PetscInt total = CrispSavedCount(saved, "restart/path/points") / ROW;
  PetscReal     *rows;

  PetscFunctionBegin;
  CrispRequire(total >= CRISP_MARKS && total - CRISP_MARKS <= capacity, CrispComm(path->tao), "%s: its path is damaged",
               CrispSavedPath(saved));
  PetscCall(PetscMalloc1(total * ROW, &rows));
  PetscCall(CrispSavedGetArray(saved, "restart/path/points", total * ROW, rows));
  path->done = total - CRISP_MARKS;
  for (PetscInt k = 0; k < total; k++) {
    CrispPoint *point = Point(path, k);

    PetscCall(PetscArraycpy(point->figure, rows + k * ROW, CRISP_POINT_FIGURES));
    /* A point that the stop cut short will be solved again, and must not outrank its finished self. */
    point->held = rows[k * ROW + CRISP_POINT_FIGURES] != 0 && point->figure[CRISP_POINT_REASON] != TAO_DIVERGED_USER;
    if (point->held) PetscCall(GetPacked(saved, 'x', k, path->problem->work, &point->x));
    if (point->held && path->problem->L) PetscCall(GetPacked(saved, 'y', k, path->problem->y, &point->y));
  }
  PetscCall(PetscFree(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetErrors(CrispPath path, CrispSaved saved)
{
  CrispValidation *cv = &path->cv;
  const PetscInt   size = CrispSavedCount(saved, "restart/path/errors");

  PetscFunctionBegin;
  if (size <= 0 || path->done == 0) PetscFunctionReturn(PETSC_SUCCESS);
  cv->count = path->rule == CRISP_CHOOSE_CV ? path->done : 1;
  cv->done = PetscMin(size / cv->count, cv->folds);
  PetscCall(PetscCalloc1((size_t)cv->folds * cv->count, &cv->errors));
  PetscCall(CrispSavedGetArray(saved, "restart/path/errors", cv->done * cv->count, cv->errors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Get(CrispPath path, CrispSaved saved, PetscInt capacity)
{
  PetscReal own[SETTINGS], settings[SETTINGS], refined, betas = HashBetas(path);

  PetscFunctionBegin;
  Settings(path, own);
  PetscCall(CrispSavedGetArray(saved, "restart/path/settings", SETTINGS, settings));
  if (CrispSavedCount(saved, "restart/path/betas") >= 0)
    PetscCall(CrispSavedGetArray(saved, "restart/path/betas", 1, &betas));
  for (PetscInt i = 0; i < SETTINGS; i++)
    CrispRequire(betas == HashBetas(path) && fabs(own[i] - settings[i]) <= 1e-9 * fabs(own[i]), CrispComm(path->tao),
                 "%s: it was written for another path or choice of beta. Repeat the options of that run",
                 CrispSavedPath(saved));
  PetscCall(CrispSavedGetArray(saved, "restart/path/refined", 1, &refined));
  path->refined = refined != 0;
  PetscCall(GetPoints(path, saved, capacity));
  PetscCall(GetErrors(path, saved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathTrack(CrispPath path, PetscInt capacity)
{
  CrispCheckpoints *checkpoints;

  PetscFunctionBegin;
  PetscCall(CrispTaoGetCheckpoints(path->tao, &checkpoints));
  if (!checkpoints) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispCheckpointsAdopt(checkpoints, path->problem));
  checkpoints->add_driver = Add;
  checkpoints->driver = path;
  if (checkpoints->restart && CrispSavedCount(checkpoints->restart, "restart/path/settings") >= 0)
    PetscCall(Get(path, checkpoints->restart, capacity));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathUntrack(CrispPath path)
{
  CrispCheckpoints *checkpoints;

  PetscFunctionBegin;
  PetscCall(CrispTaoGetCheckpoints(path->tao, &checkpoints));
  if (checkpoints && checkpoints->driver == path) checkpoints->add_driver = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathCheckpoint(CrispPath path)
{
  PetscFunctionBegin;
  PetscCall(CrispPathInstall(path, &path->marks[CRISP_BEST]));
  PetscCall(CrispCheckpointStep(&((CrispSolver *)path->tao->data)->run, NULL));
  if (path->tao->reason == TAO_DIVERGED_USER) path->stopped = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
