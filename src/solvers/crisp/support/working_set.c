/* Runs the local model on the distributed x. */
#include "solvers/crisp/support/working_set.h"
#include "base/events.h"
#include "solvers/crisp/support/divided.h"
#include "solvers/crisp/support/proximal.h"

enum { MAX_ROUNDS = 200, MAX_SEARCH_ROUNDS = 4 };

static const PetscReal descent_spare = 0.2, search_spare = 3;

static PetscErrorCode Destroy(void *context)
{
  CrispWorkingSet *set = context;

  PetscFunctionBegin;
  PetscCall(CrispSubproblemDestroy(&set->model));
  PetscCall(CrispVecsDestroy(&set->point, &set->gradient));
  PetscCall(PetscFree(set->member));
  PetscCall(PetscFree(set));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Scatter(const CrispSubproblem *model, const PetscReal *local, Vec x)
{
  PetscInt   first, last;
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(x, &first, &last));
  PetscCall(VecGetArray(x, &values));
  for (PetscInt j = 0; j < model->size; j++)
    if (model->index[j] >= first && model->index[j] < last) values[model->index[j] - first] = local[j];
  PetscCall(VecRestoreArray(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyColumns(void *context, Vec x, PetscInt nonzeros, Vec product, PetscBool *done)
{
  const CrispSubproblem *model = &((CrispWorkingSet *)context)->model;
  PetscReal             *local;

  PetscFunctionBegin;
  if (model->storage != CRISP_STORE_SPARSE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(model->size, &local));
  PetscCall(CrispSubproblemShareVec(model, x, local));
  PetscCall(PetscArrayzero(model->residual, model->rows));
  for (PetscInt j = 0; j < model->size; j++) {
    if (local[j] != 0) CrispSubproblemAdd(model, j, local[j], model->residual);
    nonzeros -= local[j] != 0;
  }
  *done = nonzeros == 0;
  PetscCall(CrispVecFromAll(model->residual, product));
  PetscCall(PetscFree(local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispWorkingSetGet(CrispRun *run, CrispProblem problem, CrispWorkingSet **set)
{
  PetscFunctionBegin;
  *set = problem->memory.destroy == Destroy ? problem->memory.context : NULL;
  if (!*set || (*set)->eta != problem->eta || problem->P) {
    PetscCall(CrispProblemForget(problem));
    PetscCall(PetscNew(set));
    **set = (CrispWorkingSet){.problem = problem, .eta = problem->eta};
    problem->memory = (CrispMemory){*set, Destroy, ApplyColumns};
    PetscCall(PetscCalloc1(problem->links.owned + 1, &(*set)->member));
  }
  (*set)->run = run;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasModel(CrispProblem problem)
{
  return problem->zero_is_feasible &&
         !(CrispProblemFeatures(problem) & ~(CRISP_NONNEGATIVE | CRISP_BOUNDS | CRISP_RIDGE));
}

typedef struct {
  PetscReal          tolerance; /* of a descent, or 0 for a search */
  PetscReal          budget;
  CrispSupportSearch search;
} Task;

/* `figures` receives J, and the norm of its gradient on the support. */
static PetscErrorCode Perform(CrispSubproblem *model, Task task, PetscReal *x, PetscReal figures[2])
{
  PetscReal *pull;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(model->size, &pull));
  if (task.tolerance > 0) PetscCall(CrispSubproblemDescend(model, NULL, task.tolerance, x, figures));
  else if (task.search == CRISP_PERTURB) PetscCall(CrispSubproblemSearch(model, task.budget, x, figures));
  else if (task.search == CRISP_EXCHANGE)
    PetscCall(CrispSubproblemExchange(model, model->work + task.budget, x, figures));
  else {
    PetscCall(CrispSubproblemEvaluate(model, x, pull, figures));
    if (task.search == CRISP_ANNEAL) PetscCall(CrispSubproblemAnneal(model, task.budget, x, figures));
    else PetscCall(CrispSubproblemExchangeInWindows(model, model->work + task.budget, x, figures));
  }
  PetscCall(CrispSubproblemEvaluate(model, x, pull, figures));
  for (PetscInt j = 0; j < model->size; j++)
    if (CrispSubproblemIsFree(model, j, x[j]))
      figures[1] += PetscSqr(pull[j] - copysign(1, x[j]) * CrispPhiSlope(&model->phi[j], fabs(x[j])));
  figures[1] = sqrt(figures[1]);
  PetscCall(PetscFree(pull));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every rank does the same work, but processors of different kinds could round differently, so rank 0's result counts.
 */
static PetscErrorCode Work(CrispWorkingSet *set, Task task, Vec x, PetscReal *objective)
{
  CrispSubproblem *model = &set->model;
  PetscReal       *local, scale;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin(task.tolerance > 0 ? "CrispDescend" : "CrispSearch"));
  PetscCall(PetscCalloc1(model->size + 4, &local));
  PetscCall(CrispSubproblemShareVec(model, x, local));
  PetscCall(CrispSubproblemSetPenalty(model, set->problem));
  PetscCall(Perform(model, task, local, local + model->size));
  local[model->size + 2] = model->work;
  local[model->size + 3] = model->cut_short;
  PetscCall(CrispBroadcast(CrispComm(x), model->size + 4, local, MPIU_REAL, 0));
  PetscCall(Scatter(model, local, x));
  PetscCall(VecNorm(set->problem->Atb, NORM_2, &scale));
  *objective = local[model->size];
  set->residual = local[model->size + 1] > 0 ? PetscMin(local[model->size + 1] / scale, 1) : 0;
  model->work = local[model->size + 2];
  set->run->cut_short = local[model->size + 3] != 0;
  PetscCall(PetscFree(local));
  PetscCall(CrispEventEnd(task.tolerance > 0 ? "CrispDescend" : "CrispSearch"));
  PetscCall(CrispRunStep(set->run, set->problem == set->run->problem ? x : NULL, *objective, set->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispWorkingSetDescend(CrispWorkingSet *set, PetscReal tolerance, PetscBool rough, Vec x,
                                      PetscReal *objective)
{
  CrispWorkingSetChange change = HasModel(set->problem) ? CRISP_SET_GROWN : CRISP_SET_TOO_LARGE;
  const PetscReal       patience = set->run->patience > 0 ? set->model.work + set->run->patience : 0;

  PetscFunctionBegin;
  for (PetscInt round = 0; round < MAX_ROUNDS && change != CRISP_SET_TOO_LARGE; round++) {
    if (round > 0 && (rough || set->run->stopped)) break;
    PetscCall(CrispWorkingSetRefresh(set, x, round == 0 ? descent_spare : 0, &change));
    if (change == CRISP_SET_TOO_LARGE || (change == CRISP_SET_KEPT && round > 0)) break;
    set->model.patience = patience;
    PetscCall(Work(set, (Task){.tolerance = tolerance}, x, objective));
    if (round == MAX_ROUNDS - 1) set->run->cut_short = PETSC_TRUE;
    if (set->run->cut_short && set->run->patience > 0) break;
  }
  if (change != CRISP_SET_TOO_LARGE) PetscFunctionReturn(PETSC_SUCCESS);
  set->residual = 1;
  if (HasModel(set->problem) && set->problem->a.kind != CRISP_MAT_OPERATOR)
    PetscFunctionReturn(CrispDividedDescent(set->run, set->problem, tolerance, x, objective, &set->residual));
  PetscCall(CrispProximalDescent(set->run, set->problem, PetscMax(10 * tolerance, set->run->tao->gatol / 2), x));
  PetscCall(CrispProblemObjective(set->problem, x, x, objective));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispWorkingSetSearch(CrispWorkingSet *set, PetscReal budget, CrispSupportSearch search, Vec x,
                                     PetscReal *objective)
{
  CrispWorkingSetChange change;
  PetscInt              nonzeros;

  PetscFunctionBegin;
  for (PetscInt round = 0; round < MAX_SEARCH_ROUNDS && HasModel(set->problem) && !set->run->stopped;
       round++, budget /= 2) {
    const PetscReal before = *objective;

    PetscCall(CrispVecCountNonzeros(x, &nonzeros));
    const PetscReal scan =
        CrispSubproblemScanWork(PetscMax(set->model.size, PetscMin(4.0 * nonzeros, set->problem->n)), nonzeros);

    if (search == CRISP_EXCHANGE && scan >= budget) search = CRISP_EXCHANGE_IN_WINDOWS;
    if (search != CRISP_EXCHANGE_IN_WINDOWS && scan >= budget) break;
    PetscCall(CrispWorkingSetRefresh(set, x, search_spare, &change));
    if (change == CRISP_SET_TOO_LARGE) break;
    const PetscBool whole = set->model.size == set->problem->n;

    PetscCall(Work(set, (Task){.budget = whole ? budget : budget / 2, .search = search}, x, objective));
    if (whole || *objective > before * (1 - 1e-4)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
