/* The iteration, with two reductions a step. */
#include "solvers/crisp/support/conjugate.h"
#include "base/dense.h"

PetscErrorCode CrispConjugateSolve(CrispConjugate *cg, PetscInt iterations, PetscReal enough)
{
  const PetscInt n = cg->count;
  PetscReal     *r = cg->remainder, previous = INFINITY;

  PetscFunctionBegin;
  cg->gained = 0;
  cg->ended = PETSC_TRUE;
  for (PetscInt k = 0; k < n; k++) cg->step[k] = cg->direction[k] = 0;
  for (PetscInt iteration = 0; iteration < iterations; iteration++) {
    PetscReal sums[2] = {0, -cg->crossings}; /* the remainder's size, and the sign changes beyond those allowed */

    for (PetscInt k = 0; k < n; k++) {
      sums[0] += r[k] * (cg->product[k] = r[k] / cg->diagonal[k]);
      sums[1] += cg->x[k] * (cg->x[k] + cg->step[k]) < 0;
    }
    PetscCall(CrispSum(cg->comm, 2, sums));
    if (sums[0] == 0 || sums[1] > 2) PetscFunctionReturn(PETSC_SUCCESS);
    for (PetscInt k = 0; k < n; k++) cg->direction[k] = cg->product[k] + sums[0] / previous * cg->direction[k];
    PetscCall(cg->multiply(cg->context, cg->direction, cg->product));
    PetscReal curvature = CrispDot(n, cg->direction, cg->product);

    PetscCall(CrispSum(cg->comm, 1, &curvature));
    if (!(curvature > 0)) PetscFunctionReturn(PETSC_SUCCESS);
    const PetscReal length = sums[0] / curvature, gain = length * sums[0] / 2;

    CrispAxpy(n, length, cg->direction, cg->step);
    CrispAxpy(n, -length, cg->product, r);
    cg->gained += gain;
    if (iteration > 1 && (iteration + 1) * gain < 1e-2 * PetscMax(cg->gained, enough))
      PetscFunctionReturn(PETSC_SUCCESS);
    previous = sums[0];
  }
  cg->ended = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
