/* The blur and the mean are separable, and on each axis make one banded matrix. */
#include "colorize/coarsen.h"

static PetscReal Gaussian(PetscInt offset, PetscReal sigma)
{
  return offset == 0 ? 1 : exp(-0.5 * PetscSqr(offset / sigma));
}

/* Rows `first` to `first + count` of the m × n matrix. The Gaussian reaches 4σ, as the blur operator's does. */
static PetscErrorCode MakeWeights(PetscInt m, PetscInt n, PetscInt first, PetscInt count, PetscReal sigma,
                                  CrispRows *rows)
{
  const PetscInt reach = (PetscInt)floor(4 * sigma + 0.5);
  PetscReal      total = 0;

  PetscFunctionBegin;
  for (PetscInt d = -reach; d <= reach; d++) total += Gaussian(d, sigma);
  PetscCall(CrispRowsAllocate(count, count * PetscMin(n, n / m + 2 * reach + 3), rows));
  rows->start[0] = 0;
  for (PetscInt i = 0; i < count; i++) {
    const PetscReal low = (PetscReal)(first + i) * n / m, high = (PetscReal)(first + i + 1) * n / m;
    const PetscInt  left = PetscMax((PetscInt)low - reach, 0), right = PetscMin((PetscInt)ceil(high) + reach, n);
    PetscReal      *weights = rows->value + rows->start[i];

    rows->start[i + 1] = rows->start[i] + right - left;
    for (PetscInt j = left; j < right; j++) {
      rows->column[rows->start[i] + j - left] = j;
      weights[j - left] = 0;
    }
    for (PetscInt j = (PetscInt)low; j < high; j++) {
      const PetscReal share = (PetscMin(j + 1, high) - PetscMax(j, low)) / (high - low) / total;

      for (PetscInt d = -reach; d <= reach; d++) weights[CrispReflect(j + d, n) - left] += share * Gaussian(d, sigma);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCoarsenerCreate(const CrispGrid *fine, const CrispGrid *coarse, PetscInt channels, PetscReal sigma,
                                    CrispCoarsener *c)
{
  CrispRows rows;
  Mat       down;

  PetscFunctionBegin;
  *c = (CrispCoarsener){.fine = *fine, .coarse = *coarse, .sigma = sigma};
  c->fine.channels = c->coarse.channels = channels;
  PetscCall(MakeWeights(coarse->columns, fine->columns, 0, coarse->columns, sigma, &c->across));
  PetscCall(MakeWeights(coarse->rows, fine->rows, coarse->first, coarse->count, sigma, &rows));
  PetscCall(CrispRowsToMat(fine->comm, &rows, fine->count, &down));
  PetscCall(MatCreateMAIJ(down, CrispGridWidth(&c->coarse), &c->down));
  PetscCall(MatCreateVecs(c->down, &c->narrow, NULL));
  PetscCall(MatDestroy(&down));
  PetscCall(CrispRowsDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCoarsenerDestroy(CrispCoarsener *c)
{
  PetscFunctionBegin;
  PetscCall(CrispRowsDestroy(&c->across));
  PetscCall(MatDestroy(&c->down));
  PetscCall(VecDestroy(&c->narrow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCoarsen(const CrispCoarsener *c, const PetscReal *fine, PetscInt stride, Vec coarse)
{
  const CrispRows *across = &c->across;
  PetscReal       *narrow;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(c->narrow, &narrow));
  PetscReal *out = narrow;

  for (PetscInt i = 0; i < c->fine.count; i++)
    for (PetscInt j = 0; j < across->count; j++)
      for (PetscInt l = 0; l < c->fine.channels; l++) {
        const PetscReal *in = fine + ((size_t)i * c->fine.columns + across->column[across->start[j]]) * stride + l;
        PetscReal        sum = 0;

        for (PetscInt k = across->start[j]; k < across->start[j + 1]; k++, in += stride) sum += across->value[k] * *in;
        *out++ = sum;
      }
  PetscCall(VecRestoreArrayWrite(c->narrow, &narrow));
  PetscCall(MatMult(c->down, c->narrow, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCoarsenAddTranspose(const CrispCoarsener *c, Vec coarse, PetscInt stride, PetscReal *fine)
{
  const CrispRows *across = &c->across;
  const PetscReal *narrow;

  PetscFunctionBegin;
  PetscCall(MatMultTranspose(c->down, coarse, c->narrow));
  PetscCall(VecGetArrayRead(c->narrow, &narrow));
  const PetscReal *in = narrow;

  for (PetscInt i = 0; i < c->fine.count; i++)
    for (PetscInt j = 0; j < across->count; j++)
      for (PetscInt l = 0; l < c->fine.channels; l++) {
        PetscReal      *out = fine + ((size_t)i * c->fine.columns + across->column[across->start[j]]) * stride + l;
        const PetscReal value = *in++;

        for (PetscInt k = across->start[j]; k < across->start[j + 1]; k++, out += stride)
          *out += across->value[k] * value;
      }
  PetscCall(VecRestoreArrayRead(c->narrow, &narrow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal CrispCoarsenerResponse(const CrispCoarsener *c, PetscInt k, PetscInt n, PetscInt m)
{
  const PetscReal ratio = (PetscReal)n / m, angle = PETSC_PI * k / n;
  const PetscReal mean = k > 0 ? sin(ratio * angle / 2) / (ratio * sin(angle / 2)) : 1;

  return exp(-PetscSqr(c->sigma * angle)) * mean * mean / ratio;
}
