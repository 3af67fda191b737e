/* Tells the user which β a path has chosen, and how far to trust it. */
#include "path/path.h"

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
  else if (path->rule == CRISP_CHOOSE_DISCREPANCY)
    snprintf(text, size, "the bound %s <= %.8g", CrispPathMisfitName(path), path->target);
  else if (path->rule == CRISP_CHOOSE_NONZEROS) snprintf(text, size, "asking for %.0f nonzeros", path->target);
  else snprintf(text, size, "taking the last point");
}

void CrispPathReportChoice(CrispPath path)
{
  const PetscReal *best = CrispPathBest(path);
  const char      *doubt = Doubt(path);
  PetscInt         failures = 0;
  char             rule[128], root[32] = "";

  DescribeRule(path, rule, sizeof rule);
  for (PetscInt k = 0; k < path->done; k++) failures += path->points[k].figure[CRISP_PATH_CONVERGED] == 0;
  if (path->done > 1)
    CrispReport(&path->reporter, "path       %" PetscInt_FMT " values of beta from %.4g to %.4g\n", path->done,
                path->points[0].figure[CRISP_PATH_BETA], path->points[path->done - 1].figure[CRISP_PATH_BETA]);
  if (path->done > 1 && failures > 0)
    CrispReport(&path->reporter, "note       %" PetscInt_FMT " of them did not converge\n", failures);
  if (path->done > 1 || path->rule != CRISP_CHOOSE_LAST)
    CrispReport(&path->reporter, "chosen     beta %.8g, by %s\n", best[CRISP_PATH_BETA], rule);
  if (doubt) CrispReport(&path->reporter, "note       %s\n", doubt);
  CrispReport(&path->reporter, "misfit     %s = %.8g, with the penalty at %.8g\n", CrispPathMisfitName(path),
              best[CRISP_PATH_MISFIT], best[CRISP_PATH_PENALTY]);
  if (path->problem->loss->ell.ops->quadratic)
    snprintf(root, sizeof root, ", RMSE %.6g", sqrt(best[CRISP_PATH_CV_ERROR]));
  if (!isnan(best[CRISP_PATH_CV_ERROR]))
    CrispReport(&path->reporter, "held out   cross-validated %s %.6g +- %.2g%s (%" PetscInt_FMT " folds)\n",
                CrispPathErrorName(path), best[CRISP_PATH_CV_ERROR], best[CRISP_PATH_CV_STANDARD_ERROR], root,
                path->cv.done);
  CrispContestReport(path);
}
