/* Loads an image with its blur and mask, and writes what became of it. */
#include "cli/pictures.h"
#include "base/dense.h"

static PetscErrorCode ReadPsfImage(const char *source, PetscInt shape[2], PetscReal **weights)
{
  CrispImage image;

  PetscFunctionBegin;
  PetscCall(CrispImageLoad(PETSC_COMM_WORLD, source, &image));
  CrispRequire(image.grid.channels == 1, PETSC_COMM_WORLD, "%s: a PSF must be a grey image", source);
  shape[0] = image.grid.rows;
  shape[1] = image.grid.columns;
  PetscCall(PetscMalloc1((size_t)shape[0] * shape[1], weights));
  PetscCall(CrispVecToAll(image.pixels, *weights));
  PetscCall(CrispImageDestroy(&image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPsfMatrix(const char *source, PetscInt shape[2], PetscReal **weights)
{
  Mat        M;
  PetscReal *by_columns;

  PetscFunctionBegin;
  PetscCall(CrispMatLoad(PETSC_COMM_WORLD, source, "psf", &M));
  PetscCall(MatGetSize(M, &shape[0], &shape[1]));
  const size_t rows = shape[0], columns = shape[1];

  PetscCall(PetscMalloc1(rows * columns, weights));
  PetscCall(PetscMalloc1(rows * columns, &by_columns));
  PetscCall(CrispMatToAll(M, by_columns));
  for (size_t k = 0; k < rows * columns; k++) (*weights)[k] = by_columns[k % columns * rows + k / columns];
  PetscCall(PetscFree(by_columns));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadPsf(const char *source, CrispPsf *psf)
{
  PetscInt   shape[2];
  PetscReal *weights, sum = 0;

  PetscFunctionBegin;
  if (CrispHasExtension(source, CRISP_PICTURE_EXTENSIONS)) PetscCall(ReadPsfImage(source, shape, &weights));
  else PetscCall(ReadPsfMatrix(source, shape, &weights));
  for (PetscInt k = 0; k < shape[0] * shape[1]; k++) sum += weights[k];
  CrispRequire(sum > 0 && isfinite(sum), PETSC_COMM_WORLD, "%s: a PSF must have a positive sum, but its is %g", source,
               sum);
  for (PetscInt k = 0; k < shape[0] * shape[1]; k++) weights[k] /= sum;
  PetscCall(CrispPsfCreate(shape[0], shape[1], weights, psf));
  PetscCall(PetscFree(weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadBlur(CrispPictureJob *job)
{
  const PetscInt longest = PetscMax(PetscMax(job->image.grid.rows, job->image.grid.columns), 16);
  const char    *file;
  PetscReal      sigma = 0;
  PetscBool      gaussian;

  PetscFunctionBegin;
  PetscCall(CrispOptionText("-psf", PETSC_FALSE, &file));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-psf_sigma", &sigma, &gaussian));
  CrispRequire(!file || !gaussian, PETSC_COMM_WORLD, "Give -psf or -psf_sigma, not both");
  CrispRequire(sigma >= 0 && sigma <= PetscMin(longest, 1000), PETSC_COMM_WORLD,
               "-psf_sigma must lie between 0 and %" PetscInt_FMT " pixels, but is %g", PetscMin(longest, 1000), sigma);
  if (file) PetscCall(LoadPsf(file, &job->psf));
  if (sigma > 0) PetscCall(CrispPsfCreateGaussian(sigma, &job->psf));
  if (job->psf.weights) job->model.psf = &job->psf;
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

static PetscErrorCode ReadMask(CrispPictureJob *job)
{
  const CrispGrid *grid = &job->image.grid;
  const char      *source;
  CrispImage       mask;
  PetscReal        any;

  PetscFunctionBegin;
  PetscCall(CrispOptionText("-mask", PETSC_FALSE, &source));
  if (!source) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispImageLoadAs(PETSC_COMM_WORLD, source, CRISP_IMAGE_UNSCALED, &mask));
  CrispRequire(mask.grid.rows == grid->rows && mask.grid.columns == grid->columns, PETSC_COMM_WORLD,
               "%s: the mask has %" PetscInt_FMT " x %" PetscInt_FMT " pixels, but the image %" PetscInt_FMT
               " x %" PetscInt_FMT,
               source, mask.grid.rows, mask.grid.columns, grid->rows, grid->columns);
  PetscCall(SpreadMask(&mask, grid, &job->model.mask));
  PetscCall(CrispImageDestroy(&mask));
  PetscCall(VecMax(job->model.mask, NULL, &any));
  CrispRequire(any > 0, PETSC_COMM_WORLD, "%s: the mask is 0 everywhere, so no pixel is known", source);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lost pixels may hold anything, NaN included. */
static PetscErrorCode ClearLostPixels(const char *input, CrispPictureJob *job)
{
  const CrispGrid *grid = &job->image.grid;
  const PetscReal *known;
  PetscReal       *pixels;
  CrispFault       fault = {0};

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(job->model.mask, &known));
  PetscCall(VecGetArray(job->image.pixels, &pixels));
  for (PetscInt k = 0, width = CrispGridWidth(grid); k < grid->count * width; k++) {
    if (known[k] == 0) pixels[k] = 0;
    if (!isfinite(pixels[k]))
      CrispFaultSet(&fault,
                    "%s: the pixel in row %" PetscInt_FMT ", column %" PetscInt_FMT
                    " (from 0) is not finite, and the mask keeps it",
                    input, grid->first + k / width, k % width / grid->channels);
  }
  PetscCall(VecRestoreArray(job->image.pixels, &pixels));
  PetscCall(VecRestoreArrayRead(job->model.mask, &known));
  PetscCall(CrispFaultRaise(grid->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSolverNeedsEntries(PetscBool *stored)
{
  const char *type;

  PetscFunctionBegin;
  PetscCall(CrispOptionText("-tao_type", PETSC_FALSE, &type));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-split_pc_type", stored));
  if (type && strcmp(type, TAOCRISP) != 0 && strcmp(type, TAOSPLIT) != 0) *stored = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPictureJobOpen(const char *input, CrispPrior prior, CrispPictureJob *job)
{
  const char *mask;

  PetscFunctionBegin;
  *job = (CrispPictureJob){0};
  PetscCall(CrispOptionOutput("-o", CRISP_IMAGE_OUTPUTS, input, &job->output));
  PetscCall(CrispOptionText("-mask", PETSC_FALSE, &mask));
  PetscCall(CrispImageLoadAs(PETSC_COMM_WORLD, input, mask ? CRISP_IMAGE_WITH_GAPS : CRISP_IMAGE_PLAIN, &job->image));
  if (CrispHasExtension(job->output, CRISP_PICTURE_EXTENSIONS))
    PetscCall(CrispImageCheckFormat(&job->image, job->output));
  job->model = (CrispImageModel){job->image.grid, job->image.pixels, .prior = prior};
  PetscCall(CrispSolverNeedsEntries(&job->model.stored));
  PetscCall(ReadBlur(job));
  PetscCall(ReadMask(job));
  if (mask) PetscCall(ClearLostPixels(input, job));
  PetscCall(CrispVecMarkVerbatim(job->image.pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPictureJobClose(CrispPictureJob *job)
{
  PetscFunctionBegin;
  PetscCall(CrispImageDestroy(&job->image));
  PetscCall(CrispPsfDestroy(&job->psf));
  PetscCall(VecDestroy(&job->model.mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPictureJobWrite(const CrispPictureJob *job, Tao tao, CrispResult *result)
{
  CrispImage       restored = job->image;
  const CrispGrid *grid = &restored.grid;

  PetscFunctionBegin;
  *result = NULL;
  PetscCall(TaoGetSolution(tao, &restored.pixels));
  if (CrispHasExtension(job->output, CRISP_PICTURE_EXTENSIONS)) PetscCall(CrispImageSave(&restored, job->output));
  else {
    PetscCall(CrispResultOpen(PETSC_COMM_WORLD, job->output, result));
    PetscCall(CrispResultAddSolution(*result, tao, grid->channels > 1 ? 3 : 2,
                                     (PetscInt[]){grid->rows, grid->columns, grid->channels}));
    if (restored.alpha)
      PetscCall(CrispResultAddVec(*result, "alpha", restored.alpha, 2, (PetscInt[]){grid->rows, grid->columns}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPictureJobFinish(const CrispPictureJob *job, CrispResult *result)
{
  PetscFunctionBegin;
  if (*result) PetscCall(CrispResultCommit(result));
  PetscCall(CrispAnnounce(job->output));
  PetscFunctionReturn(PETSC_SUCCESS);
}
