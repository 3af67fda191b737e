/* An array of numbers as a picture or a volume, and NumPy's and MATLAB's files of such arrays. */
#include "io/binary/npy.h"
#include "io/image/codec.h"

enum { PIECE = 1 << 20, LONGEST_SHAPE = 4 };
enum { SLICE, ROW, COLUMN, CHANNEL };

/* Which of slices, rows, columns and channels each axis is. MATLAB has its slices last. */
static const int *Roles(const CrispArray *array, PetscBool volume)
{
  static const int picture[] = {ROW, COLUMN, CHANNEL}, stack[] = {SLICE, ROW, COLUMN, CHANNEL};
  static const int matlab[][4] = {{ROW, COLUMN, SLICE}, {ROW, COLUMN, CHANNEL, SLICE}};

  if (!volume || array->axes == 2) return picture;
  return array->matlab ? matlab[array->axes - 3] : stack;
}

/* The first axis runs fastest, so this rank's rows lie all over the file. */
static PetscBool PickRows(const CrispArray *array, const int64_t *sides, const int *roles, CrispDecoding *decoding)
{
  const int64_t total = sides[SLICE] * sides[ROW] * sides[COLUMN] * sides[CHANNEL];
  int64_t       at[LONGEST_SHAPE] = {0};
  PetscReal    *piece = malloc(PetscMin(total, PIECE) * sizeof *piece);
  PetscBool     good = piece || CrispFaultSet(&decoding->fault, "out of memory");

  for (int64_t k = 0; good && k < total; k++) {
    if (k % PIECE == 0) good = array->read(array->context, k, PetscMin(PIECE, total - k), piece, &decoding->fault);
    PetscReal *row = CrispDecodingRow(decoding, at[SLICE] * sides[ROW] + at[ROW]);

    if (good && row) row[at[COLUMN] * sides[CHANNEL] + at[CHANNEL]] = piece[k % PIECE];
    for (int a = 0; a < array->axes && ++at[roles[a]] == sides[roles[a]]; a++) at[roles[a]] = 0;
  }
  free(piece);
  return good;
}

PetscBool CrispDecodeArray(const CrispArray *array, CrispDecoding *decoding)
{
  const CrispGrid *grid = &decoding->image.grid;
  const PetscBool  volume = decoding->wish.volume;
  const int       *roles = Roles(array, volume);
  int64_t          sides[] = {1, 1, 1, 1};

  if (array->axes < 2 || array->axes > (volume ? 4 : 3))
    return CrispFaultSet(
        &decoding->fault,
        "the array has %d dimension(s), but an image has 2, or 3 with channels; with -volume, one more", array->axes);
  for (int a = 0; a < array->axes; a++) sides[roles[a]] = array->shape[a];
  if (!CrispDecodingBeginVolume(decoding, sides[SLICE], sides[ROW], sides[COLUMN], sides[CHANNEL], PETSC_FALSE))
    return PETSC_FALSE;
  if (grid->count == 0) return PETSC_TRUE;
  if (array->first_fastest) return PickRows(array, sides, roles, decoding);
  return array->read(array->context, (int64_t)grid->first * CrispGridWidth(grid),
                     (int64_t)grid->count * CrispGridWidth(grid), decoding->values, &decoding->fault);
}

static PetscBool ReadSequence(void *sequence, PETSC_UNUSED int64_t first, int64_t count, PetscReal *values,
                              CrispFault *fault)
{
  for (int64_t k = 0; k < count; k++)
    if (!CrispSequenceNext(sequence, &values[k], fault)) return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscBool ReadNpy(void *context, int64_t first, int64_t count, PetscReal *values, CrispFault *fault)
{
  CrispNpy *npy = context;

  if (npy->values.next == 0 && first > 0) {
    npy->values.next = first;
    gzseek(npy->file, first * (int64_t)npy->element->size, SEEK_CUR);
  }
  return ReadSequence(&npy->values, first, count, values, fault);
}

static void SetKind(CrispElement element, PetscBool logical, CrispDecoding *decoding)
{
  decoding->image.bits = (PetscInt)(8 * element.size);
  decoding->image.kind = element.kind == 'f' ? CRISP_FLOAT : element.kind == 'i' ? CRISP_SIGNED : CRISP_UNSIGNED;
  if (logical) decoding->white = 1;
}

PetscBool CrispDecodeNpy(const CrispSource *source, CrispDecoding *decoding)
{
  CrispNpy npy = {.file = gzopen(source->path, "rb")};

  if (CrispNpyOpen(&npy, &decoding->fault) && (npy.text || npy.records))
    CrispFaultSet(&decoding->fault, "the array holds text or records, but an image holds numbers");
  if (!CrispFaulted(&decoding->fault)) {
    SetKind(*npy.element, npy.logical, decoding);
    CrispDecodeArray(&(CrispArray){npy.dimensions, npy.shape, npy.fortran, PETSC_FALSE, ReadNpy, &npy}, decoding);
  }
  CrispNpyClose(&npy);
  return !CrispFaulted(&decoding->fault);
}

static void DecodeVariable(const CrispDenseVariable *variable, void *context)
{
  CrispDecoding *decoding = context;

  SetKind(variable->element, variable->logical, decoding);
  CrispDecodeArray(
      &(CrispArray){variable->axes, variable->shape, PETSC_TRUE, PETSC_TRUE, ReadSequence, variable->values}, decoding);
}

PetscBool CrispDecodeMatlab(const CrispSource *source, CrispDecoding *decoding)
{
  return CrispVisitMatlab(source, DecodeVariable, decoding, &decoding->fault);
}
