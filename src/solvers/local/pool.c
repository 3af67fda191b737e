/* A small problem is one pool. A large one's pool is its support and the zeros that are nearest to moving. */
#include "solvers/local/pool.h"
#include "base/events.h"

enum { BINS = 2048, SMALLEST_POOL = 256, WHOLE_ORDER = 1500, MAX_ROUNDS = 200, MAX_SEARCH_ROUNDS = 4 };

/* This rank's entries, ranked into bins: the support in the last one, then the zeros that would move. */
typedef struct {
  PetscInt *bin;
  PetscReal histogram[BINS];
  PetscReal nonzeros, moving; /* over all ranks */
  PetscReal missing;          /* of those two kinds, the entries that the pool lacks */
} Ranking;

PetscErrorCode CrispPoolDestroy(CrispPool *pool)
{
  return CrispModelDestroy(&pool->model);
}

static PetscBool HasModel(CrispProblem problem)
{
  return !(CrispProblemFeatures(problem) & ~(CRISP_NONNEGATIVE | CRISP_RIDGE));
}

static PetscBool IsWhole(CrispProblem problem)
{
  const PetscReal m = problem->m, n = problem->n;
  const PetscBool cheap_gram = n <= WHOLE_ORDER && (problem->a.kind == CRISP_MAT_SPARSE || m * n * n <= 4e9);

  return CrispModelFits(problem, problem->n) && (cheap_gram || m * n <= 1 << 20);
}

/* The lower half of the bins is for zeros that stay, by how near they come to their threshold. */
static PetscInt Bin(CrispProblem problem, PetscInt i, PetscReal curvature, PetscReal pull, PetscReal b_norm)
{
  if (!(curvature > 0)) return 0;
  const CrispPhi  phi = CrispPenaltyTerm(problem->penalty, i);
  const PetscReal v = (problem->nonnegative ? PetscMax(pull, 0) : fabs(pull)) / curvature,
                  tau = problem->beta / curvature;
  const PetscReal threshold = CrispPhiThreshold(&phi, tau),
                  ratio = threshold > 0 ? v / threshold : v * sqrt(curvature) / b_norm;
  const PetscInt half = BINS / 2;

  if (v > threshold * (1 + 1e-10) && CrispPhiProx(&phi, v, tau) != 0)
    return half + (PetscInt)((half - 2) * (1 - 1 / (1 + ratio)));
  return ratio > 0 ? (PetscInt)((half - 1) * PetscMin(ratio, 1)) : 0;
}

static PetscErrorCode Rank(CrispPool *pool, Vec x, Ranking *ranking)
{
  CrispProblem     problem = pool->problem;
  Vec              gradient;
  PetscInt         first, member = 0;
  PetscReal        b_norm, missing = 0;
  const PetscReal *values, *slopes, *squares;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &gradient));
  PetscCall(CrispProblemSmoothPart(problem, x, NULL, gradient));
  PetscCall(VecNorm(problem->b, NORM_2, &b_norm));
  PetscCall(VecGetOwnershipRange(x, &first, NULL));
  PetscCall(PetscArrayzero(ranking->histogram, BINS));
  PetscCall(VecGetArrayRead(x, &values));
  PetscCall(VecGetArrayRead(gradient, &slopes));
  PetscCall(VecGetArrayRead(problem->squares, &squares));
  for (PetscInt i = 0; i < problem->links.owned; i++) {
    ranking->bin[i] = values[i] != 0 ? BINS - 1 : Bin(problem, i, squares[i] + problem->eta, -slopes[i], b_norm);
    ranking->histogram[ranking->bin[i]]++;
    while (member < pool->model.size && pool->model.index[member] < first + i) member++;
    missing += ranking->bin[i] >= BINS / 2 && (member == pool->model.size || pool->model.index[member] != first + i);
  }
  PetscCall(VecRestoreArrayRead(problem->squares, &squares));
  PetscCall(VecRestoreArrayRead(gradient, &slopes));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCall(VecDestroy(&gradient));
  ranking->histogram[0] = missing; /* the lowest bin's count is never read, so this shares its reduction */
  PetscCall(CrispSum(CrispComm(x), BINS, ranking->histogram));
  ranking->missing = ranking->histogram[0];
  ranking->nonzeros = ranking->histogram[BINS - 1];
  ranking->moving = 0;
  for (PetscInt bin = BINS / 2; bin < BINS - 1; bin++) ranking->moving += ranking->histogram[bin];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the pool from the top bin down. The bin that does not fit gives its first entries. */
static PetscErrorCode Fill(CrispPool *pool, Ranking *ranking, PetscInt size)
{
  const PetscInt owned = pool->problem->links.owned;
  PetscInt       last = BINS - 1, in_last = 0, before, count = 0, *mine;

  PetscFunctionBegin;
  while (last > 0 && ranking->histogram[last] <= size) size -= (PetscInt)ranking->histogram[last--];
  for (PetscInt i = 0; i < owned; i++) in_last += ranking->bin[i] == last;
  PetscCallMPI(MPI_Scan(&in_last, &before, 1, MPIU_INT, MPI_SUM, CrispComm(pool->problem)));
  size -= before - in_last;
  PetscCall(PetscMalloc1(owned + 1, &mine));
  for (PetscInt i = 0; i < owned; i++)
    if (ranking->bin[i] > last || (ranking->bin[i] == last && size-- > 0)) mine[count++] = i;
  PetscCall(CrispModelDestroy(&pool->model));
  PetscCall(CrispModelCreate(pool->problem, count, mine, &pool->model));
  PetscCall(PetscFree(mine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum { KEPT, REBUILT, TOO_LARGE } Outcome;

/* Makes the pool hold the support and the best zeros. Unless `afresh`, one that lacks nothing is kept. */
static PetscErrorCode Refresh(CrispPool *pool, Vec x, PetscBool afresh, Outcome *outcome)
{
  CrispProblem problem = pool->problem;
  Ranking      ranking;
  PetscInt     size = problem->n;

  PetscFunctionBegin;
  *outcome = KEPT;
  if (pool->model.size == problem->n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(problem->links.owned + 1, &ranking.bin));
  PetscCall(Rank(pool, x, &ranking));
  if (!IsWhole(problem))
    size = (PetscInt)PetscMin(size, SMALLEST_POOL + (afresh ? 4 : 1.5) * ranking.nonzeros +
                                        PetscMin(ranking.moving, ranking.nonzeros));
  while (!CrispModelFits(problem, size) && size > 1.3 * ranking.nonzeros + 16) size -= size / 10;
  if (afresh || ranking.missing > 0 || pool->model.size == 0)
    *outcome = CrispModelFits(problem, size) ? REBUILT : TOO_LARGE;
  if (*outcome == REBUILT) PetscCall(Fill(pool, &ranking, size));
  PetscCall(PetscFree(ranking.bin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PetscReal tolerance; /* of a descent, or 0 for a search */
  PetscReal budget;
  PetscBool kicks;
} Task;

static PetscErrorCode Perform(CrispModel *model, Task task, PetscReal *x, PetscReal *objective)
{
  if (task.tolerance > 0) return CrispModelDescend(model, NULL, task.tolerance, x, objective);
  if (task.kicks) return CrispModelSearch(model, task.budget, x, objective);
  return CrispModelExchange(model, NULL, model->work + task.budget, x, objective);
}

/* Every rank does the same work, but processors of different kinds could round differently, so rank 0's result counts.
 */
static PetscErrorCode Work(CrispPool *pool, Task task, Vec x, PetscReal *objective)
{
  CrispModel *model = &pool->model;
  PetscInt    first, last;
  PetscReal  *local, *values;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin(task.tolerance > 0 ? "CrispDescend" : "CrispSearch"));
  PetscCall(PetscCalloc1(model->size + 1, &local));
  PetscCall(VecGetOwnershipRange(x, &first, &last));
  PetscCall(VecGetArray(x, &values));
#define IS_MINE(j) (model->index[j] >= first && model->index[j] < last)
  for (PetscInt j = 0; j < model->size; j++) local[j] = IS_MINE(j) ? values[model->index[j] - first] : 0;
  PetscCall(CrispSum(CrispComm(x), model->size, local));
  CrispModelSetPenalty(model, pool->problem);
  PetscCall(Perform(model, task, local, &local[model->size]));
  PetscCallMPI(MPI_Bcast(local, (PetscMPIInt)model->size + 1, MPIU_REAL, 0, CrispComm(x)));
  for (PetscInt j = 0; j < model->size; j++)
    if (IS_MINE(j)) values[model->index[j] - first] = local[j];
  *objective = local[model->size];
  PetscCall(VecRestoreArray(x, &values));
  PetscCall(PetscFree(local));
  PetscCall(CrispEventEnd(task.tolerance > 0 ? "CrispDescend" : "CrispSearch"));
  /* Only the polish measures a residual. */
  PetscCall(CrispRunStep(pool->run, pool->problem == pool->run->problem ? x : NULL, *objective, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPoolDescend(CrispPool *pool, PetscReal tolerance, Vec x, PetscReal *objective)
{
  Outcome outcome = HasModel(pool->problem) ? REBUILT : TOO_LARGE;

  PetscFunctionBegin;
  for (PetscInt round = 0; round < MAX_ROUNDS && outcome != TOO_LARGE && (round == 0 || !pool->run->stopped); round++) {
    PetscCall(Refresh(pool, x, PETSC_FALSE, &outcome));
    if (outcome == TOO_LARGE || (outcome == KEPT && round > 0)) break;
    PetscCall(Work(pool, (Task){.tolerance = tolerance}, x, objective));
  }
  if (outcome != TOO_LARGE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispProximalDescent(pool->run, pool->problem, PetscMax(10 * tolerance, pool->run->tao->gatol / 2), x));
  PetscCall(CrispProblemObjective(pool->problem, x, x, objective));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPoolSearch(CrispPool *pool, PetscReal budget, PetscBool kicks, Vec x, PetscReal *objective)
{
  Outcome outcome;

  PetscFunctionBegin;
  for (PetscInt round = 0; round < MAX_SEARCH_ROUNDS && HasModel(pool->problem) && budget > 0 && !pool->run->stopped;
       round++) {
    const PetscReal before = *objective;

    PetscCall(Refresh(pool, x, PETSC_TRUE, &outcome));
    if (outcome == TOO_LARGE) break;
    PetscCall(Work(pool, (Task){.budget = outcome == KEPT ? budget : budget / 2, .kicks = kicks}, x, objective));
    if (pool->model.size == pool->problem->n) break;
    PetscCall(CrispPoolDescend(pool, 1e-8, x, objective));
    if (*objective > before * (1 - 1e-4)) break;
    budget /= 2;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCoordinateDescent(CrispRun *run, CrispProblem problem, Vec x)
{
  CrispPool pool = {.run = run, .problem = problem};
  PetscReal objective;

  PetscFunctionBegin;
  PetscCall(CrispPoolDescend(&pool, 1e-13, x, &objective));
  PetscCall(CrispPoolDestroy(&pool));
  PetscFunctionReturn(PETSC_SUCCESS);
}
