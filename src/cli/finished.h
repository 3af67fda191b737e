/* Whether a command's output already holds the converged result of its job. */
#ifndef CRISP_CLI_FINISHED_H
#define CRISP_CLI_FINISHED_H

#include "cli/cli.h"

/* Before the solve: whether all outputs are there from such a run. `output` may be NULL. */
PetscErrorCode CrispFindFinishedResult(Tao tao, const char *output, PetscBool *finished);
/* After it: whether the output holds such a result, and the model a worse one. */
PetscErrorCode CrispCompareWithFinishedResult(CrispModel model, PetscBool *worse);
/* After a converged result has been written. */
PetscErrorCode CrispLabelFinishedOutput(void);

#endif
