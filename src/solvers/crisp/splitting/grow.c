/* Steers the coupling weight ρ of the splitting for a nonconvex penalty. It grows from a value at which only the
   largest entries of Λx survive the threshold, until the zeros freeze. */
#include "solvers/crisp/splitting/grow.h"
#include "base/events.h"
#include "solvers/crisp/splitting/splitter.h"
#include "solvers/tao/checkpoint.h"

enum { MAX_WAITS = 50 };

/* Where a schedule stands. A checkpoint holds this, x and the multipliers: without relaxation z follows from them, and
 * with it Λx is near enough. */
typedef struct {
  PetscReal pass, first_rho, rho, residual;
} Progress;

static PetscErrorCode Track(CrispSplitter *splitter, Progress *progress, PetscBool *resumed)
{
  static const char *const names[] = {"u0", "u1", "u2"};
  CrispSplitting          *split = &splitter->split;
  CrispStateItem           items[9] = {{"pass", &progress->pass, NULL},
                                       {"first_rho", &progress->first_rho, NULL},
                                       {"rho", &progress->rho, NULL},
                                       {"residual", &progress->residual, NULL},
                                       {"x", NULL, split->x}};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < split->count; i++) items[5 + i] = (CrispStateItem){names[i], NULL, split->couplings[i].u};
  items[5 + split->count] = (CrispStateItem){"loss", NULL, split->data.u};
  PetscCall(CrispRunTrack(splitter->run, "split", 5 + split->count + (split->data.u != NULL), items, resumed));
  if (!*resumed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDestroy(&split->image));
  PetscCall(CrispSplittingSetRho(split, progress->rho));
  for (CrispCoupling *c = split->couplings; c < split->couplings + split->count; c++)
    PetscCall(CrispMatApply(c->M, split->x, c->z));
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
    PetscCall(CrispSplitterAdvance(splitter, progress->rho, splitter->schedule.steps,
                                   may_wait ? 2 : split->relaxation != 1, &progress->residual));
  while (may_wait &&
         split->move > 3 * PetscMax(progress->residual, splitter->schedule.tolerance / 10) * split->multiplier &&
         ++*waited < MAX_WAITS && !splitter->run->stopped);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Grow(CrispSplitter *splitter, Progress *progress)
{
  const CrispSchedule *schedule = &splitter->schedule;
  CrispRun            *run = splitter->run;
  Vec                  x = splitter->split.x;
  PetscBool            resumed;
  PetscInt             waited = 0;

  PetscFunctionBegin;
  PetscCall(Track(splitter, progress, &resumed));
  if (!resumed) PetscCall(Settle(splitter, progress, &waited));
  /* Beyond this the data are lost in the coupling's rounding, and x no longer moves. */
  const PetscReal last_rho = fmax(1e14 * progress->first_rho, 1e10 * CrispBalancedRho(run->problem));

  while (progress->rho < last_rho && progress->residual > schedule->tolerance && !run->stopped) {
    progress->rho *= schedule->growth;
    PetscCall(Settle(splitter, progress, &waited));
  }
  PetscCall(CrispRunUntrack(run));
  PetscCall(CrispSplittingAdvance(&splitter->split, progress->rho, 1, 1));
  PetscCall(VecCopy(CrispSplitterPoint(splitter), x));
  /* Early on, the zeros of z are so many that the iterate is better without them. */
  if (run->stopped) PetscCall(CrispRunOffer(run, x, NULL, progress->residual, NULL));

  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSplitGrowing(CrispRun *run, const CrispSchedule *schedule, PetscInt pass, CrispIterate *iterate)
{
  CrispProblem     problem = run->problem;
  const PetscInt64 products = CrispMatAbilities(problem->A)->products;
  CrispSplitter    splitter;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispSplit"));
  PetscCall(VecDestroy(&iterate->zeros));
  PetscCall(CrispSplitterBegin(run, schedule, iterate->x, &splitter));
  const PetscReal rho = splitter.schedule.rho * (pass > 0 ? pow(10, 3 * CrispRandom(0, pass) - 2) : 1);
  Progress        progress = {.pass = pass, .first_rho = rho, .rho = rho};

  if (schedule->relaxation > 0) splitter.split.relaxation = schedule->relaxation;
  PetscCall(Grow(&splitter, &progress));
  PetscCall(CrispReplace(&iterate->zeros, splitter.split.couplings[0].z));
  iterate->residual = progress.residual;
  /* A solve for x costs about as much as a pair of products, and a cycle in its place less. */
  const PetscReal cheapness = splitter.split.corrects && problem->diagonal_gram == PETSC_BOOL3_TRUE ? 0.6 : 1;

  iterate->work += cheapness * splitter.split.steps * (2 * problem->a.cost + 3.0 * problem->r + 6.0 * problem->n) +
                   (PetscReal)(CrispMatAbilities(problem->A)->products - products) * problem->a.cost;
  PetscCall(CrispSplittingDestroy(&splitter.split));
  PetscCall(CrispEventEnd("CrispSplit"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
