/* Writing CSV and XML, in which a name from the user's data must stay plain text. */
#ifndef CRISP_IO_TEXT_OUT_H
#define CRISP_IO_TEXT_OUT_H

#include "base/base.h"

/* A file that appears whole or not at all. `write` runs on rank 0 alone. */
PetscErrorCode CrispWriteText(MPI_Comm comm, const char *path, void (*write)(FILE *, const void *),
                              const void *context);

/* These are not collective. */
/* A quoted field. One that a spreadsheet would run as a formula gets an apostrophe in front. */
void CrispWriteCsvText(FILE *file, const char *text);
/* NaN leaves the field empty. */
void CrispWriteCsvNumber(FILE *file, PetscReal value);
/* The text is UTF-8. Characters that XML cannot hold become U+FFFD, and those after the first `most` an ellipsis. */
void CrispWriteXmlText(FILE *file, const char *text, PetscInt most);

#endif
