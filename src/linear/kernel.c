/* Looks for a direction that changes no part of the objective, along which no minimiser would be unique.

   With S the sum of the matrices' Gram matrices, v − S⁺Sv is the part of a random v that lies in Ker S. */
#include "linear/checks.h"
#include "problem/regions.h"

enum { PASSES = 3 };

static const PetscReal vanished = 1e-7;   /* of the random vector's length */
static const PetscReal invisible = 1e-11; /* ‖Mv‖/‖v‖, for M scaled to columns of length about 1 */

static PetscErrorCode AddScaled(CrispSystem *system, Mat M, PetscReal trace, PetscInt n)
{
  PetscInt index;

  PetscFunctionBegin;
  if (!M || trace == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispSystemAddTerm(system, M, &index));
  PetscCall(CrispSystemSetWeights(system, index, n / trace, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ‖Mv‖ over the terms, from the images that the last product left. */
static PetscErrorCode Visibility(const CrispSystem *system, PetscReal *visibility)
{
  PetscFunctionBegin;
  *visibility = 0;
  for (PetscInt i = 0; i < system->count; i++) {
    PetscReal norm;

    PetscCall(VecNorm(system->terms[i].image, NORM_2, &norm));
    *visibility += sqrt(system->terms[i].scale) * norm;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns the largest entry's index in a vector of the kernel, or −1. */
static PetscErrorCode FindKernelVector(CrispSystem *system, PetscInt n, PetscInt *where)
{
  Vec       v, image, seen;
  PetscReal length = sqrt(n), visibility;

  PetscFunctionBegin;
  *where = -1;
  PetscCall(CrispVecsDuplicate(system->work, &v, &image, &seen));
  PetscCall(CrispVecSetRandomNormal(v, 1));
  for (PetscInt pass = 0; pass <= PASSES && length > vanished * sqrt(n); pass++) {
    PetscCall(CrispSystemMult(system, v, image));
    PetscCall(Visibility(system, &visibility));
    if (visibility <= invisible * length) {
      PetscCall(VecAbs(v));
      PetscCall(VecMax(v, where, &length));
      break;
    }
    PetscCall(CrispSystemSolve(system, image, 1e-8, seen, NULL));
    PetscCall(VecAXPY(v, -1, seen));
    PetscCall(VecNorm(v, NORM_2, &length));
  }
  PetscCall(CrispVecsDestroy(&v, &image, &seen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The kernel of Λ's links is spanned by their regions. It often settles the matter without a linear solve. */
static PetscErrorCode LinksSuffice(CrispProblem problem, PetscBool *suffice)
{
  Mat       R;
  Vec       level;
  PetscInt  regions;
  PetscReal norm = 0;

  PetscFunctionBegin;
  PetscCall(VecSet(problem->y, 1));
  PetscCall(CrispLinksMerge(&problem->links, problem->y, NULL, &R));
  PetscCall(MatGetSize(R, NULL, &regions));
  if (regions == 1) {
    PetscCall(MatCreateVecs(R, &level, NULL));
    PetscCall(VecSet(level, 1));
    PetscCall(MatMult(R, level, problem->work));
    PetscCall(CrispProblemApplyA(problem, problem->work, problem->misfit));
    PetscCall(VecNorm(problem->misfit, NORM_2, &norm));
    PetscCall(VecDestroy(&level));
  }
  *suffice = regions == 0 || norm > invisible * sqrt(problem->a.trace / problem->n);
  PetscCall(MatDestroy(&R));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Search(CrispProblem problem, PetscObject parent, PetscInt *where)
{
  CrispSystem *system;
  PetscReal    trace = 0;

  PetscFunctionBegin;
  PetscCall(CrispSystemCreate(parent, "kernel_", problem->work, &system));
  PetscCall(AddScaled(system, problem->A, problem->a.trace, problem->n));
  PetscCall(AddScaled(system, problem->L, problem->l.trace, problem->n));
  PetscCall(AddScaled(system, problem->C, problem->c.trace, problem->n));
  if (problem->eta > 0) {
    PetscCall(CrispMatColumnSquares(problem->P, problem->work));
    PetscCall(VecSum(problem->work, &trace));
    PetscCall(AddScaled(system, problem->P, trace, problem->n));
  }
  PetscCall(FindKernelVector(system, problem->n, where));
  PetscCall(CrispSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemCheckKernel(CrispProblem problem, PetscObject parent)
{
  PetscBool known = problem->kernel_checked || !problem->L || problem->inverse || (problem->eta > 0 && !problem->P);
  PetscInt  where = -1;

  PetscFunctionBegin;
  if (!known) PetscCall(LinksSuffice(problem, &known));
  if (!known) PetscCall(Search(problem, parent, &where));
  CrispRequire(where < 0, CrispComm(problem),
               "The kernels of A and L meet: some x != 0 has Ax = 0 and Lx = 0, so the solution is not determined. "
               "Column %" PetscInt_FMT " (from 1) takes part. Add rows to A or L, or a quadratic term with -eta",
               where + 1);
  problem->kernel_checked = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
