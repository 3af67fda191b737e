/* Takes each flaw from the options, or else looks for it. Impulses come first, since they would spoil the estimates of
   the noise, and the border last, since its trial needs them. */
#include "models/image/flaws.h"
#include "models/core/process_grid.h"
#include "models/image/border.h"
#include "models/image/impulses.h"

PetscReal CrispAsPrinted(PetscReal value)
{
  char text[32];

  snprintf(text, sizeof text, "%.6g", value);
  return strtod(text, NULL);
}

#define State(flaws, ...)                                                                                              \
  snprintf((flaws)->options + strlen((flaws)->options), sizeof(flaws)->options - strlen((flaws)->options), __VA_ARGS__)

static PetscErrorCode ReadImpulses(CrispModel model, const CrispImageModel *image, CrispImpulses *rule,
                                   PetscBool *given)
{
  PetscReal stuck[CrispCount(rule->stuck) + 1];
  PetscBool has_values, has_floor;

  PetscFunctionBegin;
  rule->count = CrispCount(stuck);
  PetscCall(PetscOptionsGetReal(CrispOptionsOf(model), "-impulses", &rule->threshold, given));
  PetscCall(PetscOptionsGetRealArray(CrispOptionsOf(model), "-impulse_values", stuck, &rule->count, &has_values));
  PetscCall(PetscOptionsGetReal(CrispOptionsOf(model), "-impulse_floor", &rule->floor, &has_floor));
  CrispRequire(rule->threshold == 0 || rule->threshold >= 1, CrispComm(model),
               "-impulses must be 0, or at least 1, but is %g", rule->threshold);
  CrispRequire(rule->count <= CrispCount(rule->stuck), CrispComm(model), "-impulse_values takes one or two values");
  *given = *given || has_values;
  CrispRequire(!has_floor || *given, CrispComm(model), "-impulse_floor needs -impulses or -impulse_values");
  CrispRequire(rule->floor >= 0, CrispComm(model), "-impulse_floor must not be negative, but is %g", rule->floor);
  memcpy(rule->stuck, stuck, rule->count * sizeof *stuck);
  if (*given && !has_floor) PetscCall(CrispImpulsesMeasureFloor(image, &rule->floor));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoseImpulses(CrispModel model, CrispPicture *picture, CrispFlaws *flaws)
{
  CrispImpulses rule = {0};
  PetscBool     given;
  Vec           sound;

  PetscFunctionBegin;
  PetscCall(ReadImpulses(model, &picture->model, &rule, &given));
  if (flaws->automatic && !given) PetscCall(CrispImpulsesChoose(&picture->model, &rule));
  if (rule.threshold == 0 && rule.count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (!given) {
    rule.floor = CrispAsPrinted(rule.floor);
    if (rule.threshold > 0) State(flaws, " -impulses %g", rule.threshold);
    for (PetscInt k = 0; k < rule.count; k++) State(flaws, "%s%.9g", k ? "," : " -impulse_values ", rule.stuck[k]);
    State(flaws, " -impulse_floor %.6g", rule.floor);
  }
  PetscCall(CrispImpulsesFind(&picture->model, &rule, &sound, &flaws->impulses));
  if (flaws->impulses > 0) PetscCall(CrispPictureLose(picture, sound));
  PetscCall(VecDestroy(&sound));
  CrispSay(model, "impulses   %" PetscInt_FMT " samples (%.2g%%) count as lost\n", flaws->impulses,
           100.0 * flaws->impulses / ((PetscReal)CrispVolumeOf(picture->frame.size) * picture->frame.channels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadNoise(CrispModel model, CrispFlaws *flaws)
{
  CrispNoise *noise = &flaws->noise;
  PetscBool   has_sigma, has_gain, has_offset;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetReal(CrispOptionsOf(model), "-noise", &noise->sigma, &has_sigma));
  PetscCall(PetscOptionsGetReal(CrispOptionsOf(model), "-noise_gain", &noise->gain, &has_gain));
  PetscCall(PetscOptionsGetReal(CrispOptionsOf(model), "-noise_offset", &noise->offset, &has_offset));
  CrispRequire(flaws->automatic || !has_sigma, CrispComm(model), "Give -beta or -noise, not both");
  CrispRequire(!has_gain || !has_sigma, CrispComm(model), "Give -noise or -noise_gain, not both");
  CrispRequire(has_gain || !has_offset, CrispComm(model), "-noise_offset needs -noise_gain");
  CrispRequire(!has_sigma || (noise->sigma > 0 && isfinite(noise->sigma)), CrispComm(model),
               "-noise must be positive, but is %g", noise->sigma);
  CrispRequire(!has_gain || (noise->gain > 0 && isfinite(noise->gain)), CrispComm(model),
               "-noise_gain must be positive, but is %g", noise->gain);
  CrispRequire(isfinite(noise->offset), CrispComm(model), "-noise_offset must be finite");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode EstimateNoise(const CrispImageModel *image, CrispNoise *noise)
{
  PetscFunctionBegin;
  PetscCall(CrispEstimateNoiseLevel(image, noise));
  PetscCall(CrispFindCompression(image, noise));
  PetscCall(CrispEstimateNoiseSpectrum(image, noise));
  PetscCall(CrispEstimateNoiseGain(image, noise));
  if (noise->gain > 0 && noise->shared > 0) PetscCall(CrispEstimateNoiseSpectrum(image, noise));
  noise->gain = CrispAsPrinted(noise->gain);
  noise->offset = CrispAsPrinted(noise->offset);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A weight of 1 over the deviation smooths each place in proportion to its noise, as the rule for β does. */
static PetscErrorCode WeighByDeviations(Vec deviations, Vec *weights)
{
  PetscFunctionBegin;
  if (!*weights) {
    PetscCall(VecDuplicate(deviations, weights));
    PetscCall(VecSet(*weights, 1));
  }
  PetscCall(VecPointwiseDivide(*weights, *weights, deviations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* No image is cleaner than the rounding of its samples. */
static PetscErrorCode RaiseToRounding(const CrispPicture *picture, PetscReal *sigma)
{
  PetscReal step = ldexp(1, (int)-PetscMin(picture->image.bits, 16)), range = 1;

  PetscFunctionBegin;
  if (picture->image.kind == CRISP_FLOAT) PetscCall(VecNorm(picture->model.pixels, NORM_INFINITY, &range));
  *sigma = PetscMax(*sigma, step * (range > 0 ? range : 1) / sqrt(12));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindNoise(CrispModel model, CrispPicture *picture, CrispFlaws *flaws)
{
  CrispNoise     *noise = &flaws->noise;
  const PetscBool given = noise->sigma > 0 || noise->gain > 0;
  const PetscBool counts = strcmp(picture->loss, CRISP_LOSS_POISSON) == 0;

  PetscFunctionBegin;
  CrispRequire(!counts || noise->gain == 0, CrispComm(model),
               "Give -loss poisson or -noise_gain, not both: each allows for noise that grows");
  if (flaws->automatic && !given) PetscCall(EstimateNoise(&picture->model, noise));
  if (noise->gain > 0) {
    PetscCall(CrispNoiseMapDeviations(&picture->model, noise, &flaws->deviations));
    if (!counts) PetscCall(WeighByDeviations(flaws->deviations, &picture->model.weights));
    if (!counts && !given) State(flaws, " -noise_gain %.6g -noise_offset %.6g", noise->gain, noise->offset);
  }
  if (!flaws->automatic) PetscFunctionReturn(PETSC_SUCCESS);
  if (!given || noise->gain > 0) PetscCall(RaiseToRounding(picture, &noise->sigma));
  CrispSay(model, "noise      %.4g (%s)%s%s\n", noise->sigma, given ? "given" : "estimated",
           noise->gain > 0 ? ", growing with the brightness" : "", noise->shared > 0 ? ", shared by neighbours" : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindBorder(CrispModel model, CrispPicture *picture, CrispFlaws *flaws)
{
  const char *name;
  PetscBool   own_terms;

  PetscFunctionBegin;
  PetscCall(CrispOptionText(model, "-border", PETSC_FALSE, &name));
  PetscBool open = name && strcmp(name, "open") == 0;

  CrispRequire(!name || open || strcmp(name, "reflect") == 0, CrispComm(model),
               "There is no border '%s'. -border takes: reflect open", name);
  /* A margin would change the number of terms. */
  PetscCall(CrispModelHasOwnTerms(model, &own_terms));
  if (!name && flaws->automatic && picture->model.psf && !own_terms) {
    PetscCall(CrispBorderLooksOpen(&picture->model, &flaws->noise, flaws->deviations, &open));
    CrispSay(model, "border     %s (chosen)\n", open ? "open" : "reflect");
    if (open) State(flaws, " -border open");
  }
  if (open) PetscCall(CrispPictureOpenBorder(picture));
  PetscCall(CrispPictureAddMargin(picture, 1, &flaws->deviations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFlawsFind(CrispModel model, CrispPicture *picture, CrispFlaws *flaws)
{
  PetscBool has_beta;

  PetscFunctionBegin;
  PetscCall(CrispModelHasOption(model, "-beta", &has_beta));
  flaws->automatic = !has_beta;
  CrispRequire(has_beta || strcmp(picture->loss, CRISP_LOSS_LOGISTIC) != 0, CrispComm(model),
               "-loss logistic needs -beta");
  PetscCall(ReadNoise(model, flaws));
  PetscCall(LoseImpulses(model, picture, flaws));
  PetscCall(FindNoise(model, picture, flaws));
  PetscCall(FindBorder(model, picture, flaws));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CrispFlawsAddOutputs(CrispModel model, const CrispFlaws *flaws)
{
  PetscFunctionBegin;
  if (flaws->automatic) PetscCall(CrispModelAddReal(model, "noise", flaws->noise.sigma));
  if (flaws->noise.gain > 0) PetscCall(CrispModelAddReal(model, "noise_gain", flaws->noise.gain));
  if (flaws->noise.gain > 0) PetscCall(CrispModelAddReal(model, "noise_offset", flaws->noise.offset));
  if (flaws->impulses > 0) PetscCall(CrispModelAddInt(model, "impulses", flaws->impulses));
  PetscFunctionReturn(PETSC_SUCCESS);
}
