/* Adds, drops and swaps single entries of the support.

   With the penalty of the other entries linearised, the effect of every such move after a refit follows from the
   inverse of the support's Gram matrix. That ranks all moves at the cost of one matrix product. The best are then
   refitted in earnest. */
#include "solvers/crisp/support/subproblem.h"

enum { NONE = -1, MOST_PARTNERS = 64, TRIAL_ROUNDS = 3 };

/* A small support is cheap to refit, and so gets more candidates and more trials. */
#define PARTNERS(k) PetscClipInterval(160 / ((k) + 1), 4, MOST_PARTNERS)
#define FAILURES(k) (10 + 100 / ((k) + 1))

static const PetscReal dependent =
    1e-12; /* a column with less than this share of its square outside the support's span */

typedef struct {
  PetscInt  out, in; /* a position in the support, and a column; either may be NONE */
  PetscReal t;       /* the new entry */
} Move;

typedef struct {
  CrispSubproblem *model;

  PetscInt   k, *support;
  PetscReal *x, *pull;  /* the point that was scanned */
  PetscReal *inverse;   /* of the support's Gram matrix */
  PetscReal *fit;       /* size × k: each column's least-squares coefficients on the support */
  PetscReal *remainder; /* the square of what that fit leaves; infinite for a column that may not enter */
  PetscReal *score;
  PetscInt   count, *order;
  Move      *moves;
  PetscReal *change; /* predicted, for each move */
} Scan;

static PetscErrorCode FitColumns(Scan *scan, PetscBool *regular)
{
  CrispSubproblem *model = scan->model;
  const size_t     k = scan->k, size = model->size;
  PetscReal       *columns;

  PetscFunctionBegin;
  PetscCall(CrispSubproblemNeedColumns(model, scan->k, scan->support));
  PetscCall(PetscMalloc1(size * k + 1, &columns));
  for (size_t a = 0; a < k; a++) {
    const PetscInt j = scan->support[a];

    PetscCall(PetscArraycpy(columns + a * size, model->column[j], size));
    for (size_t b = 0; b < k; b++) scan->inverse[a * k + b] = model->column[j][scan->support[b]];
    scan->inverse[a * k + a] +=
        dependent * model->diagonal[j] + PetscMax(CrispPhiCurvature(&model->phi[j], fabs(scan->x[j])), 0);
  }
  *regular = CrispCholesky(scan->k, scan->inverse);
  if (*regular) CrispCholeskyInvert(scan->k, scan->inverse);
  CrispGemm("N", "N", model->size, scan->k, scan->k, 1, columns, model->size, scan->inverse, scan->k, 0, scan->fit,
            model->size);
  for (size_t j = 0; j < size; j++) scan->remainder[j] = model->diagonal[j];
  for (size_t a = 0; a < k; a++)
    for (size_t j = 0; j < size; j++) scan->remainder[j] -= columns[a * size + j] * scan->fit[a * size + j];
  for (size_t j = 0; j < size; j++) {
    const PetscBool closed = scan->x[j] != 0 || model->diagonal[j] == 0;

    scan->remainder[j] = closed ? INFINITY : PetscMax(scan->remainder[j], dependent * model->diagonal[j]);
  }
  model->work += CrispSubproblemScanWork(size, scan->k);
  PetscCall(PetscFree(columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What each column would gain, penalty aside, once an entry x with this row of fits and this stiffness has left. */
CRISP_VECTORISED static void Score(PetscInt size, const PetscReal *pull, const PetscReal *remainder,
                                   const PetscReal *fit, PetscReal x, PetscReal stiffness, PetscReal *score)
{
#pragma omp simd
  for (PetscInt j = 0; j < size; j++) {
    const PetscReal c = pull[j] + x * stiffness * fit[j];

    score[j] = c * c / (remainder[j] + stiffness * fit[j] * fit[j]);
  }
}

/* The indices of the `most` largest positive scores; returns their number. */
static PetscInt Largest(PetscInt size, const PetscReal *score, PetscInt most, PetscInt *best)
{
  PetscInt  count = 0;
  PetscReal floor = 0;

  for (PetscInt j = 0; j < size; j++) {
    if (!(score[j] > floor)) continue;
    PetscInt at = count < most ? count++ : most - 1;

    for (; at > 0 && score[best[at - 1]] < score[j]; at--) best[at] = best[at - 1];
    best[at] = j;
    if (count == most) floor = score[best[most - 1]];
  }
  return count;
}

static void Propose(Scan *scan, Move move, PetscReal change)
{
  scan->moves[scan->count] = move;
  scan->order[scan->count] = scan->count;
  scan->change[scan->count++] = change;
}

/* The moves in which this position leaves, or nothing does. */
static void ProposeMoves(Scan *scan, PetscInt out)
{
  CrispSubproblem *model = scan->model;
  const PetscReal *fit = out == NONE ? scan->pull : scan->fit + (size_t)out * model->size;
  PetscReal        x = 0, stiffness = 0, cost = 0;
  PetscInt         best[MOST_PARTNERS];

  if (out != NONE) {
    const CrispPhi *phi = &model->phi[scan->support[out]];

    x = scan->x[scan->support[out]];
    stiffness = 1 / scan->inverse[(size_t)out * (scan->k + 1)];
    cost = stiffness * x * x / 2 + CrispPhiSlope(phi, fabs(x)) * fabs(x) - CrispPhiValue(phi, fabs(x));
    if (CrispPhiIsConvex(phi)) return;
    Propose(scan, (Move){out, NONE, 0}, cost);
  }
  Score(model->size, scan->pull, scan->remainder, fit, x, stiffness, scan->score);
  const PetscInt count = Largest(model->size, scan->score, out == NONE ? MOST_PARTNERS : PARTNERS(scan->k), best);

  for (PetscInt i = 0; i < count; i++) {
    const PetscInt  j = best[i];
    const PetscReal curvature = scan->remainder[j] + stiffness * fit[j] * fit[j],
                    pull = scan->pull[j] + x * stiffness * fit[j];
    PetscReal gain, t = CrispSubproblemBestEntry(model, j, curvature, pull, &gain);

    if (t != 0) Propose(scan, (Move){out, j, t}, cost - gain);
  }
  model->work += 150.0 * count;
}

/* Applies a move to x, which earlier moves may have changed since the scan. Returns false if they rule it out. */
static PetscBool Apply(const Scan *scan, Move move, PetscReal *x)
{
  const size_t size = scan->model->size, k = scan->k;
  PetscReal    leaving = 0;

  if ((move.out != NONE && x[scan->support[move.out]] == 0) || (move.in != NONE && x[move.in] != 0)) return PETSC_FALSE;
  if (move.out != NONE) {
    leaving = x[scan->support[move.out]] - (move.in != NONE ? move.t * scan->fit[move.out * size + move.in] : 0);
    leaving /= scan->inverse[move.out * (k + 1)];
  }
  for (size_t a = 0; a < k; a++) {
    PetscReal *entry = &x[scan->support[a]];

    if (*entry == 0) continue;
    if (move.in != NONE) *entry -= move.t * scan->fit[a * size + move.in];
    if (move.out != NONE) *entry -= leaving * scan->inverse[move.out * k + a];
    *entry = CrispSubproblemClip(scan->model, scan->support[a], *entry);
  }
  if (move.out != NONE) x[scan->support[move.out]] = 0;
  if (move.in != NONE) x[move.in] = move.t;
  return PETSC_TRUE;
}

static PetscErrorCode TryMoves(Scan *scan, PetscReal work_limit, PetscReal *x, PetscReal *objective)
{
  CrispSubproblem *model = scan->model;
  PetscReal       *trial = scan->score, reached;
  PetscInt        *list;
  PetscBool        improved = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(model->size, &list));
  PetscCall(PetscSortRealWithArrayInt(scan->count, scan->change, scan->order));
  for (PetscInt i = 0, failures = 0;
       i < scan->count && failures < FAILURES(scan->k) && CrispSubproblemMayWork(model, work_limit); i++) {
    if (improved && (scan->change[i] >= 0 || failures >= 3)) break;
    PetscCall(PetscArraycpy(trial, x, model->size));
    if (!Apply(scan, scan->moves[scan->order[i]], trial)) continue;
    PetscCall(CrispSubproblemRefit(model, CrispSubproblemSupport(model, trial, list), list, 1e-6, TRIAL_ROUNDS, trial,
                                   &reached));
    model->work += model->size;
    if (reached < *objective - CrispSubproblemNoise(model, *objective)) {
      PetscCall(PetscArraycpy(x, trial, model->size));
      *objective = reached;
      improved = PETSC_TRUE;
    } else failures++;
  }
  PetscCall(PetscFree(list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScanAndMove(CrispSubproblem *model, PetscReal work_limit, PetscReal *x, PetscReal *objective)
{
  const size_t size = model->size;
  Scan         scan = {.model = model};
  PetscBool    regular = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(
      PetscMalloc5(size, &scan.support, size, &scan.x, size, &scan.pull, size, &scan.remainder, size, &scan.score));
  PetscCall(PetscArraycpy(scan.x, x, size));
  PetscCall(CrispSubproblemEvaluate(model, x, scan.pull, objective));
  scan.k = CrispSubproblemSupport(model, x, scan.support);
  const size_t k = scan.k, most = MOST_PARTNERS + k * (PARTNERS(k) + 1);

  PetscCall(PetscMalloc5(k * k + 1, &scan.inverse, size * k + 1, &scan.fit, most, &scan.moves, most, &scan.change, most,
                         &scan.order));
  PetscCall(FitColumns(&scan, &regular));
  for (PetscInt out = NONE; regular && out < scan.k; out++) ProposeMoves(&scan, out);
  PetscCall(TryMoves(&scan, work_limit, x, objective));
  PetscCall(PetscFree5(scan.inverse, scan.fit, scan.moves, scan.change, scan.order));
  PetscCall(PetscFree5(scan.support, scan.x, scan.pull, scan.remainder, scan.score));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSubproblemExchange(CrispSubproblem *model, PetscReal work_limit, PetscReal *x, PetscReal *objective)
{
  PetscFunctionBegin;
  while (PETSC_TRUE) {
    PetscCall(CrispSubproblemDescend(model, NULL, 1e-6, x, objective));
    const PetscReal before = *objective;

    if (!CrispSubproblemMayWork(model, work_limit)) break;
    PetscCall(ScanAndMove(model, work_limit, x, objective));
    if (*objective >= before * (1 - 1e-6) - CrispSubproblemNoise(model, before)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
