/* Lists a stack's files, and keeps one of them open. */
#include "io/stack/stack.h"
#include "io/atomic_file.h"
#include <ctype.h>
#include <dirent.h>
#include <errno.h>
#include <hdf5.h>

#define FRAME_EXTENSIONS CRISP_PICTURE_EXTENSIONS " .btf .tf8 .h5 .hdf5"

int CrispCompareNaturally(const char *a, const char *b)
{
  const int plain = strcmp(a, b);

  while (*a || *b) {
    if (isdigit((unsigned char)*a) && isdigit((unsigned char)*b)) {
      a += strspn(a, "0");
      b += strspn(b, "0");
      const size_t digits = strspn(a, "0123456789"), others = strspn(b, "0123456789");
      const int    order = digits == others ? strncmp(a, b, digits) : digits < others ? -1 : 1;

      if (order) return order;
      a += digits;
      b += digits;
    } else if (tolower((unsigned char)*a) != tolower((unsigned char)*b))
      return tolower((unsigned char)*a) - tolower((unsigned char)*b);
    else a++, b++;
  }
  return plain;
}

static int IsFrameFile(const struct dirent *entry)
{
  return entry->d_name[0] != '.' && CrispHasExtension(entry->d_name, FRAME_EXTENSIONS);
}

static int CompareEntries(const struct dirent **a, const struct dirent **b)
{
  return CrispCompareNaturally((*a)->d_name, (*b)->d_name);
}

static PetscErrorCode ListFiles(CrispStack *stack, CrispFault *fault)
{
  struct dirent **entries = NULL;
  const int       count = scandir(stack->source, &entries, IsFrameFile, CompareEntries);
  char            path[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  if (count < 0 && errno == EACCES) CrispFaultSet(fault, "%s: cannot open it: %s", stack->source, strerror(errno));
  if (count == 0) CrispFaultSet(fault, "%s: the folder holds no file that ends in " FRAME_EXTENSIONS, stack->source);
  stack->files = PetscMax(count, 1);
  PetscCall(PetscCalloc2(stack->files, &stack->paths, stack->files + 1, &stack->starts));
  if (count <= 0) PetscCall(PetscStrallocpy(stack->source, &stack->paths[0]));
  for (int i = 0; i < count; i++) {
    PetscCall(PetscSNPrintf(path, sizeof path, "%s/%s", stack->source, entries[i]->d_name));
    PetscCall(PetscStrallocpy(path, &stack->paths[i]));
    free(entries[i]);
  }
  free(entries);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool DecodePicture(CrispStackFile *file, PETSC_UNUSED int64_t frame, CrispDecoding *decoding)
{
  return CrispDecodeImage(&file->source, decoding);
}

static void CloseFile(CrispStack *stack)
{
  if (stack->file.close) stack->file.close(&stack->file);
  stack->file.close = NULL;
  stack->current = -1;
}

static PetscBool OpenByContent(CrispStackFile *file, CrispFault *fault)
{
  FILE  *stream = fopen(file->source.path, "rb");
  char   head[3] = "";
  htri_t hdf5 = 0;

  if (!stream) return CrispFaultSet(fault, "cannot open it: %s", strerror(errno));
  const PetscBool tiff = fread(head, 1, 2, stream) == 2 && (strcmp(head, "II") == 0 || strcmp(head, "MM") == 0);

  fclose(stream);
  if (tiff && !file->source.name) return CrispOpenTIFFStack(file, fault);
  H5E_BEGIN_TRY
  {
    hdf5 = H5Fis_hdf5(file->source.path);
  }
  H5E_END_TRY;
  return hdf5 <= 0 || CrispOpenHDF5Stack(file, fault);
}

static PetscBool OpenFile(CrispStack *stack, PetscInt index, CrispFault *fault)
{
  if (index == stack->current) return PETSC_TRUE;
  CloseFile(stack);
  stack->file = (CrispStackFile){.frames = 1, .decode = DecodePicture};
  if (!CrispSourceOpen(stack->paths[index], NULL, &stack->file.source, fault) || !OpenByContent(&stack->file, fault))
    return PETSC_FALSE;
  stack->current = index;
  return PETSC_TRUE;
}

static PetscBool DecodeFrame(CrispStack *stack, PetscInt frame, PetscBool grey, CrispDecoding *decoding,
                             CrispFault *fault)
{
  const CrispGrid *grid = &decoding->image.grid;
  PetscInt         index = stack->current >= 0 && stack->starts[stack->current] <= frame ? stack->current : 0;

  while (stack->starts[index + 1] <= frame) index++;
  *decoding = (CrispDecoding){.image.grid.comm = PETSC_COMM_SELF};
  if (OpenFile(stack, index, &decoding->fault) &&
      stack->file.decode(&stack->file, frame - stack->starts[index], decoding)) {
    if (grey && grid->channels > 1)
      CrispFaultSet(&decoding->fault, "it has %" PetscInt_FMT " channels, but a camera frame is grey", grid->channels);
    if (stack->width > 0 && (grid->rows != stack->height || grid->columns != stack->width))
      CrispFaultSet(&decoding->fault,
                    "it has %" PetscInt_FMT " x %" PetscInt_FMT " pixels, but the first has %" PetscInt_FMT
                    " x %" PetscInt_FMT,
                    grid->rows, grid->columns, stack->height, stack->width);
  }
  return !CrispFaulted(&decoding->fault) ||
         CrispFaultSet(fault, "%s: frame %" PetscInt_FMT ": %s", stack->paths[index], frame + 1, decoding->fault.text);
}

PetscBool CrispStackDecode(CrispStack *stack, PetscInt frame, CrispDecoding *decoding, CrispFault *fault)
{
  return DecodeFrame(stack, frame, PETSC_FALSE, decoding, fault);
}

static PetscBool Measure(CrispStack *stack, PetscBool grey, CrispFault *fault)
{
  const PetscBool good = DecodeFrame(stack, 0, grey, &stack->first, fault);

  free(stack->first.values);
  stack->first.values = NULL;
  stack->height = stack->first.image.grid.rows;
  stack->width = stack->first.image.grid.columns;
  return good;
}

PetscBool CrispStackMeasure(CrispStack *stack, CrispFault *fault)
{
  return Measure(stack, PETSC_FALSE, fault);
}

PetscBool CrispStackRead(CrispStack *stack, PetscInt frame, float *pixels, CrispFault *fault)
{
  const size_t  size = (size_t)stack->width * stack->height;
  CrispDecoding decoding;

  if (stack->memory) {
    memcpy(pixels, stack->memory + frame * size, size * sizeof *pixels);
    return PETSC_TRUE;
  }
  const PetscBool good = DecodeFrame(stack, frame, PETSC_TRUE, &decoding, fault);

  for (size_t k = 0; good && k < size; k++) pixels[k] = (float)decoding.values[k * decoding.samples];
  free(decoding.values);
  return good;
}

/* The ranks share the files out. One that cannot be opened is a frame that cannot be read. */
static PetscErrorCode CountFrames(MPI_Comm comm, CrispStack *stack)
{
  PetscMPIInt rank, ranks;
  PetscReal   total = 0, *counts;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  PetscCall(PetscCalloc1(stack->files, &counts));
  for (PetscInt i = rank; i < stack->files; i += ranks)
    counts[i] = OpenFile(stack, i, &(CrispFault){0}) ? (PetscReal)stack->file.frames : 1;
  PetscCall(CrispSum(comm, stack->files, counts));
  for (PetscInt i = 0; i < stack->files; i++) {
    total += counts[i];
    stack->starts[i + 1] = (PetscInt)PetscMin(total, 1e9);
  }
  stack->frames = stack->starts[stack->files];
  PetscCall(PetscFree(counts));
  CrispRequire(total <= 1e9, comm, "%s: it claims to hold %g frames", stack->source, total);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispStackList(MPI_Comm comm, const char *source, CrispStack *stack)
{
  CrispFault fault = {0}, cause = {0};

  PetscFunctionBegin;
  *stack = (CrispStack){.source = source, .current = -1};
  PetscCall(ListFiles(stack, &fault));
  if (!CrispFaulted(&fault) && !OpenFile(stack, 0, &cause))
    CrispFaultSet(&fault, "%s: %s", stack->paths[0], cause.text);
  PetscCall(CrispFaultRaise(comm, &fault));
  stack->axes = stack->file.axes;
  PetscCall(CountFrames(comm, stack));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispStackOpen(MPI_Comm comm, const char *source, CrispStack *stack)
{
  const int64_t *count = stack->axes.count;
  CrispFault     fault = {0};

  PetscFunctionBegin;
  PetscCall(CrispStackList(comm, source, stack));
  CrispRequire(count[CRISP_CHANNELS] <= 1 || count[CRISP_DEPTH] * count[CRISP_TIMES] == 1, comm,
               "%s: it interleaves %lld channels; save one of them as a stack", stack->paths[0],
               (long long)count[CRISP_CHANNELS]);
  Measure(stack, PETSC_TRUE, &fault);
  PetscCall(CrispFaultRaise(comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispStackCreate(const char *name, Vec frames, PetscInt height, PetscInt width, CrispStack *stack)
{
  PetscInt   size;
  PetscReal *all;

  PetscFunctionBegin;
  PetscCall(VecGetSize(frames, &size));
  *stack = (CrispStack){.source = name, .frames = size / height / width, .width = width, .height = height};
  PetscCall(PetscMalloc1(size, &stack->memory));
  PetscCall(PetscMalloc1(size, &all));
  PetscCall(CrispVecToAll(frames, all));
  for (PetscInt k = 0; k < size; k++) stack->memory[k] = (float)all[k];
  PetscCall(PetscFree(all));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispStackClose(CrispStack *stack)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(stack->memory));
  CloseFile(stack);
  for (PetscInt i = 0; i < stack->files; i++) PetscCall(PetscFree(stack->paths[i]));
  PetscCall(PetscFree2(stack->paths, stack->starts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
