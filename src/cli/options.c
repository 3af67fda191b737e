/* Options that name files. */
#include "cli/cli.h"
#include "io/reader.h"
#include <sys/stat.h>

PetscErrorCode CrispOptionText(const char *name, PetscBool required, const char **text)
{
  PetscBool set;

  PetscFunctionBegin;
  *text = NULL;
  PetscCall(PetscOptionsFindPair(NULL, NULL, name, text, &set));
  CrispRequire(set || !required, PETSC_COMM_WORLD, "The option %s is required. `crisp COMMAND -help` describes it",
               name);
  CrispRequire(!set || (*text && **text), PETSC_COMM_WORLD, "The option %s needs a value", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispOptionMat(const char *name, PetscBool required, Mat *A)
{
  const char *source;

  PetscFunctionBegin;
  *A = NULL;
  PetscCall(CrispOptionText(name, required, &source));
  if (source) PetscCall(CrispMatLoad(PETSC_COMM_WORLD, source, name + 1, A));
  PetscCall(CrispMatMarkVerbatim(*A, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispOptionVec(const char *name, PetscBool required, Vec *v)
{
  const char *source;

  PetscFunctionBegin;
  *v = NULL;
  PetscCall(CrispOptionText(name, required, &source));
  if (source) PetscCall(CrispVecLoad(PETSC_COMM_WORLD, source, strcmp(name, "-x0") == 0 ? "x" : name + 1, v));
  PetscCall(CrispVecMarkVerbatim(*v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsSameFile(const char *source_text, const char *path)
{
  CrispSource source;
  struct stat a, b;

  return source_text && CrispSourceOpen(source_text, NULL, &source, &(CrispFault){0}) && stat(source.path, &a) == 0 &&
         stat(path, &b) == 0 && a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

/* A start or a checkpoint may be replaced by what comes of it. */
static PetscErrorCode RefuseOverwritingInput(const char *name, const char *input, const char *path)
{
  CrispFault fault = {0};
  int        argc;
  char     **argv;

  PetscFunctionBegin;
  PetscCall(PetscGetArgs(&argc, &argv));
  if (IsSameFile(input, path)) CrispFaultSet(&fault, "%s: the output %s would replace the input", path, name);
  for (int i = 3; i < argc; i++) {
    const char *option = argv[i - 1];

    if (option[0] == '-' && strcmp(option, name) != 0 && strcmp(option, "-x0") != 0 &&
        strcmp(option, "-restart") != 0 && IsSameFile(argv[i], path))
      CrispFaultSet(&fault, "%s: the output %s would replace the file given to %s", path, name, option);
  }
  PetscCall(CrispFaultRaise(PETSC_COMM_WORLD, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispOptionOutput(const char *name, const char *extensions, const char *input, const char **path)
{
  PetscFunctionBegin;
  PetscCall(CrispOptionText(name, PETSC_TRUE, path));
  CrispRequire(CrispHasExtension(*path, extensions), PETSC_COMM_WORLD,
               "%s: the extension picks the format of %s, and must be one of %s", *path, name, extensions);
  PetscCall(RefuseOverwritingInput(name, input, *path));
  PetscCall(CrispCheckWritable(PETSC_COMM_WORLD, *path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadPenaltyVec(CrispPenalty penalty, const char *name, PetscErrorCode (*set)(CrispPenalty, Vec))
{
  Vec v;

  PetscFunctionBegin;
  PetscCall(CrispOptionVec(name, PETSC_FALSE, &v));
  if (v) PetscCall(set(penalty, v));
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispConfigureProblem(CrispProblem problem)
{
  CrispPenalty penalty;
  const char  *exponent, *groups, *group_size;
  char        *end = NULL;

  PetscFunctionBegin;
  PetscCall(CrispProblemGetPenalty(problem, &penalty));
  PetscCall(CrispOptionText("-penalty_groups", PETSC_FALSE, &groups));
  PetscCall(CrispOptionText("-penalty_group_size", PETSC_FALSE, &group_size));
  CrispRequire(!groups || !group_size, PETSC_COMM_WORLD, "Give -penalty_groups or -penalty_group_size, not both");
  PetscCall(CrispOptionText("-penalty_p", PETSC_FALSE, &exponent));
  if (exponent) (void)strtod(exponent, &end);
  if (end && *end) PetscCall(LoadPenaltyVec(penalty, "-penalty_p", CrispPenaltySetExponents));
  PetscCall(LoadPenaltyVec(penalty, "-penalty_weights", CrispPenaltySetWeights));
  PetscCall(LoadPenaltyVec(penalty, "-penalty_groups", CrispPenaltySetGroups));
  PetscCall(CrispProblemSetFromOptions(problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}
