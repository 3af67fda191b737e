/* Factorises Newton's system and solves it. */
#include "base/events.h"
#include "solvers/interior/newton.h"

enum { MAX_REFINEMENTS = 12, MAX_THIN_REFINEMENTS = 5 };

static const PetscReal diagonal_shift = 2e-15; /* keeps a factorisation alive where large weights swamp the rest */
static const PetscReal rounding = 1e-14;       /* of the terms of the residual */
static const PetscReal acceptable = 30;        /* times the tolerance, before the augmented form takes over */
static const PetscReal shared_cost = 1e9;      /* from which the ranks share one factorisation */

PetscErrorCode CrispNewtonCreateSolver(CrispNewton *newton, const char *prefix, Mat matrix, KSP *ksp, PC *factor)
{
  PetscMPIInt size;
  KSP         copy;

  PetscFunctionBegin;
  PetscCall(CrispKSPCreate(newton->parent, prefix, ksp));
  PetscCall(KSPSetType(*ksp, KSPPREONLY));
  PetscCall(KSPSetOperators(*ksp, matrix, matrix));
  PetscCall(KSPGetPC(*ksp, factor));
  PetscCallMPI(MPI_Comm_size(CrispComm(matrix), &size));
  if (size == 1 || newton->coupled.matrix || (PetscDefined(HAVE_MUMPS) && newton->thick && newton->cost > shared_cost))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCSetType(*factor, PCREDUNDANT));
  PetscCall(PCRedundantGetKSP(*factor, &copy));
  PetscCall(KSPGetPC(copy, factor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseCholesky(CrispNewton *newton)
{
  PetscMPIInt size;
  MatInfo     info;
  PC          pc;

  PetscFunctionBegin;
  PetscCall(CrispNewtonCreateSolver(
      newton, "interior_", newton->coupled.matrix ? newton->coupled.matrix : newton->matrix, &newton->ksp, &pc));
  PetscCall(MatGetInfo(newton->matrix, MAT_GLOBAL_SUM, &info));
  PetscCallMPI(MPI_Comm_size(CrispComm(pc), &size));
  PetscCall(PCSetType(pc, PCCHOLESKY));
  if (newton->coupled.matrix) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  else if (info.nz_used == newton->problem->n) {
    PetscCall(KSPGetPC(newton->ksp, &pc));
    PetscCall(PCSetType(pc, PCJACOBI));
  } else if (size > 1) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  else if (PetscDefined(HAVE_SUITESPARSE) && newton->thick) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERCHOLMOD));
  else {
    MatOrderingType sparing = PetscDefined(HAVE_SUITESPARSE) ? MATORDERINGAMD : MATORDERINGND;

    PetscCall(PCFactorSetMatOrderingType(pc, newton->banded ? MATORDERINGNATURAL : sparing));
    PetscCall(PCFactorSetZeroPivot(pc, 0));
  }
  PetscCall(KSPSetFromOptions(newton->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispNewtonSetUp(CrispNewton *n)
{
  PetscFunctionBegin;
  PetscCall(CrispNewtonBuild(n));
  if (n->ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(n->problem->b, &n->misfit));
  PetscCall(CrispVecsDuplicate(n->shift, &n->residual, &n->z, &n->p, &n->curved, &n->total_curved, &n->work));
  PetscCall(CrispVecsDuplicate(n->row_squares, &n->z_image, &n->p_image, &n->weighted_image));
  PetscCall(MatSetOption(n->matrix, MAT_SPD, PETSC_TRUE));
  PetscCall(MatSetOption(n->matrix, MAT_SPD_ETERNAL, PETSC_TRUE));
  PetscCall(ChooseCholesky(n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's interface to CHOLMOD raises an error at a bad pivot, where the other factors note a failure. */
static PetscErrorCode TryCholesky(PC pc, PetscBool *failed)
{
  PetscFunctionBegin;
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  const PetscErrorCode error = PCSetUp(pc);

  PetscCall(PetscPopErrorHandler());
  *failed = error == PETSC_ERR_MAT_CH_ZRPVT;
  PetscCheck(!error || *failed, CrispComm(pc), error, "The factorisation under the prefix interior_ failed");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactoriseReduced(CrispNewton *newton, PetscBool *failed)
{
  PCFailedReason reason;
  PC             pc;

  PetscFunctionBegin;
  PetscCall(MatMatMult(newton->transposed, newton->weighted, MAT_REUSE_MATRIX, PETSC_DEFAULT, &newton->product));
  PetscCall(MatCopy(newton->gram, newton->matrix, SAME_NONZERO_PATTERN));
  PetscCall(MatAXPY(newton->matrix, 1, newton->product,
                    newton->same_pattern ? SAME_NONZERO_PATTERN : SUBSET_NONZERO_PATTERN));
  PetscCall(MatGetDiagonal(newton->matrix, newton->work));
  PetscCall(VecScale(newton->work, 1 + diagonal_shift));
  PetscCall(MatDiagonalSet(newton->matrix, newton->work, INSERT_VALUES));
  if (newton->coupled.matrix) PetscCall(CrispCoupledUpdate(&newton->coupled, newton->A, 1, newton->matrix, PETSC_TRUE));
  PetscCall(KSPGetPC(newton->ksp, &pc));
  PetscCall(newton->coupled.matrix ? CrispSetUpWithRoom(pc) : TryCholesky(pc, failed));
  PetscCall(PCGetFailedReason(pc, &reason));
  *failed = *failed || reason != PC_NOERROR;
  PetscCall(CrispAny(CrispComm(pc), failed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Factorise(CrispNewton *newton, PetscBool augmented)
{
  PetscBool failed = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispFactorise"));
  PetscCall(augmented ? CrispAugmentedFactorise(newton) : FactoriseReduced(newton, &failed));
  if (!failed && newton->border.count) PetscCall(CrispBorderFactorise(newton, &failed));
  PetscCall(CrispEventEnd("CrispFactorise"));
  if (failed && !augmented) PetscCall(Factorise(newton, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispNewtonGetWeights(CrispNewton *newton, PetscReal **values)
{
  Mat block;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonalBlock(newton->W, &block));

  PetscCall(MatSeqAIJGetArray(block, values));

  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispNewtonRestoreWeights(CrispNewton *newton, PetscReal **values)
{
  Mat block;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonalBlock(newton->W, &block));
  PetscCall(MatSeqAIJRestoreArray(block, values));
  PetscCall(PetscObjectStateIncrease((PetscObject)newton->W));
  PetscCall(MatMatMult(newton->W, newton->sparse_rows, MAT_REUSE_MATRIX, PETSC_DEFAULT, &newton->weighted));
  PetscCall(Factorise(newton, newton->augmented.ksp != NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispNewtonApplySparse(CrispNewton *newton, Vec r, Vec z, Vec image)
{
  PetscFunctionBegin;
  if (newton->augmented.ksp) PetscCall(CrispAugmentedApply(newton, r, z, image));
  else {
    PetscCall(CrispCoupledSolve(&newton->coupled, newton->ksp, r, z));
    if (image) PetscCall(MatMult(newton->sparse_rows, z, image));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Aᵀ(Ax − b) + ηPx, where b may be NULL. It leaves Ax − b in `misfit` if there is a b, and Px in `work`. */
static PetscErrorCode ApplySmooth(CrispNewton *newton, Vec x, Vec b, Vec product)
{
  PetscFunctionBegin;
  if (CrispProblemHasLoss(newton->problem)) PetscCall(VecZeroEntries(product));
  else if (b) {
    PetscCall(CrispMatApply(newton->A, x, newton->misfit));
    PetscCall(VecAXPY(newton->misfit, -1, b));
    PetscCall(CrispMatApplyTranspose(newton->A, newton->misfit, product));
  } else PetscCall(CrispMatApplyGram(newton->A, x, newton->misfit, product));
  if (newton->problem->eta == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispMatApply(newton->P, x, newton->work));
  PetscCall(VecAXPY(product, newton->problem->eta, newton->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispNewtonSmoothPart(CrispNewton *newton, Vec x, PetscReal *value, Vec gradient)
{
  PetscReal quadratic = 0;

  PetscFunctionBegin;
  PetscCall(ApplySmooth(newton, x, newton->problem->b, gradient));
  PetscCall(VecDot(newton->misfit, newton->misfit, value));
  if (newton->problem->eta > 0) PetscCall(VecDot(x, newton->work, &quadratic));
  *value = (*value + newton->problem->eta * quadratic) / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(CrispNewton *n)
{
  PetscFunctionBegin;
  PetscCall(CrispNewtonApplySparse(n, n->residual, n->z, n->border.count ? NULL : n->z_image));
  if (n->border.count) PetscCall(CrispBorderCorrect(n, n->residual, n->z, n->z_image));
  CrispCountLinearIterations(n->parent, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The system's product of z with the last direction p. */
static PetscErrorCode Overlap(CrispNewton *n, Vec z, Vec image, PetscReal *overlap)
{
  PetscReal smooth, weighted;

  PetscFunctionBegin;
  PetscCall(VecDot(z, n->curved, &smooth));
  PetscCall(VecDot(image, n->weighted_image, &weighted));
  *overlap = smooth + weighted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureResidual(CrispNewton *n, const CrispDirection *d, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(MatMultTransposeAdd(n->M, d->multipliers, n->total_curved, n->residual));
  PetscCall(VecNorm(n->residual, NORM_2, norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One step of flexible conjugate gradients, on the residual with its sign reversed. `curvature` is that of the last
   direction, or 0. It is not positive on return if the step failed. */
static PetscErrorCode Refine(CrispNewton *n, CrispDirection *d, PetscReal *curvature)
{
  PetscReal overlap = 0, pull;

  PetscFunctionBegin;
  PetscCall(Precondition(n));
  if (*curvature > 0) PetscCall(Overlap(n, n->z, n->z_image, &overlap));
  PetscCall(VecAYPX(n->p, *curvature > 0 ? -overlap / *curvature : 0, n->z));
  PetscCall(VecAYPX(n->p_image, *curvature > 0 ? -overlap / *curvature : 0, n->z_image));
  PetscCall(ApplySmooth(n, n->p, NULL, n->curved));
  PetscCall(MatMult(n->W, n->p_image, n->weighted_image));
  PetscCall(Overlap(n, n->p, n->p_image, curvature));
  PetscCall(VecDot(n->p, n->residual, &pull));
  const PetscReal length = -pull / *curvature;

  if (!(*curvature > 0) || !isfinite(length) || !isfinite(*curvature)) *curvature = 0;
  if (*curvature == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecAXPY(d->dx, length, n->p));
  PetscCall(VecAXPY(d->u, length, n->p_image));
  PetscCall(VecAXPY(d->multipliers, length, n->weighted_image));
  PetscCall(VecAXPY(n->total_curved, length, n->curved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(CrispNewton *n, Vec gradient, Vec force, PetscReal tolerance, CrispDirection *d,
                              PetscBool *solved)
{
  /* Where the factor is thin, the augmented form costs less than many steps. */
  const PetscInt limit = n->thick || n->border.count || n->augmented.ksp ? MAX_REFINEMENTS : MAX_THIN_REFINEMENTS;
  PetscReal      norm, curvature = 0;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(d->dx));
  PetscCall(VecZeroEntries(d->u));
  PetscCall(VecCopy(force, d->multipliers));
  PetscCall(VecCopy(gradient, n->total_curved));
  PetscCall(MeasureResidual(n, d, &norm));
  tolerance = fmax(tolerance, rounding * norm);
  for (PetscInt k = 0; k < limit && (k == 0 ? norm > 0 : norm > tolerance); k++) {
    PetscCall(Refine(n, d, &curvature));
    if (curvature == 0) break;
    PetscCall(MeasureResidual(n, d, &norm));
  }
  d->residual = norm;
  *solved = norm <= acceptable * tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispNewtonSolve(CrispNewton *newton, Vec gradient, Vec force, PetscReal tolerance,
                                CrispDirection *direction)
{
  PetscBool solved;

  PetscFunctionBegin;
  PetscCall(Iterate(newton, gradient, force, tolerance, direction, &solved));
  if (solved || newton->augmented.ksp) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscInfo(newton->parent, "The reduced form has lost its accuracy, so the augmented one takes over\n"));
  PetscCall(Factorise(newton, PETSC_TRUE));
  PetscCall(Iterate(newton, gradient, force, tolerance, direction, &solved));
  PetscFunctionReturn(PETSC_SUCCESS);
}
