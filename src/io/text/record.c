/* Cuts lines into cells, with the quoting of RFC 4180. */
#include "io/text/delimited.h"

enum { MOST_LINES_IN_A_CELL = 1000 };

static char *SkipBlanks(char *at, char delimiter)
{
  for (;;) {
    if (*at == ' ' || (*at == '\t' && delimiter != '\t')) at++;
    else if (at[0] == '\xC2' && at[1] == '\xA0') at += 2;
    else return at;
  }
}

static char *TrimEnd(const char *start, char *end)
{
  for (;;) {
    if (end > start && CrispIsBlank(end[-1])) end--;
    else if (end > start + 1 && end[-2] == '\xC2' && end[-1] == '\xA0') end -= 2;
    else return end;
  }
}

static char *CellEnd(char *at, char delimiter)
{
  char *end = delimiter == CRISP_BY_BLANKS ? strpbrk(at, " \t") : strchr(at, delimiter);

  return end ? end : at + strlen(at);
}

/* The quote that ends a quoted cell, or NULL. */
static char *ClosingQuote(char *inside)
{
  while ((inside = strchr(inside, '"')) && inside[1] == '"') inside += 2;
  return inside;
}

static PetscBool EndsInsideQuotes(char *at, char delimiter)
{
  while (strchr(at, '"')) {
    at = SkipBlanks(at, delimiter);
    if (*at == '"' && !(at = ClosingQuote(at + 1))) return PETSC_TRUE;
    at = CellEnd(at, delimiter);
    at += *at != 0;
  }
  return PETSC_FALSE;
}

static PetscBool Append(CrispRecord *record, const CrispLines *lines)
{
  CrispBuffer *buffer = &record->buffer;

  if (!CrispBufferReserve(buffer, lines->length + 1, lines->fault)) return PETSC_FALSE;
  if (buffer->length > 0) buffer->data[buffer->length++] = ' ';
  memcpy(buffer->data + buffer->length, lines->line, lines->length + 1);
  buffer->length += lines->length;
  return PETSC_TRUE;
}

/* Copies a line, and those that a quoted cell runs on to. A line break inside a cell becomes a space. */
static PetscBool Gather(CrispLines *lines, char delimiter, CrispRecord *record)
{
  const char *start = lines->line + strspn(lines->line, " ");

  record->line = lines->number;
  record->marked = *start == '#' || *start == '%';
  record->comment = record->marked && (start[strspn(start, "#%")] == ' ' || !start[strspn(start, "#%")]);
  /* Names such as "% fat" and "# of rooms" begin as comments do. */
  if (delimiter != CRISP_BY_BLANKS && (*start == '%' || strncmp(start, "# of ", 5) == 0)) record->comment = PETSC_FALSE;
  record->buffer.length = 0;
  if (!Append(record, lines)) return PETSC_FALSE;
  while (!record->marked && EndsInsideQuotes(record->buffer.data, delimiter))
    if (lines->number - record->line >= MOST_LINES_IN_A_CELL || !CrispLinesNext(lines) || !Append(record, lines))
      return CrispFaultSet(lines->fault, "line %" PRId64 ": a quotation mark is opened and never closed", record->line);
  return PETSC_TRUE;
}

/* Returns the start of the next cell, or NULL after the last. */
static char *CutCell(char *at, char delimiter, CrispCell *cell)
{
  char *start = SkipBlanks(at, delimiter), *closing = *start == '"' ? ClosingQuote(start + 1) : NULL;
  char *end = CellEnd(closing ? closing : start, delimiter), *next = *end ? end + 1 : NULL;

  end = TrimEnd(start, end);
  cell->spaced = start > at;
  cell->quoted = closing || (end > start + 1 && *start == '\'' && end[-1] == '\'');
  if (closing) {
    char *out = start;

    for (at = start + 1; at < end; at += 1 + (*at == '"' && at < closing))
      if (at != closing) *out++ = *at;
    end = out;
  } else if (cell->quoted) start++, end--;
  *(cell->quoted ? TrimEnd(start, end) : end) = 0;
  cell->text = cell->quoted ? SkipBlanks(start, 0) : start;
  return next && delimiter == CRISP_BY_BLANKS && !*SkipBlanks(next, delimiter) ? NULL : next;
}

static PetscBool Cut(CrispRecord *record, char delimiter, CrispFault *fault)
{
  char *at = record->buffer.data;

  if (record->comment) at += strspn(at, " #%");
  record->count = record->filled = record->extent = 0;
  while (at) {
    if (record->count == record->capacity &&
        !CrispResize(&record->cell, (record->capacity = 2 * record->count + 16) * sizeof *record->cell, fault))
      return PETSC_FALSE;
    at = CutCell(at, delimiter, &record->cell[record->count]);
    if (!record->cell[record->count++].text[0]) continue;
    record->filled++;
    record->extent = record->count;
  }
  return PETSC_TRUE;
}

PetscBool CrispRecordRead(CrispLines *lines, char delimiter, CrispRecord *record)
{
  for (record->after_gap = PETSC_FALSE; CrispLinesNext(lines); record->after_gap = PETSC_TRUE) {
    if (!Gather(lines, delimiter, record) || !Cut(record, delimiter, lines->fault)) return PETSC_FALSE;
    /* In a single column, "" is how a missing cell is told from a blank row. */
    if (record->filled > 0 || (record->count == 1 && record->cell[0].quoted)) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

PetscBool CrispRecordIsComment(const CrispRecord *record, size_t width)
{
  if (record->comment || !record->marked) return record->comment;
  /* Spreadsheets write their errors as #N/A or #DIV/0!. */
  if (width == 1)
    return CrispCellClassify(record->cell[0].text) != CRISP_CELL_MISSING &&
           !strchr("!?", record->cell[0].text[strlen(record->cell[0].text) - 1]);
  return !CrispRecordFits(record, width);
}

void CrispRecordDestroy(CrispRecord *record)
{
  free(record->cell);
  free(record->buffer.data);
  *record = (CrispRecord){0};
}
