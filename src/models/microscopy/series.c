/* Order statistics and sums, for all pixels at once. */
#include "models/microscopy/series.h"

enum { BLOCK = 128 }; /* pixels that are sorted together, within the first cache */

void CrispSeriesAppend(CrispSeries *series, const float *frame, PetscInt frame_width, CrispBox box)
{
  float *picture = series->frames + (size_t)series->count * series->size;
  float  first = NAN;

  for (PetscInt y = 0; y < box.height; y++)
    memcpy(picture + y * box.width, frame + (size_t)(box.top + y) * frame_width + box.left, box.width * sizeof *frame);
  for (PetscInt i = 0; i < series->size; i++) {
    if (isnan(first)) first = picture[i];
    if (isnan(picture[i]) || picture[i] == first) continue;
    series->count++;
    return;
  }
}

static inline void Order(float *restrict low, float *restrict high, PetscInt length)
{
#pragma omp simd
  for (PetscInt i = 0; i < length; i++) {
    const float a = low[i], b = high[i];

    low[i] = a < b ? a : b;
    high[i] = a > b ? a : b;
  }
}

/* Batcher's merge exchange makes the same comparisons whatever the values are, so pixels can share them. */
CRISP_VECTORISED static void SortBlock(float *values, PetscInt count, size_t stride, PetscInt length)
{
  for (PetscInt run = 1; run < count; run *= 2)
    for (PetscInt gap = run; gap > 0; gap /= 2)
      for (PetscInt start = gap % run; start + gap < count; start += 2 * gap)
        for (PetscInt k = start; k < PetscMin(start + gap, count - gap); k++)
          if ((k ^ (k + gap)) < 2 * run) Order(values + k * stride, values + (k + gap) * stride, length);
}

PetscErrorCode CrispSeriesSort(const CrispSeries *series, const float *levels, const float *scales, float **sorted)
{
  const size_t size = series->size, all = size * series->count;
  float        highest = -INFINITY, *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(all, &values));
  for (PetscInt t = 0; t < series->count; t++) {
    const float level = levels ? levels[t] : 0, shrink = scales ? 1 / scales[t] : 1;

#pragma omp simd reduction(max : highest)
    for (size_t i = t * size; i < (t + 1) * size; i++) {
      values[i] = (series->frames[i] - level) * shrink;
      highest = values[i] > highest ? values[i] : highest;
    }
  }
#pragma omp      simd
  for (size_t i = 0; i < all; i++) values[i] = isnan(values[i]) ? highest : values[i];
  for (PetscInt i = 0; i < series->size; i += BLOCK)
    SortBlock(values + i, series->count, size, PetscMin(BLOCK, series->size - i));
  *sorted = values;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void Add(PetscInt length, const float *restrict terms, float *restrict sums)
{
#pragma omp simd
  for (PetscInt i = 0; i < length; i++) sums[i] += terms[i];
}

CRISP_VECTORISED void CrispSeriesBoxSum(const CrispSeries *series, PetscInt radius, float *picture, float *scratch)
{
  const PetscInt width = series->width, size = series->size;

  memcpy(scratch, picture, size * sizeof *picture);
  for (PetscInt shift = width; shift <= radius * width; shift += width) {
    if (shift >= size) break;
    Add(size - shift, picture + shift, scratch);
    Add(size - shift, picture, scratch + shift);
  }
  memcpy(picture, scratch, size * sizeof *picture);
  for (PetscInt shift = 1; shift <= PetscMin(radius, width - 1); shift++) {
    for (PetscInt row = 0; row < size; row += width) Add(width - shift, scratch + row + shift, picture + row);
    for (PetscInt row = 0; row < size; row += width) Add(width - shift, scratch + row, picture + row + shift);
  }
}
