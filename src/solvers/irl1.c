/* Iteratively reweighted ℓ1 minimisation, (6.2) and (6.3) of Ghilli, Lorenz and Resmerita, "Nonconvex flexible sparsity
   regularization". A Tao of the default type, with the prefix irl1_, solves each weighted problem. Monitors see the
   shifted objective F of (6.4), and the relative change of the weights on the support. */
#include "solvers/published/published.h"

/* Stands for a shift of 0, at which a slope may be infinite. */
static const PetscReal least_shift = 1e-30;

typedef struct {
  CrispRun    *run;
  CrispProblem problem;
  CrispPenalty penalty, linear; /* the problem's own, and the weighted ℓ1 penalty */
  Tao          inner;
  CrispRung    rung;
  Vec          x, y, weights; /* the last has one entry for each term */
  PetscReal    objective, residual;
  PetscBool    solved; /* the last weighted problem */
} Iteration;

typedef struct {
  PetscReal shift, *weight;
  PetscReal sum, extremes[2]; /* of φ(t + shift); the greatest change of a weight, and weight, on the support */
} Tally;

static void ReweightTerm(const CrispPhi *phi, NormType norm, PetscInt n, PetscReal *y, void *context)
{
  Tally          *tally = context;
  const PetscReal t = CrispGroupNorm(norm, n, y), old = *tally->weight;
  const PetscReal slope = CrispPhiSlope(phi, t + fmax(tally->shift, least_shift));

  tally->sum += CrispPhiValue(phi, t + tally->shift);
  /* A zero that held under its old weight holds under a greater one. */
  if (t > 0 || slope < old) tally->extremes[0] = fmax(tally->extremes[0], fabs(slope - old));
  if (t > 0 || slope < old) tally->extremes[1] = fmax(tally->extremes[1], fmax(slope, old));
  for (PetscInt i = 0; i < n; i++) *tally->weight++ = slope;
}

/* (6.3). `ordered` holds the weights entry by entry, in the order of the terms. */
static PetscErrorCode Reweight(Iteration *it, PetscReal *ordered)
{
  const CrispTerms *terms = &it->penalty->terms;
  Tally             tally = {.shift = it->rung.eps, .weight = ordered};
  PetscReal        *weights;

  PetscFunctionBegin;
  PetscCall(CrispPenaltyMap(it->penalty, it->y, ReweightTerm, &tally, NULL));
  PetscCall(VecGetArrayWrite(it->weights, &weights));
  for (PetscInt k = 0; k < terms->count; k++) weights[k] = ordered[CrispTermStart(terms, k)];
  PetscCall(VecRestoreArrayWrite(it->weights, &weights));
  PetscCall(CrispSum(CrispComm(it->x), 1, &tally.sum));
  PetscCall(CrispMax(CrispComm(it->x), 2, tally.extremes));
  PetscCall(CrispProblemSmoothPart(it->problem, it->x, &it->objective, NULL));
  it->objective += it->rung.beta * tally.sum;
  it->residual = tally.extremes[0] > 0 ? tally.extremes[0] / tally.extremes[1] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The problem lends itself to the inner solver, with all that has been learnt about its matrices. */
static PetscErrorCode SolveWeighted(Iteration *it)
{
  const PetscReal beta = it->problem->beta;
  Vec             y;

  PetscFunctionBegin;
  it->problem->penalty = it->linear;
  it->problem->beta = it->rung.beta;
  const PetscErrorCode error = TaoSolve(it->inner);

  it->problem->penalty = it->penalty;
  it->problem->beta = beta;
  PetscCall(error);
  PetscCall(TaoCrispGetResult(it->inner, &y, NULL));
  PetscCall(VecCopy(y, it->y));
  CrispCountLinearIterations((PetscObject)it->run->tao, it->inner->ksp_tot_its);
  it->solved = it->inner->reason > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateInner(Iteration *it)
{
  CrispPenalty penalty = it->penalty;
  Tao          tao = it->run->tao;

  PetscFunctionBegin;
  PetscCall(CrispVecCreate(CrispComm(tao), penalty->terms.count, PETSC_DETERMINE, &it->weights));
  PetscCall(CrispPenaltyCreate(CrispComm(tao), &it->linear));
  PetscCall(CrispPenaltySetExponent(it->linear, 1));
  PetscCall(CrispPenaltySetWeights(it->linear, it->weights));
  PetscCall(penalty->labels ? CrispPenaltySetGroups(it->linear, penalty->labels)
                            : CrispPenaltySetGroupSize(it->linear, penalty->group_size));
  PetscCall(CrispPenaltySetGroupNorm(it->linear, penalty->norm));
  PetscCall(TaoCreate(CrispComm(tao), &it->inner));
  PetscCall(PetscObjectIncrementTabLevel((PetscObject)it->inner, (PetscObject)tao, 1));
  PetscCall(PetscObjectSetOptions((PetscObject)it->inner, tao->hdr.options));
  PetscCall(TaoSetOptionsPrefix(it->inner, tao->hdr.prefix));
  PetscCall(TaoAppendOptionsPrefix(it->inner, "irl1_"));
  PetscCall(TaoSetSolution(it->inner, it->x));
  PetscCall(TaoSetCrispProblem(it->inner, it->problem));
  PetscCall(TaoSetFromOptions(it->inner));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without a start, x⁰ solves the lasso that agrees with J at a magnitude that one entry alone might take. */
static PetscErrorCode Start(Iteration *it)
{
  CrispProblem problem = it->problem;
  PetscBool    given;
  PetscReal   *weights, size;

  PetscFunctionBegin;
  if (it->problem->nonnegative) PetscCall(CrispVecClipNegative(it->x));
  PetscCall(CrispStartIsGiven(it->x, &given));
  if (given) PetscFunctionReturn(CrispProblemTransform(it->problem, it->x, it->y));
  PetscCall(VecNorm(problem->Atb, NORM_INFINITY, &size));
  size = size > 0 ? size * sqrt(problem->l.trace * problem->n) / problem->a.trace : 1;
  if (size == 0) size = 1;
  PetscCall(VecGetArrayWrite(it->weights, &weights));
  for (PetscInt k = 0; k < it->penalty->terms.count; k++) {
    const CrispPhi phi = CrispPenaltyTerm(it->penalty, k);

    weights[k] = CrispPhiValue(&phi, size) / size;
  }
  PetscCall(VecRestoreArrayWrite(it->weights, &weights));
  PetscCall(SolveWeighted(it));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(CrispRun *run, void *ladder, Vec x)
{
  Iteration  it = {.run = run, .problem = run->problem, .penalty = run->problem->penalty, .x = x};
  PetscReal *ordered;

  PetscFunctionBegin;
  it.rung = CrispLadderFirst(ladder, it.problem->beta);
  PetscCall(VecDuplicate(run->y, &it.y));
  PetscCall(PetscCalloc1(it.penalty->terms.size + 1, &ordered));
  PetscCall(CreateInner(&it));
  PetscCall(CrispLadderTrack(run, &it.rung));
  PetscCall(Start(&it));
  do {
    PetscCall(Reweight(&it, ordered));
    if (run->steps == 0) PetscCall(CrispRunStep(run, x, it.objective, it.residual));
    for (run->satisfied = PETSC_FALSE; !run->satisfied && !run->stopped;) {
      PetscCall(SolveWeighted(&it));
      PetscCall(Reweight(&it, ordered));
      PetscCall(CrispRunStep(run, x, it.objective, it.residual));
    }
  } while (!run->stopped && CrispLadderNext(ladder, it.problem->beta, &it.rung));
  PetscCall(CrispRunConclude(run, x, it.y, it.residual, it.solved));
  PetscCall(TaoDestroy(&it.inner));
  PetscCall(CrispPenaltyDestroy(&it.linear));
  PetscCall(PetscFree(ordered));
  PetscCall(CrispVecsDestroy(&it.y, &it.weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetFromOptions(void *ladder, CrispOptionItems PetscOptionsObject)
{
  return CrispLadderSetFromOptions(ladder, TAOIRL1, PetscOptionsObject);
}

static PetscErrorCode View(const void *ladder, PetscViewer viewer)
{
  return CrispLadderView(ladder, viewer);
}

static PetscErrorCode Check(CrispProblem problem, PETSC_UNUSED const void *settings)
{
  CrispPhi  phi = problem->penalty->phi;
  PetscReal least;

  PetscFunctionBegin;
  PetscCall(CrispExponentRange(problem->penalty, &least, &phi.p));
  CrispRequire(phi.ops->concave && phi.ops->concave(&phi), CrispComm(problem),
               "The solver irl1 needs a concave penalty, which this %s is not; -tao_type crisp takes any",
               problem->penalty->hdr.type_name);
  PetscCall(CrispRequireSlope(problem, TAOIRL1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TaoCreate_irl1(Tao tao)
{
  static const CrispLadder defaults = {.eps_start = 1e-1, .eps_end = 1e-6, .eps_factor = 10, .beta_factor = 10};
  static const CrispMethod method = {.accepts = CRISP_PUBLISHED,
                                     .max_it = 10000,
                                     .gatol = 1e-6,
                                     .settings_size = sizeof defaults,
                                     .defaults = &defaults,
                                     .solve = Solve,
                                     .set_from_options = SetFromOptions,
                                     .view = View,
                                     .check = Check};

  return CrispTaoCreate(tao, &method);
}
