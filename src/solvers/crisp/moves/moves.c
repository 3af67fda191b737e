/* Rounds of moves, the cheap kinds first, until a round over the whole graph gains next to nothing or the budget is
   spent.

   With a diagonal AᵀA the labelling's energy is J itself. Otherwise a multiple of that diagonal stands in for AᵀA
   around the present x. A small multiple is right for scattered moves, and only a large one is a bound. So it starts
   small, and grows when a round fails to lower the true J. */
#include "solvers/crisp/moves/moves.h"
#include "base/events.h"
#include "solvers/crisp/moves/cuts.h"
#include "solvers/crisp/moves/lines.h"

enum { SMALLEST_BALL = 4, LARGEST_BALL = 1 << 13, BALL_STEP = 4, BALLS_IN_A_ROUND = 3, MOST_FAILURES = 4 };

static const PetscReal least_gain = 2e-5; /* of J, in a round */
static const PetscReal least_move = 1e-4; /* of the mean cost of a node */
static const PetscReal eagerness = 3;     /* by which a ball's gain is taken to grow when a cut shapes it */

typedef struct {
  CrispRun       *run;
  CrispLabelling *l;
  CrispCuts       cuts;
  PetscInt        round, seedings, ranks;
  PetscReal       objective;
} Search;

static PetscErrorCode StartRegions(Search *search)
{
  PetscInt sizes = 0;

  PetscFunctionBegin;
  for (PetscInt size = SMALLEST_BALL; size <= LARGEST_BALL && (sizes == 0 || size < search->l->graph.total);
       size *= BALL_STEP)
    sizes++;
  for (PetscInt k = 0; k < PetscMin(sizes, BALLS_IN_A_ROUND) && CrispLabellingMayWork(search->l);
       k++, search->seedings++) {
    const PetscInt size = SMALLEST_BALL * PetscPowInt(BALL_STEP, search->seedings % sizes);

    PetscCall(CrispCutsStartRegions(&search->cuts, size, eagerness,
                                    search->seedings + search->seedings / sizes * (sizes % 2 == 0)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the gain of all ranks in the labelling, and says whether any of them has budget left. */
static PetscErrorCode Round(Search *search, PetscBool everywhere, PetscBool shifts_levels, PetscBool *may_work)
{
  CrispLabelling *l = search->l;
  CrispLevels     levels;

  PetscFunctionBegin;
  PetscCall(CrispLabellingBeginRound(l, search->round, everywhere));
  if (!l->kinked || everywhere) PetscCall(CrispMoveLines(l, search->round % 2));
  PetscCall(CrispLevelsCreate(l, &levels));
  if (shifts_levels) PetscCall(CrispLevelsImprove(l, &levels));
  if (l->kinked) CrispCutsSpreadRegions(&search->cuts, &levels);
  PetscCall(CrispLevelsDestroy(&levels));
  if (l->kinked && everywhere && shifts_levels) PetscCall(StartRegions(search));
  PetscReal sums[] = {l->gain, l->budget - l->work};

  PetscCall(CrispSum(CrispComm(search->run->tao), CrispCount(sums), sums));
  l->gain = sums[0];
  *may_work = sums[1] > 0;
  search->round++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rounds near the last moves alternate with rounds everywhere. It takes two of those in a row to try every size of
   ball, and both sides of each seam. */
static PetscErrorCode DescendExactly(Search *search, Vec x, PetscBool *moved)
{
  CrispLabelling *l = search->l;
  PetscBool       everywhere = PETSC_TRUE, may_work = PETSC_TRUE;
  PetscReal       last_full_gain = 0;

  PetscFunctionBegin;
  PetscCall(CrispProblemGetDiagonalForm(search->run->problem, l->stiffness, l->target));
  for (PetscInt idle = 0; may_work && idle < 2 && !search->run->stopped;) {
    PetscCall(Round(search, everywhere, PETSC_TRUE, &may_work));
    const PetscBool gains = l->gain > least_gain * search->objective;

    *moved = *moved || l->gain > 0;
    search->objective -= l->gain;
    if (everywhere) idle = gains ? 0 : idle + 1;
    if (everywhere) last_full_gain = l->gain;
    everywhere = !gains || l->gain < 0.15 * last_full_gain;
    PetscCall(CrispRunStep(search->run, NULL, search->objective, 1));
  }
  PetscCall(CrispLabellingWrite(l, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Majorise(Search *search, PetscReal multiple, Vec gradient)
{
  CrispProblem     problem = search->run->problem;
  CrispLabelling  *l = search->l;
  const PetscReal *squares, *slopes, floor = 1e-6 * problem->a.trace / problem->n;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(problem->squares, &squares));
  PetscCall(VecGetArrayRead(gradient, &slopes));
  for (PetscInt i = 0; i < problem->links.owned; i++) {
    l->stiffness[i] = multiple * fmax(squares[i], floor) + problem->eta;
    l->target[i] = l->x[i] - (l->stiffness[i] > 0 ? slopes[i] / l->stiffness[i] : 0);
  }
  PetscCall(VecRestoreArrayRead(gradient, &slopes));
  PetscCall(VecRestoreArrayRead(problem->squares, &squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescendMajorised(Search *search, Vec x, PetscBool *moved)
{
  CrispProblem    problem = search->run->problem;
  CrispLabelling *l = search->l;
  PetscReal       multiple = 1.5, objective;
  PetscBool       may_work = PETSC_TRUE;
  Vec             gradient, trial;

  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(x, &gradient, &trial));
  PetscCall(CrispProblemSmoothPart(problem, x, NULL, gradient));
  for (PetscInt failures = 0, idle = 0; may_work && failures < MOST_FAILURES && idle < 2 && !search->run->stopped;) {
    PetscCall(Majorise(search, multiple, gradient));
    PetscCall(Round(search, PETSC_TRUE, PETSC_FALSE, &may_work));
    PetscCall(CrispLabellingWrite(l, trial));
    PetscCall(CrispProblemObjective(problem, trial, NULL, &objective));
    const PetscReal fall = search->objective - objective;

    l->work += 3 * problem->a.cost / search->ranks;
    idle = l->gain > least_gain * search->objective ? 0 : idle + 1;
    multiple = fall < 0.3 * l->gain ? 2 * multiple : fall > 0.9 * l->gain ? fmax(0.75 * multiple, 1) : multiple;
    if (fall > 0) {
      PetscCall(VecCopy(trial, x));
      PetscCall(CrispProblemSmoothPart(problem, x, NULL, gradient));
      search->objective = objective;
      *moved = PETSC_TRUE;
    } else PetscCall(CrispLabellingRead(l, x));
    failures = fall > 0 ? 0 : failures + 1;
    PetscCall(CrispRunStep(search->run, x, search->objective, 1));
  }
  PetscCall(CrispVecsDestroy(&gradient, &trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMoveOnGraph(CrispRun *run, PetscInt channels, PetscReal budget, Vec x, PetscBool *moved)
{
  CrispProblem problem = run->problem;
  Search       search = {.run = run};
  PetscMPIInt  ranks;
  PetscBool    diagonal;

  PetscFunctionBegin;
  *moved = PETSC_FALSE;
  PetscCall(CrispRunOffer(run, x, NULL, 1, &search.objective));
  if (!isfinite(search.objective)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispEventBegin("CrispMoves"));
  PetscCallMPI(MPI_Comm_size(CrispComm(x), &ranks));
  search.ranks = ranks;
  PetscCall(CrispProblemHasDiagonalGram(problem, &diagonal));
  PetscCall(CrispLabellingCreate(problem, channels, x, &search.l));
  search.l->budget = budget * problem->links.owned / problem->n;
  search.l->noise = least_move * search.objective / search.l->graph.total;
  PetscCall(CrispCutsCreate(search.l, &search.cuts));
  PetscCall(diagonal ? DescendExactly(&search, x, moved) : DescendMajorised(&search, x, moved));
  PetscCall(CrispCutsDestroy(&search.cuts));
  PetscCall(CrispLabellingDestroy(problem, &search.l));
  PetscCall(CrispEventEnd("CrispMoves"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
