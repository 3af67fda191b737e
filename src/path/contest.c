/* Lets cross-validation choose the penalty as well as β. Every entrant's path has the same folds. */
#include "path/path.h"

enum { LASSO = 1 };

/* Of a standard error. By so much must another entrant beat the lasso, whose choice of β is the steadiest. */
static const PetscReal handicap = 0.25;

/* The ridge is against the curvature of the loss along a column of unit norm. */
static const struct {
  const char *name;
  PetscReal   p, ridge;
} entrants[CRISP_ENTRANTS] = {{"p = 0.5", 0.5, 0}, {"lasso", 1, 0}, {"elastic net", 1, 0.2}};

static PetscErrorCode SetPenalty(CrispPath path, PetscInt entrant)
{
  PetscFunctionBegin;
  PetscCall(CrispPenaltySetExponent(path->problem->penalty, path->contest.entrants[entrant].p));
  PetscCall(CrispProblemSetQuadratic(path->problem, path->contest.entrants[entrant].eta, NULL));
  PetscCall(CrispProblemSetUp(path->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispContestOpen(CrispPath path)
{
  PetscFunctionBegin;
  PetscCall(CrispProblemSetUp(path->problem));
  path->contest = (CrispContest){.wanted = PETSC_TRUE};
  for (PetscInt e = 0; e < CRISP_ENTRANTS; e++) {
    char rounded[32]; /* so that the printed options repeat the fit exactly */

    snprintf(rounded, sizeof rounded, "%.2g", entrants[e].ridge * CrispProblemStiffness(path->problem));
    path->contest.entrants[e].p = entrants[e].p;
    path->contest.entrants[e].eta = strtod(rounded, NULL);
  }
  PetscCall(SetPenalty(path, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rival has a solver of its own, which writes no checkpoints. */
static PetscErrorCode SolveRival(CrispPath path, PetscInt entrant, CrispPath *made)
{
  Tao tao;

  PetscFunctionBegin;
  PetscCall(SetPenalty(path, entrant));
  PetscCall(CrispPathCopySolver(path, path->problem, &tao));
  PetscCall(CrispPathCreate(tao, made));
  PetscCall(TaoDestroy(&tao));
  CrispPath rival = *made;

  PetscCall(CrispPathSetRule(rival, CRISP_CHOOSE_CV, path->cv.folds));
  PetscCall(CrispPathSetGrid(rival, path->count, path->ratio));
  PetscCall(CrispPathValidateOn(rival, path->cv.X, path->cv.response, path->cv.lower, path->cv.upper));
  rival->cv.seed = path->cv.seed;
  rival->cv.teams = path->cv.teams;
  rival->scouts = path->scouts;
  rival->reporter = path->reporter;
  PetscCall(CrispPathSolve(rival));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Enter(CrispContest *contest, CrispPath path)
{
  const PetscReal *best = CrispPathBest(path);
  PetscInt         k = 0;

  while (k < path->done - 1 && path->points[k].figure[CRISP_PATH_BETA] > best[CRISP_PATH_BETA]) k++;
  memcpy(contest->entrants[contest->count].best, best, sizeof contest->sparse);
  contest->entrants[contest->count].best_index = k;
  contest->entrants[contest->count++].beta_ratio =
      path->done > 1 ? path->points[1].figure[CRISP_PATH_BETA] / path->points[0].figure[CRISP_PATH_BETA] : 1;
}

/* The errors of a nonconvex path jump from point to point, so their least flatters it. An entrant's score is the mean
   over its best point and those beside it. */
static PetscReal Score(const CrispContest *contest, const CrispPath *paths, PetscInt entrant)
{
  const PetscInt best = contest->entrants[entrant].best_index;
  const PetscInt first = PetscMax(best - 2, 0), last = PetscMin(best + 3, paths[entrant]->done);
  PetscReal      sum = 0;

  for (PetscInt k = first; k < last; k++) sum += paths[entrant]->points[k].figure[CRISP_PATH_CV_ERROR];
  return sum / (last - first) +
         (entrant != LASSO) * handicap * contest->entrants[LASSO].best[CRISP_PATH_CV_STANDARD_ERROR];
}

static void Judge(CrispContest *contest, const CrispPath *paths)
{
  for (PetscInt e = 1; e < contest->count; e++)
    if (Score(contest, paths, e) < (1 - 1e-9) * Score(contest, paths, contest->winner)) contest->winner = e;
  const PetscReal *best = contest->entrants[contest->winner].best;

  memcpy(contest->sparse, best, sizeof contest->sparse);
  for (PetscInt e = 0; e < contest->count; e++)
    for (PetscInt k = 0; k < paths[e]->done; k++) {
      const PetscReal *figure = paths[e]->points[k].figure;
      const PetscReal  fewer = contest->sparse[CRISP_PATH_NONZEROS] - figure[CRISP_PATH_NONZEROS];

      if (!(figure[CRISP_PATH_CV_ERROR] <= best[CRISP_PATH_CV_ERROR] + best[CRISP_PATH_CV_STANDARD_ERROR])) continue;
      if (fewer < 0 || (fewer == 0 && figure[CRISP_PATH_CV_ERROR] >= contest->sparse[CRISP_PATH_CV_ERROR])) continue;
      memcpy(contest->sparse, figure, sizeof contest->sparse);
      contest->sparse_entrant = e;
      contest->sparse_index = k;
    }
}

static void TradePoints(CrispPath path, CrispPath rival)
{
  const struct _n_CrispPath own = *path;

  path->points = rival->points;
  path->done = rival->done;
  path->marks[CRISP_BEST] = rival->marks[CRISP_BEST];
  rival->points = own.points;
  rival->done = own.done;
  rival->marks[CRISP_BEST] = own.marks[CRISP_BEST];
}

/* A stop leaves the first entrant's path in the checkpoint, and the others to be solved again. */
PetscErrorCode CrispContestHold(CrispPath path)
{
  CrispContest  *contest = &path->contest;
  CrispPath      paths[CRISP_ENTRANTS] = {path};
  PetscErrorCode error = PETSC_SUCCESS;

  PetscFunctionBegin;
  Enter(contest, path);
  for (PetscInt e = 1; e < CRISP_ENTRANTS && !path->stopped && !error; e++) {
    error = SolveRival(path, e, &paths[e]);
    if (!error && paths[e]->stopped) path->stopped = PETSC_TRUE;
    else if (!error) Enter(contest, paths[e]);
  }
  if (!error && !path->stopped) Judge(contest, paths);
  if (contest->winner > 0) TradePoints(path, paths[contest->winner]);
  for (PetscInt e = 1; e < CRISP_ENTRANTS; e++) PetscCall(CrispPathDestroy(&paths[e]));
  PetscCall(error);
  PetscCall(SetPenalty(path, contest->winner));
  if (path->stopped) PetscCall(CrispPathCheckpoint(path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A nonconvex fit depends on the warm starts that led to it, so it is repeated by its path. */
static void ReportOptions(CrispPath path, const char *label, PetscInt entrant, PetscInt index, PetscReal beta)
{
  const CrispContest *contest = &path->contest;
  CrispLoss           loss = path->problem->loss;
  char                named[64] = "", ridge[64] = "";

  if (!loss->ell.ops->quadratic) snprintf(named, sizeof named, "-loss %s ", loss->hdr.type_name);
  if (contest->entrants[entrant].eta > 0) snprintf(ridge, sizeof ridge, " -eta %.6g", contest->entrants[entrant].eta);
  if (contest->entrants[entrant].p >= 1 || index == 0)
    CrispReport(&path->reporter, "%-10s %s-penalty_p %.6g%s -beta %.12g\n", label, named, contest->entrants[entrant].p,
                ridge, beta);
  else
    CrispReport(
        &path->reporter,
        "%-10s %s-penalty_p %.6g -path_count %" PetscInt_FMT " -path_ratio %.12g -choose last -tao_crisp_effort 0\n",
        label, named, contest->entrants[entrant].p, index + 1, pow(contest->entrants[entrant].beta_ratio, index));
}

void CrispContestReport(CrispPath path)
{
  const CrispContest *contest = &path->contest;
  const PetscReal    *best = CrispPathBest(path), *sparse = contest->sparse;

  if (contest->count < CRISP_ENTRANTS) return;
  for (PetscInt e = 0; e < contest->count; e++)
    CrispReport(&path->reporter, "%-10s %-12s %s %.6g with %.0f nonzeros%s\n", e ? "" : "penalties", entrants[e].name,
                CrispPathErrorName(path), contest->entrants[e].best[CRISP_PATH_CV_ERROR],
                contest->entrants[e].best[CRISP_PATH_NONZEROS], e == contest->winner ? ", chosen" : "");
  ReportOptions(path, "repeat", contest->winner, contest->entrants[contest->winner].best_index, best[CRISP_PATH_BETA]);
  if (sparse[CRISP_PATH_NONZEROS] == best[CRISP_PATH_NONZEROS]) return;
  CrispReport(&path->reporter,
              "sparser    %.0f nonzeros give %.6g, which is within a standard error. For that model:\n",
              sparse[CRISP_PATH_NONZEROS], sparse[CRISP_PATH_CV_ERROR]);
  ReportOptions(path, "", contest->sparse_entrant, contest->sparse_index, sparse[CRISP_PATH_BETA]);
}
