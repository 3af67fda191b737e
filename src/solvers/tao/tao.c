/* The TAO operations that all of Crisp's types share. */
#include "solvers/tao/checkpoint.h"
#include "base/events.h"
#include "linear/checks.h"
#include <petsctime.h>

static PetscErrorCode RefuseFeatures(Tao tao, CrispProblem problem, unsigned features)
{
  static const char *const names[] = {"a matrix L",
                                      "the bound x >= 0",
                                      "constraints Cx = d",
                                      "a quadratic term",
                                      "a quadratic term with a matrix P",
                                      "groups",
                                      "groups in the maximum norm",
                                      "bounds other than x >= 0"};

  PetscFunctionBegin;
  CrispRequire(!(features & CRISP_LOSS), CrispComm(tao),
               "The solver %s cannot handle the loss %s%s; -tao_type crisp can", tao->hdr.type_name,
               problem->loss->hdr.type_name, problem->loss->given_weights ? " with weights" : "");
  for (PetscInt i = 0; i < CrispCount(names); i++)
    CrispRequire(!(features & 1U << i), CrispComm(tao), "The solver %s cannot handle %s; -tao_type crisp can",
                 tao->hdr.type_name, names[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckStart(Tao tao, CrispProblem problem)
{
  PetscInt  n, local;
  PetscBool finite, differ;

  PetscFunctionBegin;
  PetscCall(VecGetSize(tao->solution, &n));
  CrispRequire(n == problem->n, CrispComm(tao),
               "The sizes disagree: %" PetscInt_FMT " columns in A, but %" PetscInt_FMT " entries in the start x0",
               problem->n, n);
  PetscCall(VecGetLocalSize(tao->solution, &local));
  differ = local != problem->links.owned;
  PetscCall(CrispAny(CrispComm(tao), &differ));
  CrispRequire(!differ, CrispComm(tao),
               "The columns in A and the entries in x are divided differently among the ranks");
  PetscCall(CrispVecIsFinite(tao->solution, &finite));
  CrispRequire(finite, CrispComm(tao), "The start x0 holds a value that is not finite");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* TAO calls this once, but the problem may change between solves, so each solve repeats it. */
static PetscErrorCode SetUp(Tao tao)
{
  CrispSolver   *solver = tao->data;
  CrispProblem   problem;
  PetscLogDouble start, end;

  PetscFunctionBegin;
  PetscCall(PetscTime(&start));
  PetscCall(CrispEventBegin("CrispSetUp"));
  PetscCall(CrispTaoFindProblem(tao, &problem));
  PetscCall(CrispProblemSetUp(problem));
  PetscCall(CheckStart(tao, problem));
  PetscCall(RefuseFeatures(tao, problem, CrispProblemFeatures(problem) & ~solver->method->accepts));
  if (solver->method->check) PetscCall(solver->method->check(problem, solver->settings));
  PetscCall(CrispProblemCheckKernel(problem, (PetscObject)tao));
  PetscCall(CrispProblemCheckConstraints(problem, (PetscObject)tao));
  PetscCall(CrispEventEnd("CrispSetUp"));
  PetscCall(PetscTime(&end));
  solver->setup_seconds += end - start;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ClearRun(CrispRun *run)
{
  PetscFunctionBegin;
  PetscCall(CrispVecsDestroy(&run->x, &run->y, &run->dual));
  PetscCall(CrispProblemDestroy(&run->problem));
  *run = (CrispRun){.objective = INFINITY, .residual = 1};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunMethod(CrispSolver *solver, Vec x)
{
  CrispRun       *run = &solver->run;
  Tao             tao = run->tao;
  const PetscReal tolerance = tao->gatol;

  PetscFunctionBegin;
  tao->gatol = CrispSolveTolerance(tao, run->problem);
  run->problem->trusted++;
  PetscErrorCode error = solver->method->solve(run, solver->settings, x);

  if (!error) error = CrispRunFinish(run);
  run->problem->trusted--;
  tao->gatol = tolerance;
  PetscCall(error);
  PetscCall(CrispWarnOfInexactOperators(run, tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Tao tao)
{
  CrispSolver   *solver = tao->data;
  CrispRun      *run = &solver->run;
  CrispProblem   problem;
  Vec            x;
  PetscLogDouble start, end;
  PetscReal      start_size;

  PetscFunctionBegin;
  PetscCall(SetUp(tao));
  PetscCall(CrispRestartBegin(tao));
  PetscCall(PetscTime(&start));
  PetscCall(ClearRun(run));
  PetscCall(TaoGetCrispProblem(tao, &problem));
  PetscCall(CrispReplace(&run->problem, problem));
  run->tao = tao;
  solver->certified = PETSC_FALSE;
  tao->reason = TAO_CONTINUE_ITERATING;
  PetscCall(CrispProblemCreateVecs(problem, &run->x, &run->y));
  PetscCall(VecDuplicate(run->x, &x));
  PetscCall(VecNorm(tao->solution, NORM_INFINITY, &start_size));
  PetscCall(start_size > 0 ? VecCopy(tao->solution, x) : CrispVecsRest(tao->solution, x, run->x, run->y));
  PetscCall(RunMethod(solver, x));
  PetscCall(VecDestroy(&x));
  PetscCall(CrispTaoUpdateHost(tao));
  PetscCall(PetscTime(&end));
  run->seconds = solver->setup_seconds + end - start;
  solver->setup_seconds = 0;
  run->products = CrispMatAbilities(problem->a.given)->products - problem->products_reported;
  problem->products_reported += run->products;
  PetscCall(CrispMax(CrispComm(tao), 1, &run->seconds));
  PetscCall(CrispRestartEnd(tao));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(Tao tao, CrispOptionItems PetscOptionsObject)
{
  CrispSolver *solver = tao->data;

  PetscFunctionBegin;
  if (!solver->method->set_from_options) PetscFunctionReturn(PETSC_SUCCESS);
  PetscOptionsHeadBegin(PetscOptionsObject, "Options of this Crisp solver");
  PetscCall(solver->method->set_from_options(solver->settings, PetscOptionsObject));
  PetscOptionsHeadEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(Tao tao, PetscViewer viewer)
{
  CrispSolver *solver = tao->data;
  CrispProblem problem;
  PetscBool    ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  if (solver->method->view) PetscCall(solver->method->view(solver->settings, viewer));
  PetscCall(TaoGetCrispProblem(tao, &problem));
  if (solver->run.x)
    PetscCall(PetscViewerASCIIPrintf(viewer, "products with A or its transpose: %" PetscInt64_FMT "\n",
                                     solver->run.products));
  if (problem) PetscCall(CrispProblemView(problem, viewer));
  PetscCall(CrispSystemViewAll((PetscObject)tao, viewer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Tao tao)
{
  CrispSolver *solver = tao->data;

  PetscFunctionBegin;
  if (solver->method->destroy) PetscCall(solver->method->destroy(solver->settings));
  PetscCall(ClearRun(&solver->run));
  PetscCall(PetscFree(solver->settings));
  PetscCall(PetscFree(tao->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispTaoCreate(Tao tao, const CrispMethod *method)
{
  CrispSolver *solver;

  PetscFunctionBegin;
  PetscCall(PetscNew(&solver));
  solver->method = method;
  PetscCall(PetscMalloc(method->settings_size, &solver->settings));
  PetscCall(PetscMemcpy(solver->settings, method->defaults, method->settings_size));
  tao->data = solver;
  tao->ops->setup = SetUp;
  tao->ops->solve = Solve;
  tao->ops->setfromoptions = SetFromOptions;
  tao->ops->view = View;
  tao->ops->destroy = Destroy;
  /* Residuals are relative already. Dividing one by J would make the test depend on the units of b. */
  PetscCall(CrispTaoBeginDefaults(tao));
  CrispTaoSetDefault(tao, max_it, method->max_it);
  CrispTaoSetDefault(tao, max_funcs, CRISP_UNLIMITED);
  CrispTaoSetDefault(tao, gatol, method->gatol);
  CrispTaoSetDefault(tao, grtol, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispTaoGetSolver(Tao tao, PetscBool solved, CrispSolver **solver)
{
  PetscFunctionBegin;
  CrispRequire(tao->ops->solve == Solve, CrispComm(tao), "The solver %s is not one of Crisp's; -tao_type crisp is",
               tao->hdr.type_name ? tao->hdr.type_name : "(none)");
  *solver = tao->data;
  CrispRequire(!solved || (*solver)->run.x, CrispComm(tao), "There is no result before TaoSolve()");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoCrispGetResult(Tao tao, Vec *y, PetscReal *objective)
{
  CrispSolver *solver;

  PetscFunctionBegin;
  PetscCall(CrispTaoGetSolver(tao, PETSC_TRUE, &solver));
  if (y) *y = solver->run.y;
  if (objective) *objective = solver->run.objective;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoCrispGetSeconds(Tao tao, PetscReal *seconds)
{
  CrispSolver *solver;

  PetscFunctionBegin;
  PetscCall(CrispTaoGetSolver(tao, PETSC_TRUE, &solver));
  *seconds = solver->run.seconds;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoCrispGetProducts(Tao tao, PetscInt64 *products)
{
  CrispSolver *solver;

  PetscFunctionBegin;
  PetscCall(CrispTaoGetSolver(tao, PETSC_TRUE, &solver));
  *products = solver->run.products;
  PetscFunctionReturn(PETSC_SUCCESS);
}
