/* A model's inputs, from memory or from their files. Each is a new reference, or NULL if it is absent. */
#ifndef CRISP_MODELS_CORE_INPUTS_H
#define CRISP_MODELS_CORE_INPUTS_H

#include "models/core/model.h"

/* For messages: the input's file, or its name if it is in memory; NULL if it is absent. */
PetscErrorCode CrispInputSource(CrispModel model, const char *name, PetscBool required, const char **source);
/* Not collective. The input if it is in memory, and else NULL. */
const CrispItem *CrispInputInMemory(CrispModel model, const char *name);
/* For an option that takes a number or a file: whether it is a number. `number` may be NULL. */
PetscErrorCode CrispInputIsNumber(CrispModel model, const char *name, PetscReal *number, PetscBool *is_number);
/* Refuses two inputs whose sizes disagree, and names their sources. */
PetscErrorCode CrispInputRequireSize(CrispModel model, const char *name, PetscInt size, const char *what,
                                     const char *other, PetscInt other_size, const char *other_what);

PetscErrorCode CrispInputMat(CrispModel model, const char *name, Mat *A);
PetscErrorCode CrispInputVec(CrispModel model, const char *name, Vec *v);
/* An image file, or a field of two or three axes in memory, which is copied. The pixels are NULL if it is absent. */
PetscErrorCode CrispInputImage(CrispModel model, const char *name, CrispImageReading reading, CrispImage *image);
/* The same, or a volume: in pages, on a DMDA of three dimensions, or as the wish says. */
PetscErrorCode CrispInputVolume(CrispModel model, const char *name, CrispImageWish wish, CrispImage *image);
/* An image, or a file that holds a matrix. */
PetscErrorCode CrispInputField(CrispModel model, const char *name, CrispGrid *grid, Vec *field);
/* The same, which must fit this grid. One channel stands for all of the grid's. */
PetscErrorCode CrispInputFieldOn(CrispModel model, const char *name, const CrispGrid *grid, Vec *field);

/* A matrix's rows, one after the other. */
PetscErrorCode CrispMatToRowMajor(Mat M, Vec *v);

#endif
