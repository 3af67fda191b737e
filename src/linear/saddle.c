/* Solves (K⁻² + S)u = r without K⁻², through (3.20) of Ghilli and Kunisch, "On monotone and primal-dual active set
   schemes for ℓp-type problems, p ∈ (0, 1]". With the state z and the adjoint p first, and κ = ‖K‖:

     [ I    K/κ    0   ] [ z    ]   [ 0  ]
     [ K/κ   0   −D/κ  ] [ κp   ] = [ 0  ]
     [ 0   −D/κ  D S D ] [ D⁻¹u ]   [ Dr ]

   The diagonal D levels weights in S that span twenty decades, which would mislead a factorisation's pivoting. The
   operator applies S term by term, so that a Krylov method recovers the small weights that assembly rounds away. */
#include "linear/saddle.h"
#include "linear/assembly.h"
#include "linear/saddle_solvers.h"

/* Relative to the least eigenvalue of K⁻². */
static const PetscReal relative_floor = 1e-3;

static PetscErrorCode CreateStateBlock(Mat K, PetscReal kappa, Mat *block)
{
  CrispRows k, rows;
  PetscInt  first, stored = 0;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(K, &first, NULL));
  PetscCall(CrispRowsFromMat(K, &k));
  PetscCall(CrispRowsAllocate(2 * k.count, 2 * (k.start[k.count] + k.count), &rows));
  for (PetscInt row = 0; row < rows.count; row++) {
    const PetscInt i = row / 2, adjoint = row % 2, begin = stored;

    rows.column[stored] = 2 * first + row;
    rows.value[stored++] = !adjoint;
    for (PetscInt e = k.start[i]; e < k.start[i + 1]; e++) {
      rows.column[stored] = 2 * k.column[e] + !adjoint;
      rows.value[stored++] = k.value[e] / kappa;
    }
    PetscCall(PetscSortIntWithScalarArray(stored - begin, rows.column + begin, rows.value + begin));
    rows.start[row + 1] = stored;
  }
  PetscCall(CrispRowsToMat(CrispComm(K), &rows, rows.count, block));
  PetscCall(CrispRowsDestroy(&rows));
  PetscCall(CrispRowsDestroy(&k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateCoupling(Vec u, PetscReal kappa, Mat *coupling)
{
  CrispRows rows;
  PetscInt  first, last;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(u, &first, &last));
  PetscCall(CrispRowsAllocate(last - first, last - first, &rows));
  for (PetscInt i = 0; i < rows.count; i++) {
    rows.start[i + 1] = i + 1;
    rows.column[i] = 2 * (first + i) + 1;
    rows.value[i] = -1 / kappa;
  }
  PetscCall(CrispRowsToMat(CrispComm(u), &rows, 2 * rows.count, coupling));
  PetscCall(CrispRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyControlBlock(Mat block, Vec v, Vec product)
{
  struct CrispSaddle *saddle;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(block, &saddle));
  PetscCall(VecPointwiseMult(saddle->work[0], saddle->scales, v));
  PetscCall(CrispSystemMult(saddle->rest, saddle->work[0], product));
  PetscCall(VecPointwiseMult(product, saddle->scales, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Create(CrispSystem *system, Mat K)
{
  struct CrispSaddle *saddle;
  PetscInt            n;

  PetscFunctionBegin;
  PetscCall(PetscNew(&saddle));
  system->saddle = saddle;
  saddle->inverse = system->terms[0].M;
  PetscCall(MatNorm(K, NORM_INFINITY, &saddle->kappa));
  PetscCall(CrispVecsDuplicate(system->work, &saddle->scales, &saddle->work[0], &saddle->work[1], &saddle->work[2]));
  PetscCall(CrispSumCreateRest(system, &saddle->rest));
  PetscCall(CrispSystemAddTerm(saddle->rest, NULL, NULL));
  PetscCall(CreateStateBlock(K, saddle->kappa, &saddle->blocks[0]));
  PetscCall(CreateCoupling(system->work, saddle->kappa, &saddle->coupling));
  PetscCall(MatDuplicate(saddle->coupling, MAT_COPY_VALUES, &saddle->blocks[2]));
  PetscCall(VecGetSize(system->work, &n));
  PetscCall(CrispSaddleChooseSolver(system->ksp, n, &saddle->by_blocks));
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
  PetscCall(CrispSystemSetWeights(rest, rest->count - 1, relative_floor / PetscSqr(saddle->kappa), NULL));
  PetscCall(CrispAssemblyUpdate(rest));
  PetscCall(CrispSystemSetWeights(rest, rest->count - 1, 0, NULL));
  PetscCall(saddle->by_blocks ? VecSet(saddle->scales, 1) : MatGetDiagonal(rest->assembly.product, saddle->scales));
  PetscCall(VecSqrtAbs(saddle->scales));
  PetscCall(VecReciprocal(saddle->scales));
  PetscCall(CrispReplace(&saddle->blocks[3], rest->assembly.product));
  PetscCall(MatDiagonalScale(saddle->blocks[3], saddle->scales, saddle->scales));
  PetscCall(MatCopy(saddle->coupling, saddle->blocks[2], SAME_NONZERO_PATTERN));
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
  Mat             K = system->ready || claimed ? NULL : CrispMatAbilities(system->terms[0].M)->state_matrix;

  PetscFunctionBegin;
  if (K) PetscCall(Create(system, K));
  struct CrispSaddle *saddle = system->saddle;

  if (!saddle || (system->ready && !system->stale)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(UpdateBlocks(system));
  if (!saddle->nest) PetscCall(CreateOperators(saddle, system->ksp));
  else if (saddle->assembled) PetscCall(MatConvert(saddle->nest, MATAIJ, MAT_REUSE_MATRIX, &saddle->assembled));
  PetscCall(PetscObjectStateIncrease((PetscObject)saddle->nest));
  if (saddle->assembled) PetscCall(MatSetOption(saddle->assembled, MAT_SYMMETRIC, PETSC_TRUE));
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
  PetscCall(MatDestroy(&s->coupling));
  PetscCall(MatDestroy(&s->assembled));
  PetscCall(MatDestroy(&s->nest));
  PetscCall(CrispVecsDestroy(&s->scales, &s->work[0], &s->work[1], &s->work[2], &s->rhs, &s->solution));
  PetscCall(CrispSumDestroy(&s->rest));
  PetscCall(PetscFree(*saddle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
