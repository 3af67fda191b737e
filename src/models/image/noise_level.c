/* Estimates the noise as Ponomarenko, Lukin, Zriakhov, Kaarna and Astola do: from the high frequencies of the 8 × 8
   blocks that have the least low frequencies. In white noise the two are independent, so the choice brings no bias.
   The same estimate for each range of brightness shows whether the noise grows with it. */
#include "base/dense.h"
#include "models/image/noise.h"
#include "models/image/patches.h"

enum { SIDE = 8, AREA = SIDE * SIDE, MOST_BLOCKS = 17000, LEAST_BLOCKS = 32, MOST_LOST = 22, BISECTIONS = 60 };
enum { RANGES = 12, MOST_RANGES = 2 * RANGES + 2 };

static const PetscReal flattest_share = 0.2;
static const PetscReal normal_quartile = 0.6744897501960817;
/* A range's variance is in doubt by this much, and by this share of the texture that its low frequencies show. */
static const PetscReal least_doubt = 0.05, leak = 0.05;
/* A gain must be so many standard errors above 0, and change the variance by this factor. */
static const PetscReal least_significance = 6, least_significance_if_shared = 9, least_growth = 1.5;

typedef struct {
  PetscReal mean, low, high; /* the last two are mean squares of frequencies */
  PetscReal freedom;         /* of `high` */
} Block;

typedef struct {
  PetscInt  count;
  PetscReal overlap;
  Block    *blocks;
} Survey;

/* Removes from the high frequencies all that the lost pixels could explain, and returns the dimensions that are left.
 */
static PetscInt DiscountLost(const CrispPatches *patches, PetscInt k, PetscInt count, const PetscInt *frequencies,
                             PetscReal *high)
{
  PetscReal spanned[MOST_LOST][AREA];
  PetscInt  rank = 0;

  for (PetscInt p = 0; p < AREA; p++) {
    if (!isnan(CrispPatch(patches, k)[p])) continue;
    PetscReal *v = spanned[rank];

    for (PetscInt f = 0; f < count; f++)
      v[f] = patches->basis[p / SIDE * SIDE + frequencies[f] / SIDE] *
             patches->basis[p % SIDE * SIDE + frequencies[f] % SIDE];
    for (PetscInt r = 0; r < rank; r++) CrispAxpy(count, -CrispDot(count, v, spanned[r]), spanned[r], v);
    const PetscReal length = sqrt(CrispDot(count, v, v));

    if (length < 1e-6) continue;
    for (PetscInt f = 0; f < count; f++) v[f] /= length;
    CrispAxpy(count, -CrispDot(count, v, high), v, high);
    rank++;
  }
  return count - rank;
}

/* High frequencies are those whose two indices sum to `split` or more. With `counts`, the lowest value may be that of
   no photon, and not a sign of clipping. */
static PetscBool Measure(const CrispPatches *patches, PetscInt k, PetscInt split, PetscBool counts, Block *block)
{
  PetscReal             coefficients[AREA], high[AREA], low = 0;
  PetscInt              frequencies[AREA], count = 0;
  const CrispPatchFacts facts = CrispPatchTransform(patches, k, coefficients);

  if (facts.flat || facts.lost > MOST_LOST) return PETSC_FALSE;
  for (PetscInt f = 1; f < AREA; f++) {
    if (f / SIDE + f % SIDE < split) low += PetscSqr(coefficients[f]);
    else {
      frequencies[count] = f;
      high[count++] = coefficients[f];
    }
  }
  const PetscInt freedom = DiscountLost(patches, k, count, frequencies, high);

  *block = (Block){facts.mean, low / (AREA - 1 - count), CrispDot(count, high, high) / freedom, freedom};
  counts = counts && patches->step > 0.3 * sqrt(block->high);
  return (counts ? 0 : facts.extreme[0]) + facts.extreme[1] <= 2;
}

static PetscErrorCode SurveyBlocks(const CrispImageModel *model, PetscInt split, PetscBool counts, Survey *survey)
{
  CrispPatches patches;

  PetscFunctionBegin;
  PetscCall(CrispPatchesCut(model, SIDE, SIDE / 2, 0, MOST_BLOCKS, &patches));
  *survey = (Survey){.overlap = patches.overlap};
  PetscCall(PetscMalloc1(patches.count + 1, &survey->blocks));
  for (PetscInt k = 0; k < patches.count; k++)
    survey->count += Measure(&patches, k, split, counts, &survey->blocks[survey->count]);
  PetscCall(CrispPatchesDestroy(&patches));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int ByLow(const void *a, const void *b)
{
  const Block *first = a, *second = b;

  return (first->low > second->low) - (first->low < second->low);
}

static int ByMean(const void *a, const void *b)
{
  const Block *first = a, *second = b;

  return (first->mean > second->mean) - (first->mean < second->mean);
}

/* The flattest blocks as one. It reorders them. */
static Block PoolFlattest(PetscInt count, Block *blocks)
{
  const PetscInt taken = PetscMax((PetscInt)ceil(flattest_share * count), LEAST_BLOCKS / 2);
  Block          sum = {0};

  qsort(blocks, count, sizeof *blocks, ByLow);
  for (const Block *b = blocks; b < blocks + taken; b++)
    sum = (Block){sum.mean + b->freedom * b->mean, sum.low + b->freedom * b->low, sum.high + b->freedom * b->high,
                  sum.freedom + b->freedom};
  return (Block){sum.mean / sum.freedom, sum.low / sum.freedom, sum.high / sum.freedom, sum.freedom};
}

/* How far each known pixel lies from the line through the known ones before and after it, in this rank's reading
   order. For noise alone that has the deviation σ. */
static PetscInt SurveyTriples(const CrispBox *box, const PetscReal *x, const PetscReal *known, PetscReal *distances)
{
  const PetscInt channels = box->channels, n = (PetscInt)CrispBoxEntries(box), width = (PetscInt)CrispBoxWidth(box);
  PetscInt       count = 0;

  for (PetscInt c = 0; c < channels; c++) {
    for (PetscInt next = c, middle = -1, last = -1; next < n; next += channels) {
      if (known && known[next] == 0) continue;
      const PetscReal t = (PetscReal)(middle - last) / (next - last);

      if (last >= 0 && (box->count[CRISP_X] < 3 || last / width == next / width))
        distances[count++] = fabs(x[middle] - (1 - t) * x[last] - t * x[next]) / sqrt(1 + t * t + (1 - t) * (1 - t));
      last = middle;
      middle = next;
    }
  }
  return count;
}

static PetscErrorCode MedianOverRanks(MPI_Comm comm, PetscInt count, const PetscReal *values, PetscReal *median)
{
  PetscReal low = 0, total = count;

  PetscFunctionBegin;
  *median = 0;
  for (PetscInt k = 0; k < count; k++) *median = PetscMax(*median, values[k]);
  PetscCall(CrispMax(comm, 1, median));
  PetscCall(CrispSum(comm, 1, &total));
  for (PetscInt step = 0; step < BISECTIONS && 1e-4 * *median < *median - low; step++) {
    const PetscReal middle = (low + *median) / 2;
    PetscReal       below = 0;

    for (PetscInt k = 0; k < count; k++) below += values[k] <= middle;
    PetscCall(CrispSum(comm, 1, &below));
    *(below >= total / 2 ? median : &low) = middle;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EstimateWithoutBlocks(const CrispImageModel *model, PetscReal *sigma)
{
  const PetscReal *pixels, *known = NULL;
  PetscReal       *distances;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(CrispBoxEntries(&model->box) + 1, &distances));
  PetscCall(VecGetArrayRead(model->pixels, &pixels));
  if (model->mask) PetscCall(VecGetArrayRead(model->mask, &known));
  PetscCall(MedianOverRanks(model->box.comm, SurveyTriples(&model->box, pixels, known, distances), distances, sigma));
  if (model->mask) PetscCall(VecRestoreArrayRead(model->mask, &known));
  PetscCall(VecRestoreArrayRead(model->pixels, &pixels));
  PetscCall(PetscFree(distances));
  *sigma /= normal_quartile;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispEstimateNoiseLevel(const CrispImageModel *model, CrispNoise *noise)
{
  Survey survey;

  PetscFunctionBegin;
  PetscCall(SurveyBlocks(model, SIDE, PETSC_FALSE, &survey));
  if (survey.count >= LEAST_BLOCKS) noise->sigma = sqrt(PoolFlattest(survey.count, survey.blocks).high);
  else PetscCall(EstimateWithoutBlocks(model, &noise->sigma));
  PetscCall(PetscFree(survey.blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A range ends when it has its share of the blocks or of the span, so that a few bright objects get their own. */
static PetscInt PoolRanges(const Survey *survey, Block *ranges)
{
  Block         *blocks = survey->blocks;
  const PetscInt count = survey->count;
  PetscInt       made = 0;

  if (count < LEAST_BLOCKS) return 0;
  qsort(blocks, count, sizeof *blocks, ByMean);
  const PetscReal span = blocks[count - 1].mean - blocks[0].mean;

  for (PetscInt first = 0, end; first + LEAST_BLOCKS <= count && made < MOST_RANGES; first = end) {
    end = first + LEAST_BLOCKS;
    while (end < count && end - first <= count / RANGES && blocks[end].mean - blocks[first].mean <= span / RANGES)
      end++;
    ranges[made] = PoolFlattest(end - first, blocks + first);
    made += ranges[made].high > 0;
  }
  return made;
}

typedef struct {
  PetscReal centre, level, slope, error; /* the last is the slope's */
} Line;

/* Weighted least squares. A range that lies far from the last line, if there is one, counts less. */
static Line FitLine(PetscInt count, const Block *ranges, PetscReal overlap, PetscReal low_share, const Line *last)
{
  PetscReal weights[MOST_RANGES], total = 0, spread = 0;
  Line      line = {0};

  for (PetscInt k = 0; k < count; k++) {
    const Block    *r = &ranges[k];
    const PetscReal texture = fmax(r->low - low_share * r->high, 0) / low_share;
    const PetscReal doubt =
        PetscSqr(r->high) * (2 * overlap / r->freedom + PetscSqr(least_doubt)) + PetscSqr(leak * texture);
    const PetscReal miss = last ? r->high - last->level - last->slope * (r->mean - last->centre) : 0;

    weights[k] = 1 / (doubt + miss * miss / 4);
    total += weights[k];
    line.centre += weights[k] * r->mean;
    line.level += weights[k] * r->high;
  }
  line.centre /= total;
  line.level /= total;
  for (PetscInt k = 0; k < count; k++) {
    spread += weights[k] * PetscSqr(ranges[k].mean - line.centre);
    line.slope += weights[k] * (ranges[k].mean - line.centre) * ranges[k].high;
  }
  line.slope /= spread;
  line.error = 1 / sqrt(spread);
  return line;
}

PetscErrorCode CrispEstimateNoiseGain(const CrispImageModel *model, CrispNoise *noise)
{
  Block     ranges[MOST_RANGES];
  Survey    survey;
  PetscReal low_share = noise->shared > 0 ? INFINITY : 1; /* the ratio of low to high in noise alone */

  PetscFunctionBegin;
  /* Shared noise has too little of the highest frequencies. */
  PetscCall(SurveyBlocks(model, noise->shared > 0 ? SIDE / 2 : SIDE, PETSC_TRUE, &survey));
  const PetscInt count = PoolRanges(&survey, ranges);

  PetscCall(PetscFree(survey.blocks));
  if (count < 3) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < count; k++) low_share = fmin(low_share, fmax(ranges[k].low / ranges[k].high, 1));
  Line line = FitLine(count, ranges, survey.overlap, low_share, NULL);

  for (PetscInt pass = 0; pass < 8; pass++) line = FitLine(count, ranges, survey.overlap, low_share, &line);
  const PetscReal offset = line.centre - line.level / line.slope;

  if (line.slope > (noise->shared > 0 ? least_significance_if_shared : least_significance) * line.error &&
      ranges[count - 1].mean - offset > least_growth * (ranges[0].mean - offset)) {
    noise->gain = line.slope;
    noise->offset = offset;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
