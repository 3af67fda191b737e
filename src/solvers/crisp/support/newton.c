/* The Newton step of a block: by Cholesky for a small support, by conjugate gradients for a large one. */
#include "solvers/crisp/support/block.h"

enum { MAX_SHIFTS = 8, DIRECT_ORDER = 250, MAX_ITERATIONS = 300 };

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

/* The quadratic model holds only while signs do. */
static PetscBool LeavesOrthant(const CrispBlock *block)
{
  PetscInt crossings = 0;

  for (PetscInt k = 0; k < block->count; k++) crossings += block->x[k] * (block->x[k] + block->step[k]) < 0;
  return crossings > 2 + block->count / 200;
}

/* Stops at negative curvature, once many signs have changed, or once an iteration gains little beside what the step has
 * gained so far. Returns false if it runs out of iterations. */
static PetscBool SolveIteratively(CrispBlock *block, const PetscReal *bend, const PetscReal *rhs, PetscInt iterations,
                                  PetscReal enough)
{
  const PetscInt n = block->count;
  PetscReal     *r = block->scratch + 2 * (size_t)n, *direction = r + n, *product = direction + n, previous = INFINITY,
            gained = 0;

  memcpy(r, rhs, n * sizeof *r);
  memset(direction, 0, n * sizeof *r);
  for (PetscInt iteration = 0; iteration < iterations; iteration++) {
    PetscReal size = 0;

    for (PetscInt k = 0; k < n; k++)
      size += r[k] * (product[k] = CrispBlockIsFree(block, k) ? r[k] / block->model->diagonal[block->list[k]] : 0);
    for (PetscInt k = 0; k < n; k++) direction[k] = product[k] + size / previous * direction[k];
    CrispBlockMultiply(block, direction, product);
    for (PetscInt k = 0; k < n; k++) product[k] += bend[k] * direction[k];
    const PetscReal curvature = CrispDot(n, direction, product), length = size / curvature;

    if (!(curvature > 0)) return PETSC_TRUE;
    CrispAxpy(n, length, direction, block->step);
    CrispAxpy(n, -length, product, r);
    gained += length * size / 2;
    if ((iteration + 1) * length * size / 2 < PetscMax(1e-2 * gained, 1e-2 * enough) && iteration > 1)
      return PETSC_TRUE;
    if (!block->G && LeavesOrthant(block)) return PETSC_TRUE;
    previous = size;
  }
  return PETSC_FALSE;
}

PetscErrorCode CrispBlockNewtonStep(CrispBlock *block, PetscReal enough)
{
  const PetscInt n = block->count;
  PetscReal     *bend = block->scratch, *rhs = bend + n;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < n; k++) {
    const PetscReal t = fabs(block->x[k]);

    bend[k] = t > 0 ? CrispPhiCurvature(CrispBlockPhi(block, k), t) : 0;
    rhs[k] = t > 0 ? block->pull[k] - copysign(1, block->x[k]) * CrispPhiSlope(CrispBlockPhi(block, k), t) : 0;
    block->step[k] = 0;
  }
  /* With a Gram matrix, the iteration gets as much work as the factorisation would take. */
  if (!block->G) SolveIteratively(block, bend, rhs, MAX_ITERATIONS, enough);
  else if (n <= DIRECT_ORDER || !SolveIteratively(block, bend, rhs, n / 8, enough))
    PetscCall(SolveDirectly(block, bend, rhs));
  PetscFunctionReturn(PETSC_SUCCESS);
}
