/* The first iterate: a fit with a quadratic penalty, around which the cones are opened evenly. */
#include "solvers/interior/iterate.h"

static const PetscReal first_stiffness = 1e6; /* of the constraints, over the curvature of the rest */
static const PetscReal bound_weight = 1e-2;   /* the same for a bounded entry, in the fit */
static const PetscReal dwarfed = 1e-3;        /* of the barrier's first curvature */

static PetscErrorCode Fit(CrispInteriorPoint *it, PetscReal curvature)
{
  CrispProblem    problem = it->run->problem;
  const PetscReal balanced = problem->l.trace > 0 ? curvature * problem->n / problem->l.trace : 1;
  PetscReal      *weights, size;
  const size_t    count = it->newton->weight_count - problem->links.owned - it->newton->constraints; /* before C */

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(it->x));
  PetscCall(CrispInteriorSetRows(it, it->x));
  PetscCall(CrispInteriorGetWeights(it, &weights));
  for (PetscInt k = 0; k < it->cones.count; k++) {
    const CrispCone *cone = &it->cones.list[k];

    for (size_t i = 0; i < (size_t)cone->size; i++)
      weights[cone->block + i * (cone->size + 1)] = k < it->cones.penalised ? balanced : bound_weight * curvature;
  }
  for (size_t i = count - it->newton->data_rows; i < count; i++) weights[i] = CrispProblemStiffness(problem);
  PetscCall(CrispNewtonRestoreWeights(it->newton, &weights));
  PetscCall(CrispInteriorPullOnConstraints(it));
  PetscCall(VecAXPBY(it->gradient, -1, 0, problem->Atb));
  PetscCall(VecNorm(it->gradient, NORM_2, &size));
  PetscCall(CrispNewtonSolve(it->newton, it->gradient, it->force, size > 0 ? 1e-3 * size : INFINITY, &it->direction));
  PetscCall(VecCopy(it->direction.dx, it->x));
  PetscCall(CrispInteriorSetRows(it, it->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* J at the nearest point within the bounds, and the mean size of the entries there. */
static PetscErrorCode MeasureNearest(CrispInteriorPoint *it, PetscReal *objective, PetscReal *typical)
{
  CrispProblem problem = it->run->problem;
  Vec          nearest = it->direction.dx;
  PetscReal    sizes[2];

  PetscFunctionBegin;
  PetscCall(VecMedian(it->lower, it->x, it->upper, nearest));
  PetscCall(CrispProblemObjective(problem, nearest, NULL, objective));
  PetscCall(VecNorm(nearest, NORM_1, &sizes[0]));
  PetscCall(VecNorm(it->x, NORM_1, &sizes[1]));
  *typical = sizes[0] + sizes[1] > 0 ? fmax(sizes[0], sizes[1]) / problem->n : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispInteriorStart(CrispInteriorPoint *it)
{
  CrispProblem    problem = it->run->problem;
  const PetscReal smooth = CrispProblemStiffness(problem) * problem->a.trace / problem->n + problem->eta,
                  curvature = smooth > 0 ? smooth : 1;
  const PetscReal *rows;
  PetscReal        objective = 0, typical = 1, size, *multipliers;

  PetscFunctionBegin;
  it->newton->curvature = curvature;
  it->newton->stiffness = first_stiffness * curvature;
  PetscCall(Fit(it, curvature));
  PetscCall(MeasureNearest(it, &objective, &typical));
  PetscCall(CrispProblemDataSize(problem, &size));
  if (isinf(objective)) objective = size;
  objective += 1e-6 * (size > 0 ? size : curvature * typical * typical);
  const PetscReal mu = objective / fmax(it->degree, 1);
  const PetscReal room = typical * sqrt(problem->l.trace > 0 ? problem->l.trace / problem->r : 1) / 10;

  it->newton->stiffness = first_stiffness * fmax(curvature, mu / (typical * typical));
  it->newton->curvature = fmax(curvature, dwarfed * mu / (typical * typical));
  PetscCall(CrispNewtonRaiseShift(it->newton, mu / (typical * typical) - smooth));
  PetscCall(VecGetArray(it->multipliers, &multipliers));
  PetscCall(VecGetArrayRead(it->rows, &rows));
  for (PetscInt k = 0; k < it->cones.count; k++) {
    CrispCone *cone = &it->cones.list[k];

    cone->ops->start(cone, rows + cone->row,
                     cone->weight > 0          ? mu / cone->weight
                     : k < it->cones.penalised ? room
                                               : typical,
                     mu);
    cone->ops->update(cone, 0);
    cone->ops->multipliers(cone, multipliers + cone->row);
  }
  PetscCall(VecRestoreArray(it->multipliers, &multipliers));
  PetscCall(VecRestoreArrayRead(it->rows, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}
