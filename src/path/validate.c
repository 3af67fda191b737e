/* Cross-validation: the held-out error of a path's points, and the choice among them. */
#include "path/fold.h"
#include "base/catch.h"
#include "base/signals.h"

/* A scout turns back once its error has stood this much above its least for so many points. */
static const PetscReal clear_rise = 1.01;
enum { PATIENCE = 8 };

/* The points whose error is wanted. */
static CrispPoint *Judged(CrispPath path)
{
  return path->rule == CRISP_CHOOSE_CV ? path->points : &path->marks[CRISP_BEST];
}

/* A fold that is stopped leaves NaN in its last error. `failures` receives minus the reason of a solve that failed. */
static PetscErrorCode SolveFold(CrispPath path, const CrispTeam *team, const PetscInt *fold_of, PetscInt index,
                                PetscReal *errors, PetscReal *failures)
{
  CrispFold fold;

  PetscFunctionBegin;
  PetscCall(CrispFoldCreate(path, team, fold_of, index, &fold));
  for (PetscInt k = 0; k < path->cv.count && fold.tao->reason != TAO_DIVERGED_USER; k++) {
    const PetscReal beta = Judged(path)[k].figure[CRISP_PATH_BETA];

    CrispReport(&path->reporter, "fold %" PetscInt_FMT "   point %" PetscInt_FMT "   beta %.4g", index + 1, k + 1,
                beta);
    PetscCall(CrispFoldSolve(&fold, beta, &errors[k]));
    if (fold.tao->reason < 0 && fold.tao->reason != TAO_DIVERGED_USER) failures[k] = -fold.tao->reason;
  }
  if (fold.tao->reason == TAO_DIVERGED_USER) errors[path->cv.count - 1] = NAN;
  PetscCall(CrispFoldDestroy(&fold));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A point whose held-out error rests on a failed solve has not converged. */
static PetscErrorCode MarkFailures(CrispPath path, PetscReal *failures)
{
  PetscFunctionBegin;
  PetscCall(CrispMax(CrispComm(path->tao), path->cv.count, failures));
  for (PetscInt k = 0; k < path->cv.count; k++) {
    if (failures[k] == 0) continue;
    Judged(path)[k].figure[CRISP_PATH_CONVERGED] = 0;
    Judged(path)[k].figure[CRISP_POINT_REASON] = -failures[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each team solves one of the next folds, and all ranks learn the errors. */
static PetscErrorCode SolveRound(CrispPath path, const CrispTeam *team, const PetscInt *fold_of)
{
  CrispValidation *cv = &path->cv;
  MPI_Comm         comm = CrispComm(path->tao);
  const PetscInt   folds = PetscMin(team->count, cv->folds - cv->done);
  PetscReal       *errors = cv->errors + (size_t)cv->done * cv->count, *failures;
  CrispFault       caught = {0}, fault = {0};
  PetscMPIInt      rank;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(cv->count, &failures));
  if (team->index < folds)
    CrispCatch(SolveFold(path, team, fold_of, cv->done + team->index, errors + team->index * cv->count, failures),
               &caught);
  PetscCall(MarkFailures(path, failures));
  PetscCall(PetscFree(failures));
  if (CrispFaulted(&caught))
    CrispFaultSet(&fault, "Without the rows of fold %" PetscInt_FMT ": %s", cv->done + team->index + 1, caught.text);
  PetscCall(CrispFaultRaise(comm, &fault));
  PetscCallMPI(MPI_Comm_rank(team->comm, &rank));
  if (rank > 0) PetscCall(PetscArrayzero(errors, folds * cv->count));
  PetscCall(CrispSum(comm, folds * cv->count, errors));
  PetscCall(CrispSignalShare(comm, &path->stopped));
  for (PetscInt f = 1; f <= folds && !(path->stopped && isnan(errors[f * cv->count - 1])); f++) cv->done++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Folds count by their rows. The standard error comes from their spread. */
static void Average(CrispPath path, PetscInt k, PetscReal *figure)
{
  const CrispValidation *cv = &path->cv;
  const PetscInt         m = path->problem->m;
  PetscReal              rows = 0, mean = 0, spread = 0;

  for (PetscInt f = 0; f < cv->done; f++) {
    const PetscInt  size = m / cv->folds + (f < m % cv->folds);
    const PetscReal error = cv->errors[(size_t)f * cv->count + k], step = error - mean;

    rows += size;
    mean += step * size / rows;
    spread += size * step * (error - mean);
  }
  figure[CRISP_PATH_CV_ERROR] = mean;
  figure[CRISP_PATH_CV_STANDARD_ERROR] = cv->done > 1 ? sqrt(spread / rows / (cv->done - 1)) : NAN;
}

/* Among errors that differ by rounding alone the largest β wins, whatever the number of ranks. */
static PetscErrorCode Choose(CrispPath path)
{
  const CrispPoint *points = path->points, *best = points;

  PetscFunctionBegin;
  for (PetscInt k = 1; k < path->done; k++)
    if (points[k].figure[CRISP_PATH_CV_ERROR] < (1 - 1e-9) * best->figure[CRISP_PATH_CV_ERROR]) best = &points[k];
  const PetscReal limit = best->figure[CRISP_PATH_CV_ERROR] + best->figure[CRISP_PATH_CV_STANDARD_ERROR];

  for (PetscInt k = 0; path->cv.one_se && points + k < best; k++)
    if (points[k].figure[CRISP_PATH_CV_ERROR] <= limit) best = &points[k];
  PetscCall(CrispPointCopy(best, &path->marks[CRISP_BEST]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathValidate(CrispPath path)
{
  CrispValidation *cv = &path->cv;
  CrispTeam        team;
  PetscInt        *fold_of;

  PetscFunctionBegin;
  cv->count = path->rule == CRISP_CHOOSE_CV ? path->done : 1;
  if (!cv->errors) PetscCall(PetscCalloc1((size_t)cv->folds * cv->count, &cv->errors));
  PetscCall(CrispFoldsDeal(path, &fold_of));
  PetscCall(CrispTeamCreate(path, cv->folds, &team));
  while (cv->done < cv->folds && !path->stopped) {
    PetscCall(SolveRound(path, &team, fold_of));
    PetscCall(CrispPathCheckpoint(path));
  }
  PetscCall(CrispTeamDestroy(&team));
  PetscCall(PetscFree(fold_of));
  for (PetscInt k = 0; k < cv->count && cv->done > 0; k++) Average(path, k, Judged(path)[k].figure);
  if (path->rule == CRISP_CHOOSE_CV && cv->done > 0) PetscCall(Choose(path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathScout(CrispPath path, PetscInt count, PetscInt *worthwhile)
{
  CrispTeam team;
  CrispFold fold;
  PetscInt *fold_of, risen = 0;
  PetscReal least = INFINITY, error;

  PetscFunctionBegin;
  PetscCall(CrispFoldsDeal(path, &fold_of));
  PetscCall(CrispTeamCreate(path, 1, &team));
  PetscCall(CrispFoldCreate(path, &team, fold_of, 0, &fold));
  for (*worthwhile = 0; *worthwhile < count && risen < PATIENCE && !path->stopped; ++*worthwhile) {
    const PetscReal beta = CrispPathGridBeta(path, *worthwhile, count);

    CrispReport(&path->reporter, "first fold   point %" PetscInt_FMT "   beta %.4g", *worthwhile + 1, beta);
    PetscCall(CrispFoldSolve(&fold, beta, &error));
    least = fmin(least, error);
    risen = error > clear_rise * least ? risen + 1 : 0;
    path->stopped = fold.tao->reason == TAO_DIVERGED_USER;
  }
  PetscCall(CrispFoldDestroy(&fold));
  PetscCall(CrispTeamDestroy(&team));
  PetscCall(PetscFree(fold_of));
  if (path->stopped) PetscCall(CrispPathCheckpoint(path));
  PetscFunctionReturn(PETSC_SUCCESS);
}
