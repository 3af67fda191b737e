/* Matrix Market files in all real variants, plain or gzipped. */
#include "io/text/lines.h"
#include "io/text/number.h"
#include <strings.h>

typedef struct {
  CrispLines    lines;
  CrispBuilder *builder;
  CrispFault   *fault;
  char         *line;
  int64_t       rows, columns, entries;
  int           indices; /* of an entry, in the coordinate format: 2, or 1 for a vector */
  PetscBool     coordinate, pattern;
  int           mirror;   /* the factor of the entry across the diagonal: 0, 1 or −1 */
  uint64_t      sides[2]; /* checksums of the places given below and above the diagonal */
} Parser;

static PetscBool ReadContentLine(Parser *parser)
{
  while (CrispLinesNext(&parser->lines)) {
    parser->line = parser->lines.line + strspn(parser->lines.line, " \t");
    if (parser->line[0] && parser->line[0] != '%') return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static const char *SkipBlanks(const char *at)
{
  while (CrispIsBlank(*at)) at++;
  return at;
}

/* Fortran may write a blank for the plus sign of an exponent. */
static const char *ScanValue(char *text, PetscReal *value)
{
  char *end = text + (CrispScanReal(text, value) - text);

  if (end == text || !*end || !strchr("DdEe", *end) || end[1] != ' ' || !CrispIsDigit(end[2])) return end;
  end[1] = '+';
  return CrispScanReal(text, value);
}

/* The line must hold exactly these many integers, then perhaps one real. */
static PetscBool ParseLine(Parser *parser, int count, int64_t *integers, PetscReal *real, const char *expected)
{
  const char *at = parser->line, *end;
  PetscBool   good = PETSC_TRUE;

  for (int i = 0; i < count + (real != NULL) && good; i++, at = SkipBlanks(end)) {
    end = i < count ? CrispScanCount(at, &integers[i]) : ScanValue(parser->line + (at - parser->line), real);
    good = end > at && (!*end || CrispIsBlank(*end));
  }
  return (good && (!*at || *at == '%')) || CrispFaultSet(parser->fault, "line %" PRId64 ": expected %s, but found %s",
                                                         parser->lines.number, expected, CrispQuote(parser->line).text);
}

static PetscBool ParseBanner(Parser *parser)
{
  char        object[32], format[32], field[32], symmetry[32];
  const char *line = "";

  while (strncasecmp(line, "MatrixMarket", 12) != 0) {
    if (!CrispLinesNext(&parser->lines)) return CrispFaultSet(parser->fault, "it is not a Matrix Market file");
    line = parser->lines.line + strspn(parser->lines.line, "% \t");
  }
  if (sscanf(line + 12, "%31s %31s %31s %31s", object, format, field, symmetry) != 4 ||
      (strcasecmp(object, "matrix") != 0 && strcasecmp(object, "vector") != 0))
    return CrispFaultSet(parser->fault, "the first line must read '%%%%MatrixMarket matrix FORMAT FIELD SYMMETRY'");
  parser->indices = strcasecmp(object, "vector") == 0 ? 1 : 2;
  parser->coordinate = strcasecmp(format, "coordinate") == 0;
  parser->pattern = strcasecmp(field, "pattern") == 0;
  parser->mirror = strcasecmp(symmetry, "skew-symmetric") == 0
                       ? -1
                       : strcasecmp(symmetry, "symmetric") == 0 || strcasecmp(symmetry, "hermitian") == 0;
  if (!parser->coordinate && strcasecmp(format, "array") != 0)
    return CrispFaultSet(parser->fault, "line 1: unknown format '%s'", format);
  if (!(parser->pattern && parser->coordinate) && strcasecmp(field, "real") != 0 && strcasecmp(field, "double") != 0 &&
      strcasecmp(field, "integer") != 0 && strcasecmp(field, "unsigned-integer") != 0)
    return CrispFaultSet(parser->fault, "line 1: the entries are '%s', but real numbers are needed", field);
  return parser->mirror || strcasecmp(symmetry, "general") == 0 ||
         CrispFaultSet(parser->fault, "line 1: unknown symmetry '%s'", symmetry);
}

static PetscBool ParseSizes(Parser *parser)
{
  int64_t sizes[3] = {0, 1, 0};

  if (!ReadContentLine(parser)) return CrispFaultSet(parser->fault, "the file is truncated: it ends before its sizes");
  if (!ParseLine(parser, parser->indices + parser->coordinate, sizes, NULL,
                 parser->indices == 1 ? "the vector's sizes"
                 : parser->coordinate ? "the numbers of rows, columns and entries"
                                      : "the numbers of rows and columns"))
    return PETSC_FALSE;
  if (parser->indices == 1) sizes[2] = sizes[1], sizes[1] = 1;
  parser->rows = sizes[0];
  parser->columns = sizes[1];
  if (parser->mirror && sizes[0] != sizes[1])
    return CrispFaultSet(parser->fault, "line %" PRId64 ": a symmetric matrix must be square", parser->lines.number);
  if (!CrispBuilderBegin(parser->builder, sizes[0], sizes[1],
                         parser->coordinate ? sizes[2] * (parser->mirror ? 2 : 1) : -1))
    return PETSC_FALSE;
  parser->entries = parser->coordinate ? sizes[2]
                    : parser->mirror   ? sizes[0] * (sizes[0] + parser->mirror) / 2
                                       : sizes[0] * sizes[1];
  return PETSC_TRUE;
}

static PetscBool AddEntry(Parser *parser, int64_t row, int64_t column, PetscReal value)
{
  if (parser->mirror && row != column)
    parser->sides[row < column] += 1 + (uint64_t)(0x1p53 * CrispRandom(PetscMin(row, column), PetscMax(row, column)));
  if (CrispBuilderAdd(parser->builder, row, column, value) &&
      (!parser->mirror || row == column || CrispBuilderAdd(parser->builder, column, row, parser->mirror * value)))
    return PETSC_TRUE;
  return CrispFaultPrefix(parser->fault, "line %" PRId64, parser->lines.number);
}

static PetscBool ParseEntries(Parser *parser)
{
  const char *expected = !parser->coordinate ? "one number"
                         : parser->pattern   ? "a row and a column"
                                             : "a row, a column and a number";
  int64_t     place[2] = {parser->mirror < 0 ? 2 : 1, 1};

  for (int64_t k = 0; k < parser->entries; k++) {
    PetscReal value = 1;

    if (!ReadContentLine(parser))
      return CrispFaultSet(parser->fault, "the file is truncated: it ends after %" PRId64 " of its %" PRId64 " entries",
                           k, parser->entries);
    if (!ParseLine(parser, parser->coordinate ? parser->indices : 0, place, parser->pattern ? NULL : &value, expected))
      return PETSC_FALSE;
    if (!AddEntry(parser, place[0] - 1, place[1] - 1, value)) return PETSC_FALSE;
    if (parser->coordinate || ++place[0] <= parser->rows) continue;
    place[1]++;
    place[0] = parser->mirror ? place[1] + (parser->mirror < 0) : 1;
  }
  if (parser->sides[0] && parser->sides[0] == parser->sides[1])
    return CrispFaultSet(parser->fault,
                         "a symmetric file must give one triangle only; this one has both, so call it 'general'");
  return !ReadContentLine(parser) ||
         CrispFaultSet(parser->fault,
                       "line %" PRId64 ": there are more than the %" PRId64 " entries that the header announces",
                       parser->lines.number, parser->entries);
}

PetscBool CrispReadMatrixMarket(const CrispSource *source, CrispBuilder *builder)
{
  Parser parser = {.builder = builder, .fault = &builder->fault};

  if (CrispLinesOpen(source, parser.fault, &parser.lines) && ParseBanner(&parser) && ParseSizes(&parser))
    ParseEntries(&parser);
  CrispLinesClose(&parser.lines);
  return !CrispFaulted(parser.fault);
}
