/* Fetches an image with its blur and mask, and hands out what became of it. */
#include "models/image/picture.h"
#include "models/core/process_grid.h"
#include "base/fingerprint.h"
#include "io/atomic_file.h"
#include "io/memory.h"
#include "models/image/cut.h"

/* A volume's other inputs are volumes too, if they have three axes. */
static CrispImageWish WishBeside(const CrispPicture *picture, CrispImageReading reading)
{
  return (CrispImageWish){reading, .volume = picture->image.slices > 1};
}

static PetscErrorCode FetchKernel(CrispModel model, const CrispPicture *picture, const char *source, CrispImage *kernel)
{
  const PetscBool matrix = CrispHasExtension(source, ".txt .csv .tsv .mtx .npz .bin .gz");

  *kernel = (CrispImage){0};
  if (picture->image.slices <= 1 || matrix) return CrispInputField(model, "psf", &kernel->grid, &kernel->pixels);
  return CrispInputVolume(model, "psf", WishBeside(picture, CRISP_IMAGE_UNSCALED), kernel);
}

static PetscErrorCode FetchPsf(CrispModel model, const char *source, CrispPicture *picture)
{
  CrispImage kernel;
  PetscReal *weights, sum = 0;

  PetscFunctionBegin;
  PetscCall(FetchKernel(model, picture, source, &kernel));
  const PetscInt size = kernel.grid.rows * CrispGridWidth(&kernel.grid);
  const PetscInt sides[] = {CrispImageSlices(&kernel), CrispImageRows(&kernel), kernel.grid.columns};

  PetscCall(PetscMalloc1(size, &weights));
  PetscCall(CrispVecToAll(kernel.pixels, weights));
  PetscCall(CrispImageDestroy(&kernel));
  for (PetscInt k = 0; k < size; k++) sum += weights[k];
  for (PetscInt k = 0; k < size; k++) weights[k] /= sum;
  PetscCall(CrispPsfCreate(sides, weights, &picture->psf));
  PetscCall(PetscFree(weights));
  CrispRequire(kernel.grid.channels == 1, CrispComm(model), "%s: a PSF must be a grey image", source);
  CrispRequire(sum > 0 && isfinite(sum), CrispComm(model), "%s: a PSF must have a positive sum, but its is %g", source,
               sum);
  CrispRequire(sides[CRISP_Z] == 1 || picture->spacing[CRISP_Z] > 0, CrispComm(model),
               "%s: the PSF has several slices, but the image's pages are treated apart", source);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One deviation is in the finest pixels, and the same length along each axis. */
static PetscErrorCode ReadSigmas(CrispModel model, const CrispPicture *picture, PetscReal *sigma, PetscBool *given)
{
  const PetscInt  *size = picture->model.box.size;
  const PetscReal *spacing = picture->spacing;
  const PetscReal  finest = fmin(fmin(spacing[1], spacing[2]), spacing[CRISP_Z] > 0 ? spacing[CRISP_Z] : INFINITY);
  const PetscInt   axes = spacing[CRISP_Z] > 0 ? 3 : 2;
  const PetscInt longest = PetscClipInterval(PetscMax(size[0], PetscMax(size[1], size[2])), 16, axes == 3 ? 32 : 1000);
  PetscReal      values[CRISP_AXES + 1] = {0};
  PetscInt       count = CrispCount(values);

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetRealArray(CrispOptionsOf(model), "-psf_sigma", values, &count, given));
  CrispRequire(!*given || count == 1 || count == axes, CrispComm(model),
               "-psf_sigma takes one number, or one for each of the %" PetscInt_FMT " axes", axes);
  for (PetscInt k = 0, a = CRISP_AXES - axes; *given && k < axes; k++, a++) {
    CrispRequire(values[k] >= 0 && values[k] <= longest, CrispComm(model),
                 "-psf_sigma must lie between 0 and %" PetscInt_FMT " pixels, but is %g", longest, values[k]);
    sigma[a] = count == 1 ? values[0] * finest / spacing[a] : values[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadBlur(CrispModel model, CrispPicture *picture)
{
  const char *file;
  PetscReal   sigma[CRISP_AXES] = {0};
  PetscBool   gaussian;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, "psf", PETSC_FALSE, &file));
  PetscCall(ReadSigmas(model, picture, sigma, &gaussian));
  CrispRequire(!file || !gaussian, CrispComm(model), "Give -psf or -psf_sigma, not both");
  if (file) PetscCall(FetchPsf(model, file, picture));
  if (sigma[0] + sigma[1] + sigma[2] > 0) PetscCall(CrispPsfCreateGaussian(sigma, &picture->psf));
  if (picture->psf.weights) picture->model.psf = &picture->psf;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces a field of one slice by one of the volume's size that repeats it. */
static PetscErrorCode Repeat(PetscInt slices, CrispImage *image)
{
  const PetscInt area = image->grid.rows * CrispGridWidth(&image->grid);
  PetscInt      *sources;
  PetscReal     *values;
  Vec            slice = image->pixels;

  PetscFunctionBegin;
  image->slices = slices;
  image->grid = CrispGridMake(image->grid.comm, slices * image->grid.rows, image->grid.columns, image->grid.channels);
  const PetscInt width = CrispGridWidth(&image->grid), n = image->grid.count * width;

  PetscCall(PetscMalloc1(n + 1, &sources));
  for (PetscInt k = 0; k < n; k++) sources[k] = (image->grid.first * width + k) % area;
  PetscCall(CrispGridCreateVec(&image->grid, &image->pixels));
  PetscCall(VecGetArray(image->pixels, &values));
  PetscCall(CrispVecFetch(slice, n, sources, values));
  PetscCall(VecRestoreArray(image->pixels, &values));
  PetscCall(PetscFree(sources));
  PetscCall(VecDestroy(&slice));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An input of the image's size. One slice stands for all. */
static PetscErrorCode FetchAlike(CrispModel model, const CrispPicture *picture, const char *name,
                                 CrispImageReading reading, CrispImage *other)
{
  const CrispImage *image = &picture->image;
  const char       *source;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, name, PETSC_TRUE, &source));
  PetscCall(CrispInputVolume(model, name, WishBeside(picture, reading), other));
  const PetscInt  rows = CrispImageRows(other), slices = CrispImageSlices(other);
  const PetscBool fits = rows == CrispImageRows(image) && other->grid.columns == image->grid.columns;

  if (!fits || (slices > 1 && slices != image->slices)) PetscCall(CrispImageDestroy(other));
  CrispRequire(fits, CrispComm(model),
               "%s: the %s has %" PetscInt_FMT " x %" PetscInt_FMT " pixels, but the image %" PetscInt_FMT
               " x %" PetscInt_FMT,
               source, name, rows, other->grid.columns, CrispImageRows(image), image->grid.columns);
  CrispRequire(other->pixels, CrispComm(model), "%s: the %s has %" PetscInt_FMT " slices, but the image %" PetscInt_FMT,
               source, name, slices, CrispImageSlices(image));
  if (slices < image->slices) PetscCall(Repeat(image->slices, other));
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

static PetscErrorCode ReadMask(CrispModel model, const CrispPicture *picture, Vec *known)
{
  const CrispGrid *grid = &picture->image.grid;
  const char      *source;
  CrispImage       mask;
  PetscReal        any;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, "mask", PETSC_FALSE, &source));
  if (!source) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FetchAlike(model, picture, "mask", CRISP_IMAGE_UNSCALED, &mask));
  PetscCall(SpreadMask(&mask, grid, known));
  PetscCall(CrispImageDestroy(&mask));
  PetscCall(VecMax(*known, NULL, &any));
  if (any == 0) PetscCall(VecDestroy(known));
  CrispRequire(any > 0, CrispComm(model), "%s: the mask is 0 everywhere, so no pixel is known", source);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPictureLose(CrispPicture *picture, Vec kept)
{
  CrispImageModel *own = &picture->model;
  const PetscReal *flags;
  PetscReal       *pixels, *known;

  PetscFunctionBegin;
  if (!own->mask) {
    PetscCall(CrispBoxCreateVec(&own->box, &own->mask));
    PetscCall(VecSet(own->mask, 1));
  }
  PetscCall(VecGetArrayRead(kept, &flags));
  PetscCall(VecGetArray(own->pixels, &pixels));
  PetscCall(VecGetArray(own->mask, &known));
  for (size_t k = 0; k < CrispBoxEntries(&own->box); k++)
    if (flags[k] == 0) pixels[k] = known[k] = 0;
  PetscCall(VecRestoreArray(own->mask, &known));
  PetscCall(VecRestoreArray(own->pixels, &pixels));
  PetscCall(VecRestoreArrayRead(kept, &flags));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the samples that are not finite to those that the mask, which may be NULL, loses. It takes the mask over. */
static PetscErrorCode LoseGaps(CrispModel model, const char *source, Vec mask, CrispPicture *picture)
{
  const CrispImageModel *own = &picture->model;
  const PetscBool        masked = mask != NULL;
  const PetscReal       *pixels;
  PetscReal             *flags, counts[2] = {0};

  PetscFunctionBegin;
  PetscCall(masked ? CrispBoxAdopt(&own->box, &mask) : CrispBoxCreateVec(&own->box, &mask));
  PetscCall(VecGetArrayRead(own->pixels, &pixels));
  PetscCall(VecGetArray(mask, &flags));
  for (size_t k = 0; k < CrispBoxEntries(&own->box); k++) {
    if (masked && flags[k] == 0) continue;
    flags[k] = isfinite(pixels[k]) != 0;
    counts[(int)flags[k]]++;
  }
  PetscCall(VecRestoreArray(mask, &flags));
  PetscCall(VecRestoreArrayRead(own->pixels, &pixels));
  PetscCall(CrispSum(own->box.comm, 2, counts));
  if (masked || counts[0] > 0) PetscCall(CrispPictureLose(picture, mask));
  PetscCall(VecDestroy(&mask));
  CrispRequire(counts[1] > 0, own->box.comm, "%s: no pixel%s is finite", source, masked ? " that the mask keeps" : "");
  if (counts[0] > 0) CrispSay(model, "note       %.0f samples are NaN or infinite, and count as lost\n", counts[0]);
  if (own->mask && !CrispInputInMemory(model, "image")) PetscCall(CrispVecMarkVerbatim(own->pixels));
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

/* The peak of a solve for each sample, as measured: the fields, and the vectors like Λx with their links. */
static PetscReal BytesNeeded(CrispPrior prior, const PetscReal *spacing, PetscBool blurred)
{
  const PetscReal terms = CrispPriorStencils(prior, spacing).count;

  return 80 + 40 * terms + (blurred ? 100 + 8 * terms : 0);
}

static PetscErrorCode FetchImage(CrispModel model, const CrispPrior priors[2], PetscBool apart, CrispImage *image)
{
  CrispImageWish wish = {CRISP_IMAGE_WITH_GAPS, .volume = apart, .profile = PETSC_TRUE};
  const char    *psf;
  PetscBool      gaussian, volume = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetBool(CrispOptionsOf(model), "-volume", &volume, NULL));
  PetscCall(CrispInputSource(model, "psf", PETSC_FALSE, &psf));
  PetscCall(CrispModelHasOption(model, "-psf_sigma", &gaussian));
  PetscCall(CrispMemoryOfRanks(CrispComm(model), &wish.memory));
  wish.volume = volume || apart;
  wish.needs[0] = BytesNeeded(priors[0], NULL, psf || gaussian);
  wish.needs[1] = apart ? wish.needs[0] : BytesNeeded(priors[1], (PetscReal[]){1, 1, 1}, psf || gaussian);
  PetscCall(CrispInputVolume(model, "image", wish, image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A picture's pixels are square unless -spacing says otherwise, and so are voxels of which the file says too little. */
static PetscErrorCode ReadSpacing(CrispModel model, PetscBool apart, CrispPicture *picture)
{
  CrispImage     *image = &picture->image;
  const PetscBool deep = image->slices > 1 && !apart && image->times < image->slices;
  PetscReal       given[CRISP_AXES + 1] = {0};
  PetscInt        count = CrispCount(given);
  PetscBool       set, known = deep;

  PetscFunctionBegin;
  CrispRequire(!deep || image->times <= 1, CrispComm(model),
               "The image holds %" PetscInt_FMT
               " volumes in time. Save one of them, or treat each page apart with -slices",
               image->times);
  PetscCall(PetscOptionsGetRealArray(CrispOptionsOf(model), "-spacing", given, &count, &set));
  CrispRequire(!set || count == 3 || (count == 2 && !deep), CrispComm(model), "-spacing takes DZ,DY,DX%s",
               deep ? "" : ", or DY,DX");
  /* A resolution for printing does not tell the unit of the user's lengths. */
  if (set && image->spacing[CRISP_Z] == 0 && CrispImageHasPrintUnit(image)) image->unit[0] = 0;
  for (PetscInt k = 0; set && k < count; k++) {
    CrispRequire(given[k] >= 1e-100 && given[k] <= 1e100, CrispComm(model), "-spacing must be positive, but is %g",
                 given[k]);
    image->spacing[CRISP_AXES - count + k] = given[k];
  }
  for (PetscInt a = 0; a < CRISP_AXES; a++) known = known && image->spacing[a] > 0 && isfinite(image->spacing[a]);
  for (PetscInt a = 0; a < CRISP_AXES; a++) picture->spacing[a] = set || known ? image->spacing[a] : 1;
  if (!deep) picture->spacing[CRISP_Z] = 0;
  if (deep)
    CrispSay(model,
             "volume     %" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT " voxels of %.6g x %.6g x %.6g\n",
             image->slices, CrispImageRows(image), image->grid.columns, picture->spacing[0], picture->spacing[1],
             picture->spacing[2]);
  else if (image->slices > 1) CrispSay(model, "pages      %" PetscInt_FMT ", treated apart\n", image->slices);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseBox(CrispModel model, PetscBool by_rows, const CrispImage *image, CrispBox *box)
{
  const PetscInt size[] = {CrispImageSlices(image), CrispImageRows(image), image->grid.columns};
  PetscInt       ranks[CRISP_AXES];

  PetscFunctionBegin;
  PetscCall(CrispModelReadProcessGrid(model, size, by_rows, ranks));
  *box = CrispBoxMake(CrispComm(model), size, image->grid.channels, ranks);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadLoss(CrispModel model, CrispPicture *picture)
{
  PetscReal least, most;
  PetscBool finite;

  PetscFunctionBegin;
  PetscCall(CrispOptionText(model, "-loss", PETSC_FALSE, &picture->loss));
  if (!picture->loss) picture->loss = CRISP_LOSS_SQUARED;
  picture->model.other_loss = strcmp(picture->loss, CRISP_LOSS_SQUARED) != 0;
  model->own_loss_weights = PETSC_TRUE;
  PetscCall(CrispPictureFetchField(model, picture, "loss_weights", CRISP_IMAGE_PLAIN, &picture->model.weights));
  Vec weights = picture->model.weights;

  if (!weights) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispVecIsFinite(weights, &finite));
  PetscCall(VecMin(weights, NULL, &least));
  PetscCall(VecMax(weights, NULL, &most));
  CrispRequire(finite && least >= 0 && most > 0, CrispComm(model),
               "-loss_weights must be finite, not negative, and not all 0, but lie between %g and %g", least, most);
  if (least == 0) PetscCall(CrispPictureLose(picture, weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPictureFetch(CrispModel model, const CrispPrior priors[2], PetscBool by_rows, CrispPicture *picture)
{
  CrispImageModel *own = &picture->model;
  const char      *source;
  Vec              mask = NULL;
  PetscBool        apart = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, "image", PETSC_TRUE, &source));
  PetscCall(PetscOptionsGetBool(CrispOptionsOf(model), "-slices", &apart, NULL));
  PetscCall(FetchImage(model, priors, apart, &picture->image));
  if (model->output && CrispHasExtension(model->output, CRISP_PICTURE_EXTENSIONS))
    PetscCall(CrispImageCheckFormat(&picture->image, model->output));
  PetscCall(ReadSpacing(model, apart, picture));
  own->spacing = picture->spacing;
  own->prior = priors[picture->spacing[CRISP_Z] > 0];
  PetscCall(ChooseBox(model, by_rows, &picture->image, &own->box));
  PetscCall(NeedsEntries(model, &own->stored));
  PetscCall(ReadBlur(model, picture));
  PetscCall(ReadMask(model, picture, &mask));
  picture->frame = own->box;
  own->pixels = picture->image.pixels;
  picture->image.pixels = NULL;
  PetscCall(CrispBoxAdopt(&own->box, &own->pixels));
  PetscCall(LoseGaps(model, source, mask, picture));
  PetscCall(ReadLoss(model, picture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPictureDestroy(CrispPicture *picture)
{
  PetscFunctionBegin;
  PetscCall(CrispImageDestroy(&picture->image));
  PetscCall(CrispPsfDestroy(&picture->psf));
  PetscCall(CrispVecsDestroy(&picture->model.pixels, &picture->model.mask, &picture->model.weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The frame within the model's box if the sign is positive, and else that box around the frame. Pixels that
   only the PSF's fringe sees would add nothing, and slow the solve down tenfold. */
static void TileMargin(const CrispPicture *picture, PetscInt sign, CrispTiling tilings[CRISP_AXES])
{
  for (PetscInt a = 0; a < CRISP_AXES; a++) {
    const PetscInt reach = picture->model.open ? CrispPsfCore(&picture->psf, a) : 0;

    tilings[a] = (CrispTiling){picture->frame.size[a] + (1 - sign) * reach, 1, .first = sign * reach};
  }
}

static PetscErrorCode Widen(const CrispPicture *picture, PetscReal fill, Vec *field)
{
  CrispTiling tilings[CRISP_AXES];
  Vec         inner = *field;

  PetscFunctionBegin;
  TileMargin(picture, -1, tilings);
  PetscCall(CrispCutField(&picture->frame, tilings, inner, fill, field));
  if (inner) PetscCall(CrispInheritMark(inner, *field));
  PetscCall(VecDestroy(&inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPictureAddMargin(const CrispPicture *picture, PetscReal fill, Vec *field)
{
  return picture->model.open && *field ? Widen(picture, fill, field) : PETSC_SUCCESS;
}

PetscErrorCode CrispPictureOpenBorder(CrispPicture *picture)
{
  CrispImageModel *own = &picture->model;
  CrispTiling      tilings[CRISP_AXES];

  PetscFunctionBegin;
  if (!own->psf) PetscFunctionReturn(PETSC_SUCCESS);
  own->open = PETSC_TRUE;
  TileMargin(picture, -1, tilings);
  own->box = CrispCutBox(&picture->frame, tilings);
  PetscCall(Widen(picture, 0, &own->pixels));
  PetscCall(Widen(picture, 0, &own->mask));
  PetscCall(CrispPictureAddMargin(picture, 0, &own->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RepeatChannel(const CrispGrid *grid, Vec *field)
{
  Vec plane = *field;

  PetscFunctionBegin;
  PetscCall(CrispGridCreateVec(grid, field));
  PetscCall(VecSetBlockSize(*field, grid->channels));
  for (PetscInt c = 0; c < grid->channels; c++) PetscCall(VecStrideScatter(plane, c, *field, INSERT_VALUES));
  PetscCall(VecDestroy(&plane));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPictureFetchField(CrispModel model, const CrispPicture *picture, const char *name,
                                      CrispImageReading reading, Vec *field)
{
  const CrispGrid *grid = &picture->image.grid;
  const char      *source;
  CrispImage       other;

  PetscFunctionBegin;
  *field = NULL;
  PetscCall(CrispInputSource(model, name, PETSC_FALSE, &source));
  if (!source) PetscFunctionReturn(PETSC_SUCCESS);
  if (picture->image.slices <= 1) PetscCall(CrispInputFieldOn(model, name, grid, field));
  else {
    PetscCall(FetchAlike(model, picture, name, reading, &other));
    if (other.grid.channels == 1 || other.grid.channels == grid->channels) PetscCall(CrispReplace(field, other.pixels));
    PetscCall(CrispImageDestroy(&other));
    CrispRequire(*field, grid->comm, "%s: the image must be grey, or have the channels of the main image", source);
    if (other.grid.channels < grid->channels) PetscCall(RepeatChannel(grid, field));
  }
  PetscCall(CrispBoxAdopt(&picture->frame, field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FetchBound(CrispModel model, const char *name, const void *picture, Vec *bound)
{
  PetscFunctionBegin;
  PetscCall(CrispPictureFetchField(model, picture, name, CRISP_IMAGE_WITH_GAPS, bound));
  PetscCall(CrispPictureAddMargin(picture, strcmp(name, "lower") == 0 ? -INFINITY : INFINITY, bound));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPictureSetBounds(CrispModel model, const CrispPicture *picture)
{
  return CrispModelSetBounds(model, FetchBound, picture);
}

PetscErrorCode CrispPictureAddField(CrispModel model, const CrispPicture *picture, const char *name, Vec field,
                                    PetscInt channels)
{
  const PetscInt *size = picture->frame.size, flat = size[CRISP_Z] == 1;
  const PetscInt  shape[] = {size[CRISP_Z], size[CRISP_Y], size[CRISP_X], channels};

  return CrispModelAddArray(model, name, field, CRISP_AXES - flat + (channels > 1), shape + flat);
}

PetscErrorCode CrispPictureAddOutputs(CrispModel model, const CrispPicture *picture, Vec pixels, Vec y)
{
  CrispTiling tilings[CRISP_AXES];
  Vec         inner = NULL;

  PetscFunctionBegin;
  TileMargin(picture, 1, tilings);
  if (picture->model.open) PetscCall(CrispCutField(&picture->model.box, tilings, pixels, 0, &inner));
  PetscCall(CrispPictureAddField(model, picture, "x", inner ? inner : pixels, picture->image.grid.channels));
  PetscCall(VecDestroy(&inner));
  PetscCall(CrispModelAddArray(model, "y", y, 0, NULL));
  if (picture->image.alpha) PetscCall(CrispPictureAddField(model, picture, "alpha", picture->image.alpha, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}
