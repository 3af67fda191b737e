/* Closes in on a wanted misfit or number of nonzeros, between two points on either side of it.

   Under a nonconvex penalty both jump as β falls, and may jump over the target. The default solver then goes on along
   the branches of local minimisers through those two points, which do reach it. */
#include "path/path.h"

enum { MAX_TRIALS = 60, MAX_STRIDES = 8 };

static const PetscReal tight = 1e-7, loose = 1e-3; /* on the misfit, relative; and on β, squared and as it is */
static const PetscReal jump_width = 0.03;          /* in log β, below which a gap is taken for a jump */

typedef struct {
  CrispPoint *above, *below;
  PetscBool   local; /* keep the zeros */
} Bracket;

#define Beta(point) ((point)->figure[CRISP_PATH_BETA])

/* Solves from `start`, and lets the result replace the end of the bracket on its side. */
static PetscErrorCode Try(CrispPath path, const Bracket *bracket, const CrispPoint *start, PetscReal beta,
                          PetscBool *past)
{
  CrispPoint point = {0};

  PetscFunctionBegin;
  PetscCall(CrispPathUnpack(path, start, path->tao->solution, NULL));
  PetscCall((bracket->local ? CrispPathPolishAt : CrispPathSolveAt)(path, beta, &point));
  *past = CrispPathIsPast(path, &point);
  PetscCall(CrispPathOffer(path, &point));
  if (!path->stopped) PetscCall(CrispPointCopy(&point, *past ? bracket->below : bracket->above));
  PetscCall(CrispPointRelease(&point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Illinois form of the false position in log β, aimed just inside the bound. */
static PetscErrorCode NarrowMisfit(CrispPath path, const Bracket *bracket)
{
  const PetscBool smooth = bracket->local || path->problem->penalty->terms.convex;
  const PetscReal tolerance = smooth ? tight : loose, aim = path->target * (1 - tolerance / 2);
  PetscReal       damping[2] = {1, 1};
  PetscBool       past = PETSC_FALSE;

  PetscFunctionBegin;
  for (int trial = 0; trial < MAX_TRIALS && !path->stopped; trial++) {
    const PetscReal width = log(Beta(bracket->above) / Beta(bracket->below));
    const PetscReal over = damping[0] * (bracket->above->figure[CRISP_PATH_MISFIT] - aim);
    const PetscReal under = damping[1] * (aim - bracket->below->figure[CRISP_PATH_MISFIT]);
    const PetscBool same = bracket->above->figure[CRISP_PATH_NONZEROS] == bracket->below->figure[CRISP_PATH_NONZEROS];
    const PetscBool jumps = !path->problem->penalty->terms.convex && !same, before = past;
    const PetscReal share = jumps ? PetscClipInterval(under / (under + over), 0.3, 0.7) : under / (under + over);

    if (bracket->below->figure[CRISP_PATH_MISFIT] >= path->target * (1 - tolerance)) break;
    if (width <= (!smooth ? jump_width : jumps ? loose : tight / 100)) break;
    PetscCall(Try(path, bracket, bracket->below, Beta(bracket->below) * exp(share * width), &past));
    damping[past] = 1;
    if (trial > 0 && past == before) damping[!past] /= 2;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Follows the branch through a point to where the bound holds with equality, if it gets there. */
static PetscErrorCode FollowBranch(CrispPath path, const CrispPoint *start)
{
  CrispPoint      above = {0}, below = {0};
  const Bracket   bracket = {&above, &below, PETSC_TRUE};
  const PetscBool inside = CrispPathIsPast(path, start);
  CrispPoint     *end = inside ? &below : &above;
  PetscReal       stride = inside ? 1.2 : 0.5;
  PetscBool       past = inside;

  PetscFunctionBegin;
  PetscCall(CrispPointCopy(start, end));
  for (int trial = 0; trial < (inside ? MAX_STRIDES : MAX_STRIDES / 2) && past == inside && !path->stopped; trial++) {
    PetscCall(Try(path, &bracket, end, stride * Beta(end), &past));
    stride *= stride;
  }
  if (above.held && below.held) PetscCall(NarrowMisfit(path, &bracket));
  PetscCall(CrispPointRelease(&above));
  PetscCall(CrispPointRelease(&below));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define HasEnough(path) (CrispPathBest(path)[CRISP_PATH_NONZEROS] == (path)->target || (path)->stopped)

static PetscErrorCode NarrowNonzeros(CrispPath path, const Bracket *bracket)
{
  const PetscReal width = path->problem->penalty->terms.convex ? tight : jump_width;
  PetscBool       past;

  PetscFunctionBegin;
  while (!HasEnough(path) && log(Beta(bracket->above) / Beta(bracket->below)) > width)
    PetscCall(Try(path, bracket, bracket->above, sqrt(Beta(bracket->above)) * sqrt(Beta(bracket->below)), &past));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Zeroes the entry of x that adds least to Ax. */
static PetscErrorCode DropWeakest(CrispProblem problem, Vec x)
{
  PetscReal       *values, *sizes;
  const PetscReal *squares;
  PetscInt         weakest, first, last;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(x, &first, &last));
  PetscCall(VecGetArray(x, &values));
  PetscCall(VecGetArrayRead(problem->squares, &squares));
  PetscCall(VecGetArrayWrite(problem->work, &sizes));
  for (PetscInt i = 0; i < last - first; i++) {
    const PetscBool droppable = values[i] != 0 && CrispPenaltyTerm(problem->penalty, i).scale > 0;

    sizes[i] = droppable ? squares[i] * values[i] * values[i] : PETSC_MAX_REAL;
  }
  PetscCall(VecRestoreArrayWrite(problem->work, &sizes));
  PetscCall(VecRestoreArrayRead(problem->squares, &squares));
  PetscCall(VecMin(problem->work, &weakest, &(PetscReal){0}));
  if (weakest >= first && weakest < last) values[weakest - first] = 0;
  PetscCall(VecRestoreArray(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where φ is steep at 0 any support has a local minimiser, if β is small enough. */
static PetscErrorCode Prune(CrispPath path, const CrispPoint *dense)
{
  CrispPoint point = {0};
  PetscReal  beta = Beta(dense);

  PetscFunctionBegin;
  for (int trial = 0; trial < MAX_STRIDES && !HasEnough(path); trial++, beta /= 2) {
    PetscCall(CrispPointCopy(dense, &point));
    PetscCall(CrispPathUnpack(path, dense, path->tao->solution, NULL));
    for (PetscInt left = (PetscInt)dense->figure[CRISP_PATH_NONZEROS];
         left > 0 && CrispPathIsPast(path, &point) && !path->stopped; left--) {
      PetscCall(DropWeakest(path->problem, path->tao->solution));
      PetscCall(CrispPathPolishAt(path, beta, &point));
    }
    PetscCall(CrispPathOffer(path, &point));
  }
  PetscCall(CrispPointRelease(&point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPathRefine(CrispPath path)
{
  CrispProblem  problem = path->problem;
  const Bracket bracket = {&path->marks[CRISP_ABOVE], &path->marks[CRISP_BELOW], PETSC_FALSE};
  PetscBool     branches;

  PetscFunctionBegin;
  if (!bracket.above->held || !bracket.below->held) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscObjectTypeCompare((PetscObject)path->tao, TAOCRISP, &branches));
  branches = branches && !CrispProblemHasLoss(problem) && !problem->penalty->terms.convex &&
             CrispPenaltyHasDerivatives(problem->penalty);
  if (path->rule == CRISP_CHOOSE_DISCREPANCY) {
    PetscCall(NarrowMisfit(path, &bracket));
    if (branches) PetscCall(FollowBranch(path, bracket.below));
    if (branches && bracket.above->figure[CRISP_PATH_PENALTY] > 0) PetscCall(FollowBranch(path, bracket.above));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(NarrowNonzeros(path, &bracket));
  if (branches && !(CrispProblemFeatures(problem) & (CRISP_TRANSFORM | CRISP_GROUPS | CRISP_CONSTRAINTS)))
    PetscCall(Prune(path, bracket.below));
  PetscFunctionReturn(PETSC_SUCCESS);
}
