/* The inputs with which the manual's commands run. All are generated, and the same on every run. */
#ifndef CRISP_CLI_SAMPLES_SAMPLES_H
#define CRISP_CLI_SAMPLES_SAMPLES_H

#include "io/image/image.h"

/* Each writes its files to the folder, and is not collective. */
PetscErrorCode CrispSamplePictures(const char *folder);
PetscErrorCode CrispSampleStacks(const char *folder);
PetscErrorCode CrispSampleTables(const char *folder);
PetscErrorCode CrispSampleMatrices(const char *folder);
PetscErrorCode CrispSampleMesh(const char *folder);

/* pictures.c. The colour of a landscape. u runs from 0 to 1.5 across it, and v from 0 to 1 down it. */
enum { CRISP_SCENE_ROWS = 200, CRISP_SCENE_COLUMNS = 300 };
const PetscReal *CrispSceneColour(PetscReal u, PetscReal v);

/* files.c. */
PetscErrorCode CrispSampleText(const char *folder, const char *name, void (*write)(FILE *, const void *),
                               const void *context);

typedef struct {
  const char *name;
  PetscInt    rows, columns;
  PetscReal (*entry)(PetscInt row, PetscInt column);
} CrispSampleMatrix;

/* In the Matrix Market format, without its zeros. */
PetscErrorCode CrispSampleWriteMatrices(const char *folder, PetscInt count, const CrispSampleMatrix *matrices);

typedef struct {
  const char *name;
  PetscInt    slices, rows, columns, channels, bits; /* 32 bits are a float */
  PetscReal (*sample)(PetscInt slice, PetscInt row, PetscInt column, PetscInt channel);
} CrispSampleImage;

PetscErrorCode CrispSampleWriteImages(const char *folder, PetscInt count, const CrispSampleImage *images);

/* A draw from Poisson's distribution. */
PetscReal CrispSampleCount(uint64_t seed, uint64_t index, PetscReal mean);

#endif
