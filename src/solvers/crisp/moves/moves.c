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

static const PetscReal least_gain = 2e-5,
                       full_round_gain = 3e-4; /* of J, for another round, and for another everywhere */
static const PetscReal least_move = 1e-4;      /* of the mean cost of a node */
static const PetscReal full_round_cost = 400;  /* for each node */
static const PetscReal wide_reach = 2;         /* of a band, after the first descent */
static const PetscReal eagerness = 3;          /* by which a ball's gain is taken to grow when a cut shapes it */

typedef struct {
  CrispRun       *run;
  CrispLabelling *l;
  CrispCuts       cuts;
  PetscInt        round, sweeps, seedings, ranks;
  Vec             x, trial;      /* the lowest point so far, and a view of the labelling */
  PetscReal       objective;     /* its J */
  PetscReal       spent, budget; /* on all ranks */
  PetscBool       may_work;
  PetscReal      *stiffness; /* the labelling's, unless that is the problem's own diagonal */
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

/* The geometric mean of this rank's jumps, or 0. */
static PetscReal TypicalJump(const CrispLabelling *l)
{
  PetscReal sum = 0, count = 0;

  for (PetscInt i = 0; i < l->graph.nodes; i++) {
    for (PetscInt link = l->graph.start[i]; link < l->graph.start[i + 1]; link++) {
      const PetscReal jump = fabs(l->x[i] - l->x[l->graph.neighbour[link]]);

      if (jump == 0) continue;
      sum += log(jump);
      count++;
    }
  }
  return count > 0 ? exp(sum / count) : 0;
}

/* Where a path holds nearly all the links of its nodes, it can change levels too. Each round draws another lattice. */
static PetscErrorCode MoveLines(Search *search)
{
  CrispLabelling *l = search->l;
  const PetscBool thin = l->kinked && l->graph.channels == 1 && l->graph.start[l->graph.nodes] < 2.5 * l->graph.nodes;
  const PetscReal spacing = thin ? TypicalJump(l) * pow(2, -1.7 - 2.5 * fmod(0.3 + 0.618 * search->sweeps, 1)) : 0;

  search->sweeps++;
  return CrispMoveLines(l, search->sweeps % 2 == 0, spacing, spacing * CrispRandom(0, search->sweeps));
}

/* Leaves the gain of all ranks in the labelling. A tight budget goes to the kinds that gain most for their work. */
static PetscErrorCode Round(Search *search, PetscBool everywhere, PetscBool shifts_levels)
{
  CrispLabelling *l = search->l;
  const PetscBool quick = search->round == 0 && search->budget < full_round_cost * l->graph.total;
  CrispLevels     levels;

  PetscFunctionBegin;
  PetscCall(CrispLabellingBeginRound(l, search->round, everywhere));
  if (!l->kinked || (everywhere && !quick)) PetscCall(MoveLines(search));
  PetscCall(CrispLevelsCreate(l, &levels));
  if (shifts_levels) PetscCall(CrispLevelsImprove(l, &levels));
  if (l->kinked) CrispCutsSpreadRegions(&search->cuts, &levels);
  PetscCall(CrispLevelsDestroy(&levels));
  if (l->kinked && everywhere && shifts_levels && !quick) PetscCall(StartRegions(search));
  PetscReal sums[] = {l->gain, l->work};

  PetscCall(CrispSum(CrispComm(search->run->tao), CrispCount(sums), sums));
  l->gain = sums[0];
  search->spent = sums[1];
  search->may_work = search->spent < search->budget;
  search->round++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rounds near the last moves alternate with rounds everywhere, until this many of those in a row have gained little. It
 * takes two to try every size of ball, and both sides of each seam. */
static PetscErrorCode Descend(Search *search, PetscInt patience)
{
  CrispLabelling *l = search->l;
  PetscBool       everywhere = PETSC_TRUE;
  PetscReal       last_full_gain = 0;

  PetscFunctionBegin;
  for (PetscInt idle = 0; search->may_work && idle < patience && !search->run->stopped;) {
    PetscCall(Round(search, everywhere, PETSC_TRUE));
    const PetscBool gains = l->gain > full_round_gain * search->objective;

    if (everywhere) idle = gains ? 0 : idle + 1;
    if (everywhere) last_full_gain = l->gain;
    everywhere = l->gain <= least_gain * search->objective || l->gain < 0.1 * last_full_gain;
    PetscCall(CrispRunStep(search->run, NULL, search->objective, 1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes x the labelling if that lowers the true J, and otherwise the labelling x. */
static PetscErrorCode Judge(Search *search, PetscReal *fall)
{
  PetscReal objective;

  PetscFunctionBegin;
  PetscCall(CrispProblemRest(search->run->problem));
  PetscCall(VecPlaceArray(search->trial, search->l->x));
  PetscCall(CrispRunEvaluate(search->run, search->trial, &objective));
  *fall = search->objective - objective;
  if (*fall > 0) PetscCall(VecCopy(search->trial, search->x));
  PetscCall(VecResetArray(search->trial));
  search->l->work += (search->run->problem->a.cost + 5.0 * search->run->problem->r) / search->ranks;
  PetscCall(CrispProblemRest(search->run->problem));
  if (!(*fall > 0)) PetscFunctionReturn(CrispLabellingRead(search->l, search->x));
  search->objective = objective;
  PetscCall(CrispRunStep(search->run, search->x, objective, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ScaleLinks(CrispGraph *graph, PetscReal factor)
{
  for (PetscInt k = 0; k < graph->kind_count; k++) graph->kinds[k].weight *= factor;
}

/* Two rounds with a weaker penalty start regions that only pay once their neighbours have adjusted, and with a stronger
   one they remove such regions. A descent with the true penalty then takes back what does not pay. */
static PetscErrorCode Shake(Search *search, PetscReal factor)
{
  PetscFunctionBegin;
  ScaleLinks(&search->l->graph, factor);
  for (PetscInt k = 0; k < 2; k++) PetscCall(Round(search, PETSC_TRUE, PETSC_TRUE));
  ScaleLinks(&search->l->graph, 1 / factor);
  PetscCall(Descend(search, search->ranks > 1 ? 2 : 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SearchExactly(Search *search, PetscReal effort)
{
  static const PetscReal factors[] = {0.6, 1.4, 0.75, 0.45, 1.2};
  PetscReal              fall;

  PetscFunctionBegin;
  PetscCall(CrispProblemGetDiagonalForm(search->run->problem, search->stiffness, search->l->target));
  PetscCall(Descend(search, 2));
  PetscCall(Judge(search, &fall));
  search->cuts.reach = wide_reach;
  /* A shake that the budget cuts short is lost. */
  const PetscReal descent = search->spent;

  for (PetscInt k = 0, failures = 0;
       failures < 2 * effort && search->spent + 0.7 * descent < search->budget && !search->run->stopped; k++) {
    PetscCall(Shake(search, factors[k % CrispCount(factors)]));
    PetscCall(Judge(search, &fall));
    failures = fall > least_gain * search->objective ? 0 : failures + 1;
  }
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
    search->stiffness[i] = multiple * fmax(squares[i], floor) + problem->eta;
    l->target[i] = l->x[i] - (l->stiffness[i] > 0 ? slopes[i] / l->stiffness[i] : 0);
  }
  PetscCall(VecRestoreArrayRead(gradient, &slopes));
  PetscCall(VecRestoreArrayRead(problem->squares, &squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SearchMajorised(Search *search)
{
  CrispProblem    problem = search->run->problem;
  CrispLabelling *l = search->l;
  PetscReal       multiple = 3, fall = 1;
  Vec             gradient;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(search->x, &gradient));
  for (PetscInt failures = 0, idle = 0;
       search->may_work && failures < MOST_FAILURES && idle < 2 && !search->run->stopped;) {
    if (fall > 0) PetscCall(CrispProblemSmoothPart(problem, search->x, NULL, gradient));
    if (fall > 0) l->work += 2 * problem->a.cost / search->ranks;
    PetscCall(Majorise(search, multiple, gradient));
    PetscCall(Round(search, PETSC_TRUE, PETSC_FALSE));
    PetscCall(Judge(search, &fall));
    idle = l->gain > least_gain * search->objective ? 0 : idle + 1;
    failures = fall > 0 ? 0 : failures + 1;
    multiple = fall < 0.3 * l->gain ? 2 * multiple : fall > 0.9 * l->gain ? fmax(0.75 * multiple, 1) : multiple;
  }
  PetscCall(VecDestroy(&gradient));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMoveOnGraph(CrispRun *run, PetscInt channels, PetscReal effort, PetscReal budget, Vec x,
                                PetscBool *moved, PetscBool *exhausted)
{
  CrispProblem     problem = run->problem;
  Search           search = {.run = run, .x = x, .budget = budget, .may_work = PETSC_TRUE};
  PetscMPIInt      ranks;
  PetscBool        diagonal;
  const PetscReal *squares;

  PetscFunctionBegin;
  *moved = *exhausted = PETSC_FALSE;
  PetscCall(CrispProblemRest(problem));
  PetscCall(CrispRunOffer(run, x, NULL, 1, &search.objective));
  if (!isfinite(search.objective)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispEventBegin("CrispMoves"));
  PetscCallMPI(MPI_Comm_size(CrispComm(x), &ranks));
  search.ranks = ranks;
  PetscCall(CrispProblemHasDiagonalGram(problem, &diagonal));
  PetscCall(CrispProblemRest(problem));
  PetscCall(CrispLabellingCreate(problem, channels, x, &search.l));
  search.l->budget = budget * problem->links.owned / problem->n;
  search.l->noise = least_move * search.objective / search.l->graph.total;
  PetscCall(CrispCutsCreate(search.l, &search.cuts));
  PetscCall(CrispVecsDuplicate(x, &search.trial));
  const PetscReal before = search.objective;

  if (!diagonal || problem->eta > 0) PetscCall(PetscMalloc1(problem->links.owned + 1, &search.stiffness));
  PetscCall(VecGetArrayRead(problem->squares, &squares));
  search.l->stiffness = search.stiffness ? search.stiffness : squares;
  PetscCall(diagonal ? SearchExactly(&search, effort) : SearchMajorised(&search));
  PetscCall(VecRestoreArrayRead(problem->squares, &squares));
  PetscCall(PetscFree(search.stiffness));
  *moved = search.objective < before;
  *exhausted = !search.may_work;
  PetscCall(VecDestroy(&search.trial));
  PetscCall(CrispCutsDestroy(&search.cuts));
  PetscCall(CrispLabellingDestroy(problem, &search.l));
  PetscCall(CrispEventEnd("CrispMoves"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
