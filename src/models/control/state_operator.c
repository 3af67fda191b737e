/* A = S·O·K⁻¹·B as a chain of products. */
#include "base/matrices.h"
#include "models/control/state_operator.h"

enum { FACTORS = 4 };

typedef struct {
  Mat factors[FACTORS], M; /* B, K⁻¹, O and S */
  Vec images[FACTORS];     /* of each */
} Chain;

/* Leaves the images of the first `count` factors. */
static PetscErrorCode Forward(const Chain *chain, PetscInt count, Vec u)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < count; k++)
    PetscCall(CrispMatApply(chain->factors[k], k > 0 ? chain->images[k - 1] : u, chain->images[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Backward(const Chain *chain, PetscInt count, Vec v, Vec u)
{
  PetscFunctionBegin;
  for (PetscInt k = count - 1; k >= 0; k--)
    PetscCall(CrispMatApplyTranspose(chain->factors[k], k < count - 1 ? chain->images[k] : v,
                                     k > 0 ? chain->images[k - 1] : u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Mult(Mat A, Vec u, Vec v)
{
  Chain *chain;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &chain));
  PetscCall(Forward(chain, FACTORS, u));
  PetscCall(VecCopy(chain->images[FACTORS - 1], v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultTranspose(Mat A, Vec v, Vec u)
{
  Chain *chain;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &chain));
  PetscCall(Backward(chain, FACTORS, v, u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* M stands in for SᵀS. */
static PetscErrorCode GramProduct(Mat A, Vec u, Vec product)
{
  Chain *chain;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &chain));
  PetscCall(Forward(chain, FACTORS - 1, u));
  PetscCall(CrispMatApply(chain->M, chain->images[FACTORS - 2], chain->images[FACTORS - 1]));
  PetscCall(Backward(chain, FACTORS - 1, chain->images[FACTORS - 1], product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Mat A)
{
  Chain *chain;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(A, &chain));
  for (PetscInt k = 0; k < FACTORS; k++) {
    PetscCall(MatDestroy(&chain->factors[k]));
    PetscCall(VecDestroy(&chain->images[k]));
  }
  PetscCall(MatDestroy(&chain->M));
  PetscCall(PetscFree(chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The saddle system needs the entries of all the matrices. */
static PetscErrorCode OfferEquation(const CrispStateParts *parts, Mat A)
{
  const Mat    stored[] = {parts->K, parts->B, parts->O};
  CrispMatKind kind = CRISP_MAT_SPARSE;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < CrispCount(stored) && kind == CRISP_MAT_SPARSE; k++)
    if (stored[k]) PetscCall(CrispMatGetKind(stored[k], &kind));
  if (kind == CRISP_MAT_SPARSE)
    PetscCall(
        CrispMatSetStateEquation(A, &(CrispStateEquation){parts->K, parts->B, parts->O, parts->M, parts->inverse}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatCreateStateOperator(const CrispStateParts *parts, Mat *A)
{
  const Mat factors[FACTORS] = {parts->B, parts->inverse, parts->O, parts->S};
  PetscReal total = 0;
  PetscInt  m, n;
  Chain    *chain;

  PetscFunctionBegin;
  PetscCall(PetscNew(&chain));
  PetscCall(CrispReplace(&chain->M, parts->M));
  for (PetscInt k = 0; k < FACTORS; k++) {
    PetscReal cost = 0;

    PetscCall(CrispReplace(&chain->factors[k], factors[k]));
    PetscCall(MatCreateVecs(k >= 2 && parts->O ? parts->O : parts->inverse, NULL, &chain->images[k]));
    /* Most products are pairs, which go without S. */
    if (factors[k]) PetscCall(CrispMatCost(k < FACTORS - 1 ? factors[k] : parts->M, &cost));
    total += cost;
  }
  PetscCall(VecGetLocalSize(chain->images[FACTORS - 1], &m));
  PetscCall(MatGetLocalSize(parts->B ? parts->B : parts->K, NULL, &n));
  PetscCall(MatCreateShell(CrispComm(parts->K), m, n, PETSC_DETERMINE, PETSC_DETERMINE, chain, A));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT, (void (*)(void))Mult));
  PetscCall(MatShellSetOperation(*A, MATOP_MULT_TRANSPOSE, (void (*)(void))MultTranspose));
  PetscCall(MatShellSetOperation(*A, MATOP_DESTROY, (void (*)(void))Destroy));
  PetscCall(CrispMatSetCost(*A, total));
  PetscCall(CrispMatSetGramProduct(*A, GramProduct));
  PetscCall(OfferEquation(parts, *A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
