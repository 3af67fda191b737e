/* Reads the maps of a camera, and applies them. */
#include "models/microscopy/camera.h"
#include "base/hash.h"

static PetscErrorCode Median(size_t size, const float *map, PetscReal *median)
{
  const size_t step = size / 100000 * 2 + 1; /* a sample will do */
  PetscReal   *values;
  PetscInt     count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(size / step + 1, &values));
  for (size_t i = 0; i < size; i += step) values[count++] = map[i];
  PetscCall(PetscSortReal(count, values));
  *median = values[count / 2];
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the number, or the map and its median. */
static PetscErrorCode ReadMap(CrispModel model, const char *name, PetscInt height, PetscInt width, PetscReal *typical,
                              float **map)
{
  const size_t size = (size_t)height * width;
  const char  *source;
  PetscBool    is_number;
  CrispImage   image;
  PetscReal   *values;

  PetscFunctionBegin;
  *typical = NAN;
  PetscCall(CrispInputSource(model, name, PETSC_FALSE, &source));
  PetscCall(CrispInputIsNumber(model, name, typical, &is_number));
  CrispRequire(!is_number || fabs(*typical) < 1e30, CrispComm(model), "-%s must be a finite number, but is %g", name,
               *typical);
  if (!source || is_number) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispInputImage(model, name, CRISP_IMAGE_UNSCALED, &image));
  const CrispGrid grid = image.grid;
  const PetscBool fits = grid.rows == height && grid.columns == width && grid.channels == 1;

  if (!fits) PetscCall(CrispImageDestroy(&image));
  CrispRequire(fits, CrispComm(model),
               "-%s %s: the map must be grey and %" PetscInt_FMT " x %" PetscInt_FMT
               " as the frames are, but is %" PetscInt_FMT " x %" PetscInt_FMT " x %" PetscInt_FMT,
               name, source, height, width, grid.rows, grid.columns, grid.channels);
  PetscCall(PetscMalloc1(size, &values));
  PetscCall(PetscMalloc1(size, map));
  PetscCall(CrispVecToAll(image.pixels, values));
  for (size_t i = 0; i < size; i++) (*map)[i] = (float)values[i];
  PetscCall(PetscFree(values));
  PetscCall(CrispImageDestroy(&image));
  PetscCall(Median(size, *map, typical));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCameraRead(CrispModel model, PetscInt height, PetscInt width, CrispCamera *camera)
{
  const size_t size = (size_t)height * width;
  PetscReal    variance;

  PetscFunctionBegin;
  PetscCall(ReadMap(model, "camera_gain", height, width, &camera->gain, &camera->gains));
  CrispRequire(!(camera->gain <= 0), CrispComm(model),
               "-camera_gain must be a positive number or a map of them, but is %s%g",
               camera->gains ? "typically " : "", camera->gain);
  PetscCall(ReadMap(model, "camera_offset", height, width, &camera->offset, &camera->offsets));
  CrispRequire(!camera->gains || !isnan(camera->offset), CrispComm(model),
               "A map of gains needs -camera_offset too, as a number or a map");
  PetscCall(ReadMap(model, "camera_variance", height, width, &variance, &camera->excess));
  CrispRequire(camera->excess || isnan(variance), CrispComm(model),
               "-camera_variance takes a map. Read noise that all pixels share is measured on the frames");
  for (size_t i = 0; camera->excess && i < size; i++) {
    const PetscReal scale = camera->gains && camera->gains[i] > 0 ? camera->gain / camera->gains[i] : 1;

    CrispRequire(camera->excess[i] >= 0, CrispComm(model), "-camera_variance is negative in row %zu, column %zu",
                 i / width + 1, i % width + 1);
    camera->excess[i] = (float)(camera->excess[i] * scale * scale - variance);
  }
  const float *const maps[] = {camera->gains, camera->offsets, camera->excess};

  for (PetscInt k = 0; k < CrispCount(maps); k++)
    if (maps[k]) camera->hash = CrispHash(camera->hash + k + 1, maps[k], size * sizeof(float));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void CrispCameraConvert(const CrispCamera *camera, size_t size, float *pixels)
{
  const float gain = (float)camera->gain, offset = (float)camera->offset;

  for (size_t i = 0; camera->offsets && i < size; i++) pixels[i] += offset - camera->offsets[i];
  for (size_t i = 0; camera->gains && i < size; i++)
    pixels[i] = camera->gains[i] > 0 ? offset + (pixels[i] - offset) * gain / camera->gains[i] : NAN;
}

PetscErrorCode CrispCameraDestroy(CrispCamera *camera)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(camera->gains));
  PetscCall(PetscFree(camera->offsets));
  PetscCall(PetscFree(camera->excess));
  PetscFunctionReturn(PETSC_SUCCESS);
}
