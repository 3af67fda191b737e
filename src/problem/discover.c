/* Each method guesses the entries from a few probes. A product with a random vector then decides whether it was right.
 */
#include "problem/discover.h"
#include "base/abilities.h"
#include "base/colouring.h"
#include "problem/combs.h"

static const PetscReal agreement = 1e-11, negligible = 1e-14; /* relative */

typedef struct {
  Mat      M;
  Vec      x, y;
  PetscInt rows, first, last, n; /* this rank's rows and columns, and all columns */
} Prober;

static PetscErrorCode ReadImage(const Prober *prober, PetscReal *image)
{
  const PetscReal *values;

  PetscFunctionBegin;
  PetscCall(CrispMatApply(prober->M, prober->x, prober->y));
  PetscCall(VecGetArrayRead(prober->y, &values));
  PetscCall(PetscArraycpy(image, values, prober->rows));
  PetscCall(VecRestoreArrayRead(prober->y, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The image of x_j = j^power, or with a negative power of one bit of j. */
static PetscErrorCode Probe(const Prober *prober, int power, int bit, PetscReal *image)
{
  PetscReal *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(prober->x, &x));
  for (PetscInt j = prober->first; j < prober->last; j++)
    x[j - prober->first] = power < 0 ? j >> bit & 1 : pow(j, power);
  PetscCall(VecRestoreArrayWrite(prober->x, &x));
  PetscCall(ReadImage(prober, image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Append(CrispRows *rows, PetscInt row, PetscInt n, PetscReal column, PetscReal value)
{
  const PetscInt at = rows->start[row + 1];

  column = round(column);
  if (!(column >= 0 && column < n) || (at > rows->start[row] && column <= rows->column[at - 1])) return;
  rows->column[at] = (PetscInt)column;
  rows->value[at] = value;
  rows->start[row + 1]++;
}

/* A row a·(x_i − x_j) gives |a| at a bit in which i and j differ, a·(i − j) for the first power, and a·(i² − j²) for
   the second. A row a·x_i is the one that a constant does not annul. */
static PetscErrorCode GuessLinks(const Prober *prober, CrispRows *rows)
{
  const size_t m = prober->rows;
  PetscReal   *size, *moment[3];

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(m, &size, m, &moment[0], m, &moment[1], m, &moment[2]));
  for (int bit = 0; (prober->n - 1) >> bit > 0; bit++) {
    PetscCall(Probe(prober, -1, bit, moment[0]));
    for (size_t i = 0; i < m; i++) size[i] = fmax(size[i], fabs(moment[0][i]));
  }
  for (int power = 0; power < 3; power++) PetscCall(Probe(prober, power, 0, moment[power]));
  PetscCall(CrispRowsAllocate(prober->rows, 2 * prober->rows, rows));
  for (PetscInt i = 0; i < prober->rows; i++) {
    rows->start[i + 1] = rows->start[i];
    if (fabs(moment[0][i]) > size[i] / 2) Append(rows, i, prober->n, moment[1][i] / moment[0][i], moment[0][i]);
    else if (size[i] > 0) {
      const PetscReal a = copysign(size[i], moment[1][i]), difference = round(moment[1][i] / a);
      const PetscReal sum = moment[2][i] / (a * difference);

      Append(rows, i, prober->n, (sum - difference) / 2, -a);
      Append(rows, i, prober->n, (sum + difference) / 2, a);
    }
  }
  PetscCall(PetscFree4(size, moment[0], moment[1], moment[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyByIndices(const Prober *prober)
{
  PetscReal *x;

  PetscFunctionBegin;
  PetscCall(VecGetArray(prober->x, &x));
  for (PetscInt j = prober->first; j < prober->last; j++) x[j - prober->first] *= j;
  PetscCall(VecRestoreArray(prober->x, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row meets at most one column of each colour. That colour's indicator gives its entry, and weighted with the
   columns' indices it tells which one it is. */
static PetscErrorCode GuessByColours(const Prober *prober, PetscInt colours, CrispRows *rows)
{
  const size_t m = prober->rows;
  PetscReal   *value, *place, *order;
  PetscInt    *colour;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(m * colours, &value, m * colours, &place, colours, &order, colours, &colour));
  for (PetscInt c = 0; c < colours; c++) {
    PetscCall(CrispMatIndicateColour(prober->M, c, prober->x));
    PetscCall(ReadImage(prober, value + c * m));
    PetscCall(MultiplyByIndices(prober));
    PetscCall(ReadImage(prober, place + c * m));
  }
  PetscCall(CrispRowsAllocate(prober->rows, colours * prober->rows, rows));
  for (PetscInt i = 0; i < prober->rows; i++) {
    PetscReal largest = 0;
    PetscInt  count = 0;

    for (PetscInt c = 0; c < colours; c++) largest = fmax(largest, fabs(value[c * m + i]));
    for (PetscInt c = 0; c < colours; c++) {
      if (!(fabs(value[c * m + i]) > negligible * largest)) continue;
      order[count] = place[c * m + i] / value[c * m + i];
      colour[count++] = c;
    }
    PetscCall(PetscSortRealWithArrayInt(count, order, colour));
    rows->start[i + 1] = rows->start[i];
    for (PetscInt k = 0; k < count; k++) Append(rows, i, prober->n, order[k], value[colour[k] * m + i]);
  }
  PetscCall(PetscFree4(value, place, order, colour));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Row by row, so that a short row is not lost beside long ones. */
static PetscErrorCode Confirm(const Prober *prober, const CrispRows *rows, PetscBool *right)
{
  PetscReal *image;
  PetscBool  wrong = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(prober->rows + 1, &image));
  PetscCall(CrispVecSetRandomNormal(prober->x, 0));
  PetscCall(ReadImage(prober, image));
  for (PetscInt i = 0; i < rows->count && !wrong; i++) {
    PetscReal size = 0;

    for (PetscInt k = rows->start[i]; k < rows->start[i + 1]; k++) {
      image[i] -= rows->value[k] * CrispRandomNormal(0, rows->column[k]);
      size += fabs(rows->value[k]);
    }
    wrong = !(fabs(image[i]) <= agreement * size);
  }
  PetscCall(CrispAny(CrispComm(prober->M), &wrong));
  *right = !wrong;
  PetscCall(PetscFree(image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Stores the guess if there is one and it is right, and destroys it. */
static PetscErrorCode Accept(const Prober *prober, CrispRows *rows, Mat *stored)
{
  PetscBool right = PETSC_FALSE;

  PetscFunctionBegin;
  if (rows->start) PetscCall(Confirm(prober, rows, &right));
  if (right) PetscCall(CrispRowsToMat(CrispComm(prober->M), rows, prober->last - prober->first, stored));
  PetscCall(CrispRowsDestroy(rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispMatDiscoverEntries(Mat M, PetscBool structured, PetscReal limit, Mat *stored)
{
  Prober    prober = {.M = M};
  CrispRows rows = {0};
  PetscInt  colours;

  PetscFunctionBegin;
  *stored = NULL;
  PetscCall(MatCreateVecs(M, &prober.x, &prober.y));
  PetscCall(VecGetLocalSize(prober.y, &prober.rows));
  PetscCall(VecGetOwnershipRange(prober.x, &prober.first, &prober.last));
  PetscCall(VecGetSize(prober.x, &prober.n));
  PetscCall(CrispMatCountColours(M, &colours));
  if (structured) PetscCall(colours > 0 ? GuessByColours(&prober, colours, &rows) : GuessLinks(&prober, &rows));
  PetscCall(Accept(&prober, &rows, stored));
  if (!*stored && limit > 0) PetscCall(CrispGuessByCombs(M, limit, &rows));
  PetscCall(Accept(&prober, &rows, stored));
  PetscCall(CrispVecsDestroy(&prober.x, &prober.y));
  PetscFunctionReturn(PETSC_SUCCESS);
}
