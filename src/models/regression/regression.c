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
  CrispDesign     design;
  Vec             lower, upper;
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

/* The other solvers cannot find an intercept, and need columns that are centred. */
static PetscErrorCode ReadStorage(CrispModel model, PetscBool3 *sparse)
{
  PetscBool is_default, wanted, given;

  PetscFunctionBegin;
  PetscCall(CrispModelHasDefaultSolver(model, &is_default));
  PetscCall(PetscOptionsGetBool(CrispOptionsOf(model), "-table_sparse", &wanted, &given));
  *sparse = given ? PetscBoolToBool3(wanted) : is_default ? PETSC_BOOL3_UNKNOWN : PETSC_BOOL3_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -loss_weights names a column, or else a file. */
static PetscErrorCode FindWeights(CrispModel model, const CrispTable *table, const char **column, Vec *weights)
{
  PetscFunctionBegin;
  *weights = NULL;
  PetscCall(CrispModelGetFile(model, "loss_weights", column));
  if (*column && CrispTableFind(table, *column) >= 0) PetscFunctionReturn(PETSC_SUCCESS);
  *column = NULL;
  PetscCall(CrispInputVec(model, "loss_weights", weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadDesign(CrispModel model, PetscBool3 sparse, Regression *job)
{
  CrispRoles roles;
  uint64_t   hash = 0;
  Vec        weights;

  PetscFunctionBegin;
  PetscCall(CrispOptionText(model, "-response", PETSC_TRUE, &roles.response));
  PetscCall(CrispOptionText(model, "-ignore", PETSC_FALSE, &roles.ignored));
  PetscCall(CrispOptionText(model, "-categorical", PETSC_FALSE, &roles.categorical));
  PetscCall(LoadTable(model, &job->table));
  PetscCall(FindWeights(model, &job->table, &roles.weights, &weights));
  const PetscErrorCode error = CrispRegressionDesign(&job->table, &roles, sparse, weights, &job->named, &job->design);

  PetscCall(VecDestroy(&weights));
  PetscCall(error);
  PetscCall(CrispTableDestroy(&job->table));
  char *const *names = job->named.texts[CRISP_FEATURE_NAME];

  for (PetscInt k = 0; k < job->named.count; k++) hash = CrispHash(hash, names[k], strlen(names[k]) + 1);
  PetscCall(CrispMatMarkVerbatim(job->design.X, hash));
  PetscCall(CrispVecMarkVerbatim(job->design.response));
  PetscCall(CrispVecMarkVerbatim(job->design.weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FetchDesign(CrispModel model, PetscBool3 sparse, Regression *job)
{
  const char *source;
  Mat         A;
  Vec         b;

  PetscFunctionBegin;
  CrispRequire(!model->output || !CrispHasExtension(model->output, ".csv"), CrispComm(model),
               "%s: a .csv model needs the names of a table; write .h5", model->output);
  PetscCall(CrispInputSource(model, "b", PETSC_TRUE, &source));
  PetscCall(CrispInputMat(model, "A", &A));
  PetscCall(CrispInputVec(model, "b", &b));
  const PetscErrorCode error = CrispDesignFromMatrix(A, b, sparse, &job->design);

  PetscCall(MatDestroy(&A));
  PetscCall(VecDestroy(&b));
  PetscFunctionReturn(error);
}

static PetscErrorCode FetchBound(CrispModel model, const char *name, PETSC_UNUSED const void *context, Vec *v)
{
  return CrispInputVec(model, name, v);
}

/* What the user leaves open, cross-validation may settle: how far the path goes, and the penalty. */
static PetscErrorCode TakeLiberties(CrispModel model)
{
  static const char *const penalties[] = {"-penalty_type", "-penalty_p", "-penalty_group_size", "-eta", "-cv_one_se",
                                          "-tao_type",     NULL};
  CrispPath                path = model->path;
  CrispPenalty             penalty = model->problem->penalty;
  const char              *named;
  PetscBool                ruled;

  PetscFunctionBegin;
  PetscCall(CrispModelHasOption(model, "-choose", &ruled));
  PetscCall(CrispModelFirstOption(model, penalties, &named));
  path->scouts = !ruled && path->rule == CRISP_CHOOSE_CV && !path->betas;
  path->contest.wanted = path->scouts && !named && !penalty->weights && !penalty->exponents && !penalty->labels;
  PetscFunctionReturn(PETSC_SUCCESS);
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
  PetscCall(CrispPathValidateOn(model->path, job->design.X, job->design.response, job->lower, job->upper));
  PetscCall(TakeLiberties(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(CrispModel model, void *data)
{
  Regression *job = data;
  const char *saved;
  PetscBool3  sparse = PETSC_BOOL3_UNKNOWN;

  PetscFunctionBegin;
  PetscCall(CrispModelGetFile(model, "predict", &saved));
  if (saved) {
    PetscCall(CrispRegressionLoad(CrispComm(model), saved, &job->named));
    PetscFunctionReturn(LoadTable(model, &job->table));
  }
  PetscCall(ReadStorage(model, &sparse));
  PetscCall((CrispInputInMemory(model, "A") ? FetchDesign : LoadDesign)(model, sparse, job));
  PetscCall(CrispStandardCreate(job->design.X, job->design.response, 1, &job->standard));
  PetscCall(CrispProblemCreate(job->standard.A, job->standard.b, &model->problem));
  PetscCall(CrispLossSetWeights(model->problem->loss, job->design.weights));
  PetscCall(CrispModelConfigureProblem(model));
  PetscCall(CrispRegressionChooseLoss(model, job->design.response, &job->named));
  PetscCall(CrispModelFetchBounds(model, FetchBound, NULL, &job->lower, &job->upper));
  PetscCall(CrispStandardAdopt(&job->standard, job->design.response, job->lower, job->upper, model->problem));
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
    PetscCall(CrispRegressionScore(&job->named, &job->table, &job->outcome));
    PetscFunctionReturn(CrispPredictionsAdd(model, &job->named, job->outcome));
  }
  PetscCall(CrispModelRunSolver(model));
  PetscCall(VecDuplicate(job->standard.means, &job->outcome));
  PetscCall(
      CrispStandardRestore(&job->standard, model->problem, model->tao->solution, job->outcome, &job->named.intercept));
  if (job->named.count > 0) PetscCall(ReportCoefficients(model, job));
  PetscCall(CrispModelAddArray(model, "x", job->outcome, 0, NULL));
  PetscCall(CrispModelAddArray(model, "y", model->tao->solution, 0, NULL));
  PetscCall(CrispModelAddReal(model, "intercept", job->named.intercept));
  PetscCall(CrispModelAddInt(model, "rows", model->problem->m));
  if (!model->path->contest.wanted) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispModelAddReal(model, "penalty_p", model->path->contest.entrants[model->path->contest.winner].p));
  PetscCall(CrispModelAddReal(model, "eta", model->problem->eta));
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
  if (!model->tao) PetscCall(CrispPredictionsWrite(model, &job->named));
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
  PetscCall(MatDestroy(&job->design.X));
  PetscCall(CrispVecsDestroy(&job->design.response, &job->design.weights, &job->lower, &job->upper, &job->outcome));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispModelMethod CrispModel_regress = {CRISP_MODEL_REGRESS, sizeof(Regression), SetUp, Solve, Save, Destroy};
