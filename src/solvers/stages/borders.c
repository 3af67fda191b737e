/* Searches in rounds. Each cuts a band out around the borders of x, descends on that model, and writes the result back.
   Once descent has stalled, a round also tries random kicks, and each rank tries different ones. */
#include "solvers/stages/borders.h"
#include "base/events.h"
#include "solvers/borders/moves.h"

enum { LAYERS = 2, KICKS = 8, MAX_ROUNDS = 1000 };

typedef struct {
  CrispRun *run;
  Vec       x, trial;
  PetscReal objective; /* of x */
  PetscReal work, budget;
  uint64_t  seed;
} Search;

static void Descend(CrispMoves *moves, PetscReal limit)
{
  while (moves->work < limit && (CrispMovesSlide(moves) || CrispMovesMerge(moves) || CrispMovesSeed(moves))) continue;
}
static PetscErrorCode TryKicks(Search *search, CrispMoves *moves, PetscReal limit)
{
  CrispPartition best;
  PetscReal      lowest = moves->objective;

  PetscFunctionBegin;
  PetscCall(CrispPartitionCreate(moves->band, &best));
  CrispPartitionCopy(moves->now, &best);
  for (PetscInt kick = 0; kick < KICKS && moves->work < limit; kick++) {
    if (!CrispMovesKick(moves, search->seed++)) continue;
    Descend(moves, limit);
    if (moves->objective < lowest) CrispPartitionCopy(moves->now, &best);
    else CrispPartitionCopy(&best, moves->now);
    lowest = moves->objective = CrispPartitionObjective(moves->now);
  }
  PetscCall(CrispPartitionDestroy(&best));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves its result in `trial`, if x suits a band. */
static PetscErrorCode Round(Search *search, PetscBool kicks, PetscBool *suits)
{
  CrispProblem    problem = search->run->problem;
  const PetscReal limit = search->budget - search->work;
  CrispBand       band;
  CrispPartition  partition;
  CrispMoves      moves;

  PetscFunctionBegin;
  PetscCall(CrispBandCreate(problem, search->x, LAYERS, &band, &partition));
  *suits = band.m > 0;
  if (*suits) {
    PetscCall(CrispMovesCreate(&partition, &moves));
    CrispMovesSettle(&moves);
    CrispMovesMerge(&moves);
    Descend(&moves, limit);
    if (kicks) PetscCall(TryKicks(search, &moves, limit));
    PetscCall(CrispBandWrite(&partition, moves.objective, search->trial));
    PetscCall(CrispMax(CrispComm(problem), 1, &moves.work));
    search->work += moves.work + 100.0 * problem->n * (band.regions + 4);
    PetscCall(CrispMovesDestroy(&moves));
  }
  PetscCall(CrispPartitionDestroy(&partition));
  PetscCall(CrispBandDestroy(&band));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool Applies(CrispProblem problem)
{
  const unsigned obstacles = CRISP_CONSTRAINTS | CRISP_QUADRATIC | CRISP_GROUPS;

  return problem->L && problem->links.all && !(CrispProblemFeatures(problem) & obstacles) &&
         problem->penalty->terms.kinked && !CrispProblemIsConvex(problem);
}

PetscErrorCode CrispMoveBorders(CrispRun *run, PetscReal effort, Vec x)
{
  Search      search = {.run = run, .x = x, .budget = effort * 1e9};
  PetscBool   suits = PETSC_TRUE, stalled = PETSC_FALSE, moved = PETSC_FALSE;
  PetscMPIInt rank;

  PetscFunctionBegin;
  if (effort == 0 || run->stopped || !Applies(run->problem)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispEventBegin("CrispBorders"));
  PetscCallMPI(MPI_Comm_rank(CrispComm(x), &rank));
  search.seed = ((uint64_t)rank << 32);
  PetscCall(VecDuplicate(x, &search.trial));
  PetscCall(CrispProblemObjective(run->problem, x, NULL, &search.objective));
  for (PetscInt round = 0; round < MAX_ROUNDS && search.work < search.budget && !run->stopped; round++) {
    PetscReal objective;

    PetscCall(Round(&search, stalled, &suits));
    if (!suits) break;
    PetscCall(CrispProblemObjective(run->problem, search.trial, NULL, &objective));
    stalled = objective > search.objective * (1 - 1e-3);
    if (objective < search.objective) {
      PetscCall(VecCopy(search.trial, x));
      search.objective = objective;
      moved = PETSC_TRUE;
    }
    PetscCall(CrispRunStep(run, x, search.objective, 1));
  }
  PetscCall(VecDestroy(&search.trial));
  PetscCall(CrispEventEnd("CrispBorders"));
  if (moved) PetscCall(CrispPolishPoint(run, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
