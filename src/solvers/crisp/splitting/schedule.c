/* Steers the coupling weight ρ of the splitting for a nonconvex penalty. It grows from a value at which only the
   largest entries of Λx survive the threshold, until the zeros freeze. */
#include "solvers/crisp/splitting/splitting.h"
#include "base/events.h"
#include "solvers/crisp/polish/contraction.h"
#include "solvers/tao/checkpoint.h"

enum { MAX_WAITS = 50 };

PetscErrorCode CrispScheduleSetFromOptions(CrispSchedule *schedule, CrispOptionItems PetscOptionsObject)
{
  PetscFunctionBegin;
  PetscCall(PetscOptionsReal("-tao_split_rho", "The first coupling weight; 0 takes it from the data", NULL,
                             schedule->rho, &schedule->rho, NULL));
  PetscCall(PetscOptionsReal("-tao_split_growth", "Its growth factor; nearer 1 is slower and lower", NULL,
                             schedule->growth, &schedule->growth, NULL));
  PetscCall(PetscOptionsInt("-tao_split_steps", "Steps for each coupling weight", NULL, schedule->steps,
                            &schedule->steps, NULL));
  PetscCall(PetscOptionsReal("-tao_split_tolerance", "Freeze the zeros at this |Lx - z|/|z|", NULL, schedule->tolerance,
                             &schedule->tolerance, NULL));
  CrispRequire(schedule->rho >= 0 && schedule->steps >= 0 && schedule->tolerance >= 0, PetscOptionsObject->comm,
               "-tao_split_rho, -tao_split_steps and -tao_split_tolerance must not be negative");
  CrispRequire(schedule->growth == 0 || schedule->growth > 1, PetscOptionsObject->comm,
               "-tao_split_growth must exceed 1, but is %g", schedule->growth);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispScheduleView(const CrispSchedule *schedule, PetscViewer viewer)
{
  return PetscViewerASCIIPrintf(
      viewer, "splitting: first rho %g, growth %g, steps %" PetscInt_FMT ", tolerance %g (0 is automatic)\n",
      schedule->rho, schedule->growth, schedule->steps, schedule->tolerance);
}

PetscReal CrispBalancedRho(CrispProblem problem)
{
  const PetscReal smooth = problem->a.trace + problem->eta * problem->n;

  return smooth > 0 && problem->l.trace > 0 ? smooth / problem->l.trace : 1;
}

/* Solves with a quadratic penalty, to learn how large Λx gets. The first ρ is that at which a jump from 0 to the
   largest entry costs as much in the coupling as in the penalty: the threshold is then near that entry. */
static PetscErrorCode Survey(CrispSplitter *splitter)
{
  CrispSplitting *split = &splitter->split;
  CrispProblem    problem = split->problem;
  PetscReal       largest, penalty;

  PetscFunctionBegin;
  PetscCall(CrispSplittingSmooth(split, 0.1 * CrispBalancedRho(problem)));
  PetscCall(CrispSplittingRestart(split));
  PetscCall(VecNorm(split->couplings[0].z, NORM_2, &splitter->smooth_size));
  PetscCall(VecNorm(split->couplings[0].z, NORM_INFINITY, &largest));
  if (splitter->schedule.rho > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecSet(problem->y, largest));
  PetscCall(CrispPenaltyValue(problem->penalty, problem->y, &penalty));
  const PetscReal rho = 2 * problem->beta * penalty / (problem->r * largest * largest);

  splitter->schedule.rho = rho > 0 && isfinite(rho) ? rho : 1e-3 * CrispBalancedRho(problem);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplitterAdvance(CrispSplitter *splitter, PetscReal rho, PetscInt steps, PetscInt kept,
                                    PetscReal *residual)
{
  CrispSplitting *split = &splitter->split;
  CrispRun       *run = splitter->run;
  PetscReal       objective = isfinite(run->objective) ? run->objective : 0;

  PetscFunctionBegin;
  PetscCall(CrispSplittingAdvance(split, rho, steps, CrispRunIsWatched(run) ? PetscMax(kept, 1) : kept));
  *residual =
      split->gap > 0 ? split->gap / PetscMax(split->size, PetscMax(1e-2 * splitter->smooth_size, split->gap)) : 0;
  if (CrispRunIsWatched(run))
    PetscCall(CrispProblemObjective(run->problem, split->x, split->couplings[0].z, &objective));
  PetscCall(CrispRunStep(run, split->x, objective, *residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Vec CrispSplitterPoint(const CrispSplitter *splitter)
{
  const CrispSplitting *split = &splitter->split;

  for (PetscInt i = 1; i < split->count; i++)
    if (split->couplings[i].kind == CRISP_SPLIT_BOUND) return split->couplings[i].z;
  return split->problem->L ? split->x : split->couplings[0].z;
}

/* Where a schedule stands. A checkpoint holds this, x and the multipliers: without relaxation z follows from them. */
typedef struct {
  PetscReal pass, first_rho, rho, residual;
} Progress;

static PetscErrorCode Track(CrispSplitter *splitter, Progress *progress, PetscBool *resumed)
{
  static const char *const names[] = {"u0", "u1", "u2"};
  CrispSplitting          *split = &splitter->split;
  CrispStateItem           items[8] = {{"pass", &progress->pass, NULL},
                                       {"first_rho", &progress->first_rho, NULL},
                                       {"rho", &progress->rho, NULL},
                                       {"residual", &progress->residual, NULL},
                                       {"x", NULL, split->x}};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < split->count; i++) items[5 + i] = (CrispStateItem){names[i], NULL, split->couplings[i].u};
  PetscCall(CrispRunTrack(splitter->run, "split", 5 + split->count, items, resumed));
  if (*resumed) PetscCall(CrispSplittingSetRho(split, progress->rho));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A zero at a kink of finite slope may have to open again, which the polish never does and a large ρ prevents. So ρ
   waits while z still moves by more than it misses Λx. */
static PetscErrorCode Settle(CrispSplitter *splitter, Progress *progress, PetscInt *waited)
{
  const CrispSplitting *split = &splitter->split;
  CrispPenalty          penalty = split->problem->penalty;
  const CrispPhi        phi = CrispPenaltyTermWith(penalty, 1, penalty->phi.p);
  const PetscReal       kink = CrispPhiSlope(&phi, 0);
  const PetscBool       may_wait = kink > 0 && isfinite(kink) && splitter->schedule.steps > 1;

  PetscFunctionBegin;
  do
    PetscCall(
        CrispSplitterAdvance(splitter, progress->rho, splitter->schedule.steps, may_wait ? 2 : 0, &progress->residual));
  while (may_wait &&
         split->move > 3 * PetscMax(progress->residual, splitter->schedule.tolerance / 10) * split->multiplier &&
         ++*waited < MAX_WAITS && !splitter->run->stopped);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ends with the polish, which takes x and z over. */
static PetscErrorCode Grow(CrispSplitter *splitter, Progress *progress)
{
  const CrispSchedule *schedule = &splitter->schedule;
  CrispRun            *run = splitter->run;
  Vec                  x = splitter->split.x, z = splitter->split.couplings[0].z;
  PetscBool            resumed;
  PetscInt             waited = 0;

  PetscFunctionBegin;
  PetscCall(Track(splitter, progress, &resumed));
  if (!resumed) PetscCall(Settle(splitter, progress, &waited));
  /* Beyond this the data are lost in the coupling's rounding, and x no longer moves. */
  const PetscReal last_rho = fmax(1e14 * progress->first_rho, 1e10 * CrispBalancedRho(run->problem));

  while (progress->rho < last_rho && progress->residual > schedule->tolerance && !run->stopped) {
    /* While z misses most of Λx, little is being decided that would be worth a factorisation for each value. */
    progress->rho *= pow(schedule->growth, splitter->strides && progress->residual > 0.6 ? 2 : 1);
    PetscCall(Settle(splitter, progress, &waited));
  }
  PetscCall(CrispRunUntrack(run));
  PetscCall(CrispSplittingAdvance(&splitter->split, progress->rho, 1, 1));
  PetscCall(VecCopy(CrispSplitterPoint(splitter), x));
  /* Early on, the zeros of z are so many that the iterate is better without them. */
  if (run->stopped) PetscCall(CrispRunOffer(run, x, NULL, progress->residual, NULL));
  PetscCall(CrispPolish(run, x, z));
  if (!CrispPenaltyHasDerivatives(run->problem->penalty)) PetscCall(CrispRunOffer(run, x, z, progress->residual, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Averaging over regions moves x little. Meeting general rows can move it far, so their zeros must nearly hold already.
 */
static PetscReal FreezingTolerance(const CrispRun *run)
{
  CrispProblem problem = run->problem;

  if (!CrispPenaltyHasDerivatives(problem->penalty)) return run->tao->gatol;
  return problem->C || (!problem->links.all && problem->l.kind != CRISP_MAT_OPERATOR) ? 1e-5 : 1e-3;
}

/* A new ρ costs a factorisation, or nothing if the inverse is a fast transform or the solver iterates. */
static PetscErrorCode SolveNonconvex(CrispSplitter *splitter, PetscReal effort)
{
  CrispProblem    problem = splitter->run->problem;
  CrispSchedule  *schedule = &splitter->schedule;
  const PetscBool factorises = splitter->split.system->direct && !problem->fast.apply;
  /* A large graph gets a quicker schedule, which costs it about a tenth of a percent of J. */
  const PetscBool large_graph = factorises && problem->links.all && !problem->C && problem->n > 2000 &&
                                CrispPenaltyHasDerivatives(problem->penalty);
  Progress progress = {.first_rho = schedule->rho, .rho = schedule->rho};
  /* Schedules end in different minima. Small problems can afford to try several. */
  const PetscInt extra =
      (PetscInt)PetscMin(4 * effort, effort - 1 + effort * 2000 / ((PetscReal)problem->n + problem->r));

  PetscFunctionBegin;
  splitter->strides = large_graph && schedule->growth == 0;
  if (schedule->growth == 0) schedule->growth = factorises ? 1.4 : CrispProblemIsMatrixFreeGraph(problem) ? 1.06 : 1.05;
  if (schedule->steps == 0) schedule->steps = !factorises ? 1 : large_graph ? 12 : 20;
  if (schedule->tolerance == 0) schedule->tolerance = FreezingTolerance(splitter->run);
  PetscCall(Grow(splitter, &progress));
  while (++progress.pass <= extra && !splitter->run->stopped) {
    PetscCall(Survey(splitter));
    progress.first_rho = progress.rho = schedule->rho * pow(10, 3 * CrispRandom(0, (uint64_t)progress.pass) - 2);
    PetscCall(Grow(splitter, &progress));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplitAndPolish(CrispRun *run, const CrispSchedule *schedule, PetscReal effort, Vec x)
{
  CrispSplitter splitter = {.run = run, .schedule = *schedule};

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispSplit"));
  PetscCall(CrispSplittingCreate(run, x, &splitter.split));
  PetscCall(Survey(&splitter));
  PetscCall(CrispProblemIsConvex(run->problem) ? CrispSplitConvex(&splitter) : SolveNonconvex(&splitter, effort));
  PetscCall(CrispSplittingDestroy(&splitter.split));
  PetscCall(CrispEventEnd("CrispSplit"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
