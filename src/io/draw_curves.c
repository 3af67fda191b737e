/* Plots vectors as curves in a grey PNG picture. */
#include "io/atomic_file.h"
#include <crisp/draw.h>
#include <png.h>

enum { WIDTH = 400, HEIGHT = 300, MARGIN = 12, WHITE = 255, FRAME = 200, LIGHTEST = 170 };

typedef struct {
  unsigned char *pixels; /* of the panel's corner */
  size_t         stride;
  PetscReal      low, high;
} Panel;

static PetscReal Row(const Panel *panel, PetscReal value)
{
  return MARGIN + (HEIGHT - 2 * MARGIN) * (panel->high - value) / (panel->high - panel->low);
}

/* A dot of 2 × 2 pixels at every `spacing` pixels of the way. */
static void DrawLine(const Panel *panel, const PetscReal from[2], const PetscReal to[2], PetscReal spacing, int grey)
{
  const PetscInt dots = 1 + (PetscInt)(hypot(to[0] - from[0], to[1] - from[1]) / spacing);

  for (PetscInt k = 0; k <= dots; k++) {
    const size_t column = lround(from[0] + (to[0] - from[0]) * k / dots),
                 row = lround(from[1] + (to[1] - from[1]) * k / dots);
    unsigned char *pixel = panel->pixels + row * panel->stride + column;

    pixel[0] = pixel[1] = pixel[panel->stride] = pixel[panel->stride + 1] = (unsigned char)grey;
  }
}

static PetscErrorCode DrawCurve(const Panel *panel, Vec v, int grey)
{
  PetscInt   n;
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetSize(v, &n));
  PetscCall(PetscMalloc1(n + 1, &values));
  PetscCall(CrispVecToAll(v, values));
  const PetscReal pitch = (WIDTH - 2.0 * MARGIN) / PetscMax(n - 1, 1);

  for (PetscInt i = 0; i < n; i++) {
    const PetscInt before = PetscMax(i - 1, 0);

    DrawLine(panel, (PetscReal[]){MARGIN + pitch * before, Row(panel, values[before])},
             (PetscReal[]){MARGIN + pitch * i, Row(panel, values[i])}, 1, grey);
  }
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawPanel(Panel panel, PetscInt curves, const Vec *vectors)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < curves; k++) {
    PetscReal low = 0, high = 0;

    if (vectors[k]) PetscCall(VecMin(vectors[k], NULL, &low));
    if (vectors[k]) PetscCall(VecMax(vectors[k], NULL, &high));
    panel.low = fmin(panel.low, low);
    panel.high = fmax(panel.high, high);
  }
  if (panel.high == panel.low) panel.high = 1;
  DrawLine(&panel, (PetscReal[]){MARGIN, Row(&panel, 0)}, (PetscReal[]){WIDTH - MARGIN, Row(&panel, 0)}, 6, FRAME);
  DrawLine(&panel, (PetscReal[]){MARGIN, MARGIN}, (PetscReal[]){MARGIN, HEIGHT - MARGIN}, 1, FRAME);
  for (PetscInt k = curves - 1; k >= 0; k--)
    if (vectors[k]) PetscCall(DrawCurve(&panel, vectors[k], (int)(LIGHTEST * k / PetscMax(curves - 1, 1))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispDrawCurves(PetscInt panels, PetscInt curves, const Vec *vectors, const char *path)
{
  png_image image = {
      .version = PNG_IMAGE_VERSION, .format = PNG_FORMAT_GRAY, .width = panels * WIDTH, .height = HEIGHT};
  CrispAtomicFile pending;
  unsigned char  *pixels;

  PetscFunctionBegin;
  CrispRequire(panels > 0 && curves > 0 && vectors[0], PETSC_COMM_SELF, "There is no curve to draw");
  for (PetscInt k = 0; k < panels * curves; k++) {
    PetscReal norm = 0;

    if (vectors[k]) PetscCall(VecNorm(vectors[k], NORM_2, &norm));
    CrispRequire(isfinite(norm), CrispComm(vectors[0]),
                 "A curve to draw holds a value that is not finite, or too large to square");
  }
  PetscCall(PetscMalloc1((size_t)image.width * HEIGHT, &pixels));
  memset(pixels, WHITE, (size_t)image.width * HEIGHT);
  for (PetscInt k = 0; k < panels; k++)
    PetscCall(DrawPanel((Panel){.pixels = pixels + k * WIDTH, .stride = image.width}, curves, vectors + k * curves));
  PetscCall(CrispAtomicFileBegin(CrispComm(vectors[0]), path, &pending));
  if (pending.rank == 0 && !png_image_write_to_file(&image, pending.path, 0, pixels, 0, NULL))
    CrispFaultSet(&pending.fault, "%s", image.message);
  PetscCall(PetscFree(pixels));
  PetscCall(CrispAtomicFileCommit(&pending));
  PetscFunctionReturn(PETSC_SUCCESS);
}
