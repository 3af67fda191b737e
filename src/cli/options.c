/* Checks the options that name outputs, before the long work. */
#include "cli/cli.h"
#include "io/reader.h"
#include <sys/stat.h>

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
  PetscCall(CrispOptionText(NULL, name, PETSC_TRUE, path));
  CrispRequire(CrispHasExtension(*path, extensions), PETSC_COMM_WORLD,
               "%s: the extension picks the format of %s, and must be one of %s", *path, name, extensions);
  PetscCall(RefuseOverwritingInput(name, input, *path));
  PetscCall(CrispCheckWritable(PETSC_COMM_WORLD, *path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispOptionalOutput(const char *name, const char *extensions, const char *input)
{
  const char *path;

  PetscFunctionBegin;
  PetscCall(CrispOptionText(NULL, name, PETSC_FALSE, &path));
  if (path) PetscCall(CrispOptionOutput(name, extensions, input, &path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathOutputs(const char *input)
{
  PetscFunctionBegin;
  PetscCall(CrispOptionalOutput("-plot", ".svg", input));
  PetscCall(CrispOptionalOutput("-path_table", ".csv", input));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRequireBeta(void)
{
  static const char *const options[] = {"-beta",     "-joint_rho",  "-choose",     "-delta",      "-noise",
                                        "-nonzeros", "-ebic_gamma", "-path_count", "-path_ratio", "-path_betas"};
  PetscBool                given = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < CrispCount(options) && !given; k++)
    PetscCall(PetscOptionsHasName(NULL, NULL, options[k], &given));
  CrispRequire(given, PETSC_COMM_WORLD,
               "The option -beta is required, unless -choose cv, -choose ebic, -delta, -noise or -nonzeros picks it");
  PetscFunctionReturn(PETSC_SUCCESS);
}
