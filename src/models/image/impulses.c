/* Tells impulses from fine detail. What came through a lens lifts its nearest neighbours too, and a line goes on
   through them. An impulse leaves them as they are. */
#include "models/image/impulses.h"
#include "base/halo.h"
#include "models/image/patches.h"

enum { REACH = 2, WINDOW = (2 * REACH + 1) * (2 * REACH + 1), SIDE = 8, MOST_PATCHES = 2500, PASSES = 3, REVIEWS = 4 };
enum { LEAST_EVIDENCE = 3, LEAST_PIXELS = 256 };

static const PetscReal normal_quartile = 0.6744897501960817, normal_octile = 0.3186393639643752;
static const PetscReal least_floor = 0.005; /* of the range of values */
/* In spreads: what is surely no noise, what a stuck value must often reach, and where it is taken for an impulse. */
static const PetscReal glaring = 8, far = 4, misfit = 2.5;
/* The share of a peak's height that its nearest neighbours have if it is real. */
static const PetscReal shoulder = 0.12;
static const PetscReal many = 0.015; /* the share of impulses of any value from which all samples are judged again */

/* The pixels with their halo, NaN where they are lost. */
typedef struct {
  const CrispBox *box;
  CrispHalo       halo;
  PetscReal      *own, *padded;
  ptrdiff_t       steps[2]; /* to the next row and column */
} Field;

typedef struct {
  PetscInt  count, alike, beside; /* the other samples that count; those equal to this one; of the nearest four */
  PetscReal height, spread;       /* the distance from their median, and their spread about it */
  PetscReal median;               /* NaN if no other sample counts */
  PetscReal lift[4];              /* the nearest four's distances in the same direction, from the least on */
} View;

static PetscErrorCode OpenField(const CrispImageModel *model, Field *field)
{
  const PetscInt   reach[] = {0, REACH, REACH};
  const size_t     n = CrispBoxEntries(&model->box);
  const PetscReal *pixels, *known = NULL;

  PetscFunctionBegin;
  field->box = &model->box;
  PetscCall(CrispHaloCreate(&model->box, reach, reach, &field->halo));
  PetscCall(
      PetscMalloc2(n + 1, &field->own, CrispVolumeOf(field->halo.padded) * model->box.channels + 1, &field->padded));
  field->steps[1] = model->box.channels;
  field->steps[0] = field->steps[1] * field->halo.padded[CRISP_X];
  PetscCall(VecGetArrayRead(model->pixels, &pixels));
  if (model->mask) PetscCall(VecGetArrayRead(model->mask, &known));
  for (size_t k = 0; k < n; k++) field->own[k] = known && known[k] == 0 ? NAN : pixels[k];
  if (model->mask) PetscCall(VecRestoreArrayRead(model->mask, &known));
  PetscCall(VecRestoreArrayRead(model->pixels, &pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Beyond the image's border nothing is known: a reflection would let an impulse vouch for itself. */
static PetscErrorCode Pad(Field *field)
{
  const CrispBox *box = field->box;
  const PetscInt *sides = field->halo.padded;

  PetscFunctionBegin;
  PetscCall(CrispHaloPad(&field->halo, field->own, sides, field->padded));
  for (size_t k = 0; CrispBoxEntries(box) > 0 && k < CrispVolumeOf(sides); k++) {
    const PetscInt y = box->first[CRISP_Y] - REACH + (PetscInt)(k / sides[CRISP_X] % sides[CRISP_Y]);
    const PetscInt x = box->first[CRISP_X] - REACH + (PetscInt)(k % sides[CRISP_X]);

    if (y >= 0 && y < box->size[CRISP_Y] && x >= 0 && x < box->size[CRISP_X]) continue;
    for (PetscInt c = 0; c < box->channels; c++) field->padded[k * box->channels + c] = NAN;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CloseField(Field *field)
{
  PetscFunctionBegin;
  PetscCall(CrispHaloDestroy(&field->halo));
  PetscCall(PetscFree2(field->own, field->padded));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const PetscReal *Locate(const Field *field, size_t k)
{
  const size_t width = CrispBoxWidth(field->box), line = k / width, rows = field->box->count[CRISP_Y];

  return field->padded + (line + line / rows * 2 * REACH + REACH) * field->steps[0] + REACH * field->steps[1] +
         k % width;
}

/* Files keep some values in single precision, and options in decimals. */
static PetscBool IsStuck(const CrispImpulses *rule, PetscReal value)
{
  for (PetscInt k = 0; k < rule->count; k++)
    if (fabs(value - rule->stuck[k]) <= 1e-7 * fabs(value)) return PETSC_TRUE;
  return PETSC_FALSE;
}

static PetscReal Nearest(const Field *field, const PetscReal *at, PetscInt k)
{
  return at[(k % 2 ? 1 : -1) * field->steps[k / 2]];
}

/* Whether most of the nearest four are close, which spares most samples the look around. */
static PetscBool FitsIn(const Field *field, const PetscReal *at, PetscReal distance)
{
  PetscInt close = 0;

  for (PetscInt k = 0; k < 4; k++) close += fabs(Nearest(field, at, k) - *at) <= distance;
  return close >= 3;
}

/* Lists the samples that count at this distance. Stuck values do not. */
static void ListRing(const Field *field, const CrispImpulses *rule, const PetscReal *at, PetscInt ring,
                     PetscReal *values, View *view)
{
  for (PetscInt i = -ring; i <= ring; i++) {
    for (PetscInt j = -ring; j <= ring; j += abs((int)i) == ring ? 1 : 2 * ring) {
      const PetscReal value = at[i * field->steps[0] + j * field->steps[1]];

      view->alike += value == *at;
      if (!isnan(value) && !IsStuck(rule, value)) values[view->count++] = value;
    }
  }
}

/* The eight neighbours give the median if enough of them count. */
static View LookAround(const Field *field, const CrispImpulses *rule, const PetscReal *at)
{
  PetscReal values[WINDOW];
  View      view = {.median = NAN};

  ListRing(field, rule, at, 1, values, &view);
  const PetscInt inner = view.count;

  ListRing(field, rule, at, REACH, values, &view);
  if (view.count == 0) return view;
  const PetscInt  used = inner >= 4 ? inner : view.count;
  const PetscReal median = (CrispQuantile(used, values, 0.499) + CrispQuantile(used, values, 0.5)) / 2;

  for (PetscInt k = 0; k < view.count; k++) values[k] = fabs(values[k] - median);
  view.median = median;
  view.height = fabs(*at - median);
  view.spread = fmax(CrispQuantile(view.count, values, 0.499) / normal_quartile, rule->floor);
  for (PetscInt k = 0; k < 4; k++) {
    const PetscReal value = Nearest(field, at, k);

    view.beside += value == *at;
    if (!isnan(value) && !IsStuck(rule, value)) view.lift[k] = *at > median ? value - median : median - value;
  }
  (void)PetscSortReal(4, view.lift);
  return view;
}

static PetscBool StandsAlone(const View *view)
{
  return view->lift[1] + view->lift[2] < 2 * shoulder * view->height;
}

/* Within an area that is all of its value, a stuck value is saturation. */
static PetscBool IsStuckImpulse(const CrispImpulses *rule, const View *view)
{
  return view->alike <= WINDOW / 2 && (view->count == 0 || view->height > misfit * rule->floor);
}

typedef struct {
  PetscReal value, weight;
} Vote;

static int ByValue(const void *a, const void *b)
{
  const Vote *first = a, *second = b;

  return (first->value > second->value) - (first->value < second->value);
}

/* The value that the peaks, or with a negative sign the pits, have most often. The steep ones count most. */
static PetscErrorCode Elect(const CrispPatches *patches, PetscReal sign, CrispImpulses *rule)
{
  PetscReal most = 0, sum = 0;
  PetscInt  count = 0;
  Vote     *votes;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1((size_t)patches->count * patches->area + 1, &votes));
  for (PetscInt k = 0; k < patches->count * patches->area; k++) {
    const PetscReal *at = patches->values + k;

    if (k % SIDE == 0 || k % SIDE == SIDE - 1 || !(sign * (*at - at[-1]) > 0 && sign * (*at - at[1]) > 0)) continue;
    votes[count++] = (Vote){*at, (*at - at[-1]) * (*at - at[1])};
  }
  qsort(votes, count, sizeof *votes, ByValue);
  for (PetscInt k = 0; k < count; k++) {
    sum = votes[k].weight + (k > 0 && votes[k].value == votes[k - 1].value ? sum : 0);
    if (sum > most) rule->stuck[rule->count] = votes[k].value;
    most = fmax(most, sum);
  }
  rule->count += most > 0;
  PetscCall(PetscFree(votes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The noise's deviation from the smallest quarter of the differences, which impulses hardly move. */
static PetscErrorCode MeasureFloor(const CrispPatches *patches, CrispImpulses *rule)
{
  const PetscReal *x = patches->values;
  PetscReal       *values;
  PetscInt         count = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1((size_t)patches->count * patches->area + 1, &values));
  for (PetscInt k = 0; k < patches->count * patches->area; k++)
    if (!isnan(x[k])) values[count++] = x[k];
  const PetscReal range = CrispQuantile(count, values, 0.99) - CrispQuantile(count, values, 0.01);

  count = 0;
  for (PetscInt k = 0; k < patches->count * patches->area; k++)
    if (k % SIDE > 0 && !isnan(x[k] - x[k - 1]) && !IsStuck(rule, x[k]) && !IsStuck(rule, x[k - 1]))
      values[count++] = fabs(x[k] - x[k - 1]);
  rule->floor = fmax(CrispQuantile(count, values, 0.25) / (PETSC_SQRT2 * normal_octile), least_floor * range);
  /* A single photon in the dark is no impulse. A gap that spans much of the range lies beside a stuck value. */
  if (patches->step < 0.2 * range || count == 0 || CrispQuantile(count, values, 0.25) == 0)
    rule->floor = fmax(rule->floor, fmin(patches->step, CrispQuantile(count, values, 0.99)));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the floor, and the values at which pixels may stick. */
static PetscErrorCode Propose(const CrispImageModel *model, CrispImpulses *rule)
{
  CrispPatches patches;

  PetscFunctionBegin;
  *rule = (CrispImpulses){0};
  PetscCall(CrispPatchesCut(model, SIDE, SIDE, 0, MOST_PATCHES, &patches));
  PetscCall(Elect(&patches, -1, rule));
  PetscCall(Elect(&patches, 1, rule));
  PetscCall(MeasureFloor(&patches, rule));
  PetscCall(CrispPatchesDestroy(&patches));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispImpulsesMeasureFloor(const CrispImageModel *model, PetscReal *floor)
{
  CrispImpulses rule;

  PetscFunctionBegin;
  PetscCall(Propose(model, &rule));
  *floor = rule.floor;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the values of which a good share stands out far and alone. */
static PetscErrorCode ConfirmStuck(const Field *field, CrispImpulses *rule)
{
  PetscReal counts[2][2] = {{0}};
  PetscInt  kept = 0;

  PetscFunctionBegin;
  for (size_t k = 0; k < CrispBoxEntries(field->box); k++) {
    if (!IsStuck(rule, field->own[k])) continue;
    const View view = LookAround(field, rule, Locate(field, k));
    PetscReal *own = counts[field->own[k] != rule->stuck[0]];

    own[0] += IsStuckImpulse(rule, &view);
    own[1] += view.count > 0 && view.beside == 0 && view.height > far * view.spread && StandsAlone(&view);
  }
  PetscCall(CrispSum(field->box->comm, 4, counts[0]));
  for (PetscInt k = 0; k < rule->count; k++)
    if (counts[k][1] >= 2 * LEAST_EVIDENCE && counts[k][1] >= 0.1 * counts[k][0]) rule->stuck[kept++] = rule->stuck[k];
  rule->count = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* There are impulses of any value if most samples that glare stand alone. The more they are, the less it takes.
   A glint shows in every channel. */
static PetscErrorCode ChooseThreshold(const Field *field, CrispImpulses *rule)
{
  PetscReal counts[2] = {0};

  PetscFunctionBegin;
  for (size_t k = 0; k < CrispBoxEntries(field->box); k++) {
    const PetscReal *at = Locate(field, k);

    if (isnan(*at) || IsStuck(rule, *at) || FitsIn(field, at, glaring / 2 * rule->floor)) continue;
    const View view = LookAround(field, rule, at);

    if (view.count < WINDOW / 4 || view.height <= glaring * view.spread) continue;
    counts[0]++;
    counts[1] += StandsAlone(&view) && view.lift[3] < view.height / 4;
  }
  PetscCall(CrispSum(field->box->comm, 2, counts));
  const PetscReal share = counts[0] / ((PetscReal)CrispVolumeOf(field->box->size) * field->box->channels);

  if (counts[1] >= LEAST_EVIDENCE * field->box->channels && counts[1] >= (share > 0.01 ? 0.4 : 0.7) * counts[0])
    rule->threshold = share > 0.025 ? 3 : share > 0.01 ? 3.5 : share > 0.001 ? 4 : 6;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispImpulsesChoose(const CrispImageModel *model, CrispImpulses *rule)
{
  Field field;

  PetscFunctionBegin;
  PetscCall(Propose(model, rule));
  if (rule->floor == 0 || CrispVolumeOf(model->box.size) < LEAST_PIXELS) {
    rule->count = 0;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(OpenField(model, &field));
  PetscCall(Pad(&field));
  PetscCall(ConfirmStuck(&field, rule));
  PetscCall(ChooseThreshold(&field, rule));
  PetscCall(CloseField(&field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsImpulse(const Field *field, const CrispImpulses *rule, const PetscReal *at, PetscBool first)
{
  const PetscBool stuck = IsStuck(rule, *at);

  if (stuck ? !first : isnan(*at) || rule->threshold == 0 || FitsIn(field, at, rule->threshold / 2 * rule->floor))
    return PETSC_FALSE;
  const View view = LookAround(field, rule, at);

  if (stuck) return IsStuckImpulse(rule, &view);
  return view.count >= WINDOW / 4 && view.height > rule->threshold * view.spread && view.lift[2] < view.height / 2;
}

/* The mean of the two opposite neighbours, in each of four directions, weighted by how well that does for the eight
   neighbours themselves. So it follows an edge or a line, which a median does not. NaN if no direction is known. */
static PetscReal Predict(const Field *field, PetscReal floor, const PetscReal *at)
{
  const ptrdiff_t down = field->steps[0], right = field->steps[1], steps[] = {right, down, down + right, down - right};
  PetscReal       sum = 0, total = 0;

  for (PetscInt d = 0; d < 4; d++) {
    const PetscReal guess = (at[steps[d]] + at[-steps[d]]) / 2;
    PetscReal       error = 0, count = 0;

    for (PetscInt k = 0; k < 8; k++) {
      const PetscReal *next = k < 4 ? at + steps[k] : at - steps[k - 4];
      const PetscReal  miss = fabs((next[steps[d]] + next[-steps[d]]) / 2 - *next);

      error += isnan(miss) ? 0 : miss;
      count += !isnan(miss);
    }
    if (isnan(guess) || count == 0) continue;
    const PetscReal weight = pow(error / count / floor + 0.5, -3);

    sum += weight * guess;
    total += weight;
  }
  return total > 0 ? sum / total : NAN;
}

/* The deviation that the sizes of the known misses around this one show. */
static PetscReal SpreadOfMisses(const Field *misses, const PetscReal *at)
{
  PetscReal sum = 0, count = 0;

  for (PetscInt k = 0; k < WINDOW; k++) {
    const PetscReal miss =
        at[(k / (2 * REACH + 1) - REACH) * misses->steps[0] + (k % (2 * REACH + 1) - REACH) * misses->steps[1]];

    if (isnan(miss) || k == WINDOW / 2) continue;
    sum += miss;
    count++;
  }
  return count > 0 ? sqrt(PETSC_PI / 2) * sum / count : INFINITY;
}

/* The field holds a guess for each impulse. Judges all samples anew by their predictions, and renews the guesses. */
static PetscErrorCode Review(Field *field, Field *misses, const CrispImpulses *rule, const PetscReal *pixels,
                             PetscReal *flags)
{
  const size_t n = CrispBoxEntries(field->box);

  PetscFunctionBegin;
  PetscCall(Pad(field));
  for (size_t k = 0; k < n; k++) {
    const PetscReal guess = isnan(field->own[k]) ? NAN : Predict(field, rule->floor, Locate(field, k));

    misses->own[k] = flags[k] != 0 ? fabs(pixels[k] - guess) : NAN;
    if (!isnan(guess)) field->own[k] = guess;
  }
  PetscCall(Pad(misses));
  for (size_t k = 0; k < n; k++) {
    if (isnan(field->own[k])) continue;
    const PetscReal spread = fmax(SpreadOfMisses(misses, Locate(misses, k)), rule->floor);

    if (!IsStuck(rule, pixels[k]) && isfinite(spread))
      flags[k] = fabs(pixels[k] - field->own[k]) <= rule->threshold * spread;
    if (flags[k] != 0) field->own[k] = pixels[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Many impulses widen the spreads, and hide among the edges. Those that were found are NaN in the field. */
static PetscErrorCode Refine(const CrispImageModel *model, const CrispImpulses *rule, Field *field, PetscReal *flags)
{
  const PetscReal *pixels;
  Field            misses;

  PetscFunctionBegin;
  PetscCall(Pad(field));
  for (size_t k = 0; k < CrispBoxEntries(&model->box); k++)
    if (flags[k] == 0) field->own[k] = LookAround(field, rule, Locate(field, k)).median;
  PetscCall(OpenField(model, &misses));
  PetscCall(VecGetArrayRead(model->pixels, &pixels));
  for (PetscInt pass = 0; pass < REVIEWS; pass++) PetscCall(Review(field, &misses, rule, pixels, flags));
  PetscCall(VecRestoreArrayRead(model->pixels, &pixels));
  PetscCall(CloseField(&misses));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each pass sees the neighbourhoods without the impulses that the last one found. */
PetscErrorCode CrispImpulsesFind(const CrispImageModel *model, const CrispImpulses *rule, Vec *sound, PetscInt *count)
{
  const PetscReal total = (PetscReal)CrispVolumeOf(model->box.size) * model->box.channels;
  PetscReal      *flags, found = 0;
  Field           field;

  PetscFunctionBegin;
  PetscCall(OpenField(model, &field));
  PetscCall(VecDuplicate(model->pixels, sound));
  PetscCall(VecSet(*sound, 1));
  PetscCall(VecGetArray(*sound, &flags));
  for (PetscInt pass = 0; pass < (rule->threshold > 0 ? PASSES : 1); pass++) {
    PetscCall(Pad(&field));
    for (size_t k = 0; k < CrispBoxEntries(&model->box); k++) {
      if (!IsImpulse(&field, rule, Locate(&field, k), pass == 0)) continue;
      field.own[k] = NAN;
      flags[k] = 0;
      found += !IsStuck(rule, *Locate(&field, k));
    }
  }
  PetscCall(CrispSum(model->box.comm, 1, &found));
  if (found > many * total && rule->floor > 0) PetscCall(Refine(model, rule, &field, flags));
  PetscCall(VecRestoreArray(*sound, &flags));
  PetscCall(CloseField(&field));
  PetscCall(VecSum(*sound, &found));
  *count = (PetscInt)(total - found);
  PetscFunctionReturn(PETSC_SUCCESS);
}
