/* crisp restore: denoising, deblurring and inpainting. */
#include "cli/cli.h"

static const char help[] =
    "Usage: crisp restore IMAGE [-psf_sigma PIXELS | -psf FILE] [-mask IMAGE] [-beta B] [-prior NAME] -o OUT\n\n"
    "Removes noise and blur from a grey or colour image, and fills in lost pixels. IMAGE is PNG, JPEG, TIFF, PGM,\n"
    "PPM, HDF5, NumPy or MATLAB; a TIFF of several pages or a folder of slices is a volume. Integer pixels are scaled\n"
    "to [0, 1]. Without -beta it finds the kind of noise, faulty pixels and the border from the image, and\n"
    "prints options that repeat the run. docs/restore.md and docs/volumes.md have more.\n\n"
    "Problem\n" CRISP_DEGRADATION_HELP
    "  -beta B                 the weight of the penalty; chosen from the noise by default\n"
    "  -noise SIGMA            the noise's deviation, for that choice; estimated by default\n"
    "  -noise_gain G           the variance at brightness x is G (x - offset); -noise_offset X gives that (0)\n"
    "  -impulses T             a pixel T spreads from the median around it is lost; 0 for none\n"
    "  -impulse_values A,B     dead and hot pixels have one of these values\n"
    "  -impulse_floor S        the least spread, for both of these\n"
    "  -border NAME            reflect, or open if the blurred scene goes on outside the picture\n"
    "  -prior NAME             photo (the default, with p = 1), or anisotropic, isotropic or diagonal (with\n"
    "                          p = 0.5), which suit images of flat regions, or curvelet (p = 1)\n"
    "  -nonnegative            ask for x >= 0\n" CRISP_PENALTY_HELP CRISP_SOLVER_HELP;

static PetscErrorCode Run(const char *input, int *status)
{
  const char *output;

  PetscFunctionBegin;
  PetscCall(CrispOptionOutput("-o", CRISP_IMAGE_OUTPUTS, input, &output));
  PetscCall(CrispCommandRun(CRISP_MODEL_RESTORE, "image", input, status));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispCommand CrispCommand_restore = {"restore", "denoise, deblur or inpaint an image", "IMAGE", help, Run};
