/* Writes samples that are given entry by entry. */
#include "cli/samples/samples.h"
#include "io/text_out.h"

PetscErrorCode CrispSampleText(const char *folder, const char *name, void (*write)(FILE *, const void *),
                               const void *context)
{
  char path[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(path, sizeof path, "%s/%s", folder, name));
  PetscCall(CrispWriteText(PETSC_COMM_SELF, path, write, context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without a file it only counts them. */
static long ListEntries(FILE *file, const CrispSampleMatrix *matrix)
{
  long count = 0;

  for (PetscInt i = 0; i < matrix->rows; i++)
    for (PetscInt j = 0; j < matrix->columns; j++) {
      const PetscReal value = matrix->entry(i, j);

      count += value != 0;
      if (file && value != 0) fprintf(file, "%" PetscInt_FMT " %" PetscInt_FMT " %.10g\n", i + 1, j + 1, value);
    }
  return count;
}

static void WriteMatrix(FILE *file, const void *context)
{
  const CrispSampleMatrix *matrix = context;

  fprintf(file, "%%%%MatrixMarket matrix coordinate real general\n%" PetscInt_FMT " %" PetscInt_FMT " %ld\n",
          matrix->rows, matrix->columns, ListEntries(NULL, matrix));
  ListEntries(file, matrix);
}

PetscErrorCode CrispSampleWriteMatrices(const char *folder, PetscInt count, const CrispSampleMatrix *matrices)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++) PetscCall(CrispSampleText(folder, matrices[k].name, WriteMatrix, &matrices[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSampleWriteImages(const char *folder, PetscInt count, const CrispSampleImage *images)
{
  char path[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  for (const CrispSampleImage *from = images; from < images + count; from++) {
    CrispImage image = {CrispGridMake(PETSC_COMM_SELF, from->slices * from->rows, from->columns, from->channels),
                        .bits = from->bits, .kind = from->bits == 32 ? CRISP_FLOAT : CRISP_UNSIGNED,
                        .slices = from->slices};
    PetscReal *values;

    PetscCall(CrispGridCreateVec(&image.grid, &image.pixels));
    PetscCall(VecGetArray(image.pixels, &values));
    for (PetscInt i = 0, k = 0; i < image.grid.rows; i++)
      for (PetscInt j = 0; j < from->columns; j++)
        for (PetscInt c = 0; c < from->channels; c++) values[k++] = from->sample(i / from->rows, i % from->rows, j, c);
    PetscCall(VecRestoreArray(image.pixels, &values));
    PetscCall(PetscSNPrintf(path, sizeof path, "%s/%s", folder, from->name));
    PetscCall(CrispImageSave(&image, path));
    PetscCall(CrispImageDestroy(&image));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Inverts the distribution. A large mean would underflow, and is as good as normal. */
PetscReal CrispSampleCount(uint64_t seed, uint64_t index, PetscReal mean)
{
  PetscReal chance = exp(-mean), left = CrispRandom(seed, index) - chance;
  PetscInt  count = 0;

  if (mean > 200) return round(mean + sqrt(mean) * CrispRandomNormal(seed, index));
  while (left > 0 && chance > 0) left -= chance *= mean / ++count;
  return count;
}
