/* The checkpoints of a command, and its finished results. */
#ifndef CRISP_CLI_RESUMING_H
#define CRISP_CLI_RESUMING_H

#include "cli/cli.h"

/* Checks -checkpoint, -checkpoint_seconds and -restart. */
PetscErrorCode CrispReadCheckpointOptions(void);
/* Around a command's solve, which is needless if the job is `finished`. */
PetscErrorCode CrispBeginCheckpoints(Tao tao, PetscBool *finished);
PetscErrorCode CrispEndCheckpoints(CrispModel model, PetscBool *write);

/* Whether -restart leads to one of the first checkpoints, which have no fingerprint. */
PetscErrorCode CrispResumesUnmarkedCheckpoint(PetscBool *unmarked);

#endif
