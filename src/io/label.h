/* A note on a file whose format has no room for one. Nothing here is collective. */
#ifndef CRISP_IO_LABEL_H
#define CRISP_IO_LABEL_H

#include "base/base.h"

enum { CRISP_LABEL_BYTES = 2048 };

/* It becomes an extended attribute. Where there are none, it goes to PATH.finished if `or_beside` is set. */
void CrispLabelWrite(const char *path, const void *bytes, size_t length, PetscBool or_beside);
/* Whether the file has a label of this length, and has not changed since it got it. */
PetscBool CrispLabelRead(const char *path, void *bytes, size_t length);

#endif
