/* Solves with the user's K and its transpose. */
#include "linear/fill.h"
#include "linear/system.h"
#include "models/control/state_operator.h"

/* In entries of the factor: it is made up to the first, and if it is thin every rank repeats it up to the second. */
static const PetscReal direct_limit = 6e7, thin_limit = 5e6;
static const PetscReal thick_column = 150; /* multiplications for each entry, from which dense kernels pay */
static const PetscReal rtol = 1e-11, worst_residual = 1e-5, stable_residual = 1e-9;

typedef enum { PLAIN_FACTOR, PIVOTED_FACTOR, MULTIGRID } Method;

typedef struct {
  char      name[PETSC_MAX_PATH_LEN];
  KSP       forward, adjoint; /* the second is NULL if the first solves with the transpose too */
  PetscInt  solves;
  PetscBool symmetric;
} Solver;

static PetscErrorCode Solve(Mat inverse, PetscBool transposed, Vec r, Vec y)
{
  Solver            *solver;
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(inverse, &solver));
  KSP ksp = transposed && solver->adjoint ? solver->adjoint : solver->forward;

  solver->solves++;
  PetscCall(transposed && !solver->adjoint && !solver->symmetric ? KSPSolveTranspose(ksp, r, y) : KSPSolve(ksp, r, y));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  /* Overflow is the caller's, which reports it. */
  CrispRequire(reason > 0 || reason == KSP_DIVERGED_NANORINF, CrispComm(ksp),
               "%s: a solve with K%s failed with %s. The options that start with -state_ choose its solver",
               solver->name, transposed ? "'s transpose" : "", KSPConvergedReasons[reason]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mult(Mat inverse, Vec r, Vec y)
{
  return Solve(inverse, PETSC_FALSE, r, y);
}

static PetscErrorCode MultTranspose(Mat inverse, Vec r, Vec y)
{
  return Solve(inverse, PETSC_TRUE, r, y);
}

static PetscErrorCode Destroy(Mat inverse)
{
  Solver *solver;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(inverse, &solver));
  PetscCall(KSPDestroy(&solver->forward));
  PetscCall(KSPDestroy(&solver->adjoint));
  PetscCall(PetscFree(solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseFactor(PC pc, Method method, PetscBool symmetric)
{
  PetscMPIInt size;
  KSP         copy;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(CrispComm(pc), &size));
  const PetscBool mumps = method == PIVOTED_FACTOR && PetscDefined(HAVE_MUMPS);

  if (size > 1 && !mumps) {
    PetscCall(PCSetType(pc, PCREDUNDANT));
    PetscCall(PCRedundantGetKSP(pc, &copy));
    PetscCall(KSPGetPC(copy, &pc));
  }
  PetscCall(PCSetType(pc, symmetric && (mumps || method == PLAIN_FACTOR) ? PCCHOLESKY : PCLU));
  if (mumps) PetscFunctionReturn(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  PetscCall(PCFactorSetMatOrderingType(pc, PetscDefined(HAVE_SUITESPARSE) ? MATORDERINGAMD : MATORDERINGND));
  PetscCall(PCFactorSetZeroPivot(pc, 0));
  if (method == PIVOTED_FACTOR) PetscCall(PCFactorReorderForNonzeroDiagonal(pc, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateKSP(CrispModel model, Mat K, Method method, PetscBool symmetric, KSP *ksp)
{
  PetscBool named;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(KSPDestroy(ksp));
  PetscCall(CrispKSPCreate((PetscObject)model, "state_", ksp));
  PetscCall(KSPSetOperators(*ksp, K, K));
  PetscCall(KSPSetType(*ksp, method == MULTIGRID ? KSPGMRES : KSPPREONLY));
  PetscCall(KSPSetTolerances(*ksp, rtol, 0, PETSC_DEFAULT, 2000));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PetscObjectSetOptions((PetscObject)pc, model->hdr.options));
  PetscCall(CrispModelHasOption(model, "-state_pc_type", &named));
  if (method != MULTIGRID) PetscCall(UseFactor(pc, method, symmetric));
  else if (!named) PetscCall(PCSetType(pc, PetscDefined(HAVE_HYPRE) ? PCHYPRE : PCGAMG));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The relative residual for a random right-hand side, which a singular K cannot reach. It is infinite on failure. */
static PetscErrorCode Try(KSP ksp, Mat K, PetscReal *residual, KSPConvergedReason *reason)
{
  PetscInt n;
  Vec      y, r, image;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(K, &y, &r));
  PetscCall(VecDuplicate(r, &image));
  PetscCall(VecGetSize(r, &n));
  PetscCall(CrispVecSetRandomNormal(r, 0));
  PetscCall(KSPSolve(ksp, r, y));
  PetscCall(KSPGetConvergedReason(ksp, reason));
  PetscCall(MatMult(K, y, image));
  PetscCall(VecAXPY(image, -1, r));
  PetscCall(VecNorm(image, NORM_2, residual));
  *residual = *reason > 0 && isfinite(*residual) ? *residual / sqrt(n) : INFINITY;
  PetscCall(CrispVecsDestroy(&y, &r, &image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From the transpose, which it leaves, learns whether K is symmetric and what its factor would hold. */
static PetscErrorCode Study(Solver *solver, Mat K, Mat *transposed, Method *method, PetscReal *entries)
{
  PetscReal asymmetry;
  PetscBool gap;
  CrispFill fill;
  Vec       diagonal;
  Mat       difference;

  PetscFunctionBegin;
  PetscCall(MatTranspose(K, MAT_INITIAL_MATRIX, transposed));
  PetscCall(MatDuplicate(K, MAT_COPY_VALUES, &difference));
  PetscCall(MatAXPY(difference, -1, *transposed, DIFFERENT_NONZERO_PATTERN));
  PetscCall(CrispCountFill(difference, direct_limit, &fill));
  PetscCall(MatCreateVecs(K, NULL, &diagonal));
  PetscCall(MatGetDiagonal(K, diagonal));
  PetscCall(VecAbs(diagonal));
  PetscCall(VecMin(diagonal, NULL, &asymmetry));
  gap = asymmetry == 0;
  /* Row by row, since a boundary condition may have made some rows huge. */
  PetscCall(VecReciprocal(diagonal));
  PetscCall(MatDiagonalScale(difference, diagonal, NULL));
  PetscCall(MatNorm(difference, NORM_INFINITY, &asymmetry));
  solver->symmetric = !gap && asymmetry <= 1e-14;
  *entries = fill.entries;
  if (fill.entries > direct_limit && !gap) *method = MULTIGRID;
  else if (gap || fill.entries > thin_limit || fill.multiplications > thick_column * fill.entries)
    *method = PIVOTED_FACTOR;
  else *method = PLAIN_FACTOR;
  PetscCall(VecDestroy(&diagonal));
  PetscCall(MatDestroy(&difference));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Choose(CrispModel model, Mat K, Mat transposed, Method method, Solver *solver)
{
  PetscReal          residual;
  PetscBool          named, factors;
  KSPConvergedReason reason;
  PC                 pc;

  PetscFunctionBegin;
  PetscCall(CrispModelHasOption(model, "-state_pc_type", &named));
  PetscCall(CreateKSP(model, K, named ? MULTIGRID : method, solver->symmetric, &solver->forward));
  if (!named && method == PLAIN_FACTOR) {
    PetscCall(Try(solver->forward, K, &residual, &reason));
    if (residual > stable_residual) PetscCall(CreateKSP(model, K, PIVOTED_FACTOR, PETSC_FALSE, &solver->forward));
  }
  PetscCall(KSPGetPC(solver->forward, &pc));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &factors, PCLU, PCCHOLESKY, PCREDUNDANT, ""));
  /* Few preconditioners other than a factor can be transposed. */
  if (!factors && !solver->symmetric && transposed)
    PetscCall(CreateKSP(model, transposed, MULTIGRID, PETSC_FALSE, &solver->adjoint));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RefuseSingular(const Solver *solver, Mat K)
{
  PetscReal          residual, tolerance;
  PetscBool          direct;
  KSPConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(Try(solver->forward, K, &residual, &reason));
  PetscCall(PetscObjectTypeCompare((PetscObject)solver->forward, KSPPREONLY, &direct));
  PetscCall(KSPGetTolerances(solver->forward, &tolerance, NULL, NULL, NULL));
  CrispRequire(residual <= (direct ? worst_residual : PetscClipInterval(1e3 * tolerance, worst_residual, 0.5)),
               CrispComm(K), "%s: K is singular%s: %s. Are its boundary conditions in it?", solver->name,
               direct ? ", or nearly so" : ", or its solver (-state_ksp_type, -state_pc_type) does not suit it",
               reason > 0                         ? "a solve leaves a large residual"
               : reason == KSP_DIVERGED_PC_FAILED ? "it cannot be factorised"
                                                  : "a solve does not converge");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatCreateStateSolver(CrispModel model, const char *name, Mat K, KSP given, Mat *inverse)
{
  Solver      *solver;
  Method       method = MULTIGRID;
  CrispMatKind kind;
  PetscInt     n;
  PetscReal    entries = INFINITY, cost;
  PetscBool    named;
  Mat          transposed = NULL;

  PetscFunctionBegin;
  PetscCall(PetscNew(&solver));
  PetscCall(PetscStrncpy(solver->name, name, sizeof solver->name));
  PetscCall(MatGetLocalSize(K, &n, NULL));
  PetscCall(MatCreateShell(CrispComm(K), n, n, PETSC_DETERMINE, PETSC_DETERMINE, solver, inverse));
  PetscCall(MatShellSetOperation(*inverse, MATOP_MULT, (void (*)(void))Mult));
  PetscCall(MatShellSetOperation(*inverse, MATOP_MULT_TRANSPOSE, (void (*)(void))MultTranspose));
  PetscCall(MatShellSetOperation(*inverse, MATOP_DESTROY, (void (*)(void))Destroy));
  PetscCall(CrispMatGetKind(K, &kind));
  PetscCall(CrispModelHasOption(model, "-state_pc_type", &named));
  CrispRequire(kind == CRISP_MAT_SPARSE || given || named, CrispComm(K),
               "%s: a matrix-free K needs your own KSP, or -state_pc_type", name);
  if (kind == CRISP_MAT_SPARSE) PetscCall(Study(solver, K, &transposed, &method, &entries));
  if (given) PetscCall(CrispReplace(&solver->forward, given));
  else PetscCall(Choose(model, K, transposed, method, solver));
  PetscCall(MatDestroy(&transposed));
  PetscCall(RefuseSingular(solver, K));
  PetscCall(CrispMatCost(K, &cost));
  PetscCall(CrispMatSetCost(*inverse, method == MULTIGRID ? 150 * cost : 4 * entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt CrispStateSolverCount(Mat inverse)
{
  Solver *solver;

  return MatShellGetContext(inverse, &solver) ? 0 : solver->solves;
}

PetscErrorCode CrispStateSolverView(Mat inverse)
{
  Solver *solver;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(inverse, &solver));
  PetscCall(KSPView(solver->forward, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
