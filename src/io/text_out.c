/* Writes text files, and escapes what goes into them. */
#include "io/text_out.h"
#include "io/atomic_file.h"
#include <errno.h>

PetscErrorCode CrispWriteText(MPI_Comm comm, const char *path, void (*write)(FILE *, const void *), const void *context)
{
  CrispAtomicFile pending;

  PetscFunctionBegin;
  PetscCall(CrispAtomicFileBegin(comm, path, &pending));
  if (pending.rank == 0) {
    FILE *file = fopen(pending.path, "w");

    if (file) write(file, context);
    if (!file || fflush(file) != 0 || ferror(file)) CrispFaultSet(&pending.fault, "%s", strerror(errno));
    if (file && fclose(file) != 0) CrispFaultSet(&pending.fault, "%s", strerror(errno));
  }
  PetscCall(CrispAtomicFileCommit(&pending));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsFormula(const char *text)
{
  const char first = text[strspn(text, " \"")];

  return first && strchr("=+-@\t\r\n", first);
}

/* Where the list separator is a semicolon or a tab, a spreadsheet may start a cell after one, quotes or not. */
void CrispWriteCsvText(FILE *file, const char *text)
{
  putc('"', file);
  for (const char *next = text; *next; next++) {
    if ((next == text || strchr(";\t\r\n", next[-1])) && IsFormula(next)) putc('\'', file);
    if (*next == '"') putc('"', file);
    putc(*next, file);
  }
  putc('"', file);
}

void CrispWriteCsvNumber(FILE *file, PetscReal value)
{
  char text[32];

  if (isnan(value)) return;
  snprintf(text, sizeof text, "%.15g", value);
  if (strtod(text, NULL) != value) snprintf(text, sizeof text, "%.17g", value);
  fputs(text, file);
}

/* The bytes of the next character if XML allows it, else 0. */
static int XmlCharacter(const unsigned char *text)
{
  static const uint32_t least[] = {0, 0x20, 0x80, 0x800, 0x10000};
  const int             length = text[0] < 0x80 ? 1 : text[0] < 0xC0 ? 0 : text[0] < 0xE0 ? 2 : text[0] < 0xF0 ? 3 : 4;
  uint32_t              code = length == 1 ? text[0] : text[0] & (0xFFU >> length);

  for (int i = 1; i < length; i++) {
    if ((text[i] & 0xC0) != 0x80) return 0;
    code = code << 6 | (text[i] & 0x3FU);
  }
  if (code < least[length] || code > 0x10FFFF || (code >= 0xD800 && code < 0xE000) || code >> 1 == 0x7FFF) return 0;
  return length;
}

void CrispWriteXmlText(FILE *file, const char *text, PetscInt most)
{
  for (PetscInt count = 0; *text && count < most; count++) {
    const int length = XmlCharacter((const unsigned char *)text);

    if (length == 0) fputs("&#xFFFD;", file);
    else if (strchr("<>&\"'", *text)) fprintf(file, "&#%d;", *text);
    else fwrite(text, 1, length, file);
    text += PetscMax(length, 1);
  }
  if (*text) fputs("&#x2026;", file);
}
