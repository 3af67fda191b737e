/* Delimited text. One pass learns what each column holds, and a second one reads the values. */
#include "io/text/delimited.h"
#include <strings.h>

/* A column as the file has it. */
typedef struct {
  const char *name; /* empty if there is none */
  int64_t     count[CRISP_CELL_KINDS];
  int64_t     column; /* in the result, or −1 */
  char        decimal;
  PetscBool   text;
  PetscReal   sum, size; /* of the values and their magnitudes, when a row of totals is suspected */
} Field;

typedef struct {
  const CrispSource *source;
  CrispBuilder      *builder;
  CrispFault        *fault;
  CrispSample        sample;
  CrispLayout        layout;
  Field             *field;
  int64_t            rows, columns;
  int64_t            total_row, end_line; /* 0 without a row of totals */
} Reader;

typedef PetscBool (*Visitor)(Reader *reader, const CrispRecord *record, int64_t row);

/* A note below the table: after a blank row, and one piece of text. */
static PetscBool IsNote(const Reader *reader, const CrispRecord *record)
{
  return reader->sample.width > 1 && CrispCellClassify(record->cell[0].text) == CRISP_CELL_TEXT &&
         (record->extent == 1 ||
          (reader->sample.delimiter == CRISP_BY_BLANKS && record->count != reader->sample.width));
}

static PetscBool Pass(Reader *reader, Visitor visit)
{
  const size_t width = reader->sample.width;
  CrispLines   lines;
  CrispRecord  record = {0};
  int64_t      row = 0, note = 0;

  CrispLinesOpen(reader->source, reader->fault, &lines);
  while (CrispRecordRead(&lines, reader->sample.delimiter, &record)) {
    if (record.line == reader->end_line) break;
    if (record.line < reader->layout.first_line || CrispRecordIsComment(&record, width)) continue;
    if ((note || record.after_gap) && IsNote(reader, &record) &&
        (record.count < width || reader->field[0].count[CRISP_CELL_TEXT] == 0))
      note = note ? note : record.line;
    else if (note)
      CrispFaultSet(reader->fault, "line %" PRId64 " interrupts the table; save each table in a file of its own", note);
    else if (!CrispRecordFits(&record, width))
      CrispFaultSet(reader->fault, "line %" PRId64 " has %zu cells, but the other rows have %zu", record.line,
                    record.count < width ? record.count : record.extent, width);
    else visit(reader, &record, row++);
  }
  CrispRecordDestroy(&record);
  CrispLinesClose(&lines);
  if (!CrispFaulted(reader->fault) && reader->rows && row != reader->rows)
    CrispFaultSet(reader->fault, "the file changed while it was read");
  reader->rows = row;
  return !CrispFaulted(reader->fault);
}

static PetscBool IsCalledTotal(const CrispRecord *record)
{
  static const char *const words[] = {"total", "totals", "total:", "grand total", "sum", "summe", "gesamt"};

  for (size_t j = 0; j < record->extent; j++)
    for (PetscInt i = 0; record->cell[j].text[0] > '9' && i < CrispCount(words); i++)
      if (strcasecmp(record->cell[j].text, words[i]) == 0) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscBool Survey(Reader *reader, const CrispRecord *record, int64_t row)
{
  if (IsCalledTotal(record)) reader->total_row = row;
  for (size_t j = 0; j < reader->sample.width; j++) reader->field[j].count[CrispCellClassify(record->cell[j].text)]++;
  return PETSC_TRUE;
}

static PetscBool RefuseAmbiguous(Reader *reader, const CrispRecord *record, PETSC_UNUSED int64_t row)
{
  for (size_t j = 0; j < reader->sample.width; j++)
    if (!reader->field[j].decimal && CrispCellClassify(record->cell[j].text) >= CRISP_CELL_MAYBE_POINT)
      return CrispFaultSet(
          reader->fault,
          "line %" PRId64 ": %s is ambiguous, since no number in the file shows whether "
          "that mark is decimal or groups thousands. Give -table_decimal point or -table_decimal comma",
          record->line, CrispQuote(record->cell[j].text).text);
  return PETSC_TRUE;
}

/* The column's own numbers decide, then the file's, then the custom that goes with the delimiter. 0 if none does. */
static char ChooseDecimal(const Reader *reader, const int64_t *count, int64_t points, int64_t commas)
{
  const PetscBool semicolons = reader->sample.delimiter == ';';

  if (reader->source->text.decimal) return reader->source->text.decimal;
  if (count[CRISP_CELL_POINT] || count[CRISP_CELL_COMMA])
    return count[CRISP_CELL_POINT] >= count[CRISP_CELL_COMMA] ? '.' : ',';
  if (!points != !commas) return points ? '.' : ',';
  if (!count[CRISP_CELL_MAYBE_COMMA])
    return semicolons && count[CRISP_CELL_MAYBE_POINT] && !count[CRISP_CELL_TEXT] ? 0 : '.';
  return count[CRISP_CELL_TEXT] || (semicolons && !count[CRISP_CELL_MAYBE_POINT]) ? ',' : 0;
}

static PetscBool ChooseNotations(Reader *reader)
{
  Field *const end = reader->field + reader->sample.width;
  int64_t      points = 0, commas = 0;
  PetscBool    ambiguous = PETSC_FALSE;

  for (Field *field = reader->field; field < end; field++) {
    if (field->count[CRISP_CELL_TEXT]) continue;
    points += field->count[CRISP_CELL_POINT];
    commas += field->count[CRISP_CELL_COMMA];
  }
  for (Field *field = reader->field; field < end; field++) {
    field->decimal = ChooseDecimal(reader, field->count, points, commas);
    field->text =
        field->count[CRISP_CELL_TEXT] || field->count[field->decimal == '.' ? CRISP_CELL_COMMA : CRISP_CELL_POINT];
    ambiguous |= !field->decimal;
  }
  return !ambiguous || Pass(reader, RefuseAmbiguous);
}

/* Ends the table before its last row, if most numbers there are the sums of their columns. */
static PetscBool CheckTotals(Reader *reader, const CrispRecord *record, int64_t row)
{
  int64_t votes = 0;

  for (size_t j = 0; j < reader->sample.width; j++) {
    Field    *field = &reader->field[j];
    PetscReal value;

    if (!CrispCellValue(record->cell[j].text, field->decimal, &value)) continue;
    votes += fabs(value - field->sum) <= 1e-3 * field->size ? 1 : -1;
    field->sum += value;
    field->size += fabs(value);
  }
  if (row == reader->total_row && votes > 0) reader->end_line = record->line;
  return PETSC_TRUE;
}

static PetscBool Learn(Reader *reader)
{
  if (!Pass(reader, Survey) || !ChooseNotations(reader)) return PETSC_FALSE;
  if (reader->total_row < 2 || reader->total_row != reader->rows - 1) return PETSC_TRUE;
  if (!Pass(reader, CheckTotals)) return PETSC_FALSE;
  if (!reader->end_line) return PETSC_TRUE;
  memset(reader->field, 0, reader->sample.width * sizeof *reader->field);
  reader->rows--;
  return Pass(reader, Survey) && ChooseNotations(reader);
}

/* Leaves out row labels, and columns with neither a name nor a cell. */
static void ChooseColumns(Reader *reader)
{
  const CrispLayout *layout = &reader->layout;
  const CrispRecord *last = &reader->sample.record[reader->sample.count - 1];

  for (size_t j = 0; j < reader->sample.width; j++) {
    Field          *field = &reader->field[j];
    const char     *name = layout->header && j >= layout->shift ? layout->header->cell[j - layout->shift].text : "";
    const PetscBool labels = j == 0 && layout->header && reader->sample.width > 1 &&
                             (!*name || strcmp(name, "Unnamed: 0") == 0) &&
                             (layout->shift || field->text || field->count[CRISP_CELL_WHOLE] == reader->rows);
    const PetscBool margin = !*name && field->count[CRISP_CELL_MISSING] == reader->rows &&
                             (layout->header || (!reader->columns && !last->cell[0].text[0]));

    field->name = name + (j == 0 && name[0] == '#' && name[1] && name[1] != ' ');
    field->column = labels || margin ? -1 : reader->columns++;
  }
}

static PetscBool Describe(Reader *reader)
{
  if (!CrispColumnsCreate(reader->columns, &reader->builder->description, reader->fault)) return PETSC_FALSE;
  for (const Field *field = reader->field; field < reader->field + reader->sample.width; field++)
    if (field->column >= 0 &&
        !CrispColumnsName(&reader->builder->description, field->column, field->name, reader->fault))
      return PETSC_FALSE;
  return PETSC_TRUE;
}

/* FILE:NAME reads one column, and so does a vector that has a column of its own name among others. */
static PetscBool Select(Reader *reader)
{
  const CrispSource *source = reader->source;
  CrispColumns      *all = &reader->builder->description;
  const PetscBool    implied = reader->builder->vector && reader->columns > 1 && reader->rows > 1;
  PetscInt           j = -1;

  if (!source->name && !implied) return PETSC_TRUE;
  if (source->name) CrispColumnsLookUp(all, source->name, &j, reader->fault);
  else if (source->default_name && all->named) j = CrispColumnsFind(all, source->default_name);
  if (j < 0)
    return CrispFaultSet(reader->fault,
                         "a vector is needed, but this is a %" PRId64 " x %" PRId64
                         " table. Name a column as FILE:NAME%s",
                         reader->rows, reader->columns,
                         reader->sample.delimiter == ',' && reader->columns == 2 && !all->named
                             ? ", or give -table_decimal comma if those are decimal commas"
                             : "");
  for (Field *field = reader->field; field < reader->field + reader->sample.width; field++)
    field->column = field->column == j ? 0 : -1;
  reader->columns = 1;
  CrispColumnsDestroy(all);
  return Describe(reader);
}

static PetscBool StoreOther(Reader *reader, const Field *field, const char *text, int64_t line, int64_t row)
{
  CrispBuilder   *builder = reader->builder;
  CrispColumn    *column = &builder->description.column[field->column];
  const PetscBool missing = CrispCellClassify(text) == CRISP_CELL_MISSING;
  PetscReal       value = NAN;
  const PetscBool number = !missing && CrispCellValue(text, field->decimal, &value);

  if (!builder->table)
    return number || CrispFaultSet(reader->fault, "line %" PRId64 ", column %s: %s is %s", line,
                                   CrispQuote(column->name).text, *text ? CrispQuote(text).text : "the cell",
                                   missing ? (*text ? "not a number" : "empty") : "not a finite number");
  return (missing ||
          CrispColumnsAddText(&builder->description, field->column, text, number ? 0 : line, &value, reader->fault)) &&
         CrispBuilderAdd(builder, row, field->column, value);
}

static PetscBool Store(Reader *reader, const CrispRecord *record, int64_t row)
{
  CrispBuilder *builder = reader->builder;

  for (size_t j = 0; j < reader->sample.width; j++) {
    const Field *field = &reader->field[j];
    const char  *text = record->cell[j].text;
    PetscReal    value;

    /* Every rank looks at a column with text, so that they agree on its levels. */
    if (field->column < 0 || (!field->text && (row < builder->first || row >= builder->last))) continue;
    if (!field->text && CrispCellValue(text, field->decimal, &value)
            ? !CrispBuilderAdd(builder, row, field->column, value)
            : !StoreOther(reader, field, text, record->line, row))
      return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static PetscBool Read(Reader *reader)
{
  if (!CrispSampleRead(reader->source, &reader->sample, reader->fault) ||
      !CrispLayoutFind(&reader->sample, reader->source->text.header, &reader->layout, reader->fault))
    return PETSC_FALSE;
  reader->field = calloc(reader->sample.width, sizeof *reader->field);
  if (!reader->field) return CrispFaultSet(reader->fault, "out of memory");
  if (!Learn(reader)) return PETSC_FALSE;
  ChooseColumns(reader);
  return Describe(reader) && Select(reader) && CrispBuilderBegin(reader->builder, reader->rows, reader->columns, -1) &&
         Pass(reader, Store);
}

PetscBool CrispReadDelimited(const CrispSource *source, CrispBuilder *builder)
{
  Reader          reader = {.source = source, .builder = builder, .fault = &builder->fault};
  const PetscBool good = Read(&reader);

  CrispSampleDestroy(&reader.sample);
  free(reader.field);
  return good;
}
