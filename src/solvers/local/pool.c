/* Runs the local model on the distributed x. */
#include "solvers/local/pool.h"
#include "base/events.h"

enum { MAX_ROUNDS = 200, MAX_SEARCH_ROUNDS = 4 };

static const PetscReal descent_spare = 0.2, search_spare = 3;

static PetscErrorCode Destroy(void *context)
{
  CrispPool *pool = context;

  PetscFunctionBegin;
  PetscCall(CrispModelDestroy(&pool->model));
  PetscCall(CrispVecsDestroy(&pool->point, &pool->gradient));
  PetscCall(PetscFree(pool->member));
  PetscCall(PetscFree(pool));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define IS_MINE(j) (model->index[j] >= first && model->index[j] < last)

/* The pool's entries of x, on every rank. */
static PetscErrorCode Gather(const CrispModel *model, Vec x, PetscReal *local)
{
  PetscInt         first, last;
  const PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(x, &first, &last));
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscInt j = 0; j < model->size; j++) local[j] = IS_MINE(j) ? values[model->index[j] - first] : 0;
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCall(CrispSum(CrispComm(x), model->size, local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Scatter(const CrispModel *model, const PetscReal *local, Vec x)
{
  PetscInt   first, last;
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(x, &first, &last));
  PetscCall(VecGetArray(x, &values));
  for (PetscInt j = 0; j < model->size; j++)
    if (IS_MINE(j)) values[model->index[j] - first] = local[j];
  PetscCall(VecRestoreArray(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyColumns(void *context, Vec x, PetscInt nonzeros, Vec product, PetscBool *done)
{
  const CrispModel *model = &((CrispPool *)context)->model;
  PetscReal        *local;

  PetscFunctionBegin;
  if (model->storage != CRISP_MODEL_SPARSE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(model->size, &local));
  PetscCall(Gather(model, x, local));
  PetscCall(PetscArrayzero(model->residual, model->rows));
  for (PetscInt j = 0; j < model->size; j++) {
    if (local[j] != 0) CrispModelAdd(model, j, local[j], model->residual);
    nonzeros -= local[j] != 0;
  }
  *done = nonzeros == 0;
  PetscCall(CrispVecFromAll(model->residual, product));
  PetscCall(PetscFree(local));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPoolGet(CrispRun *run, CrispProblem problem, CrispPool **pool)
{
  PetscFunctionBegin;
  *pool = problem->memory.destroy == Destroy ? problem->memory.context : NULL;
  if (!*pool || (*pool)->eta != problem->eta || problem->P) {
    PetscCall(CrispProblemForget(problem));
    PetscCall(PetscNew(pool));
    **pool = (CrispPool){.problem = problem, .eta = problem->eta};
    problem->memory = (CrispMemory){*pool, Destroy, ApplyColumns};
    PetscCall(PetscCalloc1(problem->links.owned + 1, &(*pool)->member));
  }
  (*pool)->run = run;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasModel(CrispProblem problem)
{
  return !(CrispProblemFeatures(problem) & ~(CRISP_NONNEGATIVE | CRISP_RIDGE));
}

typedef struct {
  PetscReal tolerance; /* of a descent, or 0 for a search */
  PetscReal budget;
  PetscBool kicks;
} Task;

/* `figures` receives J, and the norm of its gradient on the support. */
static PetscErrorCode Perform(CrispModel *model, Task task, PetscReal *x, PetscReal figures[2])
{
  PetscReal *pull;

  PetscFunctionBegin;
  if (task.tolerance > 0) PetscCall(CrispModelDescend(model, NULL, task.tolerance, x, figures));
  else if (task.kicks) PetscCall(CrispModelSearch(model, task.budget, x, figures));
  else PetscCall(CrispModelExchange(model, model->work + task.budget, x, figures));
  PetscCall(PetscMalloc1(model->size, &pull));
  PetscCall(CrispModelEvaluate(model, x, pull, figures));
  for (PetscInt j = 0; j < model->size; j++)
    if (x[j] != 0) figures[1] += PetscSqr(pull[j] - copysign(1, x[j]) * CrispPhiSlope(&model->phi[j], fabs(x[j])));
  figures[1] = sqrt(figures[1]);
  PetscCall(PetscFree(pull));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Every rank does the same work, but processors of different kinds could round differently, so rank 0's result counts.
 */
static PetscErrorCode Work(CrispPool *pool, Task task, Vec x, PetscReal *objective)
{
  CrispModel *model = &pool->model;
  PetscReal  *local, scale;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin(task.tolerance > 0 ? "CrispDescend" : "CrispSearch"));
  PetscCall(PetscCalloc1(model->size + 3, &local));
  PetscCall(Gather(model, x, local));
  PetscCall(CrispModelSetPenalty(model, pool->problem));
  PetscCall(Perform(model, task, local, local + model->size));
  local[model->size + 2] = model->work;
  PetscCallMPI(MPI_Bcast(local, (PetscMPIInt)model->size + 3, MPIU_REAL, 0, CrispComm(x)));
  PetscCall(Scatter(model, local, x));
  PetscCall(VecNorm(pool->problem->Atb, NORM_2, &scale));
  *objective = local[model->size];
  pool->residual = local[model->size + 1] > 0 ? PetscMin(local[model->size + 1] / scale, 1) : 0;
  model->work = local[model->size + 2];
  PetscCall(PetscFree(local));
  PetscCall(CrispEventEnd(task.tolerance > 0 ? "CrispDescend" : "CrispSearch"));
  PetscCall(CrispRunStep(pool->run, pool->problem == pool->run->problem ? x : NULL, *objective, pool->residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPoolDescend(CrispPool *pool, PetscReal tolerance, PetscBool rough, Vec x, PetscReal *objective)
{
  CrispPoolChange change = HasModel(pool->problem) ? CRISP_POOL_GROWN : CRISP_POOL_TOO_LARGE;

  PetscFunctionBegin;
  for (PetscInt round = 0; round < MAX_ROUNDS && change != CRISP_POOL_TOO_LARGE; round++) {
    if (round > 0 && (rough || pool->run->stopped)) break;
    PetscCall(CrispPoolRefresh(pool, x, round == 0 ? descent_spare : 0, &change));
    if (change == CRISP_POOL_TOO_LARGE || (change == CRISP_POOL_KEPT && round > 0)) break;
    PetscCall(Work(pool, (Task){.tolerance = tolerance}, x, objective));
  }
  if (change != CRISP_POOL_TOO_LARGE) PetscFunctionReturn(PETSC_SUCCESS);
  pool->residual = 1;
  PetscCall(CrispProximalDescent(pool->run, pool->problem, PetscMax(10 * tolerance, pool->run->tao->gatol / 2), x));
  PetscCall(CrispProblemObjective(pool->problem, x, x, objective));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPoolSearch(CrispPool *pool, PetscReal budget, PetscBool kicks, Vec x, PetscReal *objective)
{
  CrispPoolChange change;
  PetscInt        nonzeros;

  PetscFunctionBegin;
  for (PetscInt round = 0; round < MAX_SEARCH_ROUNDS && HasModel(pool->problem) && !pool->run->stopped;
       round++, budget /= 2) {
    const PetscReal before = *objective;

    PetscCall(CrispVecCountNonzeros(x, &nonzeros));
    if (CrispModelScanWork(PetscMax(pool->model.size, PetscMin(4.0 * nonzeros, pool->problem->n)), nonzeros) >= budget)
      break;
    PetscCall(CrispPoolRefresh(pool, x, search_spare, &change));
    if (change == CRISP_POOL_TOO_LARGE) break;
    const PetscBool whole = pool->model.size == pool->problem->n;

    PetscCall(Work(pool, (Task){.budget = whole ? budget : budget / 2, .kicks = kicks}, x, objective));
    if (whole || *objective > before * (1 - 1e-4)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCoordinateDescent(CrispRun *run, CrispProblem problem, Vec x)
{
  const PetscReal goal = run->tao->gatol;
  CrispPool      *pool;
  PetscReal       objective;

  PetscFunctionBegin;
  PetscCall(CrispPoolGet(run, problem, &pool));
  /* What is left of J is about the square of the residual. */
  PetscCall(CrispPoolDescend(pool, PetscClipInterval(10 * goal * goal, 1e-20, 1e-4), PETSC_FALSE, x, &objective));
  if (problem != run->problem) PetscFunctionReturn(PETSC_SUCCESS);
  if (pool->residual <= goal) PetscCall(CrispRunOffer(run, x, x, pool->residual, NULL));
  else PetscCall(CrispPolishPoint(run, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
