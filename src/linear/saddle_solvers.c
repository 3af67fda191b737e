/* The default KSP and PC for the saddle system. Options override all of it; see petsc-options/. */
#include "linear/saddle_solvers.h"

/* Up to this many unknowns the system is factorised. */
enum { DIRECT_LIMIT = 30000, DIRECTIONS = 50, MAX_ITERATIONS = 300 };

static PetscErrorCode InvertStateBlock(PC pc, Vec r, Vec x)
{
  struct CrispSaddle *saddle;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &saddle));
  PetscCall(CrispStateBlocksInvert(&saddle->equation, r, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A few large eigenvalues stand apart, and plain CG would find each of them over and over as it loses orthogonality.
   Keeping the directions cuts its steps to a quarter. */
static PetscErrorCode UseConjugateGradients(KSP ksp, PetscReal rtol)
{
  PetscFunctionBegin;
  PetscCall(KSPSetType(ksp, KSPFCG));
  PetscCall(KSPFCGSetMmax(ksp, DIRECTIONS));
  PetscCall(KSPSetNormType(ksp, KSP_NORM_NATURAL));
  PetscCall(KSPSetTolerances(ksp, rtol, 0, PETSC_MAX_REAL, MAX_ITERATIONS));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A factorisation solves the first two rows exactly, so CG stays where the indefinite system is positive. */
PetscErrorCode CrispSaddleChooseSolver(KSP ksp, PetscInt n, PetscBool *by_blocks)
{
  PC pc;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PetscDefined(HAVE_MUMPS) && n <= DIRECT_LIMIT ? PCCHOLESKY : PCFIELDSPLIT));
  PetscCall(PCSetFromOptions(pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCFIELDSPLIT, by_blocks));
  PetscCall(*by_blocks ? KSPSetType(ksp, KSPPREONLY) : UseConjugateGradients(ksp, 1e-8));
  if (PetscDefined(HAVE_MUMPS)) PetscCall(PCFactorSetMatSolverType(pc, MATSOLVERMUMPS));
  if (!*by_blocks) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PCFieldSplitSetType(pc, PC_COMPOSITE_SCHUR));
  PetscCall(PCFieldSplitSetSchurFactType(pc, PC_FIELDSPLIT_SCHUR_FACT_UPPER));
  PetscCall(PCFieldSplitSetSchurPre(pc, PC_FIELDSPLIT_SCHUR_PRE_A11, NULL));
  /* The Schur complement must be that of the exact operator. Reading the options resets the diagonal blocks to this. */
  PetscCall(PCSetUseAmat(pc, PETSC_TRUE));
  PetscCall(PCFieldSplitSetDiagUseAmat(pc, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Schur complement is K⁻² + S itself, and multigrid on S preconditions it. PCFIELDSPLIT makes its solvers only in
   its set-up, so they get these defaults afterwards, and then read their options once more. */
PetscErrorCode CrispSaddleChooseBlockSolvers(struct CrispSaddle *saddle, KSP ksp)
{
  KSP     *solvers;
  PC       pc;
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetUp(pc));
  PetscCall(PCFieldSplitGetSubKSP(pc, &count, &solvers));
  PetscCall(KSPSetType(solvers[0], KSPPREONLY));
  PetscCall(KSPGetPC(solvers[0], &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetName(pc, "two solves of the state equation"));
  PetscCall(PCShellSetContext(pc, saddle));
  PetscCall(PCShellSetApply(pc, InvertStateBlock));
  PetscCall(UseConjugateGradients(solvers[1], 1e-6));
  PetscCall(KSPGetPC(solvers[1], &pc));
  PetscCall(PCSetType(pc, PetscDefined(HAVE_HYPRE) ? PCHYPRE : PCGAMG));
  for (PetscInt i = 0; i < count; i++) PetscCall(KSPSetFromOptions(solvers[i]));
  PetscCall(PetscFree(solvers));
  PetscFunctionReturn(PETSC_SUCCESS);
}
