/* What the commands for images share. */
#ifndef CRISP_CLI_PICTURES_H
#define CRISP_CLI_PICTURES_H

#include "cli/cli.h"
#include "io/image/image.h"
#include "models/image/image_problem.h"

#define CRISP_IMAGE_OUTPUTS ".h5 .hdf5 " CRISP_PICTURE_EXTENSIONS
#define CRISP_DEGRADATION_HELP                                                                                         \
  "  -psf_sigma PIXELS       the image was blurred by a Gaussian of this deviation\n"                                  \
  "  -psf FILE               or by this point spread function: an image or a matrix\n"                                 \
  "  -mask IMAGE             0 where a pixel is lost and must be filled in\n"                                          \
  "  -o OUT                  " CRISP_IMAGE_OUTPUTS "\n"

/* An image with its blur and mask, as the options give them. It points into itself, so do not copy it. */
typedef struct {
  CrispImage      image;
  CrispPsf        psf;
  CrispImageModel model;
  const char     *output;
} CrispPictureJob;

/* From the options. The splitting needs no matrix entries. The other solvers, and a preconditioner of the user's, do.
 */
PetscErrorCode CrispSolverNeedsEntries(PetscBool *stored);

PetscErrorCode CrispPictureJobOpen(const char *input, CrispPrior prior, CrispPictureJob *job);
PetscErrorCode CrispPictureJobClose(CrispPictureJob *job);
/* Writes the solution. If the output is a result file, that is left open for more, and otherwise *result is NULL. */
PetscErrorCode CrispPictureJobWrite(const CrispPictureJob *job, Tao tao, CrispResult *result);
/* Commits the result file, if there is one, and tells the user. */
PetscErrorCode CrispPictureJobFinish(const CrispPictureJob *job, CrispResult *result);

#endif
