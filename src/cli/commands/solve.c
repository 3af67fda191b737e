/* crisp solve: the general problem, from the user's matrices. */
#include "cli/cli.h"

#define CRISP_CHANNELS_HELP                                                                                            \
  "Channels: a b of M columns gives an x of M columns, whose rows are the groups (docs/jointsparse.md)\n"              \
  "  -joint_rho RHO          a number or a file; with -joint_theta THETA and -joint_omega OMEGA, in place of -beta\n"

static const char help[] =
    "Usage: crisp solve -A FILE -b FILE [-L FILE] -beta B -o OUT\n"
    "       crisp solve -A FILE -b FILE [-L FILE] -choose RULE | -delta D | -nonzeros K -o OUT\n\n"
    "Minimises 1/2 |Ax - b|^2 + beta sum_k w_k phi(|(Lx)_k|), by default with phi(t) = t^0.5.\n"
    "docs/files.md lists the formats. FILE:NAME picks an array inside a file.\n\n"
    "Problem\n"
    "  -A FILE, -b FILE        the matrix and the data\n"
    "  -L FILE                 the matrix under the penalty; the identity by default\n"
    "  -beta B                 the weight of the penalty\n"
    "  -nonnegative            ask for x >= 0\n"
    "  -lower L, -upper U      bounds on x: each a number, or a file with one for each entry\n"
    "  -C FILE, -d FILE        ask for Cx = d\n"
    "  -eta ETA, -P FILE       add eta/2 x'Px; P is the identity by default\n"
    "  -x0 FILE                a start, such as an earlier result\n"
    "  -o OUT                  .h5 for x, Lx and the attributes; " CRISP_VECTOR_EXTENSIONS " for x alone\n"
    "  -certificate BOOL       print what can be proved about the result (true)\n" CRISP_PATH_HELP CRISP_CHANNELS_HELP
        CRISP_PENALTY_HELP CRISP_SOLVER_HELP;

static PetscErrorCode Run(PETSC_UNUSED const char *input, int *status)
{
  CrispModel  model;
  PetscBool   certify = PETSC_TRUE, written;
  const char *output;

  PetscFunctionBegin;
  PetscCall(CrispOptionOutput("-o", ".h5 .hdf5 " CRISP_VECTOR_EXTENSIONS, NULL, &output));
  PetscCall(CrispPathOutputs(NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-certificate", &certify, NULL));
  PetscCall(CrispCommandCreateModel(CRISP_MODEL_SOLVE, NULL, NULL, &model));
  PetscCall(CrispCommandSetUp(model));
  PetscCall(CrispRequireBeta());
  PetscCall(CrispCommandSolve(model, status, &written));
  if (written && certify) PetscCall(CrispCommandCertify(model));
  PetscCall(CrispModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispCommand CrispCommand_solve = {"solve", "solve the general problem for your own A, b and L", NULL, help, Run};
