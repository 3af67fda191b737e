/* A path's figures: in a result file, as CSV, and on a viewer. */
#include "path/path.h"
#include "io/text_out.h"

static PetscBool HasItem(CrispPath path, PetscInt item)
{
  if (item == CRISP_PATH_EBIC) return path->rule == CRISP_CHOOSE_EBIC;
  return item < CRISP_PATH_CV_ERROR || path->rule == CRISP_CHOOSE_CV;
}

static PetscErrorCode FillRow(void *path, PetscInt row, Vec x)
{
  return CrispPathGetSolution(path, row, x, NULL);
}

PetscErrorCode CrispResultAddPath(CrispResult result, CrispPath path)
{
  const PetscReal *best = CrispPathBest(path);
  PetscReal       *column;
  char             name[64];

  PetscFunctionBegin;
  CrispRequire(path->marks[CRISP_BEST].held, CrispComm(path->tao), "There is no path before CrispPathSolve()");
  PetscCall(CrispResultAddString(result, "rule", CrispPathRuleNames[path->rule]));
  PetscCall(CrispResultAddReal(result, "misfit", best[CRISP_PATH_MISFIT]));
  if (path->rule == CRISP_CHOOSE_DISCREPANCY) PetscCall(CrispResultAddReal(result, "delta", path->target));
  for (PetscInt item = CRISP_PATH_EBIC; item < CRISP_PATH_ITEMS; item++)
    if (!isnan(best[item])) PetscCall(CrispResultAddReal(result, CrispPathItemNames[item], best[item]));
  PetscCall(PetscMalloc1(path->done + 1, &column));
  for (PetscInt item = 0; item < CRISP_PATH_ITEMS; item++) {
    for (PetscInt k = 0; k < path->done; k++) column[k] = path->points[k].figure[item];
    PetscCall(PetscSNPrintf(name, sizeof name, "path/%s", CrispPathItemNames[item]));
    if (HasItem(path, item)) PetscCall(CrispResultAddArray(result, name, path->done, column));
  }
  PetscCall(PetscFree(column));
  if (path->keep) PetscCall(CrispResultAddRows(result, "path/x", path->done, path->problem->work, FillRow, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WriteTable(FILE *file, const void *context)
{
  CrispPath path = (CrispPath)context;

  for (PetscInt k = -1; k < path->done; k++) {
    for (PetscInt item = 0; item < CRISP_PATH_ITEMS; item++) {
      if (!HasItem(path, item)) continue;
      if (item > 0) putc(',', file);
      if (k < 0) fputs(CrispPathItemNames[item], file);
      else CrispWriteCsvNumber(file, path->points[k].figure[item]);
    }
    putc('\n', file);
  }
}

PetscErrorCode CrispPathWriteTable(CrispPath path, const char *file)
{
  return CrispWriteText(CrispComm(path->tao), file, WriteTable, path);
}

PetscErrorCode CrispPathView(CrispPath path, PetscViewer viewer)
{
  const PetscInt score = path->rule == CRISP_CHOOSE_CV     ? CRISP_PATH_CV_ERROR
                         : path->rule == CRISP_CHOOSE_EBIC ? CRISP_PATH_EBIC
                                                           : CRISP_PATH_PENALTY;
  PetscBool      ascii;

  PetscFunctionBegin;
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(CrispComm(path->tao), &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "CrispPath Object: rule %s, %" PetscInt_FMT " points\n",
                                   CrispPathRuleNames[path->rule], path->done));
  PetscCall(PetscViewerASCIIPrintf(viewer, "%14s %9s %16s %13s %13s\n", "beta", "nonzeros", "objective", "misfit",
                                   CrispPathItemNames[score]));
  for (PetscInt k = 0; k < path->done; k++) {
    const PetscReal *figure = path->points[k].figure;

    PetscCall(PetscViewerASCIIPrintf(viewer, "%14.6g %9.0f %16.10g %13.6g %13.6g%s%s\n", figure[CRISP_PATH_BETA],
                                     figure[CRISP_PATH_NONZEROS], figure[CRISP_PATH_OBJECTIVE],
                                     figure[CRISP_PATH_MISFIT], figure[score],
                                     figure[CRISP_PATH_BETA] == CrispPathBest(path)[CRISP_PATH_BETA] ? "  chosen" : "",
                                     figure[CRISP_PATH_CONVERGED] != 0 ? "" : "  not converged"));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
