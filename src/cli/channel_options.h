/* A b of several columns, and the options of joint sparsity. With one channel these do what their plain forms do. */
#ifndef CRISP_CLI_CHANNEL_OPTIONS_H
#define CRISP_CLI_CHANNEL_OPTIONS_H

#include "cli/cli.h"

#define CRISP_CHANNELS_HELP                                                                                            \
  "Channels: a b of M columns gives an x of M columns, whose rows are the groups (docs/jointsparse.md)\n"              \
  "  -joint_rho RHO          a number or a file; with -joint_theta THETA and -joint_omega OMEGA, in place of -beta\n"

/* The columns of -b, or 1 if it is a vector. */
PetscErrorCode CrispCountChannels(Mat A, PetscInt *channels);
/* Replaces *M, unless it is NULL, by the matrix that applies it to each channel. */
PetscErrorCode CrispApplyToChannels(PetscInt channels, Mat *M);
/* CrispOptionVec() for an array with a column for each channel. */
PetscErrorCode CrispOptionColumns(const char *name, PetscBool required, PetscInt channels, Vec *v);
/* Groups the channels and reads -joint_rho and its fellows, which supply a missing -beta. Call it before
   CrispConfigureProblem(). */
PetscErrorCode CrispConfigureChannels(CrispProblem problem, PetscInt channels);
/* CrispResultAddSolution() with a column for each channel, and /v if the problem has indicator weights. */
PetscErrorCode CrispResultAddChannels(CrispResult result, Tao tao, PetscInt channels);

#endif
