/* What the commands share. A command is a file src/cli/commands/NAME.c that defines CrispCommand_NAME. */
#ifndef CRISP_CLI_CLI_H
#define CRISP_CLI_CLI_H

#include "base/options.h"
#include "io/atomic_file.h"
#include "io/image/image.h"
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
  "Loss (docs/losses.md)\n"                                                                                            \
  "  -loss NAME              squared, absolute, huber, poisson or logistic\n"                                          \
  "  -loss_delta D           where huber turns linear (1)\n"                                                           \
  "  -loss_background B      what poisson adds to Ax (0)\n"                                                            \
  "  -loss_weights FILE      one weight >= 0 for each entry of the data\n"                                             \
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
#define CRISP_IMAGE_OUTPUTS ".h5 .hdf5 " CRISP_PICTURE_EXTENSIONS
#define CRISP_DEGRADATION_HELP                                                                                         \
  "  -psf_sigma PIXELS       the image was blurred by a Gaussian of this deviation\n"                                  \
  "  -psf FILE               or by this point spread function: an image or a matrix\n"                                 \
  "  -volume                 an array of three axes is slices x rows x columns, as the pages of a TIFF are\n"          \
  "  -spacing DZ,DY,DX       the size of a voxel, in place of the file's\n"                                            \
  "  -slices                 treat the pages apart, as pictures\n"                                                     \
  "  -mask IMAGE             0 where a pixel is lost and must be filled in\n"                                          \
  "  -lower L, -upper U      bounds on the pixels: each a number, or a picture of this size\n"                         \
  "  -o OUT                  " CRISP_IMAGE_OUTPUTS "\n"

/* A required output, checked now: its extension, that it can be written, and that no other option, nor `input` (may be
   NULL), names that file. */
PetscErrorCode CrispOptionOutput(const char *name, const char *extensions, const char *input, const char **path);
/* The same for one that may be absent. */
PetscErrorCode CrispOptionalOutput(const char *name, const char *extensions, const char *input);
/* Those of a path. */
PetscErrorCode CrispPathOutputs(const char *input);
/* Fails unless the options give β or a way to choose it. */
PetscErrorCode CrispRequireBeta(void);

/* Fails on an option that nothing has read, unless a solve may still read it. Call it before the long work. */
PetscErrorCode CrispRefuseUnknownOptions(void);
/* For main.c. */
PetscErrorCode CrispCheckArguments(const CrispCommand *command, int argc, char **argv);
PetscErrorCode CrispWarnOfUnusedOptions(void);
PetscErrorCode CrispCatchErrors(void);
/* Prints the caught message once. If not every rank comes here, it ends them all. */
void CrispReportError(void);

/* A model that reads the command's options and prints what it reports. The input may be NULL, with its name. */
PetscErrorCode CrispCommandCreateModel(CrispModelType type, const char *name, const char *input, CrispModel *model);
/* Sets it up, with checkpoints and a progress line, and refuses unknown options. */
PetscErrorCode CrispCommandSetUp(CrispModel model);
/* Solves and saves, and raises *status if it did not converge. Nothing is written if the output holds a finished result
   that must stay, and the model may then be unsolved. `written` may be NULL. */
PetscErrorCode CrispCommandSolve(CrispModel model, int *status, PetscBool *written);
/* All three. */
PetscErrorCode CrispCommandRun(CrispModelType type, const char *name, const char *input, int *status);
/* Prints the certificate of a solved model, unless a signal has come. */
PetscErrorCode CrispCommandCertify(CrispModel model);

/* Not collective. Rank 0 shows a line that the next one replaces, a few times a second and on a terminal only. */
PetscBool CrispProgressIsShown(void);
void      CrispProgress(const char *format, ...) __attribute__((format(printf, 1, 2)));
void      CrispProgressClear(void);

#endif
