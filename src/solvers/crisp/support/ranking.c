/* Chooses the working set's columns. A small problem is one working set. In a large one the columns are ranked into
   bins, whose counts take one reduction however many ranks there are. */
#include "base/events.h"
#include "solvers/crisp/support/working_set.h"
#include "solvers/crisp/support/thresholds.h"

/* The lower half of the bins is for zeros that stay, the upper half for those that would move, and the last for the
   support. */
enum { BINS = 1024, MOVING = BINS / 2, NEAR = MOVING * 9 / 10, SUPPORT = BINS - 1, FEWEST = 64 };
enum { MOST_REPEATED = 2000, FEWEST_DIVIDING = 4 }; /* nonzeros, and ranks */

typedef struct {
  unsigned short *bin;
  PetscReal       counts[2][BINS]; /* outside the set, and inside */
  PetscReal       nonzeros, moving;
  PetscReal       missing, near; /* outside the working set: of those two kinds, and zeros that almost move */
} Ranking;

static PetscErrorCode UpdateGradient(CrispWorkingSet *set, Vec x)
{
  PetscBool same = PETSC_FALSE;

  PetscFunctionBegin;
  if (!set->point) {
    PetscCall(CrispVecsDuplicate(x, &set->point, &set->gradient));
    PetscCall(VecAXPY(set->gradient, -1, set->problem->Atb));
  }
  PetscCall(VecEqual(x, set->point, &same));
  if (same) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispProblemSmoothPart(set->problem, x, NULL, set->gradient));
  PetscCall(VecCopy(x, set->point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a zero whose pull exceeds its tabulated threshold. */
static PetscInt BinOfSuspect(CrispProblem problem, PetscInt i, PetscReal curvature, PetscReal pull, PetscReal threshold,
                             PetscReal b_norm)
{
  const CrispPhi  phi = CrispPenaltyTerm(problem->penalty, i);
  const PetscReal ratio = pull / (threshold > 0 ? threshold : sqrt(curvature) * b_norm);
  /* The table errs by less than this factor, so most entries are spared the proximal map. */
  const PetscBool sure = ratio > 1.05 && phi.ops->threshold;

  if (!sure && CrispPhiProx(&phi, pull * (1 - 1e-10) / curvature, problem->beta / curvature) == 0)
    return (PetscInt)((MOVING - 1) * PetscMin(ratio, 1));
  return MOVING + (PetscInt)((MOVING - 2) * (threshold > 0 ? 1 - 1 / ratio : PetscMin(ratio, 1)));
}

static void SortIntoBins(const CrispWorkingSet *set, const PetscReal *x, const PetscReal *slopes,
                         const PetscReal *squares, const PetscReal *const bounds[2], PetscReal b_norm, Ranking *ranking)
{
  CrispProblem      problem = set->problem;
  const CrispTerms *terms = &problem->penalty->terms;
  const PetscReal   p = problem->penalty->phi.p, eta = problem->eta;
  const char       *member = set->member;
  PetscInt          counts[2][BINS] = {0};
  CrispThresholds   thresholds;
  PetscReal         tabulated = NAN, threshold = 0, scale = 0;

  CrispThresholdsInit(problem, &thresholds);
  for (PetscInt i = 0, n = problem->links.owned; i < n; i++) {
    const PetscBool blocked = bounds[0] && bounds[slopes[i] < 0][i] == 0;
    const PetscReal pull = blocked ? 0 : fabs(slopes[i]), curvature = squares[i] + eta;

    /* Columns are often all of one length. */
    if (!(fabs(curvature - tabulated) <= 1e-13 * curvature) || terms->weight || terms->exponent) {
      threshold = CrispThresholdOf(&thresholds, tabulated = curvature, terms->weight ? terms->weight[i] : 1,
                                   terms->exponent ? terms->exponent[i] : p);
      scale = threshold > 0 ? (MOVING - 1) / threshold : 0;
    }
    const PetscInt bin = x[i] != 0           ? SUPPORT
                         : pull <= threshold ? (PetscInt)(pull * scale)
                                             : BinOfSuspect(problem, i, curvature, pull, threshold, b_norm);

    ranking->bin[i] = (unsigned short)bin;
    counts[member[i] != 0][bin]++;
  }
  for (PetscInt inside = 0; inside < 2; inside++)
    for (PetscInt bin = 0; bin < BINS; bin++) ranking->counts[inside][bin] = counts[inside][bin];
}

static PetscErrorCode Rank(CrispWorkingSet *set, Vec x, Ranking *ranking)
{
  CrispProblem     problem = set->problem;
  PetscReal        b_norm;
  const PetscReal *values, *slopes, *squares, *bounds[2] = {NULL, NULL};

  PetscFunctionBegin;
  PetscCall(UpdateGradient(set, x));
  PetscCall(VecNorm(problem->b, NORM_2, &b_norm));
  PetscCall(VecGetArrayRead(x, &values));
  PetscCall(VecGetArrayRead(set->gradient, &slopes));
  PetscCall(VecGetArrayRead(problem->squares, &squares));
  if (problem->lower) PetscCall(VecGetArrayRead(problem->lower, &bounds[0]));
  if (problem->lower) PetscCall(VecGetArrayRead(problem->upper, &bounds[1]));
  SortIntoBins(set, values, slopes, squares, bounds, b_norm, ranking);
  if (problem->lower) PetscCall(VecRestoreArrayRead(problem->upper, &bounds[1]));
  if (problem->lower) PetscCall(VecRestoreArrayRead(problem->lower, &bounds[0]));
  PetscCall(VecRestoreArrayRead(problem->squares, &squares));
  PetscCall(VecRestoreArrayRead(set->gradient, &slopes));
  PetscCall(VecRestoreArrayRead(x, &values));
  PetscCall(CrispSum(CrispComm(x), 2 * BINS, ranking->counts[0]));
  for (PetscInt bin = NEAR; bin < MOVING; bin++) ranking->near += ranking->counts[0][bin];
  for (PetscInt bin = MOVING; bin < BINS; bin++) {
    ranking->missing += ranking->counts[0][bin];
    *(bin == SUPPORT ? &ranking->nonzeros : &ranking->moving) += ranking->counts[0][bin] + ranking->counts[1][bin];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds this many outside columns, from the top bin down. The bin that does not fit gives its first entries. */
static PetscErrorCode Take(CrispWorkingSet *set, const Ranking *ranking, PetscInt room)
{
  const PetscInt owned = set->problem->links.owned;
  PetscInt       last = SUPPORT, in_last = 0, before, count = 0, *mine;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(PetscMin(owned, room) + 1, &mine));
  while (last > 0 && ranking->counts[0][last] <= room) room -= (PetscInt)ranking->counts[0][last--];
  for (PetscInt i = 0; owned < set->problem->n && i < owned; i++) in_last += ranking->bin[i] == last && !set->member[i];
  PetscCallMPI(MPI_Scan(&in_last, &before, 1, MPIU_INT, MPI_SUM, CrispComm(set->problem)));
  room -= before - in_last;
  for (PetscInt i = 0; i < owned; i++)
    if (ranking->bin[i] >= last && !set->member[i] && (ranking->bin[i] > last || room-- > 0))
      set->member[mine[count++] = i] = 1;
  PetscCall(CrispSubproblemAppend(&set->model, set->problem, count, mine));
  PetscCall(PetscFree(mine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many of the best `wanted` columns lie outside the working set. */
static PetscInt CountOutside(const Ranking *ranking, PetscReal wanted)
{
  PetscReal outside = 0;

  for (PetscInt bin = SUPPORT; bin >= 0 && wanted > 0; bin--) {
    outside += PetscMin(ranking->counts[0][bin], wanted);
    wanted -= ranking->counts[0][bin] + ranking->counts[1][bin];
  }
  return (PetscInt)outside;
}

static PetscErrorCode Empty(CrispWorkingSet *set, Ranking *ranking)
{
  PetscFunctionBegin;
  const PetscReal work = set->model.work;

  PetscCall(CrispSubproblemDestroy(&set->model));
  set->model.work = work;
  PetscCall(PetscArrayzero(set->member, set->problem->links.owned));
  for (PetscInt bin = 0; bin < BINS; bin++) {
    ranking->counts[0][bin] += ranking->counts[1][bin];
    ranking->counts[1][bin] = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sparse column costs little to hold, beside the pass over all of A that its absence may cause. */
static PetscReal WantedSize(const CrispWorkingSet *set, const Ranking *ranking, PetscReal spare)
{
  CrispProblem    problem = set->problem;
  const PetscBool sparse = CrispProblemSparsePart(problem) != NULL;
  const PetscReal few =
      sparse ? FEWEST + PetscMin(problem->n / 50.0, problem->m) : FEWEST + PetscMin(problem->n / 80.0, 256);
  const PetscReal nonzeros = ranking->nonzeros;
  PetscReal       wanted =
      nonzeros + few + PetscMax(spare, sparse ? 1.5 : 0) * nonzeros + PetscMin(ranking->moving, nonzeros) / 2;

  wanted = CrispSubproblemTakesAll(problem, spare > 1) ? problem->n : PetscMin(wanted, problem->n);
  while (!CrispSubproblemFits(problem, (PetscInt)wanted) && wanted > 1.2 * nonzeros + 16) wanted *= 0.9;
  return wanted;
}

/* Whether the ranks do better by dividing the support than by repeating it. With dense columns a product then takes a
   rank's rows twice, in place of a Gram matrix. */
static PetscErrorCode PaysToDivide(CrispProblem problem, PetscReal nonzeros, PetscBool *pays)
{
  PetscMPIInt ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(CrispComm(problem), &ranks));
  *pays = nonzeros > MOST_REPEATED && ranks >= FEWEST_DIVIDING && problem->a.kind != CRISP_MAT_OPERATOR &&
          (problem->a.kind == CRISP_MAT_SPARSE || 2.0 * problem->m < nonzeros * ranks);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Grow(CrispWorkingSet *set, Ranking *ranking, PetscReal spare, CrispWorkingSetChange *change)
{
  const PetscReal wanted = WantedSize(set, ranking, spare);
  const PetscInt  outside = PetscMax(CountOutside(ranking, wanted), (PetscInt)PetscMin(ranking->missing, FEWEST)),
                 size = set->model.size + outside;

  PetscBool divides = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PaysToDivide(set->problem, ranking->nonzeros, &divides));

  *change = !divides && CrispSubproblemFits(set->problem, (PetscInt)wanted) ? CRISP_SET_GROWN : CRISP_SET_TOO_LARGE;
  set->too_large = *change == CRISP_SET_TOO_LARGE;
  if (set->too_large) PetscFunctionReturn(Empty(set, ranking));
  /* Columns that have fallen out of use are shed all at once. */
  const PetscBool afresh =
      wanted == set->problem->n || size > 3 * wanted + 512 || !CrispSubproblemFits(set->problem, size);

  if (afresh) PetscCall(Empty(set, ranking));
  PetscCall(Take(set, ranking, afresh ? (PetscInt)wanted : outside));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispWorkingSetRefresh(CrispWorkingSet *set, Vec x, PetscReal spare, CrispWorkingSetChange *change)
{
  Ranking ranking = {0};

  PetscFunctionBegin;
  *change = CRISP_SET_KEPT;
  if (set->model.size == set->problem->n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispEventBegin("CrispRank"));
  PetscCall(PetscMalloc1(set->problem->links.owned + 1, &ranking.bin));
  PetscCall(Rank(set, x, &ranking));
  PetscCall(CrispEventEnd("CrispRank"));
  if (spare > 1 || (spare > 0 && ranking.near > 0) || ranking.missing > 0 || set->model.size == 0)
    PetscCall(Grow(set, &ranking, spare, change));
  PetscCall(PetscFree(ranking.bin));
  PetscFunctionReturn(PETSC_SUCCESS);
}
