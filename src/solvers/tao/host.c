/* How a Tao gets its problem: from TaoSetCrispProblem(), or from a host program that knows nothing of Crisp and has set
   a residual Ax − b with its Jacobian A. Such a host gives the rest by composing objects with the Tao. */
#include "solvers/tao/routines.h"

static const char problem_key[] = "CrispProblem", hosted_key[] = "CrispHostedProblem";

PetscErrorCode TaoSetCrispProblem(Tao tao, CrispProblem problem)
{
  Vec x;

  PetscFunctionBegin;
  PetscCall(CrispInitializePackage());
  PetscCall(PetscObjectCompose((PetscObject)tao, problem_key, (PetscObject)problem));
  PetscCall(PetscObjectCompose((PetscObject)tao, hosted_key, NULL));
  if (!tao->hdr.type_name) PetscCall(TaoSetType(tao, TAOCRISP));
  if (tao->solution || !problem) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispProblemCreateVecs(problem, &x, NULL));
  PetscCall(TaoSetSolution(tao, x));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoGetCrispProblem(Tao tao, CrispProblem *problem)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)tao, problem_key, (PetscObject *)problem));
  if (!*problem) PetscCall(PetscObjectQuery((PetscObject)tao, hosted_key, (PetscObject *)problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadBounds(Tao tao, CrispProblem problem)
{
  CrispGivenBounds *given = &problem->given_bounds;

  PetscFunctionBegin;
  if (tao->ops->computebounds) PetscCall(TaoComputeVariableBounds(tao));
  const PetscBool own = (given->lower || given->upper) && !given->from_tao;

  CrispRequire(!own || (!tao->XL && !tao->XU), CrispComm(tao),
               "The problem has bounds, and TaoSetVariableBounds() gives others: put them in one place");
  if (own || (given->lower == tao->XL && given->upper == tao->XU)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispProblemSetBounds(problem, tao->XL, tao->XU));
  given->from_tao = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadEqualities(Tao tao, CrispProblem problem)
{
  Mat C;
  Vec d;

  PetscFunctionBegin;
  if (!tao->jacobian_equality) PetscFunctionReturn(PETSC_SUCCESS);
  CrispRequire(!problem->c.given || problem->c.given == tao->jacobian_equality, CrispComm(tao),
               "The problem has constraints Cx = d, and TaoSetEqualityConstraintsRoutine() gives others: put all the "
               "rows in one of them");
  PetscCall(CrispHostLinearise(tao, CRISP_HOST_EQUALITIES, &C, &d));
  PetscCall(CrispProblemSetConstraints(problem, C, d));
  PetscCall(VecDestroy(&d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Find(Tao tao, const char *name, PetscClassId id, void *found)
{
  PetscObject object;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)tao, name, &object));
  CrispRequire(!object || object->classid == id, CrispComm(tao), "%s must be a %s, but is a %s", name,
               id == MAT_CLASSID ? "Mat" : "Vec", object->class_name);
  *(PetscObject *)found = object;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadComposed(Tao tao, CrispProblem problem)
{
  Mat L, C, P;
  Vec d, weights, exponents, groups;

  PetscFunctionBegin;
  PetscCall(Find(tao, "CrispTransform", MAT_CLASSID, &L));
  PetscCall(Find(tao, "CrispConstraints", MAT_CLASSID, &C));
  PetscCall(Find(tao, "CrispConstraintValues", VEC_CLASSID, &d));
  PetscCall(Find(tao, "CrispQuadratic", MAT_CLASSID, &P));
  PetscCall(Find(tao, "CrispWeights", VEC_CLASSID, &weights));
  PetscCall(Find(tao, "CrispExponents", VEC_CLASSID, &exponents));
  PetscCall(Find(tao, "CrispGroups", VEC_CLASSID, &groups));
  CrispRequire(!C == !d, CrispComm(tao), "CrispConstraints and CrispConstraintValues must be given together");
  if (L) PetscCall(CrispProblemSetTransform(problem, L));
  if (C) PetscCall(CrispProblemSetConstraints(problem, C, d));
  if (P) PetscCall(CrispProblemSetQuadratic(problem, 1, P));
  PetscCall(CrispPenaltySetWeights(problem->penalty, weights));
  PetscCall(CrispPenaltySetExponents(problem->penalty, exponents));
  PetscCall(CrispPenaltySetGroups(problem->penalty, groups));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AdoptHost(Tao tao, CrispProblem *problem)
{
  Mat A;
  Vec b;

  PetscFunctionBegin;
  CrispRequire(tao->ls_jac && tao->ops->computeresidual, CrispComm(tao),
               "The solver has no problem: call TaoSetCrispProblem(), or set a residual routine and its Jacobian");
  PetscCall(CrispHostCheckObjective(tao));
  PetscCall(CrispHostLinearise(tao, CRISP_HOST_RESIDUAL, &A, &b));
  PetscCall(CrispProblemCreate(A, b, problem));
  PetscCall(VecDestroy(&b));
  PetscCall(PetscObjectCompose((PetscObject)tao, hosted_key, (PetscObject)*problem));
  PetscCall(PetscObjectDereference((PetscObject)*problem));
  PetscCall(ReadComposed(tao, *problem));
  PetscCall(CrispProblemSetOptionsPrefix(*problem, tao->hdr.prefix));
  PetscCall(CrispProblemSetFromOptions(*problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispTaoFindProblem(Tao tao, CrispProblem *problem)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)tao, problem_key, (PetscObject *)problem));
  PetscCall(CrispHostRefuseUnused(tao));
  if (!*problem) PetscCall(AdoptHost(tao, problem));
  PetscCall(ReadEqualities(tao, *problem));
  PetscCall(ReadBounds(tao, *problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispTaoUpdateHost(Tao tao)
{
  PetscObject  hosted;
  CrispProblem problem;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)tao, hosted_key, &hosted));
  PetscCall(TaoGetCrispProblem(tao, &problem));
  if (hosted) PetscCall(CrispHostEvaluateSolution(tao, CRISP_HOST_RESIDUAL, problem));
  if (tao->jacobian_equality) PetscCall(CrispHostEvaluateSolution(tao, CRISP_HOST_EQUALITIES, problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}
