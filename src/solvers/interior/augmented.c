/* The sparse part G + MᵀWM in augmented form, for when that sum has lost G to rounding. With u = Sv, and S the
   reciprocal of α times W's diagonal, it is [αG, αMᵀWS; M, −S]·(dx, v) = (αr, 0).

   A small α makes partial pivoting eliminate by the stiff rows themselves, not by their squares. The error then grows
   with the square root of the reduced form's condition; see Björck, "Numerical Methods for Least Squares Problems". */
#include "solvers/interior/newton.h"

static const PetscReal least_balance = 1e-12; /* below this, αG is lost in the rounding of M */
static const PetscReal least_weight = 1e-30;  /* keeps S finite */

/* The geometric mean of the scales of G⁻¹ and of the stiffest row's W⁻¹, which makes the two diagonal blocks alike. */
static PetscErrorCode ChooseAlpha(CrispNewton *newton, PetscReal *alpha)
{
  CrispProblem    problem = newton->problem;
  const PetscReal curvature = newton->curvature;
  const PetscReal length = problem->l.trace > 0 ? sqrt(problem->l.trace / problem->r) : 1;
  PetscReal       stiffest;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(newton->W, newton->augmented.scales));
  PetscCall(VecPointwiseMult(newton->augmented.scales, newton->augmented.scales, newton->row_squares));
  PetscCall(VecNorm(newton->augmented.scales, NORM_INFINITY, &stiffest));
  *alpha = PetscClipInterval(sqrt(curvature / stiffest), least_balance, 1) * length / curvature;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UpdateBlocks(CrispNewton *newton)
{
  CrispAugmented *augmented = &newton->augmented;

  PetscFunctionBegin;
  PetscCall(ChooseAlpha(newton, &augmented->alpha));
  const PetscReal alpha = augmented->alpha;

  PetscCall(MatCopy(newton->gram, augmented->gram, SAME_NONZERO_PATTERN));
  PetscCall(MatScale(augmented->gram, alpha));
  PetscCall(
      MatTranspose(newton->weighted, augmented->ksp ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, &augmented->coupling));
  PetscCall(MatGetDiagonal(newton->W, augmented->scales));
  PetscCall(VecShift(augmented->scales, least_weight / alpha));
  PetscCall(VecReciprocal(augmented->scales));
  PetscCall(MatDiagonalScale(augmented->coupling, NULL, augmented->scales));
  PetscCall(VecScale(augmented->scales, 1 / alpha));
  PetscCall(MatDiagonalSet(augmented->corner, augmented->scales, INSERT_VALUES));
  PetscCall(MatScale(augmented->corner, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Couple(CrispNewton *newton)
{
  CrispAugmented *augmented = &newton->augmented;

  if (!newton->coupled.matrix) return PETSC_SUCCESS;
  return CrispCoupledUpdate(&augmented->coupled, newton->A, augmented->alpha, augmented->matrix, PETSC_FALSE);
}

static PetscErrorCode Create(CrispNewton *newton)
{
  CrispAugmented *augmented = &newton->augmented;
  PetscInt        rows;
  PetscMPIInt     size;
  PC              pc;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(newton->gram, MAT_COPY_VALUES, &augmented->gram));
  PetscCall(MatGetLocalSize(newton->M, &rows, NULL));
  PetscCall(CrispMatCreateIdentity(CrispComm(newton->M), rows, &augmented->corner));
  PetscCall(VecDuplicate(newton->row_squares, &augmented->scales));
  PetscCall(UpdateBlocks(newton));
  Mat blocks[] = {augmented->gram, augmented->coupling, newton->sparse_rows, augmented->corner};

  PetscCall(MatCreateNest(CrispComm(newton->M), 2, NULL, 2, NULL, blocks, &augmented->nest));
  PetscCall(MatConvert(augmented->nest, MATAIJ, MAT_INITIAL_MATRIX, &augmented->matrix));
  PetscCall(MatCreateVecs(augmented->matrix, &augmented->solution, &augmented->rhs));
  PetscCall(Couple(newton));
  PetscCall(CrispNewtonCreateSolver(newton, "interior_augmented_",
                                    augmented->coupled.matrix ? augmented->coupled.matrix : augmented->matrix,
                                    &augmented->ksp, &pc));
  PetscCallMPI(MPI_Comm_size(CrispComm(pc), &size));
  PetscCall(PCSetType(pc, PCLU));
  if (PetscDefined(HAVE_MUMPS) &&
      (size > 1 || newton->coupled.matrix || newton->thick || !PetscDefined(HAVE_SUITESPARSE)))
    PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  else if (PetscDefined(HAVE_SUITESPARSE)) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERKLU));
  PetscCall(KSPSetFromOptions(augmented->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispAugmentedFactorise(CrispNewton *newton)
{
  CrispAugmented *augmented = &newton->augmented;
  PC              pc;

  PetscFunctionBegin;
  if (augmented->ksp) {
    PetscCall(UpdateBlocks(newton));
    PetscCall(MatConvert(augmented->nest, MATAIJ, MAT_REUSE_MATRIX, &augmented->matrix));
    PetscCall(Couple(newton));
  } else PetscCall(Create(newton));
  PetscCall(KSPGetPC(augmented->ksp, &pc));
  /* KLU takes a singular matrix for an error. Here it only ends the iteration. */
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  const PetscErrorCode error = CrispSetUpWithRoom(pc);

  PetscCall(PetscPopErrorHandler());
  augmented->singular = error == PETSC_ERR_LIB;
  if (!augmented->singular) PetscCall(error);
  PetscCall(CrispAny(CrispComm(pc), &augmented->singular));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispAugmentedApply(CrispNewton *newton, Vec r, Vec z, Vec image)
{
  CrispAugmented *augmented = &newton->augmented;
  IS              fields[2];

  PetscFunctionBegin;
  PetscCall(MatNestGetISs(augmented->nest, fields, NULL));
  PetscCall(VecZeroEntries(augmented->rhs));
  PetscCall(VecISAXPY(augmented->rhs, fields[0], augmented->alpha, r));
  PetscCall(augmented->singular
                ? VecZeroEntries(augmented->solution)
                : CrispCoupledSolve(&augmented->coupled, augmented->ksp, augmented->rhs, augmented->solution));
  PetscCall(VecISCopy(augmented->solution, fields[0], SCATTER_REVERSE, z));
  if (image) PetscCall(VecISCopy(augmented->solution, fields[1], SCATTER_REVERSE, image));
  if (image) PetscCall(VecPointwiseMult(image, image, augmented->scales));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispAugmentedDestroy(CrispAugmented *augmented)
{
  PetscFunctionBegin;
  PetscCall(KSPDestroy(&augmented->ksp));
  PetscCall(CrispCoupledDestroy(&augmented->coupled));
  PetscCall(MatDestroy(&augmented->nest));
  PetscCall(MatDestroy(&augmented->matrix));
  PetscCall(MatDestroy(&augmented->coupling));
  PetscCall(CrispVecsDestroy(&augmented->rhs, &augmented->solution, &augmented->scales));
  PetscCall(MatDestroy(&augmented->gram));
  PetscCall(MatDestroy(&augmented->corner));
  PetscFunctionReturn(PETSC_SUCCESS);
}
