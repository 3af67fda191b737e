/* Makes a table of one array, or of several that stand side by side. */
#include "io/table.h"
#include "io/excerpt.h"
#include "io/reader.h"

static CrispColumns ColumnsOf(const CrispTable *table)
{
  return (CrispColumns){.count = table->columns, .named = table->named, .column = table->column};
}

/* Columns without names of their own are called after their array: y for a vector, and X1, X2, ... for a matrix. */
static PetscBool NameColumns(CrispBuilder *builder, const char *array)
{
  char name[CRISP_NAME_BYTES + 32] = "";

  if (builder->description.column) return PETSC_TRUE;
  if (!CrispColumnsCreate(builder->columns, &builder->description, &builder->fault)) return PETSC_FALSE;
  for (PetscInt j = 0; j < builder->columns; j++) {
    if (array) snprintf(name, sizeof name, builder->columns > 1 ? "%s%" PetscInt_FMT : "%s", array, j + 1);
    if (!CrispColumnsName(&builder->description, j, name, &builder->fault)) return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

/* Takes over the block of memory that `pointer` points to. */
static PetscBool Adopt(CrispTable *table, void *pointer, CrispFault *fault)
{
  if (!CrispResize(&table->blocks, (table->block_count + 1) * sizeof *table->blocks, fault)) return PETSC_FALSE;
  table->blocks[table->block_count++] = *(void **)pointer;
  *(void **)pointer = NULL;
  return PETSC_TRUE;
}

static PetscBool ListDenseCells(CrispBuilder *builder, CrispCells *cells)
{
  for (PetscInt j = 0; j < builder->columns; j++)
    cells[j] = (CrispCells){builder->stored_rows, NULL, builder->values + (size_t)j * builder->stored_rows};
  return CrispColumnsSortLevels(&builder->description, builder->stored_rows, builder->values, &builder->fault);
}

static PetscBool ListSparseCells(CrispBuilder *builder, CrispCells *cells)
{
  PetscInt       *start = NULL;
  const PetscBool sorted = CrispResize(&start, ((size_t)builder->columns + 1) * sizeof *start, &builder->fault) &&
                           CrispBuilderSortByColumn(builder, start);

  for (PetscInt j = 0; sorted && j < builder->columns; j++)
    cells[j] = (CrispCells){start[j + 1] - start[j], builder->row + start[j], builder->values + start[j]};
  free(start);
  return sorted;
}

/* Moves the builder's columns to the right of the table's. */
static PetscBool Append(CrispTable *table, CrispBuilder *builder, const char *array)
{
  CrispFault  *fault = &builder->fault;
  const size_t columns = (size_t)table->columns + builder->columns;

  if (table->columns > 0 && table->rows != builder->rows)
    return CrispFaultSet(fault, "it has %" PetscInt_FMT " rows, but the arrays before it have %" PetscInt_FMT,
                         builder->rows, table->rows);
  if (!NameColumns(builder, array) || !CrispResize(&table->column, columns * sizeof *table->column, fault) ||
      !CrispResize(&table->cells, columns * sizeof *table->cells, fault) ||
      !(builder->dense ? ListDenseCells : ListSparseCells)(builder, table->cells + table->columns) ||
      !Adopt(table, &builder->values, fault) || !Adopt(table, &builder->row, fault))
    return PETSC_FALSE;
  memcpy(table->column + table->columns, builder->description.column, builder->columns * sizeof *table->column);
  builder->description.count = 0;
  table->named |= builder->description.named;
  table->columns = (PetscInt)columns;
  table->rows = builder->rows;
  table->first = builder->stored_first;
  table->local_rows = builder->stored_rows;
  return PETSC_TRUE;
}

static void ReadArrays(CrispSource source, const CrispBuilder *blank, CrispNames *names, CrispTable *table,
                       CrispFault *fault)
{
  const PetscBool chosen = source.name != NULL;

  for (int i = 0; i < names->count && !CrispFaulted(fault); i++) {
    CrispBuilder builder = *blank;

    builder.upright = PETSC_TRUE;
    source.name = names->name[i];
    if (CrispRead(&source, &builder)) Append(table, &builder, source.name);
    if (CrispFaulted(&builder.fault))
      CrispFaultSet(fault, "array %s: %s%s", CrispQuote(source.name).text, builder.fault.text,
                    chosen ? "" : ". The table is made of all arrays, unless you name some, as in FILE:X,y");
    CrispBuilderDestroy(&builder);
  }
}

static void Read(const CrispSource *source, const CrispBuilder *blank, CrispTable *table, CrispFault *fault)
{
  CrispBuilder builder = *blank;
  CrispNames   several = {0};

  builder.several = &several;
  if (CrispRead(source, &builder)) Append(table, &builder, NULL);
  *fault = builder.fault;
  CrispBuilderDestroy(&builder);
  ReadArrays(*source, blank, &several, table, fault);
  CrispNamesDestroy(&several);
}

static PetscErrorCode CountCells(CrispTable *table)
{
  PetscReal *missing;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(table->columns, &missing));
  for (PetscInt j = 0; j < table->columns; j++)
    for (PetscInt k = 0; k < table->cells[j].count; k++) missing[j] += isnan(table->cells[j].value[k]) != 0;
  PetscCall(CrispSum(table->comm, table->columns, missing));
  for (PetscInt j = 0; j < table->columns; j++) {
    table->column[j].missing = (PetscInt)missing[j];
    if (table->column[j].level_count == 0) table->column[j].numbers = table->rows - table->column[j].missing;
  }
  PetscCall(PetscFree(missing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispTableLoad(MPI_Comm comm, const char *source, CrispTable *table)
{
  CrispBuilder blank = {.table = PETSC_TRUE};
  CrispSource  file;
  CrispFault   fault;

  PetscFunctionBegin;
  *table = (CrispTable){.comm = comm};
  PetscCall(CrispLoadBegin(comm, source, NULL, &file, &blank));
  fault = blank.fault;
  if (!CrispFaulted(&fault)) Read(&file, &blank, table, &fault);
  PetscCall(CrispFaultShare(comm, &fault));
  if (CrispFaulted(&fault)) PetscCall(CrispTableDestroy(table));
  CrispRequire(!CrispFaulted(&fault), comm, "%s: %s", source, fault.text);
  PetscCall(PetscStrallocpy(source, &table->source));
  PetscCall(CountCells(table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispTableDestroy(CrispTable *table)
{
  CrispColumns columns = ColumnsOf(table);

  PetscFunctionBegin;
  CrispColumnsDestroy(&columns);
  for (size_t k = 0; k < table->block_count; k++) free(table->blocks[k]);
  free(table->blocks);
  free(table->cells);
  PetscCall(PetscFree(table->source));
  *table = (CrispTable){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispTableSpread(CrispTable *table, PetscInt j, PetscReal **values)
{
  CrispCells *cells = &table->cells[j];
  CrispFault  fault = {0};

  PetscFunctionBegin;
  *values = cells->value;
  if (!cells->row) PetscFunctionReturn(PETSC_SUCCESS);
  PetscReal *block = *values = calloc((size_t)table->local_rows + 1, sizeof *block);

  if (!Adopt(table, &block, &fault)) free(block);
  PetscCheck(*values && !CrispFaulted(&fault), PETSC_COMM_SELF, PETSC_ERR_MEM,
             "Out of memory for a column of the table");
  for (PetscInt k = 0; k < cells->count; k++) (*values)[cells->row[k]] = cells->value[k];
  *cells = (CrispCells){table->local_rows, NULL, *values};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt CrispTableFind(const CrispTable *table, const char *name)
{
  const CrispColumns columns = ColumnsOf(table);

  return CrispColumnsFind(&columns, name);
}

PetscErrorCode CrispTableRequire(const CrispTable *table, const char *name, PetscInt *j)
{
  const CrispColumns columns = ColumnsOf(table);
  CrispFault         fault = {0};

  PetscFunctionBegin;
  CrispRequire(CrispColumnsLookUp(&columns, name, j, &fault), table->comm, "%s: %s", table->source, fault.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispTableRequireNumbers(const CrispTable *table, PetscInt j, PetscBool allow_missing)
{
  const CrispColumn *column = &table->column[j];
  CrispFault         fault = {0};

  PetscFunctionBegin;
  CrispRequire(column->level_count == 0, table->comm, "%s: line %" PRId64 ", column %s: %s is not a finite number",
               table->source, column->first_text_line, CrispQuote(column->name).text,
               CrispQuote(column->first_text).text);
  if (allow_missing || column->missing == 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < table->cells[j].count; k++)
    if (isnan(table->cells[j].value[k]))
      CrispFaultSet(&fault, "%s: column %s has no value in row %" PetscInt_FMT " of the data", table->source,
                    CrispQuote(column->name).text, table->first + CrispCellRow(&table->cells[j], k) + 1);
  PetscCall(CrispFaultRaise(table->comm, &fault));
  PetscFunctionReturn(PETSC_SUCCESS);
}
