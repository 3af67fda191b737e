/* L as links between pixels, kept in planes with a frame so that no loop has to mind the border. */
#include "models/colour/roughness.h"
#include "models/colour/colour.h"
#include "models/colour/windows.h"
#include "operators/blur.h"

enum { PLANES = 4 };

static const PetscReal guide_blur = 0.7;     /* a photograph's chroma is never quite as sharp as its luminance */
static const PetscReal direction_blur = 1.5; /* over which an edge's direction is measured */
static const PetscReal grey_share = 0.2;     /* of the grey in that direction, beside I and Q */

#define Margin(r) (2 * (r)->pitch + 2)
#define Plane(r, base, k) ((base) + (size_t)(k) * (r)->size + Margin(r))
#define Place(r, i, j) (((i) + 1) * (r)->pitch + (j) + 1)

static PetscErrorCode Blur(const CrispGrid *grid, PetscReal sigma, Vec *field)
{
  const CrispBox box = CrispBoxOfRows(grid);
  CrispPsf       psf;
  Mat            blur;
  Vec            sharp = *field;

  PetscFunctionBegin;
  PetscCall(CrispPsfCreateGaussian((PetscReal[]){0, sigma, sigma}, &psf));
  PetscCall(CrispMatCreateBlur(&box, &psf, NULL, &blur));
  PetscCall(VecDuplicate(sharp, field));
  PetscCall(MatMult(blur, sharp, *field));
  PetscCall(VecDestroy(&sharp));
  PetscCall(MatDestroy(&blur));
  PetscCall(CrispPsfDestroy(&psf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Spreads two channels over the planes `first` and `first + 1`. */
static PetscErrorCode Frame(CrispRoughness *r, const PetscReal *field, PetscInt first)
{
  const PetscInt columns = r->grid.columns;

  PetscFunctionBegin;
  PetscCall(CrispHaloFetch(&r->halo, field));
  for (PetscInt i = -1; i <= r->grid.count && r->grid.count > 0; i++)
    for (PetscInt l = 0; l < 2; l++) {
      const PetscReal *row = CrispHaloRow(&r->halo, field, i) + l;
      PetscReal       *to = Plane(r, r->planes, first + l) + Place(r, i, 0);

      for (PetscInt j = 0; j < columns; j++) to[j] = row[2 * j];
      to[-1] = to[0];
      to[columns] = to[columns - 1];
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The adjoint of Frame(), times a scale. */
static PetscErrorCode Unframe(CrispRoughness *r, PetscInt first, PetscReal scale, PetscReal *field)
{
  const PetscInt columns = r->grid.columns;

  PetscFunctionBegin;
  for (PetscInt i = -1; i <= r->grid.count && r->grid.count > 0; i++)
    for (PetscInt l = 0; l < 2; l++) {
      PetscReal *row = CrispHaloRow(&r->halo, field, i) + l, *from = Plane(r, r->planes, first + l) + Place(r, i, 0);

      from[0] += from[-1];
      from[columns - 1] += from[columns];
      for (PetscInt j = 0; j < columns; j++) row[2 * j] = scale * from[j];
    }
  PetscCall(CrispHaloReturn(&r->halo, field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FrameVec(CrispRoughness *r, Vec field, PetscInt first)
{
  const PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(field, &values));
  PetscCall(Frame(r, values, first));
  PetscCall(VecRestoreArrayRead(field, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The structure tensor of I, Q and the guide, which are in the first three planes: down², across² and their product. */
static PetscErrorCode MeasureDirections(CrispRoughness *r, Vec *tensors)
{
  CrispGrid  grid = r->grid;
  PetscReal *values;

  PetscFunctionBegin;
  grid.channels = 3;
  PetscCall(CrispGridCreateVec(&grid, tensors));
  PetscCall(VecGetArray(*tensors, &values));
  for (PetscInt i = 0; i < grid.count; i++)
    for (PetscInt j = 0; j < grid.columns; j++)
      for (PetscInt l = 0; l < 3; l++) {
        const PetscReal *at = Plane(r, r->planes, l) + Place(r, i, j), half = l < 2 ? 0.5 : 0.5 * grey_share;
        const PetscReal  down = half * (at[r->pitch] - at[-r->pitch]), across = half * (at[1] - at[-1]);
        PetscReal       *tensor = values + 3 * ((size_t)i * grid.columns + j);

        tensor[0] += down * down;
        tensor[1] += across * across;
        tensor[2] += down * across;
      }
  PetscCall(VecRestoreArray(*tensors, &values));
  PetscCall(Blur(&grid, direction_blur, tensors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns the sum of the new links. */
static PetscReal AddRowOfWindows(CrispRoughness *r, PetscInt i, const PetscReal *tensors)
{
  PetscReal sum = 0;

  for (PetscInt j = 0; j < r->grid.columns; j += CRISP_WINDOW_BATCH) {
    CrispWindows windows = {PetscMin(CRISP_WINDOW_BATCH, r->grid.columns - j), r->pitch, .tensors = tensors + 3 * j};

    for (PetscInt l = 0; l < 3; l++) windows.planes[l] = Plane(r, r->planes, l) + Place(r, i, j);
    for (PetscInt link = 0; link < CRISP_WINDOW_LINKS; link++)
      windows.links[link] = Plane(r, r->links, link) + Place(r, i, j);
    sum += CrispWindowsAddLinks(&windows);
  }
  return sum;
}

PetscErrorCode CrispRoughnessAdapt(CrispRoughness *r, Vec chroma)
{
  Vec              tensors;
  const PetscReal *tensor;

  PetscFunctionBegin;
  PetscCall(FrameVec(r, chroma, 0));
  PetscCall(FrameVec(r, r->guide, 2));
  PetscCall(MeasureDirections(r, &tensors));
  PetscCall(PetscArrayzero(r->links, (size_t)CRISP_WINDOW_LINKS * r->size));
  PetscCall(VecGetArrayRead(tensors, &tensor));
  r->stiffness = 0;
  for (PetscInt i = 0; i < r->grid.count; i++)
    r->stiffness += AddRowOfWindows(r, i, tensor + 3 * (size_t)i * r->grid.columns);
  PetscCall(VecRestoreArrayRead(tensors, &tensor));
  PetscCall(VecDestroy(&tensors));
  PetscCall(CrispSum(r->grid.comm, 1, &r->stiffness));
  r->stiffness *= 2.0 / r->grid.rows / r->grid.columns;
  PetscFunctionReturn(PETSC_SUCCESS);
}

CRISP_VECTORISED static void AddLink(PetscInt n, const float *link, PetscInt offset, const PetscReal *x, PetscReal *y)
{
#pragma omp simd
  for (ptrdiff_t p = 0; p < n; p++)
    y[p] += link[p] * (x[p] - x[p + offset]) + link[p - offset] * (x[p] - x[p - offset]);
}

PetscErrorCode CrispRoughnessApply(CrispRoughness *r, PetscReal scale, const PetscReal *chroma, PetscReal *product)
{
  PetscFunctionBegin;
  PetscCall(Frame(r, chroma, 0));
  for (PetscInt row = 0; row < (r->grid.count + 2) * r->pitch; row += r->pitch)
    for (PetscInt l = 0; l < 2; l++) {
      PetscReal *y = Plane(r, r->planes, 2 + l) + row;

      memset(y, 0, r->pitch * sizeof *y);
      for (PetscInt link = 0; link < CRISP_WINDOW_LINKS; link++)
        AddLink(r->pitch, Plane(r, r->links, link) + row, CrispWindowLinkOffset(link, r->pitch),
                Plane(r, r->planes, l) + row, y);
    }
  PetscCall(Unframe(r, 2, scale, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRoughnessCreate(const CrispGrid *fine, Vec grey, CrispRoughness *r)
{
  PetscFunctionBegin;
  *r = (CrispRoughness){.grid = *fine, .pitch = fine->columns + 2};
  r->grid.channels = 2;
  r->size = (fine->count + 2) * r->pitch + 2 * Margin(r);
  PetscCall(CrispHaloCreateForRows(&r->grid, 1, &r->halo));
  PetscCall(PetscCalloc2((size_t)PLANES * r->size, &r->planes, (size_t)CRISP_WINDOW_LINKS * r->size, &r->links));
  PetscCall(CrispGridCreateVec(&r->grid, &r->guide));
  for (PetscInt l = 0; l < 2; l++) PetscCall(CrispCopyChannels(fine, 1, grey, 0, r->guide, l));
  PetscCall(Blur(&r->grid, guide_blur, &r->guide));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRoughnessDestroy(CrispRoughness *r)
{
  PetscFunctionBegin;
  PetscCall(CrispHaloDestroy(&r->halo));
  PetscCall(PetscFree2(r->planes, r->links));
  PetscCall(VecDestroy(&r->guide));
  PetscFunctionReturn(PETSC_SUCCESS);
}
