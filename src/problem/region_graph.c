/* Collects the links between regions. */
#include "problem/region_graph.h"
#include <petsc/private/hashmapij.h>

typedef struct {
  const CrispLinks *links;
  const CrispTerms *terms;
  const PetscInt   *number;
  const PetscReal  *image; /* Λ applied to each entry's region number + 1, which shows the links' coefficients */
  PetscInt          size;  /* of a term */
  PetscHMapIJ       known; /* the row of each pair of regions; NULL if rows are not combined */
  CrispRows         rows;
  PetscReal        *weight, *exponent;
} Borders;

static inline PetscInt RegionAt(const Borders *borders, PetscInt row, PetscInt end)
{
  const PetscInt node = borders->links->endpoints[2 * (size_t)row + end];

  return node < 0 ? CRISP_GROUND : borders->number[node];
}

static inline PetscBool IsBorder(const Borders *borders, PetscInt term)
{
  for (PetscInt row = term * borders->size; row < (term + 1) * borders->size; row++)
    if (RegionAt(borders, row, 0) != RegionAt(borders, row, 1)) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* A penalty does not see a row's sign, so the higher region gets the positive coefficient. */
static PetscReal Describe(const Borders *borders, PetscInt row, PetscHashIJKey *pair)
{
  const PetscInt a = RegionAt(borders, row, 0), b = RegionAt(borders, row, 1);

  pair->i = PetscMin(a, b);
  pair->j = PetscMax(a, b);
  return a == b ? 0 : fabs(borders->image[row]) / (pair->j - pair->i);
}

static void AppendRow(CrispRows *rows, PetscHashIJKey pair, PetscReal coefficient)
{
  PetscInt at = rows->start[rows->count];

  if (coefficient > 0 && pair.i != CRISP_GROUND) {
    rows->column[at] = pair.i;
    rows->value[at++] = -coefficient;
  }
  if (coefficient > 0) {
    rows->column[at] = pair.j;
    rows->value[at++] = coefficient;
  }
  rows->start[++rows->count] = at;
}

static PetscErrorCode AddTerm(Borders *borders, PetscInt term)
{
  CrispRows      *rows = &borders->rows;
  const PetscReal weight = borders->terms->weight ? borders->terms->weight[term] : 1;
  PetscHashIJKey  pair;
  PetscInt        twin = -1;

  PetscFunctionBegin;
  const PetscReal first = Describe(borders, term * borders->size, &pair);

  if (borders->known && first > 0) PetscCall(PetscHMapIJGet(borders->known, pair, &twin));
  if (twin >= 0 && fabs(rows->value[rows->start[twin + 1] - 1] - first) <= 1e-10 * first) {
    borders->weight[twin] += weight;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (borders->known && first > 0) PetscCall(PetscHMapIJSet(borders->known, pair, rows->count));
  borders->weight[rows->count / borders->size] = weight;
  if (borders->terms->exponent) borders->exponent[rows->count / borders->size] = borders->terms->exponent[term];
  for (PetscInt row = term * borders->size; row < (term + 1) * borders->size; row++) {
    const PetscReal coefficient = Describe(borders, row, &pair);

    AppendRow(rows, pair, coefficient);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Attach(CrispPenalty penalty, PetscErrorCode (*set)(CrispPenalty, Vec), PetscInt n,
                             const PetscReal *values)
{
  Vec        v;
  PetscReal *entries;

  PetscFunctionBegin;
  PetscCall(CrispVecCreate(CrispComm(penalty), n, PETSC_DETERMINE, &v));
  PetscCall(VecGetArrayWrite(v, &entries));
  PetscCall(PetscArraycpy(entries, values, n));
  PetscCall(VecRestoreArrayWrite(v, &entries));
  PetscCall(set(penalty, v));
  PetscCall(VecDestroy(&v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Collect(CrispProblem problem, Borders *borders)
{
  const PetscInt terms = borders->terms->count;
  PetscInt       count = 1;
  PetscReal     *numbers;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(problem->work, &numbers));
  for (PetscInt i = 0; i < problem->links.owned; i++) numbers[i] = borders->number[i] + 1;
  PetscCall(VecRestoreArrayWrite(problem->work, &numbers));
  PetscCall(MatMult(problem->L, problem->work, problem->y));
  PetscCall(CrispVecsRest(problem->work));
  for (PetscInt k = 0; k < terms; k++) count += IsBorder(borders, k);
  PetscCall(CrispRowsAllocate(count * borders->size, 2 * count * borders->size, &borders->rows));
  PetscCall(PetscMalloc2(count, &borders->weight, count, &borders->exponent));
  borders->rows.count = 0;
  PetscCall(VecGetArrayRead(problem->y, &borders->image));
  /* The first term stays in any case, since Λ may not be empty. */
  for (PetscInt k = 0; k < terms; k++)
    if (k == 0 || IsBorder(borders, k)) PetscCall(AddTerm(borders, k));
  PetscCall(VecRestoreArrayRead(problem->y, &borders->image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispRegionGraphCreate(CrispProblem problem, const CrispRegions *regions, Mat *L, CrispPenalty *penalty)
{
  CrispPenalty whole = problem->penalty;
  Borders      borders = {&problem->links, &whole->terms, regions->number,
                          .size = whole->terms.start ? whole->group_size : 1};

  PetscFunctionBegin;
  if (borders.size == 1 && !whole->exponents) PetscCall(PetscHMapIJCreate(&borders.known));
  PetscCall(Collect(problem, &borders));
  const PetscInt count = borders.rows.count / borders.size;

  PetscCall(CrispRowsToMat(CrispComm(problem), &borders.rows, regions->count, L));
  PetscCall(CrispPenaltyBorrowPhi(whole, penalty));
  PetscCall(CrispPenaltySetGroupSize(*penalty, borders.size));
  if (borders.known || whole->weights) PetscCall(Attach(*penalty, CrispPenaltySetWeights, count, borders.weight));
  if (whole->exponents) PetscCall(Attach(*penalty, CrispPenaltySetExponents, count, borders.exponent));
  PetscCall(PetscHMapIJDestroy(&borders.known));
  PetscCall(CrispRowsDestroy(&borders.rows));
  PetscCall(PetscFree2(borders.weight, borders.exponent));
  PetscFunctionReturn(PETSC_SUCCESS);
}
