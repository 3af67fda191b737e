/* MATLAB files of versions 5 to 7, through libmatio. Version 7.3 is HDF5, and is read as that. */
#include "io/binary/sequence.h"
#include <matio.h>

enum { HEADER_BYTES = 128, DEEPEST_STRUCT = 8 };

/* libmatio reports damage to a logger of the whole process, and may then return what it has. */
static PetscBool damaged;

static void NoteDamage(int level, PETSC_UNUSED char *message)
{
  damaged |= level == MATIO_LOG_LEVEL_ERROR || level == MATIO_LOG_LEVEL_CRITICAL;
}

/* Nor does it always notice that a variable runs past the end of the file. */
static PetscBool IsWhole(const CrispSource *source)
{
  FILE         *file = fopen(source->path, "rb");
  unsigned char header[HEADER_BYTES] = {0}, tag[8];
  int64_t       end = HEADER_BYTES;

  if (!file) return PETSC_FALSE;
  const PetscBool    big_endian = fread(header, sizeof header, 1, file) == 1 && header[HEADER_BYTES - 2] == 'M';
  const CrispElement word = {'u', 4, big_endian != PetscDefined(WORDS_BIGENDIAN)};

  while (end < source->bytes && fseeko(file, end, SEEK_SET) == 0 && fread(tag, sizeof tag, 1, file) == 1)
    end += 8 + (int64_t)CrispElementValue(word, tag + 4);
  fclose(file);
  return end == source->bytes;
}

static PetscBool IsSingleStruct(const matvar_t *variable)
{
  return variable->class_type == MAT_C_STRUCT && variable->rank == 2 && variable->dims[0] == 1 &&
         variable->dims[1] == 1;
}

/* The fields of a struct are listed as STRUCT/FIELD. */
static void List(matvar_t *variable, const char *path, int depth, CrispNames *names, CrispFault *fault)
{
  char *const *fields =
      IsSingleStruct(variable) && depth < DEEPEST_STRUCT ? Mat_VarGetStructFieldnames(variable) : NULL;
  char inner[2 * CRISP_NAME_BYTES];

  if (!fields) CrispNamesAdd(names, path, CRISP_NAME_BYTES, fault);
  for (unsigned i = 0; fields && i < Mat_VarGetNumberOfFields(variable); i++) {
    matvar_t *field = Mat_VarGetStructFieldByIndex(variable, i, 0);

    snprintf(inner, sizeof inner, "%.255s/%.255s", path, fields[i] ? fields[i] : "");
    if (field) List(field, inner, depth + 1, names, fault);
  }
}

/* `fields` is empty, or /FIELD/FIELD... */
static matvar_t *Descend(matvar_t *variable, const char *fields)
{
  char name[CRISP_NAME_BYTES];

  for (; variable && *fields; fields += 1 + strlen(name)) {
    snprintf(name, sizeof name, "%.*s", (int)strcspn(fields + 1, "/"), fields + 1);
    variable = Mat_VarGetStructFieldByName(variable, name, 0);
  }
  return variable;
}

typedef struct {
  CrispSequence        sequence;
  const unsigned char *bytes;
  CrispElement         element;
} Array;

static PetscBool Fetch(CrispSequence *sequence, size_t count, PETSC_UNUSED CrispFault *fault)
{
  const Array *array = (Array *)sequence;

  for (size_t k = 0; k < count; k++)
    sequence->block[k] = CrispElementValue(array->element, array->bytes + (sequence->next + k) * array->element.size);
  return PETSC_TRUE;
}

static CrispSequence *Wrap(const void *data, enum matio_types type, size_t length, Array *array)
{
  const PetscBool real = type == MAT_T_DOUBLE || type == MAT_T_SINGLE;
  const PetscBool sign = type == MAT_T_INT8 || type == MAT_T_INT16 || type == MAT_T_INT32 || type == MAT_T_INT64;

  *array = (Array){.sequence.fetch = Fetch,
                   .bytes = data,
                   .element = {real   ? 'f'
                               : sign ? 'i'
                                      : 'u',
                               Mat_SizeOf(type), PETSC_FALSE}};
  array->sequence.length = data && CrispElementIsKnown(array->element) ? (int64_t)length : 0;
  return &array->sequence;
}

static PetscBool Begin(const matvar_t *variable, CrispBuilder *builder)
{
  if (variable->class_type < MAT_C_SPARSE || variable->class_type > MAT_C_UINT64 || variable->isComplex)
    return CrispFaultSet(&builder->fault, "the array holds %s, but real numbers are needed",
                         variable->isComplex                  ? "complex numbers"
                         : variable->class_type == MAT_C_CHAR ? "text"
                                                              : "cells, structs or objects");
  if (variable->rank != 2)
    return CrispFaultSet(&builder->fault, "the array has %d dimensions, but a matrix or vector is needed",
                         variable->rank);
  return CrispBuilderBegin(builder, (int64_t)variable->dims[0], (int64_t)variable->dims[1],
                           variable->class_type == MAT_C_SPARSE ? 0 : -1);
}

static PetscBool Add(const matvar_t *variable, CrispBuilder *builder)
{
  const int64_t       rows = (int64_t)variable->dims[0], columns = (int64_t)variable->dims[1];
  const mat_sparse_t *sparse = variable->data;
  Array               starts, indices, values;

  if (variable->class_type != MAT_C_SPARSE)
    return CrispAddDense(Wrap(variable->data, variable->data_type,
                              variable->nbytes / PetscMax(1, Mat_SizeOf(variable->data_type)), &values),
                         0, rows, columns, PETSC_TRUE, builder);
  return CrispAddCompressed(&(CrispCompressed){Wrap(sparse->jc, MAT_T_UINT32, sparse->njc, &starts),
                                               Wrap(sparse->ir, MAT_T_UINT32, sparse->nir, &indices),
                                               Wrap(sparse->data, variable->data_type, sparse->ndata, &values),
                                               PETSC_TRUE, rows, columns, 1, 1},
                            builder);
}

/* The sizes are checked before the data is read. */
static void ReadVariable(mat_t *file, const char *path, CrispBuilder *builder)
{
  char name[CRISP_NAME_BYTES];

  snprintf(name, sizeof name, "%.*s", (int)strcspn(path, "/"), path);
  matvar_t *outline = Mat_VarReadInfo(file, name), *whole = NULL, *variable = Descend(outline, path + strlen(name));

  if (variable && Begin(variable, builder)) {
    damaged = PETSC_FALSE;
    whole = Mat_VarRead(file, name);
    variable = Descend(whole, path + strlen(name));
  }
  if (!variable || damaged || !variable->data) CrispFaultSet(&builder->fault, "the array is damaged");
  else if (whole) Add(variable, builder);
  Mat_VarFree(outline);
  Mat_VarFree(whole);
}

/* Opens the file, and finds the path of the array that is meant. NULL after a fault. */
static mat_t *Choose(const CrispSource *source, CrispBuilder *builder, char path[CRISP_NAME_BYTES])
{
  CrispNames names = {0};

  Mat_LogInitFunc("crisp", NoteDamage);
  mat_t *file = IsWhole(source) ? Mat_Open(source->path, MAT_ACC_RDONLY) : NULL;

  if (!file) {
    CrispFaultSet(&builder->fault, "the MATLAB file is truncated or damaged");
    return NULL;
  }
  for (matvar_t *variable; (variable = Mat_VarReadNextInfo(file)); Mat_VarFree(variable))
    if (variable->name && variable->name[0]) List(variable, variable->name, 0, &names, &builder->fault);
  const int chosen = CrispChooseArray(source, &names, builder);

  if (chosen >= 0) memcpy(path, names.name[chosen], CRISP_NAME_BYTES);
  else Mat_Close(file);
  CrispNamesDestroy(&names);
  return chosen >= 0 ? file : NULL;
}

PetscBool CrispReadMatlab(const CrispSource *source, CrispBuilder *builder)
{
  char   path[CRISP_NAME_BYTES];
  mat_t *file = Choose(source, builder, path);

  if (!file) return PETSC_FALSE;
  ReadVariable(file, path, builder);
  Mat_Close(file);
  return !CrispFaulted(&builder->fault);
}

PetscBool CrispVisitMatlab(const CrispSource *source, void (*visit)(const CrispDenseVariable *, void *), void *context,
                           CrispFault *fault)
{
  CrispBuilder chooser = {0};
  char         path[CRISP_NAME_BYTES], name[CRISP_NAME_BYTES];
  mat_t       *file = Choose(source, &chooser, path);
  Array        values;

  if (!file) return CrispFaultSet(fault, "%s", chooser.fault.text);
  snprintf(name, sizeof name, "%.*s", (int)strcspn(path, "/"), path);
  damaged = PETSC_FALSE;
  matvar_t *whole = Mat_VarRead(file, name), *variable = Descend(whole, path + strlen(name));

  if (!variable || damaged || !variable->data) CrispFaultSet(fault, "the array is empty or damaged");
  else if (variable->class_type <= MAT_C_SPARSE || variable->class_type > MAT_C_UINT64 || variable->isComplex)
    CrispFaultSet(fault, "it is not a full array of real numbers");
  else {
    Wrap(variable->data, variable->data_type, variable->nbytes / PetscMax(1, Mat_SizeOf(variable->data_type)), &values);
    CrispDenseVariable dense = {variable->rank, {0}, values.element, variable->isLogical != 0, &values.sequence};

    for (int a = 0; a < PetscMin(variable->rank, CrispCount(dense.shape)); a++)
      dense.shape[a] = (int64_t)variable->dims[a];
    visit(&dense, context);
  }
  Mat_VarFree(whole);
  Mat_Close(file);
  return !CrispFaulted(fault);
}
