/* Curvatures, multipliers and proximal steps along the entries of Λx. */
#include "solvers/published/coordinates.h"

/* Up to this many columns, an operator's norms are measured one by one rather than estimated. */
enum { EXACT_COLUMNS = 4096 };

static PetscErrorCode CreateGram(CrispProblem problem, PetscObject parent, CrispSystem **gram)
{
  Mat transpose;

  PetscFunctionBegin;
  PetscCall(CrispMatToSparse(problem->L, &transpose));
  PetscCall(MatTranspose(transpose, MAT_INPLACE_MATRIX, &transpose));
  PetscCall(CrispSystemCreate(parent, "transform_", problem->y, gram));
  PetscCall(CrispSystemAddTerm(*gram, transpose, NULL));
  PetscCall(MatDestroy(&transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows are independent if ΛΛᵀ can be inverted at a random vector. */
static PetscErrorCode HasIndependentRows(CrispProblem problem, PetscBool *independent)
{
  CrispSystem *gram;
  Vec          target, solution;
  PetscReal    error;

  PetscFunctionBegin;
  PetscCall(CreateGram(problem, (PetscObject)problem, &gram));
  PetscCall(CrispVecsDuplicate(problem->y, &target, &solution));
  PetscCall(CrispVecSetRandomNormal(target, 1));
  PetscCall(CrispSystemSolve(gram, target, 1e-12, solution, NULL));
  PetscCall(CrispSystemMult(gram, solution, problem->y));
  PetscCall(VecAXPY(target, -1, problem->y));
  PetscCall(VecNorm(target, NORM_INFINITY, &error));
  *independent = error <= 1e-5;
  PetscCall(CrispVecsDestroy(&target, &solution));
  PetscCall(CrispSystemDestroy(&gram));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCoordinatesCheck(CrispProblem problem, const char *type)
{
  PetscBool independent = PETSC_FALSE;

  PetscFunctionBegin;
  if (!problem->L) PetscFunctionReturn(PETSC_SUCCESS);
  CrispRequire(!problem->nonnegative, CrispComm(problem),
               "The solver %s cannot handle the bound x >= 0 together with a matrix L; -tao_type crisp can", type);
  if (problem->r <= problem->n) PetscCall(HasIndependentRows(problem, &independent));
  CrispRequire(
      independent, CrispComm(problem),
      "The solver %s needs an L that is invertible or at least has independent rows; -tao_type crisp takes any", type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x = Λ⁺y. */
static PetscErrorCode Invert(CrispCoordinates *c, Vec y, Vec x)
{
  PetscFunctionBegin;
  if (c->gram) PetscCall(CrispSystemSolve(c->gram, y, 1e-13, c->other, NULL));
  PetscCall(CrispMatApplyTranspose(c->problem->L, c->gram ? c->other : y, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCoordinatesMove(CrispCoordinates *c, Vec y, Vec x)
{
  PetscFunctionBegin;
  if (!c->gram) PetscFunctionReturn(VecCopy(y, x));
  PetscCall(MatMult(c->problem->L, x, c->y));
  PetscCall(VecAYPX(c->y, -1, y));
  PetscCall(Invert(c, c->y, c->x));
  PetscCall(VecAXPY(x, 1, c->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCoordinatesMultiplier(CrispCoordinates *c, Vec gradient, Vec lambda)
{
  PetscFunctionBegin;
  PetscCall(CrispMatApply(c->problem->L, gradient, c->gram ? c->y : lambda));
  if (c->gram) PetscCall(CrispSystemSolve(c->gram, c->y, 1e-13, lambda, NULL));
  PetscCall(VecScale(lambda, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves Λ⁺e_j in c->x, and its product with AᵀA + ηP in `bent`. */
static PetscErrorCode Bend(CrispCoordinates *c, PetscInt j, Vec bent)
{
  PetscInt   first, last;
  PetscReal *unit;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(c->y, &first, &last));
  PetscCall(VecGetArrayWrite(c->y, &unit));
  for (PetscInt i = first; i < last; i++) unit[i - first] = i == j;
  PetscCall(VecRestoreArrayWrite(c->y, &unit));
  PetscCall(Invert(c, c->y, c->x));
  PetscCall(CrispProblemSmoothHessian(c->problem, c->x, bent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureCurvatures(CrispCoordinates *c)
{
  PetscInt   first, last;
  PetscReal *values, curvature;
  Vec        bent;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(c->x, &bent));
  PetscCall(VecGetOwnershipRange(c->curvatures, &first, &last));
  PetscCall(VecGetArrayWrite(c->curvatures, &values));
  for (PetscInt j = 0; j < c->problem->r; j++) {
    PetscCall(Bend(c, j, bent));
    PetscCall(VecDot(c->x, bent, &curvature));
    if (j >= first && j < last) values[j - first] = curvature;
  }
  PetscCall(VecRestoreArrayWrite(c->curvatures, &values));
  PetscCall(VecDestroy(&bent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindCurvatures(CrispCoordinates *c)
{
  CrispProblem problem = c->problem;
  PetscBool    has_norms, has_diagonal = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(MatHasOperation(problem->A, MATOP_GET_COLUMN_NORMS, &has_norms));
  if (problem->P) PetscCall(MatHasOperation(problem->P, MATOP_GET_DIAGONAL, &has_diagonal));
  if (problem->L || !has_diagonal ||
      (problem->a.kind == CRISP_MAT_OPERATOR && !has_norms && problem->n <= EXACT_COLUMNS))
    PetscFunctionReturn(MeasureCurvatures(c));
  PetscCall(problem->P ? MatGetDiagonal(problem->P, c->curvatures) : VecSet(c->curvatures, 1));
  PetscCall(VecAYPX(c->curvatures, problem->eta, problem->squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A direction that the data does not see gets a curvature so small that its entry is thresholded to zero. */
static PetscErrorCode RaiseZeroCurvatures(CrispCoordinates *c)
{
  PetscReal largest, *values;

  PetscFunctionBegin;
  PetscCall(VecMax(c->curvatures, NULL, &largest));
  PetscCall(VecGetArray(c->curvatures, &values));
  for (PetscInt i = 0; i < c->problem->links.rows; i++)
    if (!(values[i] > 0)) values[i] = largest > 0 ? 1e-12 * largest : 1e-12;
  PetscCall(VecRestoreArray(c->curvatures, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCoordinatesCreate(CrispProblem problem, PetscObject parent, CrispCoordinates *c)
{
  PetscFunctionBegin;
  *c = (CrispCoordinates){.problem = problem};
  PetscCall(CrispProblemCreateVecs(problem, &c->x, &c->y));
  PetscCall(CrispVecsDuplicate(c->y, &c->other, &c->curvatures));
  if (problem->L) PetscCall(CreateGram(problem, parent, &c->gram));
  PetscCall(FindCurvatures(c));
  PetscCall(CrispPenaltyGroupSums(problem->penalty, c->curvatures, c->curvatures));
  PetscCall(RaiseZeroCurvatures(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCoordinatesDestroy(CrispCoordinates *c)
{
  PetscFunctionBegin;
  PetscCall(CrispSystemDestroy(&c->gram));
  PetscCall(CrispVecsDestroy(&c->curvatures, &c->y, &c->other, &c->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCoordinatesThreshold(CrispCoordinates *c, PetscReal beta, Vec y, Vec lambda, Vec z)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseDivide(c->y, lambda, c->curvatures));
  PetscCall(VecAXPY(c->y, 1, y));
  if (c->problem->nonnegative) PetscCall(CrispVecClipNegative(c->y));
  PetscCall(CrispPenaltyProxInMetric(c->problem->penalty, c->y, beta, c->curvatures, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCoordinatesGains(CrispCoordinates *c, PetscReal beta, Vec y, Vec lambda, Vec z, Vec gains)
{
  CrispPenalty penalty = c->problem->penalty;

  PetscFunctionBegin;
  PetscCall(VecWAXPY(c->y, -1, y, z));
  PetscCall(VecPointwiseMult(gains, c->y, c->curvatures));
  PetscCall(VecAYPX(gains, -0.5, lambda));
  PetscCall(VecPointwiseMult(gains, gains, c->y));
  PetscCall(CrispPenaltyGroupSums(penalty, gains, gains));
  PetscCall(CrispPenaltyTermValues(penalty, y, c->y));
  PetscCall(CrispPenaltyTermValues(penalty, z, c->other));
  PetscCall(VecAXPY(c->y, -1, c->other));
  PetscCall(VecAXPY(gains, beta, c->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal beta, least;
} Bound;

static void BoundTerm(const CrispPhi *phi, NormType norm, PETSC_UNUSED PetscInt n, PetscReal *curvatures, void *context)
{
  Bound          *bound = context;
  const PetscReal tau = bound->beta / curvatures[0];

  bound->least =
      fmin(bound->least, norm == NORM_2 ? CrispPhiProx(phi, (1 + 1e-14) * CrispPhiThreshold(phi, tau), tau) : 0);
}

PetscErrorCode CrispCoordinatesLeastNonzero(CrispCoordinates *c, PetscReal beta, PetscReal *least)
{
  Bound bound = {beta, INFINITY};

  PetscFunctionBegin;
  PetscCall(CrispPenaltyMap(c->problem->penalty, c->curvatures, BoundTerm, &bound, NULL));
  *least = -bound.least;
  PetscCall(CrispMax(CrispComm(c->y), 1, least));
  *least *= -(1 - 1e-9);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCoordinatesDominance(CrispCoordinates *c, PetscReal *rho)
{
  const PetscReal p = fmin(c->problem->penalty->phi.p, 1), alpha = (1 - p) / (p - 2), gamma = 1 / (p - 2);
  Vec             bent, column, sums;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(c->x, &bent));
  PetscCall(CrispVecsDuplicate(c->y, &column, &sums));
  for (PetscInt j = 0; j < c->problem->r; j++) {
    PetscReal curvature;

    PetscCall(Bend(c, j, bent));
    PetscCall(VecPointwiseMult(column, c->y, c->curvatures));
    PetscCall(VecSum(column, &curvature));
    PetscCall(CrispCoordinatesMultiplier(c, bent, c->other));
    PetscCall(VecAXPY(column, 1, c->other));
    PetscCall(VecAbs(column));
    PetscCall(VecAXPY(sums, pow(curvature, gamma), column));
  }
  PetscCall(VecCopy(c->curvatures, column));
  PetscCall(VecPow(column, alpha));
  PetscCall(VecPointwiseMult(sums, sums, column));
  PetscCall(VecMax(sums, NULL, rho));
  PetscCall(CrispVecsDestroy(&bent, &column, &sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}
