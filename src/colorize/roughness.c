/* A window's cost is the weighted misfit that is left after a ridge regression, which is a quadratic form in its nine
   values. With the grey as the only regressor and equal weights, the sum is the matting Laplacian of Levin, Lischinski
   and Weiss, "A closed-form solution to natural image matting". Constants cost nothing, so L is a sum of links between
   pixels. The constants below are for pixel values in [0, 1]. */
#include "colorize/roughness.h"
#include "colorize/colorize.h"
#include "operators/blur.h"

enum { SIDE = 3, AREA = SIDE * SIDE, CENTRE = AREA / 2, LINKS = 12, PLANES = 4, REGRESSORS = 3 };

static const PetscReal guide_blur = 0.7;     /* a photograph's chroma is never quite as sharp as its luminance */
static const PetscReal direction_blur = 1.5; /* over which an edge's direction is measured */
static const PetscReal grey_share = 0.2;     /* of the grey in that direction, beside I and Q */
static const PetscReal grey_ridge = 6e-5, ramp_ridge = 0.5;
static const PetscReal grey_step = 0.1, chroma_step = 0.015; /* a neighbour that differs by this counts half */
static const PetscReal usual_misfit = 0.003;                 /* a window that misses by more gives way */

/* Links lead to the next two pixels in the row, and to five in each of the next two rows. */
static PetscInt LinkOffset(const CrispRoughness *r, PetscInt link)
{
  return (link + 3) / 5 * r->pitch + (link + 3) % 5 - 2;
}

#define Margin(r) (2 * (r)->pitch + 2)
#define Plane(r, base, k) ((base) + (size_t)(k) * (r)->size + Margin(r))
#define Place(r, i, j) (((i) + 1) * (r)->pitch + (j) + 1)

static PetscErrorCode Blur(const CrispGrid *grid, PetscReal sigma, Vec *field)
{
  CrispPsf psf;
  Mat      blur;
  Vec      sharp = *field;

  PetscFunctionBegin;
  PetscCall(CrispPsfCreateGaussian(sigma, &psf));
  PetscCall(CrispMatCreateBlur(grid, &psf, NULL, &blur));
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

/* The form diag(weights) − Σ u·uᵀ, with one u for each regressor. */
typedef struct {
  PetscReal weights[AREA], total, u[REGRESSORS][AREA];
  PetscInt  count;
} Window;

static PetscReal Dot(const PetscReal *a, const PetscReal *b)
{
  PetscReal sum = 0;

#pragma GCC unroll 9
  for (PetscInt p = 0; p < AREA; p++) sum += a[p] * b[p];
  return sum;
}

/* product = form·values. Returns their cost. */
static inline PetscReal Cost(const Window *window, const PetscReal *values, PetscReal *product)
{
  for (PetscInt p = 0; p < AREA; p++) product[p] = window->weights[p] * values[p];
  for (PetscInt k = 0; k < window->count; k++) {
    const PetscReal share = Dot(window->u[k], values);

    for (PetscInt p = 0; p < AREA; p++) product[p] -= share * window->u[k][p];
  }
  return PetscMax(Dot(product, values), 0);
}

/* Minimising over one more coefficient is a downdate of rank one. */
static inline void AddRegressor(Window *window, const PetscReal *values, PetscReal ridge)
{
  PetscReal      *u = window->u[window->count];
  const PetscReal scale = 1 / sqrt(Cost(window, values, u) + window->total * ridge);

  for (PetscInt p = 0; p < AREA; p++) u[p] *= scale;
  window->count++;
}

/* The clearer the direction, the cheaper the ramp across it. */
static void AddRamp(Window *window, const PetscReal *tensor)
{
  const PetscReal difference = tensor[0] - tensor[1], spread = sqrt(difference * difference + 4 * PetscSqr(tensor[2]));
  const PetscReal coherence = spread / (tensor[0] + tensor[1] + 1e-6), cosine = difference / (spread + 1e-30);
  const PetscReal down = sqrt(fabs(1 + cosine) / 2), across = copysign(sqrt(fabs(1 - cosine) / 2), tensor[2]);
  PetscReal       ramp[AREA];

  for (PetscInt p = 0; p < AREA; p++) ramp[p] = down * (PetscInt)(p / SIDE - 1) + across * (p % SIDE - 1);
  AddRegressor(window, ramp, ramp_ridge * (1.02 - coherence) / (coherence + 1e-3));
}

/* Returns the sum of the new links. */
static PetscReal AddWindow(CrispRoughness *r, PetscInt place, const PetscInt *offsets, const PetscReal *tensor)
{
  static const PetscReal ones[AREA] = {1, 1, 1, 1, 1, 1, 1, 1, 1};
  Window                 window = {.count = 0};
  PetscReal              values[3][AREA], scratch[AREA], sum = 0;

  for (PetscInt l = 0; l < 3; l++) {
    const PetscReal *at = Plane(r, r->planes, l) + place;

    for (PetscInt p = 0; p < AREA; p++) values[l][p] = at[offsets[p]] - at[0];
  }
  for (PetscInt p = 0; p < AREA; p++) {
    window.weights[p] = 1 / (1 + (PetscSqr(values[0][p]) + PetscSqr(values[1][p])) * (1 / PetscSqr(chroma_step)) +
                             PetscSqr(values[2][p]) * (1 / PetscSqr(grey_step)));
    window.total += window.weights[p];
  }
  AddRegressor(&window, ones, 0);
  AddRegressor(&window, values[2], grey_ridge);
  AddRamp(&window, tensor);
  const PetscReal misfit = (Cost(&window, values[0], scratch) + Cost(&window, values[1], scratch)) / window.total;
  const PetscReal weight = 1 / sqrt(1 + misfit / PetscSqr(usual_misfit));

#pragma GCC unroll 9
  for (PetscInt p = 0; p < AREA; p++)
#pragma GCC unroll 9
    for (PetscInt q = p + 1; q < AREA; q++) {
      const PetscInt  link = 5 * (q / SIDE - p / SIDE) + q % SIDE - p % SIDE - 1;
      const PetscReal value = weight * (window.u[0][p] * window.u[0][q] + window.u[1][p] * window.u[1][q] +
                                        window.u[2][p] * window.u[2][q]);

      Plane(r, r->links, link)[place + offsets[p]] += (float)value;
      sum += value;
    }
  return sum;
}

PetscErrorCode CrispRoughnessAdapt(CrispRoughness *r, Vec chroma)
{
  Vec              tensors;
  const PetscReal *tensor;
  PetscInt         offsets[AREA];

  PetscFunctionBegin;
  for (PetscInt p = 0; p < AREA; p++) offsets[p] = (p / SIDE - 1) * r->pitch + p % SIDE - 1;
  PetscCall(FrameVec(r, chroma, 0));
  PetscCall(FrameVec(r, r->guide, 2));
  PetscCall(MeasureDirections(r, &tensors));
  PetscCall(PetscArrayzero(r->links, (size_t)LINKS * r->size));
  PetscCall(VecGetArrayRead(tensors, &tensor));
  r->stiffness = 0;
  for (PetscInt i = 0; i < r->grid.count; i++)
    for (PetscInt j = 0; j < r->grid.columns; j++)
      r->stiffness += AddWindow(r, Place(r, i, j), offsets, tensor + 3 * ((size_t)i * r->grid.columns + j));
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
      for (PetscInt link = 0; link < LINKS; link++)
        AddLink(r->pitch, Plane(r, r->links, link) + row, LinkOffset(r, link), Plane(r, r->planes, l) + row, y);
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
  PetscCall(CrispHaloCreate(&r->grid, 1, &r->halo));
  PetscCall(PetscCalloc2((size_t)PLANES * r->size, &r->planes, (size_t)LINKS * r->size, &r->links));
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
