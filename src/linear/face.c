/* Builds a face and projects onto it. */
#include "linear/face.h"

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
static PetscErrorCode AddPinSet(CrispFace *face, Mat M, const CrispOperand *operand, Vec mask, Vec target)
{
  CrispPins *pins = &face->pins[face->pin_sets++];

  PetscFunctionBegin;
  PetscCall(CrispMatTimesSparse(M, face->R, &pins->M));
  PetscCall(CrispVecsDuplicate(mask ? mask : target, &pins->weights, &pins->excess));
  PetscCall(InverseRowSquares(M, operand, pins->weights));
  if (mask) PetscCall(VecPointwiseMult(pins->weights, pins->weights, mask));
  pins->target = target;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites `held`. */
static PetscErrorCode PinOtherRows(CrispFace *face, Vec held)
{
  CrispProblem problem = face->problem;
  PetscReal   *flags, any;

  PetscFunctionBegin;
  PetscCall(VecGetArray(held, &flags));
  for (PetscInt i = 0; i < problem->links.rows; i++) flags[i] = flags[i] != 0 && !CrispRowIsLink(&problem->links, i);
  PetscCall(VecRestoreArray(held, &flags));
  PetscCall(VecNorm(held, NORM_INFINITY, &any));
  if (any > 0) PetscCall(AddPinSet(face, problem->L, &problem->l, held, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarkBound(Vec x, Vec *at_bound)
{
  PetscInt   n;
  PetscReal *flags;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, at_bound));
  PetscCall(VecCopy(x, *at_bound));
  PetscCall(VecGetLocalSize(x, &n));
  PetscCall(VecGetArray(*at_bound, &flags));
  for (PetscInt i = 0; i < n; i++) flags[i] = flags[i] <= 0;
  PetscCall(VecRestoreArray(*at_bound, &flags));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFaceFindHeld(CrispProblem problem, Vec x, Vec y, Vec *held, Vec *at_bound)
{
  PetscFunctionBegin;
  *at_bound = NULL;
  PetscCall(CrispVecsDuplicate(y, held));
  if (problem->beta > 0) PetscCall(CrispPenaltyKinks(problem->penalty, y, *held));
  if (problem->nonnegative) PetscCall(MarkBound(x, at_bound));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFaceCreate(CrispProblem problem, PetscObject parent, Vec x, Vec y, CrispFace **face)
{
  Vec held, at_bound;

  PetscFunctionBegin;
  PetscCall(PetscNew(face));
  (*face)->problem = problem;
  (*face)->parent = parent;
  PetscCall(CrispFaceFindHeld(problem, x, y, &held, &at_bound));
  PetscCall(CrispLinksMerge(&problem->links, held, at_bound, &(*face)->R));
  PetscCall(MatGetSize((*face)->R, NULL, &(*face)->dimension));
  PetscCall(MatCreateVecs((*face)->R, &(*face)->u, NULL));
  if ((*face)->dimension > 0 && !problem->links.all) PetscCall(PinOtherRows(*face, held));
  if ((*face)->dimension > 0 && problem->C) PetscCall(AddPinSet(*face, problem->C, &problem->c, NULL, problem->d));
  PetscCall(CrispVecsDestroy(&held, &at_bound));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFaceDestroy(CrispFace **face)
{
  PetscFunctionBegin;
  if (!*face) PetscFunctionReturn(PETSC_SUCCESS);
  for (CrispPins *pins = (*face)->pins; pins < (*face)->pins + (*face)->pin_sets; pins++) {
    PetscCall(MatDestroy(&pins->M));
    PetscCall(CrispVecsDestroy(&pins->weights, &pins->excess));
  }
  for (PetscInt k = 0; k < CRISP_PROJECTORS; k++) PetscCall(CrispSystemDestroy(&(*face)->projectors[k]));
  PetscCall(MatDestroy(&(*face)->R));
  PetscCall(VecDestroy(&(*face)->u));
  PetscCall(PetscFree(*face));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFaceAddPins(CrispFace *face, PetscReal stiffness, CrispSystem *system)
{
  PetscFunctionBegin;
  for (PetscInt i = 0, index; i < face->pin_sets; i++) {
    PetscCall(CrispSystemAddTerm(system, face->pins[i].M, &index));
    PetscCall(CrispSystemSetWeights(system, index, stiffness, face->pins[i].weights));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The gradient of half the pins' squared violation, and that violation. */
static PetscErrorCode PinForce(CrispFace *face, Vec u, PetscBool homogeneous, Vec work, Vec force, PetscReal *violation)
{
  PetscFunctionBegin;
  *violation = 0;
  PetscCall(VecZeroEntries(force));
  for (CrispPins *pins = face->pins; pins < face->pins + face->pin_sets; pins++) {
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

static PetscErrorCode PullOnPins(CrispFace *face, PetscInt level, Vec force, Vec step, Vec u)
{
  CrispSystem **projector = &face->projectors[level];

  PetscFunctionBegin;
  if (!*projector) {
    PetscCall(CrispSystemCreate(face->parent, "project_", u, projector));
    PetscCall(CrispSystemAddTerm(*projector, NULL, NULL));
    PetscCall(CrispFaceAddPins(face, projector_stiffness[level], *projector));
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
   rounding error along the face by the stiffness, so a stiff one is only taken where a soft one has become slow. */
static PetscErrorCode MeetPins(CrispFace *face, Vec u, PetscBool homogeneous, PetscBool *reached)
{
  Vec       force, step;
  PetscReal violation, previous = PETSC_MAX_REAL, first_length, length;

  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(u, &force, &step));
  PetscCall(VecNorm(u, NORM_2, &first_length));
  for (PetscInt k = 0, level = 0;; k++) {
    PetscCall(PinForce(face, u, homogeneous, step, force, &violation));
    PetscCall(VecNorm(u, NORM_2, &length));
    if (violation > previous / (level + 1 < CRISP_PROJECTORS ? 100 : 2)) level++;
    if (violation <= pin_goal * length || level == CRISP_PROJECTORS || k == MAX_PROJECTIONS) break;
    previous = violation;
    PetscCall(PullOnPins(face, level, force, step, u));
  }
  /* Pins that leave no freedom leave only rounding noise. */
  if (length <= pin_tolerance * first_length) PetscCall(VecZeroEntries(u));
  PetscCall(DropNoise(u));
  *reached = violation <= pin_tolerance * PetscMax(length, first_length);
  PetscCall(CrispVecsDestroy(&force, &step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFaceProject(CrispFace *face, Vec x, PetscBool *reached)
{
  PetscReal d_norm = 0;

  PetscFunctionBegin;
  if (face->dimension == 0 && face->problem->C) PetscCall(VecNorm(face->problem->d, NORM_2, &d_norm));
  *reached = d_norm == 0;
  PetscCall(MatMultTranspose(face->R, x, face->u));
  if (face->pin_sets) PetscCall(MeetPins(face, face->u, PETSC_FALSE, reached));
  PetscCall(MatMult(face->R, face->u, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFaceAverage(CrispFace *face, Vec weights, Vec x)
{
  Vec sums;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(face->u, &sums));
  PetscCall(VecPointwiseMult(x, x, weights));
  PetscCall(MatMultTranspose(face->R, x, face->u));
  PetscCall(MatMultTranspose(face->R, weights, sums));
  PetscCall(VecPointwiseDivide(face->u, face->u, sums));
  /* R's columns have unit length, so Rᵀ1 is the unknown of a region that is 1. */
  PetscCall(VecSet(x, 1));
  PetscCall(MatMultTranspose(face->R, x, sums));
  PetscCall(VecPointwiseMult(face->u, face->u, sums));
  PetscCall(MatMult(face->R, face->u, x));
  PetscCall(VecDestroy(&sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFaceProjectDirection(CrispFace *face, Vec direction)
{
  PetscBool reached;

  PetscFunctionBegin;
  if (face->pin_sets) PetscCall(MeetPins(face, direction, PETSC_TRUE, &reached));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFaceGradient(CrispFace *face, Vec x, Vec y, CrispDerivatives *derivatives, Vec gradient,
                                 PetscReal *residual)
{
  CrispProblem problem = face->problem;
  Vec          full;
  PetscReal    data_scale, smooth_scale;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &full));
  PetscCall(CrispProblemSmoothPart(problem, x, NULL, full));
  PetscCall(VecNorm(full, NORM_2, &smooth_scale));
  PetscCall(VecNorm(problem->Atb, NORM_2, &data_scale));
  PetscCall(CrispPenaltyDifferentiate(problem->penalty, y, derivatives));
  PetscCall(CrispMatAddTranspose(problem->L, problem->beta, derivatives->gradient, problem->work, full));
  if (problem->C) PetscCall(VecNorm(full, NORM_2, residual));
  if (problem->C) smooth_scale = PetscMax(smooth_scale, *residual);
  PetscCall(MatMultTranspose(face->R, full, gradient));
  PetscCall(CrispFaceProjectDirection(face, gradient));
  PetscCall(VecNorm(gradient, NORM_2, residual));
  if (*residual > 0) *residual /= PetscMax(PetscMax(data_scale, smooth_scale), *residual);
  PetscCall(VecDestroy(&full));
  PetscFunctionReturn(PETSC_SUCCESS);
}
