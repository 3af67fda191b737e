/* Hands a tile's problem on the fine grid to TAO: whole, or a working set of columns at a time. */
#include "models/microscopy/tile_solver.h"
#include "problem/problem.h"
#include <crisp/path.h>

/* The search off the grid finds what a few rounds leave. Without it, the rounds go on until no column would enter. */
enum { ROUNDS_BEFORE_SEARCH = 3, MAX_ROUNDS = 30 };

static const PetscReal faintest_peak = 1; /* that the constrained form may use, in standard deviations */

static PetscErrorCode CreateData(const CrispTile *tile, Vec *b)
{
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(CrispVecCreate(PETSC_COMM_SELF, tile->size, tile->size, b));
  PetscCall(VecGetArray(*b, &values));
  for (PetscInt i = 0; i < tile->size; i++) values[i] = tile->weight[i] * (tile->data[i] - tile->background[i]);
  PetscCall(VecRestoreArray(*b, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With β, or with a bound δ on the misfit if that is positive. `values` holds the start, and receives the solution. */
static PetscErrorCode Solve(const CrispLocalizer *localizer, const CrispTile *tile, Mat A, PetscReal delta,
                            PetscReal *values, PetscBool *converged)
{
  CrispProblem       problem;
  Vec                b, x, y;
  TaoConvergedReason reason;

  PetscFunctionBegin;
  PetscCall(CreateData(tile, &b));
  PetscCall(CrispProblemCreate(A, b, &problem));
  problem->trusted++;
  PetscCall(CrispProblemSetPenalty(problem, localizer->penalty));
  PetscCall(CrispProblemSetNonnegative(problem, PETSC_TRUE));
  PetscCall(CrispProblemSetBeta(problem, localizer->beta));
  PetscCall(MatCreateVecs(A, &x, NULL));
  PetscCall(CrispVecFromAll(values, x));
  PetscCall(TaoSetSolution(localizer->tao, x));
  PetscCall(TaoSetCrispProblem(localizer->tao, problem));
  if (delta > 0) PetscCall(TaoCrispSolveConstrained(localizer->tao, delta));
  else PetscCall(TaoSolve(localizer->tao));
  PetscCall(TaoGetConvergedReason(localizer->tao, &reason));
  *converged = reason > 0;
  PetscCall(TaoCrispGetResult(localizer->tao, &y, NULL));
  PetscCall(CrispVecToAll(y, values));
  PetscCall(CrispVecsDestroy(&b, &x));
  PetscCall(CrispProblemDestroy(&problem));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal MisfitBound(const CrispLocalizer *localizer, const CrispTile *tile)
{
  PetscReal pixels = 0;

  for (PetscInt i = 0; i < tile->size; i++) pixels += tile->valid[i];
  return localizer->delta * sqrt(pixels);
}

typedef struct {
  PetscInt   count, *columns;
  PetscReal *values;
} WorkingSet;

/* Adds the peaks of the residual, each with a start of zero, and returns whether there were any. */
static PetscBool Extend(WorkingSet *set, CrispFineGrid *grid, PetscReal threshold, PetscReal *pull)
{
  const PetscInt before = set->count;
  const PetscInt found =
      CrispFineFindPeaks(grid, threshold, pull, grid->tile->capacity - before, set->columns + before);

  for (PetscInt k = 0; k < before; k++) pull[set->columns[k]] = 0;
  for (PetscInt k = before; k < before + found; k++) {
    set->values[set->count] = 0;
    set->columns[set->count] = set->columns[k];
    set->count += pull[set->columns[k]] > 0;
  }
  return set->count > before;
}

/* Keeps the nonzeros, and makes each an emitter of the tile. */
static void Prune(WorkingSet *set, const CrispFineGrid *grid, CrispTile *tile)
{
  tile->count = 0;
  for (PetscInt k = 0; k < set->count; k++) {
    tile->emitters[tile->count] = CrispFineEmitter(grid, set->columns[k], set->values[k]);
    set->columns[tile->count] = set->columns[k];
    set->values[tile->count] = set->values[k];
    tile->count += tile->emitters[tile->count].counts > 0;
  }
  set->count = tile->count;
  CrispTileRedraw(tile);
}

/* A better background changes the weights, and with them the units of x. */
static PetscErrorCode Reweigh(WorkingSet *set, CrispFineGrid *grid, CrispTile *tile)
{
  PetscFunctionBegin;
  PetscCall(CrispTileUpdate(tile));
  CrispFineReweigh(grid);
  for (PetscInt k = 0; k < set->count; k++) {
    const PetscReal scale = grid->scale[set->columns[k]];

    set->values[k] = scale > 0 ? tile->emitters[k].counts / scale : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveInRounds(const CrispLocalizer *localizer, CrispTile *tile, CrispFineGrid *grid, PetscReal *x,
                                    PetscBool *converged)
{
  const PetscInt rounds = localizer->refinement == CRISP_REFINE_SEARCH ? ROUNDS_BEFORE_SEARCH : MAX_ROUNDS;
  WorkingSet     set = {0};
  PetscInt       most = 0;
  Mat            A;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(tile->capacity, &set.columns, tile->capacity, &set.values));
  for (PetscInt round = 0; round < rounds && Extend(&set, grid, localizer->threshold, x); round++) {
    PetscCall(CrispFineCreateColumns(grid, set.count, set.columns, &A));
    PetscCall(Solve(localizer, tile, A, 0, set.values, converged));
    PetscCall(MatDestroy(&A));
    Prune(&set, grid, tile);
    /* Peaks that the solver turns down come back in every round, so only a support that still grows is unfinished. */
    if (round == MAX_ROUNDS - 1 && set.count > most) *converged = PETSC_FALSE;
    most = PetscMax(most, set.count);
    if (round > 0 && round + 1 < rounds) PetscCall(Reweigh(&set, grid, tile));
  }

  PetscCall(PetscArrayzero(x, grid->size));
  for (PetscInt k = 0; k < set.count; k++) x[set.columns[k]] = set.values[k];
  PetscCall(PetscFree2(set.columns, set.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The constrained form chooses among the grid points around the tile's emitters, and the peaks of what they leave. */
static PetscErrorCode SolveNearEmitters(const CrispLocalizer *localizer, const CrispTile *tile, CrispFineGrid *grid,
                                        PetscReal *x, PetscBool *converged)
{
  PetscInt  *columns, count;
  PetscReal *values;
  Mat        A;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(5 * tile->capacity, &columns, 5 * tile->capacity, &values));
  count = CrispFineFindPeaks(grid, faintest_peak, x, tile->capacity, columns);
  for (const CrispEmitter *e = tile->emitters; e < tile->emitters + tile->count; e++)
    for (PetscInt corner = 0; corner < 4; corner++) {
      const PetscReal row = e->y * grid->zoom + (corner & 2 ? 0.5 : -0.5),
                      column = e->x * grid->zoom + (corner & 1 ? 0.5 : -0.5);

      columns[count++] = (PetscInt)PetscClipInterval(row, 0, grid->height - 1) * grid->width +
                         (PetscInt)PetscClipInterval(column, 0, grid->width - 1);
    }
  PetscCall(PetscSortRemoveDupsInt(&count, columns));
  if (count > 0) {
    PetscCall(CrispFineCreateColumns(grid, count, columns, &A));
    PetscCall(Solve(localizer, tile, A, MisfitBound(localizer, tile), values, converged));
    PetscCall(MatDestroy(&A));
  }
  PetscCall(PetscArrayzero(x, grid->size));
  for (PetscInt k = 0; k < count; k++) x[columns[k]] = values[k];
  PetscCall(PetscFree2(columns, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveWhole(const CrispLocalizer *localizer, CrispFineGrid *grid, PetscReal *x,
                                 PetscBool *converged)
{
  Mat A;

  PetscFunctionBegin;
  PetscCall(CrispFineCreateOperator(grid, &A));
  PetscCall(Solve(localizer, grid->tile, A, MisfitBound(localizer, grid->tile), x, converged));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the positive entries that are connected to `seed` out of x, and returns their centre of light. */
static CrispEmitter TakeCluster(const CrispFineGrid *grid, PetscInt seed, PetscReal *x, PetscInt *stack)
{
  CrispEmitter sum = {0};
  PetscInt     depth = 0;

  stack[depth++] = seed;
  x[seed] = -x[seed]; /* marks an entry that is on the stack, or has been */
  while (depth > 0) {
    const PetscInt     j = stack[--depth], row = j / grid->width, column = j % grid->width;
    const CrispEmitter e = CrispFineEmitter(grid, j, -x[j]);

    sum = (CrispEmitter){sum.x + e.counts * e.x, sum.y + e.counts * e.y, .counts = sum.counts + e.counts};
    for (PetscInt i = PetscMax(row - 1, 0); i < PetscMin(row + 2, grid->height); i++)
      for (PetscInt k = PetscMax(column - 1, 0); k < PetscMin(column + 2, grid->width); k++) {
        if (!(x[i * grid->width + k] > 0)) continue;
        x[i * grid->width + k] *= -1;
        stack[depth++] = i * grid->width + k;
      }
  }
  return sum.counts > 0 ? (CrispEmitter){sum.x / sum.counts, sum.y / sum.counts, .counts = sum.counts} : sum;
}

PetscErrorCode CrispSolveOnGrid(const CrispLocalizer *localizer, CrispTile *tile, CrispFineGrid *grid,
                                PetscBool *converged)
{
  PetscReal *x;
  PetscInt  *stack;

  PetscFunctionBegin;
  *converged = PETSC_TRUE;
  PetscCall(PetscCalloc2(grid->size, &x, grid->size, &stack));
  CrispFineReweigh(grid);
  if (!localizer->working_set) PetscCall(SolveWhole(localizer, grid, x, converged));
  else if (localizer->delta > 0) PetscCall(SolveNearEmitters(localizer, tile, grid, x, converged));
  else PetscCall(SolveInRounds(localizer, tile, grid, x, converged));
  tile->count = 0;
  for (PetscInt j = 0; j < grid->size && tile->count < tile->capacity; j++) {
    if (!(x[j] > 0)) continue;
    tile->emitters[tile->count] = TakeCluster(grid, j, x, stack);
    tile->count += tile->emitters[tile->count].counts > 0;
  }
  CrispTileRedraw(tile);
  PetscCall(PetscFree2(x, stack));
  PetscFunctionReturn(PETSC_SUCCESS);
}
