/* The parabolas have the loss's own curvature, and a share of a safe one that grows when a step fails. At a kink they
   pass through it, as in iteratively reweighted least squares, with a rounding that shrinks from step to step. */
#include "solvers/crisp/losses/reweighting.h"
#include "base/events.h"
#include "solvers/tao/gap.h"
#include "terms/loss/envelope.h"

enum { MAX_STEPS = 300, MAX_CONVEX_STEPS = 40, MAX_HALVINGS = 12, MAX_DOUBLINGS = 8, MAX_IDLE_STEPS = 4 };
enum { MAX_UPDATES = 40, MAX_STEPS_PER_UPDATE = 12 };

static const PetscReal least_caution = 1e-4, most_caution = 1e3;
static const PetscReal widest = 0.3, narrowest = 1e-6, narrowing = 5; /* of a kink, over the mean misfit */
static const PetscReal gap_per_residual = 10;                         /* the parabolas' solves fix Ax no more closely */
static const PetscReal first_tolerance = 1e-6; /* the first model is too rough to be worth an exact solve */
static const PetscReal rounding = 1e-13, worthwhile = 1e-7; /* changes of J */

typedef struct {
  Vec       x, a; /* a = Ax */
  PetscReal objective;
} Point;

typedef struct {
  CrispRun       *run;
  CrispProblem    problem;
  CrispHandDown   hand_down;
  CrispSurrogate *surrogate;
  const CrispRun *inner; /* the last solve */
  CrispDamping    damping;
  Point           now, trial;
  PetscBool       cold;          /* x says nothing yet */
  PetscBool       failed, holds; /* since the last search: a step has, and the zeros stay as they are */
  PetscReal       residual;      /* of `now` */
  PetscReal       tolerance;     /* of the next solve, or 0 for the run's */
} Reweighting;

static PetscErrorCode Evaluate(Reweighting *r, Point *point)
{
  PetscFunctionBegin;
  PetscCall(CrispProblemObjective(r->problem, point->x, NULL, &point->objective));
  PetscCall(VecCopy(r->problem->misfit, point->a));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveTo(Reweighting *r, Vec x)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(x, r->now.x));
  r->residual = 1;
  PetscCall(Evaluate(r, &r->now));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Begin(CrispRun *run, CrispHandDown hand_down, Vec x, Reweighting *r)
{
  PetscReal size, infeasibility;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispReweight"));
  *r = (Reweighting){run, run->problem, hand_down, .damping = {10 * least_caution, run->problem->loss->ell.unit}};
  PetscCall(CrispSurrogateGet(run, &r->surrogate));
  PetscCall(CrispVecsDuplicate(x, &r->now.x, &r->trial.x));
  PetscCall(CrispVecsDuplicate(r->problem->b, &r->now.a, &r->trial.a));
  PetscCall(MoveTo(r, x));
  PetscCall(VecNorm(x, NORM_INFINITY, &size));
  PetscCall(CrispProblemInfeasibility(r->problem, x, &infeasibility));
  if (infeasibility > 1e-8) r->now.objective = INFINITY;
  r->cold = size == 0 && !(r->problem->loss->ell.ops->classifies && isfinite(r->now.objective));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode End(Reweighting *r, Vec x)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(isfinite(r->run->objective) ? r->run->x : r->now.x, x));
  PetscCall(CrispVecsDestroy(&r->now.x, &r->now.a, &r->trial.x, &r->trial.a));
  PetscCall(CrispEventEnd("CrispReweight"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the trial the minimiser of the model at the current point. */
static PetscErrorCode Propose(Reweighting *r, CrispReach reach)
{
  const CrispDamping damping = {r->cold ? 1 : r->damping.caution, r->damping.width};

  PetscFunctionBegin;
  PetscCall(CrispSurrogateFit(r->surrogate, r->cold ? NULL : r->now.a, damping));
  PetscCall(CrispSurrogateSolve(r->surrogate, r->run, r->hand_down, reach, r->tolerance, r->now.x, &r->inner));
  PetscCall(VecCopy(r->inner->x, r->trial.x));
  PetscCall(Evaluate(r, &r->trial));
  r->cold = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Accept(Reweighting *r)
{
  const Point old = r->now;

  r->now = r->trial;
  r->trial = old;
  r->residual = 1;
}

static PetscErrorCode Shorten(Reweighting *r)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < MAX_HALVINGS && !(r->trial.objective < r->now.objective); k++) {
    PetscCall(VecAXPBY(r->trial.x, 0.5, 0.5, r->now.x));
    PetscCall(Evaluate(r, &r->trial));
  }
  if (r->trial.objective < r->now.objective) Accept(r);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Parabolas through a kink are too steep, so a step that has just been accepted is doubled while that pays. */
static PetscErrorCode Lengthen(Reweighting *r)
{
  Vec step;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(r->now.x, &step));
  PetscCall(VecWAXPY(step, -1, r->trial.x, r->now.x));
  for (PetscInt k = 0; k < MAX_DOUBLINGS; k++) {
    PetscCall(VecWAXPY(r->trial.x, 1 << k, step, r->now.x));
    PetscCall(CrispProblemClip(r->problem, r->trial.x));
    PetscCall(Evaluate(r, &r->trial));
    if (!(r->trial.objective < r->now.objective * (1 - worthwhile))) break;
    Accept(r);
  }
  PetscCall(VecDestroy(&step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* While x is outside the loss's domain, any step is taken, and the rows that are outside are pulled in ever harder.
   Parabolas may promise a gain from other zeros that the loss does not give. A cautious step then picks the zeros,
   and Newton's steps hold them. */
static PetscErrorCode StepSmoothly(Reweighting *r)
{
  PetscReal      *caution = &r->damping.caution;
  const PetscBool picks_zeros =
      !r->holds && !CrispProblemIsConvex(r->problem) && CrispPenaltyHasDerivatives(r->problem->penalty);

  PetscFunctionBegin;
  PetscCall(Propose(r, r->holds ? CRISP_REACH_POLISH : CRISP_REACH_DESCENT));
  if (!(r->trial.objective <= r->now.objective * (1 + rounding))) {
    /* No shorter step mends a leap to other zeros. */
    const PetscBool leapt = picks_zeros && *caution < 1 && isfinite(r->trial.objective);

    r->failed = PETSC_TRUE;
    *caution = leapt ? 1 : fmin(fmax(10 * *caution, 0.1), most_caution);
    PetscFunctionReturn(leapt ? PETSC_SUCCESS : Shorten(r));
  }
  Accept(r);
  if (!isfinite(r->now.objective)) {
    r->damping.width /= narrowing;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *caution = fmax(*caution / (*caution > 0.1 ? 3 : 10), least_caution);
  if (r->failed && picks_zeros) {
    r->holds = PETSC_TRUE;
    *caution = 10 * least_caution;
  }
  PetscCall(CrispSurrogateMismatch(r->surrogate, r->now.a, &r->residual));
  r->residual = fmax(r->residual, r->inner->residual);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Report(Reweighting *r)
{
  return CrispRunStep(r->run, r->now.x, fmin(r->now.objective, PETSC_MAX_REAL), r->residual);
}

static PetscErrorCode SettleSmoothly(Reweighting *r)
{
  PetscFunctionBegin;
  for (PetscInt k = 0, idle = 0; k < MAX_STEPS && idle < MAX_IDLE_STEPS && !r->run->stopped; k++) {
    const PetscReal before = r->now.objective, residual = r->residual;

    PetscCall(StepSmoothly(r));
    PetscCall(Report(r));
    if (r->run->satisfied) break;
    idle = r->now.objective < before * (1 - rounding) || r->residual < residual / 2 ? 0 : idle + 1;
    if (!isfinite(r->now.objective) && k < MAX_CONVEX_STEPS) idle = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeanMisfit(Reweighting *r, PetscReal *mean)
{
  CrispLoss loss = r->problem->loss;

  PetscFunctionBegin;
  PetscCall(CrispLossEvaluate(loss, r->now.a, mean, NULL));
  *mean = fmax(*mean / loss->total_weight, narrowest * loss->ell.unit);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No slope can be measured at a kink, so the residual stands for the share of J that the last step gained. */
static PetscErrorCode SettleAtKinks(Reweighting *r, PetscReal width)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < MAX_STEPS && !r->run->stopped; k++, width = fmax(width / narrowing, narrowest)) {
    const PetscReal before = r->now.objective;
    PetscReal       mean;

    PetscCall(MeanMisfit(r, &mean));
    r->damping.width = r->cold ? r->problem->loss->ell.unit : width * mean;
    PetscCall(Propose(r, CRISP_REACH_DESCENT));
    if (width > narrowest || r->trial.objective < before) {
      Accept(r);
      if (isfinite(before)) PetscCall(Lengthen(r));
    }
    if (width == narrowest) r->residual = before > 0 ? (1 - r->now.objective / before) / CRISP_GAP_PER_RESIDUAL : 0;
    PetscCall(Report(r));
    if (r->run->satisfied) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Settle(Reweighting *r, PetscReal width)
{
  PetscFunctionBegin;
  PetscCall(r->problem->loss->ell.ops->kinked ? SettleAtKinks(r, width) : SettleSmoothly(r));
  PetscCall(CrispRunOffer(r->run, r->now.x, NULL, fmin(r->residual, 0.5), NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A search may move far, where the curvature at x says little, so its model is a cautious one at first. */
static PetscErrorCode Search(Reweighting *r, PetscReal caution)
{
  PetscReal mean;

  PetscFunctionBegin;
  r->damping.caution = caution;
  r->failed = r->holds = PETSC_FALSE;
  if (r->problem->loss->ell.ops->kinked && !r->cold) {
    PetscCall(MeanMisfit(r, &mean));
    r->damping.width = widest * mean;
  }
  PetscCall(Propose(r, CRISP_REACH_SEARCH));
  Accept(r);
  PetscCall(Settle(r, widest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The method of multipliers, with the zeros held. The envelope is smooth, and its minimiser tends to the loss's. */
static PetscErrorCode FollowEnvelope(Reweighting *r, CrispEnvelope *envelope, PetscReal *residual)
{
  const PetscReal goal = r->run->tao->gatol;
  PetscReal       gap = 1;

  PetscFunctionBegin;
  *residual = 1;
  r->holds = CrispPenaltyHasDerivatives(r->problem->penalty);
  for (PetscInt update = 0; update < MAX_UPDATES && !r->run->stopped && *residual > goal; update++) {
    PetscCall(MoveTo(r, r->now.x));
    r->damping.caution = 10 * least_caution;
    for (PetscInt k = 0; k < MAX_STEPS_PER_UPDATE && r->residual > fmax(goal, 1e-3 * gap) && !r->run->stopped; k++)
      PetscCall(StepSmoothly(r));
    PetscCall(CrispEnvelopeUpdate(envelope, r->now.a, &gap));
    *residual = fmax(gap / gap_per_residual, r->residual);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Parabolas creep towards a kink or a wall, and cannot tell which rows belong on it. */
static PetscErrorCode LandOnKinks(Reweighting *r)
{
  CrispRun     *run = r->run;
  CrispEnvelope envelope;
  PetscReal     residual;

  PetscFunctionBegin;
  PetscCall(MoveTo(r, run->x));
  PetscCall(CrispEnvelopeBegin(r->problem->loss, r->now.a, &envelope));
  const PetscErrorCode error = FollowEnvelope(r, &envelope, &residual);

  PetscCall(CrispEnvelopeEnd(&envelope));
  PetscCall(error);
  PetscCall(MoveTo(r, r->now.x));
  const PetscBool lower = r->now.objective < run->objective;

  r->residual = fmin(residual, lower ? run->residual : 0.5);
  if (!lower && !(r->now.objective < run->objective * (1 + worthwhile) && r->residual < run->residual))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispRunKeep(run, r->now.x, NULL, r->residual));
  PetscCall(Report(r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At a kink it is worth its solves only where they are cheap. */
static PetscBool NeedsLanding(const Reweighting *r)
{
  const CrispEllOps *ops = r->problem->loss->ell.ops;

  if (r->run->stopped || !isfinite(r->run->objective)) return PETSC_FALSE;
  return ((ops->wall || ops->kinked) && r->run->residual > r->run->tao->gatol) || (ops->kinked && !r->problem->L);
}

PetscErrorCode CrispReweightAndSearch(CrispRun *run, CrispHandDown hand_down, PetscInt searches, Vec x)
{
  Reweighting r;

  PetscFunctionBegin;
  PetscCall(Begin(run, hand_down, x, &r));
  if (!r.cold || searches == 0) PetscCall(Settle(&r, widest));
  for (PetscInt k = 0; k < searches && !run->stopped; k++) {
    const PetscReal before = run->objective;
    const PetscBool cold = r.cold;

    PetscCall(Search(&r, k % 2 ? 1 : 0.3));
    if (!cold && run->objective > before * (1 - worthwhile) && k % 2) break;
    if (r.now.objective > run->objective) PetscCall(MoveTo(&r, run->x));
  }
  /* The lowest point may be one that was offered without a residual. */
  if (run->residual == 1 && isfinite(run->objective) && !run->stopped) {
    PetscCall(MoveTo(&r, run->x));
    PetscCall(Settle(&r, narrowest));
  }
  if (NeedsLanding(&r)) PetscCall(LandOnKinks(&r));
  PetscCall(End(&r, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The model's slopes balance the penalty as well as its solve has made them, or its own proof. The loss's slopes need
   a correction, and are the last choice. */
static PetscErrorCode Prove(Reweighting *r, PetscBool last, PetscBool *proved)
{
  enum { MODEL, CORRECTED, LOSS, ATTEMPTS };
  CrispRun *run = r->run;
  Vec       slopes = r->trial.a;

  PetscFunctionBegin;
  PetscCall(CrispRunOffer(run, r->now.x, NULL, 0, NULL));
  for (int attempt = MODEL; attempt < ATTEMPTS && !*proved; attempt++) {
    const CrispMultipliers multipliers = {attempt < LOSS ? slopes : NULL, r->inner->dual, .trusted = attempt < LOSS};

    if (attempt == MODEL) PetscCall(CrispSurrogateSlopes(r->surrogate, r->now.a, slopes));
    if (attempt == CORRECTED) PetscCall(VecPointwiseMult(slopes, r->surrogate->roots, r->surrogate->problem->proof));
    if (isfinite(run->objective)) PetscCall(CrispRunRaiseBound(run, run->x, run->y, run->objective, &multipliers));
    PetscCall(CrispRunJudgeGap(run, proved));
    if (attempt == CORRECTED && !last && r->residual > CrispRunGapGoal(run)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispReweightConvex(CrispRun *run, CrispHandDown hand_down, Vec x)
{
  Reweighting r;
  PetscBool   proved = PETSC_FALSE, last = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(Begin(run, hand_down, x, &r));
  r.tolerance = fmax(first_tolerance, run->tao->gatol);
  for (PetscInt k = 1, idle = 0; !proved && !last; k++) {
    const PetscReal before = r.now.objective;

    PetscCall(StepSmoothly(&r));
    PetscCall(Report(&r));
    r.tolerance = fmin(r.tolerance, run->tao->gatol);
    idle = r.now.objective < before * (1 - rounding) || !isfinite(before) ? 0 : idle + 1;
    last = k == MAX_CONVEX_STEPS || idle == MAX_IDLE_STEPS || run->stopped;
    /* The gap goes as the square of the mismatch, and would close while x is still rough. */
    if (last || r.residual <= 10 * CrispRunGapGoal(run)) PetscCall(Prove(&r, last, &proved));
    /* If the model fits and the gap is open all the same, its solve was too loose. */
    if (r.residual <= CrispRunGapGoal(run)) r.tolerance = fmax(r.tolerance / 100, rounding / 10);
  }
  PetscCall(End(&r, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSolveWeighted(CrispRun *run, CrispHandDown hand_down, Vec x)
{
  CrispSurrogate *surrogate;
  const CrispRun *inner;

  PetscFunctionBegin;
  PetscCall(CrispSurrogateGet(run, &surrogate));
  PetscCall(CrispSurrogateFit(surrogate, NULL, (CrispDamping){0}));
  PetscCall(CrispSurrogateSolve(surrogate, run, hand_down, CRISP_REACH_SEARCH, 0, x, &inner));
  PetscCall(CrispInnerAdopt(run, inner, inner->x, inner->y));
  PetscCall(CrispReplace(&run->dual, inner->dual));
  run->global = inner->global;
  PetscFunctionReturn(PETSC_SUCCESS);
}
