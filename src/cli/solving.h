/* What the commands that choose β share, and the checkpoints of all commands. */
#ifndef CRISP_CLI_SOLVING_H
#define CRISP_CLI_SOLVING_H

#include "cli/cli.h"
#include <crisp/path.h>

#define CRISP_PATH_HELP                                                                                                \
  "Choosing beta (docs/beta.md)\n"                                                                                     \
  "  -choose RULE            cv, ebic, discrepancy, nonzeros, or last for the end of the path\n"                       \
  "  -delta D                minimise the penalty subject to |Ax - b| <= D\n"                                          \
  "  -noise SIGMA            the same with D = SIGMA sqrt(rows)\n"                                                     \
  "  -nonzeros K             the best fit with K nonzeros\n"                                                           \
  "  -ebic_gamma G           0 is the ordinary BIC (1)\n"                                                              \
  "  -cv_folds K, -cv_seed S the number of folds (10), and how rows are dealt to them (0)\n"                           \
  "  -cv_one_se              take the largest beta within a standard error of the best\n"                              \
  "  -cv_teams T             folds solved at once; each team of ranks holds a copy of A\n"                             \
  "  -path_count N           values of beta, from where the solution is zero (100)\n"                                  \
  "  -path_ratio R           the last of them over the first\n"                                                        \
  "  -path_betas B1,B2,...   these values instead\n"                                                                   \
  "  -path_solutions         put every x into the .h5 result\n"                                                        \
  "  -path_view              print every point; -path_table FILE writes them as .csv\n"                                \
  "  -plot FILE              an .svg plot of the path and the error curve\n"

/* choosing.c */
/* Whether the options ask for a path or a rule. It is an error if they also give -beta. */
PetscErrorCode CrispOptionsChooseBeta(PetscBool *choose);
/* CrispCreateSolver() and a path on it, set from the options, which may replace the rule. `input` may be NULL. */
PetscErrorCode CrispCreatePathSolver(CrispProblem problem, CrispPathRule rule, const char *input, Tao *tao,
                                     CrispPath *path);
/* Writes -plot and -path_table, if they are given. `names` may be NULL. */
PetscErrorCode CrispWritePathOutputs(CrispPath path, const char *const *names);
PetscErrorCode CrispPrintChoice(CrispPath path);

/* solving.c. CrispSolveAndReport() for a path. */
PetscErrorCode CrispPathSolveAndReport(CrispPath path, int *status, PetscBool *write);

/* resuming.c */
/* Checks -checkpoint, -checkpoint_seconds and -restart. */
PetscErrorCode CrispReadCheckpointOptions(void);
/* Around a command's solve, which is needless if the job is `finished`. */
PetscErrorCode CrispBeginCheckpoints(Tao tao, PetscBool *finished);
PetscErrorCode CrispEndCheckpoints(Tao tao, PetscBool chose_beta, PetscBool *write);

/* finished.c */
/* Before the solve: whether all outputs are there from a converged run of this job. `output` may be NULL. */
PetscErrorCode CrispFindFinishedResult(Tao tao, const char *output, PetscBool *finished);
/* After it: whether the output holds such a result, and the Tao a worse one. */
PetscErrorCode CrispCompareWithFinishedResult(Tao tao, PetscBool chose_beta, PetscBool *worse);

#endif
