/* A sparse linear model with an intercept, for a table or for a matrix and a response; and predictions from a saved
 * one. */
#include "base/hash.h"
#include "io/atomic_file.h"
#include "models/core/bounds.h"
#include "models/regression/regress.h"
#include "path/path.h"
#include "path/standard.h"

enum { MOST_REPORTED = 40 }; /* coefficients, if a file gets them all */

typedef struct {
  CrispRegression named; /* empty without a table */
  CrispTable      table;
  Mat             X;
  Vec             response, lower, upper;
  Vec             outcome; /* the coefficients or the predictions */
  CrispStandard   standard;
} Regression;

static PetscErrorCode LoadTable(CrispModel model, CrispTable *table)
{
  const char *file;

  PetscFunctionBegin;
  PetscCall(CrispModelGetFile(model, "table", &file));
  CrispRequire(file, CrispComm(model), "A regression needs the file 'table', or the inputs 'A' and 'b'");
  PetscCall(CrispTableLoad(CrispComm(model), file, table));
  table->reporter = model->reporter;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadDesign(CrispModel model, Regression *job)
{
  CrispRoles roles;
  uint64_t   hash = 0;

  PetscFunctionBegin;
  PetscCall(CrispOptionText(model, "-response", PETSC_TRUE, &roles.response));
  PetscCall(CrispOptionText(model, "-ignore", PETSC_FALSE, &roles.ignored));
  PetscCall(CrispOptionText(model, "-categorical", PETSC_FALSE, &roles.categorical));
  PetscCall(LoadTable(model, &job->table));
  PetscCall(CrispRegressionDesign(&job->table, &roles, &job->named, &job->X, &job->response));
  PetscCall(CrispTableDestroy(&job->table));
  job->table = (CrispTable){0};
  char *const *names = job->named.texts[CRISP_FEATURE_NAME];

  for (PetscInt k = 0; k < job->named.count; k++) hash = CrispHash(hash, names[k], strlen(names[k]) + 1);
  PetscCall(CrispMatMarkVerbatim(job->X, hash));
  PetscCall(CrispVecMarkVerbatim(job->response));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns are centred, so they become dense. */
static PetscErrorCode FetchDesign(CrispModel model, Regression *job)
{
  const char *source;
  PetscInt    rows, entries;
  Mat         A;
  Vec         b;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, "b", PETSC_TRUE, &source));
  PetscCall(CrispInputMat(model, "A", &A));
  PetscCall(CrispMatToDense(A, &job->X));
  PetscCall(MatDestroy(&A));
  PetscCall(MatCreateVecs(job->X, NULL, &job->response));
  PetscCall(MatGetSize(job->X, &rows, NULL));
  PetscCall(CrispInputVec(model, "b", &b));
  PetscCall(VecGetSize(b, &entries));
  if (rows == entries) PetscCall(CrispVecRedistribute(b, job->response));
  PetscCall(VecDestroy(&b));
  CrispRequire(rows == entries && rows >= 2, CrispComm(model),
               "A regression needs 2 or more rows and a response for each, but A has %" PetscInt_FMT
               " rows and b %" PetscInt_FMT,
               rows, entries);
  CrispRequire(!model->output || !CrispHasExtension(model->output, ".csv"), CrispComm(model),
               "%s: a .csv model needs the names of a table; write .h5", model->output);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FetchBound(CrispModel model, const char *name, PETSC_UNUSED const void *context, Vec *v)
{
  return CrispInputVec(model, name, v);
}

/* A given beta makes a path of one point. Whatever the rule, the folds find the held-out error. */
static PetscErrorCode CreatePath(CrispModel model, const Regression *job)
{
  PetscBool fixed, folds_given;

  PetscFunctionBegin;
  PetscCall(CrispModelHasOption(model, "-beta", &fixed));
  PetscCall(CrispModelHasOption(model, "-cv_folds", &folds_given));
  PetscCall(CrispModelChoosesBeta(model, fixed, &(PetscBool){0}));
  PetscCall(CrispModelCreatePath(model, fixed ? CRISP_CHOOSE_LAST : CRISP_CHOOSE_CV));
  if (fixed) PetscCall(CrispPathSetBetas(model->path, 1, &model->problem->beta));
  if (!folds_given) PetscCall(CrispPathDefaultFolds(model->path, &model->path->cv.folds));
  PetscCall(CrispReplace(&model->path->cv.X, job->X));
  PetscCall(CrispReplace(&model->path->cv.response, job->response));
  PetscCall(CrispReplace(&model->path->cv.lower, job->lower));
  PetscCall(CrispReplace(&model->path->cv.upper, job->upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(CrispModel model, void *data)
{
  Regression *job = data;
  const char *saved;

  PetscFunctionBegin;
  PetscCall(CrispModelGetFile(model, "predict", &saved));
  if (saved) {
    PetscCall(CrispRegressionLoad(CrispComm(model), saved, &job->named));
    PetscFunctionReturn(LoadTable(model, &job->table));
  }
  PetscCall(CrispInputInMemory(model, "A") ? FetchDesign(model, job) : LoadDesign(model, job));
  PetscCall(CrispStandardCreate(job->X, job->response, 1, &job->standard));
  PetscCall(CrispProblemCreate(job->standard.A, job->standard.b, &model->problem));
  PetscCall(CrispModelConfigureProblem(model));
  PetscCall(CrispModelFetchBounds(model, FetchBound, NULL, &job->lower, &job->upper));
  PetscCall(CrispStandardSetBounds(&job->standard, job->lower, job->upper, model->problem));
  PetscCall(CreatePath(model, job));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportCoefficients(CrispModel model, Regression *job)
{
  CrispRegression *named = &job->named;
  PetscReal       *sizes;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(named->count, &sizes));
  PetscCall(CrispVecToAll(job->outcome, named->coefficients));
  PetscCall(CrispVecToAll(model->tao->solution, sizes));
  PetscCall(CrispRegressionReport(&model->reporter, named, sizes, model->output ? MOST_REPORTED : named->count));
  PetscCall(PetscFree(sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(CrispModel model, void *data)
{
  Regression *job = data;

  PetscFunctionBegin;
  PetscCall(VecDestroy(&job->outcome));
  if (!model->tao) {
    PetscCall(CrispRegressionPredict(&job->named, &job->table, &job->outcome));
    PetscFunctionReturn(CrispModelAddArray(model, "prediction", job->outcome, 0, NULL));
  }
  PetscCall(CrispModelRunSolver(model));
  PetscCall(VecDuplicate(job->standard.means, &job->outcome));
  PetscCall(CrispStandardRestore(&job->standard, model->tao->solution, job->outcome, &job->named.intercept));
  if (job->named.count > 0) PetscCall(ReportCoefficients(model, job));
  PetscCall(CrispModelAddArray(model, "x", job->outcome, 0, NULL));
  PetscCall(CrispModelAddArray(model, "y", model->tao->solution, 0, NULL));
  PetscCall(CrispModelAddReal(model, "intercept", job->named.intercept));
  PetscCall(CrispModelAddInt(model, "rows", model->problem->m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteModel(CrispModel model, const Regression *job)
{
  CrispResult result;

  PetscFunctionBegin;
  if (CrispHasExtension(model->output, ".csv"))
    PetscFunctionReturn(CrispRegressionWriteTable(CrispComm(model), &job->named, model->output));
  PetscCall(CrispModelOpenResult(model, &result));
  if (job->named.count > 0) PetscCall(CrispResultAddRegression(result, &job->named));
  PetscCall(CrispResultCommit(&result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Save(CrispModel model, void *data)
{
  const Regression *job = data;

  PetscFunctionBegin;
  if (!model->tao) PetscCall(CrispPredictionsWrite(job->outcome, model->output, &model->reporter));
  else if (model->output) PetscCall(WriteModel(model, job));
  if (model->path) PetscCall(CrispModelSavePath(model, (const char *const *)job->named.texts[CRISP_FEATURE_NAME]));
  if (model->output) CrispSay(model, "written    %s\n", model->output);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *data)
{
  Regression *job = data;

  PetscFunctionBegin;
  PetscCall(CrispRegressionDestroy(&job->named));
  if (job->table.column) PetscCall(CrispTableDestroy(&job->table));
  PetscCall(CrispStandardDestroy(&job->standard));
  PetscCall(MatDestroy(&job->X));
  PetscCall(CrispVecsDestroy(&job->response, &job->lower, &job->upper, &job->outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispModelMethod CrispModel_regress = {CRISP_MODEL_REGRESS, sizeof(Regression), SetUp, Solve, Save, Destroy};
