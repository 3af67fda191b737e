/* Hands the iterate to each method, and takes its result. */
#include "solvers/crisp/stages.h"
#include "solvers/crisp/losses/reweighting.h"
#include "solvers/crisp/losses/shortlist.h"
#include "solvers/crisp/moves/borders/border_search.h"
#include "solvers/crisp/moves/chain.h"
#include "solvers/crisp/moves/moves.h"
#include "solvers/crisp/polish/polish.h"
#include "solvers/crisp/splitting/balance.h"
#include "solvers/crisp/support/support.h"
#include "solvers/crisp/support/working_set.h"
#include "solvers/primaldual/primaldual.h"

/* The moves' budget in operations, at effort 1: a floor that searches a small problem in full, and a share of the
 * splitting's. The floor fades above that size, where it would only add time. */
static const PetscReal moves_floor = 1.5e8, small_graph = 65536, moves_share = 0.215;

const char        CrispTooManyRegions[] = "x has too many regions or borders for it";
static const char out_of_budget[] = "it used up its budget, which -tao_crisp_effort scales";

static PetscErrorCode Polish(CrispRun *run, PETSC_UNUSED const CrispStage *stage, CrispIterate *iterate)
{
  PetscFunctionBegin;
  if (!iterate->zeros) PetscFunctionReturn(CrispPolishPoint(run, iterate->x));
  PetscCall(CrispPolish(run, iterate->x, iterate->zeros));
  if (!CrispPenaltyHasDerivatives(run->problem->penalty))
    PetscCall(CrispRunOffer(run, iterate->x, iterate->zeros, iterate->residual, NULL));
  PetscCall(VecDestroy(&iterate->zeros));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SearchSupports(CrispRun *run, const CrispStage *stage, CrispIterate *iterate)
{
  CrispWorkingSet *set;

  PetscFunctionBegin;
  PetscCall(CrispContinueAndSearch(run, run->problem, stage->effort, iterate->x));
  PetscCall(CrispWorkingSetGet(run, run->problem, &set));
  if (set->too_large)
    iterate->note = "the support is too large to repeat on each rank, so it is divided, without exchanges";
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Descend(CrispRun *run, PETSC_UNUSED const CrispStage *stage, CrispIterate *iterate)
{
  return CrispCoordinateDescent(run, run->problem, iterate->x);
}

static PetscErrorCode SolveChain(CrispRun *run, const CrispStage *stage, CrispIterate *iterate)
{
  PetscBool outside;

  PetscFunctionBegin;
  PetscCall(CrispSolveChain(run->problem, stage->channels, iterate->x));
  PetscCall(CrispProblemBreaksBounds(run->problem, iterate->x, &outside));
  PetscCall(CrispProblemClip(run->problem, iterate->x));
  PetscCall(CrispPolishPoint(run, iterate->x));
  run->global = !outside && !run->stopped;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Split(CrispRun *run, const CrispStage *stage, CrispIterate *iterate)
{
  return CrispSplitGrowing(run, &stage->schedule, 0, iterate);
}

static PetscErrorCode SplitFurther(CrispRun *run, const CrispStage *stage, CrispIterate *iterate)
{
  const PetscReal work = iterate->work;

  PetscFunctionBegin;
  for (PetscInt pass = stage->passes > 0; pass <= stage->passes && !run->stopped; pass++) {
    PetscCall(CrispSplitGrowing(run, &stage->schedule, pass, iterate));
    PetscCall(Polish(run, stage, iterate));
  }
  iterate->work = work;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SplitConvex(CrispRun *run, const CrispStage *stage, CrispIterate *iterate)
{
  return CrispSplitConvex(run, &stage->schedule, stage->alone, iterate->x);
}

static PetscErrorCode Move(CrispRun *run, const CrispStage *stage, CrispIterate *iterate)
{
  const PetscBool rough = iterate->zeros != NULL;
  const PetscReal floor = moves_floor * fmin(1, small_graph * stage->channels / run->problem->n);
  PetscBool       moved, exhausted;

  PetscFunctionBegin;
  PetscCall(rough ? CrispSnap(run->problem, iterate->x, iterate->zeros) : VecCopy(run->x, iterate->x));
  PetscCall(VecDestroy(&iterate->zeros));
  PetscCall(CrispMoveOnGraph(run, stage->channels, stage->effort, stage->effort * (floor + moves_share * iterate->work),
                             iterate->x, &moved, &exhausted));
  if (exhausted) iterate->note = out_of_budget;
  if (moved || rough) PetscCall(CrispPolishPoint(run, iterate->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveBorders(CrispRun *run, const CrispStage *stage, CrispIterate *iterate)
{
  CrispBordersOutcome outcome;

  PetscFunctionBegin;
  if (!isfinite(run->objective)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(run->x, iterate->x));
  PetscCall(CrispMoveBorders(run, stage->effort, iterate->work, iterate->x, &outcome));
  iterate->note = outcome.too_large ? CrispTooManyRegions : outcome.exhausted ? out_of_budget : NULL;
  if (outcome.moved) PetscCall(CrispPolishPoint(run, iterate->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SearchSubstituted(CrispRun *run, const CrispStage *stage, CrispIterate *iterate)
{
  const CrispSubstitution *substitution = stage->substitution;
  Vec                      u, y;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(iterate->x, &u));
  PetscCall(VecDuplicate(run->y, &y));
  PetscCall(CrispSubstitutionForward(substitution, run->x, run->y, u));
  PetscCall(CrispContinueAndSearch(run, substitution->problem, stage->effort, u));
  PetscCall(CrispSubstitutionBack(substitution, u, iterate->x, y));
  PetscCall(CrispPolish(run, iterate->x, y));
  PetscCall(CrispVecsDestroy(&u, &y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProveGap(CrispRun *run, PETSC_UNUSED const CrispStage *stage, PETSC_UNUSED CrispIterate *iterate)
{
  PetscBool proved;

  PetscFunctionBegin;
  PetscCall(CrispRunRaiseBound(run, run->x, run->y, run->objective, &(CrispMultipliers){.penalty = run->dual}));
  PetscCall(CrispRunJudgeGap(run, &proved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IterateOnProducts(CrispRun *run, const CrispStage *stage, CrispIterate *iterate)
{
  return CrispConvexIterate(run, stage->costs, iterate->x);
}

static PetscErrorCode IterateToTheEnd(CrispRun *run, PETSC_UNUSED const CrispStage *stage, CrispIterate *iterate)
{
  return CrispPrimalDualSolve(run, INFINITY, iterate->x, &(PetscBool){0});
}

static PetscErrorCode FollowCentralPath(CrispRun *run, const CrispStage *stage, CrispIterate *iterate)
{
  return CrispConvexFactorise(run, stage->costs, iterate->x);
}

static PetscErrorCode SolveWeighted(CrispRun *run, const CrispStage *stage, CrispIterate *iterate)
{
  return CrispSolveWeighted(run, stage->hand_down, iterate->x);
}

static PetscErrorCode SolveOnShortlist(CrispRun *run, const CrispStage *stage, CrispIterate *iterate)
{
  return CrispSolveOnShortlist(run, stage->hand_down, iterate->x);
}

static PetscErrorCode ReweightConvex(CrispRun *run, const CrispStage *stage, CrispIterate *iterate)
{
  return CrispReweightConvex(run, stage->hand_down, iterate->x);
}

static PetscErrorCode Reweight(CrispRun *run, const CrispStage *stage, CrispIterate *iterate)
{
  const PetscBool links = run->problem->links.all && !run->problem->C;

  PetscFunctionBegin;
  if (iterate->zeros)
    PetscCall(links ? CrispSnap(run->problem, iterate->x, iterate->zeros)
                    : CrispRunSnap(run, PETSC_TRUE, iterate->x, iterate->zeros));
  PetscCall(VecDestroy(&iterate->zeros));
  PetscCall(CrispReweightAndSearch(run, stage->hand_down, stage->passes, iterate->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const CrispStageType CrispPolishStage = {"polish", Polish};
const CrispStageType CrispSupportStage = {"search over supports", SearchSupports};
const CrispStageType CrispDescentStage = {"coordinate descent", Descend};
const CrispStageType CrispChainStage = {"dynamic programming", SolveChain};
const CrispStageType CrispSplitStage = {"splitting", Split};
const CrispStageType CrispFurtherSplitStage = {"splitting again, and polish", SplitFurther};
const CrispStageType CrispConvexSplitStage = {"balanced splitting", SplitConvex};
const CrispStageType CrispMovesStage = {"moves, and polish", Move};
const CrispStageType CrispBordersStage = {"moves with a block of A'A, and polish", MoveBorders};
const CrispStageType CrispSubstitutionStage = {"search over supports of Lx, and polish", SearchSubstituted};
const CrispStageType CrispGapStage = {"duality gap", ProveGap};
const CrispStageType CrispPrimalDualStage = {"primal-dual iteration", IterateOnProducts};
const CrispStageType CrispProductsStage = {"primal-dual iteration, without a budget", IterateToTheEnd};
const CrispStageType CrispInteriorStage = {"interior-point method", FollowCentralPath};
const CrispStageType CrispWeightedStage = {"one solve with scaled rows", SolveWeighted};
const CrispStageType CrispShortlistStage = {"Newton's method on the loss, for a list of columns", SolveOnShortlist};
const CrispStageType CrispReweightConvexStage = {"Newton's method on the loss", ReweightConvex};
const CrispStageType CrispReweightStage = {"Newton's method on the loss, and searches of its models", Reweight};

PetscErrorCode CrispFinishStages(CrispRun *run, CrispIterate *iterate)
{
  PetscFunctionBegin;
  if (CrispProblemHasLoss(run->problem)) PetscFunctionReturn(VecDestroy(&iterate->zeros));
  if (iterate->zeros) PetscCall(Polish(run, NULL, iterate));
  if (run->residual < 1 || run->stopped || !isfinite(run->objective)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(run->x, iterate->x));
  PetscCall(CrispPolishPoint(run, iterate->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
