/* Searches in rounds. Each cuts a zone out around the borders of x, descends on that model, and writes the result back.
   Where descent stalls, the round goes on with random shakes, different ones on each rank, until some rank gains. */
#include "solvers/crisp/moves/borders/border_search.h"
#include "base/events.h"
#include "solvers/crisp/moves/borders/descent.h"

enum { MOST_LAYERS = 3, SHAKES_BETWEEN_REDUCTIONS = 4, LEAST_SHAKES = 20, SHAKES_PER_REGION = 2 };

/* Shakes end after a floor of operations and a share of the splitting's. Descent may go on
   for several times as long. Every rank spends them, so beyond a few ranks the share is of a few ranks' work. */
static const PetscReal budget_floor = 1e8, budget_share = 1, descent_allowance = 4, few_ranks = 4;
static const PetscReal least_gain = 1e-3; /* relative, for another round */
static const PetscReal greatest_caution = 200;

typedef struct {
  CrispRun *run;
  PetscReal effort, budget, work;
  uint64_t  seed;
  PetscInt  layers;   /* of the zone, on each side of a border */
  PetscReal caution;  /* see CrispZoneCreate() */
  PetscReal promised; /* J after the last round by its model, if that rests on a sketch; else infinity */
  PetscBool fits;     /* the last zone did */
} Search;

static void Descend(const Search *search, CrispBorders *moves)
{
  while (search->work + moves->work < descent_allowance * search->budget &&
         (CrispBordersSlide(moves, 0) || CrispBordersMerge(moves) || CrispBordersSeed(moves)))
    continue;
}

static void Shake(Search *search, CrispBorders *moves, CrispPartition *best)
{
  const PetscReal before = moves->objective;

  if (CrispBordersShake(moves, search->seed++)) Descend(search, moves);
  if (moves->objective < before) CrispPartitionCopy(moves->now, best);
  else CrispPartitionCopy(best, moves->now);
  moves->objective = CrispPartitionObjective(moves->now);
}

/* Searches until some rank is below the goal. Leaves the greatest of the ranks' work in `moves`. */
static PetscErrorCode Improve(Search *search, CrispBorders *moves)
{
  const PetscReal goal = (1 - least_gain) * moves->objective;
  const PetscReal patience =
      search->effort * (LEAST_SHAKES + SHAKES_PER_REGION * (moves->zone->regions - 1 - CRISP_SPARE_REGIONS));
  CrispPartition best;

  PetscFunctionBegin;
  CrispBordersSettle(moves);
  CrispBordersMerge(moves);
  Descend(search, moves);
  PetscCall(CrispPartitionCreate(moves->zone, &best));
  CrispPartitionCopy(moves->now, &best);
  for (PetscInt shakes = 0;;) {
    PetscReal shared[] = {moves->work, moves->objective < goal};

    PetscCall(CrispMax(CrispComm(search->run->tao), CrispCount(shared), shared));
    moves->work = shared[0];
    if (shared[1] > 0 || shakes >= patience || search->work + moves->work >= search->budget) break;
    for (PetscInt k = 0; k < SHAKES_BETWEEN_REDUCTIONS; k++, shakes++) Shake(search, moves, &best);
  }
  PetscCall(CrispPartitionDestroy(&best));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves J of the trial, or infinity if x does not suit a zone. */
static PetscErrorCode Round(Search *search, Vec x, Vec trial, PetscReal *objective)
{
  CrispProblem   problem = search->run->problem;
  CrispZone      zone;
  CrispPartition partition;
  CrispBorders   moves;

  PetscFunctionBegin;
  *objective = INFINITY;
  PetscCall(CrispZoneCreate(problem, x, search->layers, search->caution, &zone, &partition));
  search->fits = zone.m > 0;
  search->promised = INFINITY;
  if (zone.m > 0) {
    search->work += 100.0 * problem->n * (zone.regions + 4);
    PetscCall(CrispBordersCreate(&partition, &moves));
    PetscCall(Improve(search, &moves));
    PetscCall(*zone.error);
    PetscReal lowest = -moves.objective;

    PetscCall(CrispMax(CrispComm(x), 1, &lowest));
    if (zone.rank > 0) search->promised = -lowest;
    PetscCall(CrispZoneWrite(&partition, moves.objective, trial));
    PetscCall(CrispProblemClip(problem, trial));
    PetscCall(CrispProblemObjective(problem, trial, NULL, objective));
    search->work += moves.work;
    PetscCall(CrispBordersDestroy(&moves));
  }
  PetscCall(CrispPartitionDestroy(&partition));
  PetscCall(CrispZoneDestroy(&zone));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMoveBorders(CrispRun *run, PetscReal effort, PetscReal work, Vec x, CrispBordersOutcome *outcome)
{
  Search      search = {.run = run, .effort = effort, .layers = 1, .caution = 1};
  PetscBool   gaining = PETSC_TRUE;
  PetscReal   lowest, objective;
  PetscMPIInt rank, ranks;
  Vec         trial;

  PetscFunctionBegin;
  *outcome = (CrispBordersOutcome){0};
  PetscCall(CrispEventBegin("CrispBorders"));
  PetscCallMPI(MPI_Comm_rank(CrispComm(x), &rank));
  PetscCallMPI(MPI_Comm_size(CrispComm(x), &ranks));
  search.budget = effort * (budget_floor + budget_share * work * fmin(1, few_ranks / ranks));
  search.seed = ((uint64_t)rank << 32);
  PetscCall(VecDuplicate(x, &trial));
  PetscCall(CrispProblemObjective(run->problem, x, NULL, &lowest));
  while (gaining && search.work < descent_allowance * search.budget && !run->stopped) {
    PetscCall(Round(&search, x, trial, &objective));
    gaining = objective < (1 - least_gain) * lowest;
    /* Neighbours that move together cost more than the diagonal says. */
    if (search.promised < (1 - least_gain) * lowest && 2 * objective > lowest + search.promised &&
        search.caution < greatest_caution) {
      search.caution *= 4;
      gaining = PETSC_TRUE;
    }
    /* Borders that must travel far before J falls need room. */
    if (!gaining && search.fits && search.layers < MOST_LAYERS && search.work < search.budget) {
      search.layers *= MOST_LAYERS;
      gaining = PETSC_TRUE;
    }
    if (!CrispBordersFell(lowest, objective)) continue;
    PetscCall(VecCopy(trial, x));
    lowest = objective;
    outcome->moved = PETSC_TRUE;
    PetscCall(CrispRunStep(run, x, lowest, 1));
  }
  outcome->exhausted = gaining;
  outcome->too_large = !search.fits && search.layers == 1;
  PetscCall(VecDestroy(&trial));
  PetscCall(CrispEventEnd("CrispBorders"));

  PetscFunctionReturn(PETSC_SUCCESS);
}
