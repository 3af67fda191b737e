/* What Crisp's own files add to a result beyond the public API, and reading such a file back. */
#ifndef CRISP_IO_RESULT_H
#define CRISP_IO_RESULT_H

#include "base/base.h"
#include <crisp/result.h>

/* A name may hold slashes; its groups are made as needed. */
/* A one-dimensional dataset of rank 0's values. */
PetscErrorCode CrispResultAddArray(CrispResult result, const char *name, PetscInt count, const PetscReal *values);
PetscErrorCode CrispResultAddTexts(CrispResult result, const char *name, PetscInt count, const char *const *texts);
/* The attribute `options`. */
PetscErrorCode CrispResultAddOptions(CrispResult result, PetscOptions options);
/* A dataset of `rows` rows, each of which `fill` puts into v. */
PetscErrorCode CrispResultAddRows(CrispResult result, const char *name, PetscInt rows, Vec v,
                                  PetscErrorCode (*fill)(void *context, PetscInt row, Vec v), void *context);

/* A result or a checkpoint, open for reading on every rank. */
typedef struct CrispSavedFile *CrispSaved;

/* Refuses a file that is not Crisp's, is of a later format, or does not match its checksums. */
PetscErrorCode CrispSavedOpen(MPI_Comm comm, const char *path, CrispSaved *saved);
PetscErrorCode CrispSavedClose(CrispSaved *saved);
/* Not collective. */
const char *CrispSavedPath(CrispSaved saved);
/* Not collective. The number of entries in a dataset of any shape, or −1 if there is none of that name. */
PetscInt CrispSavedCount(CrispSaved saved, const char *name);
/* Not collective. Attributes of the root group: NaN, or false, if there is none of that name. */
PetscReal CrispSavedReal(CrispSaved saved, const char *name);
PetscBool CrispSavedString(CrispSaved saved, const char *name, size_t size, char *text);
/* The dataset must have exactly as many entries. They come in row-major order. */
PetscErrorCode CrispSavedGetArray(CrispSaved saved, const char *name, PetscInt count, PetscReal *values);
PetscErrorCode CrispSavedGetVec(CrispSaved saved, const char *name, Vec v);
/* Free *texts with one PetscFree(). */
PetscErrorCode CrispSavedGetTexts(CrispSaved saved, const char *name, PetscInt count, char ***texts);

#endif
