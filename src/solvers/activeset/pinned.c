/* The reduced and the block system of the active set method.

   The block system is [H, Λ_Aᵀ; Λ_A, 0]. The active rows enter H too, with a large weight γ. That changes no solution,
   makes H positive definite, and brings the Schur complement near 1/γ. Inactive rows keep a dummy multiplier, so that
   the size is fixed. */
#include "solvers/activeset/pinned.h"
#include "problem/regions.h"

/* Puts a pivot on the zero block, for the preconditioner alone. */
static const PetscReal relative_pivot = 1e-6;

enum { REDUNDANT_ORDER = 5000, MAX_ITERATIONS = 500 };

PetscErrorCode CrispPinnedCreate(const CrispCoordinates *coordinates, PetscObject parent, CrispPinned *pinned)
{
  CrispProblem problem = coordinates->problem;

  PetscFunctionBegin;
  *pinned = (CrispPinned){.problem = problem, .parent = parent};
  PetscCall(CrispVecsDuplicate(problem->y, &pinned->active, &pinned->weights));
  if (!problem->L) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecSum(coordinates->curvatures, &pinned->stiffness));
  PetscCall(CrispMatToSparse(problem->L, &pinned->L));
  PetscCall(CrispSystemCreate(parent, "activeset_hessian_", problem->work, &pinned->system));
  PetscCall(CrispSystemAddSmoothPart(pinned->system, problem, NULL));
  PetscCall(CrispSystemAddTerm(pinned->system, pinned->L, &pinned->penalty_term));
  PetscCall(CrispVecCreate(CrispComm(problem), problem->links.owned + problem->links.rows, problem->n + problem->r,
                           &pinned->rhs));
  PetscCall(VecDuplicate(pinned->rhs, &pinned->solution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPinnedUpdate(CrispPinned *pinned)
{
  PetscInt inactive;

  PetscFunctionBegin;
  if (pinned->L) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispSystemDestroy(&pinned->system));
  PetscCall(MatDestroy(&pinned->R));
  PetscCall(CrispVecsDestroy(&pinned->rhs, &pinned->solution));
  PetscCall(CrispLinksMerge(&pinned->problem->links, pinned->active, NULL, &pinned->R));
  PetscCall(MatGetSize(pinned->R, NULL, &inactive));
  if (inactive == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(pinned->R, &pinned->rhs, NULL));
  PetscCall(VecDuplicate(pinned->rhs, &pinned->solution));
  PetscCall(CrispSystemCreate(pinned->parent, "activeset_", pinned->rhs, &pinned->system));
  PetscCall(CrispSystemAddSmoothPart(pinned->system, pinned->problem, pinned->R));
  PetscCall(CrispSystemAddTerm(pinned->system, pinned->R, &pinned->penalty_term));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveReduced(CrispPinned *pinned, PetscReal beta, Vec weights, Vec g, Vec s)
{
  PetscFunctionBegin;
  if (!pinned->system) PetscFunctionReturn(VecZeroEntries(s));
  PetscCall(CrispSystemSetWeights(pinned->system, pinned->penalty_term, beta, weights));
  PetscCall(MatMultTranspose(pinned->R, g, pinned->rhs));
  PetscCall(CrispSystemSolve(pinned->system, pinned->rhs, 1e-3, pinned->solution, NULL));
  PetscCall(MatMult(pinned->R, pinned->solution, s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The lower right block is diagonal, with these entries over γ. */
static PetscErrorCode Nest(CrispPinned *pinned, Mat H, PetscReal if_active, PetscReal if_inactive, Mat *nest)
{
  Vec diagonal = pinned->problem->y;
  Mat blocks[4] = {H};

  PetscFunctionBegin;
  PetscCall(MatDuplicate(pinned->L, MAT_COPY_VALUES, &blocks[2]));
  PetscCall(MatDiagonalScale(blocks[2], pinned->active, NULL));
  PetscCall(MatTranspose(blocks[2], MAT_INITIAL_MATRIX, &blocks[1]));
  PetscCall(CrispMatCreateIdentity(CrispComm(H), pinned->problem->links.rows, &blocks[3]));
  PetscCall(VecSet(diagonal, if_inactive / pinned->stiffness));
  PetscCall(VecAXPY(diagonal, (if_active - if_inactive) / pinned->stiffness, pinned->active));
  PetscCall(MatDiagonalScale(blocks[3], diagonal, NULL));
  PetscCall(MatCreateNest(CrispComm(H), 2, NULL, 2, NULL, blocks, nest));
  for (PetscInt k = 1; k < 4; k++) PetscCall(MatDestroy(&blocks[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MINRES with the block-diagonal preconditioner diag(H, 1/γ). */
static PetscErrorCode UseFieldSplit(CrispPinned *pinned, PC pc)
{
  KSP     *parts;
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(KSPSetType(pinned->ksp, KSPMINRES));
  PetscCall(PCSetType(pc, PCFIELDSPLIT));
  PetscCall(PCFieldSplitSetType(pc, PC_COMPOSITE_ADDITIVE));
  PetscCall(PCFieldSplitSetIS(pc, "x", pinned->fields[0]));
  PetscCall(PCFieldSplitSetIS(pc, "lambda", pinned->fields[1]));
  PetscCall(PCFieldSplitGetSubKSP(pc, &count, &parts));
  for (PetscInt k = 0; k < count; k++) {
    PetscCall(KSPGetPC(parts[k], &pc));
    PetscCall(PCSetType(pc, k == 0 ? PCREDUNDANT : PCJACOBI));
  }
  PetscCall(PetscFree(parts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseFactorisation(CrispPinned *pinned, PC pc)
{
  PetscFunctionBegin;
  if (PetscDefined(HAVE_MUMPS) && pinned->problem->n > REDUNDANT_ORDER) {
    PetscCall(PCSetType(pc, PCLU));
    PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  KSP copy;

  PetscCall(PCSetType(pc, PCREDUNDANT));
  PetscCall(PCRedundantGetKSP(pc, &copy));
  PetscCall(KSPGetPC(copy, &pc));
  PetscCall(PCFactorSetZeroPivot(pc, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateBlockSolver(CrispPinned *pinned, Mat exact)
{
  PetscObject ksp;
  PC          pc;
  char        type[32] = "";

  PetscFunctionBegin;
  PetscCall(MatNestGetISs(exact, pinned->fields, NULL));
  for (PetscInt k = 0; k < 2; k++) PetscCall(PetscObjectReference((PetscObject)pinned->fields[k]));
  PetscCall(KSPCreate(CrispComm(exact), &pinned->ksp));
  ksp = (PetscObject)pinned->ksp;
  PetscCall(PetscObjectIncrementTabLevel(ksp, pinned->parent, 1));
  PetscCall(PetscObjectSetOptions(ksp, pinned->parent->options));
  PetscCall(KSPSetOptionsPrefix(pinned->ksp, pinned->parent->prefix));
  PetscCall(KSPAppendOptionsPrefix(pinned->ksp, "activeset_"));
  PetscCall(CrispKeepForView(pinned->parent, "activeset_", pinned->ksp));
  PetscCall(KSPSetTolerances(pinned->ksp, 1e-11, 0, PETSC_MAX_REAL, MAX_ITERATIONS));
  PetscCall(KSPGetPC(pinned->ksp, &pc));
  PetscCall(PetscOptionsGetString(ksp->options, ksp->prefix, "-pc_type", type, sizeof type, NULL));
  PetscCall(PetscStrcmp(type, PCFIELDSPLIT, &pinned->split));
  if (pinned->split) PetscCall(UseFieldSplit(pinned, pc));
  else if (!type[0]) PetscCall(UseFactorisation(pinned, pc));
  PetscCall(KSPSetFromOptions(pinned->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AssembleBlocks(CrispPinned *pinned, PetscReal beta, Vec weights)
{
  Mat exact, nest, stored;

  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(pinned->weights, weights, pinned->active));
  PetscCall(VecAXPBYPCZ(pinned->weights, beta, pinned->stiffness, -beta, weights, pinned->active));
  PetscCall(CrispSystemSetWeights(pinned->system, pinned->penalty_term, 1, pinned->weights));
  PetscCall(CrispSystemSetUp(pinned->system));
  PetscCall(Nest(pinned, pinned->system->shell, 0, -1, &exact));
  if (!pinned->ksp) PetscCall(CreateBlockSolver(pinned, exact));
  PetscCall(Nest(pinned, pinned->system->assembly.product, pinned->split ? 1 : -relative_pivot, pinned->split ? 1 : -1,
                 &nest));
  PetscCall(MatConvert(nest, MATAIJ, MAT_INITIAL_MATRIX, &stored));
  /* Keeping one matrix keeps its symbolic factorisation. */
  if (pinned->blocks) PetscCall(MatCopy(stored, pinned->blocks, SAME_NONZERO_PATTERN));
  else PetscCall(CrispReplace(&pinned->blocks, stored));
  PetscCall(KSPSetOperators(pinned->ksp, exact, pinned->blocks));
  PetscCall(MatDestroy(&exact));
  PetscCall(MatDestroy(&nest));
  PetscCall(MatDestroy(&stored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPinnedSolve(CrispPinned *pinned, PetscReal beta, Vec weights, Vec g, Vec s)
{
  PetscBool finite;
  PetscInt  iterations;

  PetscFunctionBegin;
  PetscCall(CrispFloorWeights(pinned->problem, beta, weights));
  if (!pinned->L) PetscFunctionReturn(SolveReduced(pinned, beta, weights, g, s));
  PetscCall(AssembleBlocks(pinned, beta, weights));
  PetscCall(VecISCopy(pinned->rhs, pinned->fields[0], SCATTER_FORWARD, g));
  PetscCall(KSPSolve(pinned->ksp, pinned->rhs, pinned->solution));
  PetscCall(KSPGetIterationNumber(pinned->ksp, &iterations));
  CrispCountLinearIterations(pinned->parent, iterations);
  PetscCall(VecISCopy(pinned->solution, pinned->fields[0], SCATTER_REVERSE, s));
  PetscCall(CrispVecIsFinite(s, &finite));
  if (!finite) PetscCall(VecZeroEntries(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPinnedDestroy(CrispPinned *pinned)
{
  PetscFunctionBegin;
  if (pinned->ksp) PetscCall(KSPReset(pinned->ksp));
  PetscCall(KSPDestroy(&pinned->ksp));
  PetscCall(CrispSystemDestroy(&pinned->system));
  PetscCall(CrispVecsDestroy(&pinned->rhs, &pinned->solution, &pinned->active, &pinned->weights));
  PetscCall(MatDestroy(&pinned->R));
  PetscCall(MatDestroy(&pinned->L));
  PetscCall(MatDestroy(&pinned->blocks));
  for (PetscInt k = 0; k < 2; k++) PetscCall(ISDestroy(&pinned->fields[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
