/* The blur and the mean are separable, and on each axis make one banded matrix. */
#include "models/colour/coarsen.h"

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

/* Inlined with a constant number of channels, these two keep a pixel in one register. */
static inline void NarrowRow(const CrispRows *across, PetscInt channels, const PetscReal *row, ptrdiff_t stride,
                             PetscReal *narrow)
{
  for (PetscInt j = 0; j < across->count; j++, narrow += channels) {
    const PetscReal *in = row + across->column[across->start[j]] * stride;
    PetscReal        sum[2] = {0};

    for (PetscInt k = across->start[j]; k < across->start[j + 1]; k++, in += stride)
      for (PetscInt l = 0; l < channels; l++) sum[l] += across->value[k] * in[l];
    for (PetscInt l = 0; l < channels; l++) narrow[l] = sum[l];
  }
}

static inline void WidenRow(const CrispRows *across, PetscInt channels, const PetscReal *narrow, ptrdiff_t stride,
                            PetscReal *row)
{
  for (PetscInt j = 0; j < across->count; j++, narrow += channels) {
    const PetscReal value[2] = {narrow[0], narrow[channels - 1]};
    PetscReal      *out = row + across->column[across->start[j]] * stride;

    for (PetscInt k = across->start[j]; k < across->start[j + 1]; k++, out += stride) {
      const PetscReal weight = across->value[k];

      for (PetscInt l = 0; l < channels; l++) out[l] += weight * value[l];
    }
  }
}

PetscErrorCode CrispCoarsen(const CrispCoarsener *c, const PetscReal *fine, PetscInt stride, Vec coarse)
{
  const size_t wide = (size_t)c->fine.columns * stride, width = CrispGridWidth(&c->coarse);
  PetscReal   *narrow;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(c->narrow, &narrow));
  for (PetscInt i = 0; i < c->fine.count; i++) {
    if (c->fine.channels == 1) NarrowRow(&c->across, 1, fine + i * wide, stride, narrow + i * width);
    else NarrowRow(&c->across, 2, fine + i * wide, stride, narrow + i * width);
  }
  PetscCall(VecRestoreArrayWrite(c->narrow, &narrow));
  PetscCall(MatMult(c->down, c->narrow, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispCoarsenAddTranspose(const CrispCoarsener *c, Vec coarse, PetscInt stride, PetscReal *fine)
{
  const size_t     wide = (size_t)c->fine.columns * stride, width = CrispGridWidth(&c->coarse);
  const PetscReal *narrow;

  PetscFunctionBegin;
  PetscCall(MatMultTranspose(c->down, coarse, c->narrow));
  PetscCall(VecGetArrayRead(c->narrow, &narrow));
  for (PetscInt i = 0; i < c->fine.count; i++) {
    if (c->fine.channels == 1) WidenRow(&c->across, 1, narrow + i * width, stride, fine + i * wide);
    else WidenRow(&c->across, 2, narrow + i * width, stride, fine + i * wide);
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
