/* Starts, norms and small queries for the published methods. */
#include "solvers/published/published.h"
#include "base/events.h"
#include <slepceps.h>

static const PetscReal eigenvalue_tolerance = 2e-3, eigenvalue_margin = 1.01;

PetscErrorCode CrispTaoGetSettings(Tao tao, const char *type, void *settings)
{
  CrispSolver *solver;
  PetscBool    same;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)tao, type, &same));
  CrispRequire(same, CrispComm(tao), "This call needs a Tao of the type %s", type);
  PetscCall(CrispTaoGetSolver(tao, PETSC_FALSE, &solver));
  *(void **)settings = solver->settings;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispStartIsGiven(Vec x, PetscBool *given)
{
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(VecNorm(x, NORM_INFINITY, &norm));
  *given = norm > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRidgeStart(CrispRun *run, const char *prefix, PetscReal beta, Vec x)
{
  CrispSystem *system;
  PetscInt     term;
  PetscBool    given;

  PetscFunctionBegin;
  PetscCall(CrispStartIsGiven(x, &given));
  if (given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispSystemCreate((PetscObject)run->tao, prefix, x, &system));
  PetscCall(CrispSystemAddSmoothPart(system, run->problem, NULL));
  PetscCall(CrispSystemAddTerm(system, run->problem->L, &term));
  PetscCall(CrispSystemSetWeights(system, term, 2 * beta, NULL));
  PetscCall(CrispSystemSolve(system, run->problem->Atb, 1e-10, x, NULL));
  PetscCall(CrispSystemDestroy(&system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRunConclude(CrispRun *run, Vec x, Vec y, PetscReal residual, PetscBool converged)
{
  PetscFunctionBegin;
  PetscCall(CrispRunUntrack(run));
  if (x) PetscCall(CrispRunKeep(run, x, y, residual));
  if (!run->stopped) run->tao->reason = converged ? TAO_CONVERGED_GATOL : TAO_DIVERGED_LS_FAILURE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispExponentRange(CrispPenalty penalty, PetscReal *least, PetscReal *greatest)
{
  PetscFunctionBegin;
  *least = *greatest = penalty->phi.p;
  if (penalty->exponents) PetscCall(VecMin(penalty->exponents, NULL, least));
  if (penalty->exponents) PetscCall(VecMax(penalty->exponents, NULL, greatest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRequireSlope(CrispProblem problem, const char *type)
{
  CrispPhi  phi = problem->penalty->phi;
  PetscReal greatest;

  PetscFunctionBegin;
  PetscCall(CrispExponentRange(problem->penalty, &phi.p, &greatest));
  CrispRequire(phi.p > 0 || CrispPhiSlope(&phi, phi.r / 2) > 0, CrispComm(problem),
               "The solver %s cannot handle p = 0, which has no slope to weight by; -tao_type crisp can", type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFloorWeights(CrispProblem problem, PetscReal beta, Vec weights)
{
  const PetscReal least = 1e-9 * problem->a.trace / (beta * problem->l.trace);
  PetscReal      *w;

  PetscFunctionBegin;
  PetscCall(VecGetArray(weights, &w));
  for (PetscInt i = 0; isfinite(least) && i < problem->links.rows; i++) w[i] = fmax(w[i], least);
  PetscCall(VecRestoreArray(weights, &w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  CrispApply apply;
  void      *context;
  PetscReal  scale; /* brings the eigenvalue near 1, whatever the units */
} Operator;

static PetscErrorCode Multiply(Mat shell, Vec v, Vec product)
{
  Operator *op;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(shell, &op));
  PetscCall(op->apply(op->context, v, product));
  PetscCall(VecScale(product, 1 / op->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunEigensolver(PetscObject parent, const char *prefix, Vec start, Operator *op,
                                     PetscReal *largest)
{
  PetscInt n, N, found;
  Mat      shell;
  EPS      eps;

  PetscFunctionBegin;
  PetscCall(CrispNeedSlepc());
  PetscCall(VecGetLocalSize(start, &n));
  PetscCall(VecGetSize(start, &N));
  PetscCall(MatCreateShell(CrispComm(start), n, n, N, N, op, &shell));
  PetscCall(MatShellSetOperation(shell, MATOP_MULT, (void (*)(void))Multiply));
  PetscCall(EPSCreate(CrispComm(start), &eps));
  PetscCall(EPSSetOptionsPrefix(eps, parent->prefix));
  PetscCall(EPSAppendOptionsPrefix(eps, prefix));
  PetscCall(EPSSetOperators(eps, shell, NULL));
  PetscCall(EPSSetProblemType(eps, EPS_HEP));
  PetscCall(EPSSetInitialSpace(eps, 1, &start));
  PetscCall(EPSSetTolerances(eps, eigenvalue_tolerance, PETSC_DEFAULT));
  PetscCall(EPSSetFromOptions(eps));
  PetscCall(EPSSolve(eps));
  PetscCall(EPSGetConverged(eps, &found));
  CrispRequire(found > 0, CrispComm(start), "SLEPc did not find the norm of the operator: raise -%seps_max_it", prefix);
  PetscCall(EPSGetEigenvalue(eps, 0, largest, NULL));
  PetscCall(EPSDestroy(&eps));
  PetscCall(MatDestroy(&shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLargestEigenvalue(PetscObject parent, const char *prefix, Vec x, CrispApply apply, void *context,
                                      PetscReal *largest)
{
  Operator op = {apply, context, 0};
  Vec      start, image;
  PetscInt n;

  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(x, &start, &image));
  PetscCall(CrispVecSetRandomNormal(start, 3));
  PetscCall(VecNormalize(start, NULL));
  PetscCall(apply(context, start, image));
  PetscCall(VecNorm(image, NORM_2, &op.scale));
  PetscCall(VecGetSize(x, &n));
  *largest = 1;
  if (op.scale > 0 && n > 1) PetscCall(RunEigensolver(parent, prefix, start, &op, largest));
  *largest *= op.scale * eigenvalue_margin;
  PetscCall(CrispVecsDestroy(&start, &image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplySmoothHessian(void *problem, Vec v, Vec product)
{
  return CrispProblemSmoothHessian(problem, v, product);
}

PetscErrorCode CrispSmoothCurvature(CrispRun *run, const char *prefix, PetscReal *curvature)
{
  return CrispLargestEigenvalue((PetscObject)run->tao, prefix, run->x, ApplySmoothHessian, run->problem, curvature);
}
