/* Turns a host's callbacks into matrices and vectors, and refuses those that cannot be. */
#include "solvers/tao/routines.h"

static const struct {
  const char *name, *form, *advice;
  PetscErrorCode (*evaluate)(Tao, Vec, Vec);
} functions[] = {{"residual", "Ax - b", "brgn", TaoComputeResidual},
                 {"equality constraint", "Cx - d", "almm", TaoComputeEqualityConstraints}};

static Vec Values(Tao tao, CrispHostFunction function)
{
  return function == CRISP_HOST_RESIDUAL ? tao->ls_res : tao->constraints_equality;
}

/* The distance of the host's function from Mx − rhs, relative to those two terms. `least` bounds the first from below,
   where it may cancel. */
static PetscErrorCode Departure(Tao tao, CrispHostFunction function, Mat M, Vec rhs, Vec x, PetscReal least,
                                PetscReal *departure)
{
  Vec       linear;
  PetscReal size, rhs_norm;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(rhs, &linear));
  PetscCall(MatMult(M, x, linear));
  PetscCall(VecNorm(linear, NORM_2, &size));
  PetscCall(VecNorm(rhs, NORM_2, &rhs_norm));
  PetscCall(functions[function].evaluate(tao, x, Values(tao, function)));
  PetscCall(VecAXPBYPCZ(linear, -1, -1, 1, rhs, Values(tao, function)));
  PetscCall(VecNorm(linear, NORM_2, departure));
  PetscCall(VecDestroy(&linear));
  if (*departure != 0) *departure /= fmax(size, least) + rhs_norm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RequireLinear(Tao tao, CrispHostFunction function, PetscReal departure, const char *where)
{
  PetscFunctionBegin;
  CrispRequire(departure <= CRISP_NONLINEAR_ERROR, CrispComm(tao),
               "Crisp's solvers need a linear %s %s, but at %s this one is off by %.2g of its size. Check its "
               "Jacobian; TAO's %s takes nonlinear ones",
               functions[function].name, functions[function].form, where, departure, functions[function].advice);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispHostLinearise(Tao tao, CrispHostFunction function, Mat *M, Vec *rhs)
{
  Vec       x;
  PetscReal departure;
  PetscBool finite;

  PetscFunctionBegin;
  *M = function == CRISP_HOST_RESIDUAL ? tao->ls_jac : tao->jacobian_equality;
  PetscCall(CrispVecsDuplicate(tao->solution, &x));
  PetscCall(VecDuplicate(Values(tao, function), rhs));
  PetscCall(functions[function].evaluate(tao, x, *rhs));
  PetscCall(VecScale(*rhs, -1));
  if (function == CRISP_HOST_RESIDUAL && tao->ops->computeresidualjacobian)
    PetscCall(TaoComputeResidualJacobian(tao, x, *M, tao->ls_jac_pre));
  if (function == CRISP_HOST_EQUALITIES && tao->ops->computejacobianequality)
    PetscCall(TaoComputeJacobianEquality(tao, x, *M, tao->jacobian_equality_pre));
  PetscCall(CrispVecSetRandomNormal(x, 0));
  PetscCall(Departure(tao, function, *M, *rhs, x, 0, &departure));
  PetscCall(VecDestroy(&x));
  /* The problem's set-up has the better message for data that are not finite. */
  PetscCall(CrispVecIsFinite(*rhs, &finite));
  if (!finite || departure <= CRISP_NONLINEAR_ERROR) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDestroy(rhs));
  PetscCall(RequireLinear(tao, function, departure, "a random point"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A function may bend only at the scale of the solution, which set-up could not know. */
PetscErrorCode CrispHostEvaluateSolution(Tao tao, CrispHostFunction function, CrispProblem problem)
{
  const PetscBool residual = function == CRISP_HOST_RESIDUAL;
  PetscReal       length, departure;

  PetscFunctionBegin;
  PetscCall(VecNorm(tao->solution, NORM_2, &length));
  PetscCall(Departure(tao, function, residual ? problem->A : problem->C, residual ? problem->b : problem->d,
                      tao->solution, residual ? 0 : length * sqrt(problem->c.trace / problem->n), &departure));
  if (!isfinite(length)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RequireLinear(tao, function, departure, "the solution"));
  if (departure > CRISP_NOTABLE_ERROR)
    PetscCall(PetscFPrintf(CrispComm(tao), PETSC_STDERR,
                           "crisp: warning: at the solution the %s differs from %s by %.1e of its size\n",
                           functions[function].name, functions[function].form, departure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispHostRefuseUnused(Tao tao)
{
  const struct {
    PetscBool   set;
    const char *call;
  } settings[] = {{tao->ops->computeinequalityconstraints != NULL, "TaoSetInequalityConstraintsRoutine"},
                  {tao->ops->computejacobianinequality != NULL, "TaoSetJacobianInequalityRoutine"},
                  {tao->IL || tao->IU, "TaoSetInequalityBounds"},
                  {tao->ops->computeconstraints != NULL, "TaoSetConstraintsRoutine"},
                  {tao->ops->computejacobian != NULL, "TaoSetJacobianRoutine"},
                  {tao->ops->computejacobianstate != NULL, "TaoSetJacobianStateRoutine"},
                  {tao->ops->computejacobiandesign != NULL, "TaoSetJacobianDesignRoutine"},
                  {tao->state_is || tao->design_is, "TaoSetStateDesignIS"},
                  {tao->gradient_norm != NULL, "TaoSetGradientNorm"},
                  {tao->ops->update != NULL, "TaoSetUpdate"}};
  const PetscBool equalities = tao->ops->computeequalityconstraints && tao->constraints_equality;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < CrispCount(settings); i++)
    CrispRequire(!settings[i].set, CrispComm(tao), "Crisp's solvers cannot honour %s()", settings[i].call);
  CrispRequire(!tao->res_weights_v && !tao->res_weights_n, CrispComm(tao),
               "Crisp's solvers take no residual weights from TaoSetResidualWeights(): scale the rows of A and b");
  CrispRequire(tao->jacobian_equality ? equalities : !tao->ops->computeequalityconstraints, CrispComm(tao),
               "Equality constraints need both TaoSetEqualityConstraintsRoutine(), with a Vec, and "
               "TaoSetJacobianEqualityRoutine(), with a Mat");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispHostCheckObjective(Tao tao)
{
  PetscBool alone, with_gradient, gradient;
  PetscReal objective, square;
  Mat       hessian;
  Vec       x;

  PetscFunctionBegin;
  PetscCall(TaoIsObjectiveDefined(tao, &alone));
  PetscCall(TaoIsObjectiveAndGradientDefined(tao, &with_gradient));
  if (!alone && !with_gradient) {
    PetscCall(TaoIsGradientDefined(tao, &gradient));
    PetscCall(TaoGetHessian(tao, &hessian, NULL, NULL, NULL));
    CrispRequire(!gradient && !hessian, CrispComm(tao), "Crisp's solvers cannot honour %s()",
                 gradient ? "TaoSetGradient" : "TaoSetHessian");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecDuplicate(tao->solution, &x));
  PetscCall(CrispVecSetRandomNormal(x, 0));
  PetscCall(TaoComputeObjective(tao, x, &objective));
  PetscCall(TaoComputeResidual(tao, x, tao->ls_res));
  PetscCall(VecDot(tao->ls_res, tao->ls_res, &square));
  PetscCall(VecDestroy(&x));
  CrispRequire(fmin(fabs(objective - square), fabs(2 * objective - square)) <= CRISP_NOTABLE_ERROR * square,
               CrispComm(tao), "Crisp's solvers cannot honour %s(): its objective is not the residual's sum of squares",
               alone ? "TaoSetObjective" : "TaoSetObjectiveAndGradient");
  PetscFunctionReturn(PETSC_SUCCESS);
}
