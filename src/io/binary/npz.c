/* NumPy's .npz archives: named arrays, or one sparse matrix as scipy.sparse.save_npz() writes it. */
#include "io/binary/npy.h"
#include "io/text/lines.h"

typedef struct {
  zip_t        *archive;
  CrispBuilder *builder;
  CrispFault   *fault;
  int64_t       rows, columns;
  CrispNpy      data, first, second; /* the values, and one or two arrays that place them */
} Sparse;

static PetscBool Has(zip_t *archive, const char *member)
{
  return zip_name_locate(archive, member, 0) >= 0;
}

static PetscBool Open(zip_t *archive, const char *name, CrispNpy *array, CrispFault *fault)
{
  char member[CRISP_NAME_BYTES + 8];

  snprintf(member, sizeof member, "%s.npy", name);
  array->member = zip_fopen(archive, member, 0);
  if (!array->member) return CrispFaultSet(fault, "cannot read %s: %s", CrispQuote(member).text, zip_strerror(archive));
  return CrispNpyOpen(array, fault);
}

/* Reads a short array whole, and returns its length. */
static int ReadShort(Sparse *sparse, const char *name, int most, int64_t *values)
{
  CrispNpy array = {0};
  int      count = 0;

  if (Open(sparse->archive, name, &array, sparse->fault) && array.values.length <= most)
    while (count < array.values.length && CrispSequenceNextIndex(&array.values, &values[count], sparse->fault)) count++;
  CrispNpyClose(&array);
  return count;
}

static PetscBool ReadCompressed(Sparse *sparse, PetscBool by_columns, PetscBool blocked)
{
  const CrispCompressed array = {
      &sparse->first.values, &sparse->second.values, &sparse->data.values,  by_columns,
      sparse->rows,          sparse->columns,        sparse->data.shape[1], sparse->data.shape[2]};

  if (sparse->data.dimensions != (blocked ? 3 : 1) || (blocked && sparse->data.fortran) || array.block_rows < 1 ||
      array.block_columns < 1)
    return CrispFaultSet(sparse->fault, "the sparse matrix is damaged: its values have the wrong shape or order");
  return Open(sparse->archive, "indptr", &sparse->first, sparse->fault) &&
         Open(sparse->archive, "indices", &sparse->second, sparse->fault) &&
         CrispAddCompressed(&array, sparse->builder);
}

/* Newer releases of SciPy may keep rows and columns in one array, one after the other or in pairs. */
static PetscBool ReadCoordinates(Sparse *sparse)
{
  const PetscBool joint = Has(sparse->archive, "coords.npy");
  const int64_t   count = sparse->data.values.length;
  int64_t         row, column = 0;
  PetscReal       value = 0;

  if (!Open(sparse->archive, joint ? "coords" : "row", &sparse->first, sparse->fault) ||
      !Open(sparse->archive, joint ? "coords" : "col", &sparse->second, sparse->fault))
    return PETSC_FALSE;
  const PetscBool flat = joint && sparse->first.values.length == count && sparse->columns == 1;
  CrispSequence  *columns = joint && sparse->first.fortran ? &sparse->first.values : &sparse->second.values;

  if (!flat && (sparse->first.values.length != (1 + joint) * count || columns->length != (1 + joint) * count))
    return CrispFaultSet(sparse->fault, "the sparse matrix is damaged: its parts disagree in length");
  for (int64_t k = 0; joint && !flat && !sparse->first.fortran && k < count; k++)
    if (!CrispSequenceNext(columns, &value, sparse->fault)) return PETSC_FALSE;
  for (int64_t k = 0; k < count; k++)
    if (!CrispSequenceNextIndex(&sparse->first.values, &row, sparse->fault) ||
        (!flat && !CrispSequenceNextIndex(columns, &column, sparse->fault)) ||
        !CrispSequenceNext(&sparse->data.values, &value, sparse->fault) ||
        !CrispBuilderAdd(sparse->builder, row, column, value))
      return PETSC_FALSE;
  return PETSC_TRUE;
}

/* Entry (k, j) of the data lies in column j of diagonal k. What falls outside the matrix is padding. */
static PetscBool ReadDiagonals(Sparse *sparse)
{
  const int64_t count = sparse->data.shape[0], length = sparse->data.shape[1];
  PetscReal    *offsets = NULL, value = 0;

  if (sparse->data.values.length == 0) return PETSC_TRUE;
  if (sparse->data.dimensions != 2)
    return CrispFaultSet(sparse->fault, "the sparse matrix is damaged: its values have the wrong shape");
  PetscBool good = Open(sparse->archive, "offsets", &sparse->first, sparse->fault) &&
                   CrispResize(&offsets, count * sizeof *offsets, sparse->fault);

  for (int64_t k = 0; good && k < count; k++)
    good = CrispSequenceNext(&sparse->first.values, &offsets[k], sparse->fault);
  for (int64_t i = 0; good && i < count * length; i++) {
    const int64_t k = sparse->data.fortran ? i % count : i / length, j = sparse->data.fortran ? i / count : i % length;
    const PetscReal row = (PetscReal)j - offsets[k];

    good = CrispSequenceNext(&sparse->data.values, &value, sparse->fault);
    if (good && row >= 0 && row < (PetscReal)sparse->rows && j < sparse->columns)
      good = CrispBuilderAdd(sparse->builder, (int64_t)row, j, value);
  }
  free(offsets);
  return good;
}

static PetscBool ReadSparse(Sparse *sparse)
{
  int64_t   letters[3] = {0}, shape[2] = {0, 1};
  const int dimensions = ReadShort(sparse, "shape", 2, shape);

  ReadShort(sparse, "format", 3, letters);
  const char format[] = {(char)letters[0], (char)letters[1], (char)letters[2], 0};

  if (dimensions == 0) return CrispFaultSet(sparse->fault, "the sparse array is not a matrix or a vector");
  sparse->rows = shape[0];
  sparse->columns = shape[1];
  if (CrispFaulted(sparse->fault) || !Open(sparse->archive, "data", &sparse->data, sparse->fault)) return PETSC_FALSE;
  if (sparse->data.text || sparse->data.records)
    return CrispFaultSet(sparse->fault, "the sparse matrix does not hold real numbers");
  if (!CrispBuilderBegin(sparse->builder, shape[0], shape[1], sparse->data.values.length)) return PETSC_FALSE;
  /* A compressed vector has one run of indices, as a single compressed column has. */
  if (strcmp(format, "csr") == 0) return ReadCompressed(sparse, dimensions == 1, PETSC_FALSE);
  if (strcmp(format, "csc") == 0) return ReadCompressed(sparse, PETSC_TRUE, PETSC_FALSE);
  if (strcmp(format, "bsr") == 0) return ReadCompressed(sparse, PETSC_FALSE, PETSC_TRUE);
  if (strcmp(format, "coo") == 0) return ReadCoordinates(sparse);
  if (strcmp(format, "dia") == 0) return ReadDiagonals(sparse);
  return CrispFaultSet(sparse->fault, "the sparse format is none of csr, csc, bsr, coo and dia");
}

static void ReadNamed(zip_t *archive, const CrispSource *source, CrispBuilder *builder)
{
  CrispNames names = {0};
  CrispNpy   array = {0};

  for (int64_t i = 0; i < zip_get_num_entries(archive, 0); i++) {
    const char  *name = zip_get_name(archive, i, 0);
    const size_t length = name ? strlen(name) : 0;

    if (length > 4 && strcmp(name + length - 4, ".npy") == 0) CrispNamesAdd(&names, name, length - 4, &builder->fault);
  }
  if (names.count == 0)
    CrispFaultSet(&builder->fault, Has(archive, "xl/workbook.bin") || Has(archive, "content.xml")
                                       ? "it is an .xlsb or .ods workbook; save it as .xlsx or CSV"
                                       : "it is a zip archive without NumPy arrays; unpack it");
  const int chosen = CrispChooseArray(source, &names, builder);

  if (chosen >= 0 && Open(archive, names.name[chosen], &array, &builder->fault)) CrispNpyReadDense(&array, builder);
  CrispNpyClose(&array);
  CrispNamesDestroy(&names);
}

PetscBool CrispReadNpz(const CrispSource *source, CrispBuilder *builder)
{
  Sparse sparse = {zip_open(source->path, ZIP_RDONLY, NULL), builder, .fault = &builder->fault};

  if (!sparse.archive) return CrispFaultSet(&builder->fault, "the zip archive is truncated or damaged");
  if (Has(sparse.archive, "xl/workbook.xml")) CrispReadWorkbook(source, builder);
  else if (!source->name && Has(sparse.archive, "format.npy") && Has(sparse.archive, "shape.npy")) ReadSparse(&sparse);
  else ReadNamed(sparse.archive, source, builder);
  CrispNpyClose(&sparse.data);
  CrispNpyClose(&sparse.first);
  CrispNpyClose(&sparse.second);
  zip_discard(sparse.archive);
  return !CrispFaulted(&builder->fault) && builder->rows > 0;
}
