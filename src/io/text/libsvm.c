/* LIBSVM and SVMlight: on each line a label, then index:value pairs. As a matrix it gives the features, as a vector the
   labels, and as a table both. */
#include "io/text/lines.h"
#include "io/text/number.h"
#include <strings.h>

typedef struct {
  CrispBuilder *builder;
  PetscBool     labels, features; /* what is wanted */
  PetscBool     storing;
  int64_t       rows, entries, lowest, highest;
} Parser;

static const char *SkipBlanks(const char *at)
{
  while (CrispIsBlank(*at)) at++;
  return at;
}

static PetscBool EndsWord(char c)
{
  return !c || c == '#' || CrispIsBlank(c);
}

/* Each returns the start of the next word, or NULL. */
static const char *ScanLabel(const char *line, PetscReal *label)
{
  const char *at = CrispScanReal(line, label);

  if (at == line || !EndsWord(*at)) return NULL;
  at = SkipBlanks(at);
  return strncmp(at, "qid:", 4) == 0 ? SkipBlanks(at + strcspn(at, " \t#")) : at;
}

static const char *ScanPair(const char *word, int64_t *index, PetscReal *value)
{
  const char *colon = CrispScanCount(word, index);

  if (colon == word || *colon != ':') return NULL;
  const char *end = CrispScanReal(colon + 1, value);

  return end > colon + 1 && EndsWord(*end) ? SkipBlanks(end) : NULL;
}

PetscBool CrispIsLibsvmLine(const char *line)
{
  PetscReal   value;
  int64_t     index;
  const char *at = ScanLabel(line, &value);

  if (!at || !ScanPair(at, &index, &value)) return PETSC_FALSE;
  /* A table may have a time of day in its second column. */
  while (*at && *at != '#' && at[strcspn(at, ": \t")] == ':') at = SkipBlanks(at + strcspn(at, " \t"));
  return !*at || *at == '#';
}

static PetscBool ParseLine(Parser *parser, const char *line, int64_t row)
{
  CrispBuilder *builder = parser->builder;
  PetscReal     value;
  int64_t       index, previous = -1;
  const char   *at = ScanLabel(line, &value);

  if (!at)
    return CrispFaultSet(&builder->fault, "expected one number as the label, but found %s", CrispQuote(line).text);
  if (parser->storing && parser->labels && !CrispBuilderAdd(builder, row, 0, value)) return PETSC_FALSE;
  for (const char *next; *at && *at != '#' && (parser->features || !parser->storing); at = next, previous = index) {
    if (!(next = ScanPair(at, &index, &value)))
      return CrispFaultSet(&builder->fault, "expected index:value, but found %s", CrispQuote(at).text);
    if (index <= previous)
      return CrispFaultSet(&builder->fault, "the indices must rise, but %" PRId64 " follows %" PRId64, index, previous);
    if (parser->storing && !CrispBuilderAdd(builder, row, index - parser->lowest + parser->labels, value))
      return PETSC_FALSE;
    parser->lowest = PetscMin(parser->lowest, index);
    parser->highest = PetscMax(parser->highest, index);
    parser->entries++;
  }
  return PETSC_TRUE;
}

static PetscBool Pass(const CrispSource *source, Parser *parser)
{
  CrispBuilder *builder = parser->builder;
  CrispLines    lines;

  CrispLinesOpen(source, &builder->fault, &lines);
  for (parser->rows = 0; CrispLinesNext(&lines);) {
    const char   *line = SkipBlanks(lines.line);
    const int64_t row = parser->rows;

    if (!*line || *line == '#' || *line == '%') continue;
    parser->rows++;
    if (parser->storing && (row < builder->first || row >= builder->last)) continue;
    if (!ParseLine(parser, line, row)) CrispFaultPrefix(&builder->fault, "line %" PRId64, lines.number);
  }
  CrispLinesClose(&lines);
  return !CrispFaulted(&builder->fault);
}

static PetscBool NameColumns(const Parser *parser)
{
  CrispBuilder *builder = parser->builder;
  char          name[32];

  if (!CrispColumnsCreate(builder->columns, &builder->description, &builder->fault)) return PETSC_FALSE;
  for (int64_t j = 0; j < builder->columns; j++) {
    snprintf(name, sizeof name, "x%" PRId64, j - parser->labels + parser->lowest);
    if (!CrispColumnsName(&builder->description, j, j < parser->labels ? "y" : name, &builder->fault))
      return PETSC_FALSE;
  }
  return PETSC_TRUE;
}

static PetscBool IsEither(const char *name, const char *one, const char *other)
{
  return strcasecmp(name, one) == 0 || strcasecmp(name, other) == 0;
}

PetscBool CrispReadLibsvm(const CrispSource *source, CrispBuilder *builder)
{
  Parser parser = {builder, .labels = builder->vector || builder->table, .features = !builder->vector, .lowest = 1};

  if (source->name) {
    parser.labels = IsEither(source->name, "y", "b");
    parser.features = IsEither(source->name, "X", "A");
    if (!parser.labels && !parser.features)
      return CrispFaultSet(&builder->fault, "a LIBSVM file holds X, the features, and y, the labels, but no %s",
                           CrispQuote(source->name).text);
  }
  /* Indices count from 1, unless there is a 0 among them. */
  if (!Pass(source, &parser) ||
      !CrispBuilderBegin(builder, parser.rows,
                         parser.labels + (parser.features ? parser.highest - parser.lowest + 1 : 0),
                         parser.entries + parser.rows))
    return PETSC_FALSE;
  parser.storing = PETSC_TRUE;
  return (!builder->table || NameColumns(&parser)) && Pass(source, &parser);
}
