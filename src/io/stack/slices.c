/* Puts the pages of a stack together. Times follow each other as slices do, and are marked as times. */
#include "io/stack/slices.h"
#include "io/stack/stack.h"
#include <sys/stat.h>

static PetscBool MayHavePages(const char *source)
{
  struct stat status;
  char        head[3] = "";

  if (stat(source, &status) != 0) return PETSC_FALSE;
  FILE *file = S_ISREG(status.st_mode) ? fopen(source, "rb") : NULL;

  if (!file) return S_ISDIR(status.st_mode);
  const PetscBool tiff = fread(head, 1, 2, file) == 2 && (strcmp(head, "II") == 0 || strcmp(head, "MM") == 0);

  fclose(file);
  return tiff;
}

static PetscBool FindAxes(const CrispStack *stack, CrispPageAxes *axes, CrispFault *fault)
{
  const int64_t *count = axes->count;

  *axes = stack->axes;
  const PetscReal described = (PetscReal)count[0] * (PetscReal)count[1] * (PetscReal)count[2];

  if (stack->files > 1 && stack->frames > stack->files && described > 0 && described != (PetscReal)count[CRISP_DEPTH])
    return CrispFaultSet(fault, "its files hold channels or times, but a folder must hold plain slices");
  if (stack->files > 1 || described == 0) *axes = (CrispPageAxes){.count = {1, stack->frames, 1}, .stride = {0, 1, 0}};
  else if (described > stack->frames)
    return CrispFaultSet(fault, "it describes %.0f pages, but has %" PetscInt_FMT "; it may be cut short", described,
                         stack->frames);
  return PETSC_TRUE;
}

/* A description of the axes overrides the resolution's tags. */
static void TakeSpacing(const CrispPageAxes *axes, CrispImage *image)
{
  if (axes->spacing[0] + axes->spacing[1] + axes->spacing[2] == 0) return;
  memcpy(image->spacing, axes->spacing, sizeof image->spacing);
  memcpy(image->unit, axes->unit, sizeof image->unit);
}

static PetscBool Begin(const CrispPageAxes *axes, const CrispDecoding *page, CrispDecoding *decoding)
{
  const CrispGrid *shape = &page->image.grid;
  CrispImage      *image = &decoding->image;
  const MPI_Comm   comm = image->grid.comm;

  *image = page->image;
  image->grid.comm = comm;
  image->times = (PetscInt)axes->count[CRISP_TIMES];
  image->paged_channels = axes->count[CRISP_CHANNELS] > 1 && shape->channels == 1;
  TakeSpacing(axes, image);
  decoding->white = page->white;
  return CrispDecodingBeginVolume(decoding, axes->count[CRISP_DEPTH] * axes->count[CRISP_TIMES], shape->rows,
                                  shape->columns, shape->channels * axes->count[CRISP_CHANNELS],
                                  page->samples > shape->channels && axes->count[CRISP_CHANNELS] == 1);
}

static void CopyPage(const CrispDecoding *page, int64_t slice, int64_t channel, CrispDecoding *decoding)
{
  const CrispGrid *shape = &page->image.grid;
  const PetscInt   samples = decoding->image.grid.channels > shape->channels ? shape->channels : page->samples;

  for (PetscInt i = 0; i < shape->rows; i++) {
    const PetscReal *from = CrispDecodingRow(page, i);
    PetscReal       *to = CrispDecodingRow(decoding, slice * shape->rows + i);

    for (size_t j = 0; to && j < (size_t)shape->columns; j++)
      for (PetscInt s = 0; s < samples; s++)
        to[j * decoding->samples + channel * samples + s] = from[j * page->samples + s];
  }
}

static PetscBool AreAlike(const CrispDecoding *a, const CrispDecoding *b)
{
  return a->samples == b->samples && a->image.grid.channels == b->image.grid.channels &&
         a->image.bits == b->image.bits && a->image.kind == b->image.kind && a->white == b->white;
}

static void ReadPages(CrispStack *stack, CrispDecoding *decoding)
{
  const CrispGrid *grid = &decoding->image.grid;
  CrispFault      *fault = &decoding->fault;
  CrispPageAxes    axes;
  CrispDecoding    page;

  if (!FindAxes(stack, &axes, fault) || !Begin(&axes, &stack->first, decoding) || grid->count == 0) return;
  const int64_t depth = axes.count[CRISP_DEPTH], last = (grid->first + grid->count - 1) / stack->height;

  for (int64_t slice = grid->first / stack->height; slice <= last; slice++) {
    for (int64_t c = 0; c < axes.count[CRISP_CHANNELS] && !CrispFaulted(fault); c++) {
      const int64_t number = c * axes.stride[CRISP_CHANNELS] + slice % depth * axes.stride[CRISP_DEPTH] +
                             slice / depth * axes.stride[CRISP_TIMES];

      if (CrispStackDecode(stack, (PetscInt)number, &page, fault) && !AreAlike(&page, &stack->first))
        CrispFaultSet(fault, "slice %lld has other channels or another depth than the first", (long long)slice + 1);
      if (!CrispFaulted(fault)) CopyPage(&page, slice, c, decoding);
      free(page.values);
    }
  }
}

PetscErrorCode CrispVolumeLoad(MPI_Comm comm, const char *source, CrispImageWish wish, CrispImage *image)
{
  CrispDecoding decoding = {.image.grid.comm = comm, .wish = wish};
  CrispStack    stack = {0};
  PetscBool     paged = MayHavePages(source);

  PetscFunctionBegin;
  PetscCall(CrispAny(comm, &paged));
  const PetscErrorCode error = paged ? CrispStackList(comm, source, &stack) : PETSC_SUCCESS;

  paged = paged && !error && (stack.frames > 1 || strcmp(stack.paths[0], source) != 0);
  if (paged && CrispStackMeasure(&stack, &decoding.fault)) ReadPages(&stack, &decoding);
  const CrispPageAxes axes = stack.axes;

  PetscCall(CrispStackClose(&stack));
  if (error) PetscFunctionReturn(error);
  PetscCall(paged ? CrispDecodingFinish(source, &decoding, image) : CrispImageLoadAs(comm, source, wish, image));
  if (!paged) TakeSpacing(&axes, image);
  PetscFunctionReturn(PETSC_SUCCESS);
}
