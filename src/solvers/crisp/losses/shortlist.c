/* The list holds the support and the zeros that the gradient pulls on most. It is long enough if no column outside it
   is pulled harder than one within that stayed zero. It stays with the problem, for the next β of a path. */
#include "solvers/crisp/losses/shortlist.h"

enum { FEWEST_COLUMNS = 400, FEWEST_SPARES = 60, MAX_ROUNDS = 30, BISECTIONS = 20 };
enum { LONGEST_SHARE = 3 }; /* n over the length at which a list no longer pays */

/* Each step forms a Gram matrix of the list, so the list is kept short and is renewed often. */
static const PetscReal spare_share = 0.3, cushion_share = 0.5;

typedef struct {
  CrispProblem whole, part;
  Tao          tao;
  PetscInt     count, *index;      /* this rank's listed entries, by ascending local index */
  PetscReal   *trail[2], betas[2]; /* this rank's entries of the last two solutions, the newer first, and their β */
  PetscReal   *pull;               /* on each of this rank's entries, at the last point */
  PetscReal    cushion;            /* the listed zeros that were pulled at least as hard as any other column */
  PetscReal    nonzeros, hardest;  /* the second is the pull on that column */
} Shortlist;

PetscBool CrispShortlistSuits(CrispProblem problem)
{
  CrispPenalty penalty = problem->penalty;

  return problem->n >= FEWEST_COLUMNS && problem->a.kind != CRISP_MAT_OPERATOR && penalty->terms.kinked &&
         problem->beta > 0 && !(CrispProblemFeatures(problem) & ~(CRISP_LOSS | CRISP_RIDGE | CRISP_NONNEGATIVE)) &&
         !penalty->weights && !penalty->exponents && !problem->loss->ell.ops->kinked && !problem->loss->ell.ops->wall;
}

static PetscErrorCode Destroy(void *context)
{
  Shortlist *list = context;

  PetscFunctionBegin;
  PetscCall(TaoDestroy(&list->tao));
  PetscCall(CrispProblemDestroy(&list->part));
  PetscCall(PetscFree4(list->index, list->pull, list->trail[0], list->trail[1]));
  PetscCall(PetscFree(list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A convex penalty has one threshold for the gradient. Any other's depends on the column's length. */
static PetscErrorCode Measure(Shortlist *list, Vec x)
{
  CrispProblem     whole = list->whole;
  const PetscReal *gradient, *squares, *values;
  PetscReal        sums[2] = {0};

  PetscFunctionBegin;
  PetscCall(CrispProblemDataTerm(whole, x, NULL, whole->misfit));
  PetscCall(CrispProblemApplyAt(whole, whole->misfit, whole->work));
  PetscCall(VecGetArrayRead(whole->work, &gradient));
  PetscCall(VecGetArrayRead(whole->squares, &squares));
  PetscCall(VecGetArrayRead(x, &values));
  list->hardest = 0;
  for (PetscInt j = 0, k = 0; j < whole->links.owned; j++) {
    list->pull[j] = whole->nonnegative ? PetscMax(-gradient[j], 0) : fabs(gradient[j]);
    if (!whole->penalty->terms.convex && squares[j] > 0) list->pull[j] /= sqrt(squares[j]);
    if (k < list->count && list->index[k] == j) k++;
    else list->hardest = PetscMax(list->hardest, list->pull[j]);
  }
  PetscCall(CrispMax(CrispComm(x), 1, &list->hardest));
  for (PetscInt k = 0; k < list->count; k++) {
    sums[0] += values[list->index[k]] == 0 && list->pull[list->index[k]] >= list->hardest;
    sums[1] += values[list->index[k]] != 0;
  }
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCall(VecRestoreArrayRead(whole->squares, &squares));
  PetscCall(VecRestoreArrayRead(whole->work, &gradient));
  PetscCall(CrispSum(CrispComm(x), 2, sums));
  list->cushion = sums[0];
  list->nonzeros = sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lists the nonzeros, and about so many of the zeros, or more if they tie. */
static PetscErrorCode Choose(Shortlist *list, Vec x, PetscReal spares)
{
  const PetscInt   owned = list->whole->links.owned;
  const PetscReal *values;
  PetscReal        low = 0, high = 0;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscInt j = 0; j < owned; j++) high = PetscMax(high, values[j] == 0 ? list->pull[j] : 0);
  PetscCall(CrispMax(CrispComm(x), 1, &high));
  for (PetscInt step = 0; step < BISECTIONS; step++) {
    const PetscReal middle = (low + high) / 2;
    PetscInt        own = 0;

    for (PetscInt j = 0; j < owned; j++) own += (values[j] == 0) & (list->pull[j] > middle);
    PetscReal above = own;

    PetscCall(CrispSum(CrispComm(x), 1, &above));
    *(above >= spares ? &low : &high) = middle;
    if (above >= spares && above < 1.3 * spares) break;
  }
  list->count = 0;
  for (PetscInt j = 0; j < owned; j++)
    if (values[j] != 0 || list->pull[j] > low) list->index[list->count++] = j;
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves no part if the list is empty or too long. */
static PetscErrorCode Extract(Shortlist *list)
{
  CrispProblem whole = list->whole;
  PetscInt     first, last, total, *global;
  IS           rows, columns;
  Mat          A;

  PetscFunctionBegin;
  PetscCall(TaoDestroy(&list->tao));
  PetscCall(CrispProblemDestroy(&list->part));
  PetscCall(VecGetOwnershipRange(whole->work, &first, NULL));
  PetscCall(PetscMalloc1(list->count + 1, &global));
  for (PetscInt k = 0; k < list->count; k++) global[k] = first + list->index[k];
  PetscCall(ISCreateGeneral(CrispComm(whole), list->count, global, PETSC_OWN_POINTER, &columns));
  PetscCall(ISGetSize(columns, &total));
  if (total > 0 && total <= whole->n / LONGEST_SHARE) {
    PetscCall(MatGetOwnershipRange(whole->A, &first, &last));
    PetscCall(ISCreateStride(CrispComm(whole), last - first, first, 1, &rows));
    PetscCall(MatCreateSubMatrix(whole->A, rows, columns, MAT_INITIAL_MATRIX, &A));
    PetscCall(CrispProblemCreate(A, whole->b, &list->part));
    PetscCall(CrispProblemSetLoss(list->part, whole->loss));
    list->part->trusted++;
    PetscCall(MatDestroy(&A));
    PetscCall(ISDestroy(&rows));
  }
  PetscCall(ISDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies the listed entries of x to the part's vector, or back. */
static PetscErrorCode Transfer(const Shortlist *list, Vec x, Vec part, ScatterMode mode)
{
  PetscReal *all, *listed;

  PetscFunctionBegin;
  PetscCall(VecGetArray(x, &all));
  PetscCall(VecGetArray(part, &listed));
  for (PetscInt k = 0; k < list->count; k++) {
    if (mode == SCATTER_FORWARD) listed[k] = all[list->index[k]];
    else all[list->index[k]] = listed[k];
  }
  PetscCall(VecRestoreArray(x, &all));
  PetscCall(VecRestoreArray(part, &listed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolvePart(Shortlist *list, CrispRun *run, CrispHandDown hand_down, Vec x, const CrispRun **inner)
{
  CrispProblem whole = list->whole, part = list->part;

  PetscFunctionBegin;
  PetscCall(CrispPenaltyDestroy(&part->penalty));
  PetscCall(CrispPenaltyBorrowPhi(whole->penalty, &part->penalty));
  PetscCall(CrispProblemSetBeta(part, whole->beta));
  PetscCall(CrispProblemSetQuadratic(part, whole->eta, NULL));
  if (part->nonnegative != whole->nonnegative) PetscCall(CrispProblemSetNonnegative(part, whole->nonnegative));
  PetscCall(CrispInnerPrepare(run, part, hand_down, CRISP_REACH_DESCENT, &list->tao));
  PetscCall(Transfer(list, x, list->tao->solution, SCATTER_FORWARD));
  PetscCall(CrispInnerSolve(run, list->tao, inner));
  PetscCall(Transfer(list, x, list->tao->solution, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What is known of the last point holds for x if x is that point. */
static PetscErrorCode Recall(CrispProblem whole, Vec x, Shortlist **list)
{
  const PetscReal *values;
  const size_t     room = whole->links.owned + 1;
  PetscBool        strays = whole->memory.destroy != Destroy;

  PetscFunctionBegin;
  if (strays) {
    PetscCall(CrispProblemForget(whole));
    PetscCall(PetscNew(list));
    whole->memory = (CrispMemory){.context = *list, .destroy = Destroy};
    (*list)->whole = whole;
    PetscCall(
        PetscCalloc4(room, &(*list)->index, room, &(*list)->pull, room, &(*list)->trail[0], room, &(*list)->trail[1]));
  }
  *list = whole->memory.context;
  PetscCall(VecGetArrayRead(x, &values));
  for (PetscInt j = 0, k = 0; j < whole->links.owned && !strays; j++) {
    if (k < (*list)->count && (*list)->index[k] == j) k++;
    else strays = values[j] != 0;
  }
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCall(CrispAny(CrispComm(x), &strays));
  if (strays) PetscCall(Measure(*list, x));
  if (strays || !(*list)->part) (*list)->cushion = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Along a convex path, the line through the last two solutions is a start that saves one of Newton's steps. */
static PetscErrorCode Extrapolate(const Shortlist *list, Vec x)
{
  const PetscReal beta = list->whole->beta, *betas = list->betas;
  PetscReal      *values;

  PetscFunctionBegin;
  if (!list->whole->penalty->terms.convex || !(beta < betas[0] && betas[0] < betas[1]))
    PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal reach = fmin(log(betas[0] / beta) / log(betas[1] / betas[0]), 1);

  PetscCall(VecGetArray(x, &values));
  for (PetscInt k = 0; k < list->count; k++) {
    const PetscInt  j = list->index[k];
    const PetscReal ahead = values[j] + reach * (values[j] - list->trail[1][j]);

    if (values[j] == list->trail[0][j]) values[j] = ahead * values[j] > 0 ? ahead : 0;
  }
  PetscCall(VecRestoreArray(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Remember(Shortlist *list, Vec x)
{
  const PetscReal *values;

  PetscFunctionBegin;
  list->betas[1] = list->betas[0];
  list->betas[0] = list->whole->beta;
  PetscCall(VecGetArrayRead(x, &values));
  PetscCall(PetscArraycpy(list->trail[1], list->trail[0], list->whole->links.owned));
  PetscCall(PetscArraycpy(list->trail[0], values, list->whole->links.owned));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSolveOnShortlist(CrispRun *run, CrispHandDown hand_down, Vec x)
{
  CrispProblem    whole = run->problem;
  const PetscReal threshold = whole->penalty->terms.convex ? whole->beta * CrispPhiSlope(&whole->penalty->phi, 0) : 0;
  const CrispRun *inner;
  Shortlist      *list;

  PetscFunctionBegin;
  PetscCall(Recall(whole, x, &list));
  PetscCall(Extrapolate(list, x));
  for (PetscInt round = 0; round < MAX_ROUNDS && !run->stopped; round++) {
    const PetscReal spares = fmax(FEWEST_SPARES, spare_share * list->nonzeros) * (round > 0 ? round : 1);

    if (list->cushion < cushion_share * spares) {
      PetscCall(Choose(list, x, spares));
      PetscCall(Extract(list));
    }
    if (!list->part) break;
    PetscCall(SolvePart(list, run, hand_down, x, &inner));
    PetscCall(Measure(list, x));
    if (list->cushion == 0 && list->hardest > threshold) continue;
    PetscCall(Remember(list, x));
    PetscFunctionReturn(CrispInnerAdopt(run, inner, x, NULL));
  }
  PetscCall(CrispRunOffer(run, x, NULL, 1, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
