/* Every choice of the default solver. It reads the operators' abilities and costs, the convexity and the sizes once,
   and lists the stages. */
#include "solvers/crisp/plan.h"
#include "solvers/crisp/losses/shortlist.h"
#include "linear/assembly.h"
#include "linear/sketch.h"
#include "solvers/crisp/moves/chain.h"
#include "solvers/crisp/moves/graph.h"

enum {
  LARGE_GRID = 200000,       /* unknowns, from which a step is bound by memory */
  SMALL_PROBLEM = 2000,      /* unknowns, up to which a factorisation costs next to nothing */
  WORTH_CONTRACTING = 10000, /* unknowns, for a problem that could be factorised */
  SPARSE_GRAM_COST = 20,     /* operations for each row of A, up to which AᵀA is as sparse as a stencil */
  WIDE_SUPPORT = 500         /* nonzeros, from which a support moves as a whole */
};

typedef struct {
  CrispRun    *run;
  CrispProblem problem;
  CrispPlan   *plan;
  unsigned     features;
  PetscBool    convex;
  PetscBool    links;     /* Λ is all links, and there is no C */
  PetscInt     channels;  /* of the nodes of Λ's graph; 0 if it is none */
  PetscBool    diagonal;  /* AᵀA is; only known for links */
  PetscBool    assembles; /* AᵀA can be stored */
  PetscBool    smooths;   /* else a sketch can stand in for it */
  PetscBool    iterates;  /* a few steps with a diagonal preconditioner solve for x well enough */
} Traits;

static void HandDown(const void *settings, CrispReach reach, void *inner_settings)
{
  const CrispPlan *plan = settings;
  CrispPlan       *inner = inner_settings;

  inner->effort = plan->effort;
  inner->schedule = plan->schedule;
  inner->reach = reach;
}

static CrispStage *Add(const Traits *t, const CrispStageType *type, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
static CrispStage *Add(const Traits *t, const CrispStageType *type, const char *format, ...)
{
  CrispStage *stage = &t->plan->stages[t->plan->count++];
  va_list     arguments;

  *stage = (CrispStage){type,
                        .schedule = t->plan->schedule,
                        .effort = t->plan->effort,
                        .channels = t->channels,
                        .costs = &t->plan->costs,
                        .hand_down = HandDown};
  va_start(arguments, format);
  vsnprintf(stage->reason, sizeof stage->reason, format, arguments);
  va_end(arguments);
  return stage;
}

/* First differences see little of smooth vectors. If A sees a constant about as well as any vector, it makes up for
 * that. */
static PetscErrorCode SeesConstants(CrispProblem problem, PetscBool *sees)
{
  PetscReal norm;

  PetscFunctionBegin;
  PetscCall(VecSet(problem->work, 1));
  PetscCall(CrispProblemApplyA(problem, problem->work, problem->misfit));
  PetscCall(VecNorm(problem->misfit, NORM_2, &norm));
  *sees = norm * norm >= 0.2 * problem->a.trace;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a Λ of links. The factor of a chain or a tree is no larger than its matrix. */
static PetscBool FillsIn(CrispProblem problem)
{
  return problem->n > SMALL_PROBLEM && problem->r > 1.2 * problem->n;
}

static PetscErrorCode ReadOperators(Traits *t)
{
  CrispProblem problem = t->problem;

  PetscFunctionBegin;
  t->links = problem->L && problem->links.all && !problem->C;
  if (t->links) PetscCall(CrispProblemHasDiagonalGram(problem, &t->diagonal));
  if (t->links && !t->convex && !(t->features & CRISP_QUADRATIC))
    PetscCall(CrispGraphCountChannels(problem, &t->channels));
  if (problem->inverse) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispAssemblyHolds(problem->A, &t->assembles));
  t->assembles = t->assembles || t->diagonal;
  if (!t->assembles) PetscCall(CrispSmooths(problem, &t->smooths));
  if (t->links && FillsIn(problem) && !t->smooths && !t->convex) PetscCall(SeesConstants(problem, &t->iterates));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PlanPolish(const Traits *t)
{
  CrispProblem    problem = t->problem;
  const PetscBool has_regions =
      t->links && !(t->features & CRISP_QUADRATIC) && !problem->penalty->terms.sf && problem->penalty->terms.kinked;

  t->run->iterates = t->iterates || (t->links && problem->inverse && problem->l.kind == CRISP_MAT_OPERATOR);
  t->run->contracts = has_regions && (t->run->iterates || (t->diagonal && problem->n >= WORTH_CONTRACTING));
}

/* Averaging over regions moves x little. Meeting general rows can move it far, so their zeros must nearly hold already.
 */
static PetscReal FreezingTolerance(const Traits *t)
{
  CrispProblem problem = t->problem;

  if (!CrispPenaltyHasDerivatives(problem->penalty)) return t->run->tao->gatol;
  /* Where a jump costs the same at any height, averaging over a false zero costs more than the last steps do. */
  if (problem->n > LARGE_GRID && t->run->iterates && t->diagonal && problem->penalty->phi.p == 0) return 5e-4;
  return problem->C || (!problem->links.all && problem->l.kind != CRISP_MAT_OPERATOR) ? 1e-5 : 1e-3;
}

/* An exact inverse saves steps where they must converge, and costs little on a small problem. */
static PetscBool Corrects(const Traits *t)
{
  CrispProblem problem = t->problem;

  return problem->inverse && problem->inverse->correct && problem->L && !problem->P && !problem->C &&
         (!problem->inverse->exact || (!t->convex && problem->n > LARGE_GRID));
}

/* Where exact moves follow, they make up for a quicker growth, which only a large problem has need of. */
static PetscReal GrowthOnGrid(const Traits *t)
{
  const PetscReal size = 1 + log((PetscReal)t->problem->n / LARGE_GRID) / log(3);

  return 1.06 + (t->channels > 0 && t->diagonal && t->plan->effort > 0 ? 0.09 * fmin(fmax(size, 0), 1) : 0);
}

typedef struct {
  CrispSchedule schedule;
  const char   *reason;
} Way;

/* A new ρ costs a factorisation, or nothing if the solve is a transform or iterates. */
static Way ChooseWay(const Traits *t)
{
  CrispProblem    problem = t->problem;
  const PetscBool stored = problem->l.kind != CRISP_MAT_OPERATOR && problem->c.kind != CRISP_MAT_OPERATOR;

  if (Corrects(t))
    return (Way){{.growth = GrowthOnGrid(t), .steps = 1, .preconditioner = PCOPERATOR, .corrects = PETSC_TRUE},
                 "A offers a correction of x, which stands in for a solve"};
  if (problem->inverse)
    return (Way){{.growth = t->run->iterates ? 1.06 : 1.05, .steps = 1, .preconditioner = PCOPERATOR},
                 "A offers an inverse"};
  if (t->smooths)
    return (Way){{.growth = 1.05, .steps = 1, .preconditioner = PCSKETCH, .inner_steps = t->convex ? 0 : 4},
                 "A smooths, so a sketch holds nearly all of A'A"};
  if (t->iterates)
    return (Way){{.growth = 1.05, .steps = 1, .preconditioner = PCJACOBI, .inner_steps = t->diagonal ? 3 : 8},
                 "a factor would fill in, and a few warm steps of CG will do"};
  if (CrispMatAbilities(problem->A)->state.K && stored)
    return (Way){{.growth = 1.4, .steps = 8}, "A offers its state equation, so the system has a sparse saddle form"};
  if (!t->assembles || !stored)
    return (Way){{.growth = 1.05, .steps = 1}, "a term of the system cannot be stored, so its diagonal preconditions"};
  if (problem->links.all && !problem->C && FillsIn(problem) && !t->convex &&
      CrispPenaltyHasDerivatives(problem->penalty))
    return (Way){{.growth = 1.1, .steps = 1, .relaxation = 0.8, .lazy = PETSC_TRUE},
                 "a factorisation is dear, so each one preconditions the next steps"};
  return (Way){{.growth = 1.4, .steps = 20}, "the system can be factorised"};
}

/* Newton's method would crawl through the many tiny differences of a large picture. */
static PetscBool SplitsAlone(const Traits *t)
{
  return t->problem->inverse && t->run->iterates && (!t->problem->lower || t->features & CRISP_LOSS) && !t->problem->P;
}

/* What the user has set stands. */
static CrispStage *AddSplitting(const Traits *t, const CrispStageType *type, const char *purpose)
{
  const CrispSchedule *given = &t->plan->schedule;
  const Way            way = ChooseWay(t);
  CrispSchedule        schedule = way.schedule;

  schedule.rho = given->rho;
  schedule.tolerance = given->tolerance > 0 || t->convex ? given->tolerance : FreezingTolerance(t);
  if (given->growth > 0) schedule.growth = given->growth;

  if (given->steps > 0) schedule.steps = given->steps;
  CrispStage *stage = t->convex ? Add(t, &CrispConvexSplitStage, "%s; %s", purpose, way.reason)
                                : Add(t, type, "%s; %s; rho grows by %g after %" PetscInt_FMT " step%s", purpose,
                                      way.reason, schedule.growth, schedule.steps, schedule.steps > 1 ? "s" : "");

  stage->schedule = schedule;
  stage->alone = SplitsAlone(t);
  return stage;
}

static PetscErrorCode SupportIsWideOrUnsettled(const CrispRun *run, const CrispStage *stage, PetscBool *needed)
{
  PetscInt nonzeros;

  PetscFunctionBegin;
  PetscCall(CrispVecCountNonzeros(run->x, &nonzeros));
  *needed = run->residual > run->tao->gatol || (stage->effort > 0 && nonzeros > WIDE_SUPPORT);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FollowsOneThatRan(PETSC_UNUSED const CrispRun *run, const CrispStage *stage, PetscBool *needed)
{
  *needed = stage[-1].ran;
  return PETSC_SUCCESS;
}

static PetscErrorCode FollowsOneThatFailed(PETSC_UNUSED const CrispRun *run, const CrispStage *stage, PetscBool *needed)
{
  *needed = stage[-1].note == CrispTooManyRegions;
  return PETSC_SUCCESS;
}

static PetscErrorCode BordersAreCrowded(const CrispRun *run, PETSC_UNUSED const CrispStage *stage, PetscBool *needed)
{
  PetscInt nonzeros;

  PetscFunctionBegin;
  PetscCall(CrispVecCountNonzeros(run->y, &nonzeros));
  *needed = nonzeros > run->problem->r / 10;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SupportIsNarrow(const CrispRun *run, PETSC_UNUSED const CrispStage *stage, PetscBool *needed)
{
  PetscInt nonzeros;

  PetscFunctionBegin;
  PetscCall(CrispVecCountNonzeros(run->x, &nonzeros));
  *needed = nonzeros <= WIDE_SUPPORT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The columns of a state equation cost a solve each, and are so alike that a continuation would visit most of them. */
static PetscErrorCode PlanSparseControl(Traits *t, PetscBool warm)
{
  PetscFunctionBegin;
  PetscCall(ReadOperators(t));
  if (warm) Add(t, &CrispPolishStage, "there is a start");
  AddSplitting(t, &CrispSplitStage, "the penalty is not convex, and each column of A costs a solve");
  Add(t, &CrispPolishStage, "for exact zeros and a stationary point");
  Add(t, &CrispDescentStage, "if the support is narrow, for single entries")->needed = SupportIsNarrow;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A tall A with short rows, such as a differential operator, has solutions whose large supports move as a whole. Single
   entries make no headway there, but the splitting does. */
static PetscErrorCode PlanSupports(Traits *t)
{
  CrispProblem problem = t->problem;

  PetscFunctionBegin;
  Add(t, &CrispSupportStage,
      "L is the identity, and the penalty is not convex: continuation from a convex one, then exchanges");
  if (problem->a.kind != CRISP_MAT_SPARSE || problem->m < problem->n ||
      problem->a.cost > SPARSE_GRAM_COST * (PetscReal)problem->m)
    PetscFunctionReturn(PETSC_SUCCESS);
  t->assembles = PETSC_TRUE;
  AddSplitting(t, &CrispFurtherSplitStage, "if the support is wide or the descent has stalled")->needed =
      SupportIsWideOrUnsettled;
  Add(t, &CrispDescentStage, "after that splitting, for single entries")->needed = FollowsOneThatRan;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasBlocks(const Traits *t)
{
  CrispProblem problem = t->problem;

  return t->links && !t->diagonal && t->plan->effort > 0 && problem->penalty->terms.kinked &&
         !(t->features & (CRISP_QUADRATIC | CRISP_MAXIMUM_NORM)) &&
         (CrispMatAbilities(problem->A)->gram_entries || problem->a.kind != CRISP_MAT_OPERATOR || t->smooths);
}

static void PlanSearch(const Traits *t, PetscBool warm)
{
  CrispProblem    problem = t->problem;
  const PetscReal effort = t->plan->effort;
  const PetscBool substitutes = t->plan->substitution.problem != NULL, blocks = HasBlocks(t) && !substitutes;
  /* No diagonal comes near an AᵀA that smooths. */
  const PetscBool moves = t->channels > 0 && effort > 0 && !substitutes &&
                          !(blocks && (t->smooths || CrispMatAbilities(problem->A)->gram_entries));
  const PetscInt passes =
      substitutes
          ? 0
          : (PetscInt)fmin(4 * effort, effort - 1 + effort * SMALL_PROBLEM / ((PetscReal)problem->n + problem->r));

  if (warm && blocks) Add(t, &CrispBordersStage, "the start may lie near a lower minimum than the splitting finds");
  const CrispStage *first =
      AddSplitting(t, &CrispSplitStage,
                   t->links && t->channels == 0 && t->features & CRISP_GROUPS
                       ? "the penalty is not convex; no moves follow, as its groups are not whole nodes on one rank"
                       : "the penalty is not convex");
  if (!moves || (!t->diagonal && !problem->inverse) || passes > 0)
    Add(t, &CrispPolishStage, "for exact zeros and a stationary point");
  if (passes > 0)
    AddSplitting(t, &CrispFurtherSplitStage, "a small problem can afford other first weights")->passes = passes;
  if (blocks && (problem->inverse || t->smooths) && t->plan->schedule.growth == 0 && effort >= 1) {
    CrispStage *slow = Add(
        t, &CrispFurtherSplitStage,
        "if over a tenth of the links are borders, a growth of 1.01 ends lower than moves do, and a new rho is cheap");

    slow->schedule = first->schedule;
    slow->schedule.growth = 1.01;
    slow->needed = BordersAreCrowded;
  }
  if (moves)
    Add(t, &CrispMovesStage, "L is a graph, and A'A is %s", t->diagonal ? "diagonal" : "majorised by a diagonal")
        ->effort *= t->diagonal || !problem->inverse ? 1 : 0.3;
  if (blocks) Add(t, &CrispBordersStage, "L is all links, and A couples distant entries");
  if (blocks && !moves && t->channels > 0)
    Add(t, &CrispMovesStage, "if x has too many regions for a block; A'A is majorised by a diagonal")->needed =
        FollowsOneThatFailed;
}

static PetscErrorCode PlanGeneral(Traits *t, PetscBool warm)
{
  CrispPlan *plan = t->plan;
  PetscBool  chain = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(ReadOperators(t));
  PlanPolish(t);
  if (t->channels > 0 && t->diagonal && !plan->splits_only)
    PetscCall(CrispIsSolvableChain(t->problem, t->channels, &chain));
  if (!(t->channels > 0 && t->diagonal) && !plan->splits_only)
    PetscCall(CrispSubstitutionCreate(t->problem, &plan->substitution));
  if (chain)
    Add(t, &CrispChainStage,
        "L is a chain, A'A is diagonal, and the penalty is Potts or Mumford-Shah: the global minimum%s",
        t->problem->lower ? ", unless that breaks the bounds" : "");
  if (chain && !t->problem->lower) PetscFunctionReturn(PETSC_SUCCESS);
  if (warm && !chain) Add(t, &CrispPolishStage, "there is a start");
  if (!t->convex) PlanSearch(t, warm);
  else if (!plan->substitution.problem) AddSplitting(t, NULL, "the problem is convex");
  if (plan->substitution.problem)
    Add(t, &CrispSubstitutionStage, "L is small and has full row rank")->substitution = &plan->substitution;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode IsUnproved(const CrispRun *run, PETSC_UNUSED const CrispStage *stage, PetscBool *needed)
{
  *needed = run->residual > run->tao->gatol;
  return PETSC_SUCCESS;
}

/* Descent ends where no single entry can improve. A gradient on the support that is small beside β then bounds the gap.
 */
static PetscErrorCode DescentLeavesDoubt(const CrispRun *run, PETSC_UNUSED const CrispStage *stage, PetscBool *needed)
{
  PetscReal scale;

  PetscFunctionBegin;
  PetscCall(VecNorm(run->problem->Atb, NORM_2, &scale));
  *needed = run->cut_short || run->residual > run->tao->gatol ||
            run->residual * scale > CrispRunGapGoal(run) * run->problem->beta;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sparse columns that add up or cancel, as those of a blur or a derivative do, cannot be moved one at a time. */
static PetscErrorCode ColumnsOverlap(CrispProblem problem, PetscBool *overlap)
{
  PetscReal norm;

  PetscFunctionBegin;
  *overlap = PETSC_FALSE;
  if (problem->a.kind != CRISP_MAT_SPARSE || 2 * (PetscReal)problem->m < problem->n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecSet(problem->work, 1));
  PetscCall(CrispProblemApplyA(problem, problem->work, problem->misfit));
  PetscCall(VecNorm(problem->misfit, NORM_2, &norm));
  *overlap = norm * norm > 3 * problem->a.trace || norm * norm < 0.1 * problem->a.trace;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The costs are left until they are needed, since most points of a path end with the descent. */
static void PlanConvexSupports(const Traits *t)
{
  t->run->patience = CrispConvexDenseCost(t->problem);
  Add(t, &CrispSupportStage, "L is the identity, and the penalty is convex: descent on a working set");
  Add(t, &CrispGapStage, "if the descent leaves a doubt")->needed = DescentLeavesDoubt;
  Add(t, &CrispPrimalDualStage, "if the gap is still open, and a factor is dear")->needed = IsUnproved;
  Add(t, &CrispInteriorStage, "if the gap is still open, and a factor fits")->needed = IsUnproved;
}

/* What the user has set stands, so settings of the splitting ask for it. */
static PetscErrorCode AsksForSplitting(const Traits *t, PetscBool *asks)
{
  const CrispSchedule *given = &t->plan->schedule;
  PetscObject          tao = (PetscObject)t->run->tao;
  PetscBool            ksp, pc;

  PetscFunctionBegin;
  PetscCall(PetscOptionsHasName(tao->options, tao->prefix, "-split_ksp_type", &ksp));
  PetscCall(PetscOptionsHasName(tao->options, tao->prefix, "-split_pc_type", &pc));
  *asks = t->plan->splits_only || ksp || pc || given->rho > 0 || given->tolerance > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlanConvex(const Traits *t, PetscBool separable, PetscBool warm)
{
  const CrispConvexCosts *costs = &t->plan->costs;
  PetscBool               general = !separable;

  PetscFunctionBegin;
  if (separable && !warm) PetscCall(ColumnsOverlap(t->problem, &general));
  if (general) PetscCall(CrispConvexEstimate(t->run, &t->plan->costs));
  if (separable && (!general || CrispConvexTriesProducts(costs))) PlanConvexSupports(t);
  else if (isinf(costs->steps))
    Add(t, &CrispPrimalDualStage, "the problem is convex, and %s",
        costs->newton ? "a factor would not fit in memory" : "its groups or its loss have no cone");
  else if (CrispConvexTriesProducts(costs)) {
    Add(t, &CrispPrimalDualStage, "the problem is convex, and factorisations would cost as much as %.0f steps",
        costs->steps);
    Add(t, &CrispInteriorStage, "if those steps leave the gap open")->needed = IsUnproved;
  } else
    Add(t, &CrispInteriorStage,
        "the problem is convex, and its factorisations cost as little as %.0f primal-dual steps", costs->steps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Products alone make little headway against the conditioning of a differential equation. */
static PetscErrorCode PlanConvexControl(Traits *t, PetscBool warm)
{
  PetscFunctionBegin;
  PetscCall(CrispConvexEstimate(t->run, &t->plan->costs));
  if (isinf(t->plan->costs.steps)) PetscFunctionReturn(PlanGeneral(t, warm));
  Add(t, &CrispInteriorStage, "the problem is convex, and A offers its state equation, whose factor fits");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlanDescent(Traits *t, PetscBool by_coordinates)
{
  PetscFunctionBegin;
  if (!by_coordinates) {
    PetscCall(ReadOperators(t));
    PlanPolish(t);
  }
  Add(t, by_coordinates ? &CrispDescentStage : &CrispPolishStage, "only a descent is asked for");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The interior-point method takes kinks and walls in its stride, where Newton's method on the loss cannot. */
static PetscErrorCode PlanConvexLoss(Traits *t, PetscBool separable)
{
  CrispProblem       problem = t->problem;
  const CrispEllOps *ops = problem->loss->ell.ops;

  PetscFunctionBegin;
  if (problem->inverse && problem->n > SMALL_PROBLEM) {
    PetscCall(ReadOperators(t));
    PlanPolish(t);
    if (SplitsAlone(t) && problem->eta == 0 && !problem->C)
      AddSplitting(t, NULL, "the problem is convex, and the loss is one more coupling");
    else Add(t, &CrispProductsStage, "the problem is convex, and A's inverse does not hold for the loss");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (ops->kinked || (ops->wall && !separable)) PetscFunctionReturn(PlanConvex(t, PETSC_FALSE, PETSC_FALSE));
  Add(t, &CrispReweightConvexStage, "the problem is convex, and the loss is smooth");
  if (ops->wall) Add(t, &CrispInteriorStage, "if the gap is still open, and a factor fits")->needed = IsUnproved;
  Add(t, &CrispProductsStage, "if the gap is still open")->needed = IsUnproved;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlanWholeLoss(Traits *t, PetscBool separable, PetscBool warm)
{
  CrispProblem    problem = t->problem;
  const PetscReal effort = t->plan->effort;

  PetscFunctionBegin;
  if (t->convex) PetscFunctionReturn(PlanConvexLoss(t, separable));
  if (!separable) {
    PetscCall(ReadOperators(t));
    PlanPolish(t);
    if (warm) Add(t, &CrispReweightStage, "there is a start");
    AddSplitting(t, &CrispSplitStage, "the problem is not convex, and the loss is one more coupling");
  }
  const PetscBool affords = separable || problem->n <= (t->diagonal ? WORTH_CONTRACTING : 100);
  /* Weights spoil A's inverse, without which one search of a model takes far longer than all before it. */
  const PetscBool dear = problem->inverse && !t->diagonal && problem->n > SMALL_PROBLEM;
  const PetscInt  searches = (PetscInt)PetscClipInterval(ceil(dear ? effort - 1 : effort * (affords ? 6 : 1)), 0, 100);

  Add(t, &CrispReweightStage, "the problem is not convex; at most %" PetscInt_FMT " searches", searches)->passes =
      searches;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A search needs all the columns, and an inner solve has had its list made already. */
static PetscErrorCode PlanLoss(Traits *t, PetscBool separable, PetscBool warm)
{
  CrispPlan      *plan = t->plan;
  const PetscBool lists = separable && plan->reach == CRISP_REACH_SEARCH && (t->convex || plan->effort == 0) &&
                          CrispShortlistSuits(t->problem);

  PetscFunctionBegin;
  if (t->problem->loss->ell.ops->quadratic) {
    Add(t, &CrispWeightedStage, "the loss is the squared one");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (lists) Add(t, &CrispShortlistStage, "A has many columns, and only a descent is needed");
  PetscCall(PlanWholeLoss(t, separable, warm));
  if (lists) plan->stages[1].needed = IsUnproved;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPlanMake(CrispRun *run, PetscBool warm, CrispPlan *plan)
{
  CrispProblem    problem = run->problem;
  Traits          t = {run, problem, plan, CrispProblemFeatures(problem), .convex = CrispProblemIsConvex(problem)};
  const PetscBool has_prox = !(t.features & CRISP_BOUNDS && t.features & CRISP_GROUPS);
  const PetscBool separable = !problem->L && !problem->C && has_prox && !plan->splits_only;
  PetscBool       splits = PETSC_FALSE;

  PetscFunctionBegin;
  plan->count = 0;
  plan->substitution = (CrispSubstitution){0};
  plan->costs = (CrispConvexCosts){0};
  PetscCall(AsksForSplitting(&t, &splits));
  if (t.features & CRISP_LOSS) PetscCall(PlanLoss(&t, separable, warm));
  else if (plan->reach != CRISP_REACH_SEARCH && !t.convex)
    PetscCall(PlanDescent(&t, separable && plan->reach == CRISP_REACH_DESCENT));
  else if (t.convex && CrispNewtonCouples(problem) && !splits && !problem->inverse)
    PetscCall(PlanConvexControl(&t, warm));
  else if (t.convex && (separable || !(splits || problem->inverse))) PetscCall(PlanConvex(&t, separable, warm));
  else if (separable && CrispMatAbilities(problem->A)->state.K && problem->n > SMALL_PROBLEM)
    PetscCall(PlanSparseControl(&t, warm));
  else PetscCall(separable ? PlanSupports(&t) : PlanGeneral(&t, warm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
