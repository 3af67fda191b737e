/* The general problem, from the user's matrices. A b of several columns gives an x of as many channels. */
#include "base/fingerprint.h"
#include "io/atomic_file.h"
#include "models/core/bounds.h"
#include <crisp/joint.h>

enum { A, L, C, P, MATRICES };
static const char *const matrix_names[MATRICES] = {"A", "L", "C", "P"};

typedef struct {
  Mat       matrices[MATRICES];
  Vec       b, d, start;
  PetscInt  n, channels;
  PetscBool joint; /* the options of joint sparsity are given */
} General;

static PetscErrorCode CountChannels(CrispModel model, General *job)
{
  const CrispItem *given = CrispInputInMemory(model, "b");
  const char      *source;
  PetscInt         m, rows;
  Mat              B;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, "b", PETSC_TRUE, &source));
  job->channels = given && given->ndims == 2 ? PetscMax(given->dims[1], 1) : 1;
  if (given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispInputMat(model, "b", &B));
  PetscCall(MatGetSize(B, &rows, &job->channels));
  PetscCall(MatGetSize(job->matrices[A], &m, NULL));
  PetscCall(MatDestroy(&B));
  if (job->channels == 0 || (rows == 1 && m > 1)) job->channels = 1;
  CrispRequire(job->channels == 1 || rows == m, CrispComm(model),
               "The sizes disagree: -b %s has %" PetscInt_FMT " rows and %" PetscInt_FMT
               " columns, but A has %" PetscInt_FMT " rows",
               source, rows, job->channels, m);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An array with a column for each channel, and an entry for each row or column of a matrix. */
static PetscErrorCode FetchColumns(CrispModel model, const General *job, const char *name, PetscInt matrix,
                                   PetscBool by_rows, Vec *v)
{
  const char *source;
  PetscInt    m, n, size;
  Mat         B;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, name, by_rows && job->matrices[matrix], &source));
  if (!source) PetscFunctionReturn(PETSC_SUCCESS);
  CrispRequire(job->matrices[matrix], CrispComm(model), "The option -%s needs -%s", name, matrix_names[matrix]);
  if (job->channels == 1 || CrispInputInMemory(model, name)) PetscCall(CrispInputVec(model, name, v));
  else {
    PetscCall(CrispInputMat(model, name, &B));
    PetscCall(MatGetSize(B, NULL, &n));
    PetscCall(CrispMatToRowMajor(B, v));
    PetscCall(MatDestroy(&B));
    CrispRequire(n == job->channels, CrispComm(model),
                 "The sizes disagree: -%s %s has %" PetscInt_FMT " columns, but b has %" PetscInt_FMT, name, source, n,
                 job->channels);
  }
  PetscCall(MatGetSize(job->matrices[matrix], &m, &n));
  PetscCall(VecGetSize(*v, &size));
  PetscCall(CrispInputRequireSize(model, name, size / job->channels, "entries", matrix_names[matrix], by_rows ? m : n,
                                  by_rows ? "rows" : "columns"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FetchBound(CrispModel model, const char *name, const void *job, Vec *v)
{
  return FetchColumns(model, job, name, A, PETSC_FALSE, v);
}

static PetscErrorCode FetchInputs(CrispModel model, General *job)
{
  const char *text;
  PetscInt    columns;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, "A", PETSC_TRUE, &text));
  PetscCall(CrispInputMat(model, "A", &job->matrices[A]));
  PetscCall(MatGetSize(job->matrices[A], NULL, &job->n));
  PetscCall(CountChannels(model, job));
  PetscCall(FetchColumns(model, job, "b", A, PETSC_TRUE, &job->b));
  for (PetscInt k = L; k < MATRICES; k++) {
    PetscCall(CrispInputMat(model, matrix_names[k], &job->matrices[k]));
    if (!job->matrices[k]) continue;
    PetscCall(MatGetSize(job->matrices[k], NULL, &columns));
    PetscCall(CrispInputRequireSize(model, matrix_names[k], columns, "columns", "A", job->n, "columns"));
  }
  PetscCall(FetchColumns(model, job, "d", C, PETSC_TRUE, &job->d));
  PetscCall(FetchColumns(model, job, "x0", A, PETSC_FALSE, &job->start));
  PetscCall(CrispOptionText(model, "-eta", job->matrices[P] != NULL, &text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateProblem(CrispModel model, General *job)
{
  Mat *matrices = job->matrices;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < MATRICES; k++) {
    Mat one = matrices[k];

    if (!one || job->channels == 1) continue;
    PetscCall(CrispMatCreateChannels(one, job->channels, &matrices[k]));
    PetscCall(CrispInheritMark(one, matrices[k]));
    PetscCall(MatDestroy(&one));
  }
  PetscCall(CrispProblemCreate(matrices[A], job->b, &model->problem));
  PetscCall(CrispProblemSetTransform(model->problem, matrices[L]));
  PetscCall(CrispProblemSetConstraints(model->problem, matrices[C], job->d));
  PetscCall(CrispProblemSetQuadratic(model->problem, 0, matrices[P]));
  PetscCall(CrispPenaltySetGroupSize(model->problem->penalty, job->channels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves *parameter as it is if the input is absent. */
static PetscErrorCode FetchParameter(CrispModel model, const char *name, CrispParameter *parameter, PetscBool *any)
{
  PetscBool is_number;

  PetscFunctionBegin;
  PetscCall(CrispInputIsNumber(model, name, &parameter->all, &is_number));
  if (!is_number) PetscCall(CrispInputVec(model, name, &parameter->each));
  *any = *any || is_number || parameter->each;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConfigureJointSparsity(CrispModel model, General *job)
{
  static const char *const rivals[] = {"penalty_type", "penalty_p", "penalty_weights", "penalty_groups", "eta"};
  CrispParameter           rho = {0}, theta = {.all = INFINITY}, omega = {0};
  PetscInt                 channels = job->channels;
  const char              *text;

  PetscFunctionBegin;
  PetscCall(FetchParameter(model, "joint_rho", &rho, &job->joint));
  PetscCall(FetchParameter(model, "joint_theta", &theta, &job->joint));
  PetscCall(FetchParameter(model, "joint_omega", &omega, &job->joint));
  if (!job->joint) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispInputSource(model, "joint_rho", PETSC_TRUE, &text));
  for (PetscInt k = 0; k < CrispCount(rivals); k++) {
    PetscCall(CrispInputSource(model, rivals[k], PETSC_FALSE, &text));
    CrispRequire(!text, CrispComm(model), "-joint_rho sets the penalty and the quadratic term; leave out -%s",
                 rivals[k]);
  }
  PetscCall(PetscOptionsGetInt(CrispOptionsOf(model), "-penalty_group_size", &channels, NULL));
  PetscCall(CrispProblemSetJointSparsity(model->problem, channels, rho, theta, omega));
  PetscCall(CrispVecsDestroy(&rho.each, &theta.each, &omega.each));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(CrispModel model, void *data)
{
  General *job = data;

  PetscFunctionBegin;
  PetscCall(FetchInputs(model, job));
  PetscCall(CreateProblem(model, job));
  PetscCall(ConfigureJointSparsity(model, job));
  PetscCall(CrispModelConfigureProblem(model));
  PetscCall(CrispModelSetBounds(model, FetchBound, job));
  CrispRequire(job->channels == 1 || !model->output || !CrispHasExtension(model->output, CRISP_VECTOR_EXTENSIONS),
               CrispComm(model), "%s: an x of several columns is written to .h5 only", model->output);
  PetscCall(CrispModelCreateSolverOrPath(model, job->joint, job->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(CrispModel model, void *data)
{
  const General *job = data;
  PetscBool      joint_solver, joint_penalty;
  Vec            y, v;

  PetscFunctionBegin;
  PetscCall(CrispModelRunSolver(model));
  PetscCall(CrispModelAddSolution(model, job->channels > 1 ? 2 : 0, (PetscInt[]){job->n, job->channels}));
  PetscCall(PetscObjectTypeCompare((PetscObject)model->tao, TAOJOINTSPARSE, &joint_solver));
  PetscCall(PetscObjectTypeCompare((PetscObject)model->problem->penalty, CRISP_PENALTY_INDICATOR, &joint_penalty));
  if (!joint_solver && !joint_penalty && !job->joint) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TaoCrispGetResult(model->tao, &y, NULL));
  PetscCall(CrispProblemCreateIndicators(model->problem, y, &v));
  PetscCall(CrispModelAddArray(model, "v", v, 0, NULL));
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *data)
{
  General *job = data;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < MATRICES; k++) PetscCall(MatDestroy(&job->matrices[k]));
  PetscCall(CrispVecsDestroy(&job->b, &job->d, &job->start));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispModelMethod CrispModel_solve = {CRISP_MODEL_SOLVE,    sizeof(General), SetUp, Solve,
                                           CrispModelSaveVector, Destroy};
