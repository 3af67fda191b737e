/* Finds the new variables from the singular value decomposition of Λ. */
#include "problem/substitution.h"
#include "base/dense.h"
#include <petscblaslapack.h>

enum { MAX_ORDER = 600, MAX_ENTRIES = 1 << 23 };

static const PetscReal worst_condition = 1e9;

/* With Λ = UΣVᵀ and V = (V₁ V₂): T = (V₁Σ⁻¹Uᵀ, V₂/σ), and its inverse stacks Λ on σV₂ᵀ. σ, the largest singular value,
   gives both parts of u the same units. */
static PetscErrorCode Invert(PetscInt r, PetscInt n, const PetscReal *L, CrispSubstitution *substitution,
                             PetscBool *regular)
{
  PetscBLASInt rows = (PetscBLASInt)r, columns = (PetscBLASInt)n, length = 70 * columns, info;
  PetscReal   *copy, *sigma, *U, *Vt, *work;

  PetscFunctionBegin;
  PetscCall(PetscMalloc5(r * n, &copy, r, &sigma, r * r, &U, n * n, &Vt, length, &work));
  PetscCall(PetscArraycpy(copy, L, r * n));
  LAPACKgesvd_("A", "A", &rows, &columns, copy, &rows, sigma, U, &rows, Vt, &columns, work, &length, &info);
  *regular = info == 0 && sigma[r - 1] * worst_condition > sigma[0];
  for (PetscInt k = 0; *regular && k < r * r; k++) U[k] /= sigma[k / r];
  if (*regular) CrispGemm("T", "T", n, r, r, 1, Vt, n, U, r, 0, substitution->T, n);
  for (PetscInt j = 0; *regular && j < n; j++) {
    for (PetscInt i = 0; i < n; i++) substitution->inverse[j * n + i] = i < r ? L[j * r + i] : sigma[0] * Vt[j * n + i];
    for (PetscInt i = r; i < n; i++) substitution->T[i * n + j] = Vt[j * n + i] / sigma[0];
  }
  PetscCall(PetscFree5(copy, sigma, U, Vt, work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyByT(Mat A, const CrispSubstitution *substitution, Mat *product)
{
  Mat              dense;
  PetscInt         m, lda, ldp, n = substitution->n;
  PetscReal       *p;
  const PetscReal *a;

  PetscFunctionBegin;
  PetscCall(CrispMatToDense(A, &dense));
  PetscCall(MatDuplicate(dense, MAT_COPY_VALUES, product));
  PetscCall(MatGetLocalSize(dense, &m, NULL));
  PetscCall(MatDenseGetLDA(dense, &lda));
  PetscCall(MatDenseGetLDA(*product, &ldp));
  PetscCall(MatDenseGetArrayRead(dense, &a));
  PetscCall(MatDenseGetArray(*product, &p));
  CrispGemm("N", "N", m, n, n, 1, a, lda, substitution->T, n, 0, p, ldp);
  PetscCall(MatDenseRestoreArray(*product, &p));
  PetscCall(MatDenseRestoreArrayRead(dense, &a));
  PetscCall(MatDestroy(&dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands `set` a vector of the r given values (or ones), followed by `padding`. */
static PetscErrorCode SetPadded(CrispProblem problem, Vec given, PetscReal padding, CrispPenalty penalty,
                                PetscErrorCode (*set)(CrispPenalty, Vec))
{
  PetscReal *whole;
  Vec        padded;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(problem->n, &whole));
  for (PetscInt i = 0; i < problem->n; i++) whole[i] = i < problem->r ? 1 : padding;
  if (given) PetscCall(CrispVecToAll(given, whole));
  PetscCall(VecDuplicate(problem->work, &padded));
  PetscCall(CrispVecFromAll(whole, padded));
  PetscCall(set(penalty, padded));
  PetscCall(VecDestroy(&padded));
  PetscCall(PetscFree(whole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateProblem(CrispProblem problem, CrispSubstitution *substitution)
{
  CrispPenalty from = problem->penalty, penalty;
  Mat          product;

  PetscFunctionBegin;
  PetscCall(MultiplyByT(problem->A, substitution, &product));
  PetscCall(CrispProblemCreate(product, problem->b, &substitution->problem));
  PetscCall(MatDestroy(&product));
  PetscCall(CrispPenaltyBorrowPhi(from, &penalty));
  if (from->weights || problem->r < problem->n)
    PetscCall(SetPadded(problem, from->weights, 0, penalty, CrispPenaltySetWeights));
  if (from->exponents) PetscCall(SetPadded(problem, from->exponents, 1, penalty, CrispPenaltySetExponents));
  PetscCall(CrispProblemSetPenalty(substitution->problem, penalty));
  PetscCall(CrispPenaltyDestroy(&penalty));
  PetscCall(CrispProblemSetBeta(substitution->problem, problem->beta));
  PetscCall(CrispProblemSetUp(substitution->problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubstitutionCreate(CrispProblem problem, CrispSubstitution *substitution)
{
  const PetscInt n = problem->n, r = problem->r;
  PetscReal     *L;
  PetscBool      regular = PETSC_FALSE, singular;

  PetscFunctionBegin;
  *substitution = (CrispSubstitution){.n = n};
  if (CrispProblemFeatures(problem) != CRISP_TRANSFORM || r > n || n > MAX_ORDER ||
      (PetscReal)problem->m * n > MAX_ENTRIES)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(r * n, &L));
  PetscCall(PetscMalloc2(n * n, &substitution->T, n * n, &substitution->inverse));
  PetscCall(CrispMatToAll(problem->L, L));
  PetscCall(Invert(r, n, L, substitution, &regular));
  PetscCall(PetscFree(L));
  singular = !regular;
  PetscCall(CrispAny(CrispComm(problem), &singular));
  if (!singular) PetscCall(CreateProblem(problem, substitution));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubstitutionDestroy(CrispSubstitution *substitution)
{
  PetscFunctionBegin;
  PetscCall(CrispProblemDestroy(&substitution->problem));
  PetscCall(PetscFree2(substitution->T, substitution->inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubstitutionForward(const CrispSubstitution *substitution, Vec x, Vec y, Vec u)
{
  const PetscInt n = substitution->n;
  PetscReal      from[MAX_ORDER], to[MAX_ORDER];

  PetscFunctionBegin;
  PetscCall(CrispVecToAll(x, from));
  CrispGemm("N", "N", n, 1, n, 1, substitution->inverse, n, from, n, 0, to, n);
  PetscCall(CrispVecToAll(y, to));
  PetscCall(CrispVecFromAll(to, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubstitutionBack(const CrispSubstitution *substitution, Vec u, Vec x, Vec y)
{
  const PetscInt n = substitution->n;
  PetscReal      from[MAX_ORDER], to[MAX_ORDER];

  PetscFunctionBegin;
  PetscCall(CrispVecToAll(u, from));
  CrispGemm("N", "N", n, 1, n, 1, substitution->T, n, from, n, 0, to, n);
  PetscCall(CrispVecFromAll(to, x));
  PetscCall(CrispVecFromAll(from, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
