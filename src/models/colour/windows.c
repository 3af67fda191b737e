/* With the grey as the only regressor beside the constant, and equal weights, the costs add up to the matting Laplacian
   of Levin, Lischinski and Weiss, "A closed-form solution to natural image matting". The innermost loops run over the
   windows of a batch, so that they vectorise. The constants are for pixel values in [0, 1]. */
#include "models/colour/windows.h"

enum { SIDE = 3, AREA = SIDE * SIDE, REGRESSORS = 3 };

static const PetscReal grey_ridge = 6e-5, ramp_ridge = 0.5;
static const PetscReal grey_step = 0.1, chroma_step = 0.015; /* a neighbour that differs by this counts half */
static const PetscReal usual_misfit = 0.003;                 /* a window that misses by more gives way */

typedef PetscReal Batch[CRISP_WINDOW_BATCH];

/* The quadratic form diag(weights) − Σ u·uᵀ, with one u for each regressor. */
typedef struct {
  PetscInt n, regressors;
  Batch    weights[AREA], total, u[REGRESSORS][AREA];
} Form;

#define Offset(windows, p) (((p) / SIDE - 1) * (windows)->pitch + (p) % SIDE - 1)

CRISP_VECTORISED static void AddDot(PetscInt n, Batch *a, Batch *b, Batch sum)
{
  for (PetscInt p = 0; p < AREA; p++)
#pragma omp simd
    for (PetscInt j = 0; j < n; j++) sum[j] += a[p][j] * b[p][j];
}

/* product = form·values, and their cost is added to `cost`. */
CRISP_VECTORISED static void AddCost(Form *form, Batch *values, Batch *product, Batch cost)
{
  for (PetscInt p = 0; p < AREA; p++)
#pragma omp simd
    for (PetscInt j = 0; j < form->n; j++) product[p][j] = form->weights[p][j] * values[p][j];
  for (PetscInt k = 0; k < form->regressors; k++) {
    Batch share = {0};

    AddDot(form->n, form->u[k], values, share);
    for (PetscInt p = 0; p < AREA; p++)
#pragma omp simd
      for (PetscInt j = 0; j < form->n; j++) product[p][j] -= share[j] * form->u[k][p][j];
  }
  AddDot(form->n, product, values, cost);
}

/* Minimising over one more coefficient is a downdate of rank one. It overwrites `ridge`. */
CRISP_VECTORISED static void AddRegressor(Form *form, Batch *values, Batch ridge)
{
  Batch *u = form->u[form->regressors], cost = {0};

  AddCost(form, values, u, cost);
#pragma omp simd
  for (PetscInt j = 0; j < form->n; j++) ridge[j] = 1 / sqrt(fabs(cost[j]) + form->total[j] * ridge[j]);
  for (PetscInt p = 0; p < AREA; p++)
#pragma omp simd
    for (PetscInt j = 0; j < form->n; j++) u[p][j] *= ridge[j];
  form->regressors++;
}

/* Values are taken relative to the centre. */
CRISP_VECTORISED static void Weigh(const CrispWindows *windows, Batch values[3][AREA], Form *form)
{
  for (PetscInt p = 0; p < AREA; p++) {
    for (PetscInt l = 0; l < 3; l++) {
      const PetscReal *centre = windows->planes[l], *neighbour = centre + Offset(windows, p);

#pragma omp simd
      for (PetscInt j = 0; j < form->n; j++) values[l][p][j] = neighbour[j] - centre[j];
    }
#pragma omp simd
    for (PetscInt j = 0; j < form->n; j++) {
      const PetscReal chroma = PetscSqr(values[0][p][j]) + PetscSqr(values[1][p][j]), grey = PetscSqr(values[2][p][j]);

      form->weights[p][j] = 1 / (1 + chroma * (1 / PetscSqr(chroma_step)) + grey * (1 / PetscSqr(grey_step)));
      form->total[j] += form->weights[p][j];
    }
  }
}

/* The clearer the direction, the cheaper the ramp across it. */
CRISP_VECTORISED static void MakeRamp(const CrispWindows *windows, Batch *ramp, Batch ridge)
{
  Batch down, across;

#pragma omp simd
  for (PetscInt j = 0; j < windows->count; j++) {
    const PetscReal *t = windows->tensors + 3 * j;
    const PetscReal  spread = sqrt(PetscSqr(t[0] - t[1]) + 4 * t[2] * t[2]);
    const PetscReal  coherence = spread / (t[0] + t[1] + 1e-6), cosine = (t[0] - t[1]) / (spread + 1e-30);

    down[j] = sqrt(fabs(1 + cosine) / 2);
    across[j] = copysign(sqrt(fabs(1 - cosine) / 2), t[2]);
    ridge[j] = ramp_ridge * (1.02 - coherence) / (coherence + 1e-3);
  }
  for (PetscInt p = 0; p < AREA; p++) {
    const PetscInt row = p / SIDE - 1, column = p % SIDE - 1;

#pragma omp simd
    for (PetscInt j = 0; j < windows->count; j++) ramp[p][j] = down[j] * row + across[j] * column;
  }
}

/* Constants cost nothing, so the form's entries off the diagonal say all. */
CRISP_VECTORISED static PetscReal AddLinks(const CrispWindows *windows, const Form *form, const Batch scale)
{
  Batch     sums = {0};
  PetscReal sum = 0;

  for (PetscInt p = 0; p < AREA; p++)
    for (PetscInt q = p + 1; q < AREA; q++) {
      float *link = windows->links[5 * (q / SIDE - p / SIDE) + q % SIDE - p % SIDE - 1] + Offset(windows, p);

#pragma omp simd
      for (PetscInt j = 0; j < form->n; j++) {
        const PetscReal value = scale[j] * (form->u[0][p][j] * form->u[0][q][j] + form->u[1][p][j] * form->u[1][q][j] +
                                            form->u[2][p][j] * form->u[2][q][j]);

        link[j] += (float)value;
        sums[j] += value;
      }
    }
  for (PetscInt j = 0; j < form->n; j++) sum += sums[j];
  return sum;
}

PetscReal CrispWindowsAddLinks(const CrispWindows *windows)
{
  Form  form = {.n = windows->count};
  Batch values[3][AREA], scratch[AREA], ridge = {0}, scale = {0};

  Weigh(windows, values, &form);
  for (PetscInt p = 0; p < AREA; p++)
    for (PetscInt j = 0; j < CRISP_WINDOW_BATCH; j++) scratch[p][j] = 1;
  AddRegressor(&form, scratch, ridge);
  for (PetscInt j = 0; j < form.n; j++) ridge[j] = grey_ridge;
  AddRegressor(&form, values[2], ridge);
  MakeRamp(windows, scratch, ridge);
  AddRegressor(&form, scratch, ridge);
  for (PetscInt l = 0; l < 2; l++) AddCost(&form, values[l], scratch, scale);
  for (PetscInt j = 0; j < form.n; j++)
    scale[j] = 1 / sqrt(1 + fabs(scale[j]) / (form.total[j] * PetscSqr(usual_misfit)));
  return AddLinks(windows, &form, scale);
}
