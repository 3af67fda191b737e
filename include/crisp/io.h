/* Reading matrices and vectors, and drawing a result. docs/files.md lists the formats. */
#ifndef CRISP_IO_H
#define CRISP_IO_H

#include <crisp/library.h>
#include <petscmat.h>

/* `source` is FILE, or FILE:NAME for a file that holds several arrays; if it holds several and no NAME is given,
   `default_name` (may be NULL) is tried. The format is told from the content. Each rank keeps its own rows only. A
   damaged file or a value that is not finite is an error on every rank. */
CRISP_EXTERN PetscErrorCode CrispMatLoad(MPI_Comm comm, const char *source, const char *default_name, Mat *A);
/* The array must have one row or one column. */
CRISP_EXTERN PetscErrorCode CrispVecLoad(MPI_Comm comm, const char *source, const char *default_name, Vec *v);

/* Draws fields of rows × columns entries, in row-major order, side by side in a grey PNG file. Small ones are enlarged.
   The picture passes through rank 0. */
CRISP_EXTERN PetscErrorCode CrispDrawFields(PetscInt count, const Vec *fields, PetscInt rows, PetscInt columns,
                                            PetscReal black, PetscReal white, const char *path);

#endif
