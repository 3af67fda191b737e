/* crisp localize: the emitters of a STORM or PALM stack. */
#include "cli/cli.h"

static const char help[] =
    "Usage: crisp localize STACK -pixel_size_nm P -psf_sigma_nm S [-zoom Z] [-render IMAGE] -o OUT.csv\n\n"
    "Finds the emitters in each frame, also where they overlap, and writes a table that ThunderSTORM reads.\n"
    "STACK is a TIFF file, an HDF5 file (FILE or FILE:NAME), or a folder of frames. See docs/localize.md.\n\n"
    "Microscope\n"
    "  -pixel_size_nm P        a camera pixel, in the sample\n"
    "  -psf_sigma_nm S         the standard deviation of a Gaussian PSF\n"
    "  -psf_fit BOOL           correct that width from the frames (true)\n"
    "  -psf IMAGE              a measured PSF instead, centred in the picture\n"
    "  -psf_zoom N             its samples to a camera pixel (1)\n"
    "  -psf_shape SHAPE        round, elongated (two widths for each spot), or auto (the default)\n"
    "  -camera_gain G          counts for each photon: a number, or a map of the pixels (estimated)\n"
    "  -camera_offset O        counts without light: a number, or a map (estimated)\n"
    "  -camera_variance MAP    the variance of each pixel without light, in counts squared\n"
    "  -faulty_pixels BOOL     find hot, dead and flickering pixels, and ignore them (true)\n"
    "  -camera_saturation C    ignore pixels from this count up (detected)\n"
    "Run\n"
    "  -o OUT.csv              the table\n"
    "  -render IMAGE           a super-resolved picture: " CRISP_PICTURE_EXTENSIONS "\n"
    "  -render_pixel_nm R      its pixel (an eighth of the camera's)\n"
    "  -first_frame N, -last_frame N   a part of the stack; frames count from 1\n"
    "  -resume, -restart       go on where an interrupted run stopped\n"
    "Method\n"
    "  -background_frames N    the neighbouring frames that shape the background; 0 for none (160)\n"
    "  -zoom Z                 grid points to a pixel along each axis, 1 to 8 (4)\n"
    "  -threshold T            keep emitters that stand T standard deviations above the noise (4.5)\n"
    "  -beta B                 or: the weight of the penalty, with the noise scaled to 1\n"
    "  -delta D                or: the sparsest fit whose root mean square misfit is D standard deviations\n"
    "  -refine HOW             off the grid: none, move, or search, which also splits and merges\n"
    "  -brightness_prior BOOL  learn how bright an emitter is, to count those that overlap (true)\n"
    "  -working_set BOOL       solve on the grid points that matter, not on all\n"
    "  -tao_type NAME          coordinate by default; activeset is Ghilli and Kunisch's method, and\n"
    "                          threshold with -penalty_p 1 is FISTA. PETSc's -tao_ options apply\n"
    "  -penalty_type NAME, -penalty_p P, -penalty_r R   the penalty (lp, 0.5)\n";

static PetscErrorCode Run(const char *input, int *status)
{
  CrispModel  model;
  const char *output;

  PetscFunctionBegin;
  PetscCall(CrispOptionOutput("-o", ".csv", input, &output));
  PetscCall(CrispOptionalOutput("-render", CRISP_PICTURE_EXTENSIONS, input));
  PetscCall(CrispCommandCreateModel(CRISP_MODEL_LOCALIZE, "stack", input, &model));
  PetscCall(CrispCommandSetUp(model));
  PetscCall(CrispStopOnSignals(PETSC_TRUE));
  PetscCall(CrispCommandSolve(model, status, NULL));
  PetscCall(CrispModelDestroy(&model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispCommand CrispCommand_localize = {"localize", "find the emitters in a STORM or PALM stack", "STACK", help,
                                            Run};
