/* Walks down the path. */
#include "path/path.h"

enum { DEFAULT_COUNT = 100, MAX_OPEN_COUNT = 100 };
enum { FEWEST_SCOUTED_ROWS = 2000 }; /* with fewer, one fold says too little */

static const PetscReal deepest = 1e-20; /* the ratio at which the search for a target gives up */

/* The threshold of t^p goes as β^(1/(2 − p)). It falls 100-fold along the path of a wide A, where the fit soon becomes
   exact, and else 10,000-fold. */
static PetscReal DefaultRatio(CrispProblem problem)
{
  const CrispPhi *phi = &problem->penalty->phi;
  const PetscReal fall = problem->m < problem->n && !problem->L ? 1e-2 : 1e-4;
  const PetscReal power = log2(CrispPhiValue(phi, 2e-9 * phi->r) / CrispPhiValue(phi, 1e-9 * phi->r));

  if (!problem->penalty->terms.kinked) return 1e-8;
  return pow(fall, power >= 0 && power < 0.999 ? 2 - power : 1);
}

/* A path without a given end takes longer strides while the fit stands still. */
static PetscReal OpenStride(CrispPath path)
{
  if (path->done < 2) return 3;
  const PetscReal *last = path->points[path->done - 1].figure, *before = path->points[path->done - 2].figure;
  const PetscBool  still = last[CRISP_PATH_MISFIT] > 0.999 * before[CRISP_PATH_MISFIT];

  return still ? fmin(2 * before[CRISP_PATH_BETA] / last[CRISP_PATH_BETA], 100) : 3;
}

PetscReal CrispPathGridBeta(CrispPath path, PetscInt index, PetscInt count)
{
  const PetscReal ratio = path->ratio > 0 ? path->ratio : DefaultRatio(path->problem);

  return path->points[0].figure[CRISP_PATH_BETA] * pow(ratio, (PetscReal)index / (count - 1));
}

static PetscReal NextBeta(CrispPath path, PetscInt count)
{
  if (path->betas) return path->betas[path->done];
  if (CrispPathIsOpenEnded(path)) return path->points[path->done - 1].figure[CRISP_PATH_BETA] / OpenStride(path);
  return CrispPathGridBeta(path, path->done, count);
}

static PetscBool HasArrived(CrispPath path)
{
  if (!CrispPathIsOpenEnded(path) || path->done == 0) return PETSC_FALSE;
  const PetscReal *last = path->points[path->done - 1].figure;

  return path->marks[CRISP_BELOW].held || last[CRISP_PATH_BETA] < deepest * path->points[0].figure[CRISP_PATH_BETA] ||
         (path->rule == CRISP_CHOOSE_NONZEROS && last[CRISP_PATH_NONZEROS] == path->problem->r);
}

/* Takes the point over. The one before it stays whole only if someone will ask for it. */
static PetscErrorCode Append(CrispPath path, CrispPoint *point)
{
  PetscFunctionBegin;
  if (CrispPathHasTarget(path) && !path->marks[CRISP_BELOW].held)
    PetscCall(CrispPointCopy(point, &path->marks[CrispPathIsPast(path, point) ? CRISP_BELOW : CRISP_ABOVE]));
  if (path->done > 0 && !path->keep && !path->plotted && path->rule != CRISP_CHOOSE_CV)
    PetscCall(CrispPointRelease(&path->points[path->done - 1]));
  path->points[path->done++] = *point;
  *point = (CrispPoint){0};
  if (path->monitor) PetscCall(CrispPathInstall(path, &path->points[path->done - 1]));
  if (path->monitor) PetscCall(path->monitor(path, path->done - 1, path->context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes on until `end` points of a grid of `count` are done. */
static PetscErrorCode Walk(CrispPath path, PetscInt end, PetscInt count)
{
  CrispPoint point = {0};

  PetscFunctionBegin;
  if (path->done > 0) PetscCall(CrispPathUnpack(path, &path->points[path->done - 1], path->tao->solution, NULL));
  while (path->done < end && !path->stopped && !HasArrived(path)) {
    if (path->done == 0 && !path->betas) PetscCall(CrispPathFindLargestBeta(path, &point));
    else PetscCall(CrispPathSolveAt(path, NextBeta(path, count), &point));
    PetscCall(CrispPathOffer(path, &point));
    if (!path->stopped) PetscCall(Append(path, &point));
  }
  PetscCall(CrispPointRelease(&point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A bound that the last point of a given grid misses is still worth meeting. */
static PetscErrorCode Extend(CrispPath path)
{
  CrispPoint *above = &path->marks[CRISP_ABOVE], *below = &path->marks[CRISP_BELOW], point = {0};

  PetscFunctionBegin;
  while (!below->held && !path->stopped &&
         above->figure[CRISP_PATH_BETA] >= deepest * path->points[0].figure[CRISP_PATH_BETA] &&
         above->figure[CRISP_PATH_BETA] > 0) {
    if (path->rule == CRISP_CHOOSE_NONZEROS &&
        above->figure[CRISP_PATH_NONZEROS] >= fmin(path->target, path->problem->r))
      break;
    PetscCall(CrispPathUnpack(path, above, path->tao->solution, NULL));
    PetscCall(CrispPathSolveAt(path, above->figure[CRISP_PATH_BETA] / 10, &point));
    PetscCall(CrispPathOffer(path, &point));
    if (!path->stopped) PetscCall(CrispPointCopy(&point, CrispPathIsPast(path, &point) ? below : above));
  }
  PetscCall(CrispPointRelease(&point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The dear end of a path is its dense one, which a large table's cross-validation seldom wants. */
static PetscErrorCode FindEnd(CrispPath path, PetscInt count, PetscInt *end)
{
  PetscFunctionBegin;
  *end = path->cv.done > 0 ? path->done : count;
  if (!path->scouts || path->rule != CRISP_CHOOSE_CV || path->count || path->ratio > 0 || path->cv.done > 0 ||
      path->problem->m < FEWEST_SCOUTED_ROWS)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Walk(path, 1, count));
  if (!path->stopped) PetscCall(CrispPathScout(path, count, end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(CrispPath path)
{
  CrispProblem problem;
  CrispSolver *solver;

  PetscFunctionBegin;
  PetscCall(CrispPathClear(path));
  PetscCall(CrispTaoGetSolver(path->tao, PETSC_FALSE, &solver));
  PetscCall(CrispTaoFindProblem(path->tao, &problem));
  PetscCall(CrispReplace(&path->problem, problem));
  if (path->contest.wanted) PetscCall(CrispContestOpen(path));
  PetscCall(CrispProblemSetUp(problem));
  CrispRequire(
      problem->penalty->terms.kinked || (path->rule != CRISP_CHOOSE_EBIC && path->rule != CRISP_CHOOSE_NONZEROS),
      CrispComm(problem), "The rule %s counts nonzeros, but this penalty gives no zeros; cv and discrepancy work",
      CrispPathRuleNames[path->rule]);
  CrispRequire(path->cv.folds <= problem->m, CrispComm(problem),
               "There are %" PetscInt_FMT " rows, too few for %" PetscInt_FMT " folds; lower -cv_folds", problem->m,
               path->cv.folds);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(CrispPath path, double start)
{
  const PetscInt    count = path->count ? path->count : CrispPathIsOpenEnded(path) ? MAX_OPEN_COUNT : DEFAULT_COUNT;
  const CrispPoint *best = &path->marks[CRISP_BEST];
  PetscInt          end;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(count, &path->points));
  PetscCall(CrispPathTrack(path, count));
  PetscCall(FindEnd(path, count, &end));
  PetscCall(Walk(path, end, count));
  if (CrispPathHasTarget(path) && !path->stopped && !path->refined) {
    PetscCall(Extend(path));
    PetscCall(CrispPathRefine(path));
    path->refined = !path->stopped;
  }
  PetscReal seconds = MPI_Wtime() - start;

  if (path->cv.folds > 0 && !path->stopped) PetscCall(CrispPathValidate(path));
  if (path->contest.wanted && !path->stopped) PetscCall(CrispContestHold(path));
  if (path->rule == CRISP_CHOOSE_CV) seconds = MPI_Wtime() - start;
  PetscCall(CrispPathInstall(path, best));
  if (!CrispPathAllows(path, best)) path->tao->reason = TAO_DIVERGED_LS_FAILURE;
  if (path->stopped) path->tao->reason = TAO_DIVERGED_USER;
  PetscCall(CrispMax(CrispComm(path->tao), 1, &seconds));
  ((CrispSolver *)path->tao->data)->run.seconds = seconds;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathSolve(CrispPath path)
{
  const double start = MPI_Wtime();

  PetscFunctionBegin;
  PetscCall(SetUp(path));
  path->problem->trusted++;
  const PetscErrorCode error = Solve(path, start);

  path->problem->trusted--;
  PetscFunctionReturn(error);
}

PetscErrorCode TaoCrispSolveConstrained(Tao tao, PetscReal delta)
{
  CrispPath path;

  PetscFunctionBegin;
  PetscCall(CrispPathCreate(tao, &path));
  PetscErrorCode error = CrispPathSetRule(path, CRISP_CHOOSE_DISCREPANCY, delta);

  if (!error) error = CrispPathSolve(path);
  PetscCall(CrispPathDestroy(&path));
  PetscFunctionReturn(error);
}
