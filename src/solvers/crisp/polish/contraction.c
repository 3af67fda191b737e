/* Builds the small problem. */
#include "solvers/crisp/polish/contraction.h"
#include "base/events.h"
#include "solvers/crisp/polish/fusion.h"
#include "linear/active_bounds.h"
#include "problem/region_graph.h"

static const PetscReal agreement = 1e-9;

static PetscErrorCode CreateDiagonal(Vec entries, Mat *D)
{
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(entries, &n));
  PetscCall(CrispMatCreateIdentity(CrispComm(entries), n, D));
  PetscCall(MatDiagonalScale(*D, entries, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a diagonal AᵀA, each region needs one row. */
static PetscErrorCode ContractDiagonal(CrispProblem problem, CrispContraction *c)
{
  Mat A;
  Vec lengths, b;

  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(c->x, &lengths, &b));
  PetscCall(MatMultTranspose(c->R, problem->squares, lengths));
  PetscCall(VecSqrtAbs(lengths));
  PetscCall(CreateDiagonal(lengths, &A));
  PetscCall(MatMultTranspose(c->R, problem->Atb, b));
  PetscCall(VecReciprocal(lengths));
  PetscCall(VecPointwiseMult(b, b, lengths));
  PetscCall(CrispProblemCreate(A, b, &c->problem));
  PetscCall(MatDestroy(&A));
  PetscCall(CrispVecsDestroy(&lengths, &b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ContractSmoothPart(CrispProblem problem, PetscBool diagonal, CrispContraction *c)
{
  Mat M;

  PetscFunctionBegin;
  if (diagonal) PetscCall(ContractDiagonal(problem, c));
  else {
    PetscCall(CrispMatTimesSparse(problem->A, c->R, &M));
    PetscCall(CrispProblemCreate(M, problem->b, &c->problem));
    PetscCall(MatDestroy(&M));
  }
  c->problem->explicit_limit = 0;
  c->problem->trusted++;
  c->problem->beta = problem->beta;
  if (problem->eta == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateDiagonal(c->sizes, &M));
  PetscCall(CrispProblemSetQuadratic(c->problem, problem->eta, M));
  PetscCall(MatDestroy(&M));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `sizes` are those of x's entries, or NULL if they are single ones. */
static PetscErrorCode Average(CrispProblem problem, Vec x, Vec sizes, CrispContraction *c)
{
  PetscFunctionBegin;
  PetscCall(MatCreateVecs(c->R, &c->x, NULL));
  PetscCall(VecDuplicate(c->x, &c->sizes));
  PetscCall(sizes ? VecCopy(sizes, problem->work) : VecSet(problem->work, 1));
  PetscCall(MatMultTranspose(c->R, problem->work, c->sizes));
  PetscCall(VecPointwiseMult(problem->work, problem->work, x));
  PetscCall(MatMultTranspose(c->R, problem->work, c->x));
  PetscCall(VecPointwiseDivide(c->x, c->x, c->sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each region takes its tightest bounds. They cross if its entries cannot all be equal. */
static PetscErrorCode ContractBounds(CrispProblem problem, const CrispRegions *regions, CrispContraction *c,
                                     PetscBool *crossed)
{
  const PetscInt n = problem->links.owned;
  PetscReal     *lower, *upper, *small[2];
  PetscInt       first;
  Vec            bounds[2];

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(n, &lower, n, &upper));
  PetscCall(CrispRegionsGetBounds(problem, regions, lower, upper));
  PetscCall(CrispVecsDuplicate(c->x, &bounds[0], &bounds[1]));
  PetscCall(VecGetOwnershipRange(c->x, &first, NULL));
  for (PetscInt side = 0; side < 2; side++) PetscCall(VecGetArray(bounds[side], &small[side]));
  for (PetscInt i = 0; i < n; i++) {
    const PetscInt number = regions->number[i];

    *crossed = *crossed || (number == CRISP_GROUND ? lower[i] > 0 || upper[i] < 0 : lower[i] > upper[i]);
    if (number < first) continue;
    small[0][number - first] = lower[i];
    small[1][number - first] = upper[i];
  }
  for (PetscInt side = 0; side < 2; side++) PetscCall(VecRestoreArray(bounds[side], &small[side]));
  PetscCall(CrispAny(CrispComm(problem), crossed));
  PetscCall(CrispProblemSetBounds(c->problem, bounds[0], bounds[1]));
  if (!*crossed) PetscCall(CrispProblemSetUp(c->problem));
  if (!*crossed) PetscCall(CrispProblemClip(c->problem, c->x));
  PetscCall(CrispVecsDestroy(&bounds[0], &bounds[1]));
  PetscCall(PetscFree2(lower, upper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the offset. An operator's links may describe its zeros without being its rows: then the penalties differ. */
static PetscErrorCode Compare(CrispProblem problem, CrispContraction *c, PetscBool *same)
{
  Vec       x;
  PetscReal large[2], small[2];

  PetscFunctionBegin;
  PetscCall(VecDuplicate(problem->work, &x));
  PetscCall(MatMult(c->R, c->x, x));
  PetscCall(CrispProblemTransform(problem, x, problem->y));
  PetscCall(CrispPenaltyValue(problem->penalty, problem->y, &large[0]));
  PetscCall(CrispProblemRest(problem));
  PetscCall(CrispProblemSmoothPart(problem, x, &large[1], NULL));
  PetscCall(VecDestroy(&x));
  PetscCall(CrispProblemCreateVecs(c->problem, NULL, &c->y));
  PetscCall(CrispProblemTransform(c->problem, c->x, c->y));
  PetscCall(CrispPenaltyValue(c->problem->penalty, c->y, &small[0]));
  PetscCall(CrispProblemSmoothPart(c->problem, c->x, &small[1], NULL));
  PetscCall(VecNorm(problem->Atb, NORM_2, &c->scale));
  c->offset = large[1] - small[1];
  *same = fabs(large[0] - small[0]) <= agreement * large[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Contract(CrispProblem problem, const CrispRegions *regions, Vec x, Vec sizes, CrispContraction *c)
{
  CrispPenalty penalty;
  Mat          L;
  PetscBool    same = PETSC_FALSE, crossed = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(CrispProblemRest(problem));
  /* Only a diagonal Gram matrix and the first contraction need no products of R with other matrices. */
  PetscCall(
      (c->diagonal && !sizes ? CrispRegionsIndicatorShell : CrispRegionsIndicators)(&problem->links, regions, &c->R));
  PetscCall(Average(problem, x, sizes, c));
  PetscCall(ContractSmoothPart(problem, c->diagonal, c));
  PetscCall(CrispProblemRest(problem));
  PetscCall(CrispRegionGraphCreate(problem, regions, &L, &penalty));
  PetscCall(CrispProblemSetTransform(c->problem, L));
  PetscCall(CrispProblemSetPenalty(c->problem, penalty));
  PetscCall(MatDestroy(&L));
  PetscCall(CrispPenaltyDestroy(&penalty));
  if (problem->lower) PetscCall(ContractBounds(problem, regions, c, &crossed));
  PetscCall(CrispProblemRest(problem));
  if (!crossed) PetscCall(Compare(problem, c, &same));
  PetscCall(CrispProblemRest(problem));
  if (!same) PetscCall(CrispContractionDestroy(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the regions, and does no more if there are over `most`. */
static PetscErrorCode ContractZeros(CrispProblem problem, Vec x, Vec y, Vec sizes, PetscReal most, PetscReal *count,
                                    CrispContraction *c)
{
  CrispRegions regions;
  Vec          held;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispContract"));
  PetscCall(CrispProblemRest(problem));
  PetscCall(CrispSubspaceFindHeld(problem, y, &held));
  PetscCall(CrispRegionsFind(&problem->links, held, NULL, &regions));
  PetscCall(VecDestroy(&held));
  *count = regions.count;
  PetscCall(CrispSum(CrispComm(x), 1, count));
  if (*count > 0 && *count <= most) PetscCall(Contract(problem, &regions, x, sizes, c));
  PetscCall(PetscFree(regions.number));
  PetscCall(CrispEventEnd("CrispContract"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispContractionCreate(CrispProblem problem, Vec x, Vec y, CrispContraction *c)
{
  PetscFunctionBegin;
  *c = (CrispContraction){0};
  PetscCall(CrispProblemHasDiagonalGram(problem, &c->diagonal));
  PetscCall(ContractZeros(problem, x, y, NULL, 0.7 * problem->n, &(PetscReal){0}, c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Contracts the zeros of the small problem's y in turn, unless that leaves its J above `limit`. */
static PetscErrorCode ContractAgain(CrispContraction *c, PetscReal limit, PetscBool *done)
{
  CrispContraction next = {.diagonal = PETSC_TRUE};
  PetscReal        objective = INFINITY, count;

  PetscFunctionBegin;
  PetscCall(ContractZeros(c->problem, c->x, c->y, c->sizes, c->problem->n - 1, &count, &next));
  const PetscBool same = count == c->problem->n;

  if (next.problem) PetscCall(CrispProblemObjective(next.problem, next.x, next.y, &objective));
  *done = objective + next.offset < limit;
  if (*done) {
    const CrispContraction old = *c;

    *c = next;
    c->offset += old.offset;
    c->scale = old.scale;
    /* The large R stays, and the small ones are multiplied together. */
    c->R = old.R;
    if (old.joins) PetscCall(CrispMatTimesSparse(old.joins, next.R, &c->joins));
    else PetscCall(CrispReplace(&c->joins, next.R));
    next = (CrispContraction){old.problem, next.R, old.joins, old.x, old.y, .sizes = old.sizes};
  } else PetscCall(CrispProblemTransform(c->problem, c->x, c->y));
  PetscCall(CrispContractionDestroy(&next));
  *done = *done || (same && isinf(limit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispContractionFuse(CrispContraction *c, PetscBool *fused)
{
  PetscReal objective, count;

  PetscFunctionBegin;
  *fused = PETSC_FALSE;
  if (!c->diagonal || c->problem->penalty->terms.convex) PetscFunctionReturn(PETSC_SUCCESS);
  /* A proposal takes each unknown for a whole region. */
  PetscCall(ContractAgain(c, INFINITY, fused));
  if (!*fused) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispProblemObjective(c->problem, c->x, c->y, &objective));
  PetscCall(CrispProposeFusions(c->problem, c->y, &count));
  *fused = PETSC_FALSE;
  if (count > 0) PetscCall(ContractAgain(c, objective, fused));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispContractionExpand(const CrispContraction *c, Vec x)
{
  Vec first;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(c->R, &first, NULL));
  PetscCall(CrispMatApply(c->joins, c->x, first));
  PetscCall(MatMult(c->R, first, x));
  PetscCall(VecDestroy(&first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispContractionDestroy(CrispContraction *c)
{
  PetscFunctionBegin;
  PetscCall(CrispProblemDestroy(&c->problem));
  PetscCall(MatDestroy(&c->R));
  PetscCall(MatDestroy(&c->joins));
  PetscCall(CrispVecsDestroy(&c->x, &c->y, &c->sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each entry's square is divided by the mean size of the regions that it joins. */
PetscErrorCode CrispContractionResidual(const CrispContraction *c, Mat R, Vec gradient, PetscReal *residual)
{
  Vec weighted, sizes;

  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(gradient, &weighted, &sizes));
  PetscCall(VecSet(c->problem->work, 1));
  PetscCall(MatMultTranspose(R, c->problem->work, weighted));
  PetscCall(MatMultTranspose(R, c->sizes, sizes));
  PetscCall(VecPointwiseDivide(weighted, weighted, sizes));
  PetscCall(VecPointwiseMult(weighted, weighted, gradient));
  PetscCall(VecDot(weighted, gradient, residual));
  if (*residual > 0) *residual = sqrt(*residual) / PetscMax(c->scale, sqrt(*residual));
  PetscCall(CrispVecsDestroy(&weighted, &sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
