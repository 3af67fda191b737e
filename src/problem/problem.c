/* The problem object: its life and its settings. */
#include "problem/problem.h"
#include "base/events.h"

enum { DEFAULT_EXPLICIT_LIMIT = 1 << 20 };

static PetscErrorCode SetOperand(CrispProblem problem, CrispOperand *operand, Mat M)
{
  operand->state = 0;
  problem->kernel_checked = PETSC_FALSE;
  return CrispReplace(&operand->given, M);
}

PetscErrorCode CrispProblemCreate(Mat A, Vec b, CrispProblem *problem)
{
  PetscFunctionBegin;
  CrispRequire(A && b, PETSC_COMM_SELF, "A problem needs both A and b");
  PetscCall(CrispRegisterClasses());
  PetscCall(PetscHeaderCreate(*problem, CRISP_PROBLEM_CLASSID, "CrispProblem", "Sparse inverse problem", "Crisp",
                              CrispComm(A), CrispProblemDestroy, CrispProblemView));
  (*problem)->beta = 1;
  (*problem)->explicit_limit = DEFAULT_EXPLICIT_LIMIT;
  PetscCall(SetOperand(*problem, &(*problem)->a, A));
  PetscCall(CrispMatStartCounting(A));
  (*problem)->products_reported = CrispMatAbilities(A)->products;
  PetscCall(CrispProblemSetData(*problem, b));
  PetscCall(CrispLossCreate(CrispComm(A), &(*problem)->loss));
  PetscCall(CrispPenaltyCreate(CrispComm(A), &(*problem)->penalty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemDestroy(CrispProblem *problem)
{
  CrispProblem gone = *problem;

  PetscFunctionBegin;
  *problem = NULL;
  if (!gone || --gone->hdr.refct > 0) PetscFunctionReturn(PETSC_SUCCESS);
  Mat *matrices[] = {&gone->A,       &gone->L,       &gone->C,       &gone->P,
                     &gone->a.given, &gone->l.given, &gone->c.given, &gone->noise};

  PetscCall(CrispProblemForget(gone));
  PetscCall(CrispVecsDestroy(&gone->lower, &gone->upper, &gone->given_bounds.lower, &gone->given_bounds.upper));
  for (PetscInt i = 0; i < CrispCount(matrices); i++) PetscCall(MatDestroy(matrices[i]));
  PetscCall(CrispVecsDestroy(&gone->b, &gone->d, &gone->Atb, &gone->squares, &gone->misfit, &gone->work, &gone->y));
  PetscCall(PetscContainerDestroy(&gone->a.notes));
  PetscCall(CrispProbesClear(&gone->a.probes));
  PetscCall(CrispProbesClear(&gone->l.probes));
  PetscCall(CrispProbesClear(&gone->c.probes));
  PetscCall(CrispColumnBlocksDestroy(&gone->column_blocks));
  PetscCall(CrispLinksDestroy(&gone->links));
  PetscCall(CrispLossDestroy(&gone->loss));
  PetscCall(VecDestroy(&gone->proof));
  PetscCall(CrispPenaltyDestroy(&gone->penalty));
  PetscCall(PetscHeaderDestroy(&gone));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemForget(CrispProblem problem)
{
  PetscFunctionBegin;
  if (problem->memory.destroy) PetscCall(problem->memory.destroy(problem->memory.context));
  problem->memory = (CrispMemory){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemSetTransform(CrispProblem problem, Mat L)
{
  return SetOperand(problem, &problem->l, L);
}

PetscErrorCode CrispProblemSetData(CrispProblem problem, Vec b)
{
  PetscFunctionBegin;
  CrispRequire(b, CrispComm(problem), "A problem needs b");
  problem->b_state = 0;
  PetscCall(CrispReplace(&problem->b, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemSetBeta(CrispProblem problem, PetscReal beta)
{
  PetscFunctionBegin;
  CrispRequire(beta >= 0 && isfinite(beta), CrispComm(problem), "beta must be finite and not negative, but is %g",
               beta);
  problem->beta = beta;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemGetBeta(CrispProblem problem, PetscReal *beta)
{
  *beta = problem->beta;
  return PETSC_SUCCESS;
}

PetscErrorCode CrispProblemSetLoss(CrispProblem problem, CrispLoss loss)
{
  PetscFunctionBegin;
  CrispRequire(loss, CrispComm(problem), "A problem needs a loss");
  problem->b_state = 0;
  PetscCall(CrispReplace(&problem->loss, loss));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemGetLoss(CrispProblem problem, CrispLoss *loss)
{
  *loss = problem->loss;
  return PETSC_SUCCESS;
}

PetscErrorCode CrispProblemSetPenalty(CrispProblem problem, CrispPenalty penalty)
{
  PetscFunctionBegin;
  CrispRequire(penalty, CrispComm(problem), "A problem needs a penalty");
  PetscCall(CrispReplace(&problem->penalty, penalty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemGetPenalty(CrispProblem problem, CrispPenalty *penalty)
{
  *penalty = problem->penalty;
  return PETSC_SUCCESS;
}

PetscErrorCode CrispProblemSetConstraints(CrispProblem problem, Mat C, Vec d)
{
  PetscFunctionBegin;
  CrispRequire(!C == !d, CrispComm(problem), "The constraints Cx = d need both C and d");
  PetscCall(SetOperand(problem, &problem->c, C));
  PetscCall(CrispReplace(&problem->d, d));
  problem->consistent_state = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemSetQuadratic(CrispProblem problem, PetscReal eta, Mat P)
{
  PetscFunctionBegin;
  CrispRequire(eta >= 0 && isfinite(eta), CrispComm(problem), "eta must be finite and not negative, but is %g", eta);
  problem->eta = eta;
  problem->kernel_checked = PETSC_FALSE;
  PetscCall(CrispReplace(&problem->P, P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemSetOptionsPrefix(CrispProblem problem, const char *prefix)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)problem, prefix));
  PetscCall(CrispLossSetOptionsPrefix(problem->loss, prefix));
  PetscCall(CrispPenaltySetOptionsPrefix(problem->penalty, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemSetFromOptions(CrispProblem problem)
{
  PetscReal beta = problem->beta, eta = problem->eta;
  PetscBool nonnegative = problem->given_bounds.nonnegative;

  PetscFunctionBegin;
  PetscObjectOptionsBegin((PetscObject)problem);
  PetscCall(PetscOptionsReal("-beta", "The weight of the penalty", NULL, beta, &beta, NULL));
  PetscCall(PetscOptionsReal("-eta", "The weight of the quadratic term", NULL, eta, &eta, NULL));
  PetscCall(PetscOptionsBool("-nonnegative", "Ask for x >= 0", NULL, nonnegative, &nonnegative, NULL));
  PetscCall(PetscOptionsReal("-problem_explicit_limit", "Store a matrix-free operator of up to this many entries", NULL,
                             problem->explicit_limit, &problem->explicit_limit, NULL));
  PetscOptionsEnd();
  PetscCall(CrispProblemSetBeta(problem, beta));
  PetscCall(CrispProblemSetNonnegative(problem, nonnegative));
  PetscCall(CrispProblemSetQuadratic(problem, eta, problem->P));
  PetscCall(CrispLossSetFromOptions(problem->loss));
  PetscCall(CrispPenaltySetFromOptions(problem->penalty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ViewMatrix(PetscViewer viewer, const char *name, Mat M)
{
  PetscInt rows, columns;
  MatType  type;

  PetscFunctionBegin;
  if (!M) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(M, &rows, &columns));
  PetscCall(MatGetType(M, &type));
  PetscCall(
      PetscViewerASCIIPrintf(viewer, "%s: %" PetscInt_FMT " x %" PetscInt_FMT ", %s\n", name, rows, columns, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemView(CrispProblem problem, PetscViewer viewer)
{
  PetscBool ascii;

  PetscFunctionBegin;
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(CrispComm(problem), &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "CrispProblem Object: beta = %g, eta = %g%s\n", problem->beta, problem->eta,
                                   problem->nonnegative ? ", x >= 0"
                                   : problem->lower     ? ", with bounds"
                                                        : ""));
  PetscCall(PetscViewerASCIIPushTab(viewer));
  PetscCall(ViewMatrix(viewer, "A", problem->a.given));
  PetscCall(ViewMatrix(viewer, "L", problem->l.given));
  PetscCall(ViewMatrix(viewer, "C", problem->c.given));
  PetscCall(ViewMatrix(viewer, "P", problem->P));
  if (CrispProblemHasLoss(problem)) PetscCall(CrispLossView(problem->loss, viewer));
  PetscCall(CrispPenaltyView(problem->penalty, viewer));
  PetscCall(PetscViewerASCIIPopTab(viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemCreateVecs(CrispProblem problem, Vec *x, Vec *y)
{
  PetscFunctionBegin;
  if (x) PetscCall(MatCreateVecs(problem->a.given, x, NULL));
  if (y && problem->l.given) PetscCall(MatCreateVecs(problem->l.given, NULL, y));
  else if (y) PetscCall(MatCreateVecs(problem->a.given, y, NULL));
  /* With Λ = I a solve can be so short that fetching the pages again would show. */
  if (x && problem->l.given) PetscCall(CrispVecsRest(*x));
  if (y && problem->l.given) PetscCall(CrispVecsRest(*y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispProblemRest(CrispProblem problem)
{
  enum { WORTH_RESTING = 1 << 19 }; /* unknowns on this rank */

  if (problem->links.owned < WORTH_RESTING) return PETSC_SUCCESS;
  CrispTrimHeap();
  return CrispVecsRest(problem->misfit, problem->work, problem->y);
}

unsigned CrispProblemFeatures(CrispProblem problem)
{
  unsigned features = 0;

  if (problem->L) features |= CRISP_TRANSFORM;
  if (problem->lower) features |= problem->nonnegative ? CRISP_NONNEGATIVE : CRISP_BOUNDS;
  if (problem->C) features |= CRISP_CONSTRAINTS;
  if (problem->eta > 0) features |= problem->P ? CRISP_QUADRATIC : CRISP_RIDGE;
  if (CrispProblemHasLoss(problem)) features |= CRISP_LOSS;
  if (CrispPenaltyHasGroups(problem->penalty)) features |= CRISP_GROUPS;
  if (!CrispPenaltyHasDerivatives(problem->penalty)) features |= CRISP_MAXIMUM_NORM;
  return features;
}
