/* Cross-validation. A fold has a share of the rows and so of the misfit; β and η shrink by the same share. */
#include "path/path.h"
#include "base/signals.h"
#include "base/catch.h"
#include "path/standard.h"

typedef struct {
  Mat A;
  Vec b;
} Rows;

/* Deals the rows out in an order that depends on the seed alone. */
static PetscErrorCode Deal(const CrispValidation *cv, PetscInt m, PetscInt *fold_of)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < m; i++) {
    const PetscInt j = (PetscInt)(CrispRandom(cv->seed, i) * (i + 1));

    fold_of[i] = j < i ? fold_of[j] : 0;
    fold_of[j] = i % cv->folds;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SelectRows(const CrispTeam *team, const PetscInt *fold_of, PetscInt fold, PetscBool held_out,
                                 Rows *rows)
{
  PetscInt         first, last, count = 0, *list;
  PetscReal       *to;
  const PetscReal *from;
  IS               chosen;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(team->problem->b, &first, &last));
  PetscCall(PetscMalloc1(last - first + 1, &list));
  for (PetscInt i = first; i < last; i++)
    if ((fold_of[i] == fold) == held_out) list[count++] = i;
  PetscCall(ISCreateGeneral(team->comm, count, list, PETSC_OWN_POINTER, &chosen));
  PetscCall(MatCreateSubMatrix(team->problem->a.given, chosen, NULL, MAT_INITIAL_MATRIX, &rows->A));
  PetscCall(CrispVecCreate(team->comm, count, PETSC_DETERMINE, &rows->b));
  PetscCall(VecGetArrayRead(team->problem->b, &from));
  PetscCall(VecGetArrayWrite(rows->b, &to));
  for (PetscInt k = 0; k < count; k++) to[k] = from[list[k] - first];
  PetscCall(VecRestoreArrayWrite(rows->b, &to));
  PetscCall(VecRestoreArrayRead(team->problem->b, &from));
  PetscCall(ISDestroy(&chosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `work` is shaped like x, and `misfit` like the rows. */
static PetscErrorCode MeanSquareError(const Rows *rows, const CrispStandard *standard, Vec x, Vec work, Vec misfit,
                                      PetscReal *error)
{
  PetscReal intercept = 0;
  PetscInt  m;

  PetscFunctionBegin;
  if (standard->A) PetscCall(CrispStandardRestore(standard, x, work, &intercept));
  PetscCall(MatMult(rows->A, standard->A ? work : x, misfit));
  PetscCall(VecAXPY(misfit, -1, rows->b));
  PetscCall(VecShift(misfit, intercept));
  PetscCall(VecDot(misfit, misfit, error));
  PetscCall(VecGetSize(misfit, &m));
  *error /= m;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The points whose error is wanted. */
static CrispPoint *Judged(CrispPath path)
{
  return path->rule == CRISP_CHOOSE_CV ? path->points : &path->marks[CRISP_BEST];
}

/* A fold that is stopped leaves NaN in its last error. `failures` receives minus the reason of a solve that failed. */
static PetscErrorCode SolveFold(CrispPath path, const CrispTeam *team, const PetscInt *fold_of, PetscInt fold,
                                PetscReal *errors, PetscReal *failures)
{
  Rows          fit, test;
  CrispStandard standard = {0};
  Tao           tao;
  CrispProblem  problem;
  Vec           work, misfit;
  PetscInt      m;

  PetscFunctionBegin;
  PetscCall(SelectRows(team, fold_of, fold, PETSC_FALSE, &fit));
  PetscCall(SelectRows(team, fold_of, fold, PETSC_TRUE, &test));
  PetscCall(VecGetSize(fit.b, &m));
  const PetscReal share = (PetscReal)m / path->problem->m;

  if (path->cv.X) PetscCall(CrispStandardCreate(fit.A, fit.b, sqrt(share), &standard));
  PetscCall(CrispTeamCreateSolver(path, team, standard.A ? standard.A : fit.A, standard.A ? standard.b : fit.b, &tao));
  PetscCall(MatDestroy(&fit.A));
  PetscCall(TaoGetCrispProblem(tao, &problem));
  PetscCall(standard.A ? CrispStandardSetBounds(&standard, team->lower, team->upper, problem)
                       : CrispProblemSetBounds(problem, team->lower, team->upper));
  PetscCall(MatCreateVecs(test.A, &work, &misfit));
  for (PetscInt k = 0; k < path->cv.count && tao->reason != TAO_DIVERGED_USER; k++) {
    const PetscReal beta = Judged(path)[k].figure[CRISP_PATH_BETA];

    CrispReport(&path->reporter, "fold %" PetscInt_FMT "   point %" PetscInt_FMT "   beta %.4g", fold + 1, k + 1, beta);
    PetscCall(CrispProblemSetBeta(problem, share * beta));
    PetscCall(TaoSolve(tao));
    if (tao->reason < 0 && tao->reason != TAO_DIVERGED_USER) failures[k] = -tao->reason;
    PetscCall(MeanSquareError(&test, &standard, tao->solution, work, misfit, &errors[k]));
  }
  if (tao->reason == TAO_DIVERGED_USER) errors[path->cv.count - 1] = NAN;
  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispStandardDestroy(&standard));
  PetscCall(MatDestroy(&test.A));
  PetscCall(CrispVecsDestroy(&fit.b, &test.b, &work, &misfit));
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
  PetscCall(PetscMalloc1(path->problem->m, &fold_of));
  PetscCall(Deal(cv, path->problem->m, fold_of));
  PetscCall(CrispTeamCreate(path, &team));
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
