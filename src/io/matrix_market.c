/* Matrix Market files in all real variants, plain or gzipped. */
#include "io/reader.h"
#include <ctype.h>
#include <inttypes.h>
#include <strings.h>
#include <zlib.h>

enum { LINE_BYTES = 1024 };

typedef struct {
  gzFile        file;
  CrispBuilder *builder;
  CrispFault   *fault;
  char          line[LINE_BYTES];
  int64_t       line_number, rows, columns, entries;
  PetscBool     coordinate, pattern;
  int           mirror; /* the factor of the entry across the diagonal: 0, 1 or −1 */
} Parser;

/* Any line end will do. Of a long line only the start is kept, which suits a comment and spoils anything else. */
static PetscBool ReadLine(Parser *parser)
{
  size_t length = 0;
  int    c;

  while ((c = gzgetc(parser->file)) >= 0 && c != '\n' && c != '\r') {
    if (length == 0 && (c == ' ' || c == '\t')) continue;
    if (length < LINE_BYTES - 1) parser->line[length++] = (char)(c ? c : '?');
    else if (!isspace(c)) parser->line[length - 1] = '?';
  }
  if (c == '\r' && (c = gzgetc(parser->file)) != '\n') gzungetc(c, parser->file);
  parser->line[length] = 0;
  parser->line_number++;
  return c >= 0 || length > 0;
}

static PetscBool ReadContentLine(Parser *parser)
{
  while (ReadLine(parser))
    if (parser->line[0] && parser->line[0] != '%') return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Fortran writes D for the exponent, and a blank for its plus sign. */
static void NormaliseExponents(char *line)
{
  for (char *c = line + 1; line[0] && *c; c++) {
    if (!strchr("DdEe", *c) || !(isdigit((unsigned char)c[-1]) || c[-1] == '.')) continue;
    *c = 'e';
    if (c[1] == ' ' && isdigit((unsigned char)c[2])) c[1] = '+';
  }
}

/* The line must hold exactly these many integers, then perhaps one real. */
static PetscBool ParseLine(Parser *parser, int count, int64_t *integers, PetscReal *real, const char *expected)
{
  char     *at = parser->line, *end;
  PetscBool good = PETSC_TRUE;

  for (int i = 0; i < count && good; i++, at = end) {
    integers[i] = strtoll(at, &end, 10);
    good = end > at && integers[i] >= 0 && (!*end || isspace((unsigned char)*end));
  }
  if (good && real) {
    *real = strtod(at, &end);
    if (*end) NormaliseExponents(at);
    if (*end) *real = strtod(at, &end);
    good = end > at;
    at = end;
  }
  if (good && !at[strspn(at, " \t")]) return PETSC_TRUE;
  for (at = parser->line; *at; at++) *at = isprint((unsigned char)*at) ? *at : ' ';
  return CrispFaultSet(parser->fault, "line %" PRId64 ": expected %s, but found '%.60s'", parser->line_number, expected,
                       parser->line);
}

static PetscBool ParseBanner(Parser *parser)
{
  char        object[32], format[32], field[32], symmetry[32];
  const char *line = parser->line;

  while (ReadLine(parser) && !parser->line[0]) continue;
  if (strncmp(line, "\xEF\xBB\xBF", 3) == 0) line += 3;
  line += strspn(line, "%");
  if (strncasecmp(line, "MatrixMarket", 12) != 0)
    return CrispFaultSet(parser->fault, "it is not a Matrix Market, HDF5 or PETSc binary file");
  if (sscanf(line + 12, "%31s %31s %31s %31s", object, format, field, symmetry) != 4 ||
      strcasecmp(object, "matrix") != 0)
    return CrispFaultSet(parser->fault, "the first line must read '%%%%MatrixMarket matrix FORMAT FIELD SYMMETRY'");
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
  int64_t sizes[3] = {0};

  if (!ReadContentLine(parser)) return CrispFaultSet(parser->fault, "the file is truncated: it ends before its sizes");
  if (!ParseLine(parser, parser->coordinate ? 3 : 2, sizes, NULL,
                 parser->coordinate ? "the numbers of rows, columns and entries" : "the numbers of rows and columns"))
    return PETSC_FALSE;
  parser->rows = sizes[0];
  parser->columns = sizes[1];
  if (parser->mirror && sizes[0] != sizes[1])
    return CrispFaultSet(parser->fault, "line %" PRId64 ": a symmetric matrix must be square", parser->line_number);
  if (!CrispBuilderBegin(parser->builder, sizes[0], sizes[1], parser->coordinate ? sizes[2] : -1)) return PETSC_FALSE;
  parser->entries = parser->coordinate ? sizes[2]
                    : parser->mirror   ? sizes[0] * (sizes[0] + parser->mirror) / 2
                                       : sizes[0] * sizes[1];
  return PETSC_TRUE;
}

static PetscBool AddEntry(Parser *parser, int64_t row, int64_t column, PetscReal value)
{
  CrispFault cause;

  if (CrispBuilderAdd(parser->builder, row, column, value) &&
      (!parser->mirror || row == column || CrispBuilderAdd(parser->builder, column, row, parser->mirror * value)))
    return PETSC_TRUE;
  cause = *parser->fault;
  parser->fault->text[0] = 0;
  return CrispFaultSet(parser->fault, "line %" PRId64 ": %s", parser->line_number, cause.text);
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
    if (!ParseLine(parser, parser->coordinate ? 2 : 0, place, parser->pattern ? NULL : &value, expected))
      return PETSC_FALSE;
    if (!AddEntry(parser, place[0] - 1, place[1] - 1, value)) return PETSC_FALSE;
    if (parser->coordinate || ++place[0] <= parser->rows) continue;
    place[1]++;
    place[0] = parser->mirror ? place[1] + (parser->mirror < 0) : 1;
  }
  return !ReadContentLine(parser) ||
         CrispFaultSet(parser->fault,
                       "line %" PRId64 ": there are more than the %" PRId64 " entries that the header announces",
                       parser->line_number, parser->entries);
}

PetscBool CrispReadMatrixMarket(const CrispSource *source, CrispBuilder *builder)
{
  Parser parser = {.file = gzopen(source->path, "rb"), .builder = builder, .fault = &builder->fault};
  int    error;

  if (!parser.file) return CrispFaultSet(parser.fault, "cannot open it");
  gzbuffer(parser.file, 1 << 16);
  if (ParseBanner(&parser) && ParseSizes(&parser)) ParseEntries(&parser);
  gzerror(parser.file, &error);
  gzclose(parser.file);
  if (error == Z_OK) return !CrispFaulted(parser.fault);
  parser.fault->text[0] = 0;
  return CrispFaultSet(parser.fault, "the file is truncated or damaged near line %" PRId64, parser.line_number);
}
