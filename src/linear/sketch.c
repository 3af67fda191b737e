/* A Nyström approximation, as in Frangella, Tropp and Udell, "Randomized Nyström preconditioning". An orthonormal Q is
   grown from Aᵀ times random vectors, block by block, until those have little outside it. With Y = AᵀAQ, the sketch is
   Y(QᵀY)⁻¹Yᵀ. It never exceeds AᵀA. */
#include "linear/sketch.h"
#include "base/dense.h"
#include "base/events.h"

enum { RANK_PROBES = 4, SMOOTHING_RANK = 60, BLOCK = 64, LARGEST_RANK = 320, MOST_ENTRIES = 1 << 27 /* on a rank */ };

static const PetscReal enough = 1e-5;      /* the share of AᵀA's trace that may be left out */
static const PetscReal negligible = 1e-12; /* of the largest eigenvalue */

static const char rank_key[] = "CrispEffectiveRank", sketch_key[] = "CrispSketch";

PetscErrorCode CrispEffectiveRank(CrispProblem problem, PetscReal *rank)
{
  PetscReal *known = CrispAttached(problem->a.notes, rank_key), square = 0, norm;

  PetscFunctionBegin;
  for (PetscInt probe = 0; !known && probe < RANK_PROBES; probe++) {
    PetscCall(CrispVecSetRandomSigns(problem->work, probe));
    PetscCall(CrispProblemApplyGram(problem, problem->work, problem->work));
    PetscCall(VecNorm(problem->work, NORM_2, &norm));
    square += PetscSqr(norm / problem->a.trace) / RANK_PROBES;
  }
  if (!known) {
    PetscCall(PetscNew(&known));
    *known = square > 0 ? PetscClipInterval(1 / square, 1, problem->n) : problem->n;
    PetscCall(CrispAttach(problem->a.notes, rank_key, known, CrispFree));
  }
  *rank = *known;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSmooths(CrispProblem problem, PetscBool *smooths)
{
  PetscReal rank = problem->m;

  PetscFunctionBegin;
  *smooths = rank <= fmin(LARGEST_RANK, problem->n / 4.0) ||
             (CrispMatAbilities(problem->A)->state.K && PetscMin(problem->m, problem->n) <= LARGEST_RANK);
  if (!*smooths) PetscCall(CrispEffectiveRank(problem, &rank));
  *smooths = *smooths || rank <= fmin(SMOOTHING_RANK, problem->n / 10.0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  CrispProblem problem;
  PetscInt     rows, rank;
  PetscReal   *Q, *Y, *small, *eigenvalues, floor; /* `small` holds a matrix of the largest rank's order */
  Vec          in, out;                            /* on columns of Q and Y */
} Builder;

/* Into `small`, on every rank. */
static PetscErrorCode Overlap(Builder *b, PetscInt left, const PetscReal *X, PetscInt right, const PetscReal *Y)
{
  CrispGemm("T", "N", left, right, b->rows, 1, X, b->rows, Y, b->rows, 0, b->small, left);
  return CrispSum(CrispComm(b->problem), (size_t)left * right, b->small);
}

/* out = X·S^(−1/2) up to a rotation, for the S in `small`, without the directions whose eigenvalues are below `least`.
 */
static PetscErrorCode Whiten(Builder *b, PetscInt columns, const PetscReal *X, PetscReal least, PetscReal *out,
                             PetscInt *kept)
{
  PetscFunctionBegin;
  PetscCall(CrispEigenvectors(columns, b->small, b->eigenvalues));
  PetscCall(CrispBroadcast(CrispComm(b->problem), columns, b->eigenvalues, MPIU_REAL, 0));
  PetscCall(CrispBroadcast(CrispComm(b->problem), (size_t)columns * columns, b->small, MPIU_REAL, 0));
  for (*kept = 0; *kept < columns && b->eigenvalues[*kept] > least; ++*kept)
    for (PetscInt i = 0; i < columns; i++) b->small[*kept * columns + i] /= sqrt(b->eigenvalues[*kept]);
  CrispGemm("N", "N", b->rows, *kept, columns, 1, X, b->rows, b->small, columns, 0, out, b->rows);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawBlock(Builder *b, PetscInt width, PetscReal *W)
{
  PetscFunctionBegin;
  for (size_t j = 0; j < (size_t)width; j++) {
    PetscCall(CrispVecSetRandomSigns(b->problem->misfit, 1000 + b->rank + j));
    PetscCall(VecPlaceArray(b->out, W + j * b->rows));
    PetscCall(CrispProblemApplyAt(b->problem, b->problem->misfit, b->out));
    PetscCall(VecResetArray(b->out));
  }
  for (PetscInt pass = 0; pass < 2 && b->rank > 0; pass++) {
    PetscCall(Overlap(b, b->rank, b->Q, width, W));
    CrispGemm("N", "N", b->rows, width, b->rank, -1, b->Q, b->rows, b->small, b->rank, 1, W, b->rows);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `outside` receives an estimate of the trace of AᵀA outside Q as it was before. */
static PetscErrorCode AddBlock(Builder *b, PetscInt width, PetscReal *outside, PetscInt *added)
{
  PetscReal *Q = b->Q + (size_t)b->rank * b->rows, *Y = b->Y + (size_t)b->rank * b->rows;

  PetscFunctionBegin;
  PetscCall(DrawBlock(b, width, Y));
  PetscCall(Overlap(b, width, Y, width, Y));
  *outside = 0;
  for (PetscInt j = 0; j < width; j++) *outside += b->small[j * (width + 1)] / width;
  PetscCall(Whiten(b, width, Y, width * b->floor, Q, added));
  for (size_t j = 0; j < (size_t)*added; j++) {
    PetscCall(VecPlaceArray(b->in, Q + j * b->rows));
    PetscCall(VecPlaceArray(b->out, Y + j * b->rows));
    PetscCall(CrispProblemApplyGram(b->problem, b->in, b->out));
    PetscCall(VecResetArray(b->in));
    PetscCall(VecResetArray(b->out));
  }
  b->rank += *added;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(CrispProblem problem, CrispSketch *sketch)
{
  const PetscReal noise = fmax(negligible, 10 * problem->a.probes.noise);
  Builder         b = {problem, problem->links.owned, .floor = noise * problem->a.trace};
  PetscReal       rows = b.rows, outside = problem->a.trace;

  PetscFunctionBegin;
  PetscCall(CrispMax(CrispComm(problem), 1, &rows));
  const PetscInt most =
      (PetscInt)fmin(PetscMin(LARGEST_RANK, PetscMin(problem->m, problem->n)), fmax(MOST_ENTRIES / rows, 16));

  PetscCall(PetscMalloc1((size_t)b.rows * most + 1, &b.Q));
  PetscCall(PetscMalloc3((size_t)b.rows * most + 1, &b.Y, most * most, &b.small, most, &b.eigenvalues));
  PetscCall(CrispVecsDuplicate(problem->work, &b.in, &b.out));
  for (PetscInt added = BLOCK; added == BLOCK && b.rank < most && outside > enough * problem->a.trace;) {
    const PetscReal before = outside;

    PetscCall(AddBlock(&b, PetscMin(BLOCK, most - b.rank), &outside, &added));
    /* Where the eigenvalues fall slowly, one more block would change little. */
    if (b.rank + BLOCK >= LARGEST_RANK && 2 * outside > before && PetscMin(problem->m, problem->n) > LARGEST_RANK)
      break;
  }
  PetscCall(Overlap(&b, b.rank, b.Q, b.rank, b.Y));
  *sketch = (CrispSketch){b.rows, .U = b.Q, .remainder = fmax(outside / 2, b.floor) / problem->n};
  PetscCall(Whiten(&b, b.rank, b.Y, b.floor, sketch->U, &sketch->rank));
  PetscCall(CrispVecsDestroy(&b.in, &b.out));
  PetscCall(PetscFree3(b.Y, b.small, b.eigenvalues));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *sketch)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(((CrispSketch *)sketch)->U));
  PetscCall(PetscFree(sketch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispSketchGet(CrispProblem problem, const CrispSketch **sketch)
{
  CrispSketch *made;

  PetscFunctionBegin;
  *sketch = CrispAttached(problem->a.notes, sketch_key);
  if (*sketch) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CrispEventBegin("CrispSketch"));
  PetscCall(PetscNew(&made));
  PetscCall(Build(problem, made));
  PetscCall(CrispAttach(problem->a.notes, sketch_key, made, Destroy));
  *sketch = made;
  PetscCall(CrispEventEnd("CrispSketch"));
  PetscFunctionReturn(PETSC_SUCCESS);
}
