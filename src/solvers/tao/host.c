/* How a Tao gets its problem: from TaoSetCrispProblem(), or from a host program that knows nothing of Crisp and has set
   a residual Ax − b with its Jacobian A. Such a host gives the rest by composing objects with the Tao. */
#include "solvers/tao/method.h"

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
  PetscReal lowest = PETSC_NINFINITY, highest = PETSC_NINFINITY, upper = PETSC_INFINITY;

  PetscFunctionBegin;
  if (tao->ops->computebounds) PetscCall(TaoComputeVariableBounds(tao));
  if (tao->XL) PetscCall(VecMin(tao->XL, NULL, &lowest));
  if (tao->XL) PetscCall(VecMax(tao->XL, NULL, &highest));
  if (tao->XU) PetscCall(VecMin(tao->XU, NULL, &upper));
  const PetscBool nonnegative = lowest == 0 && highest == 0;

  CrispRequire(
      upper >= PETSC_INFINITY && (nonnegative || highest <= PETSC_NINFINITY), CrispComm(tao),
      "The only bound that Crisp's solvers handle is x >= 0; TAO's bqnls and bntr handle others, on smooth problems");
  if (nonnegative) PetscCall(CrispProblemSetNonnegative(problem, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A residual that is not Ax − b would be solved wrongly without a word, so it is tried at one more point. */
static PetscErrorCode RequireLinearResidual(Tao tao, Vec x, Vec b)
{
  Vec       linear;
  PetscReal scale, b_norm, error;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(b, &linear));
  PetscCall(CrispVecSetRandomNormal(x, 0));
  PetscCall(MatMult(tao->ls_jac, x, linear));
  PetscCall(VecNorm(linear, NORM_2, &scale));
  PetscCall(VecNorm(b, NORM_2, &b_norm));
  PetscCall(TaoComputeResidual(tao, x, tao->ls_res));
  PetscCall(VecAXPBYPCZ(linear, -1, -1, 1, b, tao->ls_res));
  PetscCall(VecNorm(linear, NORM_2, &error));
  PetscCall(VecDestroy(&linear));
  CrispRequire(!(error > 1e-8 * (scale + b_norm)), CrispComm(tao),
               "Crisp's solvers need a linear residual Ax - b; TAO's brgn takes others");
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
  Vec x, b;

  PetscFunctionBegin;
  CrispRequire(tao->ls_jac && tao->ops->computeresidual, CrispComm(tao),
               "The solver has no problem: call TaoSetCrispProblem(), or set a residual routine and its Jacobian");
  CrispRequire(!tao->res_weights_v && !tao->res_weights_n, CrispComm(tao),
               "Crisp's solvers take no residual weights: scale the rows of A and b instead");
  PetscCall(CrispVecsDuplicate(tao->solution, &x));
  PetscCall(VecDuplicate(tao->ls_res, &b));
  PetscCall(TaoComputeResidual(tao, x, b));
  PetscCall(VecScale(b, -1));
  if (tao->ops->computeresidualjacobian) PetscCall(TaoComputeResidualJacobian(tao, x, tao->ls_jac, tao->ls_jac_pre));
  PetscCall(RequireLinearResidual(tao, x, b));
  PetscCall(CrispProblemCreate(tao->ls_jac, b, problem));
  PetscCall(CrispVecsDestroy(&x, &b));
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
  if (!*problem) PetscCall(AdoptHost(tao, problem));
  PetscCall(ReadBounds(tao, *problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispTaoUpdateHost(Tao tao)
{
  PetscObject hosted;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)tao, hosted_key, &hosted));
  if (hosted) PetscCall(TaoComputeResidual(tao, tao->solution, tao->ls_res));
  PetscFunctionReturn(PETSC_SUCCESS);
}
