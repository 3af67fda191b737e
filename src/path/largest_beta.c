/* Finds where a path begins: the least β at which every term of the penalty that can vanish does.

   For Λ = I the proximal map gives the β at which no single term gains by moving. Several together may still gain, so
   the solver has the last word. Where nothing can vanish, the path begins where a larger β changes the fit no more. */
#include "path/path.h"

enum { MAX_TRIALS = 40, BISECTIONS = 60 };

static const PetscReal margin = 1e-9;    /* keeps rounding from deciding a tie with zero */
static const PetscReal resolution = 1.1; /* of a largest β that only solves can find */
static const PetscReal plateau = 1e-3;   /* a relative change in the misfit that counts as none */

typedef struct {
  CrispPath path;
  Vec       kinks; /* positive for the entries of Λx that can vanish */
  PetscBool exact; /* some can, and no constraint stands in their way */
} Search;

/* The least β ≥ `beta` at which a lone entry with this pull and curvature stays zero. */
static PetscReal EntryThreshold(const CrispPhi *phi, PetscReal pull, PetscReal curvature, PetscReal beta)
{
  const PetscReal v = pull / curvature;
  PetscReal       low = beta, high = beta > 0 ? 2 * beta : fabs(pull);

  if (pull == 0 || !(curvature > 0) || (beta > 0 && CrispPhiProx(phi, v, beta / curvature) == 0)) return beta;
  while (high < 1e300 && CrispPhiProx(phi, v, high / curvature) != 0) high *= 16;
  while (low == 0 && high > 1e-300 && CrispPhiProx(phi, v, high / 16 / curvature) == 0) high /= 16;
  for (int i = 0; i < BISECTIONS; i++) {
    const PetscReal middle = (low + high) / 2;

    *(CrispPhiProx(phi, v, middle / curvature) == 0 ? &high : &low) = middle;
  }
  return high;
}

static PetscErrorCode EntriesThreshold(CrispProblem problem, Vec pull, PetscReal *beta)
{
  const PetscReal *pulls, *squares;

  PetscFunctionBegin;
  *beta = 0;
  PetscCall(VecGetArrayRead(pull, &pulls));
  PetscCall(VecGetArrayRead(problem->squares, &squares));
  for (PetscInt i = 0; i < problem->links.owned; i++) {
    const CrispPhi phi = CrispPenaltyTerm(problem->penalty, i);

    *beta = EntryThreshold(&phi, pulls[i],
                           CrispProblemStiffness(problem) * squares[i] + (problem->P ? 0 : problem->eta), *beta);
  }
  PetscCall(VecRestoreArrayRead(problem->squares, &squares));
  PetscCall(VecRestoreArrayRead(pull, &pulls));
  PetscCall(CrispMax(CrispComm(problem), 1, beta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for groups, as if their columns were orthogonal and all as long as the longest. */
static PetscErrorCode GroupsThreshold(CrispProblem problem, Vec pull, PetscReal *beta)
{
  PetscReal curvature, moved, low = -300, high = 300;

  PetscFunctionBegin;
  PetscCall(VecMax(problem->squares, NULL, &curvature));
  PetscCall(VecNorm(pull, NORM_INFINITY, beta));
  if (*beta == 0 || curvature == 0) PetscFunctionReturn(PETSC_SUCCESS);
  curvature *= CrispProblemStiffness(problem);
  PetscCall(VecScale(pull, 1 / curvature));
  for (int i = 0; i < BISECTIONS; i++) {
    const PetscReal middle = (low + high) / 2;

    PetscCall(CrispPenaltyProx(problem->penalty, pull, exp(middle) / curvature, problem->y));
    PetscCall(VecNorm(problem->y, NORM_INFINITY, &moved));
    *(moved == 0 ? &high : &low) = middle;
  }
  *beta = exp(high);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those against a bound at zero. */
static PetscErrorCode DropBlockedPulls(CrispProblem problem, Vec pull)
{
  const PetscReal *lower, *upper;
  PetscReal       *pulls;

  PetscFunctionBegin;
  PetscCall(VecGetArray(pull, &pulls));
  PetscCall(VecGetArrayRead(problem->lower, &lower));
  PetscCall(VecGetArrayRead(problem->upper, &upper));
  for (PetscInt i = 0; i < problem->links.owned; i++)
    if (pulls[i] < 0 ? lower[i] >= 0 : upper[i] <= 0) pulls[i] = 0;
  PetscCall(VecRestoreArrayRead(problem->upper, &upper));
  PetscCall(VecRestoreArrayRead(problem->lower, &lower));
  PetscCall(VecRestoreArray(pull, &pulls));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For Λ = I: the β from which no term that is zero in x gains by moving alone. */
static PetscErrorCode Threshold(const Search *search, Vec x, PetscReal *beta)
{
  CrispProblem     problem = search->path->problem;
  Vec              pull;
  PetscReal       *pulls;
  const PetscReal *kinks;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(problem->work, &pull));
  if (x) PetscCall(CrispProblemSmoothPart(problem, x, NULL, pull));
  PetscCall(x ? VecScale(pull, -1) : VecCopy(problem->Atb, pull));
  if (problem->lower) PetscCall(DropBlockedPulls(problem, pull));
  PetscCall(VecGetArray(pull, &pulls));
  PetscCall(VecGetArrayRead(search->kinks, &kinks));
  for (PetscInt i = 0; i < problem->links.owned; i++) pulls[i] = kinks[i] > 0 ? pulls[i] : 0;
  PetscCall(VecRestoreArrayRead(search->kinks, &kinks));
  PetscCall(VecRestoreArray(pull, &pulls));
  PetscCall((CrispPenaltyHasGroups(problem->penalty) ? GroupsThreshold : EntriesThreshold)(problem, pull, beta));
  PetscCall(VecDestroy(&pull));
  *beta = *beta > 0 ? *beta * (1 + margin) : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A β at which the penalty of a gradient step from zero outweighs all that the step could gain. */
static PetscErrorCode Guess(CrispProblem problem, PetscReal *beta)
{
  PetscReal pull, image, size, penalty = 0;

  PetscFunctionBegin;
  PetscCall(CrispProblemDataSize(problem, &size));
  PetscCall(VecNorm(problem->Atb, NORM_2, &pull));
  PetscCall(MatMult(problem->A, problem->Atb, problem->misfit));
  PetscCall(VecNorm(problem->misfit, NORM_2, &image));
  if (image > 0) {
    PetscCall(CrispMatApply(problem->L, problem->Atb, problem->y));
    PetscCall(VecScale(problem->y, PetscSqr(pull / image) / CrispProblemStiffness(problem)));
    PetscCall(CrispPenaltyValue(problem->penalty, problem->y, &penalty));
  }
  *beta = penalty > 0 ? size / (2 * penalty) : 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the point can begin the path. One that ends at a target needs only to begin above it. */
static PetscErrorCode IsHighEnough(const Search *search, const CrispPoint *point, PetscBool *enough)
{
  const CrispPacked *y = search->path->problem->L ? &point->y : &point->x;
  const PetscReal   *kinks;
  PetscBool          moved = !search->exact;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(search->kinks, &kinks));
  for (PetscInt k = 0; k < y->count && !moved; k++) moved = kinks[y->index[k]] > 0;
  PetscCall(VecRestoreArrayRead(search->kinks, &kinks));
  PetscCall(CrispAny(CrispComm(search->kinks), &moved));
  *enough = !moved || point->figure[CRISP_PATH_PENALTY] == 0 || search->path->stopped ||
            (CrispPathIsOpenEnded(search->path) && !CrispPathIsPast(search->path, point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The β at which a point ties with another whose smooth part is `level` and whose penalty is zero. */
static PetscReal Tie(const CrispPoint *point, PetscReal level)
{
  const PetscReal *figure = point->figure;

  return (figure[CRISP_PATH_BETA] + (level - figure[CRISP_PATH_OBJECTIVE]) / figure[CRISP_PATH_PENALTY]) * (1 + margin);
}

/* `level` is J at zero. */
static PetscErrorCode FromThreshold(const Search *search, PetscReal level, CrispPoint *point)
{
  CrispPath  path = search->path;
  Vec        x = path->tao->solution;
  PetscReal  beta, softest, stride = 1e-3;
  PetscBool  enough = PETSC_FALSE;
  CrispPoint rest = {0};

  PetscFunctionBegin;
  PetscCall(Threshold(search, CrispProblemHasLoss(path->problem) ? x : NULL, &beta));
  PetscCall(VecMin(search->kinks, NULL, &softest));
  /* Entries that never vanish take their share of b first. */
  if (softest == 0) PetscCall(CrispPathSolveAt(path, 1e6 * beta, &rest));
  if (softest == 0) PetscCall(Threshold(search, x, &beta));
  if (rest.held) level = rest.figure[CRISP_PATH_OBJECTIVE];
  for (int trial = 0; trial < MAX_TRIALS && !enough; trial++) {
    PetscCall(CrispPathUnpack(path, &rest, x, NULL));
    PetscCall(CrispPathSolveAt(path, beta, point));
    PetscCall(IsHighEnough(search, point, &enough));
    beta = fmax(beta * (1 + stride), fmin(Tie(point, level), 10 * beta));
    stride = fmin(4 * stride, 9);
  }
  PetscCall(CrispPointRelease(&rest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises β tenfold until the point is high enough or the fit has settled. `low` is the last β that was too low. */
static PetscErrorCode Climb(const Search *search, CrispPoint *point, PetscBool *enough, PetscReal *low)
{
  CrispPoint next = {0};
  PetscReal  beta = 1;
  PetscBool  settled = PETSC_FALSE;

  PetscFunctionBegin;
  *low = 0;
  PetscCall(Guess(search->path->problem, &beta));
  PetscCall(CrispPathSolveAt(search->path, beta, point));
  PetscCall(IsHighEnough(search, point, enough));
  for (int trial = 0; trial < MAX_TRIALS / 2 && !*enough && !settled; trial++) {
    *low = point->figure[CRISP_PATH_BETA];
    PetscCall(CrispPathSolveAt(search->path, 10 * *low, &next));
    PetscCall(IsHighEnough(search, &next, enough));
    settled = !search->exact && next.figure[CRISP_PATH_MISFIT] <= (1 + plateau) * point->figure[CRISP_PATH_MISFIT] &&
              next.figure[CRISP_PATH_MISFIT] > 0;
    PetscCall(CrispPointCopy(&next, point));
  }
  PetscCall(CrispPointRelease(&next));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BySolving(const Search *search, CrispPoint *point)
{
  CrispPath  path = search->path;
  CrispPoint next = {0};
  PetscReal  low;
  PetscBool  enough;

  PetscFunctionBegin;
  PetscCall(Climb(search, point, &enough, &low));
  if (!enough || CrispPathIsOpenEnded(path)) PetscFunctionReturn(PETSC_SUCCESS);
  for (int trial = 0; trial < MAX_TRIALS / 3 && resolution * low < point->figure[CRISP_PATH_BETA]; trial++) {
    const PetscReal high = point->figure[CRISP_PATH_BETA], beta = low > 0 ? sqrt(low * high) : high / 10;

    PetscCall(CrispPathUnpack(path, point, path->tao->solution, NULL));
    PetscCall(CrispPathSolveAt(path, beta, &next));
    if (path->stopped) break;
    PetscCall(IsHighEnough(search, &next, &enough));
    if (enough) PetscCall(CrispPointCopy(&next, point));
    else low = beta;
  }
  PetscCall(CrispPointRelease(&next));
  PetscCall(CrispPathUnpack(path, point, path->tao->solution, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathFindLargestBeta(CrispPath path, CrispPoint *first)
{
  CrispProblem problem = path->problem;
  Search       search = {.path = path, .exact = problem->penalty->terms.kinked && !problem->C};
  PetscBool    barred; /* the bounds exclude zero */
  PetscReal    level;

  PetscFunctionBegin;
  PetscCall(CrispVecsDuplicate(problem->y, &search.kinks));
  PetscCall(CrispPenaltyKinks(problem->penalty, search.kinks, search.kinks));
  PetscCall(VecZeroEntries(path->tao->solution));
  PetscCall(CrispProblemBreaksBounds(problem, path->tao->solution, &barred));
  PetscCall(CrispProblemDataTerm(problem, path->tao->solution, &level, NULL));
  if (barred || !isfinite(level)) search.exact = PETSC_FALSE;
  PetscCall(search.exact && !problem->L ? FromThreshold(&search, level, first) : BySolving(&search, first));
  PetscCall(VecDestroy(&search.kinks));
  PetscFunctionReturn(PETSC_SUCCESS);
}
