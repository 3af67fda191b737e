/* Applies and preconditions Newton's system. */
#include "solvers/crisp/polish/hessian.h"
#include "linear/assembly.h"
#include "linear/sketch.h"

/* product = (the penalty's blended Hessian)·v. Both are shaped like Λx, and may not be the same. */
static PetscErrorCode Bend(CrispHessian *hessian, Vec v, Vec product)
{
  CrispDerivatives *d = &hessian->derivatives;

  PetscFunctionBegin;
  if (!d->direction || hessian->blend == 1) {
    PetscCall(VecPointwiseMult(product, hessian->bend, v));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(CrispPenaltyHessianMult(hessian->subspace->problem->penalty, d, v, product));
  if (hessian->blend == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecPointwiseMult(v, v, d->secant));
  PetscCall(VecAXPBY(product, hessian->blend, 1 - hessian->blend, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyTerms(void *context, Vec v, Vec product)
{
  CrispHessian    *hessian = context;
  CrispSystemTerm *term = &hessian->system->terms[hessian->penalty_term];
  Vec              image = hessian->subspace->problem->y;

  PetscFunctionBegin;
  PetscCall(CrispSystemMult(hessian->system, v, product));
  if (hessian->blend == 1) PetscFunctionReturn(PETSC_SUCCESS);
  /* The product has left secant·ΛRv in the term's image. */
  PetscCall(MatMult(term->M, v, image));
  PetscCall(Bend(hessian, image, hessian->scratch));
  PetscCall(VecAXPY(hessian->scratch, -1, term->image));
  PetscCall(CrispMatAddTranspose(term->M, term->scale, hessian->scratch, hessian->system->work, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTerms(CrispHessian *hessian)
{
  CrispSubspace *subspace = hessian->subspace;
  CrispProblem   problem = subspace->problem;
  PetscReal      secant = 0;

  PetscFunctionBegin;
  PetscCall(CrispSystemAddSmoothPart(hessian->system, problem, subspace->R));
  PetscCall(CrispSystemAddProduct(hessian->system, problem->L, subspace->R, &hessian->penalty_term));
  if (subspace->pin_sets) PetscCall(VecMean(hessian->derivatives.secant, &secant));
  /* Stiff pins need a factorisation. With softer ones the projection corrects the step. */
  const PetscBool stored = problem->l.kind != CRISP_MAT_OPERATOR && problem->c.kind != CRISP_MAT_OPERATOR;
  const PetscReal typical = (problem->a.trace + problem->beta * secant * problem->l.trace) / problem->n + problem->eta;

  PetscCall(CrispSubspaceAddPins(subspace, (stored ? 1e10 : 1e4) * typical, hessian->system));
  hessian->system->apply = ApplyTerms;
  const CrispSystemTerm *smooth = &hessian->system->terms[0];
  PetscBool              held = smooth->symmetric, smooths = PETSC_FALSE;

  if (!held) PetscCall(CrispAssemblyHolds(smooth->M, &held));
  if (!held) PetscCall(CrispSmooths(problem, &smooths));
  if (smooths && !subspace->pin_sets) hessian->system->pc_type = PCSKETCH;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If nothing is merged, R is the identity. */
static PetscErrorCode ApplyInX(void *context, Vec v, Vec product)
{
  CrispHessian   *hessian = context;
  CrispProblem    problem = hessian->subspace->problem;
  const PetscBool merged = hessian->subspace->dimension < problem->n;
  Vec             x = merged ? hessian->x : v, sum = merged ? hessian->product : product;

  PetscFunctionBegin;
  if (merged) PetscCall(MatMult(hessian->subspace->R, v, x));
  PetscCall(CrispProblemSmoothHessian(problem, x, sum));
  PetscCall(MatMult(problem->L, x, problem->y));
  PetscCall(Bend(hessian, problem->y, hessian->scratch));
  PetscCall(CrispMatAddTranspose(problem->L, problem->beta, hessian->scratch, problem->work, sum));
  if (merged) PetscCall(MatMultTranspose(hessian->subspace->R, sum, product));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetPivots(void *context, PETSC_UNUSED Vec unused, Vec diagonal)
{
  return VecCopy(((CrispHessian *)context)->pivot, diagonal);
}

/* Adds each link's positive bend to its two ends, as if all rows of Λ were equally long. */
static PetscErrorCode AddBends(const CrispHessian *hessian, Vec diagonal)
{
  CrispProblem      problem = hessian->subspace->problem;
  const CrispLinks *links = &problem->links;
  const PetscReal  *bend, scale = problem->beta * problem->l.trace / (2.0 * problem->r);
  PetscReal        *own, *ghosts;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(links->ghosts + 1, &ghosts));
  PetscCall(VecGetArrayRead(hessian->bend, &bend));
  PetscCall(VecGetArray(diagonal, &own));
  for (size_t k = 0; k < 2 * (size_t)links->rows; k++) {
    const PetscInt node = links->endpoints[k];

    if (node >= 0 && bend[k / 2] > 0)
      *(node < links->owned ? own + node : ghosts + node - links->owned) += scale * bend[k / 2];
  }
  PetscCall(PetscSFReduceBegin(links->sf, MPIU_REAL, ghosts, own, MPI_SUM));
  PetscCall(PetscSFReduceEnd(links->sf, MPIU_REAL, ghosts, own, MPI_SUM));
  PetscCall(VecRestoreArray(diagonal, &own));
  PetscCall(VecRestoreArrayRead(hessian->bend, &bend));
  PetscCall(PetscFree(ghosts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An unknown's pivot is the mean of the diagonal over its region. The floor is for entries that A does not see. */
static PetscErrorCode FindPivots(CrispHessian *hessian)
{
  CrispSubspace *subspace = hessian->subspace;
  CrispProblem   problem = subspace->problem;

  PetscFunctionBegin;
  PetscCall(VecCopy(problem->squares, hessian->x));
  PetscCall(VecShift(hessian->x, problem->eta + 1e-8 * problem->a.trace / problem->n));
  PetscCall(AddBends(hessian, hessian->x));
  PetscCall(MatMultTranspose(subspace->R, hessian->x, subspace->u));
  PetscCall(VecSet(hessian->x, 1));
  PetscCall(MatMultTranspose(subspace->R, hessian->x, hessian->pivot));
  PetscCall(VecPointwiseDivide(hessian->pivot, subspace->u, hessian->pivot));
  hessian->system->stale = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's CG only notices a change in the sign of the curvature, and would spend many steps on one that starts below
   zero. Its first step then leads uphill. */
static PetscErrorCode TestStep(KSP ksp, PetscInt step, PetscReal norm, KSPConvergedReason *reason, void *context)
{
  Vec       gradient, direction;
  PetscReal slope = 0;

  PetscFunctionBegin;
  PetscCall(KSPConvergedDefault(ksp, step, norm, reason, context));
  if (step != 1 || *reason) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPGetRhs(ksp, &gradient));
  PetscCall(KSPGetSolution(ksp, &direction));
  PetscCall(VecDot(gradient, direction, &slope));
  if (slope < 0) *reason = KSP_DIVERGED_INDEFINITE_MAT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSystem(CrispHessian *hessian)
{
  CrispSubspace *subspace = hessian->subspace;
  PetscBool      user_pc;
  void          *test;

  PetscFunctionBegin;
  PetscCall(CrispSystemCreate(subspace->parent, "newton_", subspace->u, &hessian->system));
  hessian->system->apply_context = hessian;
  PetscCall(PetscOptionsHasName(subspace->parent->options, subspace->parent->prefix, "-newton_pc_type", &user_pc));
  if (user_pc) hessian->matrix_free = PETSC_FALSE;
  if (!hessian->bend) PetscCall(CrispVecsDuplicate(subspace->problem->y, &hessian->bend, &hessian->scratch));
  if (hessian->matrix_free) {
    if (!hessian->x) PetscCall(CrispVecsDuplicate(subspace->problem->work, &hessian->x, &hessian->product));
    PetscCall(VecDuplicate(subspace->u, &hessian->pivot));
    hessian->system->apply = ApplyInX;
    hessian->system->get_diagonal = GetPivots;
    hessian->system->pc_type = PCJACOBI;
    PetscCall(KSPConvergedDefaultCreate(&test));
    PetscCall(KSPSetConvergenceTest(hessian->system->ksp, TestStep, test, KSPConvergedDefaultDestroy));
  } else PetscCall(AddTerms(hessian));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispHessianUpdate(CrispHessian *hessian, CrispSubspace *subspace)
{
  PetscFunctionBegin;
  hessian->subspace = subspace;
  if (!hessian->system) PetscCall(CreateSystem(hessian));
  if (!hessian->matrix_free)
    PetscCall(CrispSystemSetWeights(hessian->system, hessian->penalty_term, subspace->problem->beta,
                                    hessian->derivatives.secant));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispHessianSolve(CrispHessian *hessian, PetscReal blend, Vec gradient, PetscReal rtol, Vec step,
                                 KSPConvergedReason *reason)
{
  PetscFunctionBegin;
  hessian->blend = blend;
  PetscCall(VecCopy(hessian->derivatives.secant, hessian->bend));
  if (blend < 1) PetscCall(VecAXPBY(hessian->bend, 1 - blend, blend, hessian->derivatives.diagonal));
  if (hessian->matrix_free) PetscCall(FindPivots(hessian));
  PetscCall(CrispSystemSolve(hessian->system, gradient, rtol, step, reason));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispHessianReset(CrispHessian *hessian)
{
  PetscFunctionBegin;
  PetscCall(CrispSystemDestroy(&hessian->system));
  PetscCall(VecDestroy(&hessian->pivot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispHessianDestroy(CrispHessian *hessian)
{
  PetscFunctionBegin;
  PetscCall(CrispHessianReset(hessian));
  PetscCall(CrispDerivativesDestroy(&hessian->derivatives));
  PetscCall(CrispVecsDestroy(&hessian->bend, &hessian->scratch, &hessian->x, &hessian->product));
  PetscFunctionReturn(PETSC_SUCCESS);
}
