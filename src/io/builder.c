/* Collects a rank's share of an array as a reader finds it, and makes the Mat or Vec. */
#include "io/reader.h"

/* PETSC_DECIDE's division, which needs no communication. */
static PetscInt ShareStart(const CrispBuilder *builder, PetscInt total, PetscInt rank)
{
  return total / builder->ranks * rank + PetscMin(rank, total % builder->ranks);
}

PetscBool CrispBuilderBegin(CrispBuilder *builder, int64_t rows, int64_t columns, int64_t entries)
{
  CrispFault *fault = &builder->fault;

#define SHAPE "%" PRId64 " x %" PRId64
  if (rows <= 0 || columns <= 0) return CrispFaultSet(fault, "the array is empty: its size is " SHAPE, rows, columns);
  if (builder->vector && rows > 1 && columns > 1)
    return CrispFaultSet(fault, "a vector is needed, but this is a " SHAPE " matrix", rows, columns);
  builder->dense = entries < 0 || builder->vector ||
                   (builder->table && !CrispIsWorthSparse((PetscReal)rows * (PetscReal)columns, (PetscReal)entries));
  const PetscReal share = (builder->dense ? (PetscReal)rows * (PetscReal)columns : (PetscReal)entries) / builder->ranks;

  if (rows >= PETSC_MAX_INT || columns >= PETSC_MAX_INT || share >= PETSC_MAX_INT)
    return CrispFaultSet(fault, "a " SHAPE " array with %.0f entries on each rank exceeds PETSc's %d-bit indices", rows,
                         columns, share, (int)(8 * sizeof(PetscInt)));
  /* The builder and the Mat exist together for a moment. Each row and column costs a few vector entries, or a name. */
  const PetscReal bytes = share * (builder->dense ? 16 : 40) +
                          64 * ((PetscReal)rows + (PetscReal)columns) / builder->ranks +
                          (builder->table ? 160 * (PetscReal)columns : 0);

  if (bytes > builder->memory)
    return CrispFaultSet(fault,
                         "a " SHAPE " array does not fit in memory: it needs %.3g GB on each rank, which has %.3g GB",
                         rows, columns, 1e-9 * bytes, 1e-9 * builder->memory);
  builder->transposed = (builder->vector || builder->upright) && rows == 1 && columns > 1;
  builder->rows = (PetscInt)(builder->transposed ? columns : rows);
  builder->columns = (PetscInt)(builder->transposed ? rows : columns);
  builder->stored_first = ShareStart(builder, builder->rows, builder->rank);
  builder->stored_rows = ShareStart(builder, builder->rows, builder->rank + 1) - builder->stored_first;
  builder->first = builder->transposed ? 0 : builder->stored_first;
  builder->last = builder->first + (builder->transposed ? 1 : builder->stored_rows);
  if (builder->dense) builder->values = calloc((size_t)builder->stored_rows * builder->columns + 1, sizeof(PetscReal));
  return !builder->dense || builder->values || CrispFaultSet(fault, "out of memory");
}

static PetscBool Grow(CrispBuilder *builder)
{
  const size_t capacity = PetscMin(2 * builder->capacity + 1024, (size_t)PETSC_MAX_INT - 1);
  CrispFault  *fault = &builder->fault;

  if (builder->count >= PETSC_MAX_INT - 1)
    return CrispFaultSet(fault, "one rank's rows hold more entries than PETSc's indices can count");
  if (!CrispResize(&builder->values, capacity * sizeof(PetscReal), fault) ||
      !CrispResize(&builder->row, capacity * sizeof(PetscInt), fault) ||
      !CrispResize(&builder->column, capacity * sizeof(PetscInt), fault))
    return PETSC_FALSE;
  builder->capacity = capacity;
  return PETSC_TRUE;
}

static PetscBool RefuseOverflow(CrispFault *fault)
{
  return CrispFaultSet(fault, "entries with the same place add up to more than a double can hold");
}

PetscBool CrispBuilderAdd(CrispBuilder *builder, int64_t row, int64_t column, PetscReal value)
{
  const int64_t i = builder->transposed ? column : row, j = builder->transposed ? row : column,
                local = i - builder->stored_first;

#define PLACE "row %" PRId64 ", column %" PRId64
  if (i < 0 || i >= builder->rows || j < 0 || j >= builder->columns)
    return CrispFaultSet(&builder->fault, PLACE " lies outside the array", row + 1, column + 1);
  if (!isfinite(value) && !(builder->table && isnan(value)))
    return CrispFaultSet(&builder->fault, PLACE " is %s, not a finite number", row + 1, column + 1,
                         isnan(value) ? "NaN" : "infinite");
  if (local < 0 || local >= builder->stored_rows || value == 0) return PETSC_TRUE;
  if (builder->dense) {
    return !isinf(builder->values[j * builder->stored_rows + local] += value) || RefuseOverflow(&builder->fault);
  }
  if (builder->count == builder->capacity && !Grow(builder)) return PETSC_FALSE;
  builder->row[builder->count] = (PetscInt)local;
  builder->column[builder->count] = (PetscInt)j;
  builder->values[builder->count++] = value;
  return PETSC_TRUE;
}

void CrispBuilderDestroy(CrispBuilder *builder)
{
  CrispColumnsDestroy(&builder->description);
  free(builder->values);
  free(builder->row);
  free(builder->column);
  builder->values = NULL;
  builder->row = builder->column = NULL;
}

/* Sorts each row by column, and adds up repeated entries. */
static PetscErrorCode Tidy(CrispRows *rows, CrispFault *fault)
{
  PetscInt stored = 0, begin = 0;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < rows->count; i++) {
    const PetscInt end = rows->start[i + 1];
    PetscBool      sorted;

    PetscCall(PetscSortedInt(end - begin, rows->column + begin, &sorted));
    if (!sorted) PetscCall(PetscSortIntWithScalarArray(end - begin, rows->column + begin, rows->value + begin));
    for (PetscInt k = begin; k < end; k++) {
      if (k > begin && rows->column[k] == rows->column[stored - 1]) rows->value[stored - 1] += rows->value[k];
      else {
        rows->column[stored] = rows->column[k];
        rows->value[stored++] = rows->value[k];
      }
      if (isinf(rows->value[stored - 1])) RefuseOverflow(fault);
    }
    rows->start[i + 1] = stored;
    begin = end;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the entries out of the builder, as rows that are numbered by `major`. */
static PetscErrorCode Compress(CrispBuilder *builder, PetscInt count, const PetscInt *major, const PetscInt *minor,
                               CrispRows *rows)
{
  PetscInt *next;

  PetscFunctionBegin;
  PetscCall(CrispRowsAllocate(count, (PetscInt)builder->count, rows));
  PetscCall(PetscMalloc1(count + 1, &next));
  for (size_t k = 0; k < builder->count; k++) rows->start[major[k] + 1]++;
  for (PetscInt i = 0; i < count; i++) rows->start[i + 1] += next[i] = rows->start[i];
  for (size_t k = 0; k < builder->count; k++) {
    rows->column[next[major[k]]] = minor[k];
    rows->value[next[major[k]]++] = builder->values[k];
  }
  PetscCall(PetscFree(next));
  PetscCall(Tidy(rows, &builder->fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool CrispBuilderSortByColumn(CrispBuilder *builder, PetscInt *start)
{
  CrispRows columns;

  if (!builder->values && !Grow(builder)) return PETSC_FALSE;
  if (Compress(builder, builder->columns, builder->column, builder->row, &columns))
    return CrispFaultSet(&builder->fault, "out of memory");
  builder->count = columns.start[columns.count];
  memcpy(start, columns.start, (columns.count + 1) * sizeof *start);
  memcpy(builder->row, columns.column, builder->count * sizeof *builder->row);
  memcpy(builder->values, columns.value, builder->count * sizeof *builder->values);
  return !CrispRowsDestroy(&columns) && !CrispFaulted(&builder->fault);
}

static PetscErrorCode ToSparse(MPI_Comm comm, CrispBuilder *builder, PetscInt local_columns, Mat *A)
{
  CrispRows rows;

  PetscFunctionBegin;
  PetscCall(Compress(builder, builder->stored_rows, builder->row, builder->column, &rows));
  CrispBuilderDestroy(builder);
  PetscCall(CrispRowsToMat(comm, &rows, local_columns, A));
  PetscCall(CrispRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBuilderToMat(MPI_Comm comm, CrispBuilder *builder, Mat *A)
{
  const PetscInt local_columns =
      ShareStart(builder, builder->columns, builder->rank + 1) - ShareStart(builder, builder->columns, builder->rank);
  PetscReal *entries;

  PetscFunctionBegin;
  if (!builder->dense) {
    PetscCall(ToSparse(comm, builder, local_columns, A));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MatCreateDense(comm, builder->stored_rows, local_columns, builder->rows, builder->columns, NULL, A));
  PetscCall(MatDenseGetArray(*A, &entries));
  PetscCall(PetscArraycpy(entries, builder->values, (size_t)builder->stored_rows * builder->columns));
  PetscCall(MatDenseRestoreArray(*A, &entries));
  PetscCall(MatAssemblyBegin(*A, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*A, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBuilderToVec(MPI_Comm comm, CrispBuilder *builder, Vec *v)
{
  PetscReal *entries;

  PetscFunctionBegin;
  PetscCall(CrispVecCreate(comm, builder->stored_rows, builder->rows, v));
  PetscCall(VecGetArray(*v, &entries));
  PetscCall(PetscArraycpy(entries, builder->values, builder->stored_rows));
  PetscCall(VecRestoreArray(*v, &entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}
