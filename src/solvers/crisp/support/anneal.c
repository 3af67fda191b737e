/* Another start for a small wide A: the splitting x = z, with a coupling weight that grows slowly.

   When the support has nearly as many entries as A has rows, lower minima differ from the one in hand in dozens of
   entries at once, which neither exchanges nor continuation reach. The splitting refits all columns at each step. */
#include "solvers/crisp/support/subproblem.h"

enum { FEWEST_STEPS = 200, MOST_STEPS = 600 };

/* For columns of unit length. Above the last weight the support has long stopped changing. */
static const PetscReal first_weight = 2e-3, last_weight = 0.5;

/* AᵀA = WᵀW for the scaled columns, where the rows of W are orthogonal and have these squares. */
typedef struct {
  PetscReal *W, *squares, *scale;
} Basis;

static PetscErrorCode Diagonalise(const CrispSubproblem *model, const Basis *basis)
{
  const PetscInt m = model->rows, n = model->size;
  PetscReal     *scaled, *U;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2((size_t)m * n, &scaled, (size_t)m * m, &U));
  for (size_t j = 0; j < (size_t)n; j++) {
    basis->scale[j] = model->diagonal[j] > 0 ? sqrt(model->diagonal[j]) : 1;
    for (PetscInt i = 0; i < m; i++) scaled[j * m + i] = model->dense[j * m + i] / basis->scale[j];
  }
  CrispGemm("N", "T", m, m, n, 1, scaled, m, scaled, m, 0, U, m);
  PetscCall(CrispEigenvectors(m, U, basis->squares));
  CrispGemm("T", "N", m, n, m, 1, U, m, scaled, m, 0, basis->W, m);
  PetscCall(PetscFree2(scaled, U));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v = (WᵀW + ρ)⁻¹ v, by Woodbury's identity. */
static void Invert(const CrispSubproblem *model, const Basis *basis, PetscReal rho, PetscReal *v, PetscReal *scratch)
{
  const size_t m = model->rows;

  memset(scratch, 0, m * sizeof *scratch);
  for (PetscInt j = 0; j < model->size; j++) CrispAxpy(model->rows, v[j], basis->W + j * m, scratch);
  for (size_t i = 0; i < m; i++) scratch[i] /= fmax(basis->squares[i], 0) + rho;
  for (PetscInt j = 0; j < model->size; j++) v[j] = (v[j] - CrispDot(model->rows, basis->W + j * m, scratch)) / rho;
}

static PetscReal StepWork(const CrispSubproblem *model)
{
  return model->size * (50 + 0.5 * model->rows);
}

static PetscErrorCode Split(CrispSubproblem *model, const Basis *basis, PetscInt steps, PetscReal *x)
{
  const PetscReal growth = pow(last_weight / first_weight, 1.0 / steps), *scale = basis->scale;
  PetscReal      *v, *dual, *scratch, rho = first_weight, gap = 1, size = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(model->size, &v, model->size, &dual, model->rows, &scratch));
  PetscCall(PetscArrayzero(x, model->size));
  for (PetscInt step = 0; step < steps && gap > 1e-6 * size; step++, rho *= growth) {
    for (PetscInt j = 0; j < model->size; j++) v[j] = model->q[j] / scale[j] + rho * (scale[j] * x[j] - dual[j]);
    Invert(model, basis, rho, v, scratch);
    gap = size = 0;
    for (PetscInt j = 0; j < model->size; j++) {
      const PetscReal curvature = rho * scale[j] * scale[j] + model->ridge, pull = rho * scale[j] * (v[j] + dual[j]);

      x[j] = CrispSubproblemBestEntry(model, j, curvature, pull, NULL);
      gap += PetscSqr(v[j] - scale[j] * x[j]);
      size += v[j] * v[j];
      dual[j] = (dual[j] + v[j] - scale[j] * x[j]) / growth;
    }
    model->work += StepWork(model);
  }
  PetscCall(PetscFree3(v, dual, scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubproblemAnneal(CrispSubproblem *model, PetscReal budget, PetscReal *x, PetscReal *objective)
{
  const PetscReal m = model->rows, set_up = m * m * (2 * m + 0.2 * model->size);
  const PetscReal steps = fmin((budget - set_up) / StepWork(model), MOST_STEPS), limit = model->work + 2 * budget;
  PetscInt        nonzeros = 0;
  PetscReal      *trial, reached;
  Basis           basis;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < model->size; j++) nonzeros += x[j] != 0;
  if (model->storage != CRISP_STORE_FACTOR || nonzeros < m / 4 || steps < FEWEST_STEPS)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc4((size_t)model->rows * model->size, &basis.W, model->rows, &basis.squares, model->size,
                         &basis.scale, model->size, &trial));
  PetscCall(Diagonalise(model, &basis));
  model->work += set_up;
  PetscCall(Split(model, &basis, (PetscInt)steps, trial));
  PetscCall(CrispSubproblemExchange(model, limit, trial, &reached));
  if (reached < *objective - CrispSubproblemNoise(model, *objective)) {
    PetscCall(PetscArraycpy(x, trial, model->size));
    *objective = reached;
  }
  PetscCall(PetscFree4(basis.W, basis.squares, basis.scale, trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}
