/* Steers the coupling weight ρ of the splitting.

   For a nonconvex penalty ρ grows from a value at which only the largest entries of Λx survive the threshold, until the
   zeros freeze. For a convex one it balances the two residuals, and the duality gap decides when to stop. */
#include "solvers/stages/splitting.h"
#include "base/events.h"

enum { MAX_RHO_VALUES = 2000, CONVEX_STEPS = 10, MAX_CONVEX_ROUNDS = 2000 };

typedef struct {
  CrispRun      *run;
  CrispSplitting split;
  CrispSchedule  schedule;
  Vec            smooth;      /* the minimiser with a quadratic penalty */
  PetscReal      smooth_size; /* ‖Λ·smooth‖, the scale of z */
  Vec            x, y;        /* for the polish */
} Driver;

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

/* A ρ at which both terms of the system weigh alike. It scales as ρ must when A or Λ is rescaled. */
static PetscReal BalancedRho(CrispProblem problem)
{
  const PetscReal smooth = problem->a.trace + problem->eta * problem->n;

  return smooth > 0 && problem->l.trace > 0 ? smooth / problem->l.trace : 1;
}

/* The ρ at which a jump from 0 to t costs as much in the coupling as in the penalty: the threshold is then near t. */
static PetscErrorCode RhoForThreshold(Driver *driver, PetscReal t, PetscReal *rho)
{
  CrispProblem problem = driver->run->problem;
  PetscReal    penalty;

  PetscFunctionBegin;
  PetscCall(VecSet(driver->y, t));
  PetscCall(CrispPenaltyValue(problem->penalty, driver->y, &penalty));
  *rho = 2 * problem->beta * penalty / (problem->r * t * t);
  if (!(*rho > 0 && isfinite(*rho))) *rho = 1e-3 * BalancedRho(problem);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves with z = 0 at the balanced ρ, to learn how large Λx gets. */
static PetscErrorCode Survey(Driver *driver, PetscReal *rho)
{
  CrispSplitting *split = &driver->split;
  PetscReal       largest;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(split->x));
  for (PetscInt i = 0; i < split->count; i++)
    if (split->couplings[i].kind == CRISP_SPLIT_CONSTRAINTS)
      PetscCall(VecCopy(split->problem->d, split->couplings[i].z));
  PetscCall(CrispSplittingSetRho(split, 0.1 * BalancedRho(split->problem)));
  PetscCall(CrispSplittingSolve(split));
  if (!split->system->direct) PetscCall(CrispSplittingSolve(split));
  PetscCall(VecCopy(split->x, driver->smooth));
  PetscCall(CrispMatApply(split->problem->L, split->x, driver->y));
  PetscCall(VecNorm(driver->y, NORM_2, &driver->smooth_size));
  PetscCall(VecNorm(driver->y, NORM_INFINITY, &largest));
  PetscCall(RhoForThreshold(driver, largest, rho));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Advance(Driver *driver, PetscInt steps, PetscReal *residual)
{
  CrispSplitting *split = &driver->split;
  CrispRun       *run = driver->run;
  PetscReal       objective = isfinite(run->objective) ? run->objective : 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < steps; k++) {
    PetscCall(CrispSplittingUpdate(split));
    PetscCall(CrispSplittingSolve(split));
  }
  *residual = split->gap > 0 ? split->gap / PetscMax(split->size, PetscMax(1e-2 * driver->smooth_size, split->gap)) : 0;
  if (CrispRunIsWatched(run))
    PetscCall(CrispProblemObjective(run->problem, split->x, split->couplings[0].z, &objective));
  PetscCall(CrispRunStep(run, split->x, objective, *residual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Polishes a copy of the iterate, with the zeros of z. */
static PetscErrorCode Freeze(Driver *driver)
{
  CrispSplitting *split = &driver->split;
  Vec             source = split->problem->L ? split->x : split->couplings[0].z;

  PetscFunctionBegin;
  for (PetscInt i = 1; i < split->count; i++)
    if (split->couplings[i].kind == CRISP_SPLIT_BOUND) source = split->couplings[i].z;
  PetscCall(VecCopy(source, driver->x));
  PetscCall(VecCopy(split->couplings[0].z, driver->y));
  PetscCall(CrispPolish(driver->run, driver->x, driver->y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Grow(Driver *driver, const CrispSchedule *schedule)
{
  PetscReal rho = schedule->rho, residual = 1;

  PetscFunctionBegin;
  PetscCall(VecCopy(driver->smooth, driver->split.x));
  PetscCall(CrispSplittingRestart(&driver->split));
  for (PetscInt k = 0;
       k < MAX_RHO_VALUES && rho < 1e14 * schedule->rho && residual > schedule->tolerance && !driver->run->stopped;
       k++) {
    PetscCall(CrispSplittingSetRho(&driver->split, rho));
    PetscCall(Advance(driver, schedule->steps, &residual));
    rho *= schedule->growth;
  }
  PetscCall(Freeze(driver));
  if (!CrispPenaltyHasDerivatives(driver->run->problem->penalty))
    PetscCall(CrispRunOffer(driver->run, driver->x, driver->y, residual, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A new ρ costs a factorisation, or nothing if the inverse is a fast transform or the solver iterates. */
static PetscErrorCode SolveNonconvex(Driver *driver, PetscReal effort)
{
  CrispProblem    problem = driver->run->problem;
  CrispSchedule  *schedule = &driver->schedule;
  const PetscBool factorises = driver->split.system->direct && !problem->fast.apply;

  PetscFunctionBegin;
  if (schedule->growth == 0) schedule->growth = factorises ? 1.4 : 1.05;
  if (schedule->steps == 0) schedule->steps = factorises ? 20 : 1;
  if (schedule->tolerance == 0)
    schedule->tolerance = CrispPenaltyHasDerivatives(problem->penalty) ? 1e-3 : driver->run->tao->gatol;
  PetscCall(Grow(driver, schedule));
  /* Schedules end in different minima. Small problems can afford to try several. */
  const PetscInt extra = (PetscInt)PetscMin(4 * effort, effort - 1 + effort * 2000 / (problem->n + problem->r));

  for (PetscInt k = 1; k <= extra && !driver->run->stopped; k++) {
    CrispSchedule other = *schedule;

    other.rho *= pow(10, 3 * CrispRandom(0, k) - 2);
    PetscCall(Grow(driver, &other));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Balance(Driver *driver, PetscReal tolerance, PetscInt *round)
{
  CrispSplitting *split = &driver->split;
  PetscReal       primal = 1, dual = 1;

  PetscFunctionBegin;
  while (PetscMax(primal, dual) > tolerance && *round < MAX_CONVEX_ROUNDS && !driver->run->stopped) {
    PetscCall(Advance(driver, CONVEX_STEPS, &primal));
    dual = split->move > 0 ? split->move / PetscMax(split->multiplier, 1e-6 * split->size) : 0;
    const PetscReal factor = PetscClipInterval(sqrt((primal + 1e-3 * tolerance) / (dual + 1e-3 * tolerance)), 0.1, 10);

    /* ρ changes ever more rarely, as convergence needs. */
    ++*round;
    if (*round % (1 + *round / 20) == 0 && (factor > 2 || factor < 0.5)) {
      PetscCall(CrispSplittingSetRho(split, split->rho * factor));
      PetscCall(CrispSplittingSolve(split));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveConvex(Driver *driver)
{
  CrispRun       *run = driver->run;
  CrispSplitting *split = &driver->split;
  const PetscReal goal = PetscMax(run->tao->gatol, 1e-12);
  PetscReal       tolerance = driver->schedule.tolerance > 0 ? driver->schedule.tolerance : 1e-4, distance = 1;
  PetscInt        round = 0;

  PetscFunctionBegin;
  PetscCall(CrispSplittingRestart(split));
  PetscCall(CrispSplittingSetRho(split, driver->schedule.rho));
  split->relaxation = 1.7;
  if (!run->dual) PetscCall(VecDuplicate(run->y, &run->dual));
  while (distance > goal && round < MAX_CONVEX_ROUNDS && !run->stopped) {
    PetscReal gap;

    PetscCall(Balance(driver, tolerance, &round));
    PetscCall(Freeze(driver));
    PetscCall(VecAXPBY(run->dual, split->rho, 0, split->couplings[0].u));
    PetscCall(CrispDualityGap(run->problem, (PetscObject)run->tao, run->x, run->y, run->dual, &gap));
    if (round < MAX_CONVEX_ROUNDS && !run->stopped) distance = tolerance;
    distance = fmin(distance, gap / 100);
    tolerance = PetscMax(tolerance / 30, goal);
  }
  run->residual = distance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplitAndPolish(CrispRun *run, const CrispSchedule *schedule, PetscReal effort, Vec x)
{
  Driver    driver = {.run = run, .schedule = *schedule};
  PetscReal rho = 1;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispSplit"));
  PetscCall(CrispSplittingCreate(run, x, &driver.split));
  PetscCall(CrispVecsDuplicate(x, &driver.smooth, &driver.x));
  PetscCall(CrispVecsDuplicate(run->y, &driver.y));
  PetscCall(Survey(&driver, &rho));
  if (schedule->rho == 0) driver.schedule.rho = rho;
  PetscCall(CrispProblemIsConvex(run->problem) ? SolveConvex(&driver) : SolveNonconvex(&driver, effort));
  PetscCall(VecCopy(driver.x, x));
  PetscCall(CrispVecsDestroy(&driver.smooth, &driver.x, &driver.y));
  PetscCall(CrispSplittingDestroy(&driver.split));
  PetscCall(CrispEventEnd("CrispSplit"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
