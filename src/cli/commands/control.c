/* crisp control: a piecewise constant control of the Poisson equation, or of the user's own. */
#include "cli/cli.h"

static const char help[] =
    "Usage: crisp control [-grid N | -target FILE] -beta B -o OUT\n"
    "       crisp control -K FILE -target FILE [-B FILE] [-source FILE] [-observe FILE] [-mass FILE] [-L FILE] -beta B "
    "-o OUT\n\n"
    "Finds the control u that minimises 1/2 |state - target|^2 + beta sum phi(|grad u|), where -Laplace(state) = u\n"
    "and the state is 0 on the boundary. With -K the state y solves Ky = Bu + f, and the objective is\n"
    "1/2 (Oy - t)'M(Oy - t) + beta sum phi(|Lu|). By default phi(t) = t^0.1. docs/control.md has the details.\n\n"
    "The built-in grid\n"
    "  -grid N                 the built-in target on N x N inner nodes (63); ROWS,COLUMNS for a rectangle\n"
    "  -target FILE            your own target state: a rows x columns array, or a grey image\n"
    "  -width W, -height H     the sides of the domain (1)\n"
    "  -prior NAME             anisotropic (the default), or isotropic: a node's two differences are one term\n"
    "  -picture FILE           a .png of the target, the state and the control\n"
    "Your own equation; a matrix that is left out is the identity\n"
    "  -K FILE                 the state's matrix, with its boundary conditions; it need not be symmetric\n"
    "  -B FILE, -source FILE   the load of each control, and the load f without any (0)\n"
    "  -observe FILE           O, which takes the state to the sensors\n"
    "  -target FILE            t, with an entry for each row of O\n"
    "  -mass FILE              M, symmetric and positive definite\n"
    "  -L FILE                 the matrix under the penalty, such as the jumps across facets\n"
    "  -state_ksp_type, -state_pc_type and the like for the solves with K\n"
    "Both\n"
    "  -beta B                 the weight of the penalty\n"
    "  -nonnegative            ask for u >= 0\n"
    "  -lower L, -upper U      bounds on u: each a number, or a file shaped like u\n"
    "  -eta ETA                add eta/2 |u|^2; with -K and -P FILE, eta/2 u'Pu\n"
    "  -x0 FILE                a start, such as an earlier result\n"
    "  -o OUT                  .h5 for the control, the state and the attributes. The control alone goes to .tif,\n"
    "                          or with -K to " CRISP_VECTOR_EXTENSIONS "; .png is the grid's picture\n"
    "  -certificate BOOL       print what can be proved about the result (false)\n" CRISP_PATH_HELP CRISP_PENALTY_HELP
        CRISP_SOLVER_HELP;

static PetscErrorCode Run(PETSC_UNUSED const char *input, int *status)
{
  CrispModel  model;
  PetscBool   certify = PETSC_FALSE, written;
  const char *output;

  PetscFunctionBegin;
  PetscCall(CrispOptionOutput("-o", ".h5 .hdf5 .png .tif .tiff " CRISP_VECTOR_EXTENSIONS, NULL, &output));
  PetscCall(CrispOptionalOutput("-picture", ".png", NULL));
  PetscCall(CrispPathOutputs(NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-certificate", &certify, NULL));
  PetscCall(CrispCommandCreateModel(CRISP_MODEL_CONTROL, NULL, NULL, &model));
  PetscCall(CrispCommandSetUp(model));
  PetscCall(CrispRequireBeta());
  PetscCall(CrispCommandSolve(model, status, &written));
  if (written && certify) PetscCall(CrispCommandCertify(model));
  PetscCall(CrispModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispCommand CrispCommand_control = {"control", "find a piecewise constant control of a PDE", NULL, help, Run};
