/* Draws fields side by side as a grey PNG picture. */
#include "io/atomic_file.h"
#include <crisp/io.h>
#include <png.h>

enum { GUTTER = 8, PANEL_PIXELS = 384 };

typedef struct {
  PetscInt       rows, columns, zoom, width;
  PetscReal      black, white;
  unsigned char *pixels; /* on rank 0 */
} Canvas;

static PetscErrorCode DrawPanel(const Canvas *canvas, Vec field, PetscInt left)
{
  VecScatter       scatter;
  Vec              whole;
  const PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecScatterCreateToZero(field, &scatter, &whole));
  PetscCall(VecScatterBegin(scatter, field, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecScatterEnd(scatter, field, whole, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArrayRead(whole, &values));
  for (PetscInt i = 0; canvas->pixels && i < canvas->rows * canvas->zoom; i++) {
    for (PetscInt j = 0; j < canvas->columns * canvas->zoom; j++) {
      const PetscReal level = (values[i / canvas->zoom * canvas->columns + j / canvas->zoom] - canvas->black) /
                              (canvas->white - canvas->black);

      canvas->pixels[(size_t)i * canvas->width + left + j] =
          level > 0 ? (unsigned char)lround(255 * PetscMin(level, 1)) : 0;
    }
  }
  PetscCall(VecRestoreArrayRead(whole, &values));
  PetscCall(VecDestroy(&whole));
  PetscCall(VecScatterDestroy(&scatter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispDrawFields(PetscInt count, const Vec *fields, PetscInt rows, PetscInt columns, PetscReal black,
                               PetscReal white, const char *path)
{
  Canvas          canvas = {rows,  columns, PetscMax(1, PANEL_PIXELS / PetscMax(PetscMax(rows, columns), 1)), 0, black,
                            white, NULL};
  png_image       image = {.version = PNG_IMAGE_VERSION, .format = PNG_FORMAT_GRAY};
  CrispAtomicFile pending;

  PetscFunctionBegin;
  CrispRequire(count > 0, PETSC_COMM_SELF, "There is no field to draw");
  for (PetscInt i = 0, n; i < count; i++) {
    PetscCall(VecGetSize(fields[i], &n));
    CrispRequire(rows > 0 && n == rows * columns, CrispComm(fields[0]),
                 "A field to draw does not have rows x columns entries");
  }
  image.width = canvas.width = count * (columns * canvas.zoom + GUTTER) - GUTTER;
  image.height = rows * canvas.zoom;
  PetscCall(CrispAtomicFileBegin(CrispComm(fields[0]), path, &pending));
  if (pending.rank == 0) PetscCall(PetscMalloc1((size_t)image.width * image.height, &canvas.pixels));
  if (canvas.pixels) memset(canvas.pixels, 255, (size_t)image.width * image.height);
  for (PetscInt i = 0; i < count; i++) PetscCall(DrawPanel(&canvas, fields[i], i * (columns * canvas.zoom + GUTTER)));
  if (canvas.pixels && !png_image_write_to_file(&image, pending.path, 0, canvas.pixels, 0, NULL))
    CrispFaultSet(&pending.fault, "%s", image.message);
  PetscCall(PetscFree(canvas.pixels));
  PetscCall(CrispAtomicFileCommit(&pending));
  PetscFunctionReturn(PETSC_SUCCESS);
}
