/* Solves single points, and stores them by their nonzeros. */
#include "path/path.h"
#include "solvers/crisp/polish/polish.h"

PetscErrorCode CrispPackedAllocate(PetscInt count, CrispPacked *packed)
{
  packed->count = count;
  return PetscMalloc2(count + 1, &packed->value, count + 1, &packed->index);
}

static PetscErrorCode Pack(Vec v, CrispPacked *packed)
{
  const PetscReal *values;
  PetscInt         n, count = 0;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetArrayRead(v, &values));
  for (PetscInt i = 0; i < n; i++) count += values[i] != 0;
  PetscCall(CrispPackedAllocate(count, packed));
  for (PetscInt i = 0, k = 0; k < count; i++) {
    if (values[i] == 0) continue;
    packed->index[k] = i;
    packed->value[k++] = values[i];
  }
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Unpack(const CrispPacked *packed, Vec model, Vec v)
{
  PetscReal *values;
  PetscInt   n, expected;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(v, &n));
  PetscCall(VecGetLocalSize(model, &expected));
  CrispRequire(n == expected, PETSC_COMM_SELF, "The vector is not shaped as CrispProblemCreateVecs() makes it");
  PetscCall(VecZeroEntries(v));
  PetscCall(VecGetArray(v, &values));
  for (PetscInt k = 0; k < packed->count; k++) values[packed->index[k]] = packed->value[k];
  PetscCall(VecRestoreArray(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathUnpack(CrispPath path, const CrispPoint *point, Vec x, Vec y)
{
  PetscFunctionBegin;
  if (x) PetscCall(Unpack(&point->x, path->problem->work, x));
  if (y) PetscCall(Unpack(path->problem->L ? &point->y : &point->x, path->problem->y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPointRelease(CrispPoint *point)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(point->x.value, point->x.index));
  PetscCall(PetscFree2(point->y.value, point->y.index));
  point->x = point->y = (CrispPacked){0};
  point->held = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyPacked(const CrispPacked *from, CrispPacked *to)
{
  PetscFunctionBegin;
  PetscCall(CrispPackedAllocate(from->count, to));
  PetscCall(PetscArraycpy(to->index, from->index, from->count));
  PetscCall(PetscArraycpy(to->value, from->value, from->count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPointCopy(const CrispPoint *from, CrispPoint *to)
{
  PetscFunctionBegin;
  PetscCall(CrispPointRelease(to));
  *to = *from;
  PetscCall(CopyPacked(&from->x, &to->x));
  PetscCall(CopyPacked(&from->y, &to->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathClear(CrispPath path)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < path->done; k++) PetscCall(CrispPointRelease(&path->points[k]));
  for (PetscInt k = 0; k < CRISP_MARKS; k++) PetscCall(CrispPointRelease(&path->marks[k]));
  PetscCall(PetscFree(path->points));
  PetscCall(PetscFree(path->cv.errors));
  path->done = path->cv.done = path->cv.count = 0;
  path->refined = path->stopped = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* J less the penalty spares a product with A, unless digits would cancel or a bound must hold to the last one. */
static PetscErrorCode Misfit(CrispPath path, const CrispRun *run, PetscReal penalty, PetscReal *misfit)
{
  CrispProblem    problem = path->problem;
  const PetscReal rest = run->objective - problem->beta * penalty;

  PetscFunctionBegin;
  *misfit = sqrt(2 * fmax(rest, 0));
  if (problem->eta == 0 && rest > 1e-4 * run->objective && path->rule != CRISP_CHOOSE_DISCREPANCY)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispProblemMisfit(problem, run->x, misfit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Record(CrispPath path, CrispPoint *point)
{
  Tao             tao = path->tao;
  const CrispRun *run = &((CrispSolver *)tao->data)->run;
  PetscReal      *figure = point->figure;

  PetscFunctionBegin;
  PetscCall(CrispPointRelease(point));
  PetscCall(Pack(run->x, &point->x));
  if (path->problem->L) PetscCall(Pack(run->y, &point->y));
  point->held = PETSC_TRUE;
  figure[CRISP_PATH_BETA] = path->problem->beta;
  figure[CRISP_PATH_OBJECTIVE] = run->objective;
  figure[CRISP_PATH_NONZEROS] = path->problem->L ? point->y.count : point->x.count;
  figure[CRISP_PATH_CONVERGED] = tao->reason > 0;
  figure[CRISP_PATH_ITERATIONS] = tao->niter;
  figure[CRISP_PATH_EBIC] = figure[CRISP_PATH_CV_ERROR] = figure[CRISP_PATH_CV_STANDARD_ERROR] = NAN;
  figure[CRISP_POINT_RESIDUAL] = run->residual;
  figure[CRISP_POINT_REASON] = tao->reason;
  PetscCall(CrispSum(CrispComm(tao), 1, &figure[CRISP_PATH_NONZEROS]));
  PetscCall(CrispPenaltyValue(path->problem->penalty, run->y, &figure[CRISP_PATH_PENALTY]));
  PetscCall(Misfit(path, run, figure[CRISP_PATH_PENALTY], &figure[CRISP_PATH_MISFIT]));
  if (path->rule == CRISP_CHOOSE_EBIC) PetscCall(CrispPathExtendedBIC(path, point));
  if (tao->reason == TAO_DIVERGED_USER) path->stopped = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathSolveAt(CrispPath path, PetscReal beta, CrispPoint *point)
{
  PetscFunctionBegin;
  CrispReport(&path->reporter, "point %" PetscInt_FMT "   beta %.4g", path->done + 1, beta);
  PetscCall(CrispProblemSetBeta(path->problem, beta));
  PetscCall(TaoSolve(path->tao));
  PetscCall(Record(path, point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Empties the Tao's result for a point at β that does not come from TaoSolve(). */
static PetscErrorCode Reopen(CrispPath path, PetscReal beta, CrispRun **run)
{
  CrispSolver *solver = path->tao->data;

  PetscFunctionBegin;
  *run = &solver->run;
  if (beta != path->problem->beta) PetscCall(VecDestroy(&solver->run.dual));
  PetscCall(CrispProblemSetBeta(path->problem, beta));
  if (!solver->run.x) PetscCall(CrispProblemCreateVecs(path->problem, &solver->run.x, &solver->run.y));
  PetscCall(CrispReplace(&solver->run.problem, path->problem));
  solver->run.tao = path->tao;
  solver->run.objective = INFINITY;
  solver->run.residual = 1;
  solver->run.steps = 0;
  solver->run.satisfied = solver->run.stopped = solver->certified = PETSC_FALSE;
  path->tao->reason = TAO_CONTINUE_ITERATING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathPolishAt(CrispPath path, PetscReal beta, CrispPoint *point)
{
  CrispRun *run;
  Vec       x;

  PetscFunctionBegin;
  PetscCall(Reopen(path, beta, &run));
  PetscCall(VecDuplicate(run->x, &x));
  PetscCall(VecCopy(path->tao->solution, x));
  PetscCall(CrispPolishPoint(run, x));
  PetscCall(VecDestroy(&x));
  PetscCall(CrispRunFinish(run));
  PetscCall(Record(path, point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathInstall(CrispPath path, const CrispPoint *point)
{
  Tao       tao = path->tao;
  CrispRun *run;

  PetscFunctionBegin;
  PetscCall(Reopen(path, point->figure[CRISP_PATH_BETA], &run));
  PetscCall(CrispPathUnpack(path, point, run->x, run->y));
  PetscCall(VecCopy(run->x, tao->solution));
  tao->fc = run->objective = point->figure[CRISP_PATH_OBJECTIVE];
  tao->residual = run->residual = point->figure[CRISP_POINT_RESIDUAL];
  tao->niter = (PetscInt)point->figure[CRISP_PATH_ITERATIONS];
  tao->reason = (TaoConvergedReason)(int)point->figure[CRISP_POINT_REASON];
  PetscFunctionReturn(PETSC_SUCCESS);
}
