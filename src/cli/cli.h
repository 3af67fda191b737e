/* What the commands share. A command is a file src/cli/commands/NAME.c that defines CrispCommand_NAME. */
#ifndef CRISP_CLI_CLI_H
#define CRISP_CLI_CLI_H

#include "base/fingerprint.h"
#include "io/atomic_file.h"
#include <crisp.h>

enum { CRISP_EXIT_CONVERGED = 0, CRISP_EXIT_BAD_INPUT = 1, CRISP_EXIT_NOT_CONVERGED = 2 };

typedef struct {
  const char *name, *summary;
  const char *input; /* what the positional argument is called, or NULL if there is none */
  /* An option that is followed here by a word in capitals is refused without a value. */
  const char *help;
  /* *status starts as CRISP_EXIT_CONVERGED. An error is printed once and ends with CRISP_EXIT_BAD_INPUT. */
  PetscErrorCode (*run)(const char *input, int *status);
} CrispCommand;

/* Parts of help texts. */
#define CRISP_PENALTY_HELP                                                                                             \
  "Penalty\n"                                                                                                          \
  "  -penalty_type NAME      phi; lp is t^p (docs/penalties.md lists the others)\n"                                    \
  "  -penalty_p P            the exponent, 0 to 2, or a file with one for each term\n"                                 \
  "  -penalty_r R            where phi levels off, if it does\n"                                                       \
  "  -penalty_weights FILE   one weight >= 0 for each term\n"                                                          \
  "  -penalty_group_size M   terms are runs of M entries\n"                                                            \
  "  -penalty_groups FILE    terms are the entries that share a label\n"                                               \
  "  -penalty_q Q            the norm of a group: 1, 2 or inf\n"
#define CRISP_SOLVER_HELP                                                                                              \
  "Solver\n"                                                                                                           \
  "  -tao_type NAME          crisp by default; `crisp -help` lists the others\n"                                       \
  "  -tao_crisp_effort E     scales the search for a lower minimum (1)\n"                                              \
  "  -tao_gatol TOL          the residual at which to stop\n"                                                          \
  "  -tao_max_it N           the most iterations\n"                                                                    \
  "  -options_file FILE      further options; see petsc-options/\n"                                                    \
  "  -tao_monitor, -tao_view, -log_view, and -split_ksp_type and the like for the inner systems\n"                     \
  "Long runs (docs/checkpoints.md)\n"                                                                                  \
  "  -checkpoint FILE        .h5, or none; OUT.checkpoint.h5 by default, which a finished run removes\n"               \
  "  -checkpoint_seconds S   between checkpoints (300)\n"                                                              \
  "  -restart [FILE]         go on from a checkpoint or a result; without FILE, from this command's own\n"

/* The option's text, valid until PETSc ends, or NULL. */
PetscErrorCode CrispOptionText(const char *name, PetscBool required, const char **text);
/* Each leaves NULL if the option is absent. The option's name is the default name inside the file. */
PetscErrorCode CrispOptionMat(const char *name, PetscBool required, Mat *A);
PetscErrorCode CrispOptionVec(const char *name, PetscBool required, Vec *v);
/* A required output, checked now: its extension, that it can be written, and that no other option, nor `input` (may be
   NULL), names that file. */
PetscErrorCode CrispOptionOutput(const char *name, const char *extensions, const char *input, const char **path);
/* CrispProblemSetFromOptions(), after loading the penalty's files. */
PetscErrorCode CrispConfigureProblem(CrispProblem problem);

/* Fails on an option that nothing has read, unless a solve may still read it. Call it before the long work. */
PetscErrorCode CrispRefuseUnknownOptions(void);
/* Not collective. Whether the name fits one of these shell patterns, which end with NULL. */
PetscBool CrispMatches(const char *name, const char *const *patterns);
/* For main.c. */
PetscErrorCode CrispCheckArguments(const CrispCommand *command, int argc, char **argv);
PetscErrorCode CrispWarnOfUnusedOptions(void);
PetscErrorCode CrispCatchErrors(void);
/* Prints the caught message once. If not every rank comes here, it ends them all. */
void CrispReportError(void);

/* A Tao for the problem, set from the options, with a progress line on a terminal. */
PetscErrorCode CrispCreateSolver(CrispProblem problem, Tao *tao);
/* Refuses unknown options, solves, prints the summary, and raises *status if the solve did not converge. *write
   is false if the output holds a finished result that must stay; the Tao may then be unsolved. */
PetscErrorCode CrispSolveAndReport(Tao tao, int *status, PetscBool *write);
/* Tells the user of a file that has been written, and labels the main output as finished if it is. */
PetscErrorCode CrispAnnounce(const char *path);
/* Not collective. Rank 0 shows a line that the next one replaces, a few times a second and on a terminal only. */
PetscBool CrispProgressIsShown(void);
void      CrispProgress(const char *format, ...) __attribute__((format(printf, 1, 2)));
void      CrispProgressClear(void);

#endif
