/* The crisp command: finds the subcommand, starts PETSc and turns the outcome into an exit code. */
#include "cli/cli.h"
#include "base/signals.h"
#include "registry.h"
#include <errno.h>
#include <signal.h>
#include <unistd.h>

#define DECLARE(name) extern const CrispCommand CrispCommand_##name;
CRISP_COMMANDS(DECLARE)
#define ADDRESS(name) &CrispCommand_##name,
static const CrispCommand *const commands[] = {CRISP_COMMANDS(ADDRESS) NULL};

static void PrintOverview(FILE *stream)
{
  fprintf(stream, "Crisp " CRISP_VERSION
                  " minimises 1/2 |Ax - b|^2 + beta sum phi(|Lx|) for nonconvex phi, with exact zeros.\n\n"
                  "Usage: [mpirun -n N] crisp COMMAND [INPUT] [OPTIONS]\n\n");
  for (const CrispCommand *const *command = commands; *command; command++)
    fprintf(stream, "  %-10s %s\n", (*command)->name, (*command)->summary);
#define LIST(name) " " #name
  fprintf(stream,
          "\n`crisp COMMAND -help` lists its options. Every command takes PETSc's options too.\n\n"
          "Solvers (-tao_type):" CRISP_SOLVERS(LIST) "\n"
                                                     "Penalties (-penalty_type):" CRISP_PENALTIES(
                                                         LIST) "\n\n"
                                                               "Exit codes: 0 converged; 1 bad usage or input; 2 not "
                                                               "converged, with the best point written.\n");
}

static PetscBool IsFlag(const char *word, const char *name)
{
  return word[0] == '-' && strcmp(word + 1 + (word[1] == '-'), name) == 0;
}

static PetscBool AsksForHelp(int argc, char **argv)
{
  for (int i = 1; i < argc; i++)
    if (IsFlag(argv[i], "help") || IsFlag(argv[i], "h")) return PETSC_TRUE;
  return strcmp(argv[1], "help") == 0;
}

static const CrispCommand *FindCommand(const char *name)
{
  const CrispCommand *const *command = commands;

  while (*command && strcmp((*command)->name, name) != 0) command++;
  return *command;
}

/* Answers a call that needs no solve. */
static int Explain(const CrispCommand *command, int argc, char **argv, PetscBool speak)
{
  const PetscBool version = argc > 1 && IsFlag(argv[1], "version"), help = argc > 1 && AsksForHelp(argc, argv);

  if (!speak) return version || help ? CRISP_EXIT_CONVERGED : CRISP_EXIT_BAD_INPUT;
  if (argc > 2 && !command && help) command = FindCommand(argv[2]);
  if (version) printf("crisp " CRISP_VERSION "\n");
  else if (command) fputs(command->help, stdout);
  else if (help || argc == 1) PrintOverview(help ? stdout : stderr);
  else fprintf(stderr, "crisp: There is no command '%s'. `crisp -help` lists the commands\n", argv[1]);
  return version || help ? CRISP_EXIT_CONVERGED : CRISP_EXIT_BAD_INPUT;
}

static PetscErrorCode Run(const CrispCommand *command, int argc, char **argv, int *status)
{
  const char *input = command->input ? argv[2] : NULL;

  PetscFunctionBegin;
  signal(SIGPIPE, SIG_IGN); /* a closed pipe on stdout must not cost the result */
  CrispResetSignals();
  PetscCall(CrispCheckArguments(command, argc, argv));
  PetscCall(command->run(input, status));
  PetscCall(CrispWarnOfUnusedOptions());
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc reads an option file on rank 0 alone, and would leave the others waiting if it could not. */
static PetscBool OptionFilesOpen(int argc, char **argv, PetscBool speak)
{
  int failed = 0;

  for (int i = 2; speak && !failed && i < argc; i++) {
    failed = IsFlag(argv[i - 1], "options_file") && access(argv[i], R_OK) != 0;
    if (failed) fprintf(stderr, "crisp: %s: cannot open it: %s\n", argv[i], strerror(errno));
  }
  MPI_Bcast(&failed, 1, MPI_INT, 0, MPI_COMM_WORLD);
  return !failed;
}

static int RunWithPetsc(const CrispCommand *command, int argc, char **argv, PetscBool speak)
{
  int status = CRISP_EXIT_CONVERGED;

  if (!OptionFilesOpen(argc, argv, speak)) return CRISP_EXIT_BAD_INPUT;

  if (CrispCatchErrors() || CrispInitialize(&argc, &argv, NULL, NULL) || Run(command, argc, argv, &status) ||
      CrispFinalize()) {
    CrispReportError();
    return CRISP_EXIT_BAD_INPUT;
  }
  return status;
}

int main(int argc, char **argv)
{
  const CrispCommand *command = argc > 1 ? FindCommand(argv[1]) : NULL;
  int                 rank, status;

  /* Without mpirun, Open MPI would start a daemon that nothing here needs, and that wants ssh. */
  setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
  /* Such lone runs would all share one session folder, and remove it under each other. */
  if (!getenv("PMIX_RANK") && !getenv("PMI_RANK") && !getenv("OMPI_COMM_WORLD_SIZE"))
    setenv("OMPI_MCA_orte_create_session_dirs", "0", 0);
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  status = command && !AsksForHelp(argc, argv) ? RunWithPetsc(command, argc, argv, rank == 0)
                                               : Explain(command, argc, argv, rank == 0);
  fflush(stdout);
  MPI_Finalize();
  return status;
}
