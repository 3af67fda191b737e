/* Solves (shift·I + K⁻² + ρΛᵀΛ)x = r with one pair of sine transforms.

   ΛᵀΛ is K without the links that tie the last column and the last row to the boundary. So x solves the system with K,
   which is diagonal in the sine basis, under two further forces that cancel those links: one on each of the two edges.
   Each force is known once the other is. Conjugate gradients settle their exchange at the corner in a few steps. */
#include "base/dense.h"
#include "models/control/control_problem.h"
#include "operators/cosine.h"

enum { MAX_STEPS = 40 };

static const PetscReal tolerance = 1e-9;

/* Arrays over the modes hold this rank's `count` columns of them, from `first` on. */
typedef struct {
  CrispDomain    domain;
  CrispSpectrum *spectrum;
  PetscInt       rows, first, count;
  PetscReal     *eigenvalues[2];
  PetscReal     *edge[2]; /* each mode's value at the last node of its axis */
  PetscReal      shift, rho;
  PetscReal     *gain, *coefficients; /* the diagonal of the inverse, and x */
  PetscReal     *side_gain;           /* 1/diagonal of the system for the force on the last column, for each row mode */
  PetscReal     *end_gain;            /* the same for the last row, for each column of modes here */
  PetscReal     *force, *residual, *direction, *product; /* for the last column */
} Inverse;

CRISP_VECTORISED static PetscReal WeightedDot(PetscInt n, const PetscReal *w, const PetscReal *x, const PetscReal *y)
{
  PetscReal sum = 0;

#pragma omp simd reduction(+ : sum)
  for (PetscInt j = 0; j < n; j++) sum += w[j] * x[j] * y[j];
  return sum;
}

/* y += scale·w·x. */
CRISP_VECTORISED static void WeightedAxpy(PetscInt n, PetscReal scale, const PetscReal *w, const PetscReal *x,
                                          PetscReal *y)
{
#pragma omp simd
  for (PetscInt j = 0; j < n; j++) y[j] += scale * w[j] * x[j];
}

CRISP_VECTORISED static void SetColumnGains(Inverse *s, PetscInt column)
{
  const PetscReal *down = s->eigenvalues[CRISP_DOWN], along = s->eigenvalues[CRISP_ACROSS][s->first + column];
  const PetscReal  edge = PetscSqr(s->edge[CRISP_ACROSS][s->first + column]), shift = s->shift, rho = s->rho;
  PetscReal       *gain = s->gain + (size_t)column * s->rows, *side = s->side_gain;
  const PetscInt   rows = s->rows;

#pragma omp simd
  for (PetscInt j = 0; j < rows; j++) {
    const PetscReal lambda = along + down[j];

    gain[j] = lambda * lambda / (1 + lambda * lambda * (shift + rho * lambda));
    side[j] += edge * gain[j];
  }
}

static PetscErrorCode SetGains(Inverse *s, PetscReal shift, PetscReal rho)
{
  const PetscReal *edge = s->edge[CRISP_DOWN], *step = s->domain.step;
  const PetscReal  side = rho / PetscSqr(step[CRISP_ACROSS]), end = rho / PetscSqr(step[CRISP_DOWN]);

  PetscFunctionBegin;
  s->shift = shift;
  s->rho = rho;
  PetscCall(PetscArrayzero(s->side_gain, s->rows));
  for (PetscInt l = 0; l < s->count; l++) {
    SetColumnGains(s, l);
    s->end_gain[l] = end / (1 - end * WeightedDot(s->rows, s->gain + (size_t)l * s->rows, edge, edge));
  }
  PetscCall(CrispSum(s->domain.grid.comm, s->rows, s->side_gain));
  for (PetscInt j = 0; j < s->rows; j++) s->side_gain[j] = side / (1 - side * s->side_gain[j]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns one column of the right-hand side into the solution, were there no force on the last column. */
CRISP_VECTORISED static void SolveColumn(const Inverse *s, PetscInt column, PetscReal *x)
{
  const PetscInt   rows = s->rows;
  const PetscReal *gain = s->gain + (size_t)column * rows, *edge = s->edge[CRISP_DOWN];
  const PetscReal  force = s->end_gain[column] * WeightedDot(rows, gain, edge, x);

#pragma omp simd
  for (PetscInt j = 0; j < rows; j++) x[j] = gain[j] * (x[j] + force * edge[j]);
}

/* The system for the force on the last column, with the other force eliminated, applied to `direction`. */
static PetscErrorCode ApplyEdgeSystem(Inverse *s)
{
  const PetscReal *edge = s->edge[CRISP_DOWN];

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(s->product, s->rows));
  for (PetscInt l = 0; l < s->count; l++) {
    const PetscReal *gain = s->gain + (size_t)l * s->rows;
    const PetscReal  force = s->end_gain[l] * WeightedDot(s->rows, gain, edge, s->direction);

    WeightedAxpy(s->rows, -force * PetscSqr(s->edge[CRISP_ACROSS][s->first + l]), gain, edge, s->product);
  }
  PetscCall(CrispSum(s->domain.grid.comm, s->rows, s->product));
  for (PetscInt j = 0; j < s->rows; j++) s->product[j] += s->direction[j] / s->side_gain[j];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The plain loops give every rank the same sums, whatever its processor, and so the same number of steps. */
static PetscErrorCode SolveForForce(Inverse *s)
{
  PetscReal goal = 0, previous = 1;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(s->force, s->rows));
  for (PetscInt step = 0; step < MAX_STEPS; step++) {
    PetscReal square = 0, curvature = 0;

    for (PetscInt j = 0; j < s->rows; j++) square += s->side_gain[j] * PetscSqr(s->residual[j]);
    if (step == 0) goal = PetscSqr(tolerance) * square;
    if (!(square > goal)) break;
    for (PetscInt j = 0; j < s->rows; j++)
      s->direction[j] = s->side_gain[j] * s->residual[j] + (step ? square / previous * s->direction[j] : 0);
    PetscCall(ApplyEdgeSystem(s));
    for (PetscInt j = 0; j < s->rows; j++) curvature += s->direction[j] * s->product[j];
    for (PetscInt j = 0; j < s->rows; j++) {
      s->force[j] += square / curvature * s->direction[j];
      s->residual[j] -= square / curvature * s->product[j];
    }
    previous = square;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(void *context, PetscReal shift, PetscReal rho, Vec r, Vec x)
{
  Inverse         *s = context;
  const PetscReal *across = s->edge[CRISP_ACROSS] + s->first, *down = s->edge[CRISP_DOWN];

  PetscFunctionBegin;
  if (shift != s->shift || rho != s->rho) PetscCall(SetGains(s, shift, rho));
  PetscCall(CrispSpectrumForward(s->spectrum, r, s->coefficients));
  PetscCall(PetscArrayzero(s->residual, s->rows));
  for (PetscInt l = 0; l < s->count; l++) {
    SolveColumn(s, l, s->coefficients + (size_t)l * s->rows);
    CrispAxpy(s->rows, across[l], s->coefficients + (size_t)l * s->rows, s->residual);
  }
  PetscCall(CrispSum(s->domain.grid.comm, s->rows, s->residual));
  PetscCall(SolveForForce(s));
  for (PetscInt l = 0; l < s->count; l++) {
    const PetscReal *gain = s->gain + (size_t)l * s->rows;
    PetscReal       *column = s->coefficients + (size_t)l * s->rows;

    WeightedAxpy(s->rows, across[l], gain, s->force, column);
    WeightedAxpy(s->rows, across[l] * s->end_gain[l] * WeightedDot(s->rows, gain, down, s->force), gain, down, column);
  }
  PetscCall(CrispSpectrumBack(s->spectrum, s->coefficients, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *context)
{
  Inverse *s = context;

  PetscFunctionBegin;
  PetscCall(CrispSpectrumDestroy(&s->spectrum));
  for (PetscInt axis = 0; axis < 2; axis++) {
    PetscCall(PetscFree(s->eigenvalues[axis]));
    PetscCall(PetscFree(s->edge[axis]));
  }
  PetscCall(PetscFree5(s->side_gain, s->force, s->residual, s->direction, s->product));
  PetscCall(PetscFree3(s->gain, s->coefficients, s->end_gain));
  PetscCall(PetscFree(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSineInverseCreate(const CrispDomain *domain, CrispInverse *inverse)
{
  const size_t rows = domain->grid.rows;
  Inverse     *s;

  PetscFunctionBegin;
  PetscCall(PetscNew(&s));
  *s = (Inverse){*domain, .rows = domain->grid.rows, .rho = -1};
  PetscCall(CrispSpectrumCreate(&domain->grid, CRISP_SINE, &s->spectrum));
  CrispSpectrumColumns(s->spectrum, &s->first, &s->count);
  for (PetscInt axis = 0; axis < 2; axis++) {
    const PetscInt n = CrispDomainNodes(domain, axis);

    PetscCall(CrispDomainEigenvalues(domain, axis, &s->eigenvalues[axis]));
    PetscCall(PetscMalloc1(n, &s->edge[axis]));
    for (PetscInt k = 0; k < n; k++)
      s->edge[axis][k] = (k % 2 ? -1 : 1) * sqrt(2.0 / (n + 1)) * sin(CrispBasisAngle(CRISP_SINE, k, n));
  }
  PetscCall(
      PetscMalloc3(rows * s->count + 1, &s->gain, rows * s->count + 1, &s->coefficients, s->count + 1, &s->end_gain));
  PetscCall(
      PetscMalloc5(rows, &s->side_gain, rows, &s->force, rows, &s->residual, rows, &s->direction, rows, &s->product));
  *inverse = (CrispInverse){.apply = Apply, .destroy = Destroy, .context = s, .exact = PETSC_TRUE};
  PetscFunctionReturn(PETSC_SUCCESS);
}
