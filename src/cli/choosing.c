/* Paths and the choice of β on the command line. */
#include "cli/solving.h"
#include "path/path.h"
#include <strings.h>

static PetscErrorCode FirstGiven(const char *const *names, const char **given)
{
  PetscBool set = PETSC_FALSE;

  PetscFunctionBegin;
  for (; *names && !set; names += !set) PetscCall(PetscOptionsHasName(NULL, NULL, *names, &set));
  *given = *names;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispOptionsChooseBeta(PetscBool *choose)
{
  static const char *const options[] = {"-choose",     "-delta",      "-noise",      "-nonzeros", "-ebic_gamma",
                                        "-path_count", "-path_ratio", "-path_betas", NULL};
  const char              *given;
  PetscBool                fixed;

  PetscFunctionBegin;
  PetscCall(FirstGiven(options, &given));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-beta", &fixed));
  CrispRequire(!given || !fixed, PETSC_COMM_WORLD, "Give -beta or %s, not both: the second lets Crisp choose beta",
               given);
  *choose = given != NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ShowProgress(PetscInt fold, PetscInt index, PetscReal beta)
{
  if (fold > 0) CrispProgress("fold %" PetscInt_FMT "   point %" PetscInt_FMT "   beta %.4g", fold, index + 1, beta);
  else CrispProgress("point %" PetscInt_FMT "   beta %.4g", index + 1, beta);
}

/* Cross-validation solves about a thousand problems, too many to search each. The warm starts stand in for it. */
static PetscErrorCode SpareEffort(CrispProblem problem, CrispPathRule rule)
{
  static const char *const others[] = {"-delta", "-noise", "-nonzeros", "-ebic_gamma", "-tao_crisp_effort", NULL};
  const char              *named, *other, *type;

  PetscFunctionBegin;
  PetscCall(CrispOptionText("-choose", PETSC_FALSE, &named));
  PetscCall(CrispOptionText("-tao_type", PETSC_FALSE, &type));
  PetscCall(FirstGiven(others, &other));
  if (other || problem->l.given || (type && strcasecmp(type, TAOCRISP) != 0)) PetscFunctionReturn(PETSC_SUCCESS);
  if (named ? strcasecmp(named, "cv") == 0 : rule == CRISP_CHOOSE_CV)
    PetscCall(PetscOptionsSetValue(NULL, "-tao_crisp_effort", "0"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckOutput(const char *name, const char *extension, const char *input, const char **file)
{
  PetscFunctionBegin;
  PetscCall(CrispOptionText(name, PETSC_FALSE, file));
  if (*file) PetscCall(CrispOptionOutput(name, extension, input, file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCreatePathSolver(CrispProblem problem, CrispPathRule rule, const char *input, Tao *tao,
                                     CrispPath *path)
{
  const char *plot, *table;
  PetscInt    folds;

  PetscFunctionBegin;
  PetscCall(CheckOutput("-plot", ".svg", input, &plot));
  PetscCall(CheckOutput("-path_table", ".csv", input, &table));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-path_view", &(PetscBool){0}));
  PetscCall(SpareEffort(problem, rule));
  PetscCall(CrispCreateSolver(problem, tao));
  PetscCall(CrispPathCreate(*tao, path));
  PetscCall(CrispPathDefaultFolds(*path, &folds));
  PetscCall(CrispPathSetRule(*path, rule, folds));
  PetscCall(CrispPathSetFromOptions(*path));
  (*path)->plotted = plot != NULL;
  (*path)->progress = ShowProgress;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispWritePathOutputs(CrispPath path, const char *const *names)
{
  const char *plot, *table;

  PetscFunctionBegin;
  PetscCall(CrispOptionText("-plot", PETSC_FALSE, &plot));
  PetscCall(CrispOptionText("-path_table", PETSC_FALSE, &table));
  if (table) PetscCall(CrispPathWriteTable(path, table));
  if (table) PetscCall(CrispAnnounce(table));
  if (plot) PetscCall(CrispPathPlot(path, names, plot));
  if (plot) PetscCall(CrispAnnounce(plot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What the user should know before trusting the choice, or NULL. */
static const char *Doubt(CrispPath path)
{
  const PetscReal *best = CrispPathBest(path);
  PetscInt         k = 0;

  if (path->stopped) return "the path was cut short, so this is the choice among the points so far";
  if (!CrispPathAllows(path, &path->marks[CRISP_BEST])) return "no beta meets the bound; this point comes closest";
  if (path->rule == CRISP_CHOOSE_NONZEROS && best[CRISP_PATH_NONZEROS] < path->target)
    return "no beta gives exactly that many nonzeros; this is the nearest number below";
  if (CrispPathHasTarget(path) || path->rule == CRISP_CHOOSE_LAST || path->done < 2) return NULL;
  while (k < path->done && path->points[k].figure[CRISP_PATH_BETA] >= best[CRISP_PATH_BETA]) k++;
  if (k < path->done)
    return path->rule == CRISP_CHOOSE_EBIC && isnan(path->points[k].figure[CRISP_PATH_EBIC])
               ? "this is the largest model that the criterion can judge; -choose cv is safer here"
               : NULL;
  return best[CRISP_PATH_NONZEROS] < path->problem->r ? "the last point is the best; a lower -path_ratio may do better"
                                                      : NULL;
}

static void DescribeRule(CrispPath path, char *text, size_t size)
{
  const PetscReal *best = CrispPathBest(path);

  if (path->rule == CRISP_CHOOSE_CV)
    snprintf(text, size, "%" PetscInt_FMT "-fold cross-validation%s", path->cv.folds,
             path->cv.one_se ? " and the one-standard-error rule" : "");
  else if (path->rule == CRISP_CHOOSE_EBIC) snprintf(text, size, "the extended BIC (%.6g)", best[CRISP_PATH_EBIC]);
  else if (path->rule == CRISP_CHOOSE_DISCREPANCY) snprintf(text, size, "the bound |Ax - b| <= %.8g", path->target);
  else if (path->rule == CRISP_CHOOSE_NONZEROS) snprintf(text, size, "asking for %.0f nonzeros", path->target);
  else snprintf(text, size, "taking the last point");
}

PetscErrorCode CrispPrintChoice(CrispPath path)
{
  MPI_Comm         comm = CrispComm(path->tao);
  const PetscReal *best = CrispPathBest(path);
  const char      *doubt = Doubt(path);
  PetscInt         failures = 0;
  PetscBool        view;
  char             rule[128];

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-path_view", &view));
  if (view) PetscCall(CrispPathView(path, NULL));
  DescribeRule(path, rule, sizeof rule);
  for (PetscInt k = 0; k < path->done; k++) failures += path->points[k].figure[CRISP_PATH_CONVERGED] == 0;
  if (path->done > 1)
    PetscCall(PetscPrintf(comm, "path       %" PetscInt_FMT " values of beta from %.4g to %.4g\n", path->done,
                          path->points[0].figure[CRISP_PATH_BETA],
                          path->points[path->done - 1].figure[CRISP_PATH_BETA]));
  if (path->done > 1 && failures > 0)
    PetscCall(PetscPrintf(comm, "note       %" PetscInt_FMT " of them did not converge\n", failures));
  if (path->done > 1 || path->rule != CRISP_CHOOSE_LAST)
    PetscCall(PetscPrintf(comm, "chosen     beta %.8g, by %s\n", best[CRISP_PATH_BETA], rule));
  if (doubt) PetscCall(PetscPrintf(comm, "note       %s\n", doubt));
  PetscCall(PetscPrintf(comm, "misfit     |Ax - b| = %.8g, with the penalty at %.8g\n", best[CRISP_PATH_MISFIT],
                        best[CRISP_PATH_PENALTY]));
  if (!isnan(best[CRISP_PATH_CV_ERROR]))
    PetscCall(PetscPrintf(
        comm, "held out   cross-validated mean square error %.6g +- %.2g, RMSE %.6g (%" PetscInt_FMT " folds)\n",
        best[CRISP_PATH_CV_ERROR], best[CRISP_PATH_CV_STANDARD_ERROR], sqrt(best[CRISP_PATH_CV_ERROR]), path->cv.done));
  PetscFunctionReturn(PETSC_SUCCESS);
}
