/* Exact coordinate steps open and close entries, and Newton's method with conjugate gradients refits the support.

   Coordinate steps that are taken at once may spoil each other. So only a random share of them is taken, which shrinks
   when J fails to fall as they promise. The best one is always among them, and alone it cannot fail. */
#include "solvers/crisp/support/divided.h"
#include "base/dense.h"
#include "base/events.h"
#include "solvers/crisp/support/conjugate.h"
#include "solvers/crisp/support/thresholds.h"
#include "terms/penalty/scalar.h"

enum { MAX_SELECTIONS = 200, MAX_ROUNDS = 1000, LENGTHS = 5 };

static const PetscReal near = 0.7; /* of its threshold, at which a zero's column is taken along */

typedef struct {
  CrispPhi  phi;
  PetscReal curvature, threshold, lower, upper;
  PetscReal target, gain; /* of its coordinate step */
  PetscReal bend;         /* the penalty's curvature; 0 unless the entry is free */
  PetscInt  index;
} Entry;

enum { X, PULL, TRIAL, STEP, REMAINDER, DIRECTION, PRODUCT, DIAGONAL, VECTORS };

typedef struct {
  CrispProblem problem;
  Mat          A; /* the chosen columns */
  PetscInt     count;
  Entry       *entry;
  Vec          vector[VECTORS];
  PetscReal   *v[VECTORS];              /* their arrays */
  PetscReal    objective, share, slope; /* the last is the norm of the gradient on the support */
  PetscReal    work, product_work;      /* operations so far, and in one product with the chosen columns */
  uint64_t     seed;
} Columns;

/* Sets the entry's target and gain. */
static void Aim(Entry *e, PetscReal x, PetscReal pull)
{
  const PetscReal total = pull + e->curvature * x;

  e->target = fabs(total) <= e->threshold
                  ? 0
                  : CrispPhiProxWithin(&e->phi, total / e->curvature, 1 / e->curvature, e->lower, e->upper);
  const PetscReal move = e->target - x;

  e->gain = move == 0 ? 0
                      : move * (pull - e->curvature * move / 2) - CrispPhiValue(&e->phi, fabs(e->target)) +
                            CrispPhiValue(&e->phi, fabs(x));
}

/* Moves to the trial point if its J is below the limit. */
static PetscErrorCode Try(Columns *c, PetscReal limit, PetscBool *accepted)
{
  CrispProblem     problem = c->problem;
  const PetscReal *trial = c->v[TRIAL];
  PetscReal        objective = 0, norm;

  PetscFunctionBegin;
  PetscCall(MatMult(c->A, c->vector[TRIAL], problem->misfit));
  PetscCall(VecAYPX(problem->misfit, -1, problem->b));
  PetscCall(VecNorm(problem->misfit, NORM_2, &norm));
  for (PetscInt k = 0; k < c->count; k++)
    objective +=
        trial[k] == 0 ? 0 : CrispPhiValue(&c->entry[k].phi, fabs(trial[k])) + problem->eta * trial[k] * trial[k] / 2;
  PetscCall(CrispSum(CrispComm(problem), 1, &objective));
  objective += norm * norm / 2;
  c->work += 2 * c->product_work;
  *accepted = objective <= limit;
  if (!*accepted) PetscFunctionReturn(PETSC_SUCCESS);
  c->objective = objective;
  PetscCall(MatMultTranspose(c->A, problem->misfit, c->vector[PULL]));
  for (PetscInt k = 0; k < c->count; k++) c->v[PULL][k] -= problem->eta * (c->v[X][k] = trial[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsFree(const Entry *e, PetscReal x)
{
  return x != 0 && x > e->lower && x < e->upper;
}

/* Unless `all` is set, entries that stay free are left to Newton's method. `best` is the largest gain on offer. */
static PetscErrorCode StepCoordinates(Columns *c, PetscBool all, PetscReal least_gain, PetscReal *best)
{
  const PetscReal before = c->objective;
  PetscBool       accepted = PETSC_FALSE;
  PetscReal       promised = INFINITY;

  PetscFunctionBegin;
  *best = 0;
  for (PetscInt k = 0; k < c->count; k++) {
    Entry *e = &c->entry[k];

    Aim(e, c->v[X][k], c->v[PULL][k]);
    if (!all && IsFree(e, e->target) && IsFree(e, c->v[X][k]) && e->target * c->v[X][k] > 0) e->gain = 0;
    *best = PetscMax(*best, e->gain);
  }
  PetscCall(CrispMax(CrispComm(c->problem), 1, best));
  for (; *best > least_gain && !accepted && promised > *best && c->share > 1e-9; c->seed++) {
    promised = 0;
    for (PetscInt k = 0; k < c->count; k++) {
      const Entry    *e = &c->entry[k];
      const PetscBool taken =
          e->gain > least_gain &&
          CrispRandom(c->seed, e->index) < c->share * sqrt(e->gain / *best) + (e->gain == *best && c->share > 1e-3);

      c->v[TRIAL][k] = taken ? e->target : c->v[X][k];
      promised += taken * e->gain;
    }
    PetscCall(CrispSum(CrispComm(c->problem), 1, &promised));
    PetscCall(Try(c, before - 0.2 * promised, &accepted));
    c->share *= !accepted ? 0.3 : before - c->objective > 0.6 * promised ? 2 : 1;
  }
  c->share = PetscClipInterval(c->share, 2e-3, 100);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills the remainder with the negative gradient on the support. */
static PetscErrorCode Linearise(Columns *c)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < c->count; k++) {
    Entry          *e = &c->entry[k];
    const PetscReal x = c->v[X][k];
    const PetscBool free = IsFree(e, x);

    e->bend = free ? CrispPhiCurvature(&e->phi, fabs(x)) : 0;
    c->v[REMAINDER][k] = free ? c->v[PULL][k] - copysign(1, x) * CrispPhiSlope(&e->phi, fabs(x)) : 0;
    c->v[DIAGONAL][k] = free && e->curvature > 0 ? e->curvature : INFINITY;
  }
  c->slope = CrispDot(c->count, c->v[REMAINDER], c->v[REMAINDER]);
  PetscCall(CrispSum(CrispComm(c->problem), 1, &c->slope));
  c->slope = sqrt(c->slope);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The two arrays are those of the vectors DIRECTION and PRODUCT. */
static PetscErrorCode Bend(void *context, const PetscReal *direction, PetscReal *product)
{
  Columns *c = context;

  PetscFunctionBegin;
  PetscCall(MatMult(c->A, c->vector[DIRECTION], c->problem->misfit));
  PetscCall(MatMultTranspose(c->A, c->problem->misfit, c->vector[PRODUCT]));
  for (PetscInt k = 0; k < c->count; k++) product[k] += (c->entry[k].bend + c->problem->eta) * direction[k];
  c->work += 2 * c->product_work;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Entries that would change sign stop at a kink, and all stop at their bounds. */
static PetscErrorCode StepNewton(Columns *c, PetscReal enough, PetscBool *accepted)
{
  CrispConjugate cg = {CrispComm(c->problem),
                       c->count,
                       c->v[X],
                       c->v[DIAGONAL],
                       0,
                       Bend,
                       c,
                       .remainder = c->v[REMAINDER],
                       .step = c->v[STEP],
                       .direction = c->v[DIRECTION],
                       .product = c->v[PRODUCT]};

  PetscFunctionBegin;
  *accepted = PETSC_FALSE;
  PetscCall(Linearise(c));
  for (PetscInt k = 0; k < c->count; k++) cg.crossings += (c->v[X][k] != 0) / 200.0;
  PetscCall(CrispConjugateSolve(&cg, CRISP_CONJUGATE_ITERATIONS, enough));
  for (PetscInt attempt = 0; attempt < LENGTHS && cg.gained > 0 && !*accepted; attempt++) {
    const PetscReal length = pow(0.3, attempt);

    for (PetscInt k = 0; k < c->count; k++) {
      const Entry    *e = &c->entry[k];
      const PetscReal t = c->v[X][k] + length * c->v[STEP][k];

      c->v[TRIAL][k] =
          t * c->v[X][k] < 0 && CrispPhiSlope(&e->phi, 0) > 0 ? 0 : PetscClipInterval(t, e->lower, e->upper);
    }
    PetscCall(Try(c, c->objective * (1 + 1e-14), accepted));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasPatience(const CrispRun *run, const Columns *c)
{
  return run->patience == 0 || c->work < run->patience;
}

static PetscErrorCode Minimise(CrispRun *run, Columns *c, PetscReal tolerance)
{
  PetscBool refitted = PETSC_TRUE;

  PetscFunctionBegin;
  run->cut_short = PETSC_TRUE;
  for (PetscInt round = 0; round < MAX_ROUNDS && run->cut_short && HasPatience(run, c); round++) {
    const PetscReal before = c->objective, enough = tolerance * before, noise = 1e-14 * before;
    const PetscBool thorough = !refitted;
    PetscReal       best;

    PetscCall(StepCoordinates(c, thorough, PetscMax(1e-6 * enough, noise), &best));
    PetscCall(StepNewton(c, enough, &refitted));
    run->cut_short = before - c->objective > 0.1 * enough + noise || !(refitted || thorough);
  }
  PetscCall(Linearise(c));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the support and the zeros nearest to moving, and returns the largest gain of a zero. */
static PetscErrorCode Choose(Columns *c, Vec x, PetscReal *best)
{
  CrispProblem      problem = c->problem;
  const CrispTerms *terms = &problem->penalty->terms;
  Vec               vectors[] = {x, NULL, problem->squares, problem->lower, problem->upper};
  const PetscReal  *v[CrispCount(vectors)] = {NULL};
  CrispThresholds   table;
  PetscSegBuffer    list;
  PetscInt          first;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(x, &vectors[1]));
  PetscCall(CrispProblemSmoothPart(problem, x, NULL, vectors[1]));
  PetscCall(VecGetOwnershipRange(x, &first, NULL));
  PetscCall(PetscSegBufferCreate(sizeof(Entry), 1024, &list));
  for (PetscInt k = 0; k < CrispCount(vectors) && vectors[k]; k++) PetscCall(VecGetArrayRead(vectors[k], &v[k]));
  CrispThresholdsInit(problem, &table);
  *best = c->count = 0;
  for (PetscInt i = 0; i < problem->links.owned; i++) {
    const PetscReal curvature = v[2][i] + problem->eta, weight = terms->weight ? terms->weight[i] : 1;
    const PetscReal exponent = terms->exponent ? terms->exponent[i] : problem->penalty->phi.p;
    const PetscReal threshold = CrispThresholdOf(&table, curvature, weight, exponent);
    Entry          *e;

    if (v[0][i] == 0 && !(fabs(v[1][i]) > near * threshold)) continue;
    PetscCall(PetscSegBufferGet(list, 1, &e));
    *e = (Entry){CrispPenaltyTermWith(problem->penalty, problem->beta * weight, exponent),
                 curvature,
                 threshold,
                 v[3] ? v[3][i] : -INFINITY,
                 v[4] ? v[4][i] : INFINITY,
                 .index = first + i};
    Aim(e, v[0][i], -v[1][i]);
    if (v[0][i] == 0) *best = PetscMax(*best, e->gain);
    c->count++;
  }
  for (PetscInt k = 0; k < CrispCount(vectors) && vectors[k]; k++) PetscCall(VecRestoreArrayRead(vectors[k], &v[k]));
  PetscCall(PetscSegBufferExtractAlloc(list, &c->entry));
  PetscCall(PetscSegBufferDestroy(&list));
  PetscCall(VecDestroy(&vectors[1]));
  PetscCall(CrispMax(CrispComm(x), 1, best));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The vectors only lend their arrays to products, so the arrays stay open. */
static PetscErrorCode MinimiseOnChosen(CrispRun *run, Columns *c, PetscReal tolerance, Vec x)
{
  MPI_Comm   comm = CrispComm(x);
  PetscInt  *indices, first, last, chosen;
  PetscReal *arrays;
  PetscBool  accepted;
  IS         rows, columns;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(c->count, &indices, (size_t)VECTORS * c->count + 1, &arrays));
  for (PetscInt k = 0; k < c->count; k++) indices[k] = c->entry[k].index;
  PetscCall(MatGetOwnershipRange(c->problem->A, &first, &last));
  PetscCall(ISCreateStride(comm, last - first, first, 1, &rows));
  PetscCall(ISCreateGeneral(comm, c->count, indices, PETSC_USE_POINTER, &columns));
  PetscCall(MatCreateSubMatrix(c->problem->A, rows, columns, MAT_INITIAL_MATRIX, &c->A));
  PetscCall(ISGetSize(columns, &chosen));
  c->product_work = c->problem->a.cost * chosen / c->problem->n;
  for (size_t k = 0; k < VECTORS; k++)
    PetscCall(VecCreateMPIWithArray(comm, 1, c->count, PETSC_DECIDE, c->v[k] = arrays + k * c->count, &c->vector[k]));
  PetscCall(VecISCopy(x, columns, SCATTER_REVERSE, c->vector[TRIAL]));
  PetscCall(Try(c, INFINITY, &accepted));
  if (accepted) PetscCall(Minimise(run, c, tolerance));
  if (accepted) PetscCall(VecISCopy(x, columns, SCATTER_FORWARD, c->vector[X]));
  for (PetscInt k = 0; k < VECTORS; k++) PetscCall(VecDestroy(&c->vector[k]));
  PetscCall(MatDestroy(&c->A));
  PetscCall(ISDestroy(&rows));
  PetscCall(ISDestroy(&columns));
  PetscCall(PetscFree2(indices, arrays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispDividedDescent(CrispRun *run, CrispProblem problem, PetscReal tolerance, Vec x,
                                   PetscReal *objective, PetscReal *residual)
{
  Columns   c = {.problem = problem, .objective = INFINITY, .share = 0.5};
  PetscReal scale, best, fall = INFINITY;
  PetscBool going = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(VecNorm(problem->Atb, NORM_2, &scale));
  for (PetscInt round = 0; going; round++) {
    PetscCall(CrispEventBegin("CrispDivided"));
    PetscCall(Choose(&c, x, &best));
    going = round == 0 ||
            (best > 1e-6 * tolerance * c.objective && fall > (tolerance + 1e-14) * c.objective && !run->stopped);
    if (going && (round == MAX_SELECTIONS || !HasPatience(run, &c))) {
      run->cut_short = PETSC_TRUE;
      going = PETSC_FALSE;
    }
    fall = c.objective;
    if (going) PetscCall(MinimiseOnChosen(run, &c, tolerance, x));
    fall -= c.objective;
    PetscCall(PetscFree(c.entry));
    PetscCall(CrispEventEnd("CrispDivided"));
    *residual = c.slope > 0 ? PetscMin(c.slope / scale, 1) : 0;
    if (going) PetscCall(CrispRunStep(run, problem == run->problem ? x : NULL, c.objective, *residual));
  }
  *objective = c.objective;
  PetscFunctionReturn(PETSC_SUCCESS);
}
