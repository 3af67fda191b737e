/* The path object: its life, its settings and its answers. */
#include "path/path.h"

enum { DEFAULT_FOLDS = 10, MAX_COUNT = 100000, MAX_LISTED = 1000 };

const char *const CrispPathRuleNames[] = {"last", "cv", "ebic", "discrepancy", "nonzeros"};
const char *const CrispPathItemNames[] = {"beta",      "objective",  "misfit", "penalty",  "nonzeros",
                                          "converged", "iterations", "ebic",   "cv_error", "cv_standard_error"};

PetscErrorCode CrispPathCreate(Tao tao, CrispPath *path)
{
  CrispSolver *solver;
  CrispProblem problem;

  PetscFunctionBegin;
  PetscCall(CrispTaoGetSolver(tao, PETSC_FALSE, &solver));
  PetscCall(TaoGetCrispProblem(tao, &problem));
  CrispRequire(problem, CrispComm(tao), "A path needs a solver with a problem: call TaoSetCrispProblem()");
  PetscCall(PetscNew(path));
  PetscCall(CrispReplace(&(*path)->tao, tao));
  PetscCall(CrispReplace(&(*path)->problem, problem));
  (*path)->gamma = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathDestroy(CrispPath *path)
{
  PetscFunctionBegin;
  if (!*path) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispPathUntrack(*path));
  PetscCall(CrispPathClear(*path));
  PetscCall(PetscFree((*path)->betas));
  PetscCall(MatDestroy(&(*path)->cv.X));
  PetscCall(CrispVecsDestroy(&(*path)->cv.response, &(*path)->cv.lower, &(*path)->cv.upper));
  PetscCall(CrispProblemDestroy(&(*path)->problem));
  PetscCall(TaoDestroy(&(*path)->tao));
  PetscCall(PetscFree(*path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathSetGrid(CrispPath path, PetscInt count, PetscReal ratio)
{
  PetscFunctionBegin;
  CrispRequire(count >= 0 && count <= MAX_COUNT, CrispComm(path->tao),
               "A path has 1 to %d values of beta, not %" PetscInt_FMT, MAX_COUNT, count);
  CrispRequire(ratio >= 0 && ratio < 1, CrispComm(path->tao),
               "The ratio of a path's last beta to its first must lie between 0 and 1, but is %g", ratio);
  PetscCall(PetscFree(path->betas));
  path->count = count;
  path->ratio = ratio;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathSetBetas(CrispPath path, PetscInt count, const PetscReal *betas)
{
  PetscFunctionBegin;
  CrispRequire(count > 0, CrispComm(path->tao), "The list of values for beta is empty");
  for (PetscInt k = 0; k < count; k++)
    CrispRequire(isfinite(betas[k]) && (betas[k] > 0 || (betas[k] == 0 && count == 1)), CrispComm(path->tao),
                 "The values of beta on a path must be positive and finite, but one is %g", betas[k]);
  PetscCall(CrispPathSetGrid(path, count, 0));
  PetscCall(PetscMalloc1(count, &path->betas));
  for (PetscInt k = 0; k < count; k++) path->betas[k] = -betas[k];
  PetscCall(PetscSortReal(count, path->betas));
  for (PetscInt k = 0; k < count; k++) path->betas[k] = -path->betas[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsCount(PetscReal value, PetscReal least)
{
  return value >= least && value < PETSC_MAX_INT && value == floor(value);
}

PetscErrorCode CrispPathSetRule(CrispPath path, CrispPathRule rule, PetscReal parameter)
{
  MPI_Comm comm = CrispComm(path->tao);

  PetscFunctionBegin;
  CrispRequire((unsigned)rule <= CRISP_CHOOSE_NONZEROS, comm, "There is no rule %d for choosing beta", (int)rule);
  CrispRequire(rule != CRISP_CHOOSE_CV || IsCount(parameter, 2), comm, "Cross-validation needs 2 or more folds, not %g",
               parameter);
  CrispRequire(rule != CRISP_CHOOSE_EBIC || (parameter >= 0 && isfinite(parameter)), comm,
               "The gamma of the extended BIC must be finite and not negative, but is %g", parameter);
  CrispRequire(rule != CRISP_CHOOSE_DISCREPANCY || (parameter > 0 && isfinite(parameter)), comm,
               "The bound on |Ax - b| must be positive and finite, but is %g", parameter);
  CrispRequire(rule != CRISP_CHOOSE_NONZEROS || IsCount(parameter, 0), comm,
               "The number of nonzeros must be a whole number and not negative, but is %g", parameter);
  if (path->rule == CRISP_CHOOSE_CV) path->cv.folds = 0;
  path->rule = rule;
  if (rule == CRISP_CHOOSE_CV) path->cv.folds = (PetscInt)parameter;
  else if (rule == CRISP_CHOOSE_EBIC) path->gamma = parameter;
  else path->target = parameter;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathKeepSolutions(CrispPath path, PetscBool keep)
{
  path->keep = keep;
  return PETSC_SUCCESS;
}

PetscErrorCode CrispPathSetMonitor(CrispPath path, PetscErrorCode (*monitor)(CrispPath, PetscInt, void *),
                                   void     *context)
{
  path->monitor = monitor;
  path->context = context;
  return PETSC_SUCCESS;
}

PetscErrorCode CrispPathDefaultFolds(CrispPath path, PetscInt *folds)
{
  PetscFunctionBegin;
  PetscCall(VecGetSize(path->problem->b, folds));
  *folds = PetscClipInterval(*folds, 2, DEFAULT_FOLDS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathValidateOn(CrispPath path, Mat X, Vec response, Vec lower, Vec upper)
{
  PetscFunctionBegin;
  PetscCall(CrispReplace(&path->cv.X, X));
  PetscCall(CrispReplace(&path->cv.response, response));
  PetscCall(CrispReplace(&path->cv.lower, lower));
  PetscCall(CrispReplace(&path->cv.upper, upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadGrid(CrispPath path, CrispOptionItems PetscOptionsObject)
{
  PetscReal betas[MAX_LISTED + 1], ratio = path->ratio;
  PetscInt  count = path->count, listed = MAX_LISTED + 1;
  PetscBool has_count, has_ratio, has_list;
  MPI_Comm  comm = CrispComm(path->tao);

  PetscFunctionBegin;
  PetscCall(PetscOptionsInt("-path_count", "The number of values of beta", NULL, count, &count, &has_count));
  PetscCall(PetscOptionsReal("-path_ratio", "The last beta over the first", NULL, ratio, &ratio, &has_ratio));
  PetscCall(PetscOptionsGetRealArray(path->tao->hdr.options, path->tao->hdr.prefix, "-path_betas", betas, &listed,
                                     &has_list));
  PetscCall(PetscOptionsBool("-path_solutions", "Keep every x", NULL, path->keep, &path->keep, NULL));
  CrispRequire(!has_count || count > 0, comm, "-path_count must be at least 1");
  CrispRequire(!has_ratio || ratio > 0, comm, "-path_ratio must lie between 0 and 1, but is %g", ratio);
  CrispRequire(!has_list || !(has_count || has_ratio), comm, "Give -path_betas, or -path_count and -path_ratio");
  CrispRequire(!has_list || listed <= MAX_LISTED, comm, "-path_betas takes at most %d values", MAX_LISTED);
  if (has_count || has_ratio) PetscCall(CrispPathSetGrid(path, count, ratio));
  if (has_list) PetscCall(CrispPathSetBetas(path, listed, betas));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadRule(CrispPath path, CrispOptionItems PetscOptionsObject)
{
  /* Each of these implies its rule. */
  static const struct {
    const char   *option, *help;
    CrispPathRule rule;
  } parameters[] = {{"-delta", "The bound on |Ax - b|", CRISP_CHOOSE_DISCREPANCY},
                    {"-noise", "The standard deviation of the noise in b", CRISP_CHOOSE_DISCREPANCY},
                    {"-nonzeros", "The number of nonzeros wanted", CRISP_CHOOSE_NONZEROS},
                    {"-ebic_gamma", "The gamma of the extended BIC", CRISP_CHOOSE_EBIC}};
  MPI_Comm    comm = CrispComm(path->tao);
  PetscInt    rule = path->rule, m, folds;
  PetscReal   value = NAN;
  PetscBool   named, set;
  const char *given = NULL;

  PetscFunctionBegin;
  PetscCall(VecGetSize(path->problem->b, &m));
  PetscCall(PetscOptionsEList("-choose", "The rule that picks beta", NULL, CrispPathRuleNames,
                              CrispCount(CrispPathRuleNames), CrispPathRuleNames[rule], &rule, &named));
  for (PetscInt i = 0; i < CrispCount(parameters); i++) {
    PetscCall(PetscOptionsReal(parameters[i].option, parameters[i].help, NULL, 0, &value, &set));
    if (!set) continue;
    CrispRequire(!given, comm, "Give %s or %s, not both", given, parameters[i].option);
    given = parameters[i].option;
    CrispRequire(!named || rule == (PetscInt)parameters[i].rule, comm, "%s does not go with -choose %s", given,
                 CrispPathRuleNames[rule]);
    PetscCall(CrispPathSetRule(path, parameters[i].rule, value));
    if (strcmp(given, "-noise") == 0) path->target *= sqrt((PetscReal)m);
  }
  if (given || rule == (PetscInt)path->rule) PetscFunctionReturn(PETSC_SUCCESS);
  CrispRequire(rule < CRISP_CHOOSE_DISCREPANCY, comm, "-choose %s needs %s", CrispPathRuleNames[rule],
               rule == CRISP_CHOOSE_NONZEROS ? "-nonzeros K" : "-noise SIGMA or -delta D");
  PetscCall(CrispPathDefaultFolds(path, &folds));
  PetscCall(CrispPathSetRule(path, (CrispPathRule)rule, rule == CRISP_CHOOSE_CV ? folds : path->gamma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadValidation(CrispPath path, CrispOptionItems PetscOptionsObject)
{
  CrispValidation *cv = &path->cv;

  PetscFunctionBegin;
  PetscCall(PetscOptionsInt("-cv_folds", "The number of folds", NULL, cv->folds, &cv->folds, NULL));
  PetscCall(PetscOptionsInt("-cv_seed", "Picks the rows of each fold", NULL, cv->seed, &cv->seed, NULL));
  PetscCall(PetscOptionsInt("-cv_teams", "Folds solved at once; 0 chooses", NULL, cv->teams, &cv->teams, NULL));
  PetscCall(PetscOptionsBool("-cv_one_se", "Take the largest beta within a standard error of the best", NULL,
                             cv->one_se, &cv->one_se, NULL));
  CrispRequire(cv->folds >= 2 || (cv->folds == 0 && path->rule != CRISP_CHOOSE_CV), CrispComm(path->tao),
               "Cross-validation needs 2 or more folds, but -cv_folds is %" PetscInt_FMT, cv->folds);
  CrispRequire(cv->teams >= 0, CrispComm(path->tao), "-cv_teams must not be negative");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathSetFromOptions(CrispPath path)
{
  PetscFunctionBegin;
  PetscObjectOptionsBegin((PetscObject)path->tao);
  PetscCall(ReadGrid(path, PetscOptionsObject));
  PetscCall(ReadRule(path, PetscOptionsObject));
  PetscCall(ReadValidation(path, PetscOptionsObject));
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathGetCount(CrispPath path, PetscInt *count)
{
  *count = path->done;
  return PETSC_SUCCESS;
}

static PetscErrorCode FindPoint(CrispPath path, PetscInt index, const CrispPoint **point)
{
  PetscFunctionBegin;
  CrispRequire(index == CRISP_PATH_CHOSEN ? path->marks[CRISP_BEST].held : index >= 0 && index < path->done,
               PETSC_COMM_SELF, "The path has %" PetscInt_FMT " points, and none with the index %" PetscInt_FMT,
               path->done, index);
  *point = index == CRISP_PATH_CHOSEN ? &path->marks[CRISP_BEST] : &path->points[index];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathGetValue(CrispPath path, PetscInt index, CrispPathItem item, PetscReal *value)
{
  const CrispPoint *point = NULL;

  PetscFunctionBegin;
  CrispRequire((unsigned)item < CRISP_PATH_ITEMS, PETSC_COMM_SELF, "A point has no figure %d", (int)item);
  PetscCall(FindPoint(path, index, &point));
  *value = point->figure[item];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathGetSolution(CrispPath path, PetscInt index, Vec x, Vec y)
{
  const CrispPoint *point = NULL;

  PetscFunctionBegin;
  PetscCall(FindPoint(path, index, &point));
  CrispRequire(point->held, CrispComm(path->tao), "The solutions were not kept: call CrispPathKeepSolutions() first");
  PetscCall(CrispPathUnpack(path, point, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
