/* Builds a subspace and projects onto it. */
#include "linear/subspace.h"
#include "linear/active_bounds.h"

enum { MAX_PROJECTIONS = 20 };

static const PetscReal projector_stiffness[CRISP_PROJECTORS] = {1e4, 1e8, 1e12};
static const PetscReal forced_zero = 1e-11;                     /* relative to the largest unknown */
static const PetscReal pin_goal = 1e-15, pin_tolerance = 1e-11; /* relative to the length of the unknowns */

static PetscErrorCode InverseRowSquares(Mat M, const CrispOperand *operand, Vec weights)
{
  CrispRows  rows;
  PetscInt   count;
  PetscReal *w;

  PetscFunctionBegin;
  PetscCall(VecGetSize(weights, &count));
  PetscCall(VecSet(weights, operand->kind == CRISP_MAT_OPERATOR ? operand->trace / count : 0));
  if (operand->kind != CRISP_MAT_OPERATOR) {
    PetscCall(CrispRowsFromMat(M, &rows));
    PetscCall(VecGetArray(weights, &w));
    for (PetscInt i = 0; i < rows.count; i++)
      for (PetscInt k = rows.start[i]; k < rows.start[i + 1]; k++) w[i] += PetscSqr(rows.value[k]);
    PetscCall(VecRestoreArray(weights, &w));
    PetscCall(CrispRowsDestroy(&rows));
  }
  PetscCall(VecReciprocal(weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `mask` is 1 on the rows to pin; NULL pins all. */
static PetscErrorCode AddPinSet(CrispSubspace *subspace, Mat M, const CrispOperand *operand, Vec mask, Vec target)
{
  CrispPins *pins = &subspace->pins[subspace->pin_sets++];

  PetscFunctionBegin;
  PetscCall(CrispMatTimesSparse(M, subspace->R, &pins->M));
  PetscCall(CrispVecsDuplicate(mask ? mask : target, &pins->weights, &pins->excess));
  PetscCall(InverseRowSquares(M, operand, pins->weights));
  if (mask) PetscCall(VecPointwiseMult(pins->weights, pins->weights, mask));
  if (!target && !subspace->offset) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispVecsDuplicate(pins->excess, &pins->target));
  if (subspace->offset) PetscCall(MatMult(M, subspace->offset, pins->target));
  PetscCall(target ? VecAYPX(pins->target, -1, target) : VecScale(pins->target, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites `held`. */
static PetscErrorCode PinOtherRows(CrispSubspace *subspace, Vec held)
{
  CrispProblem problem = subspace->problem;
  PetscReal   *flags, any;

  PetscFunctionBegin;
  PetscCall(VecGetArray(held, &flags));
  for (PetscInt i = 0; i < problem->links.rows; i++) flags[i] = flags[i] != 0 && !CrispRowIsLink(&problem->links, i);
  PetscCall(VecRestoreArray(held, &flags));
  PetscCall(VecNorm(held, NORM_INFINITY, &any));
  if (any > 0) PetscCall(AddPinSet(subspace, problem->L, &problem->l, held, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubspaceFindHeld(CrispProblem problem, Vec y, Vec *held)
{
  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(y, held));
  if (problem->beta > 0) PetscCall(CrispPenaltyKinks(problem->penalty, y, *held));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(CrispProblem problem, PetscObject parent, Vec x, Vec y, Vec gradient,
                             CrispSubspace **subspace)
{
  Vec held, resting = NULL;

  PetscFunctionBegin;
  PetscCall(PetscNew(subspace));
  (*subspace)->problem = problem;
  (*subspace)->parent = parent;
  PetscCall(CrispSubspaceFindHeld(problem, y, &held));
  if (problem->lower) PetscCall(CrispFindRestingRegions(problem, held, x, gradient, &resting, &(*subspace)->offset));
  PetscCall(CrispLinksMerge(&problem->links, held, resting, &(*subspace)->R));
  PetscCall(MatGetSize((*subspace)->R, NULL, &(*subspace)->dimension));
  PetscCall(MatCreateVecs((*subspace)->R, &(*subspace)->u, NULL));
  if ((*subspace)->dimension > 0 && !problem->links.all) PetscCall(PinOtherRows(*subspace, held));
  if ((*subspace)->dimension > 0 && problem->C)
    PetscCall(AddPinSet(*subspace, problem->C, &problem->c, NULL, problem->d));
  PetscCall(CrispVecsDestroy(&held, &resting));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubspaceCreate(CrispProblem problem, PetscObject parent, Vec x, Vec y, CrispSubspace **subspace)
{
  return Create(problem, parent, x, y, NULL, subspace);
}

/* The gradient of J in x, with the zeros held, and the norm of its smooth part. */
static PetscErrorCode FullGradient(CrispProblem problem, Vec x, Vec y, CrispDerivatives *derivatives, Vec full,
                                   PetscReal *smooth_norm)
{
  PetscFunctionBegin;
  PetscCall(CrispProblemSmoothPart(problem, x, NULL, full));
  PetscCall(VecNorm(full, NORM_2, smooth_norm));
  PetscCall(CrispPenaltyDifferentiate(problem->penalty, y, derivatives));
  PetscCall(CrispMatAddTranspose(problem->L, problem->beta, derivatives->gradient, problem->work, full));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubspaceRelease(CrispSubspace **subspace, Vec x, Vec y, PetscBool *released)
{
  CrispProblem     problem = (*subspace)->problem;
  CrispDerivatives derivatives = {0};
  CrispSubspace   *larger;
  PetscReal        norm;
  Vec              gradient;

  PetscFunctionBegin;
  *released = PETSC_FALSE;
  if (!problem->lower || (*subspace)->pin_sets) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(x, &gradient));
  PetscCall(FullGradient(problem, x, y, &derivatives, gradient, &norm));
  PetscCall(Create(problem, (*subspace)->parent, x, y, gradient, &larger));
  *released = larger->dimension > (*subspace)->dimension;
  PetscCall(CrispSubspaceDestroy(*released ? subspace : &larger));
  if (*released) *subspace = larger;
  PetscCall(CrispDerivativesDestroy(&derivatives));
  PetscCall(VecDestroy(&gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubspaceDestroy(CrispSubspace **subspace)
{
  PetscFunctionBegin;
  if (!*subspace) PetscFunctionReturn(PETSC_SUCCESS);
  for (CrispPins *pins = (*subspace)->pins; pins < (*subspace)->pins + (*subspace)->pin_sets; pins++) {
    PetscCall(MatDestroy(&pins->M));
    PetscCall(CrispVecsDestroy(&pins->weights, &pins->excess, &pins->target));
  }
  for (PetscInt k = 0; k < CRISP_PROJECTORS; k++) PetscCall(CrispSystemDestroy(&(*subspace)->projectors[k]));
  PetscCall(MatDestroy(&(*subspace)->R));
  PetscCall(CrispVecsDestroy(&(*subspace)->u, &(*subspace)->offset));
  PetscCall(PetscFree(*subspace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubspaceAddPins(CrispSubspace *subspace, PetscReal stiffness, CrispSystem *system)
{
  PetscFunctionBegin;
  for (PetscInt i = 0, index; i < subspace->pin_sets; i++) {
    PetscCall(CrispSystemAddTerm(system, subspace->pins[i].M, &index));
    PetscCall(CrispSystemSetWeights(system, index, stiffness, subspace->pins[i].weights));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The gradient of half the pins' squared violation, and that violation. */
static PetscErrorCode PinForce(CrispSubspace *subspace, Vec u, PetscBool homogeneous, Vec work, Vec force,
                               PetscReal *violation)
{
  PetscFunctionBegin;
  *violation = 0;
  PetscCall(VecZeroEntries(force));
  for (CrispPins *pins = subspace->pins; pins < subspace->pins + subspace->pin_sets; pins++) {
    Vec       weighted;
    PetscReal square;

    PetscCall(VecDuplicate(pins->excess, &weighted));
    PetscCall(MatMult(pins->M, u, pins->excess));
    if (pins->target && !homogeneous) PetscCall(VecAXPY(pins->excess, -1, pins->target));
    PetscCall(VecPointwiseMult(weighted, pins->excess, pins->weights));
    PetscCall(VecDot(weighted, pins->excess, &square));
    PetscCall(CrispMatAddTranspose(pins->M, 1, weighted, work, force));
    PetscCall(VecDestroy(&weighted));
    *violation = sqrt(PetscSqr(*violation) + square);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PullOnPins(CrispSubspace *subspace, PetscInt level, Vec force, Vec step, Vec u)
{
  CrispSystem **projector = &subspace->projectors[level];

  PetscFunctionBegin;
  if (!*projector) {
    PetscCall(CrispSystemCreate(subspace->parent, "project_", u, projector));
    PetscCall(CrispSystemAddTerm(*projector, NULL, NULL));
    PetscCall(CrispSubspaceAddPins(subspace, projector_stiffness[level], *projector));
  }
  PetscCall(CrispSystemSolve(*projector, force, 1e-8, step, NULL));
  PetscCall(VecAXPY(u, -projector_stiffness[level], step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Pins may force single unknowns to zero. Noise left in those would count as a nonzero in the rows that hold only them.
 */
static PetscErrorCode DropNoise(Vec u)
{
  PetscInt  n;
  PetscReal largest, *values;

  PetscFunctionBegin;
  PetscCall(VecNorm(u, NORM_INFINITY, &largest));
  PetscCall(VecGetLocalSize(u, &n));
  PetscCall(VecGetArray(u, &values));
  for (PetscInt i = 0; i < n; i++) values[i] = fabs(values[i]) <= forced_zero * largest ? 0 : values[i];
  PetscCall(VecRestoreArray(u, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Repeated regularised steps tend to the nearest point, also where pins are redundant. A step multiplies the force's
   rounding error along the subspace by the stiffness, so a stiff one is only taken where a soft one has become slow. */
static PetscErrorCode MeetPins(CrispSubspace *subspace, Vec u, PetscBool homogeneous, PetscBool *reached)
{
  Vec       force, step;
  PetscReal violation, previous = PETSC_MAX_REAL, first_length, length;

  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(u, &force, &step));
  PetscCall(VecNorm(u, NORM_2, &first_length));
  for (PetscInt k = 0, level = 0;; k++) {
    PetscCall(PinForce(subspace, u, homogeneous, step, force, &violation));
    PetscCall(VecNorm(u, NORM_2, &length));
    if (violation > previous / (level + 1 < CRISP_PROJECTORS ? 100 : 2)) level++;
    if (violation <= pin_goal * length || level == CRISP_PROJECTORS || k == MAX_PROJECTIONS) break;
    previous = violation;
    PetscCall(PullOnPins(subspace, level, force, step, u));
  }
  /* Pins that leave no freedom leave only rounding noise. */
  if (length <= pin_tolerance * first_length) PetscCall(VecZeroEntries(u));
  PetscCall(DropNoise(u));
  *reached = violation <= pin_tolerance * PetscMax(length, first_length);
  PetscCall(CrispVecsDestroy(&force, &step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Expand(const CrispSubspace *subspace, Vec x)
{
  return subspace->offset ? MatMultAdd(subspace->R, subspace->u, subspace->offset, x)
                          : MatMult(subspace->R, subspace->u, x);
}

PetscErrorCode CrispSubspaceProject(CrispSubspace *subspace, Vec x, PetscBool *reached)
{
  PetscReal infeasibility = 0;

  PetscFunctionBegin;
  *reached = PETSC_TRUE;
  PetscCall(MatMultTranspose(subspace->R, x, subspace->u));
  if (subspace->pin_sets) PetscCall(MeetPins(subspace, subspace->u, PETSC_FALSE, reached));
  PetscCall(Expand(subspace, x));
  if (subspace->dimension == 0) PetscCall(CrispProblemInfeasibility(subspace->problem, x, &infeasibility));
  if (infeasibility > pin_tolerance) *reached = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubspaceAverage(CrispSubspace *subspace, Vec weights, Vec x)
{
  Vec sums;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(subspace->u, &sums));
  PetscCall(VecPointwiseMult(x, x, weights));
  PetscCall(MatMultTranspose(subspace->R, x, subspace->u));
  PetscCall(MatMultTranspose(subspace->R, weights, sums));
  PetscCall(VecPointwiseDivide(subspace->u, subspace->u, sums));
  /* R's columns have unit length, so Rᵀ1 is the unknown of a region that is 1. */
  PetscCall(VecSet(x, 1));
  PetscCall(MatMultTranspose(subspace->R, x, sums));
  PetscCall(VecPointwiseMult(subspace->u, subspace->u, sums));
  PetscCall(Expand(subspace, x));
  PetscCall(VecDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubspaceProjectDirection(CrispSubspace *subspace, Vec direction)
{
  PetscBool reached;

  PetscFunctionBegin;
  if (subspace->pin_sets) PetscCall(MeetPins(subspace, direction, PETSC_TRUE, &reached));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubspaceGradient(CrispSubspace *subspace, Vec x, Vec y, CrispDerivatives *derivatives, Vec gradient,
                                     PetscReal *residual)
{
  CrispProblem problem = subspace->problem;
  Vec          full;
  PetscReal    data_scale, smooth_scale;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &full));
  PetscCall(FullGradient(problem, x, y, derivatives, full, &smooth_scale));
  PetscCall(VecNorm(problem->Atb, NORM_2, &data_scale));
  if (problem->C) PetscCall(VecNorm(full, NORM_2, residual));
  if (problem->C) smooth_scale = PetscMax(smooth_scale, *residual);
  PetscCall(MatMultTranspose(subspace->R, full, gradient));
  PetscCall(CrispSubspaceProjectDirection(subspace, gradient));
  PetscCall(VecNorm(gradient, NORM_2, residual));
  if (*residual > 0) *residual /= PetscMax(PetscMax(data_scale, smooth_scale), *residual);
  PetscCall(VecDestroy(&full));
  PetscFunctionReturn(PETSC_SUCCESS);
}
