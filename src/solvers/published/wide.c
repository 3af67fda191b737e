/* With G = AD^(−1/2), the inverse is D^(−1/2)(I − Gᵀ(I + GGᵀ)⁻¹G)D^(−1/2). */
#include "solvers/published/wide.h"
#include "base/dense.h"

enum { LEAST_COLUMNS = 200, MAX_ROWS = 1500, MAX_ENTRIES = 1 << 23 };

/* Of a column's square. A smaller D would drown the identity in I + GGᵀ; CG makes up for the difference. */
static const PetscReal least_diagonal = 1e-8;

static PetscErrorCode Apply(void *context, Vec r, Vec x)
{
  CrispWide     *wide = context;
  const PetscInt m = wide->problem->m, n = wide->problem->links.owned;
  PetscReal     *values;

  PetscFunctionBegin;
  PetscCall(VecCopy(r, x));
  PetscCall(VecGetArray(x, &values));
  PetscCall(PetscArrayzero(wide->image, m));
  for (PetscInt j = 0; j < n; j++) CrispAxpy(m, values[j] *= wide->roots[j], wide->scaled + j * m, wide->image);
  PetscCall(CrispSum(CrispComm(x), m, wide->image));
  CrispCholeskySolve(m, wide->factor, wide->image);
  for (PetscInt j = 0; j < n; j++)
    values[j] = wide->roots[j] * (values[j] - CrispDot(m, wide->scaled + j * m, wide->image));
  PetscCall(VecRestoreArray(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispWideCreate(CrispProblem problem, CrispSystem *system, CrispWide *wide)
{
  const PetscInt m = problem->m, n = problem->links.owned;
  PetscInt       first;
  PetscReal     *whole;

  PetscFunctionBegin;
  *wide = (CrispWide){.problem = problem};
  if (problem->L || problem->P || problem->a.kind != CRISP_MAT_DENSE || problem->n < PetscMax(2 * m, LEAST_COLUMNS) ||
      m > MAX_ROWS || (PetscReal)m * problem->n > MAX_ENTRIES)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc5(m * n + 1, &wide->columns, m * n + 1, &wide->scaled, n + 1, &wide->roots, m * m, &wide->factor,
                         m, &wide->image));
  PetscCall(PetscMalloc1(m * problem->n, &whole));
  PetscCall(CrispMatToAll(problem->A, whole));
  PetscCall(VecGetOwnershipRange(problem->squares, &first, NULL));
  PetscCall(PetscArraycpy(wide->columns, whole + first * m, m * n));
  PetscCall(PetscFree(whole));
  system->inverse = Apply;
  system->inverse_context = wide;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispWideSetWeights(CrispWide *wide, PetscReal beta, Vec weights)
{
  CrispProblem     problem = wide->problem;
  const PetscInt   m = problem->m, n = problem->links.owned;
  const PetscReal *w, *squares;

  PetscFunctionBegin;
  if (!wide->columns) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(weights, &w));
  PetscCall(VecGetArrayRead(problem->squares, &squares));
  for (PetscInt j = 0; j < n; j++) {
    const PetscReal diagonal = fmax(problem->eta + beta * w[j], least_diagonal * squares[j]);

    wide->roots[j] = diagonal > 0 ? 1 / sqrt(diagonal) : 1;
    for (PetscInt i = j * m; i < (j + 1) * m; i++) wide->scaled[i] = wide->roots[j] * wide->columns[i];
  }
  PetscCall(VecRestoreArrayRead(problem->squares, &squares));
  PetscCall(VecRestoreArrayRead(weights, &w));
  PetscCall(PetscArrayzero(wide->factor, m * m));
  if (n > 0) CrispGemm("N", "T", m, m, n, 1, wide->scaled, m, wide->scaled, m, 0, wide->factor, m);
  PetscCall(CrispSum(CrispComm(problem), (size_t)m * m, wide->factor));
  for (PetscInt i = 0; i < m; i++) wide->factor[i * (m + 1)] += 1;
  CrispRequire(CrispCholesky(m, wide->factor), CrispComm(problem), "The weights of the linear system overflowed");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispWideDestroy(CrispWide *wide)
{
  PetscFunctionBegin;
  if (wide->columns) PetscCall(PetscFree5(wide->columns, wide->scaled, wide->roots, wide->factor, wide->image));
  PetscFunctionReturn(PETSC_SUCCESS);
}
