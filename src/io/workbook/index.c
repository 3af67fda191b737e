/* Reads a workbook's list of sheets, its shared texts and its styles. */
#include "io/workbook/parts.h"
#include <strings.h>

enum { FORMATS = 1 << 12 };

typedef struct {
  CrispWorkbook *book;
  const char    *wanted;
  char           id[CRISP_NAME_BYTES];                                /* of the sheet in question */
  char           strings[CRISP_NAME_BYTES], styles[CRISP_NAME_BYTES]; /* their parts */
  char           target[CRISP_NAME_BYTES];                            /* the sheet's, unless it is a chart */
  char           names[600];
  PetscBool      inside; /* a phonetic hint, or the styles of cells */
  PetscBool      is_date[FORMATS];
} Index;

static PetscBool EndsWith(const char *text, const char *end)
{
  return strlen(text) >= strlen(end) && strcmp(text + strlen(text) - strlen(end), end) == 0;
}

static void OpenRelation(void *context, PETSC_UNUSED const char *name, const char **attributes)
{
  Index          *index = context;
  const char     *type = CrispXmlAttribute(attributes, "Type"), *target = CrispXmlAttribute(attributes, "Target");
  const PetscBool sheet = EndsWith(type, "/worksheet") && strcmp(CrispXmlAttribute(attributes, "Id"), index->id) == 0;
  char           *part = sheet                              ? index->target
                         : EndsWith(type, "/sharedStrings") ? index->strings
                         : EndsWith(type, "/styles")        ? index->styles
                                                            : NULL;

  if (part) snprintf(part, CRISP_NAME_BYTES, "%s%s", *target == '/' ? "" : "xl/", target + (*target == '/'));
}

static void OpenSheetEntry(void *context, const char *name, const char **attributes)
{
  Index         *index = context;
  CrispWorkbook *book = index->book;
  const char    *title = CrispXmlAttribute(attributes, "name"), *state = CrispXmlAttribute(attributes, "state");
  const size_t   used = strlen(index->names);

  if (strcmp(name, "workbookPr") == 0) book->from_1904 = strspn(CrispXmlAttribute(attributes, "date1904"), "1t") > 0;
  if (strcmp(name, "sheet") != 0 || book->named) return;
  const PetscBool named = index->wanted && strcasecmp(title, index->wanted) == 0;

  snprintf(index->names + used, sizeof index->names - used, "%s%s", used ? ", " : "", CrispQuote(title).text);
  if (!named && (book->sheet[0] || (*state && strcmp(state, "visible") != 0))) return;
  snprintf(index->id, sizeof index->id, "%s", CrispXmlAttribute(attributes, "id"));
  index->target[0] = 0;
  CrispVisitPart(book->archive, "xl/_rels/workbook.xml.rels", &(CrispXmlVisitor){OpenRelation, NULL, index},
                 book->fault);
  if (index->target[0]) memcpy(book->sheet, index->target, sizeof book->sheet);
  book->named = named && index->target[0];
}

static void OpenString(void *context, const char *name, PETSC_UNUSED const char **attributes)
{
  Index         *index = context;
  CrispWorkbook *book = index->book;

  if (strcmp(name, "rPh") == 0) index->inside = PETSC_TRUE;
  if (strcmp(name, "si") == 0)
    CrispAppendBytes(&book->starts, &book->strings.length, sizeof(size_t), book->limit, book->fault);
}

/* A text with several fonts comes in runs. */
static void CloseString(void *context, const char *name, const char *text)
{
  Index         *index = context;
  CrispWorkbook *book = index->book;

  if (strcmp(name, "rPh") == 0) index->inside = PETSC_FALSE;
  if (strcmp(name, "t") == 0 && !index->inside)
    CrispAppendBytes(&book->strings, text, strlen(text), book->limit, book->fault);
  if (strcmp(name, "si") == 0) CrispAppendBytes(&book->strings, "", 1, book->limit, book->fault);
}

/* Whether a code such as d-mmm-yy has a date's letters outside quotes, brackets and escapes. */
static PetscBool ShowsDate(const char *code)
{
  for (; *code; code++) {
    const char *end = *code == '"'                       ? strchr(code + 1, '"')
                      : *code == '['                     ? strchr(code, ']')
                      : strchr("\\_*", *code) && code[1] ? code + 1
                                                         : NULL;

    if (end) code = end;
    else if (strchr("dmyhsDMYHS", *code)) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static void OpenStyle(void *context, const char *name, const char **attributes)
{
  Index              *index = context;
  const unsigned long format = strtoul(CrispXmlAttribute(attributes, "numFmtId"), NULL, 10);
  const char          is_date = (char)(format < FORMATS && index->is_date[format]);

  if (strcmp(name, "numFmt") == 0 && format < FORMATS && !index->book->dates.length)
    index->is_date[format] = ShowsDate(CrispXmlAttribute(attributes, "formatCode"));
  if (strcmp(name, "xf") == 0 && index->inside)
    CrispAppendBytes(&index->book->dates, &is_date, 1, index->book->limit, index->book->fault);
  if (EndsWith(name, "Xfs")) index->inside = strcmp(name, "cellXfs") == 0;
}

PetscBool CrispWorkbookOpen(CrispWorkbook *book, const char *name, PetscBool must_match)
{
  Index index = {.book = book, .wanted = name};

  /* The built-in formats of dates and times, East Asian ones included. */
  for (int format = 14; format <= 58; format++)
    index.is_date[format] =
        format <= 22 || (format >= 27 && format <= 36) || (format >= 45 && format <= 47) || format >= 50;
  if (!CrispVisitPart(book->archive, "xl/workbook.xml", &(CrispXmlVisitor){OpenSheetEntry, NULL, &index}, book->fault))
    return PETSC_FALSE;
  if (name && must_match && !book->named)
    return CrispFaultSet(book->fault, "there is no sheet of cells called %s; the workbook holds %s",
                         CrispQuote(name).text, index.names);
  if (!book->sheet[0]) return CrispFaultSet(book->fault, "the workbook has no visible sheet of cells");
  if (index.strings[0])
    CrispVisitPart(book->archive, index.strings, &(CrispXmlVisitor){OpenString, CloseString, &index}, book->fault);
  index.inside = PETSC_FALSE;
  if (index.styles[0])
    CrispVisitPart(book->archive, index.styles, &(CrispXmlVisitor){OpenStyle, NULL, &index}, book->fault);
  return !CrispFaulted(book->fault);
}

void CrispWorkbookClose(CrispWorkbook *book)
{
  free(book->strings.data);
  free(book->starts.data);
  free(book->dates.data);
  zip_discard(book->archive);
}
