/* NumPy's .npy format, versions 1 to 3: real arrays in either order and byte order, and records of numbers. */
#include "io/binary/npy.h"
#include "io/text/lines.h"
#include "io/text/number.h"

enum { LONGEST_HEADER = 1 << 20 };

/* Gives −1 if the file is damaged. */
static int64_t ReadSome(CrispNpy *array, void *bytes, size_t count)
{
  int error = Z_OK;

  if (array->member) return zip_fread(array->member, bytes, count);
  const int got = gzread(array->file, bytes, (unsigned)count);

  gzerror(array->file, &error);
  return error == Z_OK ? got : -1;
}

static PetscBool ReadBytes(CrispNpy *array, void *bytes, size_t count, CrispFault *fault)
{
  return ReadSome(array, bytes, count) == (int64_t)count || CrispFaultSet(fault, "the file is truncated or damaged");
}

static PetscBool Fetch(CrispSequence *sequence, size_t count, CrispFault *fault)
{
  CrispNpy     *array = (CrispNpy *)sequence;
  const size_t  fields = array->fields.count, first = sequence->next % fields;
  unsigned char bytes[16 * CrispCount(sequence->block)], *at = bytes;
  size_t        total = 0;

  for (size_t k = 0, j = first; k < count; k++, j = j + 1 < fields ? j + 1 : 0) total += array->element[j].size;
  if (!ReadBytes(array, bytes, total, fault)) return PETSC_FALSE;
  for (size_t k = 0, j = first; k < count; k++, j = j + 1 < fields ? j + 1 : 0) {
    sequence->block[k] = CrispElementValue(array->element[j], at);
    at += array->element[j].size;
  }
  if (sequence->next + (int64_t)count < sequence->length) return PETSC_TRUE;
  /* Reading past the end is what makes gzip and zip check their sums. */
  const int64_t more = ReadSome(array, bytes, 1);

  return more == 0 || CrispFaultSet(fault, more < 0 ? "the file is truncated or damaged"
                                                    : "the file is longer than its header says");
}

/* The header is a Python dictionary. These return the place after what they read, or NULL; and pass a NULL on. */
static const char *Expect(const char *at, char mark)
{
  if (at) at += strspn(at, " ");
  return at && *at == mark ? at + 1 + strspn(at + 1, " ") : NULL;
}

static const char *ValueOf(const char *header, const char *key)
{
  for (const char *at = header; (at = strstr(at + 1, key));)
    if (strchr("'\"", at[-1]) && at[strlen(key)] == at[-1] && Expect(at + strlen(key) + 1, ':'))
      return Expect(at + strlen(key) + 1, ':');
  return NULL;
}

static const char *ScanString(const char *at, char text[CRISP_NAME_BYTES])
{
  const char *end = at && (*at == '\'' || *at == '"') ? strchr(at + 1, *at) : NULL;

  if (end) snprintf(text, CRISP_NAME_BYTES, "%.*s", (int)(end - at - 1), at + 1);
  return end ? end + 1 : NULL;
}

static PetscBool AddField(CrispNpy *array, const char *name, const char *type, int64_t *repeats, CrispFault *fault)
{
  const char  *kind = type + (type[0] && strchr("<>|=", type[0]));
  int64_t      size = 0;
  CrispElement element = {*kind, 0, type[0] == (PetscDefined(WORDS_BIGENDIAN) ? '<' : '>')};

  if (*kind && *CrispScanCount(kind + 1, &size)) size = 0;
  array->text = !array->records && (*kind == 'S' || *kind == 'U');
  if (array->text) *repeats = size, size = *kind == 'S' ? 1 : 4;
  array->logical = *kind == 'b';
  if (array->text || array->logical) element.kind = 'u';
  element.size = size;
  if (!CrispElementIsKnown(element))
    return CrispFaultSet(fault, "%s%s holds %s (%s), but real numbers are needed", *name ? "the field " : "the array",
                         *name ? CrispQuote(name).text : "",
                         *kind == 'c'   ? "complex numbers"
                         : *kind == 'O' ? "Python objects"
                                        : "another type",
                         CrispQuote(type).text);
  if (!CrispResize(&array->element, (array->fields.count + 1) * sizeof element, fault)) return PETSC_FALSE;
  array->element[array->fields.count] = element;
  return CrispNamesAdd(&array->fields, name, CRISP_NAME_BYTES, fault);
}

/* `repeats` gets the numbers or characters in an item. */
static PetscBool ParseType(CrispNpy *array, const char *at, int64_t *repeats, CrispFault *fault)
{
  char name[CRISP_NAME_BYTES], type[CRISP_NAME_BYTES];

  *repeats = 1;
  if (ScanString(at, type)) return AddField(array, "", type, repeats, fault);
  array->records = PETSC_TRUE;
  for (at = Expect(at, '['); at && *at != ']'; at = Expect(at, ',') ? Expect(at, ',') : at) {
    at = Expect(ScanString(Expect(ScanString(Expect(at, '('), name), ','), type), ')');
    if (!at) return CrispFaultSet(fault, "each field of a record must be one number");
    if (!AddField(array, name, type, repeats, fault)) return PETSC_FALSE;
  }
  return (*repeats = array->fields.count) > 0;
}

static PetscBool ParseShape(CrispNpy *array, const char *at, int64_t repeats)
{
  PetscReal length = (PetscReal)repeats;

  array->shape[0] = array->shape[1] = array->shape[2] = array->shape[3] = 1;
  for (at = Expect(at, '('); at && *at != ')'; array->dimensions++) {
    int64_t     size;
    const char *end = CrispScanCount(at, &size);

    if (end == at) return PETSC_FALSE;
    if (array->dimensions < 4) array->shape[array->dimensions] = size;
    length = fmin(length * (PetscReal)size, 1e18);
    at = end + strspn(end, "L, ");
  }
  array->values.length = (int64_t)length;
  return at != NULL;
}

static PetscBool ParseHeader(CrispNpy *array, const char *header, CrispFault *fault)
{
  if (header[0] != '{') return PETSC_FALSE;
  const char *type = ValueOf(header, "descr"), *order = ValueOf(header, "fortran_order");
  int64_t     repeats;

  if (!type || !order) return PETSC_FALSE;
  array->fortran = strncmp(order, "True", 4) == 0;
  return (array->fortran || strncmp(order, "False", 5) == 0) && ParseType(array, type, &repeats, fault) &&
         ParseShape(array, ValueOf(header, "shape"), repeats);
}

PetscBool CrispNpyOpen(CrispNpy *array, CrispFault *fault)
{
  unsigned char start[12] = {0};
  char         *header = NULL;

  array->values.fetch = Fetch;
  if (!array->file && !array->member) return CrispFaultSet(fault, "cannot open it");
  if (!ReadBytes(array, start, 10, fault)) return PETSC_FALSE;
  if (memcmp(start, "\x93NUMPY", 6) != 0 || start[6] < 1 || start[6] > 3)
    return CrispFaultSet(fault, "it is not a NumPy array of version 1, 2 or 3");
  if (start[6] > 1 && !ReadBytes(array, start + 10, 2, fault)) return PETSC_FALSE;
  const size_t length = start[8] | start[9] << 8 | start[10] << 16 | (size_t)start[11] << 24;
  PetscBool    good =
      length <= LONGEST_HEADER && CrispResize(&header, length + 1, fault) && ReadBytes(array, header, length, fault);

  if (good) header[length] = 0;
  good = good && ParseHeader(array, header, fault);
  free(header);
  return good || CrispFaultSet(fault, "the NumPy header is damaged");
}

static PetscBool NameColumns(const CrispNpy *array, CrispBuilder *builder)
{
  if (!CrispColumnsCreate(array->fields.count, &builder->description, &builder->fault)) return PETSC_FALSE;
  for (int j = 0; j < array->fields.count; j++)
    if (!CrispColumnsName(&builder->description, j, array->fields.name[j], &builder->fault)) return PETSC_FALSE;
  return PETSC_TRUE;
}

PetscBool CrispNpyReadDense(CrispNpy *array, CrispBuilder *builder)
{
  const int64_t rows = array->shape[0], columns = array->records ? array->fields.count : array->shape[1];

  if (array->text) return CrispFaultSet(&builder->fault, "the array holds text, but real numbers are needed");
  if (array->dimensions + array->records > 2)
    return CrispFaultSet(&builder->fault, "the array has %d dimensions, but a matrix or vector is needed",
                         array->dimensions + array->records);
  if (array->records) builder->upright = PETSC_FALSE;
  if (!CrispBuilderBegin(builder, rows, columns, -1) || (array->records && !NameColumns(array, builder)))
    return PETSC_FALSE;
  if (array->records || array->fortran || array->member)
    return CrispAddDense(&array->values, 0, rows, columns, array->fortran && !array->records, builder);
  array->values.next = builder->first * columns;
  gzseek(array->file, array->values.next * (int64_t)array->element->size, SEEK_CUR);
  return CrispAddDense(&array->values, builder->first, builder->last, columns, PETSC_FALSE, builder);
}

void CrispNpyClose(CrispNpy *array)
{
  if (array->file) gzclose(array->file);
  if (array->member) zip_fclose(array->member);
  CrispNamesDestroy(&array->fields);
  free(array->element);
}

PetscBool CrispReadNpy(const CrispSource *source, CrispBuilder *builder)
{
  CrispNpy        array = {.file = gzopen(source->path, "rb")};
  const PetscBool good = CrispNpyOpen(&array, &builder->fault) && CrispNpyReadDense(&array, builder);

  CrispNpyClose(&array);
  return good;
}
