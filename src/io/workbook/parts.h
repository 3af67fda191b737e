/* The XML parts of an .xlsx workbook, as streams of elements. */
#ifndef CRISP_IO_WORKBOOK_PARTS_H
#define CRISP_IO_WORKBOOK_PARTS_H

#include "io/text/lines.h"
#include <zip.h>

/* Names come without their namespace's prefix. `text` is what stands between the last tag and this closing one. Either
   function may be NULL, and ends the part by noting a fault. */
typedef struct {
  void (*open)(void *context, const char *name, const char **attributes);
  void (*close)(void *context, const char *name, const char *text);
  void *context;
} CrispXmlVisitor;

PetscBool CrispVisitPart(zip_t *archive, const char *part, const CrispXmlVisitor *visitor, CrispFault *fault);
/* Empty if the element lacks it. */
const char *CrispXmlAttribute(const char **attributes, const char *name);
/* Unlike a line, the buffer may grow as far as `limit` bytes. */
PetscBool CrispAppendBytes(CrispBuffer *buffer, const void *bytes, size_t length, PetscReal limit, CrispFault *fault);

/* What the cells of a sheet refer to. Start from {0}, with the first three set. */
typedef struct {
  zip_t      *archive;
  PetscReal   limit; /* bytes, for each buffer */
  CrispFault *fault;
  char        sheet[CRISP_NAME_BYTES]; /* its part */
  PetscBool   named, from_1904;        /* the sheet was found by its name; the year from which dates count */
  CrispBuffer strings, starts;         /* the shared texts, each with its closing zero, and a size_t for each */
  CrispBuffer dates;                   /* a byte for each style: whether it shows a date or a time */
} CrispWorkbook;

/* Finds the sheet of this name, which may be NULL. Otherwise it is the first visible one, unless the name `must_match`.
 */
PetscBool CrispWorkbookOpen(CrispWorkbook *book, const char *name, PetscBool must_match);
void      CrispWorkbookClose(CrispWorkbook *book);

#endif
