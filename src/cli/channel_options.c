/* Several channels on the command line. */
#include "cli/channel_options.h"
#include "problem/joint.h"

PetscErrorCode CrispCountChannels(Mat A, PetscInt *channels)
{
  Mat         B;
  PetscInt    m, rows;
  const char *file;

  PetscFunctionBegin;
  PetscCall(CrispOptionText("-b", PETSC_TRUE, &file));
  PetscCall(CrispOptionMat("-b", PETSC_TRUE, &B));
  PetscCall(MatGetSize(B, &rows, channels));
  PetscCall(MatGetSize(A, &m, NULL));
  PetscCall(MatDestroy(&B));
  if (*channels == 0 || (rows == 1 && m > 1)) *channels = 1;
  CrispRequire(*channels == 1 || rows == m, PETSC_COMM_WORLD,
               "The sizes disagree: -b %s has %" PetscInt_FMT " rows and %" PetscInt_FMT
               " columns, but A has %" PetscInt_FMT " rows",
               file, rows, *channels, m);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispApplyToChannels(PetscInt channels, Mat *M)
{
  Mat one = *M;

  PetscFunctionBegin;
  if (one) PetscCall(CrispMatCreateChannels(one, channels, M));
  if (one) PetscCall(CrispInheritMark(one, *M));
  PetscCall(MatDestroy(&one));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Interleave(Mat B, PetscInt channels, Vec *v)
{
  CrispRows  rows;
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(CrispRowsFromMat(B, &rows));
  PetscCall(CrispVecCreate(CrispComm(B), rows.count * channels, PETSC_DETERMINE, v));
  PetscCall(VecGetArray(*v, &values));
  for (PetscInt i = 0; i < rows.count; i++)
    for (PetscInt k = rows.start[i]; k < rows.start[i + 1]; k++) values[i * channels + rows.column[k]] = rows.value[k];
  PetscCall(VecRestoreArray(*v, &values));
  PetscCall(CrispRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispOptionColumns(const char *name, PetscBool required, PetscInt channels, Vec *v)
{
  Mat         B;
  PetscInt    rows, columns;
  const char *file;

  PetscFunctionBegin;
  PetscCall(CrispOptionText(name, required, &file));
  if (channels == 1 || !file) PetscFunctionReturn(CrispOptionVec(name, required, v));
  PetscCall(CrispMatLoad(PETSC_COMM_WORLD, file, strcmp(name, "-x0") == 0 ? "x" : name + 1, &B));
  PetscCall(MatGetSize(B, &rows, &columns));
  CrispRequire(columns == channels, PETSC_COMM_WORLD,
               "The sizes disagree: %s %s has %" PetscInt_FMT " columns, but b has %" PetscInt_FMT, name, file, columns,
               channels);
  PetscCall(Interleave(B, channels, v));
  PetscCall(CrispVecMarkVerbatim(*v));
  PetscCall(MatDestroy(&B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves *parameter as it is if the option is absent. */
static PetscErrorCode ReadParameter(const char *name, CrispParameter *parameter, PetscBool *any)
{
  const char *text;
  char       *end;

  PetscFunctionBegin;
  PetscCall(CrispOptionText(name, PETSC_FALSE, &text));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  *any = PETSC_TRUE;
  parameter->all = strtod(text, &end);
  if (*end) PetscCall(CrispVecLoad(PETSC_COMM_WORLD, text, name + strlen("-joint_"), &parameter->each));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispConfigureChannels(CrispProblem problem, PetscInt channels)
{
  static const char *const rivals[] = {"-penalty_type", "-penalty_p", "-penalty_weights", "-penalty_groups", "-eta"};
  CrispParameter           rho = {0}, theta = {.all = INFINITY}, omega = {0};
  PetscBool                joint = PETSC_FALSE;
  const char              *text;
  char                     beta[32];

  PetscFunctionBegin;
  PetscCall(CrispPenaltySetGroupSize(problem->penalty, channels));
  PetscCall(ReadParameter("-joint_rho", &rho, &joint));
  PetscCall(ReadParameter("-joint_theta", &theta, &joint));
  PetscCall(ReadParameter("-joint_omega", &omega, &joint));
  if (!joint) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispOptionText("-joint_rho", PETSC_TRUE, &text));
  for (PetscInt k = 0; k < CrispCount(rivals); k++) {
    PetscCall(CrispOptionText(rivals[k], PETSC_FALSE, &text));
    CrispRequire(!text, PETSC_COMM_WORLD, "-joint_rho sets the penalty and the quadratic term; leave out %s",
                 rivals[k]);
  }
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-penalty_group_size", &channels, NULL));
  PetscCall(CrispProblemSetJointSparsity(problem, channels, rho, theta, omega));
  PetscCall(CrispOptionText("-beta", PETSC_FALSE, &text));
  PetscCall(PetscSNPrintf(beta, sizeof beta, "%.17g", problem->beta));
  if (!text) PetscCall(PetscOptionsSetValue(NULL, "-beta", beta));
  PetscCall(CrispVecsDestroy(&rho.each, &theta.each, &omega.each));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispResultAddChannels(CrispResult result, Tao tao, PetscInt channels)
{
  CrispProblem problem;
  PetscBool    joint_solver, joint_penalty, joint_options;
  Vec          y, v;

  PetscFunctionBegin;
  PetscCall(TaoGetCrispProblem(tao, &problem));
  PetscCall(CrispResultAddSolution(result, tao, channels > 1 ? 2 : 0, (PetscInt[]){problem->n / channels, channels}));
  PetscCall(PetscObjectTypeCompare((PetscObject)tao, TAOJOINTSPARSE, &joint_solver));
  PetscCall(PetscObjectTypeCompare((PetscObject)problem->penalty, CRISP_PENALTY_INDICATOR, &joint_penalty));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-joint_rho", &joint_options));
  if (!joint_solver && !joint_penalty && !joint_options) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TaoCrispGetResult(tao, &y, NULL));
  PetscCall(CrispProblemCreateIndicators(problem, y, &v));
  PetscCall(CrispResultAddVec(result, "v", v, 0, NULL));
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}
