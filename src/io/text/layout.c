/* Finds the header and the first row of data among titles, comments and units. */
#include "io/text/delimited.h"

/* What a row has in the columns that hold numbers further down. */
typedef struct {
  size_t numbers, texts, quoted, wholes, marked_missing;
} Tally;

typedef struct {
  const CrispSample *sample;
  PetscBool         *numeric;
  size_t             numeric_count;
} Context;

static PetscBool IsRow(const CrispSample *sample, size_t i)
{
  return !CrispRecordIsComment(&sample->record[i], sample->width) && CrispRecordFits(&sample->record[i], sample->width);
}

static void FindNumericColumns(Context *context)
{
  const CrispSample *sample = context->sample;
  size_t             rows = 0, from = 0;

  for (size_t i = 0; i < sample->count; i++) rows += IsRow(sample, i);
  for (size_t skipped = 0; skipped < rows / 2; from++) skipped += IsRow(sample, from);
  for (size_t j = 0; j < sample->width; j++) {
    size_t numbers = 0, texts = 0;

    for (size_t i = from; i < sample->count; i++) {
      const CrispCellKind kind =
          IsRow(sample, i) ? CrispCellClassify(sample->record[i].cell[j].text) : CRISP_CELL_MISSING;

      numbers += CrispIsNumber(kind);
      texts += kind == CRISP_CELL_TEXT;
    }
    context->numeric[j] = numbers > 0 && numbers >= texts;
    context->numeric_count += context->numeric[j];
  }
}

/* At the top of a single column, a mistyped number must not pass for a name. */
static PetscBool IsSpoiltNumber(const char *text)
{
  PetscReal   value;
  const char *end = CrispScanReal(text, &value);

  if (*text == '#' && strchr("!?", text[strlen(text) - 1])) return PETSC_TRUE; /* a spreadsheet's error */
  return end > text && (!*end || (isfinite(value) && !strpbrk(text, " _")));
}

static void AddToTally(const Context *context, const CrispRecord *record, Tally *tally)
{
  for (size_t j = 0; j < PetscMin(record->count, context->sample->width); j++) {
    CrispCellKind kind = CrispCellClassify(record->cell[j].text);

    if (!context->numeric[j]) continue;
    if (kind == CRISP_CELL_TEXT && context->sample->width == 1 && IsSpoiltNumber(record->cell[j].text))
      kind = CRISP_CELL_POINT;
    tally->numbers += CrispIsNumber(kind);
    tally->quoted += CrispIsNumber(kind) && record->cell[j].quoted;
    tally->wholes += kind == CRISP_CELL_WHOLE;
    tally->texts += kind == CRISP_CELL_TEXT;
    tally->marked_missing += kind == CRISP_CELL_MISSING && (record->cell[j].text[0] || record->cell[j].quoted);
  }
}

static Tally Count(const Context *context, size_t i)
{
  Tally tally = {0};

  AddToTally(context, &context->sample->record[i], &tally);
  return tally;
}

/* R's write.table() has no name above its row labels. */
static PetscBool LacksCorner(const CrispSample *sample, const CrispRecord *header, const CrispRecord *row)
{
  const CrispCell *label = &row->cell[0];

  if (header->count + 1 != sample->width || header->filled != header->count || header->marked) return PETSC_FALSE;
  if (label->quoted && header->cell[0].quoted) return PETSC_TRUE;
  return sample->width > 2 && (CrispCellClassify(label->text) == CRISP_CELL_TEXT ||
                               (sample->delimiter != CRISP_BY_BLANKS && strcmp(label->text, "1") == 0));
}

/* Of two rows of words, the upper may be a title or the lower may be units. A title has a space after its commas. */
static PetscBool IsUnits(const CrispSample *sample, const CrispRecord *upper, const CrispRecord *lower)
{
  if (strchr("([", lower->cell[lower->extent - 1].text[0])) return PETSC_TRUE;
  return sample->delimiter != CRISP_BY_BLANKS && PetscMin(upper->count, lower->count) > 2 &&
         upper->count >= lower->count && lower == upper + 1 && !lower->after_gap && !upper->marked &&
         upper->filled == lower->filled && upper->cell[1].spaced == lower->cell[1].spaced;
}

/* Of the rows of words above the first clean row, the fullest. */
static const CrispRecord *FindWordHeader(const Context *context, size_t clean, size_t *shift)
{
  const CrispSample *sample = context->sample;
  const CrispRecord *header = NULL;

  for (size_t i = 0; i < clean; i++) {
    const CrispRecord *record = &sample->record[i];
    const Tally        tally = Count(context, i);
    const PetscBool    fits = CrispRecordFits(record, sample->width);

    if (!fits && !LacksCorner(sample, record, &sample->record[clean])) continue;
    if (tally.numbers > 0 ? tally.quoted < tally.numbers || fits : tally.texts == 0 && fits) continue;
    if (fits && record->filled == 1 && record->extent < sample->width && record->cell[0].text[0]) continue;
    if (header && !header->comment &&
        (record->comment || record->filled < header->filled || IsUnits(sample, header, record)))
      continue;
    header = record;
    *shift = !fits;
  }
  return header;
}

/* Whether the row's numbers rise or fall steadily, and whether they are 0, 1, 2, ... */
static void Progression(const CrispRecord *record, PetscBool *steady, PetscBool *counting)
{
  PetscReal value, last = 0;
  size_t    count = 0, rises = 0, falls = 0;

  *counting = PETSC_TRUE;
  for (size_t j = 0; j < record->extent; j++) {
    if (!CrispCellValue(record->cell[j].text, '.', &value)) continue;
    *counting &= value == (PetscReal)count;
    rises += count > 0 && value > last;
    falls += count > 0 && value < last;
    last = value;
    count++;
  }
  *steady = rises + 1 == count || falls + 1 == count;
}

/* Whether each number in row i is unlike its neighbour, and how many lie far from all that their column has below. */
static PetscBool Varies(const Context *context, size_t i, size_t *apart)
{
  const CrispSample *sample = context->sample;
  PetscReal          top, value, last = NAN;

  *apart = 0;
  for (size_t j = 0; j < sample->width; j++) {
    PetscReal low = INFINITY, high = -INFINITY;

    if (!context->numeric[j] || !CrispCellValue(sample->record[i].cell[j].text, '.', &top)) continue;
    if (top == last || top < 0) return PETSC_FALSE;
    last = top;
    for (size_t k = i + 1; k < sample->count; k++) {
      const char *text = IsRow(sample, k) ? sample->record[k].cell[j].text : "";

      if (CrispCellValue(text, '.', &value) || CrispCellValue(text, ',', &value))
        low = fmin(low, value), high = fmax(high, value);
    }
    *apart += top < low - (high - low) || top > high + (high - low);
  }
  return PETSC_TRUE;
}

/* Names can be numbers: quoted ones, the 0, 1, 2 of pandas, years, wavelengths. Then they differ from the rows below.
 */
static PetscBool3 IsNumberHeader(const Context *context, size_t i)
{
  const CrispSample *sample = context->sample;
  const Tally        top = Count(context, i);
  Tally              below = {0};
  size_t             rows = 0;
  PetscBool          steady, counting;

  for (size_t k = i + 1; k < sample->count; k++)
    if (IsRow(sample, k)) AddToTally(context, &sample->record[k], &below), rows++;
  if (top.numbers == 0 || below.numbers == 0) return PETSC_BOOL3_FALSE;
  if (top.quoted == top.numbers && 2 * below.quoted < below.numbers && !strchr(sample->record[i].cell[0].text, ','))
    return PETSC_BOOL3_TRUE;
  Progression(&sample->record[i], &steady, &counting);
  const PetscBool whole = top.wholes == top.numbers, corner = !sample->record[i].cell[0].text[0];
  const PetscBool unlike = whole && rows >= 10 && 20 * below.wholes < below.numbers;
  size_t          apart;

  if (unlike && top.numbers >= 8 && Varies(context, i, &apart) && 10 * apart >= 9 * top.numbers)
    return PETSC_BOOL3_TRUE;
  if (top.texts > top.numbers) return PETSC_BOOL3_TRUE;
  if (top.texts > 0)
    return steady && (top.numbers >= 5 || (whole && 2 * below.wholes <= below.numbers)) ? PETSC_BOOL3_TRUE
                                                                                        : PETSC_BOOL3_FALSE;
  if (!whole || !steady) return PETSC_BOOL3_FALSE;
  if (counting && (corner || (top.numbers >= 3 && rows >= 2 && below.wholes == 0))) return PETSC_BOOL3_TRUE;
  return top.numbers >= 3 && unlike ? PETSC_BOOL3_UNKNOWN : PETSC_BOOL3_FALSE;
}

/* The first row from `i` on that is not a title or a row of units. */
static size_t FindData(const Context *context, size_t i, PetscBool below_header)
{
  for (; i < context->sample->count; i++) {
    const Tally tally = Count(context, i);

    if (CrispRecordIsComment(&context->sample->record[i], context->sample->width)) continue;
    if (IsRow(context->sample, i)
            ? tally.numbers > 0 || (tally.texts == 0 && (below_header || tally.marked_missing > 0))
            : below_header && tally.numbers > 0)
      break;
  }
  return i;
}

/* A row that is mostly numbers is no title, and must not be passed over. */
static PetscBool CheckPreamble(const CrispSample *sample, const CrispLayout *layout, size_t data, CrispFault *fault)
{
  for (const CrispRecord *record = sample->record; record < sample->record + data; record++) {
    size_t numbers = 0;

    for (size_t j = 0; j < record->extent; j++) numbers += CrispIsNumber(CrispCellClassify(record->cell[j].text));
    if (2 * numbers > record->filled && CrispIsNumber(CrispCellClassify(record->cell[0].text)) && !record->marked &&
        (!layout->header || record > layout->header))
      return CrispFaultSet(fault, "line %" PRId64 " has %zu cells, but the rows below have %zu", record->line,
                           record->extent, sample->width);
  }
  return PETSC_TRUE;
}

static PetscBool Find(const Context *context, PetscBool3 has_header, CrispLayout *layout, CrispFault *fault)
{
  const CrispSample *sample = context->sample;
  size_t             clean = 0, data;

  while (clean + 1 < sample->count &&
         !(IsRow(sample, clean) && Count(context, clean).numbers > 0 && Count(context, clean).texts == 0))
    clean++;
  if (has_header != PETSC_BOOL3_FALSE && context->numeric_count > 0)
    layout->header = FindWordHeader(context, clean, &layout->shift);
  data = FindData(context, layout->header ? layout->header - sample->record + 1 : 0, layout->header != NULL);
  if (context->numeric_count == 0)
    for (data = 0;
         data + 1 < sample->count && !(IsRow(sample, data) && 2 * sample->record[data].filled > sample->width);)
      data++;
  if (data < sample->count && IsRow(sample, data) && (!layout->header || layout->header->comment)) {
    if (has_header == PETSC_BOOL3_UNKNOWN)
      has_header = context->numeric_count == 0 ? PETSC_BOOL3_TRUE : IsNumberHeader(context, data);
    else if (layout->header) has_header = PETSC_BOOL3_FALSE;
    if (has_header == PETSC_BOOL3_UNKNOWN)
      return CrispFaultSet(fault,
                           "line %" PRId64 " may be data or the names of the columns: unlike the rows below, it "
                           "has only whole numbers, in order. Give -table_header true or -table_header false",
                           sample->record[data].line);
    if (has_header == PETSC_BOOL3_TRUE) *layout = (CrispLayout){.header = &sample->record[data++]};
  }
  if (data >= sample->count) return CrispFaultSet(fault, "the file has no row of data");
  layout->first_line = sample->record[data].line;
  return CheckPreamble(sample, layout, data, fault);
}

PetscBool CrispLayoutFind(const CrispSample *sample, PetscBool3 has_header, CrispLayout *layout, CrispFault *fault)
{
  Context context = {sample, calloc(sample->width, sizeof(PetscBool)), 0};

  *layout = (CrispLayout){0};
  if (!context.numeric) return CrispFaultSet(fault, "out of memory");
  FindNumericColumns(&context);
  const PetscBool good = Find(&context, has_header, layout, fault);

  free(context.numeric);
  return good;
}
