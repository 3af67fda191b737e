/* S = √N·D, where D² is the diagonal of M and N = D⁻¹MD⁻¹. The eigenvalues of N lie in a narrow band on any mesh
   (Wathen, "Realistic eigenvalue bounds for the Galerkin mass matrix"), where a short Chebyshev series gives the root
   to rounding. Unlike a Cholesky factor it needs no fill, and is the same on any number of ranks. */
#include "base/matrices.h"
#include "models/control/state_operator.h"

static const PetscReal accuracy = 1e-14, greatest_condition = 1e8, greatest_asymmetry = 1e-10;

typedef struct {
  Mat        N; /* times 2, after the map of its band onto [−1, 1] */
  Vec        D, in, work[3];
  PetscInt   terms;
  PetscReal *series;
} Root;

/* Clenshaw's recurrence, on `in`. */
static PetscErrorCode ApplySeries(Root *root, Vec out)
{
  Vec next = root->work[0], last = root->work[1];

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(last));
  PetscCall(VecAXPBY(next, root->series[root->terms - 1], 0, root->in));
  for (PetscInt k = root->terms - 2; k >= 0; k--) {
    Vec sum = last;

    PetscCall(MatMult(root->N, next, root->work[2]));
    PetscCall(VecAXPBYPCZ(sum, root->series[k], k > 0 ? 1 : 0.5, -1, root->in, root->work[2]));
    last = next;
    next = sum;
  }
  PetscCall(VecCopy(next, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mult(Mat S, Vec v, Vec out)
{
  Root *root;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(S, &root));
  PetscCall(VecPointwiseMult(root->in, root->D, v));
  PetscCall(ApplySeries(root, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultTranspose(Mat S, Vec v, Vec out)
{
  Root *root;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(S, &root));
  PetscCall(VecCopy(v, root->in));
  PetscCall(ApplySeries(root, out));
  PetscCall(VecPointwiseMult(out, root->D, out));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Mat S)
{
  Root *root;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(S, &root));
  PetscCall(MatDestroy(&root->N));
  PetscCall(CrispVecsDestroy(&root->D, &root->in, &root->work[0], &root->work[1], &root->work[2]));
  PetscCall(PetscFree(root->series));
  PetscCall(PetscFree(root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves D. */
static PetscErrorCode CheckDiagonal(const char *name, Mat M, Root *root)
{
  CrispFault       fault = {0};
  PetscInt         first, last;
  const PetscReal *diagonal, *largest;

  PetscFunctionBegin;
  PetscCall(MatGetDiagonal(M, root->D));
  PetscCall(MatGetRowMaxAbs(M, root->in, NULL));
  PetscCall(VecGetOwnershipRange(root->D, &first, &last));
  PetscCall(VecGetArrayRead(root->D, &diagonal));
  PetscCall(VecGetArrayRead(root->in, &largest));
  for (PetscInt i = 0; i < last - first; i++)
    if (!(diagonal[i] > 0) && largest[i] != 0)
      CrispFaultSet(
          &fault, "%s: the mass matrix is not positive definite: row %" PetscInt_FMT " (from 1) has %g on the diagonal",
          name, first + i + 1, diagonal[i]);
  PetscCall(VecRestoreArrayRead(root->in, &largest));
  PetscCall(VecRestoreArrayRead(root->D, &diagonal));
  PetscCall(CrispFaultRaise(CrispComm(M), &fault));
  PetscCall(VecSqrtAbs(root->D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves N, with ones on the diagonal of its empty rows too. */
static PetscErrorCode Normalise(const char *name, Mat M, Root *root)
{
  PetscReal asymmetry, size;
  Mat       difference;

  PetscFunctionBegin;
  PetscCall(MatTranspose(M, MAT_INITIAL_MATRIX, &difference));
  PetscCall(MatAXPY(difference, -1, M, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatNorm(difference, NORM_INFINITY, &asymmetry));
  PetscCall(MatDestroy(&difference));
  PetscCall(MatNorm(M, NORM_INFINITY, &size));
  CrispRequire(size > 0, CrispComm(M), "%s: the mass matrix is not positive definite: it is all zeros", name);
  CrispRequire(asymmetry <= greatest_asymmetry * size, CrispComm(M),
               "%s: the mass matrix is not symmetric: M - M' has %.2g of the norm of M", name, asymmetry / size);
  PetscCall(CheckDiagonal(name, M, root));
  PetscCall(VecCopy(root->D, root->in));
  PetscCall(VecReciprocal(root->in));
  PetscCall(MatDuplicate(M, MAT_COPY_VALUES, &root->N));
  PetscCall(MatDiagonalScale(root->N, root->in, root->in));
  PetscCall(VecSet(root->in, 1));
  PetscCall(MatSetOption(root->N, MAT_NEW_NONZERO_LOCATION_ERR, PETSC_FALSE));
  PetscCall(MatSetOption(root->N, MAT_NEW_NONZERO_ALLOCATION_ERR, PETSC_FALSE));
  PetscCall(MatDiagonalSet(root->N, root->in, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Conjugate gradients cannot solve for a random vector before they have found both ends of the spectrum. */
static PetscErrorCode FindBand(const char *name, Root *root, PetscReal *low, PetscReal *high)
{
  KSPConvergedReason reason;
  KSP                ksp;
  PC                 pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(CrispComm(root->N), &ksp));
  PetscCall(KSPSetOperators(ksp, root->N, root->N));
  PetscCall(KSPSetType(ksp, KSPCG));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSetTolerances(ksp, 1e-12, 0, 1e10, 20000));
  PetscCall(KSPSetComputeSingularValues(ksp, PETSC_TRUE));
  PetscCall(CrispVecSetRandomNormal(root->in, 0));
  PetscCall(KSPSolve(ksp, root->in, root->work[0]));
  PetscCall(KSPGetConvergedReason(ksp, &reason));
  if (reason > 0) PetscCall(KSPComputeExtremeSingularValues(ksp, high, low));
  PetscCall(KSPDestroy(&ksp));
  CrispRequire(reason > 0 && *low * greatest_condition > *high, CrispComm(root->N),
               "%s: the mass matrix is not positive definite: it has an eigenvalue that is negative or nearly zero",
               name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Interpolates at the Chebyshev points. */
static PetscErrorCode Expand(Root *root, PetscReal low, PetscReal high)
{
  const PetscBool diagonal = high - low <= accuracy;
  const PetscReal centre = diagonal ? 1 : (1.02 * high + 0.9 * low) / 2, radius = diagonal ? 0 : centre - 0.9 * low;
  const PetscInt  n = root->terms = diagonal ? 1 : 1 + (PetscInt)(-log(100 * accuracy) / acosh(centre / radius));

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n, &root->series));
  for (PetscInt j = 0; j < n; j++) {
    const PetscReal angle = PETSC_PI * (j + 0.5) / n, value = sqrt(centre + radius * cos(angle));

    for (PetscInt k = 0; k < n; k++) root->series[k] += (k > 0 ? 2 : 1) * value * cos(k * angle) / n;
  }
  PetscCall(MatShift(root->N, -centre));
  if (!diagonal) PetscCall(MatScale(root->N, 2 / radius));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatCreateRoot(const char *name, Mat M, Mat *S)
{
  PetscReal low = 0, high = 0, cost;
  PetscInt  n;
  Root     *root;

  PetscFunctionBegin;
  PetscCall(PetscNew(&root));
  PetscCall(MatGetLocalSize(M, &n, NULL));
  PetscCall(MatCreateShell(CrispComm(M), n, n, PETSC_DETERMINE, PETSC_DETERMINE, root, S));
  PetscCall(MatShellSetOperation(*S, MATOP_MULT, (void (*)(void))Mult));
  PetscCall(MatShellSetOperation(*S, MATOP_MULT_TRANSPOSE, (void (*)(void))MultTranspose));
  PetscCall(MatShellSetOperation(*S, MATOP_DESTROY, (void (*)(void))Destroy));
  PetscCall(MatCreateVecs(M, &root->D, &root->in));
  PetscCall(CrispVecsDuplicate(root->D, &root->work[0], &root->work[1], &root->work[2]));
  PetscCall(Normalise(name, M, root));
  PetscCall(FindBand(name, root, &low, &high));
  PetscCall(Expand(root, low, high));
  PetscCall(CrispMatCost(M, &cost));
  PetscCall(CrispMatSetCost(*S, root->terms * cost));
  PetscFunctionReturn(PETSC_SUCCESS);
}
