/* Dense and compressed arrays from runs of numbers of any type. */
#include "io/binary/sequence.h"
#include <float.h>

static PetscBool Disagree(CrispFault *fault)
{
  return CrispFaultSet(fault, "the array is damaged: its parts disagree in length");
}

PetscBool CrispSequenceNext(CrispSequence *sequence, PetscReal *value, CrispFault *fault)
{
  if (sequence->used == sequence->held) {
    const size_t count = PetscMin(CrispCount(sequence->block), sequence->length - sequence->next);

    if (sequence->next >= sequence->length) return Disagree(fault);
    if (!sequence->fetch(sequence, count, fault)) return PETSC_FALSE;
    sequence->used = 0;
    sequence->held = count;
  }
  sequence->next++;
  *value = sequence->block[sequence->used++];
  return PETSC_TRUE;
}

PetscBool CrispSequenceNextIndex(CrispSequence *sequence, int64_t *index, CrispFault *fault)
{
  PetscReal       value = -1;
  const PetscBool good = CrispSequenceNext(sequence, &value, fault);

  *index = value >= 0 && value < 1e18 && value == floor(value) ? (int64_t)value : -1;
  return good;
}

PetscBool CrispAddDense(CrispSequence *values, int64_t first, int64_t last, int64_t columns, PetscBool by_columns,
                        CrispBuilder *builder)
{
  const int64_t outer = by_columns ? columns : last - first, inner = by_columns ? last - first : columns;
  PetscReal     value = 0;

  for (int64_t a = 0; a < outer; a++)
    for (int64_t b = 0; b < inner; b++)
      if (!CrispSequenceNext(values, &value, &builder->fault) ||
          !CrispBuilderAdd(builder, first + (by_columns ? b : a), by_columns ? a : b, value))
        return PETSC_FALSE;
  return PETSC_TRUE;
}

static PetscBool AddBlock(const CrispCompressed *array, int64_t line, CrispBuilder *builder)
{
  int64_t   index;
  PetscReal value = 0;

  if (!CrispSequenceNextIndex(array->indices, &index, &builder->fault)) return PETSC_FALSE;
  if (index < 0 || index >= (array->by_columns ? array->rows : array->columns / array->block_columns))
    return CrispFaultSet(&builder->fault, "the array is damaged: an index lies outside it");
  const int64_t row = array->block_rows * (array->by_columns ? index : line),
                column = array->block_columns * (array->by_columns ? line : index);

  for (int64_t i = 0; i < array->block_rows; i++)
    for (int64_t j = 0; j < array->block_columns; j++)
      if (!CrispSequenceNext(array->values, &value, &builder->fault) ||
          !CrispBuilderAdd(builder, row + i, column + j, value))
        return PETSC_FALSE;
  return PETSC_TRUE;
}

PetscBool CrispAddCompressed(const CrispCompressed *array, CrispBuilder *builder)
{
  const int64_t lines = array->by_columns ? array->columns : array->rows / array->block_rows;
  int64_t       end;

  if (array->starts->length != lines + 1) return Disagree(&builder->fault);
  for (int64_t line = -1; line < lines; line++) {
    if (!CrispSequenceNextIndex(array->starts, &end, &builder->fault)) return PETSC_FALSE;
    if (end < array->indices->next || (line < 0 && end > 0))
      return CrispFaultSet(&builder->fault, "the array is damaged: its offsets do not rise from 0");
    while (array->indices->next < end)
      if (!AddBlock(array, line, builder)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

PetscBool CrispElementIsKnown(CrispElement element)
{
  if (element.kind == 'f' && element.size == 16) return sizeof(long double) == 16;
  return (element.kind == 'f' || element.kind == 'i' || element.kind == 'u') &&
         (element.size == 2 || element.size == 4 || element.size == 8 || (element.size == 1 && element.kind != 'f'));
}

static PetscReal HalfValue(uint16_t bits)
{
  const int       exponent = bits >> 10 & 31, fraction = bits & 1023;
  const PetscReal size = exponent == 31 ? (fraction ? NAN : INFINITY)
                         : exponent     ? ldexp(1024 + fraction, exponent - 25)
                                        : ldexp(fraction, -24);

  return bits >> 15 ? -size : size;
}

PetscReal CrispElementValue(CrispElement element, const unsigned char *bytes)
{
  union {
    unsigned char bytes[16];
    uint16_t      u16;
    uint32_t      u32;
    uint64_t      u64;
    float         f32;
    double        f64;
    long double   wide;
  } v = {{0}};

  if (element.size == 8 && !element.swapped) memcpy(v.bytes, bytes, 8);
  else
    for (size_t i = 0; i < element.size; i++) v.bytes[i] = bytes[element.swapped ? element.size - 1 - i : i];
  switch (element.size) {
  case 1:
    return element.kind == 'i' ? (PetscReal)(int8_t)v.bytes[0] : v.bytes[0];
  case 2:
    return element.kind == 'f' ? HalfValue(v.u16) : element.kind == 'i' ? (PetscReal)(int16_t)v.u16 : v.u16;
  case 4:
    return element.kind == 'f' ? v.f32 : element.kind == 'i' ? (PetscReal)(int32_t)v.u32 : (PetscReal)v.u32;
  case 8:
    return element.kind == 'f' ? v.f64 : element.kind == 'i' ? (PetscReal)(int64_t)v.u64 : (PetscReal)v.u64;
  default:
    return fabsl(v.wide) > DBL_MAX ? INFINITY : (PetscReal)v.wide;
  }
}
