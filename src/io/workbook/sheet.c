/* A sheet of an .xlsx workbook. It is turned into text with a line for each row, so that titles, headers, notes and
   missing cells follow the rules of delimited text. Numbers keep all their digits, whatever the sheet shows. */
#include "io/workbook/parts.h"
#include <time.h>

enum { MOST_ROWS = 1 << 20, MOST_COLUMNS = 1 << 14 };

typedef struct {
  CrispWorkbook *book;
  char           decimal, type[16];
  CrispBuffer    text, cell;
  long           row, column;                  /* of the cell in hand, from 1 */
  long           last_row, last_column, width; /* of what has been written */
  PetscBool      is_date, has_formula, has_value, phonetic;
} Sheet;

static void Put(Sheet *sheet, const char *bytes, size_t length)
{
  CrispAppendBytes(&sheet->text, bytes, length, sheet->book->limit, sheet->book->fault);
}

static void PutQuoted(Sheet *sheet, const char *text)
{
  Put(sheet, "\"", 1);
  for (; *text; text++) {
    if (strncmp(text, "_x000D_", 7) == 0) text += 6; /* how Excel writes a carriage return */
    else if (*text == '"') Put(sheet, "\"\"", 2);
    else Put(sheet, strchr("\t\r\n", *text) ? " " : text, 1);
  }
  Put(sheet, "\"", 1);
}

/* A date is a count of days, which must not pass for a measurement. */
static void PutNumber(Sheet *sheet, char *digits)
{
  const double days = strtod(digits, NULL);
  char         text[64], *point = strchr(digits, '.');
  struct tm    parts;

  if (digits[strspn(digits, "+-.0123456789eE ")]) PutQuoted(sheet, digits);
  else if (sheet->is_date && days >= 0 && days < 3e6) {
    const time_t seconds = (time_t)llround((days - (sheet->book->from_1904 ? 24107 : 25569)) * 86400);

    gmtime_r(&seconds, &parts);
    Put(sheet, text,
        days < 1              ? strftime(text, sizeof text, "%H:%M:%S", &parts)
        : days == floor(days) ? strftime(text, sizeof text, "%Y-%m-%d", &parts)
                              : strftime(text, sizeof text, "%Y-%m-%dT%H:%M:%S", &parts));
  } else {
    if (point) *point = sheet->decimal;
    Put(sheet, digits, strlen(digits));
  }
}

/* NULL after a fault. */
static const char *SharedText(const Sheet *sheet)
{
  const CrispWorkbook *book = sheet->book;
  const size_t         k = strtoul(sheet->cell.data, NULL, 10);
  size_t               start;

  if (k >= book->starts.length / sizeof start) {
    CrispFaultSet(book->fault, "the workbook is damaged: row %ld refers to a text that it lacks", sheet->row);
    return NULL;
  }
  memcpy(&start, book->starts.data + k * sizeof start, sizeof start);
  return book->strings.data + start;
}

static void PutCell(Sheet *sheet)
{
  const char *text = strcmp(sheet->type, "s") == 0   ? SharedText(sheet)
                     : strcmp(sheet->type, "b") == 0 ? (*sheet->cell.data == '0' ? "FALSE" : "TRUE")
                                                     : sheet->cell.data;

  if (!text || !text[strspn(text, " ")]) return;
  if (sheet->row < sheet->last_row || sheet->row > MOST_ROWS || sheet->column < 1 || sheet->column > MOST_COLUMNS ||
      (sheet->row == sheet->last_row && sheet->column <= sheet->last_column)) {
    CrispFaultSet(sheet->book->fault, "the workbook is damaged: the cells of row %ld are out of order", sheet->row);
    return;
  }
  for (; sheet->last_row < sheet->row; sheet->last_row++, sheet->last_column = 0) Put(sheet, "\n", 1);
  for (long j = PetscMax(sheet->last_column, 1); j < sheet->column; j++) Put(sheet, "\t", 1);
  sheet->last_column = sheet->column;
  sheet->width = PetscMax(sheet->width, sheet->column);
  if (!sheet->type[0] || strcmp(sheet->type, "n") == 0) PutNumber(sheet, sheet->cell.data);
  else PutQuoted(sheet, text);
}

static void OpenCell(Sheet *sheet, const char **attributes)
{
  const CrispBuffer *dates = &sheet->book->dates;
  const char        *place = CrispXmlAttribute(attributes, "r");
  const size_t       style = strtoul(CrispXmlAttribute(attributes, "s"), NULL, 10);

  sheet->column = *place ? 0 : sheet->column + 1;
  for (; *place >= 'A' && *place <= 'Z' && sheet->column <= MOST_COLUMNS; place++)
    sheet->column = 26 * sheet->column + *place - 'A' + 1;
  snprintf(sheet->type, sizeof sheet->type, "%s", CrispXmlAttribute(attributes, "t"));
  sheet->is_date = style < dates->length && dates->data[style];
  sheet->has_formula = sheet->has_value = sheet->phonetic = PETSC_FALSE;
  sheet->cell.length = 0;
}

static void Open(void *context, const char *name, const char **attributes)
{
  Sheet *sheet = context;

  if (strcmp(name, "c") == 0) OpenCell(sheet, attributes);
  if (strcmp(name, "rPh") == 0) sheet->phonetic = PETSC_TRUE;
  if (strcmp(name, "row") != 0) return;
  const char *number = CrispXmlAttribute(attributes, "r");

  sheet->row = *number ? strtol(number, NULL, 10) : sheet->row + 1;
  sheet->row = PetscClipInterval(sheet->row, 0, MOST_ROWS + 1);
  sheet->column = 0;
}

static void Close(void *context, const char *name, const char *text)
{
  Sheet *sheet = context;

  if (strcmp(name, "f") == 0) sheet->has_formula = PETSC_TRUE;
  else if (strcmp(name, "rPh") == 0) sheet->phonetic = PETSC_FALSE;
  else if (strcmp(name, "v") == 0 || (strcmp(name, "t") == 0 && !sheet->phonetic)) {
    CrispAppendBytes(&sheet->cell, text, strlen(text), sheet->book->limit, sheet->book->fault);
    sheet->has_value = sheet->cell.length > 0 || strcmp(sheet->type, "str") == 0;
  } else if (strcmp(name, "c") == 0 && sheet->has_formula && !sheet->has_value)
    CrispFaultSet(
        sheet->book->fault,
        "row %ld, column %ld has a formula without its value; open the workbook in a spreadsheet program and save it",
        sheet->row, sheet->column);
  else if (strcmp(name, "c") == 0 && sheet->cell.length > 0) PutCell(sheet);
}

/* A sheet leaves out the empty cells at the end of a row. */
static void PadRows(Sheet *sheet)
{
  const CrispBuffer ragged = sheet->text;

  sheet->text = (CrispBuffer){0};
  for (const char *line = ragged.data; *line && !CrispFaulted(sheet->book->fault);) {
    const size_t length = strcspn(line, "\n");
    long         cells = 1;

    for (size_t k = 0; k < length; k++) cells += line[k] == '\t';
    Put(sheet, line, length);
    for (; length > 0 && cells < sheet->width; cells++) Put(sheet, "\t", 1);
    Put(sheet, "\n", 1);
    line += length + (line[length] == '\n');
  }
  free(ragged.data);
}

/* For a vector, a name that is no sheet's is a column of the first one. */
PetscBool CrispReadWorkbook(const CrispSource *source, CrispBuilder *builder)
{
  CrispWorkbook book = {zip_open(source->path, ZIP_RDONLY, NULL), builder->memory / 3, .fault = &builder->fault};
  Sheet         sheet = {.book = &book, .decimal = source->text.decimal == ',' ? ',' : '.', .last_row = 1};
  CrispSource   text = *source;

  if (!book.archive) return CrispFaultSet(book.fault, "the zip archive is truncated or damaged");
  if (CrispWorkbookOpen(&book, source->name, !builder->vector))
    CrispVisitPart(book.archive, book.sheet, &(CrispXmlVisitor){Open, Close, &sheet}, book.fault);
  if (sheet.width == 0) CrispFaultSet(book.fault, "the sheet is empty; name another as FILE:SHEET");
  if (!CrispFaulted(book.fault)) PadRows(&sheet);
  text.name = book.named ? NULL : source->name;
  text.content = sheet.text.data;
  text.bytes = (int64_t)sheet.text.length;
  text.text.delimiter = '\t';
  text.text.decimal = sheet.decimal;
  if (!CrispFaulted(book.fault)) CrispReadDelimited(&text, builder);
  free(sheet.text.data);
  free(sheet.cell.data);
  CrispWorkbookClose(&book);
  return !CrispFaulted(&builder->fault);
}
