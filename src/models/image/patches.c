/* Cuts patches out, and transforms them. */
#include "models/image/patches.h"
#include "base/dense.h"

/* How many patches fit along each axis at this stride, and in all. */
static PetscReal CountPlaces(const CrispBox *box, PetscInt side, PetscInt stride, PetscInt places[CRISP_AXES])
{
  places[CRISP_Z] = (box->size[CRISP_Z] - 1) / PetscMax(stride / side, 1) + 1;
  for (PetscInt a = CRISP_Y; a < CRISP_AXES; a++)
    places[a] = box->size[a] < side ? 0 : (box->size[a] - side) / stride + 1;
  return (PetscReal)CrispVolumeOf(places) * box->channels;
}

/* Copies what this rank has of the patches at one place. */
static void CopyOwn(const CrispBox *box, const PetscReal *pixels, const PetscReal *known, const PetscInt *corner,
                    PetscInt side, PetscReal *values)
{
  const PetscInt *count = box->count, z = corner[CRISP_Z] - box->first[CRISP_Z];
  const PetscInt  top = corner[CRISP_Y] - box->first[CRISP_Y], left = corner[CRISP_X] - box->first[CRISP_X];

  if (z < 0 || z >= count[CRISP_Z]) return;
  for (PetscInt i = PetscMax(-top, 0); i < PetscMin(side, count[CRISP_Y] - top); i++) {
    for (PetscInt j = PetscMax(-left, 0); j < PetscMin(side, count[CRISP_X] - left); j++) {
      const size_t at = (((size_t)z * count[CRISP_Y] + top + i) * count[CRISP_X] + left + j) * box->channels;

      for (PetscInt c = 0; c < box->channels; c++)
        values[(c * side + i) * side + j] = known && known[at + c] == 0 ? NAN : pixels[at + c];
    }
  }
}

static void Measure(CrispPatches *patches)
{
  const size_t n = (size_t)patches->count * patches->area;
  PetscReal    low = INFINITY, high = -INFINITY, next = INFINITY;

  for (size_t k = 0; k < n; k++) {
    if (patches->values[k] < low) low = patches->values[k];
    if (patches->values[k] > high) high = patches->values[k];
  }
  for (size_t k = 0; k < n; k++)
    if (patches->values[k] > low && patches->values[k] < next) next = patches->values[k];
  patches->extremes[0] = low;
  patches->extremes[1] = high;
  patches->step = isfinite(next) ? next - low : 0;
}

void CrispPatchesSetBasis(CrispPatches *patches)
{
  const PetscInt side = patches->side;

  for (PetscInt j = 0; j < side; j++)
    for (PetscInt k = 0; k < side; k++)
      patches->basis[j * side + k] = sqrt((k ? 2.0 : 1.0) / side) * cos(PETSC_PI * k * (j + 0.5) / side);
}

PetscErrorCode CrispPatchesCut(const CrispImageModel *model, PetscInt side, PetscInt stride, PetscInt unit,
                               PetscInt most, CrispPatches *patches)
{
  const CrispBox  *box = &model->box;
  const PetscReal *pixels, *known = NULL;
  PetscInt         places[CRISP_AXES];

  PetscFunctionBegin;
  while (CountPlaces(box, side, stride, places) > most) stride = unit ? stride + unit : (stride + 1) | 1;
  *patches = (CrispPatches){side, side * side, (PetscInt)CrispVolumeOf(places) * box->channels, box->channels,
                            .overlap = fmax(PetscSqr((PetscReal)side / stride), 1)};
  PetscCall(PetscCalloc1((size_t)patches->count * patches->area + 1, &patches->values));
  PetscCall(VecGetArrayRead(model->pixels, &pixels));
  if (model->mask) PetscCall(VecGetArrayRead(model->mask, &known));
  for (PetscInt k = 0; k < patches->count / box->channels; k++) {
    const PetscInt line = k / places[CRISP_X];
    const PetscInt corner[] = {line / places[CRISP_Y] * PetscMax(stride / side, 1), line % places[CRISP_Y] * stride,
                               k % places[CRISP_X] * stride};

    CopyOwn(box, pixels, known, corner, side, CrispPatch(patches, k * box->channels));
  }
  if (model->mask) PetscCall(VecRestoreArrayRead(model->mask, &known));
  PetscCall(VecRestoreArrayRead(model->pixels, &pixels));
  PetscCall(CrispSum(box->comm, (size_t)patches->count * patches->area, patches->values));
  Measure(patches);
  CrispPatchesSetBasis(patches);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispPatchesDestroy(CrispPatches *patches)
{
  return PetscFree(patches->values);
}

static PetscReal MeanAround(const PetscReal *patch, PetscInt side, PetscInt pixel, PetscReal otherwise)
{
  PetscReal sum = 0, count = 0;

  for (PetscInt i = PetscMax(pixel / side - 1, 0); i <= PetscMin(pixel / side + 1, side - 1); i++) {
    for (PetscInt j = PetscMax(pixel % side - 1, 0); j <= PetscMin(pixel % side + 1, side - 1); j++) {
      if (isnan(patch[i * side + j])) continue;
      sum += patch[i * side + j];
      count++;
    }
  }
  return count > 0 ? sum / count : otherwise;
}

CrispPatchFacts CrispPatchTransform(const CrispPatches *patches, PetscInt k, PetscReal *coefficients)
{
  const PetscReal *patch = CrispPatch(patches, k);
  const PetscInt   side = patches->side, area = patches->area;
  CrispPatchFacts  facts = {0};
  PetscReal        half[CrispCount(patches->basis)], energy = 0;

  for (PetscInt p = 0; p < area; p++) {
    if (isnan(patch[p])) facts.lost++;
    else facts.mean += patch[p];
    for (PetscInt e = 0; e < 2; e++) facts.extreme[e] += patch[p] == patches->extremes[e];
  }
  facts.mean /= PetscMax(area - facts.lost, 1);
  for (PetscInt p = 0; p < area; p++) {
    coefficients[p] = (isnan(patch[p]) ? MeanAround(patch, side, p, facts.mean) : patch[p]) - facts.mean;
    energy += PetscSqr(coefficients[p]);
  }
  facts.flat = energy <= 1e-24 * area * PetscSqr(facts.mean);
  CrispGemm("N", "N", side, side, side, 1, patches->basis, side, coefficients, side, 0, half, side);
  CrispGemm("N", "T", side, side, side, 1, half, side, patches->basis, side, 0, coefficients, side);
  return facts;
}

/* Hoare's selection, which equal values do not slow down as they do PETSc's sort. */
PetscReal CrispQuantile(PetscInt count, PetscReal *values, PetscReal share)
{
  const PetscInt wanted = PetscMin((PetscInt)(share * count), count - 1);

  for (PetscInt low = 0, high = count - 1; low < high;) {
    const PetscReal pivot = values[wanted];
    PetscInt        i = low, j = high;

    while (i <= j) {
      while (values[i] < pivot) i++;
      while (values[j] > pivot) j--;
      if (i > j) break;
      const PetscReal held = values[i];

      values[i++] = values[j];
      values[j--] = held;
    }
    if (j < wanted) low = i;
    if (wanted < i) high = j;
  }
  return count > 0 ? values[wanted] : 0;
}
