/* Weak duality. For any v, λ, ν and w, with g = Aᵀv + Λᵀλ + Cᵀν + ηPw,

     min J ≥ −½‖v‖² − bᵀv − ½η wᵀPw − dᵀν − β·penalty*(λ/β) + (the least of gᵀx within the bounds).

   With a loss, its conjugate takes the place of the first two terms. The last is finite only if g vanishes wherever no
   bound opposes it, so the estimates are first corrected by least squares. A small remainder is charged as if each
   entry of x could still move by its own size and a tenth of the mean size, or by a known share of that. Then all are
   scaled down until λ lies in the conjugate's domain. */
#include "linear/duality.h"
#include "base/events.h"
#include "linear/system.h"

enum { SHARED_PASSES = 4, PASSES = 7 };

static const PetscReal balance_tolerance = 1e-6; /* on what is left of g, relative to its terms */
static const PetscReal negligible = 1e-11;       /* the same, where a correction is not worth a solve */
static const PetscReal reluctance = 1e-4;        /* the weight of a correction that would cost more than it seems to */
static const PetscReal exact_fit = 1e-10;        /* J over ‖b‖² */
static const PetscReal solve_budget = 2e9;       /* operations in products with A, for one correction */

typedef struct {
  CrispProblem problem;
  Vec          x, lower, upper;
  Vec          v, lambda, nu, w, g;
  Vec          excess;    /* g, less what the bounds that x touches can bear */
  Vec          weights;   /* how freely each entry of λ may change */
  Vec          borne;     /* 1 where a bound bears g */
  PetscBool    diagonal;  /* AᵀA is diagonal and definite, so v alone can balance g, at a cost of second order */
  PetscReal    doubt;     /* the share of its size by which x may still move */
  PetscReal    size;      /* of the terms of g */
  PetscReal    floor;     /* the last term of the bound, with what is left of g charged at the size of x */
  PetscReal    left;      /* the norm of that part of g */
  PetscReal    imbalance; /* the norm of the excess */
} Dual;

PetscErrorCode CrispProblemCreateBox(CrispProblem problem, Vec *lower, Vec *upper)
{
  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(problem->work, lower, upper));
  PetscCall(problem->lower ? VecCopy(problem->lower, *lower) : VecSet(*lower, -INFINITY));
  PetscCall(problem->upper ? VecCopy(problem->upper, *upper) : VecSet(*upper, INFINITY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WeighAgainstBounds(Dual *dual)
{
  const PetscReal *x, *lower, *upper, *g;
  PetscReal       *excess, *borne, sums[3] = {0}, total;

  PetscFunctionBegin;
  PetscCall(VecNorm(dual->x, NORM_1, &total));
  const PetscReal spare = total / dual->problem->n / 10;

  PetscCall(VecGetArrayRead(dual->x, &x));
  PetscCall(VecGetArrayRead(dual->lower, &lower));
  PetscCall(VecGetArrayRead(dual->upper, &upper));
  PetscCall(VecGetArrayRead(dual->g, &g));
  PetscCall(VecGetArrayWrite(dual->excess, &excess));
  PetscCall(VecGetArrayWrite(dual->borne, &borne));
  for (PetscInt j = 0; j < dual->problem->links.owned; j++) {
    const PetscReal bound = g[j] > 0 ? lower[j] : upper[j];
    const PetscReal radius = dual->doubt * (fabs(x[j]) + spare), room = fabs(bound - x[j]);

    borne[j] = bound == x[j];
    excess[j] = bound == x[j] ? 0 : g[j];
    sums[0] += room <= radius ? g[j] * bound : g[j] * x[j] - fabs(g[j]) * radius;
    sums[1] += room <= radius ? 0 : g[j] * g[j];
    sums[2] += excess[j] * excess[j];
  }
  PetscCall(VecRestoreArrayWrite(dual->borne, &borne));
  PetscCall(VecRestoreArrayWrite(dual->excess, &excess));
  PetscCall(VecRestoreArrayRead(dual->g, &g));
  PetscCall(VecRestoreArrayRead(dual->upper, &upper));
  PetscCall(VecRestoreArrayRead(dual->lower, &lower));
  PetscCall(VecRestoreArrayRead(dual->x, &x));
  PetscCall(CrispSum(CrispComm(dual->x), 3, sums));
  dual->floor = sums[0];
  dual->left = sqrt(sums[1]);
  dual->imbalance = sqrt(sums[2]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal MeanCurvature(const CrispOperand *operand, PetscInt n)
{
  return operand->trace > 0 ? operand->trace / n : 1;
}

static PetscErrorCode Evaluate(Dual *dual)
{
  CrispProblem problem = dual->problem;

  PetscFunctionBegin;
  if (CrispProblemHasLoss(problem)) PetscCall(CrispLossClipSlopes(problem->loss, dual->v));
  PetscCall(CrispProblemApplyAt(problem, dual->v, dual->g));
  PetscCall(CrispMatAddTranspose(problem->L, 1, dual->lambda, problem->work, dual->g));
  if (problem->C) PetscCall(CrispMatAddTranspose(problem->C, 1, dual->nu, problem->work, dual->g));
  if (problem->eta > 0) {
    PetscCall(CrispProblemApplyQuadratic(problem, dual->w, problem->work));
    PetscCall(VecAXPY(dual->g, problem->eta, problem->work));
  }
  PetscCall(WeighAgainstBounds(dual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A term without weight has no multiplier. Where λ is only the penalty's gradient, it is known off the zeros alone. */
static void WeighTerm(const CrispPhi *phi, NormType norm, PetscInt n, PetscReal *y, void *guessed)
{
  const PetscBool known = *(PetscBool *)guessed && CrispPhiSlope(phi, 0) > 0;
  const PetscBool zero = CrispGroupNorm(norm, n, y) == 0, weighted = CrispPhiSlope(phi, 1) > 0;

  for (PetscInt i = 0; i < n; i++)
    y[i] = !weighted ? 0 : known && (norm == NORM_1 ? y[i] != 0 : !zero) ? PetscSqr(reluctance) : 1;
}

static PetscErrorCode StartPenalty(Dual *dual, Vec y, Vec given)
{
  CrispProblem     problem = dual->problem;
  PetscBool        guessed = !given && CrispPenaltyHasDerivatives(problem->penalty);
  CrispDerivatives derivatives = {0};

  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(y, &dual->lambda, &dual->weights));
  if (problem->beta == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispPenaltyMap(problem->penalty, y, WeighTerm, &guessed, dual->weights));
  if (given) PetscCall(VecPointwiseMult(dual->lambda, given, dual->weights));
  if (!guessed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispPenaltyDifferentiate(problem->penalty, y, &derivatives));
  PetscCall(VecAXPY(dual->lambda, problem->beta, derivatives.gradient));
  PetscCall(CrispDerivativesDestroy(&derivatives));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(Dual *dual, Vec y, const CrispMultipliers *given)
{
  CrispProblem problem = dual->problem;
  PetscReal    lambda_norm, data_norm, least;

  PetscFunctionBegin;
  PetscCall(CrispProblemCreateBox(problem, &dual->lower, &dual->upper));
  PetscCall(CrispVecsDuplicate(dual->x, &dual->w, &dual->g, &dual->excess, &dual->borne));
  PetscCall(VecCopy(given->quadratic ? given->quadratic : dual->x, dual->w));
  PetscCall(VecDuplicate(problem->b, &dual->v));
  PetscCall(given->data ? VecCopy(given->data, dual->v) : CrispProblemDataTerm(problem, dual->x, NULL, dual->v));
  if (problem->C) PetscCall(CrispVecsDuplicate(problem->d, &dual->nu));
  if (problem->C && given->constraints) PetscCall(VecCopy(given->constraints, dual->nu));
  PetscCall(StartPenalty(dual, y, given->penalty));
  PetscCall(VecMin(problem->squares, NULL, &least));
  dual->diagonal = given->penalty && least > 0 && problem->m == problem->n && problem->a_entries == problem->n &&
                   !CrispProblemHasLoss(problem);
  PetscCall(VecNorm(problem->Atb, NORM_2, &dual->size));
  PetscCall(VecNorm(dual->v, NORM_2, &data_norm));
  PetscCall(VecNorm(dual->lambda, NORM_2, &lambda_norm));
  dual->size += 1e-3 * (data_norm * sqrt(MeanCurvature(&problem->a, problem->n)) +
                        lambda_norm * sqrt(MeanCurvature(&problem->l, problem->n)));
  PetscCall(Evaluate(dual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For Λ = I each entry of λ can take up its own excess. */
static PetscErrorCode CorrectEntries(Dual *dual)
{
  Vec        change = dual->problem->work;
  PetscReal *values;

  PetscFunctionBegin;
  PetscCall(VecCopy(dual->weights, change));
  PetscCall(VecGetArray(change, &values));
  for (PetscInt j = 0; j < dual->problem->links.owned; j++) values[j] = values[j] > 0;
  PetscCall(VecRestoreArray(change, &values));
  PetscCall(VecPointwiseMult(change, change, dual->excess));
  PetscCall(VecAXPY(dual->lambda, -1, change));
  PetscCall(VecAXPY(dual->g, -1, change));
  PetscCall(WeighAgainstBounds(dual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The correction is (Ap, WΛp, Cp, p), each times its scale, for the p that removes the excess. A takes little part
   where Λ can do the work, which keeps the system close to its sparse terms. */
typedef struct {
  CrispSystem *system;
  PetscReal    penalty, constraints, bounds; /* scales, beside 1 for A and P */
  PetscInt     bound_term;
  Vec          p;
} Corrector;

static PetscErrorCode CreateCorrector(Dual *dual, PetscObject parent, Corrector *c)
{
  CrispProblem    problem = dual->problem;
  const PetscReal stiffness = MeanCurvature(&problem->a, problem->n) / (problem->L ? PetscSqr(reluctance) : reluctance);
  PetscInt        index;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(dual->x, &c->p));
  PetscCall(CrispSystemCreate(parent, "dual_", dual->x, &c->system));
  c->system->most_iterations = (PetscInt)PetscClipInterval(solve_budget / (2 * problem->a.cost + 1), 10, 500);
  PetscCall(CrispSystemAddSmoothPart(c->system, problem, NULL));
  PetscCall(CrispSystemAddTerm(c->system, NULL, &c->bound_term));
  c->bounds = stiffness / sqrt(reluctance); /* they bear any amount, where λ has a limit */
  if (dual->diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  c->penalty = stiffness / MeanCurvature(&problem->l, problem->n);
  PetscCall(CrispSystemAddTerm(c->system, problem->L, &index));
  PetscCall(CrispSystemSetWeights(c->system, index, c->penalty, dual->weights));
  if (!problem->C) PetscFunctionReturn(PETSC_SUCCESS);
  c->constraints = stiffness / MeanCurvature(&problem->c, problem->n);
  PetscCall(CrispSystemAddTerm(c->system, problem->C, &index));
  PetscCall(CrispSystemSetWeights(c->system, index, c->constraints, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Correct(Dual *dual, const Corrector *c, KSPConvergedReason *reason)
{
  CrispProblem problem = dual->problem;

  PetscFunctionBegin;
  PetscCall(CrispSystemSolve(c->system, dual->excess, 1e-6, c->p, reason));
  PetscCall(VecScale(c->p, -1));
  PetscCall(VecAXPY(dual->w, 1, c->p));
  PetscCall(CrispProblemApplyA(problem, c->p, problem->misfit));
  PetscCall(VecAXPY(dual->v, 1, problem->misfit));
  PetscCall(CrispMatApply(problem->L, c->p, problem->y));
  PetscCall(VecPointwiseMult(problem->y, problem->y, dual->weights));
  PetscCall(VecAXPY(dual->lambda, c->penalty, problem->y));
  PetscCall(VecScale(c->p, c->constraints));
  if (problem->C) PetscCall(MatMultAdd(problem->C, c->p, dual->nu, dual->nu));
  PetscCall(Evaluate(dual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarkTouching(Dual *dual)
{
  const PetscReal *x, *lower, *upper;
  PetscReal       *borne;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(dual->x, &x));
  PetscCall(VecGetArrayRead(dual->lower, &lower));
  PetscCall(VecGetArrayRead(dual->upper, &upper));
  PetscCall(VecGetArray(dual->borne, &borne));
  for (PetscInt j = 0; j < dual->problem->links.owned; j++) borne[j] = x[j] == lower[j] || x[j] == upper[j];
  PetscCall(VecRestoreArray(dual->borne, &borne));
  PetscCall(VecRestoreArrayRead(dual->upper, &upper));
  PetscCall(VecRestoreArrayRead(dual->lower, &lower));
  PetscCall(VecRestoreArrayRead(dual->x, &x));
  PetscCall(VecPointwiseMult(dual->problem->work, dual->borne, dual->excess));
  PetscCall(VecAXPY(dual->excess, -1, dual->problem->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At first all the bounds that x touches share in the correction, and then those that g presses against. That may
   overdraw some of them, so they stay out of the last passes. */
static PetscErrorCode Balance(Dual *dual, PetscObject parent)
{
  Corrector c = {0};

  PetscFunctionBegin;
  PetscCall(CreateCorrector(dual, parent, &c));
  PetscCall(MarkTouching(dual));
  for (PetscInt pass = dual->problem->lower ? 0 : SHARED_PASSES;
       pass < PASSES && dual->imbalance > negligible * dual->size; pass++) {
    const PetscReal    before = dual->imbalance;
    KSPConvergedReason reason = KSP_CONVERGED_ITERATING;

    if (pass <= SHARED_PASSES)
      PetscCall(CrispSystemSetWeights(c.system, c.bound_term, pass < SHARED_PASSES ? c.bounds : 0, dual->borne));
    PetscCall(Correct(dual, &c, &reason));
    if (reason == KSP_DIVERGED_ITS && dual->imbalance > before / 100) break;
  }
  PetscCall(CrispSystemDestroy(&c.system));
  PetscCall(VecDestroy(&c.p));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConjugateOfData(CrispProblem problem, Vec v, PetscReal scale, PetscReal *value)
{
  PetscReal overlaps[2];

  PetscFunctionBegin;
  if (CrispProblemHasLoss(problem)) PetscFunctionReturn(CrispLossConjugate(problem->loss, v, scale, value));
  PetscCall(VecMDot(v, 2, (Vec[]){v, problem->b}, overlaps));
  *value = scale * (scale * overlaps[0] / 2 + overlaps[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Raise(Dual *dual, PetscReal *bound)
{
  CrispProblem problem = dual->problem;
  PetscReal    data, quadratic = 0, constraints = 0, scale = 1, conjugate = 0;

  PetscFunctionBegin;

  if (problem->C) PetscCall(VecDot(dual->nu, problem->d, &constraints));
  if (problem->eta > 0) {
    PetscCall(CrispProblemApplyQuadratic(problem, dual->w, problem->work));
    PetscCall(VecDot(dual->w, problem->work, &quadratic));
  }
  if (problem->beta > 0) {
    PetscCall(VecAXPBY(problem->y, 1 / problem->beta, 0, dual->lambda));
    PetscCall(CrispPenaltyConjugate(problem->penalty, problem->y, &scale, &conjugate));
  }
  PetscCall(ConjugateOfData(problem, dual->v, scale, &data));
  const PetscReal value = scale * (dual->floor - constraints) - data - scale * scale * problem->eta * quadratic / 2 -
                          problem->beta * conjugate;

  if (!(value > *bound && dual->left <= balance_tolerance * dual->size)) PetscFunctionReturn(PETSC_SUCCESS);
  *bound = value;
  if (problem->proof) PetscCall(VecCopy(dual->v, problem->proof));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispLowerBound(CrispProblem problem, PetscObject parent, Vec x, Vec y,
                               const CrispMultipliers *multipliers, PetscReal enough, PetscReal *bound)
{
  Dual            dual = {.problem = problem, .x = x, .doubt = 1 - multipliers->settled};
  const PetscBool knows_constraints = !problem->C || multipliers->constraints;

  PetscFunctionBegin;
  PetscCall(CrispEventBegin("CrispLowerBound"));
  PetscCall(Start(&dual, y, multipliers));
  *bound = 0;
  PetscCall(Raise(&dual, bound));
  if (*bound < enough && !problem->L && knows_constraints) {
    PetscCall(CorrectEntries(&dual));
    PetscCall(Raise(&dual, bound));
  }
  if (*bound < enough && dual.imbalance > negligible * dual.size && (!multipliers->trusted || dual.diagonal)) {
    PetscCall(Balance(&dual, parent));
    PetscCall(Raise(&dual, bound));
  }
  PetscCall(CrispVecsDestroy(&dual.lower, &dual.upper, &dual.v, &dual.lambda, &dual.nu, &dual.w, &dual.g, &dual.excess,
                             &dual.weights, &dual.borne));
  PetscCall(CrispEventEnd("CrispLowerBound"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRelativeGap(CrispProblem problem, PetscReal objective, PetscReal bound, PetscReal *gap)
{
  PetscReal size;

  PetscFunctionBegin;
  PetscCall(CrispProblemDataSize(problem, &size));
  *gap = objective <= bound ? 0 : fmin((objective - bound) / fmax(objective, exact_fit * size), 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}
