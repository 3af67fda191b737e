/* The Newton step of a block: by Cholesky for a small support, by conjugate gradients for a large one. */
#include "solvers/crisp/support/block.h"
#include "solvers/crisp/support/conjugate.h"

enum { MAX_SHIFTS = 8, DIRECT_ORDER = 250 };

void CrispBlockMultiply(const CrispBlock *block, const PetscReal *v, PetscReal *product)
{
  CrispSubproblem *model = block->model;
  const PetscInt   n = block->count;

  model->work += block->product_work;
  if (block->G) {
    CrispGemm("T", "N", n, 1, n, 1, block->G, n, v, n, 0, product, n);
    return;
  }
  memset(model->residual, 0, model->rows * sizeof(PetscReal));
  for (PetscInt k = 0; k < n; k++)
    if (v[k] != 0) CrispSubproblemAdd(model, block->list[k], v[k], model->residual);
  for (PetscInt k = 0; k < n; k++)
    product[k] =
        block->x[k] == 0 ? 0 : CrispSubproblemDot(model, block->list[k], model->residual) + model->ridge * v[k];
}

/* Attempt 0 is the Hessian. Later ones leave out the penalty's negative curvature, and then shift ever more. */
static PetscBool Factor(const CrispBlock *block, size_t s, const PetscInt *support, const PetscReal *bend,
                        PetscInt attempt, PetscReal *hessian)
{
  for (size_t a = 0; a < s; a++) {
    const PetscInt   k = support[a];
    const PetscReal *column = block->G + (size_t)k * block->count;

    for (size_t b = a; b < s; b++) hessian[a * s + b] = column[support[b]];
    hessian[a * s + a] += attempt == 0 ? bend[k] : PetscMax(bend[k], 0) + column[k] * 1e-15 * pow(100, attempt);
  }
  block->model->work += (PetscReal)(s * s) * (2 + 0.015 * (PetscReal)s);
  return CrispCholesky((PetscInt)s, hessian);
}

static PetscErrorCode SolveDirectly(CrispBlock *block, const PetscReal *bend, const PetscReal *rhs)
{
  PetscInt  *support, s = 0, attempt = 0;
  PetscReal *hessian, *packed;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(block->count, &support, block->count, &packed, (size_t)block->count * block->count, &hessian));
  for (PetscInt k = 0; k < block->count; k++) {
    packed[s] = rhs[k];
    support[s] = k;
    s += CrispBlockIsFree(block, k);
  }
  while (attempt < MAX_SHIFTS && !Factor(block, s, support, bend, attempt, hessian)) attempt++;
  if (attempt < MAX_SHIFTS) CrispCholeskySolve(s, hessian, packed);
  for (PetscInt a = 0; a < s && attempt < MAX_SHIFTS; a++) block->step[support[a]] = packed[a];
  PetscCall(PetscFree3(support, packed, hessian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The penalty's curvature leads the block's scratch. */
static PetscErrorCode Bend(void *context, const PetscReal *direction, PetscReal *product)
{
  const CrispBlock *block = context;

  CrispBlockMultiply(block, direction, product);
  for (PetscInt k = 0; k < block->count; k++) product[k] += block->scratch[k] * direction[k];
  return PETSC_SUCCESS;
}

/* With a Gram matrix, the iteration gets as much work as the factorisation would take, and signs do not stop it. */
static PetscErrorCode SolveIteratively(CrispBlock *block, const PetscReal *rhs, PetscReal enough, PetscBool *ended)
{
  const size_t   n = block->count;
  PetscReal     *diagonal = block->scratch + 2 * n;
  CrispConjugate cg = {MPI_COMM_SELF,
                       block->count,
                       block->x,
                       diagonal,
                       block->G ? INFINITY : block->count / 200.0,
                       Bend,
                       block,
                       .remainder = diagonal + n,
                       .step = block->step,
                       .direction = diagonal + 2 * n,
                       .product = diagonal + 3 * n};

  PetscFunctionBegin;
  for (size_t k = 0; k < n; k++) {
    diagonal[k] = CrispBlockIsFree(block, k) ? block->model->diagonal[block->list[k]] : INFINITY;
    cg.remainder[k] = rhs[k];
  }
  PetscCall(CrispConjugateSolve(&cg, block->G ? block->count / 8 : CRISP_CONJUGATE_ITERATIONS, enough));
  *ended = cg.ended;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispBlockNewtonStep(CrispBlock *block, PetscReal enough)
{
  const PetscInt n = block->count;
  PetscReal     *bend = block->scratch, *rhs = bend + n;
  PetscBool      ended = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < n; k++) {
    const PetscReal t = fabs(block->x[k]);

    bend[k] = t > 0 ? CrispPhiCurvature(CrispBlockPhi(block, k), t) : 0;
    rhs[k] = t > 0 ? block->pull[k] - copysign(1, block->x[k]) * CrispPhiSlope(CrispBlockPhi(block, k), t) : 0;
    block->step[k] = 0;
  }
  if (!block->G || n > DIRECT_ORDER) PetscCall(SolveIteratively(block, rhs, enough, &ended));
  if (block->G && !ended) PetscCall(SolveDirectly(block, bend, rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}
