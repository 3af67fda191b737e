/* Both photographs show the luminance, so coarsening the grey must give the colour image's Y. That fixes the tone curve
   and the blur, and what is left over is noise. */
#include "base/dense.h"
#include "models/colour/colour.h"

enum { TERMS = 4, BLUR_TRIALS = 14, BINS = 256 };

static const PetscReal lowest_noise = 1e-6, bins_per_decade = 40;

/* The luminance as a polynomial in t, the grey value scaled to [−1, 1]. */
typedef struct {
  PetscReal terms[TERMS], misfit;
} Curve;

typedef struct {
  CrispPhotographs *photographs;
  PetscReal         middle, radius;
  Vec               fine[TERMS], coarse[TERMS]; /* the powers of t; fine[0] is not needed */
  Vec               residual;
} Calibration;

/* Leaves what the curve misses in the residual. */
static PetscErrorCode Fit(Calibration *c, PetscInt terms, Curve *curve)
{
  PetscReal gram[TERMS * TERMS];

  PetscFunctionBegin;
  *curve = (Curve){0};
  for (PetscInt k = 0; k < terms; k++) PetscCall(VecMDot(c->coarse[k], terms, c->coarse, gram + k * terms));
  PetscCall(VecMDot(c->photographs->luminance, terms, c->coarse, curve->terms));
  /* Where the images say nothing of the contrast, the grey keeps its own. */
  const PetscReal doubt = 1e-10 * gram[0];

  for (PetscInt k = 1; k < terms; k++) gram[k * terms + k] += doubt;
  curve->terms[1] += doubt * c->radius;
  CrispRequire(CrispCholesky(terms, gram), CrispComm(c->residual), "The pixel values are too large");
  CrispCholeskySolve(terms, gram, curve->terms);
  PetscCall(VecCopy(c->photographs->luminance, c->residual));
  PetscCall(VecScale(c->residual, -1));
  PetscCall(VecMAXPY(c->residual, terms, curve->terms, c->coarse));
  PetscCall(VecNorm(c->residual, NORM_2, &curve->misfit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitWithBlur(Calibration *c, PetscReal sigma, Curve *curve)
{
  CrispCoarsener   coarsener;
  const PetscReal *values;

  PetscFunctionBegin;
  PetscCall(CrispCoarsenerCreate(&c->photographs->fine, &c->photographs->coarse, 1, sigma, &coarsener));
  for (PetscInt k = 1; k < TERMS; k++) {
    PetscCall(VecGetArrayRead(c->fine[k], &values));
    PetscCall(CrispCoarsen(&coarsener, values, 1, c->coarse[k]));
    PetscCall(VecRestoreArrayRead(c->fine[k], &values));
  }
  PetscCall(CrispCoarsenerDestroy(&coarsener));
  PetscCall(Fit(c, TERMS, curve));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A golden-section search up to two coarse pixels, and a few fine ones more. */
static PetscErrorCode FindBlur(Calibration *c, PetscReal *sigma)
{
  const PetscReal golden = (sqrt(5) - 1) / 2;
  PetscReal       near = 0, far = 4 + 2.0 * c->photographs->fine.rows / c->photographs->coarse.rows;
  Curve           best, trial;

  PetscFunctionBegin;
  *sigma = far * (1 - golden);
  PetscCall(FitWithBlur(c, *sigma, &best));
  for (PetscInt k = 0; k < BLUR_TRIALS; k++) {
    const PetscReal other = near + golden * (far - near);

    PetscCall(FitWithBlur(c, other, &trial));
    if (trial.misfit < best.misfit) {
      near = *sigma;
      *sigma = other;
      best = trial;
    } else {
      far = near;
      near = other;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsMonotone(const Curve *curve)
{
  const PetscReal *a = curve->terms;

  for (PetscInt k = -10; k <= 10; k++)
    if ((a[1] + (2 * a[2] + 0.3 * k * a[3]) * 0.1 * k) * a[1] <= 0) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* From the median of the residual's second differences, which pass over what a different film does to whole objects. */
static PetscErrorCode MeasureNoise(const CrispGrid *grid, Vec residual, PetscReal *noise)
{
  const PetscReal *r;
  PetscReal        histogram[BINS] = {0}, rest = 0.5 * grid->rows * (grid->columns - 2);
  PetscInt         bin = 0;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(residual, &r));
  for (PetscInt i = 0; i < grid->count; i++)
    for (PetscInt p = i * grid->columns + 1; p < (i + 1) * grid->columns - 1; p++) {
      const PetscReal level = bins_per_decade * log10(1 + fabs(r[p - 1] - 2 * r[p] + r[p + 1]) / lowest_noise);

      histogram[(PetscInt)PetscMin(level, BINS - 1)]++;
    }
  PetscCall(VecRestoreArrayRead(residual, &r));
  PetscCall(CrispSum(grid->comm, BINS, histogram));
  while (rest > histogram[bin]) rest -= histogram[bin++];
  *noise = lowest_noise * pow(10, (bin + 0.5) / bins_per_decade) / (0.6745 * sqrt(6));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakePowers(Calibration *c)
{
  const CrispPhotographs *photographs = c->photographs;
  PetscReal               darkest, brightest;

  PetscFunctionBegin;
  PetscCall(VecMin(photographs->grey, NULL, &darkest));
  PetscCall(VecMax(photographs->grey, NULL, &brightest));
  c->middle = (darkest + brightest) / 2;
  c->radius = brightest > darkest ? (brightest - darkest) / 2 : 1;
  for (PetscInt k = 0; k < TERMS; k++) PetscCall(VecDuplicate(photographs->luminance, &c->coarse[k]));
  PetscCall(VecDuplicate(photographs->luminance, &c->residual));
  PetscCall(VecSet(c->coarse[0], 1));
  for (PetscInt k = 1; k < TERMS; k++) PetscCall(VecDuplicate(photographs->grey, &c->fine[k]));
  PetscCall(VecCopy(photographs->grey, c->fine[1]));
  PetscCall(VecShift(c->fine[1], -c->middle));
  PetscCall(VecScale(c->fine[1], 1 / c->radius));
  for (PetscInt k = 2; k < TERMS; k++) PetscCall(VecPointwiseMult(c->fine[k], c->fine[k - 1], c->fine[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCalibrate(CrispPhotographs *photographs)
{
  Calibration c = {.photographs = photographs};
  Curve       line, cubic;

  PetscFunctionBegin;
  PetscCall(MakePowers(&c));
  if (photographs->sigma < 0) PetscCall(FindBlur(&c, &photographs->sigma));
  PetscCall(FitWithBlur(&c, photographs->sigma, &cubic));
  PetscCall(MeasureNoise(&photographs->coarse, c.residual, &photographs->noise));
  PetscCall(Fit(&c, 2, &line));
  photographs->gain = line.terms[1] / c.radius;
  photographs->offset = line.terms[0] - photographs->gain * c.middle;
  photographs->curved = cubic.misfit < 0.7 * line.misfit && IsMonotone(&cubic);
  const Curve *curve = photographs->curved ? &cubic : &line;

  PetscCall(VecSet(photographs->grey, curve->terms[0]));
  PetscCall(VecMAXPY(photographs->grey, TERMS - 1, curve->terms + 1, c.fine + 1));
  for (PetscInt k = 0; k < TERMS; k++) PetscCall(CrispVecsDestroy(&c.coarse[k], &c.fine[k]));
  PetscCall(VecDestroy(&c.residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}
