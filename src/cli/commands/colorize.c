/* crisp colorize: a sharp colour image from a sharp grey one and a coarse colour one. */
#include "cli/cli.h"

static const char help[] =
    "Usage: crisp colorize -gray IMAGE -color IMAGE [-psf_sigma PIXELS] -o OUT\n\n"
    "Gives a sharp grey image the colours of a coarse one that shows the same frame. docs/colorize.md has the "
    "model.\n\n"
    "Images\n"
    "  -gray IMAGE             the sharp one; its brightness and contrast need not match\n"
    "  -color IMAGE            the coarse one, smaller by any ratio\n"
    "  -psf_sigma PIXELS       its blur before sampling, in pixels of the grey image; estimated by default\n"
    "  -original IMAGE         the true colour image, to measure the error against\n"
    "  -o OUT                  .h5, or " CRISP_PICTURE_EXTENSIONS "\n"
    "Prediction of the colours from the grey\n"
    "  -guide_rounds N         0 leaves it out (3)\n"
    "  -guide_smoothness S     scales the smoothing that the measured noise calls for (1)\n"
    "  -guide_weight W         its weight in the model, beside 1 for each image (1)\n"
    "Joint sparsity of the curvelets of Y, I and Q\n"
    "  -curvelets false        stop at the prediction, in a fraction of the memory\n"
    "  -joint_rho C, -joint_decay S       rho = C 2^(-jS) at scale j (0.012, 0)\n"
    "  -joint_theta T, -joint_omega W     as in the paper (2, 0)\n"
    "  -penalty_q Q            1, 2 or inf (inf)\n"
    "  -curvelet_scales N      from the size by default\n"
    "  -tv WEIGHT              the total variation step after each inner loop (0)\n"
    "Solver\n"
    "  -tao_type NAME          jointsparse by default\n"
    "  -tao_jointsparse_inner N, -tao_jointsparse_outer N     its counts (2, 1; without a prediction 7, 15)\n"
    "  -options_file FILE      petsc-options/colorize-paper.opts has the paper's settings\n"
    "  -tao_monitor, -tao_view, -log_view, and -guide_ksp_type and the like\n";

static PetscErrorCode Run(PETSC_UNUSED const char *input, int *status)
{
  const char *output;

  PetscFunctionBegin;
  PetscCall(CrispOptionOutput("-o", CRISP_IMAGE_OUTPUTS, NULL, &output));
  PetscCall(CrispCommandRun(CRISP_MODEL_COLORIZE, NULL, NULL, status));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispCommand CrispCommand_colorize = {"colorize", "give a sharp grey image the colours of a coarse one", NULL,
                                            help, Run};
