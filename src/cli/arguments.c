/* Catches the mistakes on a command line that PETSc would pass over in silence. */
#include "cli/cli.h"
#include "registry.h"
#include <ctype.h>
#include <unistd.h>

/* PETSc reads these when it ends. */
static const char *const final_options[] = {
    "log_*",           "options_left", "options_view", "malloc_*",  "memory_view",  "objects_*", "citations",
    "get_total_flops", "mpidump",      "nox*",         "x_virtual", "saws_options", NULL};
/* An option file sets these for every stage that might run, so it is no mistake if one does not. */
static const char *const stage_prefixes[] = {"split_*", "newton_*", "monotone_*", NULL};
static const char *const stage_settings[] = {"*_ksp_type", "*_pc_type", "*_pc_hypre_type",
                                             "*_pc_factor_mat_solver_type", NULL};
static PetscBool         has_option_file;
#define OWN_OPTIONS(name) "tao_" #name "_*",
static const char *const solver_options[] = {CRISP_SOLVERS(OWN_OPTIONS) NULL};

/* An option file may well hold options for a solver other than the chosen one. */
static PetscBool IsForAnotherSolver(const char *name, const char *chosen)
{
  const size_t length = strlen(chosen);

  return CrispMatches(name, solver_options) && !(strncmp(name + 4, chosen, length) == 0 && name[4 + length] == '_');
}

static PetscErrorCode ReportUnused(PetscBool before_solve)
{
  CrispFault  fault = {0};
  PetscInt    count;
  char      **names, **values;
  const char *chosen;

  PetscFunctionBegin;
  PetscCall(CrispOptionText(NULL, "-tao_type", PETSC_FALSE, &chosen));
  PetscCall(PetscOptionsLeftGet(NULL, &count, &names, &values));
  for (PetscInt i = 0; i < count; i++) {
    if (CrispMatches(names[i], final_options)) continue;
    if (has_option_file && CrispMatches(names[i], stage_prefixes) && CrispMatches(names[i], stage_settings)) continue;
    if (!before_solve)
      PetscCall(PetscFPrintf(PETSC_COMM_WORLD, stderr, "crisp: warning: the option -%s was not used\n", names[i]));
    else if (!CrispIsLateOption(names[i]) && !IsForAnotherSolver(names[i], chosen ? chosen : TAOCRISP))
      CrispFaultSet(&fault, "Unknown option -%s. `crisp COMMAND -help` lists the options", names[i]);
  }
  PetscCall(PetscOptionsLeftRestore(NULL, &count, &names, &values));
  PetscCall(CrispFaultRaise(PETSC_COMM_WORLD, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRefuseUnknownOptions(void)
{
  return ReportUnused(PETSC_TRUE);
}

PetscErrorCode CrispWarnOfUnusedOptions(void)
{
  return ReportUnused(PETSC_FALSE);
}

static PetscBool NeedsValue(const CrispCommand *command, const char *option)
{
  const size_t length = strlen(option);

  for (const char *at = command->help; (at = strstr(at, option)); at++)
    if (at[length] == ' ' && isupper((unsigned char)at[length + 1])) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* PETSc would take the word after such an option as a file to write over. */
static PetscBool WouldOverwrite(const char *option, const char *value)
{
  static const char *const viewers[] = {"*monitor*", "*_view", "*_converged_reason", NULL};

  return CrispMatches(option, viewers) && access(value, F_OK) == 0 && strchr(value, '.') &&
         !CrispHasExtension(value, ".log .out");
}

PetscErrorCode CrispCheckArguments(const CrispCommand *command, int argc, char **argv)
{
  MPI_Comm comm = PETSC_COMM_WORLD;

  PetscFunctionBegin;
  CrispRequire(!command->input || (argc > 2 && argv[2][0] != '-'), comm,
               "%s must come straight after the command: crisp %s %s [OPTIONS]", command->input, command->name,
               command->input);
  for (int i = command->input ? 3 : 2; i < argc; i++) {
    PetscBool is_option, next_is_option = PETSC_TRUE;

    PetscCall(PetscOptionsValidKey(argv[i], &is_option));
    CrispRequire(is_option, comm, "Unexpected argument '%s': it follows no option. `crisp %s -help` lists the options",
                 argv[i], command->name);
    if (i + 1 < argc) PetscCall(PetscOptionsValidKey(argv[i + 1], &next_is_option));
    CrispRequire(!(next_is_option || !argv[i + 1][0]) || !NeedsValue(command, argv[i]), comm,
                 "The option %s needs a value", argv[i]);
    has_option_file = has_option_file || strcmp(argv[i], "-options_file") == 0;
    if (next_is_option) continue;
    PetscBool overwrites = WouldOverwrite(argv[i], argv[i + 1]);

    PetscCall(CrispAny(comm, &overwrites));
    CrispRequire(!overwrites, comm, "%s would write over %s. If that is meant, remove the file first", argv[i],
                 argv[i + 1]);
    i++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
