/* A comb is the indicator of the columns with one remainder modulo a prime. Where a row meets a single tooth, the
   comb's image is that entry, the image of the comb weighted by the teeth's numbers tells which tooth it is, and random
   weights confirm it. Entries that share a comb are parted by the next prime, with those already found taken off. */
#include "problem/combs.h"

enum { SAMPLES = 4, LONGEST_ROW = 200, MAX_ROUNDS = 8, SEED = 11 };
enum { PLAIN, NUMBERED, RANDOM, PROBES };

static const PetscReal noise = 1e-14; /* of a row's length */

typedef struct {
  PetscInt  row, column;
  PetscReal value;
} Entry;

typedef struct {
  Mat        M;
  Vec        x, y;
  PetscInt   rows, first, last, n;
  PetscReal *images[PROBES], *sizes; /* the second is about each row's length */
  Entry     *entries;
  PetscInt   count, capacity;
  PetscReal  tangles; /* rows and combs of this round that met in several entries */
} Combs;

static PetscReal Weight(int probe, PetscInt column, PetscInt prime)
{
  const PetscInt tooth = column / prime;

  return probe == PLAIN ? 1 : probe == NUMBERED ? tooth : CrispRandom(SEED, column);
}

static PetscErrorCode ReadImage(Combs *combs, PetscReal *image)
{
  const PetscReal *values;

  PetscFunctionBegin;
  PetscCall(CrispMatApply(combs->M, combs->x, combs->y));
  PetscCall(VecGetArrayRead(combs->y, &values));
  PetscCall(PetscArraycpy(image, values, combs->rows));
  PetscCall(VecRestoreArrayRead(combs->y, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Probe(Combs *combs, int probe, PetscInt prime, PetscInt remainder)
{
  PetscReal *x;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(combs->x));
  PetscCall(VecGetArray(combs->x, &x));
  for (int64_t j = combs->first + (remainder + prime - combs->first % prime) % prime; j < combs->last; j += prime)
    x[j - combs->first] = Weight(probe, (PetscInt)j, prime);
  PetscCall(VecRestoreArray(combs->x, &x));
  PetscCall(ReadImage(combs, combs->images[probe]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Decode(Combs *combs, PetscInt prime, PetscInt remainder)
{
  const PetscReal teeth = ceil((PetscReal)combs->n / prime);

  PetscFunctionBegin;
  if (combs->count + combs->rows > combs->capacity) {
    combs->capacity = 2 * combs->count + combs->rows;
    PetscCall(CrispReallocate(&combs->entries, combs->capacity));
  }
  for (PetscInt i = 0; i < combs->rows; i++) {
    const PetscReal value = combs->images[PLAIN][i], random = combs->images[RANDOM][i], lost = noise * combs->sizes[i];

    if (fabs(value) <= lost && fabs(random) <= lost) continue;
    const PetscReal column = round(combs->images[NUMBERED][i] / value) * prime + remainder;

    if (column >= 0 && column < combs->n && fabs(random - value * Weight(RANDOM, (PetscInt)column, prime)) <= 4 * lost)
      combs->entries[combs->count++] = (Entry){i, (PetscInt)column, value};
    else combs->tangles += fabs(value) + fabs(random) > teeth * lost;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Round(Combs *combs, PetscInt prime)
{
  const PetscInt known = combs->count;

  PetscFunctionBegin;
  combs->tangles = 0;
  for (PetscInt remainder = 0; remainder < prime; remainder++) {
    for (int probe = 0; probe < PROBES; probe++) PetscCall(Probe(combs, probe, prime, remainder));
    for (const Entry *entry = combs->entries; entry < combs->entries + known; entry++)
      for (int probe = 0; entry->column % prime == remainder && probe < PROBES; probe++)
        combs->images[probe][entry->row] -= entry->value * Weight(probe, entry->column, prime);
    PetscCall(Decode(combs, prime, remainder));
  }
  PetscCall(CrispSum(CrispComm(combs->M), 1, &combs->tangles));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows' sizes, and the most entries in a few of them. Those come from the transpose, if there is one. */
static PetscErrorCode Survey(Combs *combs, PetscInt *longest)
{
  PetscBool transposes;
  PetscInt  m;

  PetscFunctionBegin;
  PetscCall(MatHasOperation(combs->M, MATOP_MULT_TRANSPOSE, &transposes));
  PetscCall(VecGetSize(combs->y, &m));
  *longest = transposes && m > 0 ? 0 : combs->n;
  for (PetscInt k = 0; k < SAMPLES && *longest <= PetscMin(LONGEST_ROW, combs->n - 1); k++) {
    PetscReal largest, *x;
    PetscInt  length = 0;

    PetscCall(VecZeroEntries(combs->y));
    PetscCall(VecSetValue(combs->y, (PetscInt)(m * (k + CrispRandom(SEED, k)) / SAMPLES), 1, INSERT_VALUES));
    PetscCall(VecAssemblyBegin(combs->y));
    PetscCall(VecAssemblyEnd(combs->y));
    PetscCall(CrispMatApplyTranspose(combs->M, combs->y, combs->x));
    PetscCall(VecNorm(combs->x, NORM_INFINITY, &largest));
    PetscCall(VecGetArray(combs->x, &x));
    for (PetscInt j = 0; j < combs->last - combs->first; j++) length += fabs(x[j]) > noise * largest;
    PetscCall(VecRestoreArray(combs->x, &x));
    PetscCall(CrispReduce(CrispComm(combs->M), 1, &length, MPIU_INT, MPI_SUM));
    *longest = PetscMax(*longest, length);
    PetscCall(CrispVecSetRandomNormal(combs->x, SEED + k));
    PetscCall(ReadImage(combs, combs->images[PLAIN]));
    for (PetscInt i = 0; i < combs->rows; i++) combs->sizes[i] += fabs(combs->images[PLAIN][i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt PrimeFrom(PetscInt n)
{
  for (PetscInt divisor = 2; divisor * divisor <= n; divisor++)
    if (n % divisor == 0) return PrimeFrom(n + 1);
  return n;
}

static PetscErrorCode Collect(const Combs *combs, CrispRows *rows)
{
  PetscFunctionBegin;
  PetscCall(CrispRowsAllocate(combs->rows, combs->count, rows));
  for (PetscInt k = 0; k < combs->count; k++) rows->start[combs->entries[k].row]++;
  for (PetscInt i = 0; i < combs->rows; i++) rows->start[i + 1] += rows->start[i];
  for (PetscInt k = combs->count - 1; k >= 0; k--) {
    const PetscInt at = --rows->start[combs->entries[k].row];

    rows->column[at] = combs->entries[k].column;
    rows->value[at] = combs->entries[k].value;
  }
  for (PetscInt i = 0; i < combs->rows; i++)
    PetscCall(PetscSortIntWithScalarArray(rows->start[i + 1] - rows->start[i], rows->column + rows->start[i],
                                          rows->value + rows->start[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispGuessByCombs(Mat M, PetscReal limit, CrispRows *rows)
{
  Combs    combs = {.M = M, .tangles = 1};
  PetscInt longest = 0, m, products = 0;

  PetscFunctionBegin;
  *rows = (CrispRows){0};
  PetscCall(MatCreateVecs(M, &combs.x, &combs.y));
  PetscCall(VecGetLocalSize(combs.y, &combs.rows));
  PetscCall(VecGetOwnershipRange(combs.x, &combs.first, &combs.last));
  PetscCall(MatGetSize(M, &m, &combs.n));
  PetscCall(PetscCalloc4(combs.rows, &combs.images[PLAIN], combs.rows, &combs.images[NUMBERED], combs.rows,
                         &combs.images[RANDOM], combs.rows, &combs.sizes));
  PetscCall(Survey(&combs, &longest));
  const PetscBool promising = longest <= LONGEST_ROW && (PetscReal)longest * m <= limit;

  for (PetscInt round = 0, prime = PrimeFrom(PetscMax(longest, 1));
       promising && round < MAX_ROUNDS && combs.tangles > 0; round++, prime = PrimeFrom(prime + prime / 8 + 1)) {
    products += PROBES * prime;
    if (products > combs.n / 2) break;
    PetscCall(Round(&combs, prime));
  }
  if (combs.tangles == 0) PetscCall(Collect(&combs, rows));
  PetscCall(PetscFree4(combs.images[PLAIN], combs.images[NUMBERED], combs.images[RANDOM], combs.sizes));
  PetscCall(PetscFree(combs.entries));
  PetscCall(CrispVecsDestroy(&combs.x, &combs.y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
