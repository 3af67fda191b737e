/* crisp regress: a sparse linear model for one column of a table, and predictions from it. */
#include "cli/solving.h"
#include "base/hash.h"
#include "path/path.h"
#include "path/standard.h"
#include "models/regression/regress.h"

enum { MOST_PRINTED = 40 }; /* coefficients, if a file gets them all */

static const char help[] =
    "Usage: crisp regress TABLE -response COLUMN [-beta B] [-o OUT]\n"
    "       crisp regress TABLE -predict MODEL [-o OUT]\n\n"
    "Fits a sparse linear model with an intercept, and prints it with its cross-validated error. Without -beta,\n"
    "cross-validation chooses it. beta applies to centred columns of unit norm; coefficients are in the table's "
    "units.\n\n"
    "Table (docs/regress.md)\n"
    "  -response COLUMN        a name, a position from 1, or last\n"
    "  -ignore COLUMNS         leave these out; separate them with commas\n"
    "  -categorical COLUMNS    code these as indicators, as columns of text are\n"
    "  -beta B                 the weight of the penalty; add -cv_folds 0 to skip the held-out error\n"
    "  -nonnegative            ask for coefficients >= 0\n"
    "  -eta ETA                add eta/2 |x|^2\n"
    "  -o OUT                  .h5 for the whole model, or .csv for names and coefficients\n"
    "  -predict MODEL          apply an .h5 model to TABLE; OUT is .csv or .h5\n" CRISP_PATH_HELP CRISP_PENALTY_HELP
        CRISP_SOLVER_HELP CRISP_TABLE_HELP;

static PetscErrorCode Predict(const char *input, const char *saved, const char *output)
{
  CrispRegression model = {0};
  CrispTable      table;
  Vec             predictions;

  PetscFunctionBegin;
  PetscCall(CrispRegressionLoad(PETSC_COMM_WORLD, saved, &model));
  PetscCall(CrispTableLoad(PETSC_COMM_WORLD, input, &table));
  PetscCall(CrispRefuseUnknownOptions());
  PetscCall(CrispRegressionPredict(&model, &table, &predictions));
  PetscCall(CrispPredictionsWrite(predictions, output));
  if (output) PetscCall(CrispAnnounce(output));
  PetscCall(VecDestroy(&predictions));
  PetscCall(CrispTableDestroy(&table));
  PetscCall(CrispRegressionDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadDesign(const char *input, CrispRegression *model, Mat *X, Vec *response)
{
  CrispRoles roles;
  CrispTable table;
  uint64_t   names = 0;

  PetscFunctionBegin;
  PetscCall(CrispOptionText("-response", PETSC_TRUE, &roles.response));
  PetscCall(CrispOptionText("-ignore", PETSC_FALSE, &roles.ignored));
  PetscCall(CrispOptionText("-categorical", PETSC_FALSE, &roles.categorical));
  PetscCall(CrispTableLoad(PETSC_COMM_WORLD, input, &table));
  PetscCall(CrispRegressionDesign(&table, &roles, model, X, response));
  PetscCall(CrispTableDestroy(&table));
  for (PetscInt k = 0; k < model->count; k++)
    names = CrispHash(names, model->texts[CRISP_FEATURE_NAME][k], strlen(model->texts[CRISP_FEATURE_NAME][k]) + 1);
  PetscCall(CrispMatMarkVerbatim(*X, names));
  PetscCall(CrispVecMarkVerbatim(*response));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A given beta makes a path of one point. Whatever the rule, the folds find the held-out error. */
static PetscErrorCode CreatePath(const CrispStandard *standard, const char *input, CrispPath *path)
{
  CrispProblem problem;
  Tao          tao;
  PetscBool    fixed, folds_given;

  PetscFunctionBegin;
  PetscCall(CrispProblemCreate(standard->A, standard->b, &problem));
  PetscCall(CrispConfigureProblem(problem));
  PetscCall(CrispOptionsChooseBeta(&(PetscBool){0}));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-beta", &fixed));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-cv_folds", &folds_given));
  PetscCall(CrispCreatePathSolver(problem, fixed ? CRISP_CHOOSE_LAST : CRISP_CHOOSE_CV, input, &tao, path));
  if (fixed) PetscCall(CrispPathSetBetas(*path, 1, &problem->beta));
  if (!folds_given) PetscCall(CrispPathDefaultFolds(*path, &(*path)->cv.folds));
  PetscCall(TaoDestroy(&tao));
  PetscCall(CrispProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Write(CrispPath path, const CrispRegression *model, Vec coefficients, const char *output)
{
  CrispResult result;

  PetscFunctionBegin;
  if (CrispHasExtension(output, ".csv"))
    PetscFunctionReturn(CrispRegressionWriteTable(PETSC_COMM_WORLD, model, output));
  PetscCall(CrispResultOpen(PETSC_COMM_WORLD, output, &result));
  PetscCall(CrispResultAddVec(result, "x", coefficients, 0, NULL));
  PetscCall(CrispResultAddVec(result, "y", path->tao->solution, 0, NULL));
  PetscCall(CrispResultAddRegression(result, model));
  PetscCall(CrispResultAddInt(result, "rows", path->problem->m));
  PetscCall(CrispResultAddSummary(result, path->tao));
  PetscCall(CrispResultAddPath(result, path));
  PetscCall(CrispResultCommit(&result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(CrispPath path, const CrispStandard *standard, CrispRegression *model, const char *output)
{
  Vec        coefficients;
  PetscReal *sizes;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(standard->means, &coefficients));
  PetscCall(PetscMalloc1(model->count, &sizes));
  PetscCall(CrispStandardRestore(standard, path->tao->solution, coefficients, &model->intercept));
  PetscCall(CrispVecToAll(coefficients, model->coefficients));
  PetscCall(CrispVecToAll(path->tao->solution, sizes));
  PetscCall(CrispRegressionPrint(PETSC_COMM_WORLD, model, sizes, output ? MOST_PRINTED : model->count));
  if (output) PetscCall(Write(path, model, coefficients, output));
  PetscCall(CrispWritePathOutputs(path, (const char *const *)model->texts[CRISP_FEATURE_NAME]));
  if (output) PetscCall(CrispAnnounce(output));
  PetscCall(PetscFree(sizes));
  PetscCall(VecDestroy(&coefficients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fit(const char *input, const char *output, int *status)
{
  CrispRegression model = {0};
  CrispStandard   standard;
  CrispPath       path = NULL;
  Mat             X = NULL;
  PetscBool       write;
  Vec             response = NULL;

  PetscFunctionBegin;
  PetscCall(LoadDesign(input, &model, &X, &response));
  PetscCall(CrispStandardCreate(X, response, 1, &standard));
  PetscCall(CreatePath(&standard, input, &path));
  path->cv.X = X;
  path->cv.response = response;
  PetscCall(CrispPathSolveAndReport(path, status, &write));
  if (write) PetscCall(Report(path, &standard, &model, output));
  PetscCall(CrispPathDestroy(&path));
  PetscCall(CrispStandardDestroy(&standard));
  PetscCall(CrispRegressionDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(const char *input, int *status)
{
  const char *output, *saved;

  PetscFunctionBegin;
  PetscCall(CrispOptionText("-o", PETSC_FALSE, &output));
  if (output) PetscCall(CrispOptionOutput("-o", ".h5 .hdf5 .csv", input, &output));
  PetscCall(CrispOptionText("-predict", PETSC_FALSE, &saved));
  PetscCall(saved ? Predict(input, saved, output) : Fit(input, output, status));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispCommand CrispCommand_regress = {"regress", "fit a sparse linear model to a table, or predict from one",
                                           "TABLE", help, Run};
