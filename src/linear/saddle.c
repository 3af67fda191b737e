/* Solves (AᵀA + S)u = r without AᵀA, through (3.20) of Ghilli and Kunisch, "On monotone and primal-dual active set
   schemes for ℓp-type problems, p ∈ (0, 1]". That is the matrix of state_blocks.h, with X = DSD and B̃D for B̃.

   The diagonal D levels weights in S that span twenty decades, which would mislead a factorisation's pivoting. The
   operator applies S term by term, so that a Krylov method recovers the small weights that assembly rounds away. */
#include "linear/saddle.h"
#include "linear/assembly.h"
#include "linear/saddle_solvers.h"

/* Of the coupling's squared norm, which is about the least eigenvalue of AᵀA. */
static const PetscReal relative_floor = 1e-4;

static PetscErrorCode ApplyControlBlock(Mat block, Vec v, Vec product)
{
  struct CrispSaddle *saddle;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(block, &saddle));
  PetscCall(VecPointwiseMult(saddle->work, saddle->scales, v));
  PetscCall(CrispSystemMult(saddle->rest, saddle->work, product));
  PetscCall(VecPointwiseMult(product, saddle->scales, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(CrispSystem *system)
{
  struct CrispSaddle *saddle;
  PetscInt            n, states;

  PetscFunctionBegin;
  PetscCall(PetscNew(&saddle));
  system->saddle = saddle;
  PetscCall(VecGetLocalSize(system->work, &n));
  PetscCall(CrispStateBlocksCreate(system->terms[0].M, n, &saddle->equation));
  PetscCall(MatNorm(saddle->equation.coupling, NORM_INFINITY, &saddle->pull));
  PetscCall(CrispVecsDuplicate(system->work, &saddle->scales, &saddle->work));
  PetscCall(CrispSumCreateRest(system, &saddle->rest));
  PetscCall(CrispSystemAddTerm(saddle->rest, NULL, NULL));
  PetscCall(CrispReplace(&saddle->blocks[0], saddle->equation.state));
  PetscCall(MatDuplicate(saddle->equation.coupling, MAT_COPY_VALUES, &saddle->blocks[2]));
  PetscCall(MatGetSize(saddle->equation.coupling, &n, &states));
  PetscCall(CrispSaddleChooseSolver(system->ksp, n + states, &saddle->by_blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The floor keeps the assembled S definite where weights vanish. Multigrid needs
   constants to stay near the kernel of S, so it gets D = I. */
static PetscErrorCode UpdateBlocks(CrispSystem *system)
{
  struct CrispSaddle *saddle = system->saddle;
  CrispSystem        *rest = saddle->rest;

  PetscFunctionBegin;
  PetscCall(CrispSumFollow(system, rest));
  PetscCall(CrispSystemSetWeights(rest, rest->count - 1, relative_floor * PetscSqr(saddle->pull), NULL));
  PetscCall(CrispAssemblyUpdate(rest));
  PetscCall(CrispSystemSetWeights(rest, rest->count - 1, 0, NULL));
  PetscCall(saddle->by_blocks ? VecSet(saddle->scales, 1) : MatGetDiagonal(rest->assembly.product, saddle->scales));
  PetscCall(VecSqrtAbs(saddle->scales));
  PetscCall(VecReciprocal(saddle->scales));
  PetscCall(CrispReplace(&saddle->blocks[3], rest->assembly.product));
  PetscCall(MatDiagonalScale(saddle->blocks[3], saddle->scales, saddle->scales));
  PetscCall(MatCopy(saddle->equation.coupling, saddle->blocks[2], SAME_NONZERO_PATTERN));
  PetscCall(MatDiagonalScale(saddle->blocks[2], saddle->scales, NULL));
  PetscCall(
      MatTranspose(saddle->blocks[2], saddle->blocks[1] ? MAT_REUSE_MATRIX : MAT_INITIAL_MATRIX, &saddle->blocks[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateOperators(struct CrispSaddle *saddle, KSP ksp)
{
  MPI_Comm comm = CrispComm(ksp);
  Mat exact[4] = {saddle->blocks[0], saddle->blocks[1], saddle->blocks[2]}, operator;
  PetscInt n;
  PC       pc;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(saddle->scales, &n));
  PetscCall(MatCreateShell(comm, n, n, PETSC_DETERMINE, PETSC_DETERMINE, saddle, &exact[3]));
  PetscCall(MatShellSetOperation(exact[3], MATOP_MULT, (void (*)(void))ApplyControlBlock));
  PetscCall(MatCreateNest(comm, 2, NULL, 2, NULL, saddle->blocks, &saddle->nest));
  PetscCall(MatNestGetISs(saddle->nest, saddle->fields, NULL));
  PetscCall(MatCreateNest(comm, 2, saddle->fields, 2, saddle->fields, exact, &operator));
  PetscCall(MatCreateVecs(operator, & saddle->solution, &saddle->rhs));
  if (!saddle->by_blocks) PetscCall(MatConvert(saddle->nest, MATAIJ, MAT_INITIAL_MATRIX, &saddle->assembled));
  PetscCall(KSPSetOperators(ksp, operator, saddle->by_blocks ? saddle->nest : saddle->assembled));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCFieldSplitSetIS(pc, "state", saddle->fields[0]));
  PetscCall(PCFieldSplitSetIS(pc, "control", saddle->fields[1]));
  PetscCall(KSPSetFromOptions(ksp));
  if (saddle->by_blocks) PetscCall(CrispSaddleChooseBlockSolvers(saddle, ksp));
  PetscCall(MatDestroy(&operator));
  PetscCall(MatDestroy(&exact[3]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSaddleSetUp(CrispSystem *system)
{
  const PetscBool claimed = system->apply || system->inverse || system->pc_type || system->terms[0].scale != 1;
  Mat             K = system->ready || claimed ? NULL : CrispMatAbilities(system->terms[0].M)->state.K;
  PC              pc;

  PetscFunctionBegin;
  if (K) PetscCall(Create(system));
  struct CrispSaddle *saddle = system->saddle;

  if (!saddle || (system->ready && !system->stale)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(UpdateBlocks(system));
  if (!saddle->nest) PetscCall(CreateOperators(saddle, system->ksp));
  else if (saddle->assembled) PetscCall(MatConvert(saddle->nest, MATAIJ, MAT_REUSE_MATRIX, &saddle->assembled));
  PetscCall(PetscObjectStateIncrease((PetscObject)saddle->nest));
  if (saddle->assembled) PetscCall(MatSetOption(saddle->assembled, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(KSPGetPC(system->ksp, &pc));
  if (saddle->assembled) PetscCall(CrispSetUpWithRoom(pc));
  system->ready = PETSC_TRUE;
  system->stale = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSaddleSolve(CrispSystem *system, Vec rhs, Vec x)
{
  struct CrispSaddle *saddle = system->saddle;
  Vec                 control;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(saddle->rhs));
  PetscCall(VecGetSubVector(saddle->rhs, saddle->fields[1], &control));
  PetscCall(VecPointwiseMult(control, saddle->scales, rhs));
  PetscCall(VecRestoreSubVector(saddle->rhs, saddle->fields[1], &control));
  PetscCall(KSPSolve(system->ksp, saddle->rhs, saddle->solution));
  PetscCall(VecGetSubVector(saddle->solution, saddle->fields[1], &control));
  PetscCall(VecPointwiseMult(x, saddle->scales, control));
  PetscCall(VecRestoreSubVector(saddle->solution, saddle->fields[1], &control));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSaddleDestroy(struct CrispSaddle **saddle)
{
  struct CrispSaddle *s = *saddle;

  PetscFunctionBegin;
  if (!s) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt i = 0; i < CrispCount(s->blocks); i++) PetscCall(MatDestroy(&s->blocks[i]));
  PetscCall(CrispStateBlocksDestroy(&s->equation));
  PetscCall(MatDestroy(&s->assembled));
  PetscCall(MatDestroy(&s->nest));
  PetscCall(CrispVecsDestroy(&s->scales, &s->work, &s->rhs, &s->solution));
  PetscCall(CrispSumDestroy(&s->rest));
  PetscCall(PetscFree(*saddle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
