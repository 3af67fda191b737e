/* PETSc's binary Mat and Vec files, with 32- or 64-bit indices. MatLoad() would leave ranks waiting on a damaged one.
 */
#include "io/reader.h"

typedef struct {
  FILE         *file;
  CrispBuilder *builder;
  int64_t       width, bytes; /* of an index, and of the file */
} Binary;

/* Big-endian. Past the end it gives zeros, but the file's length is checked first. */
static uint64_t ReadBits(FILE *file, int64_t width)
{
  unsigned char bytes[8] = {0};
  uint64_t      bits = 0;

  if (fread(bytes, width, 1, file) != 1) return 0;
  for (int i = 0; i < width; i++) bits = bits << 8 | bytes[i];
  return bits;
}

static int64_t ReadIndex(const Binary *binary, FILE *file)
{
  const uint64_t bits = ReadBits(file, binary->width);

  return binary->width == 4 ? (int32_t)bits : (int64_t)bits;
}

static PetscReal ReadReal(FILE *file)
{
  const union {
    uint64_t bits;
    double   real;
  } number = {ReadBits(file, 8)};

  return number.real;
}

/* Further objects may follow. Anything else means that the scalars are not real doubles. */
static PetscBool EndsAt(const Binary *binary, PetscReal end)
{
  const off_t here = ftello(binary->file);

  if (end > (PetscReal)binary->bytes)
    return CrispFaultSet(&binary->builder->fault, "the file is truncated: it has %.0f of %.0f bytes",
                         (PetscReal)binary->bytes, end);
  if (end == (PetscReal)binary->bytes || end < (PetscReal)here) return PETSC_TRUE;
  fseeko(binary->file, (off_t)end, SEEK_SET);
  const PetscBool another = ReadIndex(binary, binary->file) >> 8 == MAT_FILE_CLASSID >> 8;

  fseeko(binary->file, here, SEEK_SET);
  return another || CrispFaultSet(&binary->builder->fault,
                                  "the file is longer than its header says; its numbers must be real doubles");
}

static PetscBool ReadDense(const Binary *binary, int64_t rows, int64_t columns)
{
  CrispBuilder *builder = binary->builder;

  if (!EndsAt(binary, (PetscReal)ftello(binary->file) + 8.0 * (PetscReal)rows * (PetscReal)columns) ||
      !CrispBuilderBegin(builder, rows, columns, -1))
    return PETSC_FALSE;
  fseeko(binary->file, 8 * columns * builder->first, SEEK_CUR);
  for (int64_t i = builder->first; i < builder->last; i++)
    for (int64_t j = 0; j < columns; j++)
      if (!CrispBuilderAdd(builder, i, j, ReadReal(binary->file))) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* The row lengths, the columns and the values lie in three stretches, each read through a stream of its own. */
static PetscBool ReadRows(const Binary *binary, FILE *indices, FILE *values, int64_t rows, int64_t entries)
{
  CrispBuilder *builder = binary->builder;
  int64_t       seen = 0;

  for (int64_t i = 0; i < rows && seen >= 0; i++) {
    const int64_t length = ReadIndex(binary, binary->file);

    if (i == builder->first) {
      fseeko(indices, binary->width * (4 + rows + seen), SEEK_SET);
      fseeko(values, binary->width * (4 + rows + entries) + 8 * seen, SEEK_SET);
    }
    seen = length >= 0 && length <= entries - seen ? seen + length : -1;
    for (int64_t k = 0; seen >= 0 && i >= builder->first && i < builder->last && k < length; k++)
      if (!CrispBuilderAdd(builder, i, ReadIndex(binary, indices), ReadReal(values))) return PETSC_FALSE;
  }
  return seen == entries ||
         CrispFaultSet(&builder->fault, "the file is damaged: its row lengths do not add up to its number of entries");
}

static PetscBool ReadMatrix(const Binary *binary, const char *path)
{
  const int64_t rows = ReadIndex(binary, binary->file), columns = ReadIndex(binary, binary->file),
                entries = ReadIndex(binary, binary->file);

  if (rows < 0 || columns < 0 || entries < -1)
    return CrispFaultSet(&binary->builder->fault, "the file is damaged: its header has a negative size");
  if (entries == -1) return ReadDense(binary, rows, columns);
  if (!EndsAt(binary, (PetscReal)binary->width * (4 + (PetscReal)rows + (PetscReal)entries) + 8 * (PetscReal)entries))
    return PETSC_FALSE;
  if (!CrispBuilderBegin(binary->builder, rows, columns, entries)) return PETSC_FALSE;
  FILE           *indices = fopen(path, "rb"), *values = fopen(path, "rb");
  const PetscBool good = indices && values ? ReadRows(binary, indices, values, rows, entries)
                                           : CrispFaultSet(&binary->builder->fault, "cannot open it");

  if (indices) fclose(indices);
  if (values) fclose(values);
  return good;
}

PetscBool CrispReadPetscBinary(const CrispSource *source, CrispBuilder *builder)
{
  Binary  binary = {fopen(source->path, "rb"), builder, 4, source->bytes};
  int64_t class_id;

  if (!binary.file) return CrispFaultSet(&builder->fault, "cannot open it");
  class_id = ReadIndex(&binary, binary.file);
  if (class_id == 0) {
    class_id = ReadIndex(&binary, binary.file);
    binary.width = 8;
  }
  if (class_id == MAT_FILE_CLASSID) ReadMatrix(&binary, source->path);
  else if (class_id == VEC_FILE_CLASSID) ReadDense(&binary, ReadIndex(&binary, binary.file), 1);
  else CrispFaultSet(&builder->fault, "it holds no uncompressed PETSc Mat or Vec");
  fclose(binary.file);
  return !CrispFaulted(&builder->fault);
}
