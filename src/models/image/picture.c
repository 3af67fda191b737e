/* Fetches an image with its blur and mask, and hands out what became of it. */
#include "models/image/picture.h"
#include "base/fingerprint.h"
#include "io/atomic_file.h"

static PetscErrorCode FetchPsf(CrispModel model, const char *source, CrispPsf *psf)
{
  CrispGrid  grid;
  Vec        field;
  PetscReal *weights, sum = 0;

  PetscFunctionBegin;
  PetscCall(CrispInputField(model, "psf", &grid, &field));
  const PetscInt size = grid.rows * CrispGridWidth(&grid);

  PetscCall(PetscMalloc1(size, &weights));
  PetscCall(CrispVecToAll(field, weights));
  PetscCall(VecDestroy(&field));
  for (PetscInt k = 0; k < size; k++) sum += weights[k];
  for (PetscInt k = 0; k < size; k++) weights[k] /= sum;
  PetscCall(CrispPsfCreate(grid.rows, grid.columns, weights, psf));
  PetscCall(PetscFree(weights));
  CrispRequire(grid.channels == 1, grid.comm, "%s: a PSF must be a grey image", source);
  CrispRequire(sum > 0 && isfinite(sum), grid.comm, "%s: a PSF must have a positive sum, but its is %g", source, sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadBlur(CrispModel model, CrispPicture *picture)
{
  const PetscInt longest = PetscMax(PetscMax(picture->image.grid.rows, picture->image.grid.columns), 16);
  const char    *file;
  PetscReal      sigma = 0;
  PetscBool      gaussian;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, "psf", PETSC_FALSE, &file));
  PetscCall(PetscOptionsGetReal(CrispOptionsOf(model), "-psf_sigma", &sigma, &gaussian));
  CrispRequire(!file || !gaussian, CrispComm(model), "Give -psf or -psf_sigma, not both");
  CrispRequire(sigma >= 0 && sigma <= PetscMin(longest, 1000), CrispComm(model),
               "-psf_sigma must lie between 0 and %" PetscInt_FMT " pixels, but is %g", PetscMin(longest, 1000), sigma);
  if (file) PetscCall(FetchPsf(model, file, &picture->psf));
  if (sigma > 0) PetscCall(CrispPsfCreateGaussian(sigma, &picture->psf));
  if (picture->psf.weights) picture->model.psf = &picture->psf;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pixel is lost where all the mask's channels are 0. */
static PetscErrorCode SpreadMask(const CrispImage *mask, const CrispGrid *grid, Vec *known)
{
  const size_t     own = mask->grid.channels, channels = grid->channels;
  const PetscReal *values;
  PetscReal       *flags;

  PetscFunctionBegin;
  PetscCall(CrispGridCreateVec(grid, known));
  PetscCall(VecGetArrayRead(mask->pixels, &values));
  PetscCall(VecGetArray(*known, &flags));
  for (size_t k = 0; k < (size_t)grid->count * CrispGridWidth(grid); k++)
    for (size_t c = 0; c < own; c++)
      if (values[k / channels * own + c] != 0) flags[k] = 1;
  PetscCall(VecRestoreArray(*known, &flags));
  PetscCall(VecRestoreArrayRead(mask->pixels, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMask(CrispModel model, CrispPicture *picture)
{
  const CrispGrid *grid = &picture->image.grid;
  const char      *source;
  CrispImage       mask;
  PetscReal        any;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, "mask", PETSC_FALSE, &source));
  if (!source) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispInputImage(model, "mask", CRISP_IMAGE_UNSCALED, &mask));
  CrispRequire(mask.grid.rows == grid->rows && mask.grid.columns == grid->columns, CrispComm(model),
               "%s: the mask has %" PetscInt_FMT " x %" PetscInt_FMT " pixels, but the image %" PetscInt_FMT
               " x %" PetscInt_FMT,
               source, mask.grid.rows, mask.grid.columns, grid->rows, grid->columns);
  PetscCall(SpreadMask(&mask, grid, &picture->model.mask));
  PetscCall(CrispImageDestroy(&mask));
  PetscCall(VecMax(picture->model.mask, NULL, &any));
  CrispRequire(any > 0, CrispComm(model), "%s: the mask is 0 everywhere, so no pixel is known", source);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lost pixels may hold anything, NaN included. */
static PetscErrorCode ClearLostPixels(const char *input, CrispPicture *picture)
{
  const CrispGrid *grid = &picture->image.grid;
  const PetscReal *known;
  PetscReal       *pixels;
  CrispFault       fault = {0};

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(picture->model.mask, &known));
  PetscCall(VecGetArray(picture->image.pixels, &pixels));
  for (PetscInt k = 0, width = CrispGridWidth(grid); k < grid->count * width; k++) {
    if (known[k] == 0) pixels[k] = 0;
    if (!isfinite(pixels[k]))
      CrispFaultSet(&fault,
                    "%s: the pixel in row %" PetscInt_FMT ", column %" PetscInt_FMT
                    " (from 0) is not finite, and the mask keeps it",
                    input, grid->first + k / width, k % width / grid->channels);
  }
  PetscCall(VecRestoreArray(picture->image.pixels, &pixels));
  PetscCall(VecRestoreArrayRead(picture->model.mask, &known));
  PetscCall(CrispFaultRaise(grid->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The splitting needs no matrix entries. The other solvers, and a preconditioner of the user's, do. */
static PetscErrorCode NeedsEntries(CrispModel model, PetscBool *stored)
{
  const char *type;

  PetscFunctionBegin;
  PetscCall(CrispOptionText(model, "-tao_type", PETSC_FALSE, &type));
  PetscCall(PetscOptionsHasName(CrispOptionsOf(model), "-split_pc_type", stored));
  if (type && strcmp(type, TAOCRISP) != 0 && strcmp(type, TAOSPLIT) != 0) *stored = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPictureFetch(CrispModel model, CrispPrior prior, CrispPicture *picture)
{
  const char *source, *mask;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, "image", PETSC_TRUE, &source));
  PetscCall(CrispInputSource(model, "mask", PETSC_FALSE, &mask));
  PetscCall(CrispInputImage(model, "image", mask ? CRISP_IMAGE_WITH_GAPS : CRISP_IMAGE_PLAIN, &picture->image));
  if (model->output && CrispHasExtension(model->output, CRISP_PICTURE_EXTENSIONS))
    PetscCall(CrispImageCheckFormat(&picture->image, model->output));
  picture->model = (CrispImageModel){picture->image.grid, picture->image.pixels, .prior = prior};
  PetscCall(NeedsEntries(model, &picture->model.stored));
  PetscCall(ReadBlur(model, picture));
  PetscCall(ReadMask(model, picture));
  if (mask) PetscCall(ClearLostPixels(source, picture));
  if (mask && !CrispInputInMemory(model, "image")) PetscCall(CrispVecMarkVerbatim(picture->image.pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPictureDestroy(CrispPicture *picture)
{
  PetscFunctionBegin;
  PetscCall(CrispImageDestroy(&picture->image));
  PetscCall(CrispPsfDestroy(&picture->psf));
  PetscCall(VecDestroy(&picture->model.mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPictureAddOutputs(CrispModel model, const CrispPicture *picture, Vec pixels, Vec y)
{
  const CrispGrid *grid = &picture->image.grid;
  const PetscInt   shape[] = {grid->rows, grid->columns, grid->channels};

  PetscFunctionBegin;
  PetscCall(CrispModelAddArray(model, "x", pixels, grid->channels > 1 ? 3 : 2, shape));
  PetscCall(CrispModelAddArray(model, "y", y, 0, NULL));
  if (picture->image.alpha) PetscCall(CrispModelAddArray(model, "alpha", picture->image.alpha, 2, shape));
  PetscFunctionReturn(PETSC_SUCCESS);
}
