/* crisp control: a piecewise constant control of the Poisson equation. */
#include "cli/cli.h"

static const char help[] =
    "Usage: crisp control [-grid N | -target FILE] -beta B -o OUT\n\n"
    "Finds the control u that minimises 1/2 |state - target|^2 + beta sum phi(|grad u|), where -Laplace(state) = u\n"
    "and the state is 0 on the boundary. By default phi(t) = t^0.1. docs/control.md has the details.\n\n"
    "Problem\n"
    "  -grid N                 the built-in target on N x N inner nodes (63); ROWS,COLUMNS for a rectangle\n"
    "  -target FILE            your own target state: a rows x columns array, or a grey image\n"
    "  -width W, -height H     the sides of the domain (1)\n"
    "  -beta B                 the weight of the penalty\n"
    "  -prior NAME             anisotropic (the default), or isotropic: a node's two differences are one term\n"
    "  -nonnegative            ask for u >= 0\n"
    "  -lower L, -upper U      bounds on u: each a number, or a file like the target\n"
    "  -eta ETA                add eta/2 |u|^2\n"
    "  -x0 FILE                a start, such as an earlier result\n"
    "  -o OUT                  .h5 for the control, the state and the attributes; .tif for the control alone;\n"
    "                          .png for the picture alone\n"
    "  -picture FILE           a .png of the target, the state and the control\n"
    "  -certificate BOOL       print what can be proved about the result (false)\n" CRISP_PENALTY_HELP
        CRISP_SOLVER_HELP;

static PetscErrorCode Run(PETSC_UNUSED const char *input, int *status)
{
  CrispModel  model;
  PetscBool   certify = PETSC_FALSE, written;
  const char *output, *beta;

  PetscFunctionBegin;
  PetscCall(CrispOptionOutput("-o", ".h5 .hdf5 .png .tif .tiff", NULL, &output));
  PetscCall(CrispOptionalOutput("-picture", ".png", NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-certificate", &certify, NULL));
  PetscCall(CrispCommandCreateModel(CRISP_MODEL_CONTROL, NULL, NULL, &model));
  PetscCall(CrispCommandSetUp(model));
  PetscCall(CrispOptionText(NULL, "-beta", PETSC_TRUE, &beta));
  PetscCall(CrispCommandSolve(model, status, &written));
  if (written && certify) PetscCall(CrispCommandCertify(model));
  PetscCall(CrispModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispCommand CrispCommand_control = {"control", "find a piecewise constant control of the Poisson equation", NULL,
                                           help, Run};
