/* Reads the photographs, and checks that they belong together. */
#include "models/colour/colour.h"

static PetscErrorCode Fetch(CrispModel model, const char *name, PetscBool colour, CrispImage *image)
{
  MPI_Comm    comm = CrispComm(model);
  const char *file;
  PetscReal   mean;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, name, PETSC_TRUE, &file));
  PetscCall(CrispInputImage(model, name, CRISP_IMAGE_PLAIN, image));
  CrispRequire(image->grid.channels == 3 || (image->grid.channels == 1 && !colour), comm,
               "%s: %s image is needed, but this one has %" PetscInt_FMT " channel(s)", file,
               colour ? "an RGB" : "a grey or RGB", image->grid.channels);
  PetscCall(VecMean(image->pixels, &mean));
  CrispRequire(!colour || fabs(mean - 0.5) < 0.6, comm, "%s: colours must lie in [0, 1], but their mean is %g", file,
               mean);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rounding the coarse size may have changed each side by a pixel. */
static PetscErrorCode CheckFrames(const CrispImage *grey, const char *grey_file, const CrispImage *colour,
                                  const char *colour_file)
{
  const CrispGrid *f = &grey->grid, *c = &colour->grid;
  const PetscReal  skew = fabs((PetscReal)c->rows / f->rows * f->columns / c->columns - 1);
  const char      *trouble = NULL;

  PetscFunctionBegin;
  if (skew > 0.01 + 1.0 / c->rows + 1.0 / c->columns) trouble = "their shapes differ: crop them to the same frame";
  if (c->rows > f->rows || c->columns > f->columns) trouble = "the grey image must be at least as large";
  if (PetscMax(grey->orientation, 1) != PetscMax(colour->orientation, 1)) trouble = "their orientation tags differ";
  CrispRequire(!trouble, f->comm,
               "%s has %" PetscInt_FMT " x %" PetscInt_FMT " pixels and %s has %" PetscInt_FMT " x %" PetscInt_FMT
               ", but %s",
               grey_file, f->rows, f->columns, colour_file, c->rows, c->columns, trouble);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPhotographsFetch(CrispModel model, CrispPhotographs *photographs, CrispImage *output)
{
  const char *grey_file, *colour_file;
  CrispImage  grey, colour;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, "gray", PETSC_TRUE, &grey_file));
  PetscCall(CrispInputSource(model, "color", PETSC_TRUE, &colour_file));
  PetscCall(Fetch(model, "gray", PETSC_FALSE, &grey));
  PetscCall(Fetch(model, "color", PETSC_TRUE, &colour));
  PetscCall(CheckFrames(&grey, grey_file, &colour, colour_file));
  *output = (CrispImage){.grid = grey.grid,
                         .bits = PetscMax(grey.bits, 8),
                         .kind = grey.kind == CRISP_FLOAT ? CRISP_FLOAT : CRISP_UNSIGNED,
                         .orientation = grey.orientation};
  output->grid.channels = 3;
  photographs->fine = grey.grid;
  photographs->coarse = colour.grid;
  photographs->fine.channels = photographs->coarse.channels = 1;
  PetscCall(CrispToYiq(&grey.grid, grey.pixels, 0, 1, &photographs->grey));
  PetscCall(CrispToYiq(&colour.grid, colour.pixels, 0, 1, &photographs->luminance));
  PetscCall(CrispToYiq(&colour.grid, colour.pixels, 1, 2, &photographs->chroma));
  PetscCall(CrispImageDestroy(&grey));
  PetscCall(CrispImageDestroy(&colour));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPhotographsDestroy(CrispPhotographs *photographs)
{
  return CrispVecsDestroy(&photographs->grey, &photographs->luminance, &photographs->chroma);
}

PetscErrorCode CrispFetchOriginal(CrispModel model, const CrispGrid *fine, Vec *chroma)
{
  const char *file;
  CrispImage  image;

  PetscFunctionBegin;
  PetscCall(CrispInputSource(model, "original", PETSC_FALSE, &file));
  if (!file) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Fetch(model, "original", PETSC_TRUE, &image));
  CrispRequire(image.grid.rows == fine->rows && image.grid.columns == fine->columns, fine->comm,
               "%s: the original must have the size of the grey image", file);
  PetscCall(CrispToYiq(&image.grid, image.pixels, 1, 2, chroma));
  PetscCall(CrispImageDestroy(&image));
  PetscFunctionReturn(PETSC_SUCCESS);
}
