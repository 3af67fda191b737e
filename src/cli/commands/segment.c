/* crisp segment: the Mumford–Shah model, and its piecewise constant limit. */
#include "cli/cli.h"

static const char help[] =
    "Usage: crisp segment IMAGE -beta B -penalty_r R [-piecewise_constant] [-edges IMAGE] [-labels IMAGE] -o OUT\n\n"
    "Minimises 1/2 |x - image|^2 + beta sum min(t^2, r^2) over the differences t between neighbouring pixels.\n"
    "Differences above r are edges. A result file holds /x, /edges and /labels. docs/images.md has more.\n\n"
    "Problem\n"
    "  -beta B                 the weight of the penalty\n"
    "  -piecewise_constant     regions are flat, and each unit of edge costs beta r^2 (beta, without -penalty_r)\n"
    "  -edges IMAGE            write the edge map: white on black\n"
    "  -labels IMAGE           write each pixel's region number: .png (16 bits) or .tif (32 "
    "bits)\n" CRISP_DEGRADATION_HELP CRISP_PENALTY_HELP CRISP_SOLVER_HELP;

static PetscErrorCode Run(const char *input, int *status)
{
  const char *output, *edges, *labels;

  PetscFunctionBegin;
  PetscCall(CrispOptionOutput("-o", CRISP_IMAGE_OUTPUTS, input, &output));
  PetscCall(CrispOptionalOutput("-edges", ".png .tif .tiff .jpg .jpeg .pgm", input));
  PetscCall(CrispOptionalOutput("-labels", ".png .tif .tiff", input));
  PetscCall(CrispOptionText(NULL, "-edges", PETSC_FALSE, &edges));
  PetscCall(CrispOptionText(NULL, "-labels", PETSC_FALSE, &labels));
  if (!edges) edges = "";
  if (!labels) labels = "-";
  CrispRequire(strcmp(edges, output) != 0 && strcmp(labels, output) != 0 && strcmp(edges, labels) != 0,
               PETSC_COMM_WORLD, "-o, -edges and -labels must name different files");
  PetscCall(CrispCommandRun(CRISP_MODEL_SEGMENT, "image", input, status));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispCommand CrispCommand_segment = {"segment", "divide an image into smooth or flat regions", "IMAGE", help,
                                           Run};
