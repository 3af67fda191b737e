/* Finds a file's delimiter: the one that cuts its first rows evenly, and leaves the most digits inside numbers. */
#include "io/text/delimited.h"
#include <strings.h>

enum { ENOUGH_BYTES = 1 << 18, ENOUGH_ROWS = 16 };

void CrispSampleDestroy(CrispSample *sample)
{
  for (PetscInt i = 0; i < CrispCount(sample->record); i++) CrispRecordDestroy(&sample->record[i]);
  sample->count = sample->width = 0;
}

static PetscBool HasNumber(const CrispRecord *record)
{
  for (size_t j = 0; j < record->count; j++)
    if (CrispIsNumber(CrispCellClassify(record->cell[j].text))) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* The commonest number of cells, less those that a delimiter at the end of every row leaves empty. */
static size_t FindWidth(const CrispSample *sample)
{
  size_t weight[CrispCount(sample->record)], most = 0, count = 0, width = 0;

  for (size_t i = 0; i < sample->count; i++) {
    const CrispRecord *record = &sample->record[i];

    weight[i] = record->comment ? 0 : record->marked ? 1 : HasNumber(record) ? 1000 : 10;
  }
  for (size_t i = 0; i < sample->count; i++) {
    size_t votes = 0;

    for (size_t k = 0; k < sample->count; k++)
      votes += sample->record[k].count == sample->record[i].count ? weight[k] : 0;
    if (votes > 0 && votes >= most) most = votes, count = sample->record[i].count;
  }
  for (size_t i = 0; i < sample->count; i++)
    if (weight[i] > 0 && sample->record[i].count == count) width = PetscMax(width, sample->record[i].extent);
  return width;
}

static PetscBool Read(const CrispSource *source, char delimiter, CrispSample *sample, CrispFault *fault)
{
  CrispLines lines;
  size_t     bytes = 0;

  CrispSampleDestroy(sample);
  sample->delimiter = delimiter;
  CrispLinesOpen(source, fault, &lines);
  while (sample->count < (size_t)CrispCount(sample->record) && (bytes < ENOUGH_BYTES || sample->count < ENOUGH_ROWS) &&
         CrispRecordRead(&lines, delimiter, &sample->record[sample->count])) {
    CrispRecord *record = &sample->record[sample->count];

    /* Of several comments only the last can be a header. */
    if (record->marked && sample->count > ENOUGH_ROWS && record[-1].comment) {
      CrispRecordDestroy(&record[-1]);
      record[-1] = *record;
      *record = (CrispRecord){0};
    } else bytes += sample->record[sample->count++].buffer.length;
  }
  CrispLinesClose(&lines);
  sample->width = FindWidth(sample);
  return !CrispFaulted(fault);
}

typedef struct {
  size_t rows, digits;
  size_t texts, delimited_texts; /* rows with text, and with text that holds another delimiter */
} Score;

static Score Rate(const CrispSample *sample)
{
  Score score = {0};

  for (size_t i = 0; i < sample->count; i++) {
    const CrispRecord *record = &sample->record[i];
    PetscBool          text = PETSC_FALSE, delimited = PETSC_FALSE;

    if (record->comment || !CrispRecordFits(record, sample->width)) continue;
    for (const CrispCell *cell = record->cell; cell < record->cell + record->extent; cell++) {
      const CrispCellKind kind = CrispCellClassify(cell->text);

      for (const char *c = cell->text; CrispIsNumber(kind) && *c; c++) score.digits += CrispIsDigit(*c);
      text |= kind == CRISP_CELL_TEXT;
      delimited |= kind == CRISP_CELL_TEXT && !cell->quoted && strpbrk(cell->text, ",;|");
    }
    score.rows++;
    score.texts += text;
    score.delimited_texts += delimited;
  }
  return score;
}

/* Blanks also stand inside text, and must make a better case than the other delimiters. */
static PetscBool Beats(Score score, char delimiter, Score best, char best_delimiter)
{
  if (best_delimiter == CRISP_UNDELIMITED) return score.digits >= best.digits;
  if (delimiter == CRISP_BY_BLANKS)
    return 2 * (best_delimiter == '\t' ? score.texts : score.delimited_texts) <= score.rows &&
           4 * score.digits > 5 * best.digits;
  return score.digits > best.digits || (score.digits == best.digits && score.rows > best.rows + 1);
}

/* Rows like 3,14 are one column of decimals or two of integers. The header tells which, or a row that only one of the
   two explains. */
static PetscBool IsColumnOfDecimals(const CrispSample *undelimited, const CrispSource *source)
{
  size_t    commas = 0, wholes = 0;
  PetscBool evident = source->text.decimal == ',';

  for (size_t i = 0; i < undelimited->count; i++) {
    const CrispRecord *record = &undelimited->record[i];
    const char        *text = record->cell[0].text, *comma = strchr(text, ',');
    PetscReal          value;

    if (record->marked) continue;
    if (!CrispCellValue(text, ',', &value) || strpbrk(text, ". ")) {
      if (commas + wholes == 0) evident = source->text.decimal == ',' || !comma;
      else if (comma) return PETSC_FALSE;
    } else if (comma) {
      commas++;
      evident |= (comma[1] == '0' && CrispIsDigit(comma[2])) || strncmp(text, "-0,", 3) == 0;
    } else wholes++;
  }
  return commas > 0 && source->text.decimal != '.' && (evident || wholes > 1);
}

/* Excel's own way to name the delimiter. */
static char Declared(const CrispSample *undelimited)
{
  const char *text = undelimited->record[0].cell[0].text;

  if (strncasecmp(text, "sep=", 4) != 0 || strlen(text) > 5 || text[4] == '"') return 0;
  return text[4] ? text[4] : '\t';
}

static char Guess(const CrispSource *source, CrispSample *sample)
{
  char  best_delimiter = CRISP_UNDELIMITED;
  Score best = {0};

  if (Read(source, best_delimiter, sample, &(CrispFault){0}) && sample->count > 0) {
    if (Declared(sample)) return Declared(sample);
    if (IsColumnOfDecimals(sample, source)) return CRISP_UNDELIMITED;
    best = Rate(sample);
  }
  for (const char *delimiter = "\t;,| "; *delimiter; delimiter++) {
    Read(source, *delimiter, sample, &(CrispFault){0});
    const Score score = Rate(sample);

    /* One column, but with delimiters after it. */
    if (sample->width < 2 && score.digits <= best.digits) continue;
    if (!Beats(score, *delimiter, best, best_delimiter)) continue;
    best = score;
    best_delimiter = *delimiter;
  }
  return best_delimiter;
}

PetscBool CrispSampleRead(const CrispSource *source, CrispSample *sample, CrispFault *fault)
{
  if (!Read(source, source->text.delimiter ? source->text.delimiter : Guess(source, sample), sample, fault))
    return PETSC_FALSE;
  return sample->width > 0 || CrispFaultSet(fault, "the file holds no data");
}
