/* Estimates the noise as Ponomarenko, Lukin, Zriakhov, Kaarna and Astola do: from the high frequencies of the 8 × 8
   blocks that have the least low frequencies. In white noise the two are independent, so the choice brings no bias. */
#include "base/dense.h"
#include "base/halo.h"
#include "models/image/estimate.h"

enum { SIDE = 8, LEAST_BLOCKS = 32, BISECTIONS = 60 };

static const PetscReal flattest_share = 0.2;
static const PetscReal normal_quartile = 0.6744897501960817;

typedef struct {
  const CrispBox  *box;
  CrispHalo        halos[2];
  const PetscReal *fields[2];   /* the pixels, and the mask or NULL */
  PetscReal        extremes[2]; /* pixels at which the noise may have been clipped */
  PetscInt         count;
  PetscReal       *keys, *values;
} Survey;

static PetscReal At(const Survey *survey, PetscInt field, const PetscInt *corner, PetscInt channel, PetscInt pixel)
{
  if (!survey->fields[field]) return 1;
  return CrispHaloAt(&survey->halos[field], survey->fields[field], corner[CRISP_Z], corner[CRISP_Y] + pixel / SIDE,
                     corner[CRISP_X] + pixel % SIDE)[channel];
}

/* Adds the block's energy in the low frequencies as a key, and its mean square in the high ones as a value. */
static void AddBlock(Survey *survey, const PetscReal *basis, const PetscInt *corner, PetscInt channel)
{
  PetscReal block[SIDE * SIDE], half[SIDE * SIDE], energy[2] = {0};
  PetscInt  clipped = 0, high = 0;

  for (PetscInt k = 0; k < SIDE * SIDE; k++) {
    if (At(survey, 1, corner, channel, k) == 0) return;
    block[k] = At(survey, 0, corner, channel, k);
    clipped += block[k] == survey->extremes[0] || block[k] == survey->extremes[1];
  }
  if (clipped > 2) return;
  CrispGemm("N", "N", SIDE, SIDE, SIDE, 1, basis, SIDE, block, SIDE, 0, half, SIDE);
  CrispGemm("N", "T", SIDE, SIDE, SIDE, 1, half, SIDE, basis, SIDE, 0, block, SIDE);
  for (PetscInt k = 1; k < SIDE * SIDE; k++) {
    energy[k / SIDE + k % SIDE >= SIDE] += PetscSqr(block[k]);
    high += k / SIDE + k % SIDE >= SIDE;
  }
  /* A flat patch, such as a frame or a label, was not photographed. */
  if (energy[0] <= 1e-24 * PetscSqr(block[0])) return;
  survey->keys[survey->count] = energy[0];
  survey->values[survey->count++] = energy[1] / high;
}

static void SurveyBlocks(Survey *survey)
{
  const CrispBox *box = survey->box;
  const PetscInt *first = box->first, *size = box->size, stride = CrispVolumeOf(size) > 300000 ? SIDE : SIDE / 2;
  PetscReal       basis[SIDE * SIDE];

  for (PetscInt j = 0; j < SIDE; j++)
    for (PetscInt k = 0; k < SIDE; k++)
      basis[j * SIDE + k] = sqrt((k ? 2.0 : 1.0) / SIDE) * cos(PETSC_PI * k * (j + 0.5) / SIDE);
  for (PetscInt l = 0; l < CrispBoxLines(box); l++) {
    const PetscInt z = l / box->count[CRISP_Y], y = l % box->count[CRISP_Y];

    if ((first[CRISP_Y] + y) % stride != 0 || first[CRISP_Y] + y + SIDE > size[CRISP_Y]) continue;
    for (PetscInt x = 0; x < box->count[CRISP_X] && first[CRISP_X] + x + SIDE <= size[CRISP_X]; x++)
      for (PetscInt c = 0; (first[CRISP_X] + x) % stride == 0 && c < box->channels; c++)
        AddBlock(survey, basis, (PetscInt[]){z, y, x}, c);
  }
}

/* Without whole blocks: how far each known pixel lies from the line through the known ones before and after it, in this
   rank's reading order. For noise alone that has the deviation σ. */
static void SurveyTriples(Survey *survey)
{
  const PetscInt   channels = survey->box->channels, n = (PetscInt)CrispBoxEntries(survey->box);
  const PetscInt   width = (PetscInt)CrispBoxWidth(survey->box);
  const PetscReal *x = survey->fields[0], *known = survey->fields[1];

  survey->count = 0;
  for (PetscInt c = 0; c < channels; c++) {
    for (PetscInt next = c, middle = -1, last = -1; next < n; next += channels) {
      if (known && known[next] == 0) continue;
      const PetscReal t = (PetscReal)(middle - last) / (next - last);

      if (last >= 0 && (survey->box->count[CRISP_X] < 3 || last / width == next / width))
        survey->keys[survey->count++] =
            fabs(x[middle] - (1 - t) * x[last] - t * x[next]) / sqrt(1 + t * t + (1 - t) * (1 - t));
      last = middle;
      middle = next;
    }
  }
}

/* The least key that has this share of all the keys at or below it. */
static PetscErrorCode Quantile(const Survey *survey, PetscReal share, PetscReal *quantile)
{
  PetscReal low = 0, total = survey->count;

  PetscFunctionBegin;
  *quantile = 0;
  for (PetscInt k = 0; k < survey->count; k++) *quantile = PetscMax(*quantile, survey->keys[k]);
  PetscCall(CrispMax(survey->box->comm, 1, quantile));
  PetscCall(CrispSum(survey->box->comm, 1, &total));
  for (PetscInt step = 0; step<BISECTIONS && * quantile - low> 1e-4 * *quantile; step++) {
    const PetscReal middle = (low + *quantile) / 2;
    PetscReal       below = 0;

    for (PetscInt k = 0; k < survey->count; k++) below += survey->keys[k] <= middle;
    PetscCall(CrispSum(survey->box->comm, 1, &below));
    *(below >= share * total ? quantile : &low) = middle;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Estimate(Survey *survey, PetscReal *sigma)
{
  PetscReal blocks, limit, sums[2] = {0};

  PetscFunctionBegin;
  SurveyBlocks(survey);
  blocks = survey->count;
  PetscCall(CrispSum(survey->box->comm, 1, &blocks));
  if (blocks < LEAST_BLOCKS) {
    SurveyTriples(survey);
    PetscCall(Quantile(survey, 0.5, sigma));
    *sigma /= normal_quartile;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Quantile(survey, PetscMax(flattest_share, 0.5 * LEAST_BLOCKS / blocks), &limit));
  for (PetscInt k = 0; k < survey->count; k++) {
    sums[0] += survey->keys[k] <= limit ? survey->values[k] : 0;
    sums[1] += survey->keys[k] <= limit;
  }
  PetscCall(CrispSum(survey->box->comm, 2, sums));
  *sigma = sqrt(sums[0] / sums[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispEstimateNoise(const CrispImageModel *model, PetscReal *sigma)
{
  const Vec    fields[] = {model->pixels, model->mask};
  const size_t n = CrispBoxEntries(&model->box);
  Survey       survey = {.box = &model->box};

  PetscFunctionBegin;
  PetscCall(VecMin(model->pixels, NULL, &survey.extremes[0]));
  PetscCall(VecMax(model->pixels, NULL, &survey.extremes[1]));
  PetscCall(PetscMalloc2(n + 1, &survey.keys, n + 1, &survey.values));
  for (PetscInt k = 0; k < 2 && fields[k]; k++) {
    PetscCall(
        CrispHaloCreate(&model->box, (PetscInt[]){0, 0, 0}, (PetscInt[]){0, SIDE - 1, SIDE - 1}, &survey.halos[k]));
    PetscCall(VecGetArrayRead(fields[k], &survey.fields[k]));
    PetscCall(CrispHaloFetch(&survey.halos[k], survey.fields[k]));
  }
  PetscCall(Estimate(&survey, sigma));
  for (PetscInt k = 0; k < 2 && fields[k]; k++) {
    PetscCall(VecRestoreArrayRead(fields[k], &survey.fields[k]));
    PetscCall(CrispHaloDestroy(&survey.halos[k]));
  }
  PetscCall(PetscFree2(survey.keys, survey.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
